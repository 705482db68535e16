"""Rewrites of what EPANET 2.0 and 2.3 accept into what 2.2 does, with warnings of any loss."""

from __future__ import annotations

from sensorctl import InputError
from sensorctl.plugin import Context, counted, some
from sensorctl_network._inp import LINKS, MAP, NODES, Inp, begins, line_numbers
from sensorctl_network._rescaling import convert_units, replace_positional_valves
from sensorctl_network._toolkit import US_UNITS


def modernise(inp: Inp, context: Context) -> None:
    _drop_unconnected(inp, context)
    _warn_of_defaults(inp, context)
    _fill_short_rows(inp, context)
    _drop_disabled(inp)
    replace_positional_valves(inp)
    convert_units(inp, context)
    _drop_new_features(inp, context)
    # These name other files, or make the engine write one.
    inp.remove(lambda words: begins(words[0], "HYDR", "MAP", "VERI"), "OPTIONS")
    inp.remove(lambda words: begins(words[0], "STAT"), "TIMES")
    if inp.rows("QUALITY", "MIXING"):
        nodes = inp.ids(*NODES)
        if rows := inp.remove(lambda words: words[0] not in nodes, "QUALITY", "MIXING"):
            context.warn(f"Ignored water-quality rows for unknown nodes: {line_numbers(rows)}.")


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


def _drop_new_features(inp: Inp, context: Context) -> None:
    def nonzero(words: list[str]) -> bool:
        return any(word.strip("0.+-") for word in words[1:])

    if leaky := sum(map(nonzero, inp.words("LEAKAGE"))):
        context.warn(
            f"Ignored EPANET 2.3's [LEAKAGE] for {counted(leaky, 'pipe')}: simulated flows are "
            "lower, and pressures higher, than with it."
        )
    backflow = inp.option("BACK", "ALLOW") or inp.option("EMIT", "BACK") or "YES"
    if begins(backflow, "NO") and any(map(nonzero, inp.words("EMITTERS"))):
        context.warn(
            "Ignored EPANET 2.3's BACKFLOW ALLOWED NO: over a run, an emitter at negative "
            "pressure draws water in."
        )
    inp.remove(lambda words: begins(" ".join(words), "BACK", "EMITTER BACK"), "OPTIONS")
