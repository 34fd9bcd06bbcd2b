"""From the selected reports to one series of new cases."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.messages import LINE_LIST, warn, words
from epiteach.data.periods import (
    DAY,
    ONE_DAY,
    Periods,
    Step,
    day_numbers,
    index_like,
    label,
    labels,
    monthly_step,
    usual_step,
)
from epiteach.data.time_column import Times

MAX_REPORTS = 20_000_000
_MAX_NEGATIVES_SHOWN = 10


def from_running_totals(totals: pd.Series, times: Times) -> pd.Series:
    """Take differences. After a missing total, a count covers the time since the last one given."""
    given = totals.dropna()
    cases = given.diff().fillna(given.iloc[0])  # the first total counts as new cases

    step = times.step or usual_step(cases.index)
    first_day = bool(times.first_day) and step.length > 1
    regular = Periods.regular(cases.index, step, first_day)
    periods = regular.running_from(-np.inf)  # the first total holds everything so far
    _warn_if_uneven(periods)

    amount_fallen = -cases[cases < 0].sum()
    amount_risen = cases[cases > 0].sum()
    if amount_fallen > 0.4 * amount_risen:
        warn(f"Column {totals.name!r} falls too much for a running total. Drop cumulative=True?")
    return periods.attach_note(cases)


def _warn_if_uneven(periods: Periods) -> None:
    """Name the counts that cover more days than others, apart from the first."""
    is_unusual = periods.unusual[1:]
    if not is_unusual.any():
        return
    if periods.step.months:  # months differ in length anyway
        is_longer = is_unusual
    else:
        lengths = np.diff(periods.end)
        is_longer = lengths > lengths.min()
    warn(
        f"The totals are unevenly spaced, so the counts on {labels(periods.index[1:][is_longer])} "
        "cover more days than others. Fits allow for that. For a plot, "
        "et.weekly_totals(cases, interpolate=True) evens them out."
    )


def with_gaps(cases: pd.Series, times: Times, absent: float = np.nan) -> pd.Series:
    """Put `absent` at each skipped day, week or month of a series of new cases."""
    step = times.step or _step_between_reports(cases.index)
    if step is None:
        # With no step, nothing counts as skipped: each count runs from the report before it.
        periods = Periods.regular(cases.index, usual_step(cases.index))
        return periods.running_from(periods.first_start).attach_note(cases)

    days = day_numbers(cases.index)
    step_count = _steps_spanned(days, step)
    if step_count > MAX_REPORTS:
        raise ValueError(f"The times run to {label(cases.index[-1])}. Look for a mistyped one.")
    all_days = step.after(days[0], steps=np.arange(step_count + 1))
    index = index_like(all_days, cases.index)
    if times.step is None and len(days) > 2:
        _warn_if_sparse(np.diff(days), step)

    first_day = times.first_day if step.length > 1 else False
    filled = cases.reindex(index, fill_value=absent)
    return Periods.regular(index, step, first_day).attach_note(filled)


def _steps_spanned(days: np.ndarray, step: Step) -> int:
    return round((days[-1] - days[0]) / step.length)


def _step_between_reports(index: pd.Index) -> Step | None:
    """The step between reports, some of which may be skipped. None if they keep to no step."""
    days = day_numbers(index)
    if np.any(days % 1):
        return None
    if len(days) < 2:
        return ONE_DAY

    if isinstance(index, pd.DatetimeIndex):
        on_one_day_of_month = index.day.nunique() == 1 or index.is_month_end.all()
        if on_one_day_of_month:
            monthly = monthly_step(index, months=1)
            month_count = _steps_spanned(days, monthly) + 1
            if month_count < 2 * len(days):  # most months have a report
                return monthly
    usual = usual_step(index)
    if usual.months:  # such as quarters or years
        return usual

    gaps = np.diff(days).astype(int)
    step_days = int(np.gcd.reduce(gaps))
    if step_days % 7 != 0 and len(days) < 5:
        step_days = 1  # a few reports may be evenly spaced by chance
    if step_days == 1 and _are_long_and_nearly_equal(gaps):
        _warn_if_not_exactly_even(index, gaps)
        return None
    return Step(days=float(step_days))


def _are_long_and_nearly_equal(gaps: np.ndarray) -> bool:
    """True of gaps such as 7, 8, 6, 7, which are weekly reports and not daily ones with holes."""
    typical_gap = np.median(gaps)
    if len(gaps) < 3 or typical_gap < 6:
        return False
    is_near = np.abs(gaps - typical_gap) <= max(1, typical_gap / 8)
    return bool(is_near.mean() > 0.6)


def _warn_if_not_exactly_even(index: pd.Index, gaps: np.ndarray) -> None:
    typical_gap = np.median(gaps)
    uneven = index[1:][gaps != round(typical_gap)]
    if len(uneven) == 0:
        return
    apart = "a week" if typical_gap <= 8 else f"{typical_gap:.0f} days"
    warn(
        f"The reports are about {apart} apart, but not exactly (see {labels(uneven)}). "
        "Each is taken to cover the days since the one before."
    )


def _warn_if_sparse(gaps: np.ndarray, step: Step) -> None:
    skips_a_step = gaps > 1.5 * step.length
    if skips_a_step.mean() > 0.5:
        warn(
            f"The counts were read as {step}, most of which have no row and are taken as missing. "
            "If they had no cases, use cases.fillna(0). If each count runs from the report before "
            f"it, use et.weekly_totals(cases.dropna(), interpolate=True). {LINE_LIST}"
        )


def warn_if_in_future(cases: pd.Series) -> None:
    """Warn of counts for dates that have not come yet."""
    if not isinstance(cases.index, pd.DatetimeIndex):
        return
    counted = cases.index[cases.notna()]
    tomorrow = pd.Timestamp.now() + DAY  # in another time zone it may be tomorrow already
    future = counted[counted > tomorrow]
    if len(future) > 0:
        warn(
            f"There are counts for dates in the future: {labels(future)}. Look for a typo, for "
            "day and month in the other order, or for years of two digits, since 48 is read "
            "as 2048. Write years in full."
        )


def warn_if_far_apart(index: pd.Index) -> None:
    """Warn of one gap that is longer than the rest of the series, as a mistyped year makes."""
    gaps = np.diff(day_numbers(index))
    if len(gaps) <= 2:
        return
    i = int(gaps.argmax())
    if gaps[i] > 300 and gaps[i] > gaps.sum() / 2:
        warn(f"Nothing is reported from {label(index[i])} to {label(index[i + 1])}. A typo?")


def looks_cumulative(changes: pd.Series, name: str) -> bool:
    """Whether counts that change like this hardly ever fall. New cases would go up and down."""
    # Less evidence is needed if the heading has a word such as "total".
    if words(name) & vocabulary.CUMULATIVE:
        fewest_rises = 2
        rises_for_each_fall = 5
    else:
        fewest_rises = 4
        rises_for_each_fall = 9
    rises = changes[changes > 0]
    falls = changes[changes < 0]
    falls_seldom = len(falls) <= len(rises) / rises_for_each_fall
    falls_little = -falls.sum() <= rises.sum() / 5
    return bool(len(rises) >= fewest_rises and falls_seldom and falls_little)


def warn_if_cumulative(cases: pd.Series) -> None:
    """Point out counts that were taken for new cases, but look like running totals."""
    if looks_cumulative(cases.dropna().diff(), str(cases.name)):
        warn(
            f"Column {cases.name!r} looks cumulative, because it hardly ever falls. If it is a "
            "running total, pass cumulative=True. If these are new cases, all is well."
        )


def warn_if_negative(cases: pd.Series) -> None:
    """Name the date of each negative correction."""
    negative = cases[cases < 0]
    if negative.empty:
        return
    first_few = negative[:_MAX_NEGATIVES_SHOWN]
    shown = ", ".join(f"{count:.10g} on {label(time)}" for time, count in first_few.items())
    if len(negative) > _MAX_NEGATIVES_SHOWN:
        shown += " and more"
    warn(
        f"Negative counts, probably corrections, were kept: {shown}. "
        "et.absorb_corrections(cases) takes them out of earlier reports."
    )
