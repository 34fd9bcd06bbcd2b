"""Check a series' delay, weekday effect and completeness against the model and the data."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from epiteach.data.periods import TIME_TOLERANCE, label
from epiteach.inference.observe import Observation
from epiteach.inference.reporting_options import DAYS_IN_WEEK
from epiteach.inference.schedule import CountSeries, Schedule
from epiteach.models.declaration import Declaration


def check_counts_a_flow(model: Declaration, observation: Observation) -> None:
    """Refuse the options on anything but flows. A compartment is seen at an instant."""
    if not observation.options.are_given:
        return
    option = next(iter(observation.options.shown))
    advice = (
        f"{option}= applies only to a count of events, such as {model.flow_names[0]}. Observe a "
        f"flow, or leave {option} out."
    )
    for name in observation.expected.names:
        if name in model.compartments and name not in model.flow_names:
            raise observation.expected.error(
                f"uses the compartment {name}, which is a number of people at one moment. {advice}"
            )
    if not set(observation.names).intersection(model.flow_names):
        raise observation.expected.error(f"counts no flow. {advice}")


def check_whole_days(schedule: Schedule) -> None:
    """Insist that every period begins and ends a whole number of days after the model starts."""
    openings = [schedule.spans(series).opens for series in schedule.counts_to_last_row.values()]
    times = np.concatenate([schedule.times, *openings])
    days = times - schedule.first_t
    is_fraction = np.abs(days - days.round()) > TIME_TOLERANCE
    reason = "A renewal model, a delay, a weekday effect and complete= all work in whole days."
    if is_fraction.any():
        first = is_fraction.argmax()
        raise ValueError(
            f"{reason} But a report's period begins or ends on {schedule.label_of(times[first])}, "
            f"which is {days[first]:.4g} days after the model starts. Give the data and t0 as "
            "plain dates or whole day numbers."
        )
    if schedule.day_count == 0:
        raise ValueError(f"{reason} But the data end as the model starts. Give an earlier t0.")


def check_weekday(
    observation: Observation, series: CountSeries, other_names: Collection[str]
) -> None:
    """Refuse a weekday effect that the counts could not show, or whose name is taken."""
    name = observation.options.weekday
    if name is None:
        return
    if not isinstance(series.periods.index, pd.DatetimeIndex):
        raise ValueError(
            "A weekday effect needs dates, but the counts have day numbers. Index them by date, as "
            'with cases.set_axis(pd.date_range("2020-03-01", periods=len(cases))), or leave '
            "weekday out."
        )
    step = series.periods.step.length
    if step >= DAYS_IN_WEEK:
        raise ValueError(
            f"A weekday effect cannot be seen in weekly or longer counts, and these are {step:.4g} "
            "days apart. Each holds every day of the week. Leave weekday out."
        )
    if name in other_names:
        raise ValueError(
            f"{name} is the name of a weekday effect, and a formula uses it too. The effect is "
            "applied for you, so take it out of the formula, or give it another name."
        )


def check_complete(observation: Observation, series: CountSeries) -> None:
    """Refuse a count above zero if nothing is said to have been reported for any of its days."""
    shares = observation.options.complete
    periods = series.periods
    days_without_reports = int(np.cumprod(shares == 0).sum())  # counted from the last
    is_unreported = periods.start >= series.last_day - days_without_reports - TIME_TOLERANCE
    is_impossible = is_unreported & (series.counts > 0)
    if is_impossible.any():
        row = int(is_impossible.argmax())
        raise ValueError(
            f"complete says that nothing has been reported for {label(periods.index[row])}, but "
            f"its count is {series.counts[row]:g}. Give a share above 0, or set that count to NaN."
        )
