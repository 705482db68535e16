"""The cases that are always tried: on these, quick methods miss the optimum."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import attrs
import numpy as np

from sensorctl.testing._cases import Case, CoveringRows, DetectionTable, Planted, ProblemSample

_RANDOM_CASES = 36
_POOL = 7
_WHOLE = 14


def _rows(*rows: tuple[tuple[int, ...], float], need: int = 1) -> CoveringRows:
    count = 1 + max(max(sites) for sites, _ in rows)
    return CoveringRows(count, tuple((sites, w, min(need, len(sites))) for sites, w in rows))


def _grid(size: int, margin: float, unit: float = 1) -> CoveringRows:
    """Columns or lines cover a grid. Greedy takes the columns, and only swapping all gains."""
    cells = [((column, size + line), 2 * unit) for column in range(size) for line in range(size)]
    extras = [((size + line,), unit) for line in range(size)]
    return _rows(*cells, *extras, ((0,), (size - margin) * unit))


def _as_table(case: Case, scale: float = 1.0) -> Case:
    """The same trap, as the weight that is missed."""
    rows = case.subject
    assert isinstance(rows, CoveringRows)
    events = tuple(
        (tuple(0 if site in sites else None for site in range(rows.site_count)), weight, 1)
        for sites, weight, _ in rows.rows
    )
    return attrs.evolve(case, subject=DetectionTable(events, scale=scale))


def _built_traps() -> Iterator[Case]:
    lure = _rows(((0, 1), 5), ((0, 2), 5), ((1,), 4), ((2,), 4))
    halves = _rows(*[((c, line), 1) for c in range(3) for line in (3, 4) for _ in range(2**c)])
    items = _rows(((0,), 2), ((1,), 9), ((2,), 9), ((3,), 12))
    rivals = _rows(((0, 2), 10), ((0,), 1), ((1,), 10))
    counted = [Case(lure, sensors=2), Case(_grid(3, 1), sensors=3), Case(_grid(4, 1), sensors=4)]
    submodular = [
        *counted,
        *(attrs.evolve(case, sensors=None, budget=case.sensors) for case in counted[:2]),
        Case(halves, target=1.0),
        Case(halves, target=0.9),
        Case(halves, target=1.0, sensors=2),
        Case(halves, target=1.0, costs=(0.7, 0.7, 0.7, 1.0, 1.0)),
        # Neither the best gain nor the best gain for its cost leads to the best use of a budget.
        Case(items, costs=(1, 5, 5, 7), budget=10),
        Case(items, costs=(1, 5, 5, 7), budget=5),
        Case(items, costs=(0.1, 0.1, 0.2, 0.25), budget=0.3),
        Case(items, costs=(1, 5, 5, 7), target=0.55),
        Case(rivals, sensors=2, groups=(((0, 1), 0, 1),)),
        Case(items, sensors=2, groups=(((0, 3), 1, 1), ((1, 3), 1, 1), ((2, 0), 1, 1))),
        Case(items, sensors=2, groups=(((3, 0), 1, 1), ((3, 1), 1, 1), ((0, 1), 1, None))),
        Case(rivals, sensors=2, limit=(lure, 1.0)),
    ]
    yield from submodular
    yield from map(_as_table, submodular)
    yield from (_as_table(case, -2.0) for case in counted[:2])
    # Sites that are worth nothing alone, where a bound that assumes falling gains is false.
    pairs = _rows(((0,), 2), ((1,), 2), ((2,), 2), ((3, 4, 5), 40), need=3)
    spread = tuple(((4, 4, *row), 9, 1) for row in ((0, None), (None, 0)))
    for subject in (pairs, DetectionTable(spread, 0.0), DetectionTable(spread, 0.5)):
        count = 3 if subject is pairs else 2
        yield from (Case(subject, sensors=count), Case(subject, budget=count))
        yield Case(subject, target=0.8)
    # Differences that a loose relative or absolute tolerance would take for ties.
    for subject in (_grid(3, 5e-4), _grid(3, 1, 1e-7), _grid(3, 1, 1e6)):
        yield Case(subject, sensors=3)
    yield Case(halves, target=1.0, open_ended=True)
    yield Case(_grid(3, 1), sensors=3, required=(3,), allowed=(0, 1, 3, 4, 5), start=(0, 1, 2))
    yield Case(items, sensors=2, start=(0, 1, 2, 3))
    yield Case(items, sensors=1, target=1.0)
    for case in (counted[1], _as_table(counted[1]), Case(halves, target=1.0)):
        yield from (attrs.evolve(case, only=only) for only in ("incremental", "linear"))
        yield from (attrs.evolve(case, gap=0.5), attrs.evolve(case, seconds=0))


def _random_case(number: int) -> Case:
    """Eight sites, few distinct weights, and each aim with each kind of constraint."""
    random = np.random.default_rng(number)

    def some(count: int) -> tuple[int, ...]:
        return tuple(sorted(random.permutation(8)[:count].tolist()))

    def rows(count: int, need: int = 1) -> CoveringRows:
        weights = random.integers(2, 5, count).tolist()
        return CoveringRows(8, tuple((some(need + 1), weight, need) for weight in weights))

    times = [
        tuple(t if t < 5 else None for t in r) for r in random.integers(0, 12, (9, 8)).tolist()
    ]
    table = DetectionTable(tuple((row, 9, 1) for row in times), (1.0, 1.0, 0.3)[number // 12])
    costs = tuple(random.integers(2, 6, 8).tolist())
    case = Case((rows(14), table, rows(12, 2), table)[number // 3 % 4])
    case = (
        attrs.evolve(case, sensors=3),
        attrs.evolve(case, budget=10, costs=costs),
        attrs.evolve(case, target=0.75, costs=costs),
    )[number % 3]
    return (
        case,
        attrs.evolve(case, required=some(1)),
        attrs.evolve(case, groups=((some(3), 1, 1), (some(4), 2, 2))),
        attrs.evolve(case, limit=(rows(6), 0.7)),
        attrs.evolve(case, allowed=some(6)),
    )[number % 5]


@cache
def hard_cases() -> list[Case]:
    """Those that make the plainest counter-examples come first."""
    found = [*_built_traps(), *map(_random_case, range(_RANDOM_CASES))]
    for subject in map(Planted, (25, 100, 500)):
        case, count = Case(subject, seconds=0.5), len(subject.hidden)
        found += [attrs.evolve(case, sensors=count), attrs.evolve(case, target=1.0)]
    return [*found, Case(Planted(100), budget=12, seconds=0.5)]


def slopes() -> list[list[Case]]:
    """For each aim and sense, cases in which every site takes its turn at being the best.

    A solver that ignores the objective does middling on each list as a whole.
    """
    turns = [tuple(2 ** ((site + turn) % 6) for site in range(6)) for turn in range(6)]
    rising = [_rows(*(((site,), weight) for site, weight in enumerate(turn))) for turn in turns]
    flat = _rows(*(((site,), 1) for site in range(6)))
    most = [[Case(each, sensors=2) for each in rising], [Case(each, budget=2) for each in rising]]
    least = [[_as_table(case) for case in family] for family in most]
    return [*most, *least, [Case(flat, costs=turn, target=0.3) for turn in turns]]


def pooled(samples: Sequence[ProblemSample]) -> list[Case]:
    """Two sensors for each sample, on its first few sites and on its last few."""
    found = []
    for sample in samples:
        free = sample.build()[0].free
        fixed, anywhere = np.flatnonzero(~free).tolist(), np.flatnonzero(free).tolist()
        for pool in dict.fromkeys([tuple(fixed[:_POOL]), tuple(fixed[-_POOL:])]):
            found.append(Case(sample, allowed=(*pool, *anywhere), sensors=2))
    return found


def sample_traps(samples: Sequence[ProblemSample]) -> Iterator[Case]:
    """The samples under each aim, for a solver that takes nothing else."""
    for sample in samples:
        if len(sample.build()[0]) <= _WHOLE:
            yield from (Case(sample, sensors=count) for count in (2, 3))
    for case in pooled(samples):
        yield from (case, attrs.evolve(case, seconds=0))
        if not case.subject.build()[0].free.any():
            priced = attrs.evolve(case, sensors=None, costs=(2, 3, 4, 5, 3))
            yield from (attrs.evolve(case, sensors=3), attrs.evolve(priced, budget=8))
            yield from (
                attrs.evolve(case, sensors=None, target=1.0),
                attrs.evolve(priced, target=0.8),
            )
