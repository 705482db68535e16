"""A year of 33 sensors at one-minute steps, read by sensorctl and by `pandas.read_csv`."""

import sys

import numpy as np
import pandas as pd

from tests.benchmarks import harness

SENSORS = [f"n{number}" for number in range(1, 34)]
# Imports are left out of both times. The time is the CPU's, which other work disturbs less.
_PROGRAM = """
import sys, time, pandas
from sensorctl.plugin import Context
from sensorctl.tables import Elements, ReadingOptions, read_readings
elements = Elements(node_ids=[f"n{number}" for number in range(1, 34)])
began = time.process_time()
if sys.argv[1] == "pandas":
    rows = len(pandas.read_csv(sys.argv[2]))
else:
    rows = len(read_readings(elements, ReadingOptions(readings=sys.argv[2]), Context()).frame)
print([time.process_time() - began, rows])
"""


def _write(layout, days):
    times = pd.date_range("2023-01-01", periods=1440 * days, freq="min")
    stamps = np.strings.replace(np.datetime_as_string(times.to_numpy(), "s"), "T", " ").astype(
        object
    )
    words = np.array([f"{centimetres / 100:.2f}" for centimetres in range(3000, 6000)], object)
    cells = words[np.random.default_rng(0).integers(len(words), size=(len(times), len(SENSORS)))]
    with open("year.csv", "w") as file:
        if layout == "wide":
            file.write(",".join(["time", *SENSORS]) + "\n")
            file.writelines(
                f"{at},{','.join(row)}\n" for at, row in zip(stamps, cells, strict=True)
            )
            return
        file.write("time,sensor,pressure\n")
        names = np.array([f",{name}," for name in SENSORS], object)
        if layout == "long, by time":
            file.writelines(
                "\n".join(at + names + row) + "\n" for at, row in zip(stamps, cells, strict=True)
            )
        else:
            file.writelines(
                "\n".join(stamps + name + own) + "\n"
                for name, own in zip(names, cells.T, strict=True)
            )


def _row(layout, days):
    _write(layout, days)
    peer, ours = (
        harness.measure(sys.executable, "-c", _PROGRAM, reader, "year.csv")
        for reader in ("pandas", "sensorctl")
    )
    (theirs, _), (seconds, count) = peer.result, ours.result
    assert count == 1440 * days * len(SENSORS)
    figures = (theirs, seconds, seconds / theirs, peer.gigabytes, ours.gigabytes)
    return layout, days, *(f"{figure:.2f}" for figure in figures)


def year():
    rows = [_row(layout, 365) for layout in ("wide", "long, by time", "long, by sensor")]
    rows += [_row(layout, 1) for layout in ("wide", "long, by time")]
    header = ("layout", "days", "pandas (s)", "ours (s)", "ratio", "pandas (GB)", "ours (GB)")
    harness.table("33 sensors, every minute", header, rows)


if __name__ == "__main__":
    harness.run_parts({"year": year})
