"""Find the days whose infections have mostly not been reported yet.

The data say little about Rt on those days. Its estimate there is mostly what the prior makes of
the days before.
"""

import numpy as np

from epiteach.inference.preparation import Prepared
from epiteach.inference.reporting_options import ReportingOptions
from epiteach.inference.schedule import CountSeries, Schedule
from epiteach.models.protocol import Known

LEAST_SHARE_REPORTED = 0.5


def is_mostly_prior(problem: Prepared, known: Known) -> np.ndarray:
    """For each time `known["t"]`: has every series seen under half of that day's events?"""
    schedule = problem.schedule
    best_share = np.zeros(schedule.day_count + 1)  # by day, from day 0
    for k, observation in enumerate(problem.observations):
        report_times = schedule.times[~np.isnan(problem.y[:, k])]
        if len(report_times) == 0:
            continue
        last_report = round(report_times[-1] - schedule.first_t)
        share = _share_reported(schedule, observation.options, schedule.series[k], last_report)
        best_share = np.maximum(best_share, share)

    days = np.round(known["t"] - schedule.first_t).astype(int)
    is_ahead = days > schedule.day_count
    return is_ahead | (best_share.take(days, mode="clip") < LEAST_SHARE_REPORTED)


def _share_reported(
    schedule: Schedule, options: ReportingOptions, series: CountSeries | None, last_report: int
) -> np.ndarray:
    """For each day from day 0, the share of its eventual reports that one series already has."""
    days = np.arange(schedule.day_count + 1)
    has_arrived = 1.0 * (days <= last_report)  # by the day of report
    if series is not None:
        has_arrived[1:] *= options.share_complete(schedule.days_before(series.last_day))
    later_days = np.zeros(len(options.delay) - 1)
    return np.correlate(np.append(has_arrived, later_days), options.delay, mode="valid")
