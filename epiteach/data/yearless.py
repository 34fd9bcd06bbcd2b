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
from epiteach.data.stamps import YEARLESS, Stamp, day_and_month, full_year, unit_counted
from epiteach.data.time_column import TimeColumn, day_comes_first

_LEAP_YEAR = 2000  # used until the year is known, so that 29 February is a date
_EAST_ASIAN_LETTER = re.compile("[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af]")


def dates_like_decimals(column: TimeColumn) -> list[Stamp] | None:
    """Read numbers such as 14.03 as days and months, or return None if they are plain numbers."""
    if not _may_hold_dates_like_decimals(column):
        return None
    stamps = []
    for text in column.texts:
        found = day_and_month(text, ".")
        if found is None:
            return None
        stamps.append(found)
    return stamps


def _may_hold_dates_like_decimals(column: TimeColumn) -> bool:
    """True if the user gave a year, or if both the heading and the digits suggest dates."""
    if column.options.year is not None:
        return True
    if column.options.unit:
        return False
    has_two_decimals = re.fullmatch(r"\d\d?\.\d\d", column.texts[0]) is not None
    return has_two_decimals and column.is_named(vocabulary.DATE)


def with_years(
    column: TimeColumn, stamps: list[Stamp] | None, series: np.ndarray | None
) -> tuple[TimeColumn, list[Stamp]] | None:
    """The column and its stamps with their years added, or None if there is no year to add.

    `stamps` is None for plain numbers. `series` numbers the place or group of each row.
    """
    first_year = column.options.year
    if first_year is None:
        if stamps is not None:
            _refuse_yearless_dates(column, stamps)
        return None

    in_year = _times_within_year(column, stamps)
    if in_year is None:
        return None
    if in_year[0].kind == "week" and not column.options.weeks:
        # The heading or the cells, as in "KW 51", may show which weeks these are.
        weeks = units.calendar_of_week_numbers(f"{column.name} {column.texts[0]}")
        column = replace(column, options=column.options._replace(weeks=weeks))

    positions = np.array([_position(column, code, found) for code, found in enumerate(in_year)])
    row_positions = positions[column.codes]
    rollover = roll_over(row_positions, series, linelist=column.options.linelist)
    row_years = first_year + rollover.years
    if not rollover.certain:
        _warn_of_uncertain_years(column, row_years, row_positions)
    return _split_by_year(column, in_year, row_years)


def _first_yearless_date(column: TimeColumn, stamps: list[Stamp]) -> int | None:
    """The code of the first date that lacks a year, if there is one."""
    # Mar-20 is March 2020 if anything shows that the times are months. Otherwise it is 20 March.
    numbers = [found.year for found in stamps if found.kind == "month and number"]
    too_large_for_days = max(numbers, default=0) > 31
    said_to_be_months = column.options.unit == "month" or column.is_named(vocabulary.MONTH)
    numbers_are_years = too_large_for_days or said_to_be_months

    for code, found in enumerate(stamps):
        if found.kind == "month and number" and numbers_are_years:
            continue
        if found.kind in YEARLESS:
            return code
    return None


def _refuse_yearless_dates(column: TimeColumn, stamps: list[Stamp]) -> None:
    """Ask for `year` if any date needs it."""
    code = _first_yearless_date(column, stamps)
    if code is None:
        return
    advice = "year=... with the year of the earliest date, as in year=2020"
    if all(found.kind == "month and number" for found in stamps):
        raise column.error(
            code,
            "which could be a month and a year, or a month and a day. For the first pass "
            f"unit='month'. For the second pass {advice}.",
        )
    raise column.error(code, f"which has no year. Pass {advice}.")


def _times_within_year(column: TimeColumn, stamps: list[Stamp] | None) -> list[Stamp] | None:
    """The times as dates, weeks or months whose year is still to be found, if they are such."""
    if stamps is None:
        numbers = np.array([number(text) for text in column.texts])
        return _as_weeks_or_months(numbers, _unit_of_plain_numbers(column))
    if _first_yearless_date(column, stamps) is not None:
        return _as_dates(column, stamps)
    numbers = np.array([found.first for found in stamps])
    return _as_weeks_or_months(numbers, unit_counted(stamps))


def _unit_of_plain_numbers(column: TimeColumn) -> str | None:
    unit = column.options.unit or units.stated_unit(column.name)
    if unit is None and column.options.weeks:
        return "week"
    return unit


