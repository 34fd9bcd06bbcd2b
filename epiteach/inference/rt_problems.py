"""A ready-made problem for the commonest question: what is Rt now, and what comes next?"""

import math

import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import day_numbers, label, periods_of
from epiteach.growth.intervals import Interval
from epiteach.inference.observe import NegativeBinomial
from epiteach.inference.problem import Problem
from epiteach.inference.reporting_options import DAYS_IN_WEEK, Delay
from epiteach.inference.reports import match_columns, read_table
from epiteach.models.renewal_engine import check_some_cases
from epiteach.models.renewal_model import Renewal
from epiteach.sampling.checking import DataWarning, positive, warn_user
from epiteach.sampling.priors import LogNormal, RandomWalk

TYPICAL_WEEKLY_SD = 0.15  # of the change in log Rt
FEWEST_FIRST_CASES = 0.5  # a day, for the centre of the prior of day 0's infections
SUSPICIOUS_ZEROS = 10  # a weekday with only zeros is suspicious if so many cases were due on it
FEWEST_TO_COMPARE = 30  # cases. A smaller count can halve in a week by chance


def rt_problem(
    cases: pd.Series | ArrayLike,
    interval: Interval | ArrayLike,
    delay: Delay | None = None,
    complete: ArrayLike | None = None,
    every: float = 7,
) -> Problem:
    """A renewal model of these counts, ready for ``fit(problem, sampler="nuts")``.

    Rt follows a random walk, and the reports are negative binomial. Daily counts that have dates
    get a weekday effect. To see or change a prior, use the result's ``priors``.

    Parameters
    ----------
    cases : Series or array_like
        New cases by date or day number, for each day, week or month. NaN is a missing report.
    interval : Interval or array_like
        The generation interval, as in `Renewal`.
    delay : Interval or array_like, optional
        The time from infection to the date that a case is counted under. Without it, Rt is dated
        by the reports, and so is later than the infections.
    complete : array_like, optional
        The share reported so far for the last day, the day before, and so on.
    every : float
        The days between the steps of Rt.

    Returns
    -------
    Problem
        Its parameters are Rt's steps R[0], R[1], ..., the sd of a step in log Rt, day 0's
        infections i0, the reports' size k, and any weekday effect w[0] to w[6]. Its "infections"
        are only those that are ever reported. In its predictions, the column "mostly_prior" marks
        the days for which the data say little about Rt.
    """
    counts = _read_counts(cases)
    periods = periods_of(counts)
    days_per_count = periods.step.length
    is_daily = math.isclose(days_per_count, 1)
    has_weekdays = is_daily and isinstance(counts.index, pd.DatetimeIndex)
    if has_weekdays:
        _warn_of_days_without_reports(counts)
    if is_daily and complete is None:
        _warn_of_incomplete_last_day(counts)

    # The variance of a random walk grows in proportion to time.
    typical_sd = TYPICAL_WEEKLY_SD * math.sqrt(positive(every, "every") / DAYS_IN_WEEK)
    priors: dict[str, object] = {
        "R": RandomWalk(LogNormal(0, 0.7), sd="sd", every=every),
        "sd": LogNormal(math.log(typical_sd), 0.5),
        "i0": LogNormal(math.log(_first_daily_cases(counts, days_per_count)), 2),
        "k": LogNormal(3, 1.5),
    }
    if has_weekdays:
        priors["w"] = LogNormal(0, 0.5)
    weekday = "w" if has_weekdays else None
    observe = NegativeBinomial("infections", "k", delay=delay, weekday=weekday, complete=complete)
    model = Renewal("R", interval)
    return Problem(model, start={"infections": "i0"}, data=counts, observe=observe, priors=priors)


def _read_counts(cases: pd.Series | ArrayLike) -> pd.Series:
    """One series of whole numbers, of which some are above zero."""
    table = read_table(cases)
    if isinstance(table, pd.DataFrame):
        if table.shape[1] != 1:
            raise ValueError(
                f"cases has the columns {list(table)}, but rt_problem takes one series. Pick one. "
                "To fit several together, give et.Problem an et.Renewal model."
            )
        table = table.iloc[:, 0]
    counts = match_columns(table, NegativeBinomial("infections", size="k")).y[:, 0]
    check_some_cases(counts)
    numbers = pd.Series(counts, table.index, name=table.name)
    numbers.attrs = table.attrs  # which say what period each count covers
    return numbers


def _first_daily_cases(counts: pd.Series, days_per_count: float) -> float:
    """The mean cases per day over the first week of reports, which sets the scale of the start."""
    counts_in_week = math.ceil(DAYS_IN_WEEK / days_per_count)
    first_counts = counts.dropna().iloc[:counts_in_week]
    return max(first_counts.mean() / days_per_count, FEWEST_FIRST_CASES)


def _warn_of_days_without_reports(counts: pd.Series) -> None:
    """Where nobody reports on Sundays, the zeros are not a weekday effect of any ordinary size."""
    by_weekday = counts.groupby(pd.DatetimeIndex(counts.index).day_name(), sort=False)
    cases_due = by_weekday.count() * counts.median()
    is_suspicious = (by_weekday.sum() == 0) & (by_weekday.count() > 1)
    is_suspicious &= cases_due >= SUSPICIOUS_ZEROS
    if is_suspicious.any():
        names = cases_due.index[is_suspicious]
        warn_user(
            f"The count is zero on every {' and '.join(names)}. The weekday effect cannot be as "
            "strong as that, so the fit may take the zeros for noise. If nobody reports on those "
            "days, fit et.weekly_totals(cases), or set those counts to NaN.",
            DataWarning,
        )


def _warn_of_incomplete_last_day(counts: pd.Series) -> None:
    """One very low count at the end would be read as a sudden fall in Rt."""
    # Each day is compared with the same day of the week before, which removes any weekday effect.
    by_day = counts.set_axis(day_numbers(counts.index))
    week_before = by_day.reindex(by_day.index - DAYS_IN_WEEK).to_numpy()
    ratios = (by_day + 1) / (week_before + 1)
    recent_ratios = ratios.iloc[-1 - DAYS_IN_WEEK : -1]

    is_far_below_trend = ratios.iloc[-1] < min(recent_ratios.median() / 2, recent_ratios.min())
    if is_far_below_trend and week_before[-1] >= FEWEST_TO_COMPARE:
        warn_user(
            f"The last count, {counts.iloc[-1]:,.0f} on {label(counts.index[-1])}, is far below "
            "the recent trend. If reports for the last days are still arriving, the estimate of Rt "
            "will be much too low. Say how complete those days are with complete=, or drop them, "
            "as with cases.iloc[:-3]. If they are complete, say so with complete=[1].",
            DataWarning,
        )
