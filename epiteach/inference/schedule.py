"""Set a problem's reports on the model's clock, each count against the flow of its own period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import CLOSE, Data, Periods, index_like, periods_of, usual_step
from epiteach.inference.reports import Given, joined
from epiteach.models import clock
from epiteach.models.covariates import as_covariates
from epiteach.sampling.checking import fits_in_memory


@dataclass(frozen=True, eq=False)
class Counted:
    """A series that counts flows, where others observe a state at an instant."""

    flows: list[int]
    periods: Periods
    counts: np.ndarray

    def opens(self, origin: float) -> np.ndarray:
        """When each row's count begins. Nothing happens before the model starts."""
        return np.maximum(self.periods.start, origin)

    def until(self, day: float, ends: np.ndarray | None = None) -> "Counted":
        """With the unreported periods that open before this day, or only those with `ends`."""
        if day <= self.periods.end[-1] + CLOSE:
            return self
        count = int((day - self.periods.end[-1]) / self.periods.step.length) + 2
        fits_in_memory(
            clock.BYTES_FOR_ROW * count,
            f"The {count:,} periods between two series' last reports",
            "Check that the times of every series are in days.",
        )
        more = self.periods.following(count)
        keep = more.start < day - CLOSE
        keep &= ends is None or np.isin(more.end.round(6), ends.round(6))
        blank = np.full(keep.sum(), np.nan)
        return Counted(self.flows, self.periods.then(more, keep), np.r_[self.counts, blank])


@dataclass(frozen=True, eq=False)
class Schedule:
    """A problem's reports in one table, and the time that each covers, in day numbers."""

    data: Data
    ends: np.ndarray  # of each row's period
    series: list[Counted | None]  # for each observation model
    lead: Periods  # those of the most frequent count, which forecasts go on with
    origin: Any  # the date or day on which the model starts
    each: dict[Any, Any]  # series that were given apart, dated as they are in `data`

    @classmethod
    def of(cls, given: Given, counted: Mapping[Any, list[int]], t0: Any) -> "Schedule":
        """`counted` holds the flows, if any, that each observed column counts."""
        if isinstance(given, dict):
            own = {name: periods_of(x, bool(counted.get(name))) for name, x in given.items()}
            if len({(p.step, True) if p.first_day else False for p in own.values()}) > 1:
                own = {name: periods.by_last_day() for name, periods in own.items()}
                given = {k: own[k].mark(x.set_axis(own[k].index)) for k, x in given.items()}
            columns = [given[name] for name in counted]
        else:
            own = dict.fromkeys(counted, periods_of(given, any(counted.values())))
            columns = [given if given.ndim == 1 else given[name] for name in counted]
        data = joined(given)
        each = [
            Counted(flows, own[name], pd.to_numeric(x).to_numpy(float, na_value=np.nan))
            if flows
            else None
            for (name, flows), x in zip(counted.items(), columns, strict=True)
        ]
        everyone = list(own.values())
        lead = min([x.periods for x in each if x] or everyone, key=lambda p: p.step.length)
        ends = np.unique(np.concatenate([periods.end for periods in everyone]))
        # The first period to open is a count's, or else one step before a state is first seen.
        firsts = [Periods.regular(p.index, p.step, p.first_day) for p in everyone]
        firsts = [p for p in firsts if not any(each) or p.end[0] <= ends[0] < lead.opening]
        origin = clock.origin(firsts + [x.periods for x in each if x], t0)
        return cls(data, ends, each, lead, origin, given if isinstance(given, dict) else {})

    def extended(self, ahead: int) -> "Schedule":
        """With `ahead` more of the lead's periods, in which nothing is reported."""
        if not ahead:
            return self
        future = self.lead.following(ahead, self.ends[-1])
        return Schedule(
            self.data.reindex(self.data.index.append(future.index)),
            np.r_[self.ends, future.end],
            [x and x.until(future.end[-1], future.end) for x in self.series],
            self.lead.then(future),
            self.origin,
            self.each,
        )

    @cached_property
    def notes(self) -> dict[str, Any]:
        """The attrs of a table of results with these rows."""
        origin = clock.day_number(self.origin)
        if any(self.series):
            periods = replace(self.lead, start=np.maximum(self.lead.start, origin))
        else:
            periods = self.lead.running_from(origin)
        return clock.notes(periods, self.origin)

    @property
    def first_t(self) -> float:
        """The model's t when it starts."""
        return clock.first_t(self.origin)

    @cached_property
    def times(self) -> np.ndarray:
        """The model's t at the end of each row's period."""
        return clock.days(index_like(self.ends, self.data.index), self.origin)

    @cached_property
    def under_way(self) -> list[Counted | None]:
        """The series, with any period that is under way at the last row, for a forecast to end."""
        return [series and series.until(self.ends[-1]) for series in self.series]

    def spans(self, series: Counted) -> tuple[np.ndarray, np.ndarray]:
        """The model's t as each of a series' periods opens, and as it ends."""
        origin = clock.day_number(self.origin)
        zero = origin - self.first_t
        return series.opens(origin) - zero, series.periods.end - zero

    def spans_apart(self, series: Counted) -> tuple[np.ndarray, np.ndarray]:
        """The same, without the missing reports that lie within a later count's period."""
        opens, ends = self.spans(series)
        next_opening = np.minimum.accumulate(np.r_[opens[1:], np.inf][::-1])[::-1]
        apart = ends <= next_opening + CLOSE
        return opens[apart], ends[apart]

    def cuts(self, days: np.ndarray) -> np.ndarray:
        """The times of the rows, of each period's opening, and of these `days` after the start."""
        openings = [self.spans(series)[0] for series in self.under_way if series]
        known = np.r_[self.first_t, self.times]
        for times in (*openings, self.first_t + days):
            is_new = np.abs(known[position_of(times, known)] - times) > CLOSE
            known = np.union1d(known, times[is_new])
        return known

    def aligned(self, covariates: Any, like: pd.DataFrame | None = None) -> pd.DataFrame:
        """As `as_covariates`, but a table by the counts' own weeks or months holds over each.

        So do a few rows that are dated as a table `like` that is.
        """
        table = as_covariates(covariates)
        models = [table] if like is None else [table, as_covariates(like)]
        by_period = any(len(x) > 2 and usual_step(x.index) == self.lead.step for x in models)
        if self.lead.first_day and by_period:
            return as_covariates(self.lead.mark(table))
        return table


def position_of(wanted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The position among `times` of each that is wanted, give or take rounding."""
    return np.searchsorted(times, wanted - CLOSE)
