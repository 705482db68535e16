"""What the page can do to the work. Each action is a job, and at most one step to undo."""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import IO

import attrs

from sensorctl import InputError
from sensorctl_planner import _editing, _folder, _forms, _limits, _saved
from sensorctl_planner._forms import Field, files_named, offered
from sensorctl_planner._jobs import Jobs, Stopped
from sensorctl_planner._questions import asked, completed, solver_of, value_of, with_files
from sensorctl_planner._requests import among, examples, vetted, vetted_value
from sensorctl_planner._scoring import Misfit, Scorer, is_quick_to_score
from sensorctl_planner._store import Store
from sensorctl_planner._view import model_of, shown_records, view
from sensorctl_planner._work import File, Inputs, Json, Record, Work, sensor_of, typed

Action = Callable[[Work, Json], Awaitable[Work]]
_SEVERAL = r",|\.\."


class Planner:
    """Files wait among the `uploads` until an action says what they are for.

    What was typed and cannot be part of the work is held as refused, until it is put right.
    """

    def __init__(self, store: Store, jobs: Jobs) -> None:
        self.store, self.jobs, self._scorer = store, jobs, Scorer(store, jobs)
        self.uploads: dict[str, File] = {}
        self._refused: dict[str, Json] = {}
        self._notices = [store.notice] * bool(store.notice)
        self._actions: dict[str, Action] = {
            "look": self._look,
            "choose": self._choose,
            "set": self._set,
            "add": self._add,
            "remove": self._remove,
            "edit": self._edit,
            "clear": self._clear,
            "score": self._score,
            "keep": self._keep,
            "adopt": self._adopt,
            **dict.fromkeys(("solve", "curve", "case", "stress", "locate"), self._search),
            "analyse": self._search,
            "undo": self._travel,
            "redo": self._travel,
            "forget": self._forget,
        }
        self._tidy()

    @property
    def work(self) -> Work:
        return completed(self.store.work)

    def view(self) -> Json:
        notices, self._notices = self._notices, []
        return view(self.store, self.work) | {"notice": " ".join(notices), "refused": self._refused}

    def begin_with(self, source: str, files: dict[str, File]) -> None:
        """Carry on with the last work if it was on this model, and else begin anew."""
        work = self.work
        if source == work.source:
            return self.store.commit(attrs.evolve(work, files=work.files | files))
        if work.is_begun:
            self._notices.append("Your last work was on another model. Undo brings it back.")
        self.store.commit(completed(Work(source=source, files=files)))

    def require_seen(self, version: object) -> None:
        """A window may change or save only the work that it shows."""
        self.jobs.require_idle()
        if version != self.work.version:
            raise _limits.Conflict(
                "The work was changed in another window, and this one now shows it as it is. "
                "Nothing else was done."
            )

    def admit(self, name: str, size: int) -> None:
        self.jobs.require_idle()
        files = self.work.files | self.uploads
        present = {file.digest for other, file in files.items() if other != name}
        held = (
            file for record in self.work.results.values() for file in record.inputs.files.values()
        )
        earlier = sum({f.digest: f.size for f in held if f.digest not in present}.values())
        _folder.admit(name, size, {other: file.size for other, file in files.items()}, earlier)
        _folder.require_distinct(name, files)

    def record(self, key: object) -> Record:
        records = shown_records(self.work)
        return records[among(key, records, "result")]

    def start(self, request: Json) -> None:
        """The answer to an action is null: the page then asks for the view."""
        self.jobs.require_idle()
        if "source" in request or request.get("kind") in ("show", "export"):
            return self._start_question(request)
        action = self._actions[kind := among(request.get("kind"), self._actions, "kind")]
        self.require_seen(request.get("version"))
        looking = {name: request[name] for name in ("step", "comparing") if name in request}
        work = attrs.evolve(self.work, **looking)

        async def act() -> bytes:
            try:
                done = await action(work, request)
                # The blank work is stored with no problem chosen.
                done = self.store.work if done == self.work else done
                self.store.commit(attrs.evolve(done, **looking))
            finally:
                self._tidy()
            return b"null"

        self.jobs.start(kind, act)

    def open(self, content: IO[bytes]) -> None:
        """Start to put saved work in the place of this, which Undo brings back."""
        self.jobs.require_idle()
        try:
            work, notices = _saved.opened(content, self.store)
        except InputError:
            self._tidy()
            raise

        async def act() -> bytes:
            self.store.commit(await self._with_sound_crs(work, notices))
            self.store.mark_saved(self.work)
            self._notices += notices
            self._refused = {}
            return b"null"

        self.jobs.start("open", act)

    def _start_question(self, request: Json) -> None:
        """These leave the work alone: to show or export a result, or a question given whole."""
        kind, extension = typed(request.get("kind"), str, "its kind"), request.get("extension", "")
        if kind == "export" and not re.fullmatch(r"\.[a-z0-9]{1,12}", str(extension)):
            raise InputError(f"The planner has no extension {str(extension)[:60]!r}.")
        if "source" in request:
            given = {k: request[k] for k in attrs.fields_dict(Inputs) if k in request}
            inputs = Inputs(**given | {"files": {}})
            vetted(record := Record(kind, with_files(inputs, self.work.files | self.uploads)))
        else:
            record = self.record(request.get("key"))

        async def answer() -> bytes:
            if kind == "show":
                return await self._scorer.shown(record)
            order = "export" if kind == "export" else "run"
            return (await self.jobs.call(order, record, extension))[1]

        self.jobs.start(kind, answer)

    def _tidy(self) -> None:
        self.store.tidy({*shown_records(self.work), *(f.digest for f in self.uploads.values())})

    async def _with_sound_crs(self, work: Work, notices: list[str]) -> Work:
        """The first planner would save a coordinate system that it could not draw a map in."""
        if not (crs := work.values.get(":crs")):
            return work
        try:
            await self._scorer.shown(model_of(work))
        except InputError as error:
            notices.append(f"{_forms.in_page_words(str(error))} So {crs} was left out.")
            for slot, record in work.results.items():
                options = dict(record.inputs.options.items() - {("crs", crs)})
                inputs = attrs.evolve(record.inputs, options=options)
                work = work.with_result(slot, attrs.evolve(record, inputs=inputs))
            return attrs.evolve(work, values={k: v for k, v in work.values.items() if k != ":crs"})
        return work

    async def _look(self, work: Work, request: Json) -> Work:
        return work

    async def _travel(self, work: Work, request: Json) -> Work:
        self._refused = {}
        self.store.travel(-1 if request["kind"] == "undo" else 1)
        return self.store.work

    async def _forget(self, work: Work, request: Json) -> Work:
        self.uploads, self._refused = {}, {}
        await self.jobs.forget()
        self.store.forget()
        return self.store.work

    async def _choose(self, work: Work, request: Json) -> Work:
        if "locator" in request:
            return attrs.evolve(work, locator=among(request["locator"], _forms.locators(), "event"))
        return attrs.evolve(
            work, problem=among(request.get("problem"), _forms.problems(), "problem")
        )

    def _field(self, work: Work, key: object) -> Field:
        fields = _editing.fields_of(work)
        return fields[among(key, fields, "field")]

    async def _set(self, work: Work, request: Json) -> Work:
        field = self._field(work, request.get("key"))
        self._refused.pop(field.key, None)
        try:
            work = _editing.with_value(work, field, given := request.get("value"))
            if field.key == ":crs" and work.source:
                await self._scorer.shown(model_of(work))
        except InputError as error:
            self._refused[field.key] = {"value": given, "error": _forms.in_page_words(str(error))}
            raise
        return await self._kept_even_if_faulty(work, [field])

    def _require_accepted(self, record: Record) -> None:
        """A job must not run on the default, or the earlier value, of a field that was refused."""
        kind, problem = record.kind, record.inputs.problem
        fields = [*_forms.declared_for(kind, problem, solver_of(self.work)).values()]
        fields += _forms.stress_fields(problem) if kind == "stress" else ()
        for field in fields + [_forms.counts_field()] * (kind == "case"):
            if field.key in self._refused:
                raise InputError(self._refused[field.key]["error"])

    async def _kept_even_if_faulty(self, work: Work, fields: list[Field]) -> Work:
        """What was typed or added stays in its field, beside the message, to be put right."""
        try:
            return await self._checked(work, fields)
        except Exception:
            self.store.commit(work)
            raise

    async def _checked(self, work: Work, fields: list[Field]) -> Work:
        """With its plan scored again, if that is quick. A file is tried at once."""
        for field in (each for each in fields if each.key in work.values):
            vetted_value(field, work.values[field.key], work.files)
        planning = _forms.declared_for("solve", work.problem).values()
        if not work.source or not (fields := [each for each in fields if each in planning]):
            return work
        await self.jobs.call("check", asked(work, "solve"))
        if "plan" in work.results:
            quick = is_quick_to_score(work)
        else:
            quick = any(f.takes_file and not (f.searching or f.option.building) for f in fields)
        with suppress(Misfit, Stopped):
            return await self._scorer.rescored(work) if quick else work
        return work

    async def _add(self, before: Work, request: Json) -> Work:
        """`purposes` gives each upload's field. With a `model`, the rest may start `afresh`."""
        added, self.uploads = self.uploads, {}
        work = completed(Work(problem=before.problem)) if request.get("afresh") else before
        work = attrs.evolve(work, files=work.files | added)
        if "model" in request:
            source = among(request["model"], [*work.files, *examples()], "source")
            work = attrs.evolve(work, source=source)
        if work.source:
            await self._scorer.shown(model_of(work))
        for name, key in typed(request.get("purposes", {}), dict, "the purposes").items():
            work = _editing.with_file(work, self._field(work, key), among(name, added, "file"))
            self._refused.pop(key, None)
        if request.get("afresh"):
            self._refused = {}
        fields = [
            field
            for field in _editing.fields_of(work).values()
            if added.keys() & files_named(work.values.get(field.key, ""))
        ]
        if not (replaced := [name for name in added if name in before.files]):
            return await self._kept_even_if_faulty(work, fields)
        try:
            return await self._checked(work, fields)
        except InputError as error:
            if len(replaced) < len(added):
                self.store.commit(attrs.evolve(work, files=work.files | before.files))
            raise InputError(f"{error} The earlier {', '.join(replaced)} was kept.") from None

    async def _remove(self, work: Work, request: Json) -> Work:
        name = among(request.get("name"), work.files, "file")
        if name == work.source:
            raise InputError(f"{name} is the model. Open another first.")
        values = {}
        for key, value in work.values.items():
            parts = zip(str(value).split(";"), files_named(value), strict=True)
            if left := ";".join(part for part, named in parts if named != name).strip():
                values[key] = left if isinstance(value, str) else value
        files = {other: file for other, file in work.files.items() if other != name}
        return attrs.evolve(work, files=files, values=values)

    async def _edit(self, work: Work, request: Json) -> Work:
        tool = among(request.get("tool"), ("place", "pin", "ban"), "tool")
        self._require_accepted(asked(work, "score"))
        if "plan" not in work.results:
            work = await self._scorer.rescored(work)
        work, sensors = _editing.edited(work, tool, sensor_of(request.get("site")))
        if sensors == work.results["plan"].sensors:
            return work
        return await self._scorer.scored(work, sensors)

    async def _clear(self, work: Work, request: Json) -> Work:
        return await self._scorer.scored(attrs.evolve(work, pins=()), ())

    async def _score(self, work: Work, request: Json) -> Work:
        self._require_accepted(asked(work, "score"))
        return await self._scorer.rescored(work)

    async def _keep(self, work: Work, request: Json) -> Work:
        return work.with_result("kept", work.results[among("plan", work.results, "result")])

    async def _adopt(self, work: Work, request: Json) -> Work:
        slot, index = typed(request.get("slot"), str, "its slot"), request.get("index")
        work = _editing.with_point(work, slot, typed(index, int, "its point"))
        if slot == "case":  # Its savings belong to the case, and would not follow a new price.
            return await self._scorer.scored(work, work.results["plan"].sensors)
        return work

    async def _search(self, work: Work, request: Json) -> Work:
        kind, analysis = request["kind"], ""
        if kind == "analyse":
            analysis = among(request.get("name"), offered().analyses, "analysis")
        self._require_accepted(record := asked(work, kind, analysis))
        if kind == "stress" and "plan" not in work.results:
            raise InputError("A stress test needs a plan. Make one under Plan.")
        if kind == "stress":
            vary, values = (value_of(work, field) for field in _forms.stress_fields(work.problem))
            if not re.search(r"\d" if vary == "draws" else _SEVERAL, values):
                raise InputError("Give the values to try: two or more, or a number of draws.")
        if kind == "case" and _forms.ECONOMICS not in record.inputs.options:
            raise InputError("Give at least one price or leak rate of your own, or a file of them.")
        if kind == "case" and not re.search(_SEVERAL, str(record.inputs.options["sensors"])):
            raise InputError("Give two or more numbers of sensors to try.")
        record = await self._scorer.run(record)
        work = work.with_result(analysis or ("plan" if kind == "solve" else kind), record)
        return _editing.with_asked_point(work) if kind == "curve" else work
