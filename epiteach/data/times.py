"""Turn a whole column of times into dates or day numbers."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary, yearless
from epiteach.data.messages import warn
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.periods import Step, usual_step
from epiteach.data.stamps import Stamp, full_year, is_whole_week, loose_stamp, says_first_day, stamp
from epiteach.data.time_column import Spelling, TimeColumn, day_comes_first

_EXCEL_EPOCH = dt.date(1899, 12, 30)


class Times(NamedTuple):
    """Dates or day numbers, and whatever their column tells of the period that each stands for."""

    index: pd.Index  # type: ignore[assignment]
    step: Step | None = None
    first_day: bool | None = None
    calendar: str = ""  # of numbered weeks: "iso" or "cdc"


def has_time(column: np.ndarray) -> np.ndarray:
    """Which cells hold a time: dates if the column starts with dates, and otherwise numbers."""
    codes, texts = distinct(column)
    clear = [text for text in texts[:20] if stamp(text) or is_number(text)]
    loose = [text for text in texts[:20] if text not in clear and loose_stamp(text)]
    if len(loose) > len(clear):
        found = [loose_stamp(text) is not None for text in texts]
    elif clear and stamp(clear[0]):
        found = [stamp(text) is not None for text in texts]
    else:
        found = [is_number(text) for text in texts]
    return np.array(found, dtype=bool)[codes]


def parse_times(
    cells: np.ndarray,
    rows: np.ndarray,
    name: str,
    spelling: Spelling,
    series: np.ndarray | None = None,
) -> Times:
    """Read cells that `has_time` accepted. `rows` are their rows in the file.

    `series` numbers the place or group of each row. Only times with no year need it.
    """
    codes, texts = distinct(cells)
    column = TimeColumn(name, texts, codes, rows, spelling)
    stamps = _stamps_of(column)
    if completed := yearless.with_years(column, stamps, series):
        column, stamps = completed
    if stamps is None:
        times = _from_numbers(column)
    elif {found.kind for found in stamps} in ({"day count"}, {"week count"}, {"month count"}):
        unit = stamps[0].kind.removesuffix(" count")
        if spelling.unit not in (None, unit):
            raise column.refuse(0, f"which is no {spelling.unit}. Leave out `unit`.")
        times = _counted(column, np.array([found.first for found in stamps], float), unit)
    else:
        times = _from_stamps(column, stamps)
    if spelling.year is not None and not completed:
        _warn_of_unused_year(column, times)
    if spelling.weeks and times.step != Step(7.0):
        warn(
            f"weeks={spelling.weeks!r} was not used, because the times in column {name!r} are "
            "not such weeks. If they are week numbers, pass unit='week'. Otherwise leave it out."
        )
    return times._replace(index=times.index[column.codes])


def _stamps_of(column: TimeColumn) -> list[Stamp] | None:
    """The parts of each time, or None if the column holds plain numbers."""
    first = column.texts[0]
    if is_number(first) and stamp(first) is None:
        return yearless.dates_like_decimals(column)
    return [found for found in map(loose_stamp, column.texts) if found]


def _warn_of_unused_year(column: TimeColumn, times: Times) -> None:
    if isinstance(times.index, pd.DatetimeIndex):
        reason = "have their own years. Leave it out, or choose other times with time=..."
    else:
        reason = "are not dates, weeks or months of the calendar. Leave it out."
    warn(
        f"year={column.spelling.year} was not used, because the times in column {column.name!r} "
        f"{reason}"
    )


def _from_numbers(column: TimeColumn) -> Times:
    values = np.array([number(text.replace(",", ".")) for text in column.texts])
    if np.isnan(values).any():
        raise column.refuse(int(np.isnan(values).argmax()), "which is not a day number.")
    low, middle, high = np.min(values), np.median(values), np.max(values)
    if low >= 15000101 and high <= 21991231:
        stamps = [Stamp("date", int(v // 10000), int(v // 100 % 100), int(v % 100)) for v in values]
        return _from_stamps(column, stamps)
    if low >= 150001 and high <= 219953:
        return _from_stamps(column, [Stamp("pair", int(v // 100), int(v % 100)) for v in values])
    if 20_000 <= low <= high < 80_000:  # a spreadsheet's serial numbers, 1954 to 2119
        return _dated(column, _dates(column, lambda i: _EXCEL_EPOCH + dt.timedelta(int(values[i]))))
    if 1e8 < low <= high < 1e13:  # seconds or milliseconds since 1970
        days, epoch = values // (86_400_000 if middle > 1e10 else 86_400), dt.date(1970, 1, 1)
        return _dated(column, _dates(column, lambda i: epoch + dt.timedelta(int(days[i]))))
    if np.abs(values).max() > 1e7:
        raise column.refuse(int(np.abs(values).argmax()), "which is too large for a day number.")
    unit = column.spelling.unit or units.unit_of(column.name, values, column.spelling.weeks)
    if unit == "year" and units.are_years(values):
        return _from_years(column, values)
    return _counted(column, values, unit)


def _from_years(column: TimeColumn, years: np.ndarray) -> Times:
    """A whole year is dated by its first day, and one with a fraction by the day it falls on."""

    def date(i: int) -> dt.date:
        first, following = (dt.date(int(years[i]) + k, 1, 1) for k in (0, 1))
        return first + dt.timedelta(round(years[i] % 1 * (following - first).days))

    dates = _dates(column, date)
    if np.any(years % 1):
        return Times(dates, first_day=False)
    return Times(dates, Step(months=12), first_day=True)


def _counted(column: TimeColumn, values: np.ndarray, unit: str) -> Times:
    """Numbered days, weeks, months or years, which must not start again as a calendar's do."""
    if (code := units.restart(values, unit, column.spelling.linelist)) is not None:
        if unit == "day":
            way_out = "If another column has the month, pass year=... with the first date's year"
        else:
            way_out = f"Pass year=... with the year of the first {unit}"
        raise ValueError(
            f"Column {column.name!r} starts again from 1 near row "
            f"{column.rows[column.codes == code][0]}. {way_out}. Or give full dates, or the parts "
            "together, as in time=['year', 'week']."
        )
    return numbered_times(values, unit)


