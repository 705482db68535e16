"""The text of an .inp file, cut into sections and put as the engine likes it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs

from sensorctl import InputError
from sensorctl.plugin import Context, some

Row: TypeAlias = tuple[int, str]
"""A line's number in the user's file, and its words without any comment, one space apart."""

NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINKS = ("PIPES", "PUMPS", "VALVES")
MAP = ("COORDINATES", "VERTICES")
MAX_NODES, MAX_LINKS = 1_000_000, 2_000_000

# Each group needs those before it. Within a group the file's order stands, as it sets the indices.
_GROUPS = (
    NODES[:1],
    NODES[1:],
    LINKS,
    ("PATTERNS", "CURVES", "DEMANDS", "EMITTERS", "LEAKAGE", "STATUS", "CONTROLS", "RULES"),
    ("QUALITY", "SOURCES", "REACTIONS", "MIXING", "TIMES", "OPTIONS"),
)
_RANKS = {name: rank for rank, group in enumerate(_GROUPS) for name in group}
_READ = (*_RANKS, *MAP)
_UNUSED = ("TITLE", "REPORT", "ENERGY", "LABELS", "BACKDROP", "TAGS", "ROUGHNESS", "END")
# EPANET 2.0 knows a section by its first four letters.
_SPELLINGS = {name[:size]: name for name in _READ + _UNUSED for size in range(4, 12)}
_SEWER = {"CONDUITS", "OUTFALLS", "XSECTIONS", "SUBCATCHMENTS", "RAINGAGES"}
_QUIET = "[REPORT]\nSUMMARY NO\nMESSAGES NO\n[END]\n"
# The engine drops, in silence, what is past 40 words or 1,023 characters of a line.
_LONGEST_WORD, _MOST_WORDS = 31, 30

_HEADING = re.compile(r"\n[^\S\n]*\[([^\]\n;]*)")
_DATA_LINE = re.compile(r"\n[^\S\n]*[^\s;]")
_WORD = re.compile(r'"([^"]*)"?|([^ \t]+)')
_ODD_SPACE = re.compile(r"[^\S \t\n]")
_ALIAS = re.compile(r"~id\d+~")


@attrs.define
class Section:
    name: str
    rows: list[Row]


@attrs.define
class Inp:
    """Words that the engine mishandles (spaced, accented, long) stand as aliases, which `spell`
    undoes. `ended` says whether there is an [END]. `guessed` words were not UTF-8."""

    label: str
    sections: list[Section] = attrs.field(factory=list)
    ended: bool = False
    guessed: set[str] = attrs.field(factory=set)
    _aliases: dict[str, str] = attrs.field(factory=dict)
    _words: dict[str, str] = attrs.field(factory=dict)

    def named(self, *names: str) -> Iterator[Section]:
        return (section for section in self.sections if section.name in names)

    def rows(self, *names: str) -> list[Row]:
        return [row for section in self.named(*names) for row in section.rows]

    def words(self, *names: str) -> Iterator[list[str]]:
        return (text.split() for _, text in self.rows(*names))

    def ids(self, *names: str) -> set[str]:
        return {text.partition(" ")[0] for _, text in self.rows(*names)}

    def option(self, *keywords: str) -> str | None:
        """The word after these keywords, which may be stems, in the last option that has them."""
        for words in reversed(list(self.words("OPTIONS"))):
            if len(words) > len(keywords) and all(map(begins, words, keywords)):
                return words[len(keywords)]
        return None

    def remove(self, unwanted: Callable[[list[str]], bool], *names: str) -> list[Row]:
        """Take out the rows of these sections whose words are unwanted, and return them."""
        removed: list[Row] = []
        for section in self.named(*names):
            rows, section.rows = section.rows, []
            for row in rows:
                (removed if unwanted(row[1].split()) else section.rows).append(row)
        return removed

    def edit(self, change: Callable[[list[str]], None], *names: str) -> None:
        """Let `change` alter each row's words in place. Its ValueError is the row's fault."""
        for section in self.named(*names):
            for place, (line, text) in enumerate(section.rows):
                try:
                    change(words := text.split())
                except ValueError as error:
                    raise self.fault(line, str(error)) from None
                section.rows[place] = line, " ".join(words)

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.label}, line {line}: {self.spell(cause)}")

    def text(self, *, numbered: bool = False) -> str:
        """For the engine; `numbered` marks each row with its line, which error reports echo."""
        lines = []
        for section in sorted(self.named(*_RANKS), key=lambda section: _RANKS[section.name]):
            lines.append(f"[{section.name}]")
            lines.extend(f"{text} ;{line}" if numbered else text for line, text in section.rows)
        return "\n".join([*lines, _QUIET])

    def spell(self, text: str) -> str:
        """The text with the user's words in place of aliases."""
        if not self._words:
            return text
        return _ALIAS.sub(lambda alias: self._words.get(alias[0], alias[0]), text)

    def add_section(self, name: str, first_line: int, body: str, whole: set[str]) -> None:
        """Spaces of other kinds than the engine's part words too, except within those `whole`."""
        rows = []
        for line, text in enumerate(body.split("\n")[1:], first_line):
            text = text.partition(";")[0]
            if not (words := text.split()):
                continue
            odd = not text.isascii() or '"' in text or "~id" in text
            if odd or max(map(len, words)) > _LONGEST_WORD:
                words = [
                    self._alias(word)
                    for quoted, bare in _WORD.findall(text)
                    for word in (bare.split() if bare and bare not in whole else [quoted or bare])
                ]
            rows.append((line, " ".join(words[:_MOST_WORDS])))
            if name == "PATTERNS":
                for start in range(_MOST_WORDS, len(words), _MOST_WORDS - 1):
                    rows.append((line, " ".join([words[0], *words[start:][: _MOST_WORDS - 1]])))
        self.sections.append(Section(name, rows))

    def _alias(self, word: str) -> str:
        if not word:
            return "*"
        if len(word) > _LONGEST_WORD:
            values = [number(part) for part in word.split(":")]
            # A whole number that no double holds exactly is an id.
            if None not in values and not (word.isdigit() and float(word) > 2**53):
                return ":".join(map(repr, values))
        elif word.isascii() and word.split() == [word] and word[0] != "[" and "~id" not in word:
            return word
        raw = word.encode(errors="surrogateescape")
        try:
            word = raw.decode()
        except UnicodeDecodeError:
            word = raw.decode("cp1252", errors="backslashreplace")
            self.guessed.add(word)
        alias = self._aliases.setdefault(word, f"~id{len(self._aliases)}~")
        self._words[alias] = word
        return alias


