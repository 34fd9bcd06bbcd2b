"""Check a series of new cases, and find the period that each count covers."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import (
    CLOSE,
    NOT_DAYS,
    Periods,
    Step,
    label,
    periods_of,
    without_period_index,
)
from epiteach.sampling.checking import DataWarning


class Counts(NamedTuple):
    """New cases, and their periods. Only a first running total's has no start."""

    series: pd.Series
    periods: Periods


def check_counts(cases: ArrayLike) -> Counts:
    """Take a Series indexed by date or day number, or a plain sequence of daily counts."""
    if not isinstance(cases, pd.Series) and np.ndim(cases) != 1:
        raise ValueError(
            "cases must be one series of counts. From a table, pass one column, "
            "indexed by time: table.set_index('date')['cases']."
        )
    try:
        series = (cases if isinstance(cases, pd.Series) else pd.Series(cases)).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cases must be numbers, with NaN for a gap ({error}).") from None
    reported = series.dropna()
    if len(reported) < 3:
        raise ValueError(f"At least 3 reports are needed, but cases holds {len(reported)}.")
    given_index = series.index
    series = without_period_index(series)
    series = series.set_axis(_time_index(series.index))
    _check_values(series.dropna())
    return Counts(series, _periods(series, given_index))


def _check_values(reported: pd.Series) -> None:
    if np.isinf(reported).any():
        raise ValueError(f"The count on {label(reported.abs().idxmax())} is infinite.")
    negative = reported[reported < 0]
    if len(negative):
        raise ValueError(
            f"The count on {label(negative.index[0])} is negative ({negative.iloc[0]:g}). That is "
            "usually an agency's correction of earlier reports, and no count of new cases. "
            "et.absorb_corrections(cases) takes it off the earlier reports; "
            "cases.mask(cases < 0) treats it as a missing report instead."
        )
    if not reported.any():
        raise ValueError("Every count is zero. Choose a stretch of time that has cases in it.")
    if (reported % 1).any():
        warnings.warn(
            "Some counts are not whole numbers. The uncertainty is right only for numbers of "
            "people: use the raw counts, not a moving average or a rate per 100,000.",
            stacklevel=4,
        )


def _time_index(index: pd.Index) -> pd.Index:
    """Day numbers as they are; anything else as calendar dates."""
    if pd.api.types.is_numeric_dtype(index):
        return index
    try:
        return pd.to_datetime(index, format="ISO8601").tz_localize(None).normalize()
    except (TypeError, ValueError):
        raise ValueError(
            f"cases must be indexed by dates or day numbers, not by labels like {index[0]!r}. "
            "et.read_cases reads most ways of writing a date."
        ) from None


def _periods(series: pd.Series, given_index: pd.Index) -> Periods:
    index = series.index
    if index.hasnans:
        raise ValueError("A count has no date. Drop it with cases[cases.index.notna()].")
    if index.has_duplicates:
        raise ValueError(
            f"There is more than one count for {label(index[index.duplicated()][0])}. "
            "Keep one, or add them up with cases.groupby(level=0).sum()."
        )
    if not index.is_monotonic_increasing:
        raise ValueError("The counts are not in time order. Use cases.sort_index().")
    periods = periods_of(series)
    if periods.not_days:
        warnings.warn(NOT_DAYS, DataWarning, 4)
    gaps = np.diff(periods.end)
    if periods.noted or periods.first_day:
        skipped = periods.start[1:] > periods.end[:-1] + CLOSE
        comparable = True
    else:  # a longer gap may be a longer period, or reports that were lost
        step = periods.step if periods.step.months else Step(float(gaps.min()))
        periods = Periods.regular(index, step)
        skipped = periods.start[1:] > periods.end[:-1] + CLOSE
        uneven = ~np.isclose(gaps / step.length, np.round(gaps / step.length)) & (not step.months)
        comparable = not uneven.any() and skipped.mean() <= 0.5
        skipped = uneven if uneven.any() else skipped
    if skipped.any():
        row = int(skipped.argmax())
        message = (
            f"The closest reports are {gaps.min():g} day(s) apart, but the one on "
            f"{label(index[row + 1])} comes after {gaps[row]:g} days. If each count holds all the "
            "cases since the report before, as when it comes from running totals, even them out "
            f"with et.weekly_totals(cases, interpolate=True). {_how_to_fill(given_index, periods)}"
        )
        if not comparable:
            raise ValueError(f"Counts that cover unequal periods cannot be compared. {message}")
        warnings.warn(f"Skipped dates are taken as missing reports. {message}", DataWarning, 4)
    return periods


def _how_to_fill(given_index: pd.Index, periods: Periods) -> str:
    """Advice on adding the absent rows, with code that suits the user's own index."""
    gaps = np.diff(periods.end)
    days = 1 if np.any(gaps % 7) else 7
    if isinstance(given_index, pd.DatetimeIndex):
        frequency = "D" if days == 1 else "7D"
        if periods.step.months:
            frequency = "ME" if given_index.is_month_end.all() else "MS"
        with_nan = f"cases.asfreq({frequency!r})"
        with_zeros = f"cases.asfreq({frequency!r}, fill_value=0)"
    elif pd.api.types.is_numeric_dtype(given_index):
        every_time = f"range({given_index[0]:.0f}, {given_index[-1] + 1:.0f}, {days})"
        with_nan = f"cases.reindex({every_time})"
        with_zeros = f"cases.reindex({every_time}, fill_value=0)"
    else:  # asfreq adds no rows to periods, and matches no dates that are written as text
        with_nan = "et.read_cases(cases)"
        with_zeros = "et.read_cases(cases).fillna(0)"
    zeros_advice = (
        "If the skipped times had no cases, as after value_counts() of a line list, fill in zeros"
    )
    nan_advice = "If their reports are missing, give each a row of NaN"
    if not _is_fillable(given_index, periods):
        return f"{zeros_advice}. {nan_advice}."
    return f"{zeros_advice} with {with_zeros}. {nan_advice} with {with_nan}."


def _is_fillable(given_index: pd.Index, periods: Periods) -> bool:
    """Whether every row lies on a grid of whole days or months, so that filling loses none."""
    if isinstance(given_index, pd.DatetimeIndex):
        at_midnight = given_index.is_normalized
        if periods.step.months:
            month_ends = given_index.is_month_start.all() or given_index.is_month_end.all()
            return at_midnight and month_ends and periods.step.months == 1
        return at_midnight
    return not np.any(periods.end % 1)
