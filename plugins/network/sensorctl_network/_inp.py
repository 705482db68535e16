"""The text of an .inp file, cut into sections and put as the engine likes it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TypeAlias

import attrs

from sensorctl import InputError
from sensorctl.plugin import Context

Row: TypeAlias = tuple[int, str]
"""A line's number in the user's file, and its text without any comment."""

# Each group needs those before it. Within a group the file's order stands, as it sets the indices.
_GROUPS = (
    ("JUNCTIONS",),
    ("RESERVOIRS", "TANKS"),
    ("PIPES", "PUMPS", "VALVES"),
    ("PATTERNS", "CURVES", "DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "RULES", "ENERGY"),
    ("QUALITY", "SOURCES", "REACTIONS", "MIXING", "TIMES", "OPTIONS"),
)
_RANKS = {name: min(rank, 3) for rank, group in enumerate(_GROUPS) for name in group}
_READ_HERE = ("COORDINATES", "VERTICES", "LEAKAGE")
_UNUSED = ("TITLE", "REPORT", "LABELS", "BACKDROP", "TAGS", "ROUGHNESS", "END")
_QUIET = "[REPORT]\nSUMMARY NO\nMESSAGES NO\n[END]\n"
_WORD = re.compile(r'"([^"]*)"?|([^ \t]+)')
_ALIAS = re.compile(r"~id\d+~")


@attrs.define
class Section:
    name: str
    rows: list[Row] = attrs.field(factory=list)


@attrs.define
class Inp:
    """Words that the engine mishandles (spaces, accents) stand as aliases; `spell` undoes that."""

    label: str
    sections: list[Section] = attrs.field(factory=list)
    _aliases: dict[str, str] = attrs.field(factory=dict)
    _words: dict[str, str] = attrs.field(factory=dict)

    def named(self, *names: str) -> Iterator[Section]:
        return (section for section in self.sections if section.name in names)

    def rows(self, *names: str) -> list[Row]:
        return [row for section in self.named(*names) for row in section.rows]

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.label}, line {line}: {self.spell(cause)}")

    def text(self, *, numbered: bool = False) -> str:
        """For the engine; `numbered` marks each row with its line, which error reports echo."""
        lines = []
        for section in sorted(self.named(*_RANKS), key=lambda section: _RANKS[section.name]):
            lines.append(f"[{section.name}]")
            lines.extend(f"{text} ;{line}" if numbered else text for line, text in section.rows)
        return "\n".join([*lines, _QUIET])

    def plain(self, text: str) -> str:
        """The row with an alias for each word that is not plain ASCII."""
        words = (quoted or bare for quoted, bare in _WORD.findall(text.replace("\xa0", " ")))
        return " ".join(map(self._alias, words))

    def spell(self, text: str) -> str:
        """The text with the user's words in place of aliases."""
        if not self._words:
            return text
        return _ALIAS.sub(lambda alias: self._words.get(alias[0], alias[0]), text)

    def _alias(self, word: str) -> str:
        if word.isascii() and word.split() == [word] and not _ALIAS.search(word):
            return word
        if word not in self._aliases:
            alias = self._aliases[word] = f"~id{len(self._aliases)}~"
            raw = word.encode(errors="surrogateescape")
            try:
                self._words[alias] = raw.decode()
            except UnicodeDecodeError:
                self._words[alias] = raw.decode("cp1252", errors="backslashreplace")
        return self._aliases[word]


def split_sections(label: str, text: str, context: Context) -> Inp:
    inp = Inp(label)
    rows: list[Row] | None = None
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, 1):
        content = line.partition(";")[0].strip()
        if content.startswith("["):
            name = content[1:].partition("]")[0].strip().upper()
            if name == "END":
                break
            rows = None
            if name in _RANKS or name in _READ_HERE:
                inp.sections.append(Section(name, rows := []))
            elif name not in _UNUSED:
                context.warn(f"Ignored the unknown section {content[:40]!r} at line {number}.")
        elif content and rows is not None:
            if not content.isascii() or '"' in content or "~" in content:
                content = inp.plain(content)
            rows.append((number, content))
    return inp
