"""Rewrites of what any EPANET accepts into what 2.3 gets right, with warnings of any loss."""

from __future__ import annotations

from sensorctl import InputError
from sensorctl.plugin import Context, counted, some
from sensorctl_network._reading.inp import (
    LINKS,
    MAP,
    NODES,
    Inp,
    Row,
    Section,
    begins,
    line_numbers,
    number,
)
from sensorctl_network._reading.valves import lift_zero_settings, replace_positional_valves
from sensorctl_network._toolkit import SMOOTH, US_UNITS

_PRESSURE_UNITS = ("PSI", "KPA", "METERS", "BAR", "FEET")


def modernise(inp: Inp, context: Context) -> None:
    _drop_unconnected(inp, context)
    _warn_of_defaults(inp, context)
    _fill_short_rows(inp, context)
    _drop_disabled(inp)
    replace_positional_valves(inp)
    lift_zero_settings(inp)
    _restate_old_forms(inp)
    _warn_of_pressure_unit(inp, context)
    # These name other files, or make the engine write one.
    inp.remove(lambda words: begins(words[0], "HYDR", "MAP", "VERI"), "OPTIONS")
    inp.remove(lambda words: begins(words[0], "STAT"), "TIMES")
    _drop_stale_quality(inp, context)


def _drop_stale_quality(inp: Inp, context: Context) -> None:
    nodes, links, patterns = inp.ids(*NODES), inp.ids(*LINKS), inp.ids("PATTERNS")

    def is_stale_source(words: list[str]) -> bool:
        pattern = words[3:4] if words[1:] and words[1][0].isalpha() else words[2:3]
        return words[0] not in nodes or not patterns.issuperset(set(pattern) - {"*"})

    def is_stale_reaction(words: list[str]) -> bool:
        known = nodes if begins(words[0], "TANK") else links
        return (
            len(words) == 3 and begins(words[0], "BULK", "WALL", "TANK") and words[1] not in known
        )

    def is_stale_trace(words: list[str]) -> bool:
        traces = begins(" ".join(words[1:]), "TRACE ") and begins(words[0], "QUAL")
        return traces and words[2] not in nodes

    rows = [
        *inp.remove(lambda words: words[0] not in nodes, "QUALITY", "MIXING"),
        *inp.remove(is_stale_source, "SOURCES"),
        *inp.remove(is_stale_reaction, "REACTIONS"),
        *inp.remove(is_stale_trace, "OPTIONS"),
    ]
    if rows:
        context.warn(f"Ignored water-quality rows for unknown ids: {line_numbers(sorted(rows))}.")


def _drop_unconnected(inp: Inp, context: Context) -> None:
    alone = inp.ids("JUNCTIONS").difference(*(words[1:3] for words in inp.words(*LINKS)))
    if not alone:
        return
    nodes = inp.ids(*NODES)
    if any(len(words) < 3 or not nodes.issuperset(words[1:3]) for words in inp.words(*LINKS)):
        return  # A broken link is the cause, and the engine will name it.
    rows = inp.remove(lambda words: words[0] in alone, "JUNCTIONS")
    names = some([inp.spell(text.split()[0]) for _, text in rows])
    what = f"{counted(len(rows), 'junction')} that no link reaches ({names})"
    if not inp.ended and inp.sections[-1].name in NODES + LINKS:
        raise InputError(
            f"{inp.label}, line {rows[0][0]}: the file seems cut off: it stops in "
            f"[{inp.sections[-1].name}], with {what}"
        )
    context.warn(f"Left out {what}.")
    inp.remove(lambda words: words[0] in alone, "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", MAP[0])


def _warn_of_defaults(inp: Inp, context: Context) -> None:
    if inp.option("UNIT") is None:
        context.warn("The file states no Units, so it was read as EPANET does: GPM, feet, inches.")
    # EPANET's editor writes "Pattern 1" whether or not there is one.
    pattern = inp.option("PATT")
    if pattern not in (None, "1", *inp.ids("PATTERNS")):
        context.warn(
            inp.spell(f"The default pattern {pattern} is not defined, so demands without a ")
            + "pattern of their own are constant."
        )


