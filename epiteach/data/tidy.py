"""Tidy a series of new cases: sum days into weeks, and absorb negative corrections."""

import numpy as np
import pandas as pd

from epiteach.data.misreadings import spaced_row_numbers
from epiteach.data.periods import (
    ONE_DAY,
    ONE_WEEK,
    Periods,
    day_numbers,
    index_like,
    label,
    periods_of,
    without_period_index,
)
from epiteach.data.sums import remember_sums
from epiteach.sampling.checking import DataWarning, warn_user

# Day number 0, which is 1 January 1970, was a Thursday.
_WEEKDAYS = ["thursday", "friday", "saturday", "sunday", "monday", "tuesday", "wednesday"]


def weekly_totals(
    cases: pd.Series, ending: str | None = None, *, interpolate: bool = False
) -> pd.Series:
    """Sum new cases into weeks, each labelled by its last day.

    No week is under-counted: one with a missing day is NaN, and a part of a week at either
    end of the series is left out.

    Do not sum a prevalence, such as the patients in hospital, because the same people are in it
    day after day. Take one day of each week instead, as in ``beds.iloc[6::7]``.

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
    cases = _sorted_copy(cases)
    if isinstance(cases.index, pd.DatetimeIndex):
        cases.index = cases.index.tz_localize(None).normalize()
    if np.any(day_numbers(cases.index) % 1) or cases.index.has_duplicates:
        raise ValueError("Weekly totals need one count for each whole day.")
    for doubt in spaced_row_numbers(cases):
        warn_user(doubt, DataWarning)

    periods = periods_of(cases)
    start, end = _starts_and_ends(periods, interpolate=interpolate)
    last_weekday = None if ending is None else _weekday_number(ending, cases.index)
    weeks = _whole_weeks(start.min() + 1, end[-1], last_weekday)
    daily_counts = _share_among_days(cases.to_numpy(), start, end, weeks, split_weeks=interpolate)
    totals = daily_counts.sum(axis=1)
    if np.isnan(totals).all():
        raise ValueError(
            "No week has a count for all of its seven days. If the counts are weekly already, "
            "use them as they are. If each covers the days since the report before it, pass "
            "interpolate=True."
        )

    if interpolate:
        # Round the running total, and not each week, so that no case is lost by rounding.
        running_total = np.round(np.nancumsum(totals))
        totals = _differences(running_total, missing=np.isnan(totals))
    elif not np.any(cases.dropna() % 1):
        totals = totals.round()  # whole counts were only shared out and added up again

    index = index_like(weeks[:, -1], cases.index)
    weekly = Periods.regular(index, ONE_WEEK)
    # A first running total holds everything so far, and so does the week that includes it.
    starts_with_total = periods.noted and periods.start[0] == -np.inf
    if starts_with_total and periods.end[0] > weekly.start[0]:
        weekly = weekly.running_from(-np.inf)
    return remember_sums(weekly.attach_note(pd.Series(totals, index, name=cases.name)))


def _starts_and_ends(periods: Periods, *, interpolate: bool) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each row's period. Where nothing says otherwise, that is one day."""
    if not periods.noted and not interpolate:
        days = day_numbers(periods.index)
        return days - 1, days

    start = periods.start
    if interpolate and periods.step == ONE_DAY:
        # The user says that the cases of a skipped day are in the next count.
        from_row_before = periods.running_from(start[0])
        start = np.minimum(start, from_row_before.start)

    # A period with no beginning is given one step if there is a note, and otherwise one day.
    assumed_start = periods.first_start if periods.noted else periods.end - 1
    return np.where(np.isfinite(start), start, assumed_start), periods.end


def _whole_weeks(first_day: float, last_day: float, last_weekday: int | None) -> np.ndarray:
    """The day numbers of all the whole weeks between two days, with a row for each week."""
    days = np.arange(first_day, last_day + 1)
    if last_weekday is not None:
        first_weekday = last_weekday + 1
        days_before_first_week = int(first_weekday - days[0]) % 7
        days = days[days_before_first_week:]
    week_count = len(days) // 7
    return days[: 7 * week_count].reshape(week_count, 7)