def numbered_times(values: np.ndarray, unit: str) -> Times:
    """Week n becomes its last day, 7n, and likewise a month or a year: every rate is per day."""
    whole, days = not np.any(values % 1), values * units.DAYS[unit]
    if unit == "year" and not whole:
        days = days.round()
    index = pd.Index(days if np.any(days % 1) else days.astype(int), name="day")
    # Day numbers may well go up in sevens, so they leave the step to their spacing.
    stated = whole and unit != "day"
    return Times(index, Step(units.DAYS[unit]) if stated else None, first_day=False)


def _from_stamps(column: TimeColumn, stamps: list[Stamp]) -> Times:
    weeks, unit = column.spelling.weeks, column.spelling.unit
    dayfirst = day_comes_first(column, stamps)
    pair = _pairs_are(column, [found for found in stamps if found.kind == "pair"])
    calendar = weeks or ("cdc" if column.is_named(vocabulary.CDC_WEEK) else "iso")

    def date(i: int) -> dt.date:
        kind, year, first, second = stamps[i]
        if kind == "date":
            return dt.date(year, first, second)
        if kind == "either":
            return dt.date(full_year(year), *((second, first) if dayfirst else (first, second)))
        if spans[i] == "month":
            return dt.date(full_year(year), first, 1)
        if kind in ("week", "pair"):
            return _week_start(year, first, calendar) + dt.timedelta(max(second - 1, 0))
        raise ValueError("it is a number among dates. Write dates in full, as in 2020-03-31")

    longer = {"pair": pair, "month": "month", "week": "week", "month or day": "month"}
    spans = [(not found.second and longer.get(found.kind)) or "day" for found in stamps]
    dates = _dates(column, date)
    if len(set(spans)) > 1:
        code = next(i for i, span in enumerate(spans) if span != "day")
        reason = f"a whole {spans[code]} among other dates. It was read as its first day."
        warn(str(column.refuse(code, reason)))
    elif unit not in (None, spans[0]) and spans[0] != "day":
        raise column.refuse(0, f"which is a {spans[0]} and no {unit}. Leave out `unit`.")
    elif spans[0] == "week":
        return Times(dates, Step(7.0), True, calendar)
    elif spans[0] == "month":
        return Times(dates, Step(months=1), True)
    return _dated(column, dates)


