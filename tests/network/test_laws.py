"""Small networks with every kind of valve, pump and tank, held to the laws in EPANET's manual.

The laws are written here afresh, and see only the heads and flows that a user gets.
"""

import math
import os
import random
import re
from typing import NamedTuple

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import simulate_hydraulics
from tests.network.samples import read

EXAMPLES = int(os.environ.get("SENSORCTL_TEST_NETWORKS", "150"))
METRES, LITRES = 0.25, 0.25
DAY = (0.3, 1.0, 2.0, 0.0, 1.4, 0.6)
CURVES = {
    "one": [(15, 30)],
    "three": [(0, 55), (12, 45), (30, 15)],
    "many": [(0, 40), (5, 38), (15, 28), (40, 2)],
    "loss": [(0, 0), (10, 2), (40, 20)],
    "opening": [(0, 0), (50, 20), (100, 100)],
}
SETTINGS = {
    "PRV": (5, 25, 45, 150),
    "PSV": (5, 30, 55, 150),
    "PBV": (1, 5, 20),
    "FCV": (0.5, 4, 20, 500),
    "TCV": (1, 50, 5000),
    "PCV": (5, 40, 100),
    "GPV": ("loss",),
    "PUMP": (0.6, 1, 1.2),
    "CV": ("CV",),
}


class Link(NamedTuple):
    """From `hour` on, its setting is `later`."""

    kind: str
    start: str
    end: str
    setting: object = "Open"
    curve: str = ""
    hour: int = 99
    later: object = None


def invent(seed):
    """The text of a network, and its links, demands and tanks."""
    pick = random.Random(seed)
    count = pick.randint(2, 5)
    demands = {f"J{k}": pick.choice((0, 1, 3, 8)) for k in range(count)} | {"J0": 2}
    tanks = {f"T{k}": pick.choice(("", "* YES", "shape")) for k in range(pick.randint(0, 2))}
    rows = {name: [] for name in ("PIPES", "PUMPS", "VALVES", "CONTROLS", "RULES")}
    links = {}

    def join(start, end, kind):
        name = f"L{len(links)}"
        if kind == "PIPE":
            links[name] = Link(kind, start, end)
            rows["PIPES"].append(f"{name} {start} {end} 300 150 110")
            return
        link = Link(kind, f"{name}a", f"{name}b", pick.choice(SETTINGS[kind]))
        head = f"{name} {link.start} {link.end}"
        if kind == "PUMP":
            link = link._replace(curve=pick.choice(("one", "three", "many", "")))
            drive = f"HEAD {link.curve}" if link.curve else "POWER 3"
            rows["PUMPS"].append(f"{head} {drive} SPEED {link.setting}")
        elif kind == "CV":
            rows["PIPES"].append(f"{head} 300 150 110 0 CV")
        else:
            curve = "opening" * (kind == "PCV")
            rows["VALVES"].append(f"{head} 150 {kind} {link.setting} 2 {curve}")
        if kind != "CV" and pick.random() < 0.4:
            choices = ("CLOSED", *SETTINGS[kind] * (kind != "GPV"))
            link = link._replace(hour=pick.randint(1, 4), later=pick.choice(choices))
            what = "STATUS" if link.later == "CLOSED" else "SETTING"
            if pick.random() < 0.5:
                rows["CONTROLS"].append(f"LINK {name} {link.later} AT TIME {link.hour}")
            else:
                rows["RULES"].append(
                    f"RULE {name}\nIF SYSTEM TIME {pick.choice(('=', '>='))} {link.hour}\n"
                    f"THEN LINK {name} {what} IS {link.later}"
                )
        links[name] = link
        demands.update({link.start: 0, link.end: 0})
        join(start, link.start, "PIPE")
        join(link.end, end, "PIPE")

    pairs = [(f"J{pick.randrange(k)}", f"J{k}") for k in range(1, count)]
    pairs += [pick.sample(list(demands), 2) for _ in range(pick.randint(0, 2))]
    pairs += [(pick.choice(list(demands)), tank) for tank in tanks]
    for start, end in [("R", "J0"), *pairs]:
        join(start, end, pick.choice([*SETTINGS, "PUMP", "PSV", *["PIPE"] * 7]))
    rows |= {
        "JUNCTIONS": [f"{name} {pick.randint(0, 20)} {demands[name]} day" for name in demands],
        "RESERVOIRS": [f"R {pick.choice((40, 70))}"],
        "TANKS": [
            f"{name} {pick.choice((30, 50, 75))} {pick.choice((1, 2, 4))} 1 4 6 0 {kind}"
            for name, kind in tanks.items()
        ],
        "CURVES": [f"{name} {x} {y}" for name in CURVES for x, y in CURVES[name]],
        "PATTERNS": ["day " + " ".join(map(str, DAY))],
        "TIMES": ["Duration 5:00"],
        "OPTIONS": ["Units LPS"],
    }
    rows["CURVES"] += ["shape 0 0", "shape 2 30", "shape 5 200"]
    text = "".join(f"[{name}]\n" + "".join(f"{row}\n" for row in rows[name]) for name in rows)
    return text, links, demands, tanks


def along(points, x):
    """Straight between the points, and on beyond the last."""
    (x0, y0), (x1, y1) = points[-2:]
    return np.interp(x, *zip(*points, strict=True)) + max(x - x1, 0) * (y1 - y0) / (x1 - x0)


