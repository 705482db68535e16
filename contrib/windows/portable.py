"""The zip for Windows, with Python and every library in it: `portable.py OUTPUT.zip`."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from runtime import PYTHON, add_libraries, add_python

ROOT = Path(__file__).resolve().parents[2]
_PROJECTS = (ROOT, ROOT / "contrib" / "spacing")

_UNUSED_PACKAGES = ("packaging", "pip", "setuptools", "tk", "wheel", "ca-certificates", "tzdata")
_UNUSED_OF_PYTHON = (
    *("Scripts", "Tools", "conda-meta", "etc", "include", "libs", "share", "pythonw.exe"),
    *("Lib/test", "Lib/ensurepip", "Lib/idlelib", "Lib/lib2to3", "Lib/venv", "Lib/pydoc_data"),
    *("Lib/tkinter", "Lib/turtledemo", "DLLs/_tkinter.pyd", "DLLs/_test*", "DLLs/_ctypes_test*"),
    *("api-ms-win-*.dll", "vcamp140.dll", "vccorlib140.dll"),
    *("**/__pycache__", "**/*.pdb", "**/*.lib", "**/*.a", "**/*.h", "**/*.pxd", "**/*.pyi"),
)
# Only epyt's own Python needs these, and we take nothing of it but its EPANET library.
_UNUSED_LIBRARIES = ("setuptools", "xlsxwriter")
_UNUSED_OF_LIBRARIES = (
    *("*/**/tests", "*.pth", "matplotlib/mpl-data/sample_data"),
    *("cbcbox/*debug*", "cbcbox/*/include", "cbcbox/*/lib", "cbcbox/*/share/man"),
    *("cbcbox/*/bin/*.exe", "cbcbox/*/bin/*Test*"),
    *("epyt/networks", "epyt/src", "epyt/epanet.py", "epyt/libraries/win/*.exe"),
    *("epyt/libraries/emscripten", "epyt/libraries/glnx", "epyt/libraries/mac"),
    *("epyt/libraries/win/epanetmsx*", "wntr/epanet/libepanet/darwin*"),
    "wntr/epanet/libepanet/linux*",
)
_LICENCE_NAMES = ("licen", "copying", "notice")

# Other GIS programs set these for their own versions of PROJ and GDAL.
_LAUNCHER = r"""@echo off
setlocal
for %%V in (PROJ_LIB PROJ_DATA GDAL_DATA GDAL_DRIVER_PATH) do set "%%V="
if not exist "%~dp0python\python.exe" echo Unpack the zip first: right-click, Extract All. 1>&2
"%~dp0python\python.exe" -m sensorctl {}
"""
_READ_ME = """sensorctl tells a water utility where to put its sensors, and then where to dig.

Planner.cmd     double-click it to plan in your browser; close its window to stop
sensorctl.cmd   the command line: try  .\\sensorctl solve coverage example:Net3 --sensors 5
docs            the manual; start with windows.md
licences        the licence of Python and of each library

It needs 64-bit Windows 10 or later, and no rights or network. To remove it, delete this folder.
"""


def build(output: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch, "sensorctl")
        python, licences = top / "python", top / "licences"
        add_python(python)
        wheels = Path(scratch, "wheels")
        for project in _PROJECTS:
            packing = [sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--out-dir"]
            subprocess.run([*packing, wheels, project], check=True)
        add_libraries(python, "--only-binary", ":all:", *map(str, wheels.glob("*.whl")))
        libraries = python / "Lib" / "site-packages"
        for library in list(metadata.distributions(path=[str(libraries)])):
            if library.name.lower() in _UNUSED_LIBRARIES:
                _remove(libraries, {file.parts[0] for file in library.files or ()} - {".."})
        _remove(libraries, [*_UNUSED_OF_LIBRARIES, "*.dist-info/direct_url.json"])
        index = [*_licences_of_python(python, licences), *_licences_of(libraries, licences)]
        _write(licences / "index.txt", "".join(sorted(index, key=str.lower)))
        _remove(python, _UNUSED_OF_PYTHON)
        # With this file, Python heeds no PYTHONPATH, PYTHONHOME or other Python's libraries.
        _write(python / f"python{PYTHON.replace('.', '')}._pth", "DLLs\nLib\nLib\\site-packages\n")
        _write(top / "sensorctl.cmd", _LAUNCHER.format("%*\nexit /b %errorlevel%"))
        _write(top / "Planner.cmd", _LAUNCHER.format("serve %*\nif errorlevel 1 pause"))
        _write(top / "README.txt", _READ_ME)
        shutil.copytree(ROOT / "docs", top / "docs", ignore=shutil.ignore_patterns("*.yml", "*.py"))
        sizes = [path.stat().st_size for path in top.rglob("*") if path.is_file()]
        output.parent.mkdir(exist_ok=True)
        shutil.make_archive(str(output.with_suffix("")), "zip", scratch, top.name)
    print(
        f"{output}: {output.stat().st_size / 1e6:.0f} MB; "
        f"unpacked, {sum(sizes) / 1e6:.0f} MB in {len(sizes):,} files"
    )


def _licences_of_python(python: Path, into: Path) -> Iterable[str]:
    for record in python.glob("conda-meta/*.json"):
        package = json.loads(record.read_text(encoding="utf-8"))
        if package["name"] not in _UNUSED_PACKAGES:
            # SQLite is in the public domain, and has no text.
            if (texts := Path(package["extracted_package_dir"], "info", "licenses")).exists():
                shutil.copytree(texts, into / package["name"])
            yield f"{package['name']} {package['version']}: {package['license']}\n"


def _licences_of(libraries: Path, into: Path) -> Iterable[str]:
    for library in metadata.distributions(path=[str(libraries)]):
        texts = [
            file
            for file in library.files or ()
            if any(word in part.lower() for part in file.parts[1:] for word in _LICENCE_NAMES)
            and file.suffix != ".py"
            and (libraries / file).is_file()
        ]
        # Our own plugins are under sensorctl's.
        if not texts and not library.name.startswith("sensorctl-"):
            sys.exit(f"{library.name} comes with no licence, so it cannot be shipped")
        for number, file in enumerate(texts):
            (folder := into / library.name).mkdir(exist_ok=True)
            # Flat, since Explorer unpacks no path of over 260 letters.
            shutil.copy(libraries / file, folder / f"{number + 1}-{file.name}")
        facts = library.metadata.json
        named = facts.get("license_expression") or facts.get("license", "")
        short = named if 0 < len(named) < 80 and "\n" not in named else "see its folder"
        yield f"{library.name} {library.version}: {short}\n"


def _remove(folder: Path, patterns: Iterable[str]) -> None:
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\r\n")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
