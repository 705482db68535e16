"""Running records, and keeping the plan's figures true to the work as that changes."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from sensorctl import InputError
from sensorctl_planner._forms import declared_for, files_named, in_page_words
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._questions import asked, narrowed, value_changes
from sensorctl_planner._store import Store
from sensorctl_planner._work import Inputs, Json, Record, Work

# If a coordinate system alters none of these, it has not altered what the sensors sense.
_FIGURES = ("value", "cost", "baseline", "perfect", "obvious", "sensors")


class Misfit(InputError):
    """The question is sound, but the plan in hand is no answer to it."""


@attrs.frozen
class Scorer:
    store: Store
    jobs: Jobs

    async def run(self, record: Record) -> Record:
        record, shown = await self.jobs.call("run", record)
        self.store.keep_shown(record.key, shown)
        return record

    async def shown(self, record: Record) -> bytes:
        """What the page shows of it, which is worked out only if it is not at hand."""
        if not (path := self.store.shown(record.key)).exists():
            self.store.keep_shown(record.key, (await self.jobs.call("run", record))[1])
        return path.read_bytes()

    async def scored(self, work: Work, sensors: Sequence[Json]) -> Work:
        """With these sensors as its plan."""
        inputs = asked(work, "score").inputs
        try:
            return work.with_result("plan", await self._score(inputs, sensors))
        except InputError as error:
            if not sensors:
                raise
            await self._score(inputs, ())
            cause = in_page_words(str(error)).removeprefix("the plan: ").partition(". ")[0]
            raise Misfit(
                f"The plan does not fit the question as it now is: {cause.rstrip('.')}. "
                "Find a new plan, or clear this one."
            ) from None

    async def rescored(self, work: Work) -> Work:
        """With its plan scored for the present inputs."""
        if (plan := work.results.get("plan")) is None:
            return await self.scored(work, ())
        if not value_changes(plan, work):
            return work
        scored = await self.scored(work, plan.sensors)
        if await self._is_still_proved(plan, new := scored.results["plan"]):
            options = {name: value for name, value in plan.inputs.options.items() if name != "crs"}
            inputs = attrs.evolve(plan.inputs, options=options | new.inputs.options)
            return work.with_result("plan", attrs.evolve(plan, inputs=inputs))
        return scored

    async def _score(self, inputs: Inputs, sensors: Sequence[Json]) -> Record:
        return await self.run(Record("score", attrs.evolve(inputs, sensors=sensors)))

    async def _is_still_proved(self, plan: Record, new: Record) -> bool:
        """Whether only the coordinate system has changed, and with it no figure and no site."""
        old, fields = narrowed(plan.inputs, "score"), declared_for("solve", plan.inputs.problem)
        if plan.kind != "solve" or _altered(old, new.inputs) != {"crs"}:
            return False
        # A constraint that is a length is measured on the map, whose scale may now be another.
        given = (fields[name] for name in plan.inputs.options if name in fields)
        if any(field.searching and "km" in field.option.units for field in given):
            return False
        before = (await self._score(old, plan.sensors)).plans[0]
        sites = [
            await self.shown(Record("sites", attrs.evolve(inputs, sensors=())))
            for inputs in (old, new.inputs)
        ]
        return sites[0] == sites[1] and all(before[k] == new.plans[0][k] for k in _FIGURES)


def _altered(one: Inputs, other: Inputs) -> set[str] | None:
    """The options that differ, in their values or their files; None if the model or problem do."""

    def contents(inputs: Inputs, value: str | bool | None) -> object:
        return value, [inputs.files.get(name) for name in files_named(value or "")]

    if (one.problem, contents(one, one.source)) != (other.problem, contents(other, other.source)):
        return None
    return {
        name
        for name in one.options | other.options
        if contents(one, one.options.get(name)) != contents(other, other.options.get(name))
    }


def is_quick_to_score(work: Work) -> bool:
    """Whether its plan can be brought up to date with the simulation that it has."""
    now, fields = asked(work, "score").inputs, declared_for("score", work.problem)
    altered = _altered(narrowed(work.results["plan"].inputs, "score"), now)
    return altered is not None and not any(fields[n].option.building for n in altered - {"crs"})
