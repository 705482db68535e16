"""A small town, with a tank, a pump and a reducing valve, whose weeks take a moment to watch."""

import numpy as np

from tests.watch.simulated import Town

SIDE = 7
PRESSURES = ["J00", "J06", "J13", "J21", "J25", "J33", "J41", "J45", "J60", "J63", "J66", "L1"]
PATTERN = (
    "0.4 0.3 0.3 0.3 0.4 0.7 1.3 1.6 1.5 1.3 1.2 1.2 1.3 1.2 1.1 1 1.1 1.3 1.5 1.4 1.2 1 0.8 0.6"
)


def model_text(units="LPS", headloss="H-W"):
    """A grid of pipes 150 m long. Pipe `Hrc` runs right from junction `Jrc`, and `Vrc` down."""
    flow, metres, bore = (1, 1, 1) if units == "LPS" else (15.850323, 1 / 0.3048, 1 / 25.4)
    roughness = {"H-W": 110, "D-W": 0.5 * metres, "C-M": 0.012}[headloss]
    grid = [(row, column) for row in range(SIDE) for column in range(SIDE)]

    def pipe(name, start, end, millimetres=100):
        return (
            f" {name}\t{start} {end} {150 * metres} {millimetres * bore} {roughness} 0 Open ;street"
        )

    lines = ["[TITLE]", "A made-up town", "[JUNCTIONS]"]
    lines += [f" J{r}{c} {(10 + r) * metres} {0.5 * flow} day ;home" for r, c in grid]
    lines += [f" L0 0 0\n L1 0 {flow} day\n U1 {50 * metres} {2 * flow} day\n U0 {20 * metres} 0"]
    lines += ["[RESERVOIRS]", f" R {65 * metres}", "[TANKS]"]
    lines += [f" T {80 * metres} {2 * metres} 0 {5 * metres} {7 * metres} 0", "[PIPES]"]
    lines += [pipe("main", "R", "J00", 250), pipe("low", "L0", "L1")]
    lines += [pipe("rising", "U0", "T"), pipe("high", "T", "U1")]
    for r, c in grid:
        if c + 1 < SIDE:
            lines.append(pipe(f"H{r}{c}", f"J{r}{c}", f"J{r}{c + 1}", 150 if r == 0 else 100))
        if r + 1 < SIDE:
            lines.append(pipe(f"V{r}{c}", f"J{r}{c}", f"J{r + 1}{c}", 150 if c == 0 else 100))
    lines += ["[PUMPS]", " pump J06 U0 HEAD lift", "[CURVES]", f" lift {5 * flow} {22 * metres}"]
    lines += [
        "[VALVES]",
        f" valve J66 L0 {100 * bore} PRV {30 * (1 if units == 'LPS' else 1.4216)}",
    ]
    lines += ["[CONTROLS]", f"LINK pump OPEN IF NODE T BELOW {1.5 * metres}"]
    lines += [f"LINK pump CLOSED IF NODE T ABOVE {3.5 * metres}", "[PATTERNS]", f" day {PATTERN}"]
    lines += ["[TIMES]", " Duration 24:00", "[OPTIONS]", f" Units {units}", f" Headloss {headloss}"]
    lines += [
        "[COORDINATES]",
        *(f" J{r}{c} {150 * c * metres} {-150 * r * metres}" for r, c in grid),
    ]
    places = {"R": (-1, 0), "U0": (7, 0), "T": (8, 0), "U1": (9, 0), "L0": (7, -6), "L1": (8, -6)}
    lines += [" {} {} {}".format(name, *150 * metres * np.array(at)) for name, at in places.items()]
    return "\n".join([*lines, "[END]\n"])


def small_town(model, **more):
    usual = {"pressures": PRESSURES, "flows": ["main", "pump"], "levels": ["T"], "step": 3600}
    return Town(model, **usual | more)
