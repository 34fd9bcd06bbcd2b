"""Recognise one cell as a date, a week or a day, before its column settles what it means."""

import datetime as dt
import re
from typing import Literal, NamedTuple

from epiteach.data import vocabulary
from epiteach.data.messages import unaccented

Kind = Literal[
    "date",
    "unordered date",
    "week",
    "month",
    "week or month",
    "yearless date",
    "unordered yearless date",
    "month and number",
    "day number",
    "week number",
    "month number",
]
YEARLESS: tuple[Kind, ...] = ("yearless date", "unordered yearless date", "month and number")
UNIT_OF_NUMBER: dict[Kind, str] = {
    "day number": "day",
    "week number": "week",
    "month number": "month",
}


class Stamp(NamedTuple):
    """The parts of a written time. A part that is not written is 0.

    In an *unordered* date, the cell alone does not show whether the day or the month is first.

        kind                      example      year              first           second
        date                      2020-03-31   2020              month           day
        unordered date            03/04/20     20 (or 2020)      3               4
        week                      2020-W14-2   2020              week            weekday, from 1
        month                     Mar 2020     2020              month
        week or month             2020-05      2020              5
        yearless date             31 Mar                         month           day
        unordered yearless date   03/04                          3               4
        month and number          Jan-21       21 (or the day)   month
        day number                Day 3                          3
        week number               Week 3                         3
        month number              March                          3
    """

    kind: Kind
    year: int = 0
    first: int = 0
    second: int = 0


class _Form(NamedTuple):
    """One way to write a time in digits, and the group of its pattern that holds each part."""

    kind: Kind
    pattern: re.Pattern[str]
    year: int | None = None
    first: int | None = None
    second: int | None = None


_LONGEST_TIME = 80  # characters

_WEEK = r"(?:w|wk|week|kw|cw|s|se|ew)[ .-]?"
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"  # 1500 to 2199
_GAP = r"[-/._ ] ?"


def _form(kind: Kind, pattern: str, **groups: int) -> _Form:
    return _Form(kind, re.compile(pattern), **groups)


# The first form that matches the whole cell is used. The cell is in lower case by then.
_FORMS = [
    # 2020-03-31
    _form("date", rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)\.?", year=1, first=2, second=3),
    # 2020年3月31日
    _form("date", r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", year=1, first=2, second=3),
    # 31/03/2020 or 3/31/20
    _form(
        "unordered date", rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)\.?", first=1, second=2, year=3
    ),
    # 2020-w14 or 2020-w14-2
    _form("week", rf"{_YEAR}[-_/ ]*{_WEEK}(\d\d?)(?:-?([1-7]))?", year=1, first=2, second=3),
    # week 14, 2020
    _form("week", rf"{_WEEK}(\d\d?)[-/, ]+{_YEAR}", first=1, year=2),
    # 2020-05
    _form("week or month", rf"{_YEAR}[-/_m](\d\d?)", year=1, first=2),
    # 05/2020
    _form("week or month", rf"(\d\d?)[-/]{_YEAR}", first=1, year=2),
    # 31/03
    _form("unordered yearless date", r"(\d\d?)/(\d\d?)", first=1, second=2),
    # 31.3.
    _form("unordered yearless date", r"(\d\d?)\. ?(\d\d?)\.", first=1, second=2),
    # 3月31日
    _form("yearless date", r"(\d\d?) ?[月월] ?(\d\d?) ?[日일]", first=1, second=2),
    # day 3
    _form("day number", r"(?:day|dia|jour|tag) ?(-?\d{1,6})", first=1),
    # week 3
    _form("week number", r"(?:week|wk|w|kw|semana|semaine) ?(\d{1,4})", first=1),
]

# A line for each month, in English, French, German, Spanish, Portuguese, Italian and Dutch.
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


