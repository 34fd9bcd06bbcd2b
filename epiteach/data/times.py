"""Turn a whole column of times into dates or day numbers.

`parse_times` is the way in. Plain numbers are read here, and written dates in `dates.py`.
"""

import datetime as dt

import numpy as np
import pandas as pd

from epiteach.data import units, yearless
from epiteach.data.dates import convert_to_dates, times_from_dates, times_from_stamps
from epiteach.data.messages import warn
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.periods import ONE_WEEK, Step
from epiteach.data.stamps import Stamp, loose_stamp, stamp, unit_counted
from epiteach.data.time_column import ReadOptions, TimeColumn, Times

_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_UNIX_EPOCH = dt.date(1970, 1, 1)
_SECONDS_A_DAY = 86_400
_LARGEST_DAY_NUMBER = 1e7


def has_time(column: np.ndarray) -> np.ndarray:
    """Which cells hold a time, written in the same way as those at the top of the column."""
    codes, texts = distinct(column)
    top = texts[:20]
    clear = [text for text in top if stamp(text) or is_number(text)]
    loose = [text for text in top if text not in clear and loose_stamp(text)]
    if len(loose) > len(clear):
        is_time = [loose_stamp(text) is not None for text in texts]
    elif clear and stamp(clear[0]):
        is_time = [stamp(text) is not None for text in texts]
    else:
        is_time = [is_number(text) for text in texts]
    return np.array(is_time, dtype=bool)[codes]


def parse_times(
    cells: np.ndarray,
    rows: np.ndarray,
    name: str,
    options: ReadOptions,
    series: np.ndarray | None = None,
) -> Times:
    """Read cells that `has_time` accepted.

    Parameters
    ----------
    cells, rows
        The cells, and the number in the file of each cell's row.
    name
        The column's heading.
    series
        A number for the place or group of each row. Only times with no year need it.
    """
    codes, texts = distinct(cells)
    column = TimeColumn(name, texts, codes, rows, options)
    stamps = _stamps_of(column)
    completed = yearless.with_years(column, stamps, series)
    if completed is not None:
        column, stamps = completed

    times = _read_distinct_times(column, stamps)
    if options.year is not None and completed is None:
        _warn_of_unused_year(column, times)
    if options.weeks and times.step != ONE_WEEK:
        warn(
            f"weeks={options.weeks!r} was not used, because the times in column {name!r} are "
            "not such weeks. If they are week numbers, pass unit='week'. Otherwise leave it out."
        )
    time_of_each_row = times.index[column.codes]
    return times._replace(index=time_of_each_row)


def _stamps_of(column: TimeColumn) -> list[Stamp] | None:
    """The parts of each time, or None if the column holds plain numbers."""
    first = column.texts[0]
    if is_number(first) and stamp(first) is None:
        return yearless.dates_like_decimals(column)
    return [found for found in map(loose_stamp, column.texts) if found]


def _read_distinct_times(column: TimeColumn, stamps: list[Stamp] | None) -> Times:
    """One time for each of the column's different texts."""
    if stamps is None:
        return _from_numbers(column)
    unit = unit_counted(stamps)
    if unit is None:
        return times_from_stamps(column, stamps)

    # The cells name their own unit, as "Week 3" does.
    given_unit = column.options.unit
    if given_unit not in (None, unit):
        raise column.error(code=0, reason=f"which is no {given_unit}. Leave out `unit`.")
    numbers = np.array([found.first for found in stamps], dtype=float)
    _refuse_restart(column, numbers, unit)
    return numbered_times(numbers, unit)


def _warn_of_unused_year(column: TimeColumn, times: Times) -> None:
    if isinstance(times.index, pd.DatetimeIndex):
        reason = "have their own years. Leave it out, or choose other times with time=..."
    else:
        reason = "are not dates, weeks or months of the calendar. Leave it out."
    warn(
        f"year={column.options.year} was not used, because the times in column {column.name!r} "
        f"{reason}"
    )


