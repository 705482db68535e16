"""Made-up water networks of any size."""

import re

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

DAY = (5, 4, 4, 4, 5, 8, 13, 16, 15, 12, 11, 11, 11, 10, 10, 10, 12, 14, 16, 15, 12, 9, 7, 6)
MAIN_EVERY = 10  # streets
# A section, the end of its row, and whether the zone that it feeds has a supply of its own.
EQUIPMENT = (
    ("VALVES", "100 PRV 35 0", False),
    ("VALVES", "100 PRV {near} 2", True),
    ("VALVES", "100 PRV 0 0", True),
    ("VALVES", "100 PRV -5 0", True),
    ("VALVES", "100 PSV {upstream} 1", True),
    ("VALVES", "100 FCV 0 0", True),
    ("VALVES", "100 FCV {flow} 1", True),
    ("VALVES", "100 TCV 40 0", False),
    ("VALVES", "100 PBV 3 20", False),
    ("VALVES", "100 GPV losses 0", False),
    ("VALVES", "100 PCV 40 3 opening", False),
    ("PIPES", "200 80 {roughness} 2 CV", True),
    ("PIPES", "200 80 {roughness} 0 Closed", True),
    ("PUMPS", "HEAD one", False),
    ("PUMPS", "HEAD three SPEED 0.9", False),
    ("PUMPS", "HEAD many PATTERN speeds", False),
    ("PUMPS", "POWER 1.5", True),
)
CURVES = {
    "one": "8 20",
    "three": "0 30, 8 24, 20 5",
    "many": "0 25, 3 24, 8 20, 15 12, 30 0",
    "losses": "0 0, 3 1, 10 6, 40 50",
    "opening": "0 0, 50 20, 100 100",
}


def generated_network(
    junctions,
    seed=0,
    *,
    hours=24,
    pipes_per_junction=1.18,
    block=135.0,
    junctions_per_tank=1000,
    mixing="MIXED",
):
    """The text of an .inp file in L/s, drawn to scale in metres.

    Junctions J0, J1, ... stand on a bent street grid over rolling ground. Mains run along every
    tenth street; a random tree of smaller pipes, with some loops, serves the rest. Each district
    has a reservoir, and a tank that fills by night and drains by day.
    """
    random = np.random.default_rng(seed)
    points, streets, is_main = _streets(junctions, block, random)
    laid = _lay_pipes(streets, is_main, junctions, round(pipes_per_junction * junctions), random)
    ends, is_main = streets[laid], is_main[laid]
    lengths = np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T)
    diameters = np.where(is_main, 300, random.choice([100, 150, 150, 200], len(ends)))
    x, y = points.T
    elevations = 20 + 8 * np.sin(x / 900 + seed) + 6 * np.cos(y / 700) + random.random(junctions)
    demands = random.gamma(2, 0.06, junctions) * (random.random(junctions) < 0.85)
    demands[0] = 0.12

    sections = {
        "JUNCTIONS": [
            f"J{index} {elevation:.2f} {demand:.4f} {'home' if index % 5 else 'work'}"
            for index, (elevation, demand) in enumerate(zip(elevations, demands, strict=True))
        ],
        "RESERVOIRS": [],
        "TANKS": [],
        "PIPES": [
            f"P{index} J{start} J{end} {length:.2f} {diameter} 120"
            for index, ((start, end), length, diameter) in enumerate(
                zip(ends.tolist(), lengths.tolist(), diameters.tolist(), strict=True)
            )
        ],
        "PATTERNS": [
            "home " + " ".join(str(share / 10) for share in DAY),
            "work " + " ".join("1.8" if 8 <= hour < 18 else "0.4" for hour in range(24)),
        ],
        "MIXING": [],
        "TIMES": [f"Duration {hours}", "Hydraulic Timestep 1:00", "Quality Timestep 0:05"],
        "OPTIONS": ["Units LPS", "Headloss H-W"],
        "COORDINATES": [f"J{index} {x:.2f} {y:.2f}" for index, (x, y) in enumerate(points)],
    }
    districts = max(1, round(junctions / junctions_per_tank))
    _add_supplies(sections, points, np.unique(ends[is_main]), districts, demands.sum(), mixing)
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n\n" for name, rows in sections.items())


