"""From the selected reports to one series of new cases."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.messages import LINE_LIST, warn, words
from epiteach.data.periods import (
    DAY,
    Periods,
    Step,
    day_numbers,
    index_like,
    label,
    labels,
    usual_step,
)
from epiteach.data.times import Times

MAX_REPORTS = 20_000_000


def from_running_totals(totals: pd.Series, times: Times) -> pd.Series:
    """Differences. After a missing total, the next count covers the time since the last one."""
    given = totals.dropna()
    cases = given.diff().fillna(given.iloc[0])
    step = times.step or usual_step(cases.index)
    first_day = bool(times.first_day) and step.length > 1
    periods = Periods.regular(cases.index, step, first_day).running_from(-np.inf)
    if periods.unusual[1:].any():
        lengths = np.diff(periods.end)
        longer = periods.unusual[1:] if step.months else lengths > lengths.min()
        warn(
            f"The totals are unevenly spaced, so the counts on {labels(cases.index[1:][longer])} "
            "cover more days than others. Fits allow for that. For a plot, "
            "et.weekly_totals(cases, interpolate=True) evens them out."
        )
    if -cases[cases < 0].sum() > 0.4 * cases[cases > 0].sum():
        warn(f"Column {totals.name!r} falls too much for a running total. Drop cumulative=True?")
    return periods.mark(cases)


def with_gaps(cases: pd.Series, times: Times, absent: float = np.nan) -> pd.Series:
    """Put `absent` at each skipped day, week or month of a series of new cases."""
    step = times.step or _spacing(cases.index)
    if step is None:
        periods = Periods.regular(cases.index, usual_step(cases.index))
        return periods.running_from(periods.opening).mark(cases)
    days = day_numbers(cases.index)
    steps = round((days[-1] - days[0]) / step.length)
    if steps > MAX_REPORTS:
        raise ValueError(f"The times run to {label(cases.index[-1])}. Look for a mistyped one.")
    index = index_like(step.after(days[0], np.arange(steps + 1)), cases.index)
    if times.step is None and len(days) > 2:
        _warn_if_sparse(np.diff(days), step)
    first_day = times.first_day if step.length > 1 else False
    return Periods.regular(index, step, first_day).mark(cases.reindex(index, fill_value=absent))


def _spacing(index: pd.Index) -> Step | None:
    """The step between reports, some of which may be skipped. None if they keep to no step."""
    days, usual = day_numbers(index), usual_step(index)
    gaps = np.diff(days).astype(int)
    if np.any(days % 1):
        return None
    if len(days) < 2:
        return Step(1.0)
    if isinstance(index, pd.DatetimeIndex) and (
        index.day.nunique() == 1 or index.is_month_end.all()
    ):
        monthly = Step(0.0, 1, 31 if index.is_month_end.all() else int(index.day[0]))
        if round((days[-1] - days[0]) / monthly.length) + 1 < 2 * len(days):
            return monthly
    if usual.months:
        return usual
    step, middle = int(np.gcd.reduce(gaps)), np.median(gaps)
    if step % 7 and len(days) < 5:
        step = 1  # a few reports may be evenly spaced by chance
    near = np.abs(gaps - middle) <= max(1, middle / 8)
    if step == 1 and len(days) >= 4 and middle >= 6 and near.mean() > 0.6:
        apart = "a week" if middle <= 8 else f"{middle:.0f} days"
        uneven = index[1:][gaps != round(middle)]
        if len(uneven):
            warn(
                f"The reports are about {apart} apart, but not exactly (see {labels(uneven)}). "
                "Each is taken to cover the days since the one before."
            )
        return None
    return Step(float(step))


def _warn_if_sparse(gaps: np.ndarray, step: Step) -> None:
    if np.mean(gaps > 1.5 * step.length) > 0.5:
        warn(
            f"The counts were read as {step}, most of which have no row and are taken as missing. "
            "If they had no cases, use cases.fillna(0). If each count runs from the report before "
            f"it, use et.weekly_totals(cases.dropna(), interpolate=True). {LINE_LIST}"
        )


def warn_if_in_future(cases: pd.Series) -> None:
    """Nothing can have been counted yet on a date that has not come, in any time zone."""
    if isinstance(cases.index, pd.DatetimeIndex):
        counted = cases.index[cases.notna()]
        if len(future := counted[counted > pd.Timestamp.now() + DAY]):
            warn(
                f"There are counts for dates in the future: {labels(future)}. Look for a typo, for "
                "day and month in the other order, or for years of two digits, since 48 is read "
                "as 2048. Write years in full."
            )


def warn_if_far_apart(index: pd.Index) -> None:
    """One gap that is longer than all the rest of the series is often a mistyped year."""
    steps = np.diff(day_numbers(index))
    if len(steps) > 2 and steps.max() > max(300, steps.sum() / 2):
        i = int(steps.argmax())
        warn(f"Nothing is reported from {label(index[i])} to {label(index[i + 1])}. A typo?")


def looks_cumulative(changes: pd.Series, name: str) -> bool:
    """Running totals hardly ever fall, whereas new cases go up and down."""
    rises, falls = changes[changes > 0], changes[changes < 0]
    named = bool(words(name) & vocabulary.CUMULATIVE)
    steady = len(falls) <= len(rises) / (5 if named else 9) and -falls.sum() <= rises.sum() / 5
    return steady and len(rises) >= (2 if named else 4)


def warn_if_cumulative(cases: pd.Series) -> None:
    """Point out counts that were taken for new cases, but look like running totals."""
    if looks_cumulative(cases.dropna().diff(), str(cases.name)):
        warn(
            f"Column {cases.name!r} looks cumulative, because it hardly ever falls. If it is a "
            "running total, pass cumulative=True. If these are new cases, all is well."
        )


def warn_if_negative(cases: pd.Series) -> None:
    """Name the date of each negative correction."""
    if (negative := cases[cases < 0]).size:
        shown = [f"{count:.10g} on {label(time)}" for time, count in negative[:10].items()]
        warn(
            f"Negative counts, probably corrections, were kept: {', '.join(shown)}"
            f"{' and more' * (len(negative) > 10)}. et.absorb_corrections(cases) takes them out of "
            "earlier reports."
        )
