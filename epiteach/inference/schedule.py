"""Set a problem's reports on the model's clock, each count against the flow of its own period.

Two scales of time are used here. *Day numbers* are those of `data/periods.py`, on which a date is
the days since 1970. The model's *t* is the same as a day number if the data have no dates, and is
otherwise the days since the model started.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import (
    TIME_TOLERANCE,
    Data,
    Periods,
    index_like,
    label,
    periods_of,
    usual_step,
)
from epiteach.inference.problem_arguments import StartTime
from epiteach.inference.reports import ProblemData, joined
from epiteach.models import clock
from epiteach.models.covariates import as_covariates
from epiteach.sampling.checking import check_memory


class Spans(NamedTuple):
    """The model's t as each of a series' periods opens, and as it ends."""

    opens: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True, eq=False)
class CountSeries:
    """A series that counts flows over periods. Other series observe a state at an instant."""

    flows: list[int]  # their positions among the model's flows
    periods: Periods
    counts: np.ndarray  # NaN where a report is missing
    last_day: float  # the day number on which the last of the user's own rows ends

    def extended_to(self, day: float, ending_on: np.ndarray | None = None) -> "CountSeries":
        """The series with a missing report for each later period that opens before `day`.

        If `ending_on` is given, only the periods that end on one of those days are added.
        """
        last_end = self.periods.end[-1]
        if day <= last_end + TIME_TOLERANCE:
            return self

        # Make more than enough periods, since months differ in length, and then drop the spare.
        enough = int((day - last_end) / self.periods.step.length) + 2
        check_memory(
            clock.BYTES_FOR_ROW * enough,
            f"The {enough:,} periods between two series' last reports",
            "Check that the times of every series are in days.",
        )
        later = self.periods.following(enough)
        keep = later.start < day - TIME_TOLERANCE
        if ending_on is not None:
            keep &= np.isin(later.end.round(6), ending_on.round(6))

        missing_reports = np.full(keep.sum(), np.nan)
        counts = np.concatenate([self.counts, missing_reports])
        return replace(self, periods=self.periods.followed_by(later, keep), counts=counts)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A problem's reports in one table, and the time that each covers."""

    data: Data
    ends: np.ndarray  # the day number on which each row's period ends
    series: list[CountSeries | None]  # for each observation model; None if it counts no flow
    forecast_periods: Periods  # the periods of the most frequent count, which a forecast continues
    origin: float | pd.Timestamp  # when the model starts
    separate_series: dict[Hashable, Data]  # if they were given in a dict; dated as in `data`

    @classmethod
    def of(
        cls, data: ProblemData, counted_flows: Mapping[Hashable, list[int]], t0: StartTime | None
    ) -> "Schedule":
        """Make the schedule. `counted_flows` has the flows, if any, that each column counts."""
        if isinstance(data, dict):
            data, periods = _dated_alike(data, counted_flows)
        else:
            shared_periods = periods_of(data, counts=any(counted_flows.values()))
            periods = dict.fromkeys(counted_flows, shared_periods)

        series: list[CountSeries | None] = []
        for name, flows in counted_flows.items():
            if flows:
                own = periods[name]
                series.append(CountSeries(flows, own, _counts_in(data, name), last_day=own.end[-1]))
            else:
                series.append(None)

        all_periods = list(periods.values())
        count_periods = [counted.periods for counted in series if counted is not None]
        lead = _most_frequent(count_periods or all_periods)
        return cls(
            data=joined(data),
            ends=np.unique(np.concatenate([each.end for each in all_periods])),
            series=series,
            forecast_periods=lead,
            origin=clock.origin(_candidates_for_first(all_periods, count_periods, lead), t0),
            separate_series=data if isinstance(data, dict) else {},
        )

    def extended(self, ahead: int) -> "Schedule":
        """The schedule with `ahead` more of the lead's periods, in which nothing is reported."""
        if not ahead:
            return self
        future = self.forecast_periods.following(ahead, after=self.ends[-1])
        series = [
            None if counted is None else counted.extended_to(future.end[-1], ending_on=future.end)
            for counted in self.series
        ]
        return replace(
            self,
            data=self.data.reindex(self.data.index.append(future.index)),
            ends=np.concatenate([self.ends, future.end]),
            series=series,
            forecast_periods=self.forecast_periods.followed_by(future),
        )

    @cached_property
    def notes(self) -> dict[str, Any]:
        """The attrs of a table of results with these rows."""
        origin = clock.day_number(self.origin)
        if any(self.series):
            periods = replace(
                self.forecast_periods, start=np.maximum(self.forecast_periods.start, origin)
            )
        else:
            periods = self.forecast_periods.running_from(origin)
        return clock.notes(periods, self.origin)

    @property
    def first_t(self) -> float:
        """The model's t when it starts."""
        return clock.first_t(self.origin)

    @cached_property
    def times(self) -> np.ndarray:
        """The model's t at the end of each row's period."""
        return clock.days(index_like(self.ends, self.data.index), self.origin)

    @property
    def day_count(self) -> int:
        """The days from the model's start to the last row, to the nearest whole day."""
        return round(self.times[-1] - self.first_t)

    @property
    def day_times(self) -> np.ndarray:
        """The model's t at the end of each day, from day 0, which ends as the model starts."""
        days = self.day_count
        check_memory(clock.BYTES_FOR_ROW * days, f"{days:,} days", "Check the times and t0.")
        return self.first_t + np.arange(days + 1)

    def days_before(self, day: float) -> np.ndarray:
        """For each day from day 1, how many days before this day number it is."""
        days_after_start = round(day - clock.day_number(self.origin))
        return days_after_start - np.arange(1, self.day_count + 1)

    @property
    def days_of_week(self) -> np.ndarray:
        """For each day from day 1, a number from 0 for Monday to 6. The data must have dates."""
        assert isinstance(self.origin, pd.Timestamp)
        return (self.origin.day_of_week + np.arange(1.0, self.day_count + 1)) % 7

    def label_of(self, t: float) -> str:
        """The date or day number of the model's `t`, as a message shows it."""
        return label(clock.time_at(t, self.origin))

    @cached_property
    def counts_to_last_row(self) -> dict[int, CountSeries]:
        """The series that count flows, by position, each with its periods up to the last row.

        A week may be under way at the last row. It is included, so that a forecast can finish it.
        """
        return {
            position: counted.extended_to(self.ends[-1])
            for position, counted in enumerate(self.series)
            if counted is not None
        }

    def spans(self, series: CountSeries) -> Spans:
        """The model's t as each of a series' periods opens, and as it ends."""
        origin = clock.day_number(self.origin)
        opens = np.maximum(series.periods.start, origin)  # nothing happens before the model starts
        day_of_t_zero = origin - self.first_t
        return Spans(opens - day_of_t_zero, series.periods.end - day_of_t_zero)

    def disjoint_spans(self, series: CountSeries) -> Spans:
        """The same, without the missing reports that lie within a later count's period."""
        opens, ends = self.spans(series)
        next_opening = np.append(opens[1:], np.inf)
        earliest_later_opening = minimum_from_here_on(next_opening)
        is_disjoint = ends <= earliest_later_opening + TIME_TOLERANCE
        return Spans(opens[is_disjoint], ends[is_disjoint])

    def spans_and_other_days(self, series: CountSeries) -> Spans:
        """The disjoint spans, and one more for each day that none of them covers."""
        opens, ends = self.disjoint_spans(series)
        day_ends = self.day_times[1:]
        next_opening = np.append(opens, np.inf)[position_of(day_ends, ends)]
        other_days = day_ends[day_ends < next_opening + TIME_TOLERANCE]
        return Spans(
            np.sort(np.append(opens, other_days - 1)), np.sort(np.append(ends, other_days))
        )

    def edge_times(self, days_after_start: np.ndarray) -> np.ndarray:
        """The model's t at the start, at each row, as each period opens, and after these days."""
        to_add = [self.spans(series).opens for series in self.counts_to_last_row.values()]
        to_add.append(self.first_t + days_after_start)

        edges = np.append(self.first_t, self.times)
        for times in to_add:
            # A time that differs from an edge only by rounding must not become another edge.
            next_edge = edges[position_of(times, edges)]
            is_new = np.abs(next_edge - times) > TIME_TOLERANCE
            edges = np.union1d(edges, times[is_new])
        return edges

    def aligned_covariates(
        self, covariates: pd.DataFrame, like: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The table by the time from which each row holds, as `as_covariates` gives it.

        Counts may be dated by the first day of their week or month. A table with a row for each of
        those periods is then read in the same way, so that each row holds over its whole period.
        A scenario may have too few rows to show its spacing, so it is also read in that way if the
        table that it is `like` is.
        """
        table = as_covariates(covariates)
        examples = [table] if like is None else [table, as_covariates(like)]
        has_row_per_period = any(self._is_spaced_as_counts(example) for example in examples)
        if self.forecast_periods.first_day and has_row_per_period:
            return as_covariates(self.forecast_periods.attach_note(table))
        return table

    def _is_spaced_as_counts(self, table: pd.DataFrame) -> bool:
        # Two rows may be one step apart by chance.
        return len(table) > 2 and usual_step(table.index) == self.forecast_periods.step


def _dated_alike(
    data: dict[Hashable, Data], counted_flows: Mapping[Hashable, list[int]]
) -> tuple[dict[Hashable, Data], dict[Hashable, Periods]]:
    """Several series and their periods, dated so that rows with the same date end together."""
    periods = {}
    for name, series in data.items():
        periods[name] = periods_of(series, counts=bool(counted_flows.get(name)))

    # Rows that are dated by their first days end together only if their steps are the same.
    datings = {each.step if each.first_day else "by last day" for each in periods.values()}
    if len(datings) <= 1:
        return data, periods

    redated = {}
    for name, series in data.items():
        periods[name] = periods[name].by_last_day()
        redated[name] = periods[name].attach_note(series.set_axis(periods[name].index))
    return redated, periods


def _counts_in(data: ProblemData, name: Hashable) -> np.ndarray:
    """One observed column's reports, at its own times."""
    column: Any = data if isinstance(data, pd.Series) else data[name]
    return pd.to_numeric(column).to_numpy(float, na_value=np.nan)


def _candidates_for_first(
    all_periods: list[Periods], count_periods: list[Periods], lead: Periods
) -> list[Periods]:
    """The periods among which `clock.origin` looks for the first to open.

    A state is seen at an instant, so it is given a period of one step that ends then. If there are
    counts too, that period matters only for a series which is seen first of all, and before the
    `lead` opens.
    """
    one_step_each = [Periods.regular(each.index, each.step, each.first_day) for each in all_periods]
    if not count_periods:
        return one_step_each
    first_end = min(each.end.min() for each in all_periods)
    seen_earlier = [each for each in one_step_each if each.end[0] <= first_end < lead.first_start]
    return seen_earlier + count_periods


def _most_frequent(periods: Iterable[Periods]) -> Periods:
    """Of several series' periods, the first with the shortest step."""
    return min(periods, key=lambda each: each.step.length)


def position_of(wanted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The position among `times` of each that is wanted, give or take rounding."""
    return np.searchsorted(times, wanted - TIME_TOLERANCE)


def minimum_from_here_on(values: np.ndarray) -> np.ndarray:
    """For each position, the least of its own value and all the later ones."""
    return np.minimum.accumulate(values[::-1])[::-1]
