"""Python and libraries for Windows, put together on Linux: `runtime.py FOLDER REQUIREMENT...`."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

PYTHON = "3.11"
# What Python's own modules need of conda's Library/bin, which is otherwise found through PATH.
_LIBRARIES = ("ffi-*", "libbz2", "libcrypto-*", "libexpat", "liblzma", "libssl-*", "sqlite3")


def add_python(folder: Path) -> None:
    """conda-forge's build, which runs from any folder and brings its own C runtime."""
    if shutil.which("micromamba") is None:
        sys.exit("micromamba is needed, to fetch Python for Windows: https://mamba.readthedocs.io")
    create = ["micromamba", "create", "--quiet", "--yes", "--prefix", str(folder.absolute())]
    source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    subprocess.run([*create, *source, f"python={PYTHON}"], check=True)
    for pattern in _LIBRARIES:
        (library,) = folder.glob(f"Library/bin/{pattern}.dll")
        shutil.copy(library, folder / "DLLs")
    # micromamba lays pip out as for Linux, in a `lib` that Windows would take for `Lib`.
    for name in ("lib", "bin", "Library"):
        shutil.rmtree(folder / name, ignore_errors=True)


def add_libraries(folder: Path, *requirements: str) -> None:
    """uv, unlike pip, reads the markers of dependencies as Windows would."""
    target = folder / "Lib" / "site-packages"
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable]
    platform = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON]
    subprocess.run([*install, *platform, "--target", str(target), *requirements], check=True)
    shutil.rmtree(target / "bin", ignore_errors=True)


if __name__ == "__main__":
    if not Path(sys.argv[1], "python.exe").exists():
        add_python(Path(sys.argv[1]))
    add_libraries(Path(sys.argv[1]), *sys.argv[2:])
