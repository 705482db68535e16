"""All that was released still works. Additions are welcome."""

import inspect
import json
import pkgutil
from collections import defaultdict
from pathlib import Path

import pytest

import sensorctl
from tests.released import surface

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("surface-*.json")]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def released(part):
    """What any release had under each name."""
    found = defaultdict(set)
    for release in RELEASES:
        for name, listed in release[part].items():
            found[name].update(listed)
    return dict(sorted(found.items()))


def breaks(old, new):
    """How a call that fitted the old signature could fail, or mean something else, with the new."""
    old, new = ([(*each.split(" ", 2), None)[:3] for each in both] for both in (old, new))
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [each[1] for each in new]:
                yield f"takes no more {name}"
        elif name not in today:
            yield f"lacks {name}"
        elif today[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"takes {name} in another way"
        elif kind in BY_POSITION and today[name][0] != place:
            yield f"has moved {name}"
        elif default not in (None, today[name][2]):
            yield f"has {today[name][2]} for {name}, not {default}"
    for name, kind, default in new:
        if default is None and not kind.startswith("VAR") and name not in [o[0] for o in old]:
            yield f"needs {name}"


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3, **rest: 0, []),
        (lambda a, *, c=2, **rest: 0, ["lacks b"]),
        (lambda a, d=0, b=1, *, c=2, **rest: 0, ["has moved b"]),
        (lambda a, *, b=1, c=2, **rest: 0, ["takes b in another way"]),
        (lambda a, b=1, *, c=3, d: 0, ["has 3 for c, not 2", "takes no more rest", "needs d"]),
    ],
)
def test_a_broken_signature_is_noticed(new, faults):
    old = surface.signature(lambda a, b=1, *, c=2, **rest: 0)
    assert list(breaks(old, surface.signature(new))) == faults


def test_every_name_argument_and_member_stays():
    faults = []
    for name, old in (each for release in RELEASES for each in release["names"].items()):
        new = surface.describe(pkgutil.resolve_name(name))
        if "call" in old:
            faults += [f"{name} {fault}" for fault in breaks(old["call"], new.get("call", []))]
        for member, value in old.get("values", {}).items():
            if new["values"].get(member) != value:
                faults.append(f"{name}.{member} is not {value}")
        for member, call in old.get("members", {}).items():
            if member not in new["members"]:
                faults.append(f"{name} lacks {member}")
            elif call is not None:
                found = breaks(call, new["members"][member] or [])
                faults += [f"{name}.{member} {fault}" for fault in found]
    assert faults == []


def test_every_component_stays():
    today = set(surface.components())
    assert {each for release in RELEASES for each in release["components"]} - today == set()


@pytest.mark.parametrize("command", released("flags"))
def test_every_flag_stays_and_is_a_keyword(command):
    flags = released("flags")[command]
    assert flags - {*surface.flags(command)} == set()
    if (verb := command.split()[0]) in (*surface.VERBS, "locate"):
        names = {flag.split()[0][2:].replace("-", "_") for flag in flags}
        names -= {"help", "json", "out"}
        inspect.signature(getattr(sensorctl, verb)).bind_partial(**dict.fromkeys(names))


@pytest.mark.parametrize("line", released("keys"))
def test_every_json_key_stays(line):
    assert released("keys")[line] - {*surface.keys(line)} == set()