def lift(curve, speed, flow):
    flow = max(flow, 1e-9) / speed
    if not curve:
        return speed**2 * 3000 / 9.81 / flow
    points = CURVES[curve]
    if len(points) == 1:
        return speed**2 * points[0][1] * (4 - (flow / points[0][0]) ** 2) / 3
    if len(points) > 3:
        return speed**2 * along(points, flow)
    (_, top), (q1, h1), (q2, h2) = points
    return speed**2 * (top - (top - h1) * (flow / q1) ** math.log((top - h2) / (top - h1), q2 / q1))


def minor(coefficient, flow):
    speed = flow / 1000 / (math.pi * 0.15**2 / 4)
    return coefficient * speed * abs(speed) / 2 / 9.81


def friction(flow):
    return math.copysign(10.67 * 300 * (abs(flow) / 1000 / 110) ** 1.852 / 0.15**4.871, flow)


def obeys(link, setting, flow, fall, before, after):
    """`before` and `after` are the pressures at its ends, and `fall` the loss of head."""

    def loses(law):
        ends = law(flow - LITRES), law(flow + LITRES)
        slack = METRES + 0.03 * abs(fall)
        return min(ends) - slack <= fall <= max(ends) + slack

    still, forward = abs(flow) < LITRES, flow > -LITRES
    is_open, throttles = loses(lambda q: minor(2, q)), fall > minor(2, flow) - METRES
    if setting == "CLOSED":
        return still
    match link.kind:
        case "PIPE":
            return loses(friction)
        case "CV":
            return (forward and loses(friction)) or (still and fall < METRES)
        case "PUMP":
            stalled = still and (not link.curve or -fall > lift(link.curve, setting, 0) - METRES)
            return stalled or (forward and loses(lambda q: -lift(link.curve, setting, q)))
        case "PRV" | "PSV":
            spare = setting - after if link.kind == "PRV" else before - setting
            working = (is_open and spare > -METRES) or (throttles and abs(spare) < METRES)
            return (forward and working) or (still and min(spare, fall) < METRES)
        case "FCV":
            limiting = abs(flow - setting) < LITRES and throttles
            return limiting or (is_open and flow < setting + LITRES)
        case "PBV":
            return (forward or fall < 0) and loses(lambda q: max(setting, minor(2, q)))
        case "TCV":
            return loses(lambda q: minor(setting, q))
        case "PCV":
            return loses(lambda q: minor(2 / (along(CURVES["opening"], setting) / 100) ** 2, q))
    return loses(lambda q: math.copysign(along(CURVES["loss"], abs(q)), q))


def offenders(network, run, links, demands, tanks):
    """The ids of whatever breaks its law at some step."""
    for step, time in enumerate(run.times):
        heads, pressures, taken = (
            dict(zip(network.node_ids, values, strict=True))
            for values in (
                run.heads[step],
                run.heads[step] - network.elevations,
                1000 * run.demands[step],
            )
        )
        gained = dict.fromkeys(heads, 0.0)
        for name, flow in zip(network.link_ids, 1000 * run.flows[step], strict=True):
            link = links[name]
            gained[link.start] -= flow
            gained[link.end] += flow
            fall, level = heads[link.start] - heads[link.end], pressures[link.end]
            full = level > 4 - 1e-3 and tanks.get(link.end) != "* YES"
            if link.end in tanks and abs(flow) < LITRES and (full if fall > 0 else level < 1.001):
                continue
            setting = link.later if time >= 3600 * link.hour else link.setting
            if not obeys(link, setting, flow, fall, pressures[link.start], level):
                yield name
        for name, demand in demands.items():
            wanted = demand * DAY[time // 3600]
            if abs(gained[name] - taken[name]) > LITRES:
                yield f"the balance at {name}"
            if abs(taken[name] - wanted) > LITRES:
                yield name if pressures[name] < 5 else f"the demand at {name}"
    for column, tank in enumerate(network.tanks):
        name, volumes = network.node_ids[tank], run.tank_volumes[:, column]
        made = np.diff(volumes) - (run.demands[:, tank] * run.durations)[:-1]
        if made.max() > 1 or (made.min() < -1 and tanks[name] != "* YES"):
            yield name


def outcome(folder, seed):
    text, links, *rest = invent(seed)
    network, context = read(folder, text)[0], Context()
    try:
        run = simulate_hydraulics(network, context)
    except InputError as error:
        assert re.search(r"(pipe|pump|valve) L\d|tank T\d", str(error)), str(error)
        return "refused"
    said = " ".join(w for w in context.warnings if "at negative pressure" not in w)
    pressures = run.heads - network.elevations
    assert pressures.min() > -1000
    assert pressures.max() < 3000 or "higher than a real pump" in said
    broken = set(offenders(network, run, links, *rest))
    if "did not converge" in said:
        return "unconverged"
    causes = re.search(r"cannot be met, first at .*?At such times", said)
    said = said.replace(causes[0], "") if causes else said  # To cause a shortage is no excuse.
    unnamed = {name for name in broken if not re.search(rf"\b{name}\b", said)}
    assert not unnamed or " more." in said, (unnamed, said)
    for name in re.findall(r"(?:valve|pump) (L\d+) is wrongly set", said):
        assert links[name].later == "CLOSED", said  # The one order that the engine loses.
    return "warned" if said else "sound"


@settings(max_examples=EXAMPLES, derandomize=True, deadline=None)
@example(seed=151)  # Water turns in a sustaining valve that is held open.
@example(seed=865)
@given(seed=st.integers(0, 10**6))
def test_every_element_obeys_its_law_or_is_named(tmp_path_factory, seed):
    outcome(tmp_path_factory.getbasetemp(), seed)
