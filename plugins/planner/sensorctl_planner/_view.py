"""What the page shows of the work: its forms, and each result with how far it is still true."""

from __future__ import annotations

from collections import Counter

from sensorctl.plugin import counted
from sensorctl_planner import _forms, _questions
from sensorctl_planner._questions import asked, changes, described, differences, map_of, narrowed
from sensorctl_planner._store import Store
from sensorctl_planner._work import Json, Record, Work


def shown_records(work: Work) -> dict[str, Record]:
    """All that the page may ask to see, by key."""
    records = list(work.results.values())
    records += [map_of(each.inputs) for each in records]
    if work.source:
        records += [model_of(work), asked(work, "sites")]
        records += filter(None, [_questions.rules_check(work)])
    return {record.key: record for record in records}


def model_of(work: Work) -> Record:
    return map_of(asked(work, "open").inputs)


def view(store: Store, work: Work) -> Json:
    forms = _forms.forms(work.problem, work.locator, _questions.solver_of(work))
    used = {work.source, *(n for value in work.values.values() for n in _forms.files_named(value))}
    named = {step: _files_in(groups, work) for step, groups in forms.items()}
    named["model"].add(work.source)
    plan, kept = work.results.get("plan"), work.results.get("kept")
    is_scored = plan is not None and not _questions.value_changes(plan, work)
    return {
        **{name: getattr(work, name) for name in ("source", "problem", "locator", "values")},
        **{name: getattr(work, name) for name in ("step", "comparing", "pins", "bans", "version")},
        "forms": {
            step: [(title, [field.to_json() for field in fields]) for title, fields in groups]
            for step, groups in forms.items()
        },
        "files": {
            name: {
                "original": file.original,
                "used": name in used or _is_companion(name, work),
                "steps": [step for step, names in named.items() if name in names],
            }
            for name, file in work.files.items()
        },
        "model": model_of(work).key if work.source else None,
        # Until then, to list the sites might start a long simulation.
        "sites": asked(work, "sites").key if is_scored else None,
        "rules": (check := _questions.rules_check(work)) and check.key,
        "results": {slot: _about(slot, record, work) for slot, record in work.results.items()},
        "difference": _difference(kept, plan) if kept and plan else {},
        "usePlan": bool(work.locator) and _questions.uses_plan(work),
        "begun": work.is_begun,
        "unsaved": work.is_begun and store.saved != work.version,
        "undos": store.at,
        "redos": len(store.history) - 1 - store.at,
    }


def _files_in(groups: list[tuple[str, list[_forms.Field]]], work: Work) -> set[str]:
    values = (work.values.get(field.key, "") for _, fields in groups for field in fields)
    return {name for value in values for name in _forms.files_named(value)}


def _is_companion(name: str, work: Work) -> bool:
    return any(name in asked(work, kind).inputs.files for kind in ("solve", "locate"))


def _about(slot: str, record: Record, work: Work) -> Json:
    """It is `stale` if its figures are not those of the present inputs. A plan's may be so still,
    while what it was proved best for has changed."""
    found = changes(record, work)
    stale = bool(_questions.value_changes(record, work) if slot in ("plan", "kept") else found)
    notes = [record.note, *(_questions.excesses(record, work) if slot == "plan" else ())]
    plan = work.results.get("plan")
    on_show = plan and slot != "plan" and plan.kind == "solve" and plan.plans[0]
    return {
        "key": record.key,
        "model": map_of(record.inputs).key,
        "stale": stale,
        "changes": found,
        "notes": list(filter(None, notes)),
        "sensors": record.sensors if slot == "plan" else (),
        "point": record.plans.index(on_show) if on_show in record.plans else None,
        "located": "crs" in record.inputs.options,
    }


def _difference(kept: Record, plan: Record) -> dict[str, list[str]]:
    theirs, ours = (Counter(map(described, each.sensors)) for each in (kept, plan))
    one, other = (narrowed(each.inputs, "score") for each in (kept, plan))
    unlike = differences(one, other, names=("in the kept plan", "in this one"))
    caution = ["They answer different questions, so their figures do not compare."]
    return {
        "unlike": unlike and caution + unlike,
        "sensors": [
            f"In both: {counted((theirs & ours).total(), 'sensor')}.",
            f"Only in the kept plan: {', '.join((theirs - ours).elements()) or 'none'}.",
            f"Only in this plan: {', '.join((ours - theirs).elements()) or 'none'}.",
        ],
    }