def _months_by_name() -> dict[str, int]:
    """The month of each name, and of each abbreviation that has three letters or more."""
    months = {}
    for month, names in enumerate(_MONTH_NAMES.strip().splitlines(), start=1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                months[name[:length]] = month
    del months["jui"]  # it begins both "juin" and "juillet"
    return months


_MONTHS = _months_by_name()

# The "t08:15:00z" of "2020-03-31t08:15:00z", or the " at 8:15 pm" of "31 march 2020 at 8:15 pm".
_TIME_OF_DAY = re.compile(
    r"(?:(?<=\d)t|[ ,_]+(?:at )?)"  # what joins it to the date
    r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"  # hours and minutes, and perhaps seconds
    r" ?(?:[ap]\.?m\.?)?"  # am or pm
    r" ?(?:[a-z]{1,4})?"  # a time zone, such as "utc"
    r" ?(?:[+-]\d\d:?(?:\d\d)?)?"  # an offset, such as "+09:00"
    r"(?: \(.*\))?"  # a remark in brackets
    r"(?=$| \d{4}$)"  # nothing follows, except perhaps the year
)
# A range is dated by its end, so its start is removed.
_START_OF_RANGE = re.compile(
    r"^.*\d.* (?:to|-|–|~) (?=.*\d.*\d{4}|\d{4}\D+\d)"  # the "2 - " of "2 - 8 march 2020"
    r"|^\d\d?(?: [a-z]+)? ?(?:to|-|–|~) ?(?=\d\d? [a-z]+$)"  # the "10 - " of "10 - 16 march"
)
# Words and marks that add nothing to a date.
_DECORATIONS = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"  # a weekday, in English
    r"|montag|dienstag|mittwoch|donnerstag|freitag|samstag|sonntag"  # in German
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche)\.?,? "  # or in French
    r"|^(?:w/[ce]|week (?:of|ending|commencing|beginning|starting)) "
    r"|(?<=\d)(?:st|nd|rd|th|er)\b"  # the ending of "31st"
    r"|\b(?:of|de) "  # as in "31 de marzo"
    r"|^['x](?=\d)"  # what a spreadsheet or R puts before a number, as in "x3.31.20"
    r"|[*†]+$"  # a footnote's mark
    r"| ?\(\D{1,3}\)$"  # a short note in brackets, such as "(tue)"
)
# 2020-03-02/2020-03-08, which is how pandas writes a week.
_ISO_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
_AGE_GROUP = re.compile(r"\d+(-\d+|\+)")  # 15-19 or 80+


def stamp(text: str) -> Stamp | None:
    """Split a cleaned cell into its parts, or return None. A bare number is not a stamp."""
    if not 3 <= len(text) <= _LONGEST_TIME or text.isdigit():
        return None
    text = _simplified(text)
    for form in _FORMS:
        if match := form.pattern.fullmatch(text):
            year = _number_in_group(match, form.year)
            first = _number_in_group(match, form.first)
            second = _number_in_group(match, form.second)
            return Stamp(form.kind, year, first, second)
    return _with_month_name(text)


def _number_in_group(match: re.Match[str], group: int | None) -> int:
    if group is None or match[group] is None:
        return 0
    return int(match[group])


def loose_stamp(text: str) -> Stamp | None:
    """Like `stamp`, but it also accepts forms that are a time only where a time is expected.

    Elsewhere 10-14 may be an age group, and May a person. So these never help to find a header.
    """
    if found := stamp(text):
        return found
    if len(text) > _LONGEST_TIME:
        return None
    if interval := _ISO_INTERVAL.fullmatch(text):
        last_day = interval[2]
        return stamp(last_day)
    text = _simplified(text)
    if month := _MONTHS.get(text.removesuffix(".")):
        return Stamp("month number", first=month)
    if found := day_and_month(text, "-"):
        return found
    return _numbered_period(text)


def day_and_month(text: str, separator: str) -> Stamp | None:
    """Read two numbers that can be a day and a month, in either order."""
    parts = text.split(separator)
    if len(parts) != 2:
        return None
    if not all(part.isdecimal() and len(part) <= 2 for part in parts):
        return None
    first, second = map(int, parts)
    if 1 <= min(first, second) <= 12 and max(first, second) <= 31:
        return Stamp("unordered yearless date", first=first, second=second)
    return None


