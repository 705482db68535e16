"""Registration. The web server loads when it is first used."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from sensorctl.plugin import Command, hookimpl

SENSORCTL_API = 1


class Serve(Command):
    name = "serve"
    summary = "plan in the browser, on this computer alone"

    def configure(self, parser: ArgumentParser, words: Sequence[str]) -> None:
        parser.add_argument("network", nargs="?", metavar="NETWORK", help="a file, or example:NAME")
        parser.add_argument(
            "--port", type=int, default=0, metavar="N", help="default: any free one"
        )
        parser.add_argument("--no-browser", action="store_true", help="only print the address")

    def run(self, arguments: Namespace) -> int:
        from sensorctl_planner._serving import serve

        serve(arguments.network, arguments.port, browse=not arguments.no_browser)
        return 0


@hookimpl
def sensorctl_commands() -> list[Command]:
    return [Serve()]