def _fill_short_rows(inp: Inp, context: Context) -> None:
    """With the values that EPANET 2.3 gives them."""
    us = begins(inp.option("UNIT") or "GPM", *US_UNITS)
    formula = (inp.option("HEADL") or "H-W").upper()
    roughness = {"D-W": "0.0005", "C-M": "0.01"}.get(formula, "130")
    pipe = ["330", "10", roughness] if us else ["100", "254", roughness]
    for name, needed, defaults, what in (
        ("JUNCTIONS", 1, ["0"], "elevation"),
        ("PIPES", 3, pipe, "length, diameter, roughness"),
        ("VALVES", 5, ["0"], "setting"),
    ):
        short = []
        for section in inp.named(name):
            for place, (line, text) in enumerate(section.rows):
                if 0 <= (given := text.count(" ") + 1 - needed) < len(defaults):
                    section.rows[place] = line, " ".join([text, *defaults[given:]])
                    short.append((line, text))
        if short:
            context.warn(
                f"[{name}] rows that stop short took EPANET's default {what} "
                f"({', '.join(defaults)}): {line_numbers(short)}."
            )


def _drop_disabled(inp: Inp) -> None:
    """The engine obeys a control by pressure even if it is disabled."""
    inp.remove(lambda words: begins(words[-1], "DISABLED"), "CONTROLS")
    for section in inp.named("RULES"):
        rows, section.rows, start = section.rows, [], 0
        disabled = False
        for row in rows:
            if begins(row[1], "RULE"):
                start, disabled = len(section.rows), False
            disabled |= begins(row[1], "DISABLED")
            section.rows.append(row)
            if disabled:
                del section.rows[start:]


def _restate_old_forms(inp: Inp) -> None:
    """What EPANET 2.2 accepts and 2.3 no longer does."""
    curves: list[Row] = []

    def smooth(words: list[str]) -> None:
        if len(words) > 5 and number(words[5]) == 0:
            words[5] = repr(SMOOTH)

    def pump(words: list[str]) -> None:
        """Version 1 gave the power, or the points of the curve, as bare numbers."""
        match words[3:] if words[3:] and number(words[3]) is not None else []:
            case [power]:
                words[3:] = "POWER", power
                return
            case [head, flow]:
                points = [(flow, head)]
            case [shutoff, head, flow, last_head, last_flow, *_]:
                points = [("0", shutoff), (flow, head), (last_flow, last_head)]
            case _:
                return
        words[3:] = "HEAD", f"~curve{len(curves)}~"
        curves.extend((0, f"{words[4]} {flow} {head}") for flow, head in points)

    inp.edit(smooth, "PIPES")
    inp.edit(pump, "PUMPS")
    nodes = inp.ids(*NODES)
    factors = inp.remove(lambda w: begins(w[0], "MULT") and w[0] not in nodes, "DEMANDS")
    options = [(line, f"DEMAND MULTIPLIER {text.partition(' ')[2]}") for line, text in factors]
    # The engine checks every curve, even one of efficiency, which has no use here.
    used = {word for words in inp.words("TANKS", "PUMPS", "VALVES") for word in words[3:]}
    inp.remove(lambda words: words[0] not in used, "CURVES")
    for name, rows in (("CURVES", curves), ("OPTIONS", options)):
        if rows:
            inp.sections.append(Section(name, rows))


def _warn_of_pressure_unit(inp: Inp, context: Context) -> None:
    """Before 2.3, the flow unit decided the pressure unit, whatever the file said."""
    stated = [
        unit
        for words in inp.words("OPTIONS")
        for unit in _PRESSURE_UNITS
        if begins(words[0], "PRES") and begins("".join(words[1:2]), unit)
    ]
    units = inp.option("UNIT") or "GPM"
    native = "PSI" if begins(units, *US_UNITS) else "METERS"
    is_new = begins(units, "CMS") or inp.option("BACK", "ALLOW") or any(inp.named("LEAKAGE"))
    if not stated or is_new or (unit := stated[-1]) in (native, "BAR", "FEET"):
        return
    if (native, unit) != ("METERS", "KPA"):
        context.warn(
            f"Pressures in the file were read as {unit}, as EPANET 2.3 does. With Units {units}, "
            f"earlier versions took them for {native}."
        )
    elif inp.rows("EMITTERS"):
        context.warn(
            "Emitter coefficients were read as flows at a pressure of 1 m, as EPANET 2.3 does. "
            "Earlier versions took them for flows at 1 kPa."
        )
