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
    series = without_period_index(series)
    series = series.set_axis(_time_index(series.index))
    _check_values(series.dropna())
    return Counts(series, _periods(series))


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


def _periods(series: pd.Series) -> Periods:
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
            "with et.weekly_totals(cases, interpolate=True). If reports are just missing, give "
            "each a row of NaN (for daily dates, cases.asfreq('D'))."
        )
        if not comparable:
            raise ValueError(f"Counts that cover unequal periods cannot be compared. {message}")
        warnings.warn(f"Skipped dates are taken as missing reports. {message}", DataWarning, 4)
    return periods
