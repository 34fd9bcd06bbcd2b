"""Recognise one cell as a date, a week or a day, before its column settles what it means."""

import datetime as dt
import re
from typing import Literal, NamedTuple

from epiteach.data import vocabulary
from epiteach.data.messages import unaccented

Kind = Literal[
    "date",  # year, month, day
    "either",  # year (perhaps of two digits), then day and month in an unknown order
    "week",  # year, week, and perhaps a day of the week from 1
    "month",  # year, month
    "pair",  # year, then a week or a month
    "no year",  # no year, then month and day
    "either, no year",  # no year, then day and month in an unknown order
    "month or day",  # Jan-21: a year of two digits, or else a day; then the month
    "day count",  # "Day 3"
    "week count",  # "Week 3"
    "month count",  # "March"
]
YEARLESS: tuple[Kind, ...] = ("no year", "either, no year", "month or day")


class Stamp(NamedTuple):
    """The parts of a written time."""

    kind: Kind
    year: int = 0
    first: int = 0
    second: int = 0


# English, French, German, Spanish, Portuguese, Italian and Dutch. Any start of a name will do.
_MONTH_NAMES = """
january janvier januar janner enero janeiro gennaio januari
february fevrier februar febrero fevereiro febbraio februari
march mars marz maerz mrz marzo marco maart mrt
april avril abril aprile
may mai mayo maio maggio mei
june juin juni junio junho giugno
july juillet juli julio julho luglio
august aout agosto augustus
september septembre septiembre setembro settembre
october octobre oktober octubre outubro ottobre
november novembre noviembre novembro
december decembre dezember diciembre dezembro dicembre
"""
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES.strip().splitlines(), 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_CLOCK = re.compile(
    r"(?:(?<=\d)t|[ ,_]+(?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?:[ap]\.?m\.?)? ?(?:[a-z]{1,4})? ?(?:[+-]\d\d:?(?:\d\d)?)?(?: \(.*\))?(?=$| \d{4}$)"
)
_RANGE = re.compile(
    r"^.*\d.* (?:to|-|–|~) (?=.*\d.*\d{4}|\d{4}\D+\d)"
    r"|^\d\d?(?: [a-z]+)? ?(?:to|-|–|~) ?(?=\d\d? [a-z]+$)"  # 10 - 16 March, with no year
)  # a period is dated by its end
_ISO_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # as pandas writes a week
_EXTRAS = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|montag|dienstag|mittwoch|donnerstag|freitag"
    r"|samstag|sonntag|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche)\.?,? "
    r"|^(?:w/[ce]|week (?:of|ending|commencing|beginning|starting)) "
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de) |^['x](?=\d)|[*†]+$| ?\(\D{1,3}\)$"
)
_WEEK = r"(?:w|wk|week|kw|cw|s|se|ew)[ .-]?"
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_GAP = r"[-/._ ] ?"
# Each pattern comes with the groups that hold a stamp's year, first and second parts.
_PATTERNS: list[tuple[re.Pattern[str], Kind, tuple[int, ...]]] = [
    (re.compile(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)\.?"), "date", (1, 2, 3)),
    (re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]"), "date", (1, 2, 3)),
    (re.compile(rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)\.?"), "either", (3, 1, 2)),
    (re.compile(rf"{_YEAR}[-_/ ]*{_WEEK}(\d\d?)(?:-?([1-7]))?"), "week", (1, 2, 3)),
    (re.compile(rf"{_WEEK}(\d\d?)[-/, ]+{_YEAR}"), "week", (2, 1)),
    (re.compile(rf"{_YEAR}[-/_m](\d\d?)"), "pair", (1, 2)),
    (re.compile(rf"(\d\d?)[-/]{_YEAR}"), "pair", (2, 1)),
    (re.compile(r"(\d\d?)/(\d\d?)"), "either, no year", (0, 1, 2)),
    (re.compile(r"(\d\d?)\. ?(\d\d?)\."), "either, no year", (0, 1, 2)),
    (re.compile(r"(\d\d?) ?[月월] ?(\d\d?) ?[日일]"), "no year", (0, 1, 2)),
    (re.compile(r"(?:day|dia|jour|tag) ?(-?\d{1,6})"), "day count", (0, 1)),
    (re.compile(r"(?:week|wk|w|kw|semana|semaine) ?(\d{1,4})"), "week count", (0, 1)),
]


def stamp(text: str) -> Stamp | None:
    """Split a cleaned cell into its parts, or give None. A bare number is not a stamp."""
    if not 3 <= len(text) <= 80 or text.isdigit():
        return None
    text = _without_extras(text)
    for pattern, kind, groups in _PATTERNS:
        if match := pattern.fullmatch(text):
            return Stamp(kind, *(int(match[group] or 0) if group else 0 for group in groups))
    return _written_out(text)


def loose_stamp(text: str) -> Stamp | None:
    """Like `stamp`, but also for forms that are a time only where a time is expected.

    Elsewhere 10-14 may be an age group, and May a person. So these never help to find a header.
    """
    if found := stamp(text):
        return found
    if len(text) > 80:
        return None
    if match := _ISO_INTERVAL.fullmatch(text):
        return stamp(match[2])
    text = _without_extras(text)
    if month := _MONTHS.get(text.removesuffix(".")):
        return Stamp("month count", 0, month)
    return day_and_month(text, "-") or _numbered_period(text)


def day_and_month(text: str, separator: str) -> Stamp | None:
    """Two numbers that can be a day and a month, in either order."""
    parts = text.split(separator)
    if len(parts) != 2 or not all(part.isdecimal() and len(part) <= 2 for part in parts):
        return None
    first, second = map(int, parts)
    if 1 <= min(first, second) <= 12 and max(first, second) <= 31:
        return Stamp("either, no year", 0, first, second)
    return None


def are_age_groups(texts: list[str]) -> bool:
    """10-14 could be a date, but not if it stands beside 15-19 or 80+, which could not."""
    ranges = [text for text in texts if re.fullmatch(r"\d+(-\d+|\+)", text)]
    return any(loose_stamp(text) is None for text in ranges)


def is_whole_week(text: str) -> bool:
    """Whether a cell gives the first and last of seven days, as 2020-03-02/2020-03-08 does."""
    match = _ISO_INTERVAL.fullmatch(text)
    if not match:
        return False
    first, last = map(dt.date.fromisoformat, match.groups())
    return (last - first).days == 6


def _without_extras(text: str) -> str:
    """The cell in lower case, without a range's start, a time of day, a weekday or a footnote."""
    text = text.lower() if text.isascii() else unaccented(text.lower())
    text = _RANGE.sub("", text)
    text = re.sub("[‐‑–−]", "-", text)
    text = _CLOCK.sub("", text)
    return _EXTRAS.sub("", text)


def _numbered_period(text: str) -> Stamp | None:
    """A number with a word for its unit, as in "woche 3" or "第3週"."""
    names = re.findall(r"[^\W\d_]+", text.removeprefix("第"))
    numbers = re.findall(r"\d+", text)
    negative = re.search(r"(?:^| )-\d", text)
    if len(names) != 1 or len(numbers) != 1 or negative:
        return None
    for kind in ("day count", "week count", "month count"):
        if names[0] in vocabulary.BESIDE_A_NUMBER[kind.removesuffix(" count")]:
            return Stamp(kind, 0, int(numbers[0]))
    return None


def says_first_day(text: str) -> bool | None:
    """Whether a cell says that its date opens a period, or that it closes one, or neither."""
    text = text.lower()
    if re.match("w/c|week (of|commencing|beginning|starting)", text):
        return True
    if re.match("w/e|week ending", text) or _RANGE.match(text) or _ISO_INTERVAL.match(text):
        return False
    return None


def full_year(year: int) -> int:
    """Complete a year of two digits: 69 is 1969 and 68 is 2068, as in POSIX."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _written_out(text: str) -> Stamp | None:
    names, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(names) != 1 or names[0] not in _MONTHS:
        return None
    month = _MONTHS[names[0]]
    match [len(number) for number in numbers]:
        case [4]:
            return Stamp("month", int(numbers[0]), month)
        case [4, 1 | 2]:
            return Stamp("date", int(numbers[0]), month, int(numbers[1]))
        case [1 | 2, 2 | 4]:
            return Stamp("date", full_year(int(numbers[1])), month, int(numbers[0]))
        case [2] if text[0].isalpha():
            return Stamp("month or day", int(numbers[0]), month)
        case [1 | 2]:
            return Stamp("no year", 0, month, int(numbers[0]))
    return None
