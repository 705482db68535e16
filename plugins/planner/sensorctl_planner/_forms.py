"""The page's steps and fields. All come from the options that the plugins declare."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache

import attrs

import sensorctl
from sensorctl import Offered, OfferedProblem, Option
from sensorctl_planner._work import EDITED_PLAN, Json, Value

# The map's pins and bans stand for the first two. The server decides how many cores to use, and
# keeps what is known itself.
_WITHHELD = ("require", "forbid", "workers", "state")
# These mean something else to each problem. The core's other options stay as the question changes.
_PER_PROBLEM = ("objective", "weights", "limit", "target", "solver")
_OF_THE_UTILITY = ("existing", "access_points", "devices", "costs", "crs")
_EVERYWHERE = ("crs", "seed")
# Each is the running total, and is asked for as what each phase adds.
PHASED = ("phases", "phase_budgets")
# What a stress test may vary, beside the problem's own amounts.
_UNCERTAIN = ("reliability", "survive", "demand_factors", "draws")
LIMITS = ("sensors", "budget", "target")
ECONOMICS = "economics"
_LABELS = {
    "sensors": "New sensors",
    "existing": "Existing sensors",
    "access_points": "Hydrants and other access points",
    "devices": "Catalogue of devices",
    "costs": "Costs by site",
    "crs": "Coordinate system",
    "points_crs": "Their coordinate system",
    "objective": "Judge a plan by",
    "move": "Existing sensors that may move",
    "snap": "Distance to an access point",
    "phases": "New sensors in each phase",
    "phase_budgets": "Budget for each phase",
    "draws": "Random errors in the model",
    ECONOMICS: "Prices and leak rates",
    "require": "Pin",
    "forbid": "Forbid",
}
_FLAG = re.compile(rf"(?<![\w-])--([a-z]+(?:-[a-z]+)*)|{re.escape(EDITED_PLAN)}")


@attrs.frozen
class Field:
    """An option on the page. Its value is kept under its `scope`, which steps may share."""

    option: Option
    scope: str
    searching: bool = False
    choices: Mapping[str, str] = attrs.field(factory=dict)
    label: str = attrs.field()

    @label.default
    def _label(self) -> str:
        return label_of(self.option.name)

    @property
    def name(self) -> str:
        return self.option.name

    @property
    def key(self) -> str:
        return f"{self.scope}:{self.name}"

    @property
    def is_limit(self) -> bool:
        """Whether it says how large a plan is to be."""
        return self.name in LIMITS or (self.searching and self.option.instead_of in LIMITS[2:])

    @property
    def lists_ids(self) -> bool:
        return bool(re.search("IDS|NODES", self.option.metavar or ""))

    @property
    def takes_file(self) -> bool:
        return self.lists_ids or bool(re.search("FILE|PATH", self.option.metavar or ""))

    def to_json(self) -> Json:
        option = self.option
        return {
            **{name: getattr(option, name) for name in ("name", "units", "repeat")},
            "key": self.key,
            "label": self.label,
            "help": "" if option.entries else in_page_words(option.help),
            "entries": dict(option.entries),
            "default": None if option.default is None else str(option.default),
            "form": option.metavar if re.search("[:=]", option.metavar or "") else None,
            "switch": option.default is False,
            "choices": dict(self.choices) or {choice: choice for choice in option.choices},
            "file": self.takes_file,
            "phased": self.name in PHASED,
            "needs": option.needs and f"{self.scope}:{option.needs}",
        }


@cache
def offered() -> Offered:
    return sensorctl.offered()


def problems() -> list[str]:
    """In the order of the words that the page shows for them."""
    return sorted(offered().problems, key=lambda name: offered().problems[name].summary or name)


def locators() -> list[str]:
    return [name for name in problems() if offered().problems[name].event]


def label_of(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def in_page_words(text: str, escape: Callable[[str], str] = str) -> str:
    """With each flag called by its field's label."""

    def named(match: re.Match[str]) -> str:
        name = (match[1] or "at").replace("-", "_")
        if name in ("at", "placement"):
            return "the plan"
        known = name in _names() or name in _LABELS
        return escape(f"“{label_of(name)}”") if known else f"the command line's {match[0]}"

    return _FLAG.sub(named, text)


@cache
def _names() -> set[str]:
    kinds = [(kind, name) for name in problems() for kind in ("case", "locate")]
    kinds += [("analyse", name) for name in offered().analyses]
    return {name for kind in kinds for name in declared_for(*kind)}


def files_named(value: Value) -> list[str]:
    """What in a value could be a file: each part is NAME, @NAME or K:@NAME, perhaps with #LAYER."""
    parts = str(value).split(";")
    return [re.sub(r"^(\d+:)?@|#.*", "", part.strip(), flags=re.DOTALL) for part in parts]


def _fields(options: Iterable[Option], scope: str, searching: bool = False) -> dict[str, Field]:
    return {o.name: Field(o, scope, searching) for o in options if o.name not in _WITHHELD}


def _with_shared(fields: dict[str, Field]) -> dict[str, Field]:
    """What the utility has is given once, under Model, for every step."""
    shared = {*_OF_THE_UTILITY, *_EVERYWHERE}
    return {
        name: attrs.evolve(field, scope="") if {name, field.option.needs} & shared else field
        for name, field in fields.items()
    }


