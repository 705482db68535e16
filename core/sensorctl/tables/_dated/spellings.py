"""Where the parts of a date and time stand in a stamp. This holds for all stamps of its shape."""

from __future__ import annotations

import re
from unicodedata import normalize

import attrs

_MONTHS = (
    "jan ene gen sty led oca янв tammi",
    "feb fev lut uno sub фев helmi",
    "mar maer mrz mrt bre мар maalis",
    "apr avr abr kwi dub nis апр huhti",
    "may mai mag mei maj kve мая маи touko",
    "jun juin giu cze haz июн kesa",
    "jul juil lug lip tem июл heina",
    "aug aou ago sie srp agu авг elo",
    "sep set wrz zar eyl сен syys",
    "oct okt ott out paz rij eki окт loka",
    "nov lis kas ноя",
    "dec dez dic des gru pro ara дек joulu",
)
_AFTERNOON = re.compile(r"(?<![a-z])p\.? ?m\b\.?|下午|午後|오후", re.IGNORECASE)
_MORNING = re.compile(r"(?<![a-z])a\.? ?m\b\.?(?! +\d)|上午|午前|오전", re.IGNORECASE)
# In hours. Names that several zones share, such as CST and IST, are left out.
_ZONE_NAMES = {
    name: hours
    for names, hours in {
        "Z UTC GMT WET": 0, "CET MEZ WEST BST": 1, "CEST MESZ EET SAST": 2, "EEST MSK": 3,
        "AWST SGT HKT": 8, "JST KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
        "EDT": -4, "EST CDT": -5, "MDT": -6, "MST PDT": -7, "PST": -8,
    }.items()
    for name in names.split()
}  # fmt: skip
_ZONE = re.compile(
    r"(?<=\d|m) ?\(?(?:(?:UTC|GMT)? ?[-+](?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?"
    rf"|(?:UTC|GMT) ?[-+](?P<short_hour>\d)|(?P<zone_name>{'|'.join(_ZONE_NAMES)}))\)?$",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT|(?=[-+]\d\d:\d\d$)) ?(?:([-+])(\d\d?):?(\d\d)?)?", re.IGNORECASE)
_FRACTION = r"(?:[.,](?P<fraction>\d{1,3})\d*)?"
_CLOCKS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<![\d])(?<!\d[/.-])(?P<hour>\d{1,6}) ?[:h時时시] ?(?P<minute>\d\d)"
        rf"(?:[:分](?P<second>\d\d){_FRACTION})?(?!\d)",
        rf"(?<=\d[-_])(?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})?(?!\d)",
        rf"(?<=^\d{{8}})[T _]?(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?(?!\d)",
        r"(?<=[ T_])(?P<hour>\d\d?)[.-](?P<minute>\d\d)(?:[.-](?P<second>\d\d))?(?= ?(?:Uhr)?$)",
        r"(?<![\d.,])(?P<hour>\d{1,3}) ?(?:h\b|Uhr|(?=[ap]\.?m\.?$))",
    )
]
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"\D*(?P<year>\d{4})\D+(?P<month>\d\d?)\D+(?P<day>\d\d?)\D*",
        r"\D*(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)\D*",
        r"\D*(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)\D*",
        r"\D*(?P<first>\d\d?)[-/ ](?P<other>\d\d?)[-/ ](?P<year>\d{4}|\d\d)\D*",
    )
]
_NAMED_DATES = [
    re.compile(r"\D*(?P<year>\d{4})\D+(?P<day>\d\d?)\D*"),
    re.compile(r"\D*(?P<day>\d\d?)\D+(?P<year>\d{4}|\d\d)\D*"),
]
_ELAPSED_DAYS = re.compile(
    r"\W*(?:(?P<days>\d{1,4}) ?d(?:ays?)?|day (?P<days_after>\d{1,4}))\W*", re.I
)
_SOME_DATE = re.compile(r"\d\W+\w+\W+\d|\d\W*[^\W\d]+\W*\d|[^\W\d]{3}\W+\d")


