"""`sensorctl locate`, and its result on the terminal."""

from __future__ import annotations

import argparse

from sensorctl._cli import _terminal
from sensorctl._cli._placing import SENSORS, OnProblem, checked_outputs, write_files
from sensorctl._protocols.problem import Problem
from sensorctl._results.location import for_writers, other_warnings


class Locate(OnProblem):
    def classes(self, problem: Problem) -> tuple[type, ...]:
        from sensorctl._api.locating import option_classes

        return option_classes(problem)

    def run(self, arguments: argparse.Namespace) -> int:
        from sensorctl._api.locating import locate

        options = vars(arguments)
        as_json, outputs = options.pop("json", False), checked_outputs(options)
        with _terminal.progress() as progress:
            location = locate(progress=progress, **options)
        series = for_writers(location)
        notes, failures = write_files(series, outputs, placed=True)
        _terminal.warn(location.warnings if as_json else other_warnings(location))
        if as_json:
            print(series.to_json())
        else:
            _terminal.show_location(location)
        for note in notes:
            _terminal.note(note)
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))
        return 0


LOCATE = Locate("locate", "find a leak, a burst or a source from the readings", (), SENSORS)
