"""The inputs that the work gives each kind of job now, and how they differ from earlier ones."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate

import attrs

from sensorctl_planner import _forms
from sensorctl_planner._folder import COMPANIONS
from sensorctl_planner._forms import Field, declared_for, files_named, label_of, offered
from sensorctl_planner._work import File, Inputs, Json, Record, Value, Work

# They bear on how a plan is looked for, and not on which is best.
_MEANS = ("solver", "time_limit", "gap")


def completed(work: Work) -> Work:
    """With a problem and a locator that are installed."""
    problems, locators = _forms.problems(), _forms.locators() or [""]
    return attrs.evolve(
        work,
        problem=work.problem if work.problem in problems else problems[0],
        locator=work.locator if work.locator in locators else locators[0],
    )


def solver_of(work: Work) -> str:
    return str(work.values.get(f"{work.problem}:solver", ""))


def value_of(work: Work, field: Field) -> str:
    return str(work.values.get(field.key, field.option.default or ""))


def uses_plan(work: Work) -> bool:
    """Unless the user has said, only where the readings list ids: alarms name no quiet sensor."""
    readings = declared_for("locate", work.locator).values()
    usual = any(field.lists_ids and field.scope != work.locator for field in readings)
    return bool(work.values.get(_forms.use_plan_field(work.locator).key, usual))


def asked(work: Work, kind: str, analysis: str = "") -> Record:
    """The job of this kind that the work would run now."""
    problem = analysis or (work.locator if kind == "locate" else work.problem)
    fields = declared_for(kind, problem, solver_of(work))
    options = {name: work.values[f.key] for name, f in fields.items() if f.key in work.values}
    plan = work.results.get("plan")
    more: Json = {}
    if kind in ("solve", "curve", "case", "stress"):
        more = {"pins": work.pins, "bans": work.bans}
    if kind == "case":
        options = {name: value for name, value in options.items() if not fields[name].is_limit}
        options["sensors"] = value_of(work, _forms.counts_field())
    if kind == "stress":
        vary, values = (value_of(work, field) for field in _forms.stress_fields(problem))
        options |= {vary: values} if values else {}
    if plan and (kind in ("score", "stress") or (kind == "locate" and uses_plan(work))):
        more |= {"sensors": plan.sensors}
        if kind == "locate" and "devices" in plan.inputs.options:
            options["devices"] = work.values.get(":devices") or plan.inputs.options["devices"]
        if kind == "locate" and plan.inputs.problem != problem:  # Else the fields are the same.
            options |= _brought(plan.inputs, problem)
    inputs = Inputs(source=work.source, problem=problem, options=options, **more)
    earlier = plan.inputs.files if plan and kind == "locate" else {}
    return Record(kind, with_files(inputs, earlier | work.files))


def _brought(plan: Inputs, locator: str) -> dict[str, Value]:
    """The plan's values for the options that its problem shares with the locator."""
    theirs = [field.option for field in declared_for("score", plan.problem).values()]
    return {
        name: plan.options[field.name]
        for name, field in _forms.carried(locator).items()
        if field.name in plan.options and field.option in theirs
    }


def map_of(inputs: Inputs) -> Record:
    """The job that draws the model which these inputs have."""
    options = {name: value for name, value in inputs.options.items() if name == "crs"}
    model = Inputs(source=inputs.source, problem=_forms.problems()[0], options=options)
    return Record("open", with_files(model, inputs.files))


def narrowed(inputs: Inputs, kind: str) -> Inputs:
    """Without what does not bear on this kind of job."""
    fields = declared_for(kind, inputs.problem)
    options = {name: value for name, value in inputs.options.items() if name in fields}
    return with_files(attrs.evolve(inputs, options=options, pins=(), bans=()), inputs.files)


def with_files(inputs: Inputs, files: Mapping[str, File]) -> Inputs:
    """With those of the files that it names, and their companions."""
    named = {inputs.source, *(n for value in inputs.options.values() for n in files_named(value))}
    stems = {name.rpartition(".")[0] for name in named & files.keys()}

    def is_used(name: str) -> bool:
        stem, _, extension = name.rpartition(".")
        return name in named or (stem in stems and extension.lower() in COMPANIONS)

    return attrs.evolve(inputs, files={name: f for name, f in files.items() if is_used(name)})


def changes(record: Record, work: Work) -> list[str]:
    """What has changed in the work that bears on this result, in words. None, if it is current."""
    then, analysis = record.inputs, record.inputs.problem * (record.kind == "analyse")
    now = asked(work, record.kind, analysis).inputs
    ignored = {*_MEANS, *["sensors", "budget"] * (record.kind == "curve")}
    found = differences(then, now, ignored)
    if record.kind in ("stress", "locate") and _places(then.sensors) != _places(now.sensors):
        found.append("The plan's sensors have changed.")
    return found


def value_changes(plan: Record, work: Work) -> list[str]:
    """Those of the changes by which the plan would score otherwise."""
    return differences(narrowed(plan.inputs, "score"), asked(work, "score").inputs)


