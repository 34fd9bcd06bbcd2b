"""Give a year to dates, weeks and months that are written with none."""

import calendar
import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.messages import warn
from epiteach.data.numerals import number
from epiteach.data.rollover import roll_over
from epiteach.data.stamps import YEARLESS, Stamp, day_and_month, full_year
from epiteach.data.time_column import TimeColumn, day_comes_first

_LEAP_YEAR = 2000  # stands in until the year is known, so that 29 February is a date
_EAST_ASIAN = re.compile("[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af]")


def dates_like_decimals(column: TimeColumn) -> list[Stamp] | None:
    """Read 14.03 as a date if the user gave a year, or if the heading and the digits say so."""
    if column.spelling.year is None:
        two_digits = re.fullmatch(r"\d\d?\.\d\d", column.texts[0])
        if column.spelling.unit or not (two_digits and column.is_named(vocabulary.DATE)):
            return None
    stamps = []
    for text in column.texts:
        found = day_and_month(text, ".")
        if found is None:
            return None
        stamps.append(found)
    return stamps


def with_years(
    column: TimeColumn, stamps: list[Stamp] | None, series: np.ndarray | None
) -> tuple[TimeColumn, list[Stamp]] | None:
    """The column and its times in full, or None if there is no year to add.

    `stamps` is None for plain numbers. The same text may now stand for times in several years.
    """
    first_year = column.spelling.year
    parts: list[Stamp] | None
    if stamps is not None and (yearless := _first_yearless_date(column, stamps)) is not None:
        if first_year is None:
            raise _ask_for_year(column, stamps, yearless)
        parts = _months_and_days(column, stamps)
    elif first_year is None or not (parts := _weeks_or_months(column, stamps)):
        return None
    if parts[0].kind == "week" and not column.spelling.weeks:
        weeks = units.calendar_of_week_numbers(f"{column.name} {column.texts[0]}")
        column = replace(column, spelling=column.spelling._replace(weeks=weeks))

    positions = np.array([_position(column, code, part) for code, part in enumerate(parts)])
    rollover = roll_over(positions[column.codes], series, linelist=column.spelling.linelist)
    years = first_year + rollover.years
    if not rollover.certain:
        _warn_of_doubt(column, years, positions)

    # Each pair of a year and a text becomes one of the column's different times.
    codes, pairs = pd.factorize(years * len(parts) + column.codes)
    texts, completed = [], []
    for pair in pairs.tolist():
        year, code = divmod(pair, len(parts))
        _check_year(column, code, parts[code], year)
        texts.append(column.texts[code])
        completed.append(parts[code]._replace(year=year))
    return replace(column, texts=texts, codes=codes), completed


def _first_yearless_date(column: TimeColumn, stamps: list[Stamp]) -> int | None:
    """The first time that lacks a year. Mar-20 has one, if anything says that it is a month."""
    ambiguous = [found.year for found in stamps if found.kind == "month or day"]
    said_monthly = column.spelling.unit == "month" or column.is_named(vocabulary.MONTH)
    monthly = said_monthly or max(ambiguous, default=0) > 31
    for code, found in enumerate(stamps):
        if found.kind in YEARLESS and not (monthly and found.kind == "month or day"):
            return code
    return None


def _ask_for_year(column: TimeColumn, stamps: list[Stamp], code: int) -> ValueError:
    advice = "year=... with the year of the earliest date, as in year=2020"
    if all(found.kind == "month or day" for found in stamps):
        return column.refuse(
            code,
            "which could be a month and a year, or a month and a day. For the first pass "
            f"unit='month'. For the second pass {advice}.",
        )
    return column.refuse(code, f"which has no year. Pass {advice}.")


def _months_and_days(column: TimeColumn, stamps: list[Stamp]) -> list[Stamp]:
    """Each time as a date, with a year of 0 unless it was written with one."""
    dates = []
    for code, found in enumerate(stamps):
        if found.kind == "month or day":
            dates.append(Stamp("date", 0, found.first, found.year))
        elif found.kind == "no year":
            dates.append(found._replace(kind="date"))
        elif found.kind == "either, no year":
            dates.append(found._replace(kind="either"))
        elif found.kind in ("date", "either"):
            dates.append(found._replace(year=full_year(found.year)))
        else:
            raise column.refuse(code, "which is not a date like the others. Correct it.")

    # Chinese, Japanese and Korean always put the month first.
    month_first = column.spelling.dayfirst is None and _EAST_ASIAN.search(column.name)
    if month_first and all(found.first <= 12 for found in dates):
        dayfirst = False
    else:
        dayfirst = day_comes_first(column, [found._replace(year=_LEAP_YEAR) for found in dates])
    in_order = []
    for kind, year, first, second in dates:
        month, day = (second, first) if kind == "either" and dayfirst else (first, second)
        in_order.append(Stamp("date", year, month, day))
    return in_order


def _weeks_or_months(column: TimeColumn, stamps: list[Stamp] | None) -> list[Stamp] | None:
    """The times as weeks or months of a year that is not yet known, if they can be those."""
    if stamps is None:
        numbers = np.array([number(text) for text in column.texts])
        if not np.all((numbers >= 1) & (numbers <= 53) & (numbers % 1 == 0)):
            return None
        unit = column.spelling.unit or units.stated_unit(column.name)
        if unit is None and column.spelling.weeks:
            unit = "week"
    else:
        numbers = np.array([found.first for found in stamps])
        kinds = {found.kind for found in stamps}
        if kinds not in ({"week count"}, {"month count"}):
            return None
        unit = stamps[0].kind.removesuffix(" count")
    if unit == "week" and numbers.min() >= 1 and numbers.max() <= 53:
        return [Stamp("week", 0, int(week)) for week in numbers]
    if unit == "month" and numbers.min() >= 1 and numbers.max() <= 12:
        return [Stamp("month", 0, int(month)) for month in numbers]
    return None


def _position(column: TimeColumn, code: int, part: Stamp) -> int:
    """The days from the start of a leap year to this time."""
    if part.kind == "week":
        return 7 * (part.first - 1)
    day = 1 if part.kind == "month" else part.second
    try:
        date = dt.date(_LEAP_YEAR, part.first, day)
    except ValueError as error:
        raise column.refuse(code, f"which is not a date: {error}.") from None
    return (date - dt.date(_LEAP_YEAR, 1, 1)).days


def _check_year(column: TimeColumn, code: int, part: Stamp, year: int) -> None:
    """Refuse a year that the time itself contradicts."""
    if part.year not in (0, year):
        fault = ""
    elif (part.kind, part.first, part.second) == ("date", 2, 29) and not calendar.isleap(year):
        fault = ", which has no 29 February"
    else:
        return
    raise column.refuse(
        code,
        f"but with year={column.spelling.year} it falls in {year}{fault}. Check that `year` is "
        "the year of the earliest date.",
    )


def _warn_of_doubt(column: TimeColumn, years: np.ndarray, positions: np.ndarray) -> None:
    order = np.lexsort((positions[column.codes], years))
    first, last = (f"{column.texts[column.codes[row]]!r} in {years[row]}" for row in order[[0, -1]])
    warn(
        f"The order of the rows does not show for certain where a new year begins in column "
        f"{column.name!r}. The times were read as running from {first} to {last}. If that is "
        "wrong, write the years in the table."
    )