def _pairs_are(column: TimeColumn, pairs: list[Stamp]) -> str:
    """Whether 2020-05 and 202005 are weeks or months."""
    if column.spelling.unit in ("week", "month"):
        return column.spelling.unit
    beyond_december = any(found.first > 12 for found in pairs)
    if beyond_december or column.is_named(vocabulary.WEEK):
        return "week"
    if not pairs or column.is_named(vocabulary.MONTH):
        return "month"
    if column.spelling.weeks:
        return "week"
    doubt = (
        f"In column {column.name!r}, {column.texts[0]!r} could be a week or a month. Pass "
        "unit='week' or unit='month'."
    )
    if units.hints_at(column.name, vocabulary.WEEK):
        raise ValueError(doubt)
    seen = {(found.year, found.first) for found in pairs}
    new_year = any((year + 1, 1) in seen for year, part in seen if part == 12)
    if column.texts[0].isdigit() and not new_year:  # whereas 2020-05 is ISO 8601's own month
        warn(f"{doubt} If they are weeks, every rate found from them will be wrong.")
    return "month"


def _dated(column: TimeColumn, dates: pd.DatetimeIndex) -> Times:
    """Plain dates, which their heading, their wording or the user may say stand for periods."""
    weeks, unit = column.spelling.weeks, column.spelling.unit
    if unit is None and is_whole_week(column.texts[0]):
        unit = "week"
    first_day = says_first_day(column.texts[0])
    opens, closes = (column.is_named(names) for names in (vocabulary.OPENING, vocabulary.CLOSING))
    if first_day is None and opens != closes:
        first_day = opens
    weekly = dates.day_of_week.nunique() == 1
    if weeks and weekly and unit in (None, "week"):
        into_week = (dates.day_of_week[0] + (weeks == "cdc")) % 7
        if into_week in (0, 6):
            return Times(dates, Step(7.0), bool(into_week == 0), weeks)
    if unit in (None, "day"):
        return Times(dates, first_day=first_day)
    step = usual_step(dates.unique().sort_values())
    months = {"month": 1, "year": 12}.get(unit)
    if unit == "week" and weekly:
        return Times(dates, Step(7.0), first_day)
    if months and step.months and step.months % months == 0:
        return Times(dates, step._replace(months=months), first_day)
    raise ValueError(
        f"unit={unit!r} says what the times count, but column {column.name!r} holds dates that "
        f"are not a {unit} apart. Leave it out. To add days up, see et.weekly_totals."
    )


def _dates(column: TimeColumn, date: Callable[[int], dt.date]) -> pd.DatetimeIndex:
    dates = []
    for i in range(len(column.texts)):
        try:
            dates.append(date(i))
        except ValueError as error:
            raise column.refuse(i, f"which is not a date: {error}.") from None
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[D]"), name="date").as_unit("us")


def _week_start(year: int, week: int, calendar: str) -> dt.date:
    """Week 1 holds 4 January. ISO weeks start on Monday, and the CDC's on Sunday."""

    def first_week(year: int, calendar: str = calendar) -> dt.date:
        fourth = dt.date(year, 1, 4)
        return fourth - dt.timedelta((fourth.weekday() + (calendar == "cdc")) % 7)

    start = first_week(year) + dt.timedelta(weeks=week - 1)
    if week < 1 or start >= first_week(year + 1):
        other = "iso" if calendar == "cdc" else "cdc"
        advice = ""
        if week == 53 and (first_week(year + 1, other) - first_week(year, other)).days > 364:
            advice = f". If these are {other.upper()} weeks, pass weeks={other!r}"
        elif week == 53:
            advice = f", and no {other.upper()} one. Check the year, or give dates for the weeks"
        raise ValueError(f"{year} has no {calendar.upper()} week {week}{advice}")
    return start