def equipped_network(seed, formula="H-W", options=()):
    """A small town with a zone behind each kind of valve and pump, and each kind of control.

    Zone n has junctions Zna, Znb and Znc, and is fed through link Dn.
    """
    random = np.random.default_rng(seed)
    roughness = {"H-W": 120, "D-W": 0.2, "C-M": 0.011}[formula]
    town = generated_network(20, seed, hours=8).replace(" 120\n", f" {roughness}\n")
    town = re.sub(r"(PR0 R0 \w+ 100) \S+", r"\1 150", town[: town.index("[COORDINATES]")])
    town = re.sub(r"(T0 70 5 0 10) \S+", r"\1 8", town)
    ground = dict(re.findall(r"^(J\d+) ([\d.]+) ", town, re.MULTILINE))
    rows = {name: body.splitlines() for name, body in re.findall(r"\[(\w+)\]\n([^[]*)\n", town)}
    rows |= {"PUMPS": [], "VALVES": []}
    for zone, (section, rest, supplied) in enumerate(EQUIPMENT):
        a, b, c = (f"Z{zone}{letter}" for letter in "abc")
        feed, head = f"J{zone}", random.uniform(55, 72) if section != "PUMPS" else 100
        rows["JUNCTIONS"] += [f"{name} 10 {random.uniform(0.2, 1):.2f} home" for name in (a, b, c)]
        pipes = [(a, b), (b, c), (c, a), *[(f"S{zone}", c)] * supplied]
        rows["PIPES"] += [f"{x}{y} {x} {y} 300 100 {roughness}" for x, y in pipes]
        rows["RESERVOIRS"] += [f"S{zone} {head:.2f}"] * supplied
        settings = {
            "near": head - 10 + random.uniform(-4, 1),
            "upstream": 78 - float(ground[feed]) + random.uniform(-4, 2),
            "flow": random.uniform(2, 25),
            "roughness": roughness,
        }
        rows[section].append(f"D{zone} {feed} {a} {rest.format(**settings)}")
    rows["CURVES"] = [f"{name} {xy}" for name, points in CURVES.items() for xy in points.split(",")]
    rows["PATTERNS"] += ["speeds 1 1.1 0.8"]
    rows["CONTROLS"] = [
        "LINK D0 30 AT TIME 2",
        "LINK D6 OPEN AT CLOCKTIME 11:30 AM",
        "LINK D7 400 IF NODE T0 ABOVE 5.2",
        "LINK D12 OPEN IF NODE Z12a BELOW 42",
        "LINK D13 1.2 IF NODE Z13b BELOW 70",
    ]
    rows["RULES"] = ["RULE 1", "IF SYSTEM TIME >= 3", "THEN VALVE D5 STATUS IS CLOSED"]
    rows["TIMES"] += ["Start ClockTime 7 am"]
    rows["OPTIONS"] += [f"Headloss {formula}"]
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in rows.items())
    return text + "\n".join(["[OPTIONS]", *options, ""])


def _streets(count, block, random):
    width = int(np.ceil(np.sqrt(count)))
    index = np.arange(count)
    row, column = np.divmod(index, width)
    # Uneven spacing makes dense centres and sparse outskirts.
    along = [np.cumsum(np.exp(0.5 * np.sin(np.arange(width) / 6 + phase))) for phase in (0, 2)]
    points = np.column_stack([along[0][column], along[1][row]]) + random.normal(0, 0.12, (count, 2))
    east = index[(column < width - 1) & (index + 1 < count)]
    north = index[index + width < count]
    streets = np.concatenate(
        [np.column_stack([east, east + 1]), np.column_stack([north, north + width])]
    )
    is_main = np.concatenate([row[east], column[north]]) % MAIN_EVERY == 0
    return points * block, streets, is_main


def _lay_pipes(streets, is_main, junctions, pipes, random):
    """The mains, a spanning tree through them, and random streets that close loops."""
    order = np.argsort(random.random(len(streets)) - is_main)
    ranks = np.arange(1.0, len(order) + 1)
    graph = coo_array((ranks, tuple(streets[order].T)), shape=(junctions, junctions))
    laid = is_main.copy()
    laid[order[csgraph.minimum_spanning_tree(graph).data.astype(int) - 1]] = True
    laid[random.permutation(np.flatnonzero(~laid))[: max(pipes - laid.sum(), 0)]] = True
    return laid


def _add_supplies(sections, points, on_mains, districts, demand, mixing):
    side = int(np.ceil(np.sqrt(districts)))
    cells = np.column_stack(np.divmod(np.linspace(0, side**2 - 1, districts).round(), side))
    mains = KDTree(points[on_mains])
    share = demand / districts / 1000  # m3/s
    # The feed loses its 8 m of head at about the mean demand, so the tank carries the peaks.
    feed = 1000 * (10.67 * 100 * share**1.852 / (120**1.852 * 8)) ** (1 / 4.871)
    width = np.sqrt(share * 86400 / 6)
    for number, cell in enumerate(cells):
        for name, offset, diameter in ((f"R{number}", 0.3, feed), (f"T{number}", 0.7, 300)):
            target = points.min(axis=0) + (cell + offset) / side * np.ptp(points, axis=0)
            junction = on_mains[mains.query(target)[1]]
            x, y = points[junction] + (60, 80)
            sections["COORDINATES"].append(f"{name} {x:.2f} {y:.2f}")
            sections["PIPES"].append(f"P{name} {name} J{junction} 100 {diameter:.1f} 120")
        sections["RESERVOIRS"].append(f"R{number} 84")
        sections["TANKS"].append(f"T{number} 70 5 0 10 {width:.2f} 0")
        sections["MIXING"].append(f"T{number} {mixing}" + " 0.3" * (mixing == "2COMP"))