def _share_among_days(
    counts: np.ndarray, start: np.ndarray, end: np.ndarray, weeks: np.ndarray, *, split_weeks: bool
) -> np.ndarray:
    """For each day of `weeks`, its share of the count that covers it, or NaN if none does.

    A count that reaches into two weeks is used only if `split_weeks` is true.
    """
    # For each day, take the first report that ends on it or later. The days after the last
    # report get the NaN that is appended.
    is_given = ~np.isnan(counts)
    report = np.searchsorted(end[is_given], weeks)
    report_start = np.append(start[is_given], np.nan)[report]
    report_end = np.append(end[is_given], np.nan)[report]
    report_count = np.append(counts[is_given], np.nan)[report]

    is_covered = report_start < weeks
    if not split_weeks:
        week_start = weeks[:, :1] - 1
        week_end = weeks[:, -1:]
        is_covered &= (report_start >= week_start) & (report_end <= week_end)
    share = report_count / (report_end - report_start)
    return np.where(is_covered, share, np.nan)


def _weekday_number(name: str, index: pd.Index) -> int:
    """The remainder that the day numbers of this weekday leave when divided by 7."""
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError("Day numbers have no weekdays, so leave `ending` out.")
    for number, weekday in enumerate(_WEEKDAYS):
        if str(name).lower() in (weekday, weekday[:3]):
            return number
    raise ValueError(f"ending={name!r} is not a weekday. Write it like ending='Sunday'.")


def absorb_corrections(cases: pd.Series) -> pd.Series:
    """Take each negative count out of the reports before it, in proportion to their size.

    A negative count withdraws cases that were reported earlier, on days unknown. Shrinking all
    earlier counts by one factor keeps the total and the shape of the curve, and so its growth
    rate. Whole counts stay whole. The correction's own day becomes NaN, because the number of
    new cases on that day is unknown. To drop corrections instead, use ``cases.mask(cases < 0)``.

    Parameters
    ----------
    cases
        New cases by date or day number.
    """
    cases = _sorted_copy(cases)
    counts = cases.to_numpy(copy=True)
    are_whole = not np.any(np.nan_to_num(counts) % 1)
    for i in np.flatnonzero(counts < 0).tolist():
        correction = counts[i]
        earlier = counts[:i]
        running_total = np.nancumsum(earlier)
        reported = running_total[-1] if i > 0 else 0.0
        if reported < -correction:
            raise ValueError(
                f"The correction of {correction:g} on {label(cases.index[i])} withdraws more than "
                f"the {reported:g} cases before it. Absorb corrections before cutting the series "
                "short, or drop them with cases.mask(cases < 0)."
            )
        running_total *= (reported + correction) / reported
        if are_whole:
            running_total = np.round(running_total)
        counts[:i] = _differences(running_total, missing=np.isnan(earlier))
        counts[i] = np.nan
    cases[:] = counts
    return cases


def _differences(running_total: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The counts that have this running total, with NaN where they are `missing`."""
    return np.where(missing, np.nan, np.diff(running_total, prepend=0))


def _sorted_copy(cases: pd.Series) -> pd.Series:
    """Check the user's series, and copy it as floats in time order."""
    if isinstance(cases, pd.Series):
        cases = without_period_index(cases)
    time_kinds = "iufM"  # NumPy's codes for integers, unsigned integers, floats and dates
    if not isinstance(cases, pd.Series) or cases.index.dtype.kind not in time_kinds:
        raise TypeError(
            "`cases` must be a pandas Series indexed by date or day number, as read_cases returns."
        )
    if cases.empty:
        raise ValueError("`cases` is empty. Check the dates that you selected.")
    return cases.astype(float).sort_index().copy()
