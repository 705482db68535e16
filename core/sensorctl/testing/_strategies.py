"""Hypothesis strategies for small tasks, under every kind of constraint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from sensorctl._errors import InputError
from sensorctl._registry import registry
from sensorctl.testing._cases import Case, CoveringRows, DetectionTable, ProblemSample, Subject
from sensorctl.testing._solver_checks import failure

_MOST_SITES = 7
_WEIGHTS = st.sampled_from([1, 2, 5, 0.3, 0.001, 0])
_SHARES = st.sampled_from([1.0, 0.5, 0.8, 0.25])


def cases(capability: str | None = None) -> st.SearchStrategy[Case]:
    """Tasks whose objectives offer only `incremental` or only `linear`; or, by default, any.

    Any other capability, such as `continuous`, draws on the samples of the installed problems
    that declare it. The result is a Hypothesis strategy. It raises InputError if such a sample
    cannot be loaded.
    """
    if capability not in (None, "incremental", "linear"):
        return sample_cases(installed_samples([capability]))
    only = (
        st.just(capability)
        if capability
        else st.sampled_from([None, None, "incremental", "linear"])
    )
    return st.integers(2, _MOST_SITES).flatmap(
        lambda count: _constrained(_subjects(count), only, _subjects(count))
    )


def sample_cases(samples: Sequence[ProblemSample]) -> st.SearchStrategy[Case]:
    return _constrained(st.sampled_from(samples), st.none(), None) if samples else st.nothing()


def problem_samples(name: str, inputs: Sequence[tuple[Any, Any]]) -> list[ProblemSample]:
    """Each input under the objective that it names, or else under each one that takes it."""
    found = []
    for source, options in inputs:
        names = [spec.name for spec in registry().problem(name).objectives]
        errors = []
        for objective in [options["objective"]] if "objective" in options else names:
            sample = ProblemSample(name, source, {**options, "objective": objective})
            try:
                sample.build()
                found.append(sample)
            except InputError as error:
                errors.append(error)
            except Exception as error:
                script = f"from sensorctl.testing import ProblemSample\n\n{sample!r}.build()"
                raise failure(error, script) from error
        if len(errors) == (1 if "objective" in options else len(names)):
            raise errors[0]
    return found


def installed_samples(capabilities: Sequence[str | None]) -> list[ProblemSample]:
    """The samples of installed problems whose objectives declare any of these capabilities."""
    found = []
    for name, problem in registry().problems.items():
        fit = {spec.name for spec in problem.objectives if {*spec.capabilities} & {*capabilities}}
        samples = problem_samples(name, getattr(problem, "samples", ())) if fit else []
        found += [sample for sample in samples if sample.options["objective"] in fit]
    return found


def _some_of(
    sites: Sequence[int], least: int = 0, most: int | None = None
) -> st.SearchStrategy[tuple[int, ...]]:
    chosen = st.lists(st.sampled_from(sites), unique=True, min_size=least, max_size=most)
    return chosen.map(lambda each: tuple(sorted(each)))


def _subjects(count: int) -> st.SearchStrategy[Subject]:
    def covering(need: st.SearchStrategy[int]) -> st.SearchStrategy[Subject]:
        row = st.tuples(_some_of(range(count), most=4), _WEIGHTS, need)
        return st.lists(row, min_size=1, max_size=14).map(lambda r: CoveringRows(count, tuple(r)))

    impact = st.none() | st.sampled_from([0, 1, 2, 3.5, 7, 9, 12])
    event = st.tuples(st.tuples(*[impact] * count), st.sampled_from([10, 20, 3]), _WEIGHTS)
    events = st.lists(event, min_size=1, max_size=8).filter(lambda each: any(e[2] for e in each))
    tails, scales = st.sampled_from([1.0, 1.0, 0.3, 0.0]), st.sampled_from([1.0, -2.0])
    tables = st.builds(DetectionTable, events.map(tuple), tails, scales)
    return st.one_of(covering(st.just(1)), covering(st.integers(1, 3)), tables, tables)


@st.composite
def _constrained(
    draw: st.DrawFn,
    subjects: st.SearchStrategy[Subject],
    only: st.SearchStrategy[str | None],
    others: st.SearchStrategy[Subject] | None,
) -> Case:
    def sometimes(strategy: Any, default: Any = None) -> Any:
        return draw(strategy) if draw(st.integers(0, 3)) == 3 else default

    subject = draw(subjects)
    sites, _ = subject.build()
    fixed, free = np.flatnonzero(~sites.free).tolist(), np.flatnonzero(sites.free).tolist()
    pool = fixed
    if len(fixed) > _MOST_SITES:
        pool = list(draw(_some_of(fixed, _MOST_SITES - 2, _MOST_SITES)))
    elif len(fixed) > 1:
        pool = sometimes(_some_of(fixed, 1), fixed)
    group = st.tuples(_some_of(pool, 1), st.integers(0, 2), st.none() | st.integers(0, 2))
    # Free devices have no natural end, so their tasks are kept to a few.
    aim = draw(st.sampled_from(["sensors"] if free else ["sensors", "target", "budget"]))
    counts, budgets = st.integers(1, 2 if free else 4), st.sampled_from([2, 1, 3.5, 5, 0])
    return Case(
        subject,
        draw(only),
        allowed=None if len(pool) == len(fixed) else (*pool, *free),
        costs=draw(st.none() | st.tuples(*[st.sampled_from([1, 2, 3, 0.7, 0])] * len(pool)))
        if not free
        else None,
        sensors=draw(counts) if aim == "sensors" else sometimes(counts),
        budget=draw(budgets) if aim == "budget" else sometimes(budgets),
        target=draw(_SHARES) if aim == "target" else None,
        required=sometimes(_some_of(pool, 1, 2), ()),
        groups=tuple(sometimes(st.lists(group, min_size=1, max_size=2), ())),
        limit=None if others is None else sometimes(st.tuples(others, _SHARES)),
    )
