"""Turn written dates, weeks and months into dates, and find the period that each stands for."""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.messages import warn
from epiteach.data.periods import ONE_WEEK, Step, usual_step
from epiteach.data.stamps import Stamp, full_year, is_whole_week, says_first_day
from epiteach.data.time_column import TimeColumn, Times, day_comes_first

_Value = TypeVar("_Value")

_MONTHS_IN_UNIT = {"month": 1, "year": 12}


def times_from_stamps(column: TimeColumn, stamps: list[Stamp]) -> Times:
    """Read times that have a year. A week or a month is dated by its first day."""
    dayfirst = day_comes_first(column, stamps)
    ambiguous_span = _decide_weeks_or_months(column, stamps)
    calendar = _week_calendar(column)

    def date_of(found: Stamp) -> dt.date:
        kind, year, first, second = found
        if kind == "date":
            return dt.date(year, month=first, day=second)
        if kind == "unordered date":
            if dayfirst:
                return dt.date(full_year(year), month=second, day=first)
            return dt.date(full_year(year), month=first, day=second)
        if _span_of(found, ambiguous_span) == "month":
            return dt.date(full_year(year), month=first, day=1)
        if kind in ("week", "week or month"):
            days_into_week = max(second - 1, 0)  # `second` is a weekday from 1, or 0 for none
            return _week_start(year, first, calendar) + dt.timedelta(days=days_into_week)
        raise ValueError("it is a number among dates. Write dates in full, as in 2020-03-31")

    dates = convert_to_dates(column, stamps, date_of)

    spans = [_span_of(found, ambiguous_span) for found in stamps]
    if len(set(spans)) > 1:
        _warn_of_mixed_spans(column, spans)
        return times_from_dates(column, dates)

    span = spans[0]
    if span == "day":
        return times_from_dates(column, dates)
    unit = column.options.unit
    if unit not in (None, span):
        raise column.error(code=0, reason=f"which is a {span} and no {unit}. Leave out `unit`.")
    if span == "week":
        return Times(dates, ONE_WEEK, first_day=True, calendar=calendar)
    return Times(dates, Step(months=1), first_day=True)


def convert_to_dates(
    column: TimeColumn, values: Iterable[_Value], date_of: Callable[[_Value], dt.date]
) -> pd.DatetimeIndex:
    """Convert one value for each of the column's texts. A failure is reported with its row."""
    dates = []
    for code, value in enumerate(values):
        try:
            dates.append(date_of(value))
        except ValueError as error:
            raise column.error(code, f"which is not a date: {error}.") from None
    days = np.array(dates, dtype="datetime64[D]")
    return pd.DatetimeIndex(days, name="date").as_unit("us")


def _span_of(found: Stamp, ambiguous_span: str) -> str:
    """Whether a stamp names a day, a week or a month. `ambiguous_span` is what 2020-05 names."""
    if found.second:  # a day of the month or of the week
        return "day"
    if found.kind == "week or month":
        return ambiguous_span
    if found.kind == "week":
        return "week"
    if found.kind in ("month", "month and number"):
        return "month"
    return "day"


def _warn_of_mixed_spans(column: TimeColumn, spans: list[str]) -> None:
    code = next(code for code, span in enumerate(spans) if span != "day")
    remark = f"a whole {spans[code]} among other dates. It was read as its first day."
    warn(column.describe(code, remark))


def _decide_weeks_or_months(column: TimeColumn, stamps: list[Stamp]) -> str:
    """Whether times such as 2020-05 and 202005 each name a "week" or a "month"."""
    if column.options.unit in ("week", "month"):
        return column.options.unit
    ambiguous = [found for found in stamps if found.kind == "week or month"]
    beyond_december = any(found.first > 12 for found in ambiguous)
    if beyond_december or column.is_named(vocabulary.WEEK):
        return "week"
    if not ambiguous or column.is_named(vocabulary.MONTH):
        return "month"
    if column.options.weeks:
        return "week"

    doubt = (
        f"In column {column.name!r}, {column.texts[0]!r} could be a week or a month. Pass "
        "unit='week' or unit='month'."
    )
    if units.hints_at(column.name, vocabulary.WEEK):
        raise ValueError(doubt)
    # 2020-05 needs no warning, because that is how ISO 8601 writes a month.
    if column.texts[0].isdigit() and not _new_year_follows_12(ambiguous):
        warn(f"{doubt} If they are weeks, every rate found from them will be wrong.")
    return "month"


