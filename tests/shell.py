"""Commands and `sh` scripts, on Unix and on Windows."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.data import ROOT

_WINE = ROOT / "contrib" / "windows" / "wine.sh"
UNDER_WINE = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def words_of(line):
    """As the system's shell splits it: on Windows, a backslash is a letter like any other."""
    return shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)


def complete(words, folder, env):
    """Run it to its end. Windows would look for the program on our PATH, and not on `env`'s."""
    program, *rest = map(str, words)
    found = shutil.which(program, path=(env or os.environ).get("PATH"))
    if found is None and program == "sh":
        if not UNDER_WINE:
            pytest.skip("there is no sh; Git for Windows has one")
        return _through_the_hosts_sh(rest, folder, env or os.environ)
    command = [found or program, *rest]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def _through_the_hosts_sh(words, folder, env):
    """The script's programs are still those for Windows. Wine starts a Unix program, but can
    neither read from it nor wait for it, so files carry its output and status."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        scratch = Path(scratch)
        (scratch / "bin").mkdir()
        lines = [f"cd -P {_unix(scratch)}", "exec </dev/null", "export PATH=$PWD/bin:$PATH"]
        lines.append(f"export WINEPATH={shlex.quote(env['PATH'])}")
        for name in ("sensorctl", "python", "pip", "pytest"):
            if program := shutil.which(name, path=env["PATH"]):
                shim = f'#!/bin/sh\nexec {_unix(_WINE)} "$WINEPREFIX" {_unix(program)} "$@"\n'
                (scratch / "bin" / name).write_bytes(shim.encode())
        lines.append("chmod +x bin/*")
        inner = f"cd {_unix(folder)} && sh {shlex.join(words)}"
        lines.append(f"{{ ({inner}); echo $? >ending; }} 2>&1 | cat >output; mv ending status")
        (scratch / "script").write_bytes("\n".join(lines).encode())
        start = ["start", "/unix", "/bin/sh", shlex.split(_unix(scratch / "script"))[0]]
        subprocess.run(start, env=env, check=True)
        while not (scratch / "status").exists():
            time.sleep(0.1)
        output = (scratch / "output").read_text(errors="replace")
        return subprocess.CompletedProcess(words, int((scratch / "status").read_text()), output, "")


def _unix(path):
    convert = ctypes.windll.kernel32.wine_get_unix_file_name
    convert.restype = ctypes.c_char_p
    return shlex.quote(convert(str(path)).decode())
