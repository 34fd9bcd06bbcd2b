"""Pair a forecast's times with the reports, and check that the two count the same periods."""

import warnings
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from epiteach.data.periods import (
    TIME_TOLERANCE,
    Periods,
    label,
    labels,
    periods_of,
    usual_step,
    without_period_index,
)
from epiteach.inference.forecast_axes import Reports, is_unlabelled
from epiteach.sampling.checking import DataWarning

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)

_WEEK = 7  # days


def pair_by_time(runs: pd.DataFrame, happened: Reports) -> tuple[pd.DataFrame, pd.Series]:
    """Label the runs and the reports by the same times. If either has none, pair them in order.

    `runs` has a column for each time. Missing reports are left out of the result.
    """
    forecast_has_times = not is_unlabelled(runs.columns)
    both_have_times = forecast_has_times and isinstance(happened, pd.Series)
    if not both_have_times:
        _check_same_length(runs, happened)
    if not isinstance(happened, pd.Series):
        happened = pd.Series(np.ravel(happened), index=runs.columns)
    elif not forecast_has_times:
        runs = runs.set_axis(happened.index, axis="columns")

    try:
        reports = happened.astype(float)
    except (TypeError, ValueError):
        raise ValueError("The reports must be numbers, with NaN where one is missing.") from None
    runs = _sorted_by_time(runs.T, "The forecast").T
    if reports.isna().all():
        raise ValueError("There is no report to score against. Check the times that you sliced.")
    reports = _sorted_by_time(reports, "What happened")

    # A weekly series among daily ones is NaN on the other days.
    forecast_times = runs.columns[runs.notna().any()]
    _check_covers(forecast_times, reports.dropna().index)
    if both_have_times:
        _check_same_periods(runs.loc[:, forecast_times].T, reports)
    return runs, reports.dropna()


def _check_same_length(runs: pd.DataFrame, happened: Reports) -> None:
    run_count, time_count = runs.shape
    report_count = np.size(happened)
    if report_count == time_count:
        return
    advice = "Give a report for each, or label both by time."
    if report_count == run_count:
        advice += " If the forecast has a row for each time, pass forecast.T."
    raise ValueError(
        f"The forecast has {time_count} times, as its columns, but there are "
        f"{report_count} reports. {advice}"
    )


def _sorted_by_time(rows: Rows, what: str) -> Rows:
    """The same rows in order, with dates as pandas' own and without a time zone."""
    rows = cast(Rows, without_period_index(rows))
    has_day_numbers = rows.index.dtype.kind in "iuf"
    if not has_day_numbers:
        try:
            dates = pd.to_datetime(rows.index, format="ISO8601")
        except (TypeError, ValueError):
            raise ValueError(
                f"{what} must be labelled by dates or day numbers, but has {rows.index[0]!r}."
            ) from None
        rows = rows.set_axis(dates.tz_localize(None))
    if rows.index.has_duplicates:
        repeated = rows.index[rows.index.duplicated()]
        raise ValueError(
            f"{what} has {label(repeated[0])} more than once. Score "
            "one forecast of one series at a time."
        )
    return rows.sort_index()


def _check_covers(forecast_times: pd.Index, report_times: pd.Index) -> None:
    not_covered = report_times.difference(forecast_times, sort=False)
    if len(not_covered) == 0:
        return
    if len(forecast_times) > 0:
        span = f"from {label(forecast_times[0])} to {label(forecast_times[-1])}"
    else:
        span = "in all"
    raise ValueError(
        f"The forecast does not cover {labels(not_covered)}. "
        f"It has {len(forecast_times)} times, {span}. "
        "Give only the reports for those, dated in the same way, or forecast further ahead."
    )


def _check_same_periods(forecast: pd.DataFrame, reports: pd.Series) -> None:
    """Equal dates are not enough: a week's total has the same date as one day's count.

    If both have a note of their periods, a difference is an error. Otherwise the periods can only
    be guessed from the dates, so a difference gets a warning.
    """
    forecast_periods = periods_of(forecast)
    report_periods = periods_of(reports)
    forecast_step = _step_in_days(forecast_periods)

    # pandas' `resample` keeps the old note, but it sets a frequency, even on a single row.
    frequency = getattr(reports.index, "freq", None)
    if frequency:
        example_dates = pd.date_range(reports.index[0], periods=6, freq=frequency)
        report_step = usual_step(example_dates).length
    else:
        report_step = _step_in_days(report_periods)

    report_note_holds = report_periods.noted and report_step == report_periods.step.length
    if forecast_periods.noted and report_note_holds:
        _check_noted_periods(forecast_periods, report_periods, reports.dropna().index)
        return

    reports_were_regrouped = forecast_periods.noted and report_periods.regrouped
    steps_differ = abs(forecast_step - report_step) > TIME_TOLERANCE  # false if either is not known
    may_be_totals = bool(frequency) or max(forecast_step, report_step) >= _WEEK
    if reports_were_regrouped or (steps_differ and may_be_totals):
        warnings.warn(
            f"The forecast is by {forecast_periods.step}, but the reports may count another "
            "stretch of time. "
            "Make sure that they are totalled as those of the fit were, and not merely picked.",
            DataWarning,
            stacklevel=4,  # the caller of `score`
        )


def _step_in_days(periods: Periods) -> float:
    """NaN for a single row without a note, which shows nothing of its period."""
    if periods.noted or len(periods.index) > 1:
        return periods.step.length
    return np.nan


def _check_noted_periods(forecast: Periods, reports: Periods, times: pd.Index) -> None:
    for time in times:
        forecast_span = _span_at(forecast, time)
        report_span = _span_at(reports, time)
        if np.abs(forecast_span - report_span).max() > TIME_TOLERANCE:
            forecast_days = forecast_span[1] - forecast_span[0]
            report_days = report_span[1] - report_span[0]
            raise ValueError(
                f"The forecast and the report for {label(time)} count different stretches of "
                f"time, of {forecast_days:g} and {report_days:g} days. Total and date the reports "
                "as those of the fit were, for instance with et.weekly_totals."
            )


def _span_at(periods: Periods, time: float | pd.Timestamp) -> np.ndarray:
    """The start and the end of the period whose row has this label."""
    row = periods.index.get_loc(time)
    return np.array([periods.start[row], periods.end[row]])
