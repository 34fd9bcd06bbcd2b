"""Warn of whatever is in doubt about the time that a problem's counts cover."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiteach.data.periods import CLOSE, NOT_DAYS, Periods, has_backlog, label, labels
from epiteach.inference.preparation import Prepared
from epiteach.inference.schedule import Counted, Schedule
from epiteach.models.clock import day_number
from epiteach.sampling.checking import DataWarning, warn_user

_DECLARE = "Give each missing report a row of NaN: for daily dates, cases.asfreq('D')."
_ZEROS = (
    "If the skipped days had no cases, as after value_counts() of a line list, fill in zeros with "
    "cases.asfreq('D', fill_value=0)."
)


def warn_of_doubts(problem: Prepared) -> None:
    """Give a `DataWarning` for each doubt that could change the likelihood."""
    schedule, t0 = problem.schedule, problem.arguments.t0
    counted, origin = [x for x in schedule.series if x], day_number(schedule.origin)
    covariates_change = bool(np.diff(problem.line.covariates, axis=0).any())
    on_calendar = covariates_change or not (t0 is None or (isinstance(t0, str) and t0 == "first"))
    doubts = [*_split_periods(problem), *problem.reporting.formulas.doubts.values()]
    doubts += [NOT_DAYS] if schedule.lead.not_days else []
    for x in counted:
        doubts += [*_spacing(x), *_first_count(x, origin)]
        doubts += [*_weeks(x.periods), *_months(x.periods)] if on_calendar else []
    if t0 is None and not isinstance(schedule.origin, pd.Timestamp):
        doubts += _late_start(schedule)
    for doubt in dict.fromkeys(doubts):
        warn_user(doubt, DataWarning)


def _split_periods(problem: Prepared) -> Iterator[str]:
    """An observation model uses one value of a walk, and of t, for a whole period."""
    schedule = problem.schedule
    for observation, x in zip(problem.observations, schedule.series, strict=True):
        if not x:
            continue
        opens, ends = (times - schedule.first_t for times in schedule.spans(x))
        reported = ~np.isnan(x.counts)
        for name, every in problem.walks.every.items():
            split = reported & ((ends - CLOSE) // every > (opens + CLOSE) // every)
            if name in observation.names and split.any():
                yield (
                    f"{name} takes a step within the count of {labels(x.periods.index[split])}, "
                    "and its last value is used for all of that. Choose every= and t0= so that "
                    "the steps fall between counts."
                )
        if "t" in observation.expected.names and (reported & (ends - opens > 1 + CLOSE)).any():
            yield (
                f"{observation.expected.error('uses t')}, and the last day's t is used for the "
                "whole of each count. To have it applied day by day, use a covariate with a row "
                "for each day in its place."
            )


def _spacing(x: Counted) -> Iterator[str]:
    """Is a skipped day lost, or in the next count?"""
    p, given = x.periods, ~np.isnan(x.counts)
    later, longer = p.index[1:], (p.unusual & given)[1:]
    if p.regrouped:
        yield (
            f"These counts were of shorter periods than their rows now are ({p.step}). Each is "
            "taken as the total since the row before, as et.weekly_totals gives it. If rows were "
            f"only dropped, that is wrong. {_DECLARE}"
        )
    elif (skipped := given[1:] & (p.start[1:] > p.end[:-1] + CLOSE)).any():
        yield (
            f"Skipped dates are taken as missing reports, as before {labels(later[skipped])}. "
            f"{_DECLARE} If they are in the next count, read the running totals with "
            "cumulative=True, or use et.weekly_totals(cases, interpolate=True). "
            f"{_ZEROS}"
        )
    elif longer.any() and not (p.noted or np.any(p.end % 1)):
        yield (
            f"The rows are unevenly spaced, as at {labels(later[longer])}. Each count is taken to "
            "cover all the time since the row before. If rows were dropped, as weekends often "
            f"are, that is wrong. {_DECLARE} {_ZEROS}"
        )
    gaps = np.diff(np.flatnonzero(given))
    if len(gaps) > 1 and 1 < gaps.min() >= 0.85 * gaps.max() and not longer.any():
        yield (
            f"Only one row in {gaps[0]} has a count, and each is taken to cover that row alone. If "
            "each is the total since the count before, use cases.dropna(). Several series can "
            "keep their own times in a dict: data={'deaths': deaths, ...}."
        )


def _first_count(x: Counted, origin: float) -> Iterator[str]:
    """How far back does the first count reach?"""
    p, first = x.periods, label(x.periods.index[0])
    if np.isnan(x.counts[0]):
        return
    unbounded, room = p.start[0] == -np.inf, origin < p.opening - CLOSE
    if p.first_day and abs(origin - p.start[0] - 1) < CLOSE:
        yield (
            f"The model starts at the end of {first}, so it misses the first day of the first "
            "count. To start as that period opens, leave t0 out."
        )
    elif unbounded and p.noted and not room and has_backlog(x.counts, p):
        yield (
            f"The first running total, on {first}, seems to hold cases from before the model "
            "starts. Give an earlier t0, or leave it out with cases.iloc[1:]."
        )
    elif unbounded and not p.noted and p.end[0] - origin > max(np.diff(p.end), default=np.inf):
        yield (
            f"Nothing shows what period the first count, on {first}, covers. It is taken to hold "
            "everything since the model started. If it does not, put a row of NaN on the day "
            "before its period begins."
        )
    elif room and not (unbounded or p.noted) and has_backlog(x.counts, p):
        yield (
            f"The first count, on {first}, is taken to cover no longer than the others, but it is "
            "much larger. If it holds everything so far, leave it out with cases.iloc[1:]."
        )


def _weeks(p: Periods) -> Iterator[str]:
    """Does a date open its week or close it? Weeks open on a Monday or a Sunday."""
    index, weekly = p.index, p.step.days and p.step.days % 7 == 0
    if p.first_day is not None or not (weekly and isinstance(index, pd.DatetimeIndex)):
        return
    day = index[0].day_name()
    from_file = index.name == "date" and index.freq is None  # pandas' own weeks close on Sunday
    if day == "Monday" or (day == "Sunday" and from_file):
        opens, closes = ("SUN", "MON") if day == "Monday" else ("SAT", "SUN")
        yield (
            f"Each count is taken to cover the {p.step.days:g} days up to its {day}, but such "
            f"dates often open their week. Say which, with cases.to_period('W-{opens}') if they "
            f"open it or cases.to_period('W-{closes}') if they close it. Numbered weeks from "
            "et.read_cases remember this in a dict of series, but not in a new DataFrame."
        )


def _months(p: Periods) -> Iterator[str]:
    """Does the first of a month name that month, or close the one before? pandas' own name it."""
    if p.first_day and p.step.months and not p.noted and getattr(p.index, "freq", None) is None:
        yield (
            "Each count is taken to cover the month that its date opens. If so, say it with "
            "cases.to_period('M'). If it covers the month up to that date, as a difference of "
            "totals does, use cases.shift(-1, freq='D')."
        )


def _late_start(schedule: Schedule) -> Iterator[str]:
    """Does week 40 come 39 weeks into the outbreak, or is it only October?"""
    counted, lead = [x.periods for x in schedule.series if x], schedule.lead
    opening = min(periods.opening for periods in counted or [lead])
    stated = any(np.isfinite(periods.start[0]) for periods in counted)
    late = CLOSE < opening < schedule.ends[0]
    if late and (stated or (lead.noted and lead.step.length >= 7)):
        yield (
            f"The model starts on day 0, but the first report's period opens only on day "
            f"{opening:.6g}. If `start` is the state on that day, pass t0='first'. If it is the "
            "state on day 0, pass t0=0."
        )
