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
_ZONE = re.compile(
    r"(?<=\d|m) ?(?:Z|(?:UTC|GMT)? ?(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?"
    r"|(?:UTC|GMT)(?P<short_sign>[-+])(?P<short_hour>\d)|UTC|GMT)$",
    re.IGNORECASE,
)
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
    no zone is stated. `unread` spans a date that is none of the known kinds.
    """

    spans: dict[str, tuple[int, int]]
    month: int | None = None
    half: int | None = None
    zone_sign: int | None = None
    unread: tuple[int, int] | None = None


def spelling_of(text: str) -> Spelling | None:
    """None if the text is no time. A date alone is at midnight."""
    if len(text) > 80:
        return None
    spans: dict[str, tuple[int, int]] = {}
    zone_sign = half = None

    def take(found: re.Match[str]) -> str:
        """Note the numbers, and blank them so that the rest keep their places."""
        spans.update((name, found.span(name)) for name, part in found.groupdict().items() if part)
        return text[: found.start()] + " " * len(found[0]) + text[found.end() :]

    text = text.rstrip()
    if (zone := _ZONE.search(text)) and re.search(r"\d:\d\d|T\d{4}", text[: zone.start()]):
        zone_sign, text = -1 if "-" in zone[0] else 1, take(zone).rstrip()
    if clock := next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        text = take(clock)
        if mark := _AFTERNOON.search(text) or _MORNING.search(text):
            half, text = 12 * (mark.re is _AFTERNOON), take(mark)
    if date := next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None):
        take(date)
        return Spelling(spans, None, half, zone_sign)
    month = _month_in(text)
    if month and (date := next(filter(None, (p.fullmatch(text) for p in _NAMED_DATES)), None)):
        take(date)
        return Spelling(spans, month, half, zone_sign)
    if clock and (days := _ELAPSED_DAYS.fullmatch(text)):
        text = take(days)
    if clock and re.fullmatch(r"[\s,T分秒]*(?:Uhr|h)?\s*", text):
        return Spelling(spans, None, half, zone_sign)
    if (rest := re.search(r"\w.*\w", text)) and (clock or (month and _SOME_DATE.search(text))):
        return Spelling(spans, None, half, zone_sign, rest.span())
    return None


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