def are_age_groups(texts: list[str]) -> bool:
    """Whether any text is a range that cannot be a date, such as 15-19 or 80+.

    Beside such a range, 10-14 is an age group too, although it could be a date.
    """
    ranges = [text for text in texts if _AGE_GROUP.fullmatch(text)]
    return any(loose_stamp(text) is None for text in ranges)


def is_whole_week(text: str) -> bool:
    """Whether a cell gives the first and last of seven days, as 2020-03-02/2020-03-08 does."""
    interval = _ISO_INTERVAL.fullmatch(text)
    if not interval:
        return False
    first, last = map(dt.date.fromisoformat, interval.groups())
    return (last - first).days == 6


def says_first_day(text: str) -> bool | None:
    """True if a cell says that its date starts a period, False if it ends one, or else None."""
    text = text.lower()
    if re.match("w/c|week (of|commencing|beginning|starting)", text):
        return True
    if re.match("w/e|week ending", text):
        return False
    if _START_OF_RANGE.match(text) or _ISO_INTERVAL.match(text):
        return False
    return None


def full_year(year: int) -> int:
    """Complete a year of two digits: 69 is 1969 and 68 is 2068, as in POSIX."""
    if year >= 100:
        return year
    century = 1900 if year >= 69 else 2000
    return century + year


def _simplified(text: str) -> str:
    """The cell in lower case, without a range's start, a time of day, a weekday or a footnote."""
    text = text.lower() if text.isascii() else unaccented(text.lower())
    text = _START_OF_RANGE.sub("", text)
    text = re.sub("[‐‑–−]", "-", text)  # other hyphens, dashes and the minus sign
    text = _TIME_OF_DAY.sub("", text)
    return _DECORATIONS.sub("", text)


def _with_month_name(text: str) -> Stamp | None:
    """Read a time with the name of a month. The lengths of its numbers tell what each is."""
    names = re.findall(r"[^\W\d]+", text)  # runs of letters
    if len(names) != 1 or names[0] not in _MONTHS:
        return None
    month = _MONTHS[names[0]]
    digits = re.findall(r"\d+", text)
    numbers = [int(run) for run in digits]
    match [len(run) for run in digits]:
        case [4]:  # mar 2020
            return Stamp("month", year=numbers[0], first=month)
        case [4, 1 | 2]:  # 2020-mar-31
            return Stamp("date", year=numbers[0], first=month, second=numbers[1])
        case [1 | 2, 2 | 4]:  # 31 mar 2020, or mar 31, 20
            return Stamp("date", year=full_year(numbers[1]), first=month, second=numbers[0])
        case [2] if text[0].isalpha():  # mar-20
            return Stamp("month and number", year=numbers[0], first=month)
        case [1 | 2]:  # 31 mar, or mar 3
            return Stamp("yearless date", first=month, second=numbers[0])
    return None


def _numbered_period(text: str) -> Stamp | None:
    """Read a number with a word for its unit, as in "woche 3" or "第3週"."""
    names = re.findall(r"[^\W\d_]+", text.removeprefix("第"))  # runs of letters
    numbers = re.findall(r"\d+", text)
    is_negative = re.search(r"(?:^| )-\d", text)
    if len(names) != 1 or len(numbers) != 1 or is_negative:
        return None
    for kind, unit in UNIT_OF_NUMBER.items():
        if names[0] in vocabulary.BESIDE_A_NUMBER[unit]:
            return Stamp(kind, first=int(numbers[0]))
    return None


def unit_counted(stamps: list[Stamp]) -> str | None:
    """The unit, if the stamps are all numbered days, all numbered weeks or all numbered months."""
    kinds = {found.kind for found in stamps}
    if len(kinds) != 1:
        return None
    return UNIT_OF_NUMBER.get(stamps[0].kind)
