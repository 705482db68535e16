"""A named figure: how it reads, and how it pools over scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

import attrs

from sensorctl._wording import amount, percent

_UNITS = {"l_s": "L/s", "m2": "m²", "m3": "m³"} | {u: u for u in ("m", "km", "s", "kg", "mg")}


@attrs.frozen
class Metric:
    """The figure under the key `name`. With a `unit` of `%`, its value is a share from 0 to 1.

    A `main` one stands beside the headline. Over scenarios it `pools` to its mean, max or min.
    """

    name: str
    label: str
    unit: str = ""
    pools: Literal["mean", "max", "min"] = attrs.field(default="mean", kw_only=True)
    main: bool = attrs.field(default=False, kw_only=True)

    @classmethod
    def among(cls, declared: Iterable[Metric], name: str) -> Metric:
        """The declared one. A plugin may declare none, and then its key is all there is."""
        if found := next((each for each in declared if each.name == name), None):
            return found
        suffix = next((each for each in _UNITS if name.endswith(f"_{each}")), "")
        words = name.removesuffix(f"_{suffix}").split("_")
        unit = "%" if {"share", "probability"} & set(words) else _UNITS.get(suffix, "")
        return cls(name, " ".join(words), unit, pools="max" if words[0] == "worst" else "mean")

    @property
    def heading(self) -> str:
        """For a column of its values."""
        unit = f" ({self.unit})" if self.unit not in ("", "%") else ""
        return self.label[:1].upper() + self.label[1:] + unit

    def text(self, value: object) -> str:
        """A JSON value of it, for people. A model of a network is good to about three digits."""
        if isinstance(value, Mapping):
            return ", ".join(f"{key}: {self.text(item)}" for key, item in value.items()) or "none"
        if isinstance(value, list | tuple):
            return ", ".join(map(self.text, value)) or "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            return percent(value) if self.unit == "%" else amount(value, digits=3)
        return "-" if value is None else str(value)
