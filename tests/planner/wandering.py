"""A seeded random run of all that a user can do to a plan, checked after every step."""

import io
import random
import re
import zipfile
from itertools import pairwise
from pathlib import Path

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.data import network
from tests.planner.desk import Desk, printed

_STATE = """() => {
  const texts = (where) => [...document.querySelectorAll(where)].map((each) => each.textContent);
  const fields = document.querySelectorAll("#model-fields input, #plan-fields input");
  return {
    value: document.querySelector("#comparisons .objective")?.dataset.value,
    stale: document.querySelector("#tiles").classList.contains("stale"),
    tiles: texts("#tiles strong"),
    marks: texts("#marks button"),
    command: texts("#command")[0],
    sensors: texts("#sensors td[data-label=Sensor]"),
    whole: !document.querySelector("#sensors .hint:not([hidden])"),
    fields: Object.fromEntries([...fields].filter((f) => f.value).map((f) => [f.name, f.value])),
  };
}"""
_FIELDS = {
    "sensors": ("Plan", ["1", "2", "4"]),
    "range": ("Plan", ["", "600m", "1.5km"]),
    "existing": ("Model", ["113,205,115", "113 205", "205, 15"]),
    "move": ("Model", ["", "1", "2"]),
}
_ODDS = {"click": 9, "fill": 5, "solve": 3, "press": 2, "curve": 1, "undo": 4, "redo": 2}
_ODDS |= {"replace": 1, "reload": 1, "save": 1, "open": 1, "restart": 0.4}


class Wandering:
    def __init__(self, visit, server, seed):
        self.visit, self.page, self.desk = visit, visit.page, Desk(server)
        self.random = random.Random(seed)
        self.seen, self.saved = {}, []
        text = network("Net3").read_text("utf-8")
        self.models = [text, text.replace("\t1450 ", "\t145 ").replace("\t1000 ", "\t3000 ")]
        assert len(set(self.models)) == 2
        self.drawn = read_network("example:Net3", Context()).map

    def run(self, count):
        """Each kind of step comes at least once."""
        self.replace()
        self.visit.fill("existing", "113,205,115").fill("move", "2").press("Plan")
        self.visit.fill("sensors", "1").press("Find the best plan")
        self.start = self.desk.work["undos"]
        self.save()
        steps = [*_ODDS, *self.random.choices([*_ODDS], [*_ODDS.values()], k=count - len(_ODDS))]
        self.random.shuffle(steps)
        for number, step in enumerate(steps):
            getattr(self, step)()
            self.check(f"step {number}, {step}")

    def settle(self):
        """A refusal is in order, such as that of an existing sensor's removal. A fault is not."""
        self.page.wait_for_selector("body[aria-busy=false]")
        message = self.page.text_content("#message p")
        assert not re.search(r"--|fault|crash|not one that|has no|undefined|null", message), message
        if message:
            self.page.click("#dismiss")

    def _press(self, name):
        button = self.page.get_by_role("button", name=name, exact=True)
        if button.is_visible() and button.is_enabled():
            button.click()
            self.settle()

    def click(self):
        self._press(self.random.choice(["Add or remove", "Add or remove", "Pin", "Forbid"]))
        sensors = self.page.evaluate(_STATE)["sensors"]
        nodes = sensors if sensors and self.random.random() < 0.4 else self.drawn.node_ids
        self.page.mouse.click(*self.visit.place_of(self.drawn, self.random.choice(nodes)))
        self.settle()

    def fill(self):
        step, values = _FIELDS[name := self.random.choice([*_FIELDS])]
        self._press(step)
        field = self.page.locator(f"[name={name}]:visible")
        field.fill(self.random.choice(values))
        field.blur()
        self.settle()
        self._press("Plan")

    def solve(self):
        self.page.click("#solve")
        self.settle()

    def press(self):
        self._press(self.random.choice(["Clear", "Keep to compare", *["Score it again"] * 3]))

    def curve(self):
        self._press("Budget curve")
        if points := self.page.locator("#chart [data-choose]:visible").all():
            self.random.choice(points).click()
            self.settle()

    def undo(self):
        if self.desk.work["undos"] > self.start:
            before = self.desk.work["version"]
            self._press("Undo")
            assert self.desk.work["version"] != before

    def redo(self):
        self._press("Redo")

    def replace(self):
        Path("town.inp").write_text(self.random.choice(self.models), "utf-8")
        self.visit.drop("town.inp", fails=None)
        self.settle()

    def reload(self):
        before = self.desk.work
        self.page.goto(self.desk.server.address)
        self.settle()
        assert self.desk.work == before

    def restart(self):
        before = self.desk.work
        self.desk.server.restart(crash=self.random.random() < 0.5)
        assert self.desk.work == before
        self.reload()

    def save(self):
        self.saved.append((self.desk.work["version"], self.visit.download("Save work")))

    def open(self):
        version, content = self.random.choice(self.saved)
        Path("work.sensorctl").write_bytes(content)
        if self.random.random() < 0.5:  # So that all is worked out from the file alone.
            self.desk.do("forget")
            self.page.reload()
            self.settle()
            self.start = 1
        self.visit.drop("work.sensorctl", *["Open it"] * self.desk.work["unsaved"])
        assert self.desk.work["version"] == version

    def check(self, where):
        state, work = self.page.evaluate(_STATE), self.desk.work
        words = state.pop("command")
        state["command"] = sorted(words.split())
        assert self.seen.setdefault(work["version"], state) == state, where
        folder = self._unpacked(work["results"]["plan"]["key"])
        again, model = printed(words, folder), folder / "town.inp"
        assert float(state["value"]) == again["value"], where
        if state["whole"]:
            reach = again["options"]["range"]
            scored = sensorctl.evaluate("coverage", model, at=state["sensors"], range=reach)
            assert scored.value == again["value"], where
        same = model.read_bytes() == (self._unpacked(work["model"]) / "town.inp").read_bytes()
        given = dict(pairwise(words.split()))
        same &= all(given.get(f"--{n}") == state["fields"].get(n) for n in ("range", "existing"))
        assert state["stale"] != same, (where, state)

    def _unpacked(self, key):
        """A folder of the files that the page offers with a result."""
        files = self.desk.server.send("GET", f"/inputs?key={key}")[1]
        zipfile.ZipFile(io.BytesIO(files)).extractall(key)
        return Path(key).absolute()
