"""The planner's actions as its page sends them, without a browser."""

import base64
import io
import json
import os
import shlex
import zipfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from sensorctl._cli import main
from sensorctl_planner._folder import plain_name


class Refused(Exception):
    pass


def printed(command, folder="."):
    """The JSON of a command that the page shows."""
    words = shlex.split(command, posix=os.name != "nt")[1:]
    words = [word.strip('"') for word in words] if os.name == "nt" else words
    with chdir(folder), redirect_stdout(io.StringIO()) as output:
        assert main([*words, "--json"]) == 0, command
    return json.loads(output.getvalue())


def ids(result):
    return {sensor["id"] for sensor in result["sensors"]}


class Desk:
    def __init__(self, server):
        self.server = server

    @property
    def work(self):
        return self.server.send("GET", "/work")[1]

    def result(self, slot="plan"):
        return self.work["results"][slot]

    def _answer(self, code, status):
        status = self.server.wait() if code == 200 and status["running"] else status
        if "error" in status:
            raise Refused(status["error"])
        return status["answer"]

    def ask(self, kind, **more):
        request = {"kind": kind, "version": self.work["version"]} | more
        return self._answer(*self.server.send("POST", "/job", request))

    def do(self, *kinds, **more):
        for kind in kinds:
            self.ask(kind, **more)
        return self

    def fields(self, step=None):
        forms = self.work["forms"]
        groups = (group for name in ([step] if step else forms) for group in forms[name])
        return {field["name"]: field for _, fields in [*groups][::-1] for field in fields}

    def set(self, step=None, **values):
        for name, value in values.items():
            self.do("set", key=self.fields(step)[name]["key"], value=value)
        return self

    def example(self, name="Net3"):
        return self.do("add", model=f"example:{name}")

    def add(self, name, content, field=None, step=None):
        """As the `field`'s file; as the model if it is one; or else in the place of another."""
        content = content.encode() if isinstance(content, str) else content
        self.server.add(plain := plain_name(name), content, name)
        if field:
            return self.do("add", purposes={plain: self.fields(step)[field]["key"]})
        return self.do("add", **({"model": plain} if name.endswith(".inp") else {}))

    def use(self, tool, site, **facts):
        return self.do("edit", tool=tool, site={"id": site, **facts})

    def shown(self, slot="plan"):
        return self.ask("show", key=self.result(slot)["key"])

    @property
    def value(self):
        return self.shown()["results"][0]["value"]

    def export(self, extension=".json", slot="plan"):
        file = self.ask("export", key=self.result(slot)["key"], extension=extension)
        content = base64.b64decode(file["content"])
        return json.loads(content) if extension == ".json" else content

    def repeated(self, folder, slot="plan"):
        """What the command on show gives, among the files that the page offers with it."""
        content = self.server.send("GET", f"/inputs?key={self.result(slot)['key']}")[1]
        zipfile.ZipFile(io.BytesIO(content)).extractall(Path(folder))
        shown = self.shown(slot)
        return printed(shown["command"] or shown["results"][0]["command"], folder)

    def save(self):
        return self.server.send("GET", "/saved")[1]

    def open(self, content):
        self._answer(*self.server.send("PUT", "/saved", content))
        return self

    def elsewhere(self):
        """Save the work, and open it where nothing of it is kept."""
        content = self.save()
        return self.do("forget").open(content)