def differences(
    one: Inputs,
    other: Inputs,
    ignored: Collection[str] = (),
    names: tuple[str, str] = ("then", "now"),
) -> list[str]:
    """A sentence for each, bar the given sensors."""
    pairs = [("Model", one.source, other.source)]
    if one.problem != other.problem:
        pairs.append(("Question", _summary(one.problem), _summary(other.problem)))
    else:
        solvers = (
            offered().problems[one.problem].solvers if one.problem in offered().problems else {}
        )
        means = {option.name for options in solvers.values() for option in options}
        means -= declared_for("case", one.problem).keys()
        for name in one.options | other.options:
            if name not in ignored and name not in means:
                pairs.append((label_of(name), _shown(one, name), _shown(other, name)))
    for label, marks in (("Pinned", "pins"), ("Forbidden", "bans")):
        then, now = (sorted(map(marked, getattr(each, marks))) for each in (one, other))
        pairs.append((label, ", ".join(then) or "none", ", ".join(now) or "none"))
    found = [f"{label}: {a} {names[0]}, {b} {names[1]}." for label, a, b in pairs if a != b]
    replaced = [
        name
        for name in sorted(one.files.keys() | other.files.keys())
        if _digest(one, name) != _digest(other, name)
        if not found or (name in one.files and name in other.files)
    ]
    return [*found, *(f"{name} is not the same file." for name in replaced)]


def _digest(inputs: Inputs, name: str) -> str | None:
    return inputs.files[name].digest if name in inputs.files else None


def _summary(name: str) -> str:
    return f"“{offered().problems[name].summary or name}”" if name in offered().problems else name


def _shown(inputs: Inputs, name: str) -> str:
    fields = declared_for("case", inputs.problem) | declared_for("locate", inputs.problem)
    default = fields[name].option.default if name in fields else None
    value: Value | object = inputs.options.get(name, default)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value).removeprefix("@")


def site_name(site: Json) -> str:
    """A site has one name wherever the page shows it. The page's `siteName` is the same."""
    return f"{site['access_point']} at {site['id']}" if "access_point" in site else site["id"]


def marked(mark: Json) -> str:
    return mark["id"] + (f" ({mark['type']})" if "type" in mark else "")


def is_free(sensor: Json) -> bool:
    """The core names a device that stands at no site with a number after this sign."""
    return "#" in sensor["id"]


def described(sensor: Json) -> str:
    """All that tells one sensor of a plan from another."""
    facts: list[str | None] = [
        sensor.get("type"),
        sensor.get("phase") and f"phase {sensor['phase']}",
    ]
    facts.append(sensor.get("moved_from") and f"moved from {sensor['moved_from']}")
    name = site_name(sensor)
    if is_free(sensor) and "x" in sensor and "y" in sensor:
        name = f"one at {sensor['x']:.8g} {sensor['y']:.8g}"
    about = ", ".join(filter(None, facts))
    return f"{name} ({about})" if about else name


def _places(sensors: Sequence[Json]) -> list[str]:
    return sorted(map(described, sensors))


def rules_in(inputs: Inputs) -> list[Field]:
    """The search's constraints, bar the totals, which `excesses` checks with no job."""
    fields = declared_for("solve", inputs.problem)
    given = (fields[name] for name in inputs.options if name in fields)
    return [
        f for f in given if f.searching and f.name not in (*_MEANS, "sensors", "budget", "move")
    ]


def rules_check(work: Work) -> Record | None:
    """The job that holds the plan to those rules, unless a search did or it is out of date."""
    plan, inputs = work.results.get("plan"), asked(work, "solve").inputs
    if not (plan and plan.sensors and (rules := rules_in(inputs))) or value_changes(plan, work):
        return None
    if plan.kind == "solve" and not changes(plan, work):
        return None
    options = narrowed(inputs, "score").options | {f.name: inputs.options[f.name] for f in rules}
    return Record("rules", attrs.evolve(inputs, options=options, sensors=plan.sensors))


def excesses(plan: Record, work: Work) -> Iterator[str]:
    """The limits now asked for that the plan breaks."""
    options, sensors = asked(work, "solve").inputs.options, plan.sensors
    used = {
        "sensors": sum(not each.get("existing") for each in sensors),
        "budget": plan.plans[0].get("cost"),
        "move": sum("moved_from" in each for each in sensors),
    }
    used |= {"phases": used["sensors"], "phase_budgets": used["budget"]}
    for name, amount in used.items():
        try:
            most = float(str(options.get(name, "0" * (name == "move"))).rpartition(",")[2])
        except ValueError:
            continue
        if amount is not None and amount > most * (1 + 1e-9):
            yield f"This plan exceeds “{label_of(name)}”: it needs {amount:g}, against {most:g}."
    for name, key in (("phases", "sensors"), ("phase_budgets", "cost")):
        with suppress(KeyError, TypeError, ValueError):  # No phases, or a field that is faulty.
            totals = accumulate(phase[key] for phase in plan.plans[0]["phases"])
            early = map(float, str(options[name]).split(",")[:-1])
            for phase, (amount, most) in enumerate(zip(totals, early, strict=False), 1):
                if amount > most * (1 + 1e-9):
                    yield (
                        f"This plan exceeds “{label_of(name)}”: by phase {phase} it needs "
                        f"{amount:g}, against {most:g}."
                    )