def begins(word: str, *stems: str) -> bool:
    """The engine's way of matching a keyword."""
    return word.upper().startswith(stems)


def number(word: str) -> float | None:
    """Its value as C reads it, however it is spelled, or None if it is no number."""
    try:
        return float.fromhex(word) if "0x" in word.lower() else float(word)
    except OverflowError:
        return math.inf
    except ValueError:
        return None


def line_numbers(rows: list[Row]) -> str:
    return f"line{'s' * (len(rows) > 1)} {some([str(line) for line, _ in rows])}"


def has_heading(text: str) -> bool:
    """Whether some line is the heading of a section that makes up a network."""
    titles = re.findall(r"(?:^|[\r\n])[^\S\r\n]*\[(\w+)\][^\S\r\n]*(?=[;\r\n])", text)
    return any(_SPELLINGS.get(title.upper()) in NODES + LINKS for title in titles)


def _spaced_ids(found: list[tuple[str, int, str]]) -> set[str]:
    """The ids that hold a no-break space or the like, which EPANET takes for a letter.

    Text pasted from a web page has such spaces between its words instead. So a word counts as one
    id only if it is defined and then used, or is a link's and two nodes follow it.
    """
    if all(body.isascii() or not _ODD_SPACE.search(body) for _, _, body in found):
        return set()
    rows = [
        (name, words)
        for name, _, body in found
        for line in body.split("\n")[1:]
        if (words := [quoted or bare for quoted, bare in _WORD.findall(line.partition(";")[0])])
    ]
    nodes = {words[0] for name, words in rows if name in NODES}
    defined = nodes | {words[0] for name, words in rows if name in ("PATTERNS", "CURVES")}
    used = {word for _, words in rows for word in words[1:]}
    links = {w[0] for name, w in rows if name in LINKS and w[2:] and nodes.issuperset(w[1:3])}
    return (defined & used) | links


def split_sections(label: str, text: str, context: Context) -> Inp:
    inp = Inp(label)
    # Each heading's title, then all up to the next heading.
    before, *pieces = _HEADING.split("\n" + text.replace("\r\n", "\n").replace("\r", "\n"))
    if _SEWER.intersection(title.strip().upper() for title in pieces[::2]):
        raise InputError(
            f"{label}: is a SWMM model of sewers or drains, not an EPANET model of a water supply"
        )
    found, line = [], before.count("\n") + 1
    for title, body in zip(pieces[::2], pieces[1::2], strict=True):
        name = _SPELLINGS.get(title.strip().upper(), "")
        if name == "END":
            inp.ended = True
            break
        if name in _READ:
            found.append((name, line + 1, body))
        elif not name and _DATA_LINE.search(body):
            context.warn(f"Ignored the unknown section {title[:40]!a} at line {line}.")
        line += body.count("\n") + 1
    for names, what, most in ((NODES, "nodes", MAX_NODES), (LINKS, "links", MAX_LINKS)):
        bodies = [body for name, _, body in found if name in names]
        if sum(body.count("\n") for body in bodies) > most and (
            (count := sum(len(_DATA_LINE.findall(body)) for body in bodies)) > most
        ):
            raise InputError(f"{label}: has {count:,} {what}; the limit is {most:,}")
    whole = _spaced_ids(found)
    for name, line, body in found:
        inp.add_section(name, line, body, whole)
    return inp
