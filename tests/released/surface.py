"""What users can rely on, as plain data.

Each surface-COMMIT.json holds what that release gave for `python -m tests.released.surface`. Never
regenerate one: a later release adds a file beside them.
"""

import contextlib
import enum
import importlib
import inspect
import io
import json
import pkgutil
import re
import tempfile
from pathlib import Path

import attrs

from sensorctl._cli import main

PACKAGES = (
    "network gis coverage testcover contamination impact length localisation greedy cbc "
    "matheuristic report planner"
)
VERBS = ("solve", "evaluate", "sweep", "compare", "build")
PROBLEMS = {
    "coverage": "",
    "testcover": "",
    "contamination": "--duration 6h",
    "impact": "",
    "length": "--radius 12 --place nodes",
    "localisation": "--leak-times 9h",
}
LOCATING = ("testcover", "contamination", "localisation")
# The files that the commands below may name.
FILES = {
    "hydrants.csv": "id,x,y\nH1,30,70\nH2,70,40\nH3,50,10\nH4,30,40\n",
    "devices.csv": "type,cost,range\nnear,1,1km\nfar,2.5,3km\n",
    "samples.csv": "time,id,value\n4:00,11,1\n4:00,23,0\n6:00,21,1\n",
    **{
        f"{name}.csv": "time,11,22,31\n"
        + "".join(
            f"{h:02}:00,{84 - drop + h % 5 / 50},{83 - drop + h % 3 / 50},"
            f"{81 - 4 * drop + h / 99}\n"
            for h in range(24)
        )
        for name, drop in (("before", 0), ("during", 0.4))
    },
}


def signature(function):
    """Each parameter as `name kind` or `name kind default`."""
    found = []
    for each in inspect.signature(function).parameters.values():
        default = "" if each.default is each.empty else f" {each.default!r}"
        # Where a function or class is the default, only its being optional can be held.
        found.append(
            f"{each.name} {each.kind.name}{re.sub('<(function|class).*', 'NOTHING', default)}"
        )
    return found


def members(kind):
    """Each public member, with its signature if it is a method."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sensorctl")]
    found = dict.fromkeys(attrs.fields_dict(kind) if attrs.has(kind) else ())
    for base in reversed(ours):
        found |= dict.fromkeys(inspect.get_annotations(base))
        with contextlib.suppress(KeyError, OSError, TypeError):
            source = inspect.getsource(vars(base)["__init__"])
            found |= dict.fromkeys(re.findall(r"self\.(\w+)(?=[^(\n]*=)", source))
        for name in vars(base):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            found[name] = signature(member) if is_method else None
    special = ("__len__", "__iter__", "__getitem__", "__enter__", "__exit__", "__call__")
    return {name: found[name] for name in sorted(found) if name[0] != "_" or name in special}


def describe(thing):
    if isinstance(thing, enum.EnumType):
        return {"values": {name: each.value for name, each in thing.__members__.items()}}
    if inspect.isfunction(thing):
        return {"call": signature(thing)}
    if not inspect.isclass(thing) or not thing.__module__.startswith("sensorctl"):
        return {}
    found = {"members": members(thing)}
    if inspect.isfunction(thing.__init__) and "_no_init" not in thing.__init__.__name__:
        found["call"] = signature(thing.__init__)[1:]
    return found


def names():
    found = {}
    for package in ("sensorctl", *(f"sensorctl_{name}" for name in PACKAGES.split())):
        inner = pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}.")
        for name in (package, *(each.name for each in inner if "._" not in each.name)):
            module = importlib.import_module(name)
            found |= {f"{name}:{each}": describe(getattr(module, each)) for each in module.__all__}
    return found


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        assert main(line.split()) == 0, line
    return text.getvalue()


def flags(command):
    """Each flag, with ` VALUE` after it if it takes one."""
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)( \S)?", printed(f"{command} --help"), re.M)
    return sorted({flag + " VALUE" * bool(value) for flag, value in listed})


def paths(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from paths(item, f"{path}[]")
    # Which distributions are installed is no part of the format.
    elif isinstance(value, dict) and not path.endswith("versions"):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from paths(item, f"{path}.{key}")


def keys(line):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return sorted(set(paths(answer(line))))


def answer(line):
    """The JSON of a command, run in the working folder."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    return json.loads(printed(f"{line} --json"))


def components():
    listed = json.loads(printed("list --json"))
    found = [f"{kind} {each['name']}" for kind in listed for each in listed[kind]]
    found += [
        f"objective {p['name']} {o['name']}" for p in listed["problems"] for o in p["objectives"]
    ]
    return sorted(found)


def snapshot():
    commands = ["list", "inspect", "check", *(f"{v} {name}" for v in VERBS for name in PROBLEMS)]
    commands += ["serve", *(f"locate {name}" for name in LOCATING)]
    lines = [
        "list",
        "inspect example:Net1",
        "check degree --examples 1",
        "build coverage example:Net1 --out saved.npz",
        "evaluate coverage example:Net1 --at 10",
        "sweep coverage example:Net1 --sensors 1..2 --solver greedy",
        "compare coverage example:Net1 --sensors 2 --solver greedy",
        "solve coverage example:Net1 --existing 12 --move 1 --phases 1,2 --solver greedy "
        "--access-points hydrants.csv --devices devices.csv --limit detected=1",
        "evaluate contamination example:Net1 --duration 6h --at 12,23 --reliability 0.9 "
        "--demand-factors 0.8,1.2",
        "sweep coverage example:Net1 --at 12,23 --range 1000..2000:1000 --solver greedy",
        "locate testcover example:Net1 --at 12,23 --fired 12",
        "locate contamination example:Net1 --duration 6h --readings samples.csv",
        "locate localisation example:Net1 --leak-times 9h --before before.csv --during during.csv",
        *(
            f"solve {name} example:Net1 --sensors 2 --solver greedy {more}".strip()
            for name, more in PROBLEMS.items()
        ),
    ]
    return {
        "names": names(),
        "components": components(),
        "flags": {command: flags(command) for command in commands},
        "keys": {line: keys(line) for line in lines},
    }


if __name__ == "__main__":
    print(json.dumps(snapshot(), indent=1))