def _new_year_follows_12(stamps: list[Stamp]) -> bool:
    """Whether the stamps include a pair such as 202012 and 202101, which shows they are months."""
    years_with_12 = {found.year for found in stamps if found.first == 12}
    years_with_1 = {found.year for found in stamps if found.first == 1}
    return any(year + 1 in years_with_1 for year in years_with_12)


def times_from_dates(column: TimeColumn, dates: pd.DatetimeIndex) -> Times:
    """Find out whether plain dates stand for longer periods.

    The user may say so, with `unit` or `weeks`. So may the heading, or the wording of the cells.
    """
    weeks = column.options.weeks
    unit = column.options.unit
    if unit is None and is_whole_week(column.texts[0]):
        unit = "week"
    on_one_weekday = dates.day_of_week.nunique() == 1

    if weeks and on_one_weekday and unit in (None, "week"):
        days_into_week = _days_into_week(dates[0], weeks)
        if days_into_week in (0, 6):  # the first or the last day of such a week
            return Times(dates, ONE_WEEK, first_day=days_into_week == 0, calendar=weeks)

    first_day = _is_dated_by_first_day(column)
    if unit is None or unit == "day":
        return Times(dates, first_day=first_day)
    if unit == "week" and on_one_weekday:
        return Times(dates, ONE_WEEK, first_day)
    if unit in _MONTHS_IN_UNIT:
        months = _MONTHS_IN_UNIT[unit]
        step = usual_step(dates.unique().sort_values())
        if step.months and step.months % months == 0:
            return Times(dates, step._replace(months=months), first_day)
    raise ValueError(
        f"unit={unit!r} says what the times count, but column {column.name!r} holds dates that "
        f"are not a {unit} apart. Leave it out. To add days up, see et.weekly_totals."
    )


def _is_dated_by_first_day(column: TimeColumn) -> bool | None:
    """Whether each date starts its period. None if neither the cells nor the heading say."""
    first_day = says_first_day(column.texts[0])
    if first_day is not None:
        return first_day
    headed_as_start = column.is_named(vocabulary.OPENING)
    headed_as_end = column.is_named(vocabulary.CLOSING)
    if headed_as_start == headed_as_end:
        return None
    return headed_as_start


def _week_calendar(column: TimeColumn) -> str:
    """Whether weeks that are written with their year are "iso" or "cdc" weeks."""
    if column.options.weeks:
        return column.options.weeks
    return "cdc" if column.is_named(vocabulary.CDC_WEEK) else "iso"


def _days_into_week(date: dt.date, calendar: str) -> int:
    """The days since the week began. ISO weeks begin on Monday, and the CDC's on Sunday."""
    days_since_monday = date.weekday()
    if calendar == "cdc":
        return (days_since_monday + 1) % 7
    return days_since_monday


def _start_of_first_week(year: int, calendar: str) -> dt.date:
    """In both calendars, week 1 is the week that holds 4 January."""
    fourth_of_january = dt.date(year, 1, 4)
    return fourth_of_january - dt.timedelta(days=_days_into_week(fourth_of_january, calendar))


def _weeks_in_year(year: int, calendar: str) -> int:
    length = _start_of_first_week(year + 1, calendar) - _start_of_first_week(year, calendar)
    return length.days // 7


def _week_start(year: int, week: int, calendar: str) -> dt.date:
    """The first day of a numbered week."""
    if 1 <= week <= _weeks_in_year(year, calendar):
        return _start_of_first_week(year, calendar) + dt.timedelta(weeks=week - 1)

    message = f"{year} has no {calendar.upper()} week {week}"
    if week == 53:  # the two calendars give a 53rd week to different years
        other = "iso" if calendar == "cdc" else "cdc"
        if _weeks_in_year(year, other) == 53:
            message += f". If these are {other.upper()} weeks, pass weeks={other!r}"
        else:
            message += f", and no {other.upper()} one. Check the year, or give dates for the weeks"
    raise ValueError(message)
