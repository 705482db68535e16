"""Length coverage. Name parts to run only those: table, fewest, mixed, exact, city."""

from collections import Counter
from statistics import mean

from sensorctl import solve
from tests.benchmarks.harness import run_parts, sensorctl, table
from tests.data import network

DEVICES = (2, 5, 8)
MIXED = (
    ("2,3", "1000,1900", 1900),
    ("2,4", "1,2.5", 8),
    ("2,3,5", "1,1.9,3.3", 5.7),
    ("1,2,5", "1,2.2,7", 13),
)
# The best fractions that long runs of simulated annealing found, by radius in map units.
BEST_KNOWN = {
    "gessler1985": {
        75.43: (0.03481, 0.07393, 0.11226),
        188.6: (0.08703, 0.18486, 0.27792),
        377.1: (0.17401, 0.36961, 0.51909),
    },
    "Jilin including water quality": {
        3.393: (0.02836, 0.06394, 0.09952),
        8.481: (0.07090, 0.15983, 0.24491),
        16.96: (0.14460, 0.31506, 0.45927),
    },
    "foss_poly_1": {
        68.18: (0.03005, 0.06937, 0.10553),
        170.4: (0.07511, 0.16920, 0.24792),
        340.9: (0.15136, 0.32545, 0.41343),
    },
}


def length(name, **options):
    return solve("length", network(name), **{"time_limit": 10} | options)


def seconds(result):
    return f"{result.seconds['solve']:.1f}"


def best_known_table():
    rivals = {
        "sequential": {"solver": "sequential"},
        "compatible-edges": {"solver": "compatible-edges"},
        "pipes": {"place": "pipes"},
        "nodes": {"place": "nodes"},
    }
    rows, ratios, gaps, gains = [], [], [], []
    for name, radii in BEST_KNOWN.items():
        for radius, values in radii.items():
            for count, known in zip(DEVICES, values, strict=True):
                case = {"radius": radius, "sensors": count}
                found = length(name, **case)
                others = [length(name, **case, **options) for options in rivals.values()]
                ratios.append(found.value / known)
                gaps.append(found.gap)
                gains.append([found.value / other.value - 1 for other in others])
                figures = [f"{found.value:.5f}", f"{ratios[-1]:.2%}", f"{found.gap:.3%}"]
                over = [f"{gain:+.1%}" for gain in gains[-1]]
                rows.append([name.split()[0], radius, count, *figures, seconds(found), *over])
    means = [f"{mean(column):+.1%}" for column in zip(*gains, strict=True)]
    extremes = [f"least {min(ratios):.2%}", f"most {max(gaps):.3%}"]
    rows.append(["all", "", "", "", *extremes, "", *(f"mean {each}" for each in means)])
    header = ["network", "radius", "devices", "covered", "of best known", "gap", "seconds"]
    table("Most length, within 10 s", header + [f"over {rival}" for rival in rivals], rows)


def fewest():
    rows = []
    for name, radii in BEST_KNOWN.items():
        for target in ("50%", "75%", "100%"):
            case = {"radius": max(radii), "target": target}
            found, plain = length(name, **case), length(name, solver="sequential", **case)
            figures = [found.cost, found.bound, seconds(found), plain.cost]
            rows.append(
                [name.split()[0], *case.values(), *figures, f"{found.cost / plain.cost:.2f}"]
            )
    header = ["network", "radius", "target", "devices", "bound", "seconds", "sequential", "ratio"]
    table("Fewest devices, within 10 s", header, rows)


def mixed():
    rows = []
    for radii, costs, budget in MIXED:
        case = {"radius": radii, "device_cost": costs, "budget": budget}
        found, plain = length("Net3", **case), length("Net3", solver="sequential", **case)
        counts = Counter(sensor.type for sensor in found.sensors)
        bought = ",".join(str(counts[radius]) for radius in radii.split(","))
        figures = [f"{found.value:.4f}", f"{found.gap:.2%}", seconds(found)]
        rows.append([*case.values(), bought, *figures, f"{found.value / plain.value - 1:+.1%}"])
    header = ["radii", "costs", "budget", "bought", "covered", "gap", "seconds", "over sequential"]
    table("Several types of device on Net3, within 10 s", header, rows)


def exact():
    rows = []
    for radius in BEST_KNOWN["gessler1985"]:
        case = {"radius": radius, "sensors": 2, "time_limit": 60}
        proved, found = length("gessler1985", solver="cbc", **case), length("gessler1985", **case)
        ratio = f"{found.value / proved.value:.6f}"
        rows.append([radius, proved.status, f"{proved.value:.6f}", seconds(proved), ratio])
    header = ["radius", "status", "covered", "seconds", "math-heuristic / exact"]
    table("The exact model with CBC: two devices on gessler1985", header, rows)


def city():
    command = ["solve", "length", "example:ky4", "--radius", "150m", "--sensors", 200, "--json"]
    runs = {name: sensorctl(*command, "--solver", name) for name in ("sequential", "matheuristic")}
    plain = runs["sequential"].result["value"]
    rows = [
        [
            name,
            f"{run.result['value']:.4f}",
            f"{run.result['value'] / plain - 1:+.1%}",
            f"{run.result['gap']:.2%}",
            f"{run.result['seconds']['solve']:.1f}",
            f"{run.gigabytes:.2f}",
        ]
        for name, run in runs.items()
    ]
    header = ["solver", "covered", "over sequential", "gap", "seconds", "GB"]
    table("200 devices of radius 150 m on ky4", header, rows)


if __name__ == "__main__":
    length("gessler1985", radius=100, sensors=1)  # compiles the kernels on a cold cache
    run_parts(
        {"table": best_known_table, "fewest": fewest, "mixed": mixed, "exact": exact, "city": city}
    )