def _as_weeks_or_months(numbers: np.ndarray, unit: str | None) -> list[Stamp] | None:
    """The numbers as weeks or months of the calendar, or None if they cannot be those."""
    if unit not in ("week", "month"):
        return None
    last = units.LAST_IN_CALENDAR[unit]
    in_calendar = (numbers >= 1) & (numbers <= last) & (numbers % 1 == 0)
    if not in_calendar.all():
        return None
    if unit == "week":
        return [Stamp("week", first=int(week)) for week in numbers]
    return [Stamp("month", first=int(month)) for month in numbers]


def _as_dates(column: TimeColumn, stamps: list[Stamp]) -> list[Stamp]:
    """Each time as a stamp of the kind "date". Its year is 0 unless it was written with one."""
    written = [_as_written_date(column, code, found) for code, found in enumerate(stamps)]
    dayfirst = _is_day_first(column, written)
    dates = []
    for found in written:
        if found.kind == "unordered date" and dayfirst:
            dates.append(Stamp("date", found.year, first=found.second, second=found.first))
        else:
            dates.append(found._replace(kind="date"))
    return dates


def _as_written_date(column: TimeColumn, code: int, found: Stamp) -> Stamp:
    """The same time as a "date" or an "unordered date"."""
    if found.kind == "month and number":  # the number is a day after all
        return Stamp("date", first=found.first, second=found.year)
    if found.kind == "yearless date":
        return found._replace(kind="date")
    if found.kind == "unordered yearless date":
        return found._replace(kind="unordered date")
    if found.kind in ("date", "unordered date"):
        return found._replace(year=full_year(found.year))
    raise column.error(code, "which is not a date like the others. Correct it.")


def _is_day_first(column: TimeColumn, dates: list[Stamp]) -> bool:
    # Chinese, Japanese and Korean always put the month first.
    east_asian = _EAST_ASIAN_LETTER.search(column.name) is not None
    month_can_be_first = all(found.first <= 12 for found in dates)
    if column.options.dayfirst is None and east_asian and month_can_be_first:
        return False
    return day_comes_first(column, [found._replace(year=_LEAP_YEAR) for found in dates])


def _position(column: TimeColumn, code: int, found: Stamp) -> int:
    """The days from the start of a leap year to this date, or to the start of this period."""
    if found.kind == "week":
        return 7 * (found.first - 1)
    day = 1 if found.kind == "month" else found.second
    try:
        date = dt.date(_LEAP_YEAR, found.first, day)
    except ValueError as error:
        raise column.error(code, f"which is not a date: {error}.") from None
    return (date - dt.date(_LEAP_YEAR, 1, 1)).days


def _warn_of_uncertain_years(
    column: TimeColumn, row_years: np.ndarray, row_positions: np.ndarray
) -> None:
    def describe(row: int) -> str:
        text = column.texts[column.codes[row]]
        return f"{text!r} in {row_years[row]}"

    rows_in_order = np.lexsort((row_positions, row_years))  # by year, and then by position
    first = describe(rows_in_order[0])
    last = describe(rows_in_order[-1])
    warn(
        f"The order of the rows does not show for certain where a new year begins in column "
        f"{column.name!r}. The times were read as running from {first} to {last}. If that is "
        "wrong, write the years in the table."
    )


def _split_by_year(
    column: TimeColumn, in_year: list[Stamp], row_years: np.ndarray
) -> tuple[TimeColumn, list[Stamp]]:
    """Give each pair of a year and a text its own code, since one text may occur in many years."""
    # Each pair is packed into one integer, so that `factorize` can find the different ones.
    text_count = len(in_year)
    new_codes, pairs = pd.factorize(row_years * text_count + column.codes)
    texts = []
    stamps = []
    for pair in pairs.tolist():
        year, code = divmod(pair, text_count)
        _refuse_impossible_year(column, code, in_year[code], year)
        texts.append(column.texts[code])
        stamps.append(in_year[code]._replace(year=year))
    return replace(column, texts=texts, codes=new_codes), stamps


def _refuse_impossible_year(column: TimeColumn, code: int, found: Stamp, year: int) -> None:
    """Refuse a year that the time itself contradicts."""
    is_leap_day = found.kind == "date" and (found.first, found.second) == (2, 29)
    if found.year not in (0, year):  # it was written with another year
        detail = ""
    elif is_leap_day and not calendar.isleap(year):
        detail = ", which has no 29 February"
    else:
        return
    raise column.error(
        code,
        f"but with year={column.options.year} it falls in {year}{detail}. Check that `year` is "
        "the year of the earliest date.",
    )