@cache
def declared_for(kind: str, name: str, solver: str = "") -> dict[str, Field]:
    """The fields of this kind of job, for the problem or analysis of this name."""
    if kind == "analyse":
        return _with_shared(_fields(offered().analyses.get(name, ()), name))
    if (problem := offered().problems.get(name)) is None:
        return {}
    judging, own = _fields(problem.judging, ""), _fields(problem.options, name)
    if kind == "open":
        return {"crs": judging["crs"]}
    if kind == "locate":
        readings = _with_shared(_fields(problem.readings, f"{name}/readings"))
        found = readings | own | {each: judging[each] for each in _EVERYWHERE}
    else:
        found = _for_plans(name, problem, judging | own, solver)
    if kind == "stress":  # The best plan for each case is as large as the plan, and as constrained.
        found = {key: each for key, each in found.items() if not (each.is_limit or key == "move")}
    if kind in ("score", "sites"):
        wanted = "candidates" if kind == "sites" else None
        found = {key: each for key, each in found.items() if not each.searching or key == wanted}
    return {key: each for key, each in found.items() if key != ECONOMICS or kind == "case"}


def carried(locator: str) -> dict[str, Field]:
    """The model's fields that a plan can bring to Locate, by the names that its values take."""
    own = declared_for("locate", locator).values()
    return {f"planned_{f.name}": f for f in own if f.scope == locator and f.option.building}


def _for_plans(
    name: str, problem: OfferedProblem, found: dict[str, Field], solver: str
) -> dict[str, Field]:
    found |= _fields(problem.searching, "", searching=True)
    found |= _fields(problem.solvers.get(solver, ()), f"/{solver}", searching=True)
    for key in _PER_PROBLEM:
        found[key] = attrs.evolve(found[key], scope=name)
    objective = attrs.evolve(found["objective"].option, help="")
    return found | {
        "objective": Field(objective, name, choices={o.name: o.label for o in problem.objectives}),
        "solver": attrs.evolve(found["solver"], choices={each: each for each in offered().solvers}),
    }


def _asked(scope: str, name: str, label: str, help: str, default: object = None) -> Field:
    """A field of the planner's own."""
    plain: Json = {"metavar": None, "choices": (), "units": ()}
    plain |= dict.fromkeys(("building", "repeat", "assumed"), False)
    return Field(Option(name=name, help=help, default=default, **plain), scope, label=label)


def stress_fields(problem: str) -> tuple[Field, Field]:
    """Which assumption to vary, and over what."""
    choices = {
        name: field.label
        for name, field in declared_for("score", problem).items()
        if name in _UNCERTAIN or (field.scope == problem and _is_amount(field.option))
    }
    own = [each.name for each in offered().problems[problem].options]
    default = next(
        filter(choices.get, [*offered().problems[problem].sensing, *own, *choices]), None
    )
    what = _asked(f"{problem}/stress", "vary", "What may be otherwise", "", default)
    help = "Several, as 400m, 700m, 1km; or from..to:step, as 0.5..1:0.1. For random errors, "
    return attrs.evolve(what, choices=choices), _asked(
        f"{problem}/stress", "values", "Values to try", help + "how many to draw"
    )


def _is_amount(option: Option) -> bool:
    return not option.choices and bool(option.units or str(option.default)[:1].isdigit())


def counts_field() -> Field:
    return _asked(
        "case", "counts", "Numbers of sensors to try", "A list, or from..to:step", "0..40:5"
    )


def use_plan_field(locator: str) -> Field:
    return _asked(f"{locator}/readings", "placement", "", "", False)


def forms(problem: str, locator: str, solver: str) -> dict[str, list[tuple[str, list[Field]]]]:
    """For each step, its fields in groups. A group with a title is folded away."""
    offer, fields = offered().problems[problem], dict(declared_for("case", problem, solver))

    def take(names: Iterable[str]) -> list[Field]:
        return [fields.pop(name) for name in list(names) if name in fields]

    def with_dependants(names: Iterable[str]) -> list[Field]:
        return [
            field
            for name in list(names)
            for field in take([name, *(k for k, f in fields.items() if f.option.needs == name)])
        ]

    utility = with_dependants(_OF_THE_UTILITY)
    economics = take([ECONOMICS])
    own = [each.name for each in sorted(offer.options, key=lambda each: not each.assumed)]
    judged = ["objective"] * (len(offer.objectives) > 1)
    means = ["solver", "gap", "seed", *(each.name for each in offer.solvers.get(solver, ()))]
    limits = [*LIMITS[:2], *(k for k, f in fields.items() if f.is_limit and k not in LIMITS)]
    more = [name for name, field in fields.items() if name not in means and not field.option.needs]
    found = {
        "model": [("", utility)],
        "plan": [
            ("", take([*limits, *(offer.sensing[:1] or own[:2]), *judged])),
            ("", take(["time_limit"])),
            ("Assumptions", take(own)),
            ("Phases, failures and more", with_dependants([*PHASED, *more])),
            ("The search", take(fields)),
        ],
        "stress": [("", list(stress_fields(problem)))],
        "case": [("", [*economics, counts_field()])] * bool(economics),
    }
    later = {name: declared_for("analyse", name) for name in offered().analyses}
    later |= {"locate": declared_for("locate", locator)} if locator else {}
    for step, declared in later.items():
        each = [f for f in declared.values() if f.scope or f.name == "seed"]
        readings = [f for f in each if f.scope not in ("", locator) and f.takes_file]
        first = sorted(readings, key=lambda field: not field.lists_ids)
        found[step] = [("", first), ("Assumptions", [f for f in each if f not in first])]
    return found
