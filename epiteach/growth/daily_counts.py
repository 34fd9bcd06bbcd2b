"""Lay out a series of cases with one row for each day, as `rt` needs it."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import Periods, day_numbers, has_backlog, index_like, label, labels
from epiteach.growth.incidence import as_dates, check_counts
from epiteach.sampling.checking import DataWarning

WITHOUT_DAILY_COUNTS = (
    "et.growth_rate needs no daily counts: fit it to a few reports at a time, and turn each "
    "rate into a reproduction number with et.r0_from_growth."
)


class DailyCounts(NamedTuple):
    """A row for every day from the first report to the last."""

    cases: pd.Series  # NaN on a day that has no report
    imported: np.ndarray  # how many of those cases were infected elsewhere


def daily_counts(cases: ArrayLike, imported: ArrayLike | None) -> DailyCounts:
    """Check the arguments of `rt` that have these names, and give each day a row."""
    series, periods = check_counts(cases)
    if not np.isclose(periods.step.length, 1):
        raise ValueError(
            f"rt needs daily counts, but these are {periods.step.length:.4g} days apart, so they "
            f"do not say who fell ill how many days after whom. {WITHOUT_DAILY_COUNTS}"
        )
    counts = series.to_numpy(copy=True)
    imported_counts = _imported_by_row(imported, series)

    begins_with_running_total = periods.start[0] == -np.inf
    if begins_with_running_total and has_backlog(counts, periods):
        counts[0] = np.nan
        warnings.warn(
            f"The first running total, on {label(series.index[0])}, seems to hold earlier days' "
            "cases too, so it was left out.",
            DataWarning,
            stacklevel=3,
        )

    days_covered = _days_covered(periods)
    covers_several_days = (days_covered > 1) & series.notna().to_numpy()
    if covers_several_days.any():
        warnings.warn(
            f"The counts on {labels(series.index[covers_several_days])} cover more than a day. "
            "Each was shared equally among its days.",
            DataWarning,
            stacklevel=3,
        )

    last_days = np.round(periods.end - periods.end[0]).astype(int)  # the first row's is day 0
    day_count = last_days[-1] + 1
    daily_cases = np.full(day_count, np.nan)
    daily_imported = np.zeros(day_count)
    for row in np.flatnonzero(~np.isnan(counts)):
        first_day = max(last_days[row] + 1 - days_covered[row], 0)
        days = slice(first_day, last_days[row] + 1)
        daily_cases[days] = counts[row] / days_covered[row]
        daily_imported[days] = imported_counts[row] / days_covered[row]

    every_day = day_numbers(series.index)[0] + np.arange(day_count)
    index = index_like(every_day, series.index)
    return DailyCounts(pd.Series(daily_cases, index=index), daily_imported)


def _days_covered(periods: Periods) -> np.ndarray:
    """The whole days that each row covers. A first running total is taken to cover one."""
    lengths = np.nan_to_num(periods.end - periods.start, posinf=1)
    return lengths.round().clip(min=1).astype(int)


def _imported_by_row(imported: ArrayLike | None, cases: pd.Series) -> np.ndarray:
    """How many of each row's cases were imported."""
    if imported is None:
        return np.zeros(len(cases))
    if isinstance(imported, pd.Series):
        imported = _aligned(imported, cases.index)
    elif np.shape(imported) != cases.shape:
        raise ValueError(
            f"imported needs a count for each of the {len(cases)} days of cases, or else must be "
            "a Series indexed as they are."
        )

    counts = np.where(cases.isna(), 0.0, np.asarray(imported, dtype=float))
    is_impossible = np.isnan(counts) | (counts < 0) | (counts > cases.to_numpy())
    if is_impossible.any():
        row = np.flatnonzero(is_impossible)[0]
        raise ValueError(
            f"On {label(cases.index[row])}, {counts[row]:g} of the {cases.iloc[row]:g} cases are "
            "imported. Give all the cases, local and imported, and in imported= a count from zero "
            "up to those (imported.fillna(0), if a blank means none)."
        )
    return counts


def _aligned(imported: pd.Series, index: pd.Index) -> pd.Series:
    """The imported cases at each time of the `index`, with 0 at a time that they leave out."""
    try:
        times = as_dates(imported.index) if isinstance(index, pd.DatetimeIndex) else imported.index
        by_time = imported.set_axis(times).groupby(level=0).sum(min_count=1)
    except (TypeError, ValueError):
        by_time = imported[:0]  # times that cannot be read match none of the index
    if len(imported) and not by_time.index.isin(index).any():
        raise ValueError(
            f"imported has none of the days of cases, which start on {label(index[0])}. "
            "Index both in the same way."
        )
    return by_time.reindex(index, fill_value=0)