@attrs.frozen
class Spelling:
    """`spans` say where each number stands. `first` and `other` are a day and a month, unordered.

    `month` is given if it is a word. `half` is 0 or 12 on a 12-hour clock. `zone_sign` is None if
    no zone is stated, and `zone` is the minutes of one that is named. `unread` spans a date that is
    none of the known kinds.
    """

    spans: dict[str, tuple[int, int]]
    month: int | None = None
    half: int | None = None
    zone_sign: int | None = None
    zone: int = 0
    unread: tuple[int, int] | None = None


def spelling_of(text: str) -> Spelling | None:
    """None if the text is no time. A date alone is at midnight."""
    if len(text) > 80:
        return None
    spans: dict[str, tuple[int, int]] = {}
    zone_sign, half, named = None, None, 0

    def take(found: re.Match[str]) -> str:
        """Note the numbers, and blank them so that the rest keep their places."""
        spans.update((name, found.span(name)) for name, part in found.groupdict().items() if part)
        return text[: found.start()] + " " * len(found[0]) + text[found.end() :]

    text = text.rstrip()
    if (zone := _ZONE.search(text)) and re.search(r"\d:\d\d|T\d{4}", text[: zone.start()]):
        named = 60 * _ZONE_NAMES.get((zone["zone_name"] or "").upper(), 0)
        zone_sign, text = -1 if "-" in zone[0] else 1, take(zone).rstrip()
    if clock := next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        text = take(clock)
        if mark := _AFTERNOON.search(text) or _MORNING.search(text):
            half, text = 12 * (mark.re is _AFTERNOON), take(mark)
    if date := next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None):
        take(date)
        return Spelling(spans, None, half, zone_sign, named)
    month = _month_in(text)
    if month and (date := next(filter(None, (p.fullmatch(text) for p in _NAMED_DATES)), None)):
        take(date)
        return Spelling(spans, month, half, zone_sign, named)
    if clock and (days := _ELAPSED_DAYS.fullmatch(text)):
        text = take(days)
    if clock and re.fullmatch(r"[\s,T分秒]*(?:Uhr|h)?\s*", text):
        return Spelling(spans, None, half, zone_sign, named)
    if (rest := re.search(r"\w.*\w", text)) and (clock or (month and _SOME_DATE.search(text))):
        return Spelling(spans, None, half, zone_sign, named, rest.span())
    return None


def half_of(text: str) -> int | None:
    """0 for AM, and 12 for PM."""
    return 12 if _AFTERNOON.fullmatch(text) else 0 if _MORNING.fullmatch(text) else None


def zone_of(text: str) -> int | None:
    """The minutes ahead of UTC that `CET`, `GMT+1` or `+01:00` stands for."""
    if found := _OFFSET.fullmatch(text):
        minutes = 60 * int(found[2] or 0) + int(found[3] or 0)
        return -minutes if found[1] == "-" else minutes
    return 60 * _ZONE_NAMES[text] if text in _ZONE_NAMES else None


def zone_in(heading: str) -> int | None:
    """Only UTC and offsets from it: over a column, `CET` may or may not include summer time."""
    found = None if re.search("GMT ?/ ?BST", heading) else _OFFSET.search(heading)
    return zone_of(found[0]) if found else None


def _month_in(text: str) -> int | None:
    """The last word that could be one, since a weekday such as `mardi` comes first."""
    plain = re.sub("[\u0300-\u036f]", "", normalize("NFKD", text.casefold()))
    for word in reversed(re.findall(r"[^\W\d_]{3,}", plain)):
        if word.startswith("marras"):  # Finnish November, which starts as March does
            return 11
        for month, starts in enumerate(_MONTHS, 1):
            if word.startswith(tuple(starts.split())):
                return month
    return None
