"""A small looped town with a tank, and its study, built once."""

from types import SimpleNamespace

import numpy as np
import pytest

import sensorctl
from sensorctl._store import instances
from sensorctl.plugin import Context, Question
from sensorctl_localisation._options import LocalisationOptions
from sensorctl_localisation._plugin import Localisation

SIDE = 7


def grid_text():
    random, cells = np.random.default_rng(0), list(np.ndindex(SIDE, SIDE))
    joins = [((r, c), (r + a, c + b)) for r, c in cells for a, b in ((0, 1), (1, 0))]
    joins = [(one, other) for one, other in joins if max(other) < SIDE]
    return "\n".join(
        [
            "[JUNCTIONS]",
            *(f"J{r}{c} {10 + r} {random.uniform(0.1, 0.4):.2f} day" for r, c in cells),
            "[RESERVOIRS]\nR 60\n[TANKS]\nT 55 2.5 0 5 20 0\n[PIPES]",
            f"feed R J00 200 200 110\nriser J{SIDE - 1}{SIDE - 1} T 600 80 110",
            *(
                f"P{n} J{a}{b} J{c}{d} {random.integers(80, 200)} {random.choice([80, 100])} 110"
                for n, ((a, b), (c, d)) in enumerate(joins)
            ),
            "[PATTERNS]\nday " + " ".join(f"{1 - 0.6 * np.cos(h / 3.82):.2f}" for h in range(24)),
            "[COORDINATES]\nR -200 0\nT 1200 1200",
            *(f"J{r}{c} {140 * c} {140 * r}" for r, c in cells),
            "[TIMES]\nDuration 24:00\n[OPTIONS]\nUnits LPS\n[END]\n",
        ]
    )


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    path, saved = folder / "grid.inp", folder / "grid.npz"
    path.write_text(grid_text())
    sensorctl.build("localisation", path, out=saved, workers=1)
    study = instances.load(saved, Localisation()).instance
    return SimpleNamespace(path=path, saved=saved, study=study)


def objective_of(study, weights=None):
    question = Question(study, "distance", LocalisationOptions(), weights)
    return Localisation().objective(question, Context())
