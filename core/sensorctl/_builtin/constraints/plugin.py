"""Groups and limits as features."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl import Result, parse
from sensorctl._builtin.constraints.others import other_objective, used_beside
from sensorctl.features import Feature, Formulation, Goal, Loaded, plain
from sensorctl.plugin import Group, Limit, Placement, Task, amount, hookimpl, option

RESERVED = ("at_least", "at_most", "limit")


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value)


def _groups(value: Any) -> tuple[tuple[int, Any], ...]:
    """`K:IDS` texts, or (K, ids) pairs."""
    single = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], int)
    groups = []
    for group in [value] if single else _listed(value):
        if isinstance(group, str) and ":" not in group:
            raise ValueError(f"{group!r} should be K:ID,ID,... or K:@FILE")
        count, ids = group.split(":", 1) if isinstance(group, str) else group
        groups.append((parse.integer()(count), ids))
    return tuple(groups)


def _limits(value: Any) -> tuple[tuple[str, Goal], ...]:
    """`NAME=X` texts, or a mapping."""
    if isinstance(value, Mapping):
        return tuple((str(name), Goal.parse(amount)) for name, amount in value.items())
    limits = []
    for text in _listed(value):
        name, equals, amount = str(text).rpartition("=")
        if not equals:
            raise ValueError(f"{text!r} should be NAME=VALUE")
        limits.append((name.strip(), Goal.parse(amount)))
    return tuple(limits)


@attrs.frozen
class GroupOptions:
    at_least: tuple[tuple[int, Any], ...] | None = option(
        None,
        "at least K of these sites; repeats",
        parse=_groups,
        metavar="K:IDS",
        repeat=True,
        searching=True,
    )
    at_most: tuple[tuple[int, Any], ...] | None = option(
        None,
        "at most K of these sites; repeats",
        parse=_groups,
        metavar="K:IDS",
        repeat=True,
        searching=True,
    )


@attrs.frozen
class LimitOptions:
    limit: tuple[tuple[str, Goal], ...] | None = option(
        None,
        "another objective, input, or any problem's saved instance must give X or better; repeats",
        parse=_limits,
        metavar="NAME=X",
        repeat=True,
    )


class Groups(Feature):
    name = "groups"
    summary = "at least, or at most, so many sensors among some sites"
    options = GroupOptions

    def constrain(self, formulation: Formulation) -> Task:
        task, asked = formulation.task, formulation.options.of(GroupOptions)
        groups, free = list(task.groups), task.sites.free
        for count, ids in asked.at_least or ():
            groups.append(Group(np.flatnonzero(formulation.named(ids, "--at-least")), least=count))
        for count, ids in asked.at_most or ():
            named = formulation.named(ids, "--at-most")
            if (free & task.allowed).any() and not free[named].all():
                formulation.context.warn(
                    "--at-most keeps sensors off sites, not free devices off places."
                )
            groups.append(Group(np.flatnonzero(named), most=count))
        return attrs.evolve(task, groups=tuple(groups))


@attrs.frozen
class _Asked:
    limits: tuple[Limit, ...]


class Limits(Feature):
    name = "limits"
    summary = "a limit on another objective, input or problem"
    options, order = LimitOptions, 95

    def prepare(self, loaded: Loaded) -> None:
        names = (name for name, _ in loaded.options.of(LimitOptions).limit or ())
        loaded.other_objectives |= used_beside(loaded.options, names)

    def choose(self, formulation: Formulation) -> Formulation:
        limits = []
        for name, goal in formulation.options.of(LimitOptions).limit or ():
            other, _ = other_objective(formulation, name)
            limits.append(Limit(other, goal.value(other, formulation.task.sites), name))
        formulation.stash.keep(_Asked(tuple(limits)))
        return formulation.with_task(limits=(*formulation.task.limits, *limits))

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        if placement is None or (asked := formulation.stash.get(_Asked)) is None:
            return result
        values = ((limit, limit.objective.value(placement)) for limit in asked.limits)
        rows = [
            {"name": limit.name, "value": v, "limit": limit.value, "met": bool(limit.met_by(v))}
            for limit, v in values
        ]
        return attrs.evolve(result, limits=tuple(plain(rows)) or None)

    def sentences(self, result: Result) -> Iterator[str]:
        for limit in result.limits or ():
            value, bound = (amount(float(limit[key]), digits=4) for key in ("value", "limit"))
            meets = "meets" if limit["met"] else "misses"
            yield f"For {limit['name']} it gives {value}, which {meets} the limit of {bound}."


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Groups(), Limits()]