def _from_numbers(column: TimeColumn) -> Times:
    """Read plain numbers, which are dates if they are in a range that dates have."""
    values = np.array([number(text.replace(",", ".")) for text in column.texts])
    unreadable = np.isnan(values)
    if unreadable.any():
        raise column.error(int(unreadable.argmax()), "which is not a day number.")

    dated = _from_dates_as_numbers(column, values)
    if dated is not None:
        return dated

    sizes = np.abs(values)
    if sizes.max() > _LARGEST_DAY_NUMBER:
        raise column.error(int(sizes.argmax()), "which is too large for a day number.")
    unit = column.options.unit or units.unit_of(column.name, values, column.options.weeks)
    if unit == "year" and units.are_years(values):
        return _from_years(column, values)
    _refuse_restart(column, values, unit)
    return numbered_times(values, unit)


def _from_dates_as_numbers(column: TimeColumn, values: np.ndarray) -> Times | None:
    """Read the numbers as dates, weeks or months of the calendar, if their size shows that."""
    smallest = values.min()
    largest = values.max()

    # Year, month and day, as in 20200331.
    if smallest >= 1500_01_01 and largest <= 2199_12_31:
        return times_from_stamps(column, [_split_date(value) for value in values])

    # A year and a week or a month, as in 202014.
    if smallest >= 1500_01 and largest <= 2199_53:
        return times_from_stamps(column, [_split_week_or_month(value) for value in values])

    # A spreadsheet's serial numbers, from 1954 to 2119.
    if smallest >= 20_000 and largest < 80_000:
        return _from_days_since(_SPREADSHEET_EPOCH, values, column)

    # Unix time, in seconds or in milliseconds.
    if smallest > 1e8 and largest < 1e13:
        in_milliseconds = np.median(values) > 1e10
        ticks_a_day = 1000 * _SECONDS_A_DAY if in_milliseconds else _SECONDS_A_DAY
        return _from_days_since(_UNIX_EPOCH, values // ticks_a_day, column)
    return None


def _split_date(value: float) -> Stamp:
    year, month_and_day = divmod(int(value), 10_000)
    month, day = divmod(month_and_day, 100)
    return Stamp("date", year, month, day)


def _split_week_or_month(value: float) -> Stamp:
    year, week_or_month = divmod(int(value), 100)
    return Stamp("week or month", year, week_or_month)


def _from_days_since(epoch: dt.date, days: np.ndarray, column: TimeColumn) -> Times:
    dates = convert_to_dates(column, days, lambda day: epoch + dt.timedelta(days=int(day)))
    return times_from_dates(column, dates)


def _from_years(column: TimeColumn, years: np.ndarray) -> Times:
    """Date a whole year by its first day, and a year with a fraction by the day it falls on."""
    dates = convert_to_dates(column, years, _date_of_decimal_year)
    if np.any(years % 1):
        return Times(dates, first_day=False)
    return Times(dates, Step(months=12), first_day=True)


def _date_of_decimal_year(year: float) -> dt.date:
    new_year = dt.date(int(year), 1, 1)
    next_new_year = dt.date(int(year) + 1, 1, 1)
    days_in_year = (next_new_year - new_year).days
    fraction = year % 1
    return new_year + dt.timedelta(days=round(fraction * days_in_year))


def _refuse_restart(column: TimeColumn, values: np.ndarray, unit: str) -> None:
    """Refuse numbers such as weeks 51, 52, 1, 2, which sorting would put in the wrong order."""
    code = units.find_restart(values, unit, shuffled=column.options.linelist)
    if code is None:
        return
    if unit == "day":
        advice = "If another column has the month, pass year=... with the first date's year"
    else:
        advice = f"Pass year=... with the year of the first {unit}"
    raise ValueError(
        f"Column {column.name!r} starts again from 1 near row {column.first_row_with(code)}. "
        f"{advice}. Or give full dates, or the parts together, as in time=['year', 'week']."
    )


def numbered_times(values: np.ndarray, unit: str) -> Times:
    """Turn numbered days, weeks, months or years into day numbers, so that rates are per day.

    Each period gets the number of its last day: week n becomes day 7n.
    """
    are_whole = not np.any(values % 1)
    days = values * units.DAYS[unit]
    if unit == "year" and not are_whole:
        days = days.round()
    if not np.any(days % 1):
        days = days.astype(int)
    index = pd.Index(days, name="day")

    # Day numbers may well go up in sevens, so their step is left for their spacing to tell.
    if unit == "day" or not are_whole:
        return Times(index, step=None, first_day=False)
    return Times(index, Step(days=units.DAYS[unit]), first_day=False)
