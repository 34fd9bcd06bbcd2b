"""Tidy a series of new cases: sum days into weeks, and absorb negative corrections."""

import numpy as np
import pandas as pd

from epiteach.data.periods import (
    Periods,
    Step,
    day_numbers,
    index_like,
    label,
    periods_of,
    without_period_index,
)

_WEEKDAYS = [
    "thursday",
    "friday",
    "saturday",
    "sunday",
    "monday",
    "tuesday",
    "wednesday",
]  # as 1970


def weekly_totals(
    cases: pd.Series, ending: str | None = None, *, interpolate: bool = False
) -> pd.Series:
    """Sum new cases into weeks, each labelled by its last day.

    No week is under-counted: one with a missing day is NaN, and a part of a week at either
    end of the series is left out.

    Parameters
    ----------
    cases
        New cases by date or day number.
    ending
        The weekday on which weeks end, such as ``"Sunday"``. By default the first week starts
        on the first day of `cases`.
    interpolate
        Share each count equally among the days that it covers. Use it for months, and for uneven
        reports that each run from the one before, as the differences of running totals do.
    """
    cases = _checked(cases)
    if isinstance(cases.index, pd.DatetimeIndex):
        cases.index = cases.index.tz_localize(None).normalize()
    if np.any(day_numbers(cases.index) % 1) or cases.index.has_duplicates:
        raise ValueError("Weekly totals need one count for each whole day.")
    periods = periods_of(cases)
    start, end = _stretches(periods, interpolate)
    every_day = np.arange(start.min() + 1, end[-1] + 1)
    given = cases.notna().to_numpy()
    counts, start, end = cases.to_numpy()[given], start[given], end[given]
    skip = 0 if ending is None else int(_weekday(ending, cases.index) + 1 - every_day[0]) % 7
    weeks = max(len(every_day) - skip, 0) // 7
    days = every_day[skip : skip + 7 * weeks].reshape(weeks, 7)
    row = np.searchsorted(end, days)  # the report that covers each day, if any does
    start, end, counts = (np.r_[column, np.nan][row] for column in (start, end, counts))
    usable = start < days
    if not interpolate:
        usable &= (start >= days[:, :1] - 1) & (end <= days[:, -1:])
    totals = np.where(usable, counts / (end - start), np.nan).sum(axis=1)
    if np.isnan(totals).all():
        raise ValueError(
            "No week has a count for all of its seven days. If the counts are weekly already, "
            "use them as they are. If each covers the days since the report before it, pass "
            "interpolate=True."
        )
    if interpolate:  # round the running total, so that counts stay whole and none is lost
        running = np.round(np.nancumsum(totals))
        totals = np.where(np.isnan(totals), np.nan, np.diff(running, prepend=0))
    elif not np.any(cases.dropna() % 1):
        totals = totals.round()  # a count was only shared out and added up again
    index = index_like(days[:, -1], cases.index)
    weekly = Periods.regular(index, Step(7.0))
    if periods.noted and periods.start[0] == -np.inf and periods.end[0] > weekly.start[0]:
        weekly = weekly.running_from(-np.inf)  # it holds a first running total
    return weekly.mark(pd.Series(totals, index, name=cases.name))


def _stretches(periods: Periods, interpolate: bool) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each row's period. Where nothing says otherwise, that is one day."""
    start, end = periods.start, periods.end
    if not (periods.noted or interpolate):
        days = day_numbers(periods.index)
        return days - 1, days
    if interpolate and periods.step == Step(1.0):  # the user says that no day was skipped
        start = np.minimum(start, periods.running_from(start[0]).start)
    first = periods.opening if periods.noted else end - 1
    return np.where(np.isfinite(start), start, first), end


def absorb_corrections(cases: pd.Series) -> pd.Series:
    """Take each negative count out of the reports before it, in proportion to their size.

    A negative count withdraws cases that were reported earlier, on days unknown. Shrinking all
    earlier counts by one factor keeps the total and the shape of the curve, and so its growth
    rate. Whole counts stay whole. The correction's own day becomes NaN, because the number of
    new cases on that day is unknown. To drop corrections instead, use ``cases.mask(cases < 0)``.
    """
    cases = _checked(cases)
    counts = cases.to_numpy(copy=True)
    whole = not np.any(np.nan_to_num(counts) % 1)
    for i in np.flatnonzero(counts < 0):
        running = np.nancumsum(counts[:i])
        reported = running[-1] if i else 0.0
        if reported < -counts[i]:
            raise ValueError(
                f"The correction of {counts[i]:g} on {label(cases.index[i])} withdraws more than "
                f"the {reported:g} cases before it. Absorb corrections before cutting the series "
                "short, or drop them with cases.mask(cases < 0)."
            )
        running *= (reported + counts[i]) / reported
        shrunk = np.diff(np.round(running) if whole else running, prepend=0)
        counts[:i] = np.where(np.isnan(counts[:i]), np.nan, shrunk)
        counts[i] = np.nan
    cases[:] = counts
    return cases


def _checked(cases: pd.Series) -> pd.Series:
    if isinstance(cases, pd.Series):
        cases = without_period_index(cases)
    if not isinstance(cases, pd.Series) or cases.index.dtype.kind not in "iufM":
        raise TypeError(
            "`cases` must be a pandas Series indexed by date or day number, as read_cases returns."
        )
    if cases.empty:
        raise ValueError("`cases` is empty. Check the dates that you selected.")
    return cases.astype(float).sort_index().copy()


def _weekday(name: str, index: pd.Index) -> int:
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError("Day numbers have no weekdays, so leave `ending` out.")
    for number, weekday in enumerate(_WEEKDAYS):
        if str(name).lower() in (weekday, weekday[:3]):
            return number
    raise ValueError(f"ending={name!r} is not a weekday. Write it like ending='Sunday'.")
