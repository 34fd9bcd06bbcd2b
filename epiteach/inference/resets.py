"""Say at which edges of a timeline each count of a flow starts again from zero."""

from collections.abc import Sequence

import numpy as np

from epiteach.data.periods import label
from epiteach.engine.description import Timeline
from epiteach.inference.schedule import Counted, Schedule, position_of


class Resets:
    """The resets for a problem's rows, and for its series of counts.

    Attributes
    ----------
    of_rows : ndarray
        By edge. With these, a flow's column in a result counts each row's period.
    of_flows : dict
        For the position of each flow that a series counts, the resets that the series needs.
    own : ndarray
        By (row, series): whether that row ends one of the series' periods.
    """

    def __init__(self, schedule: Schedule, line: Timeline, flow_names: Sequence[str]) -> None:
        self.schedule, self.edges = schedule, line.edges
        self.is_row = np.isin(np.arange(len(line.edges)), line.reports)
        counted = [series for series in schedule.under_way if series]
        self.of_flows = {
            flow: self._for_series([series for series in counted if flow in series.flows])
            for flow in sorted({flow for series in counted for flow in series.flows})
        }
        self.of_rows = self._for_rows(counted)
        self.own = np.ones((len(schedule.ends), len(schedule.series)), dtype=bool)
        for column, series in enumerate(schedule.series):
            if series:
                self.own[:, column] = self._own_rows(series, flow_names)

    def _windows(self, series: Counted) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last edge of each period."""
        opens, ends = self.schedule.spans(series)
        return position_of(opens, self.edges), position_of(ends, self.edges)

    def _inside(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Which edges lie strictly inside one of these periods."""
        edges = len(self.edges)
        opened = np.bincount(first + 1, minlength=edges + 1)
        closed = np.bincount(np.maximum(last, first + 1), minlength=edges + 1)
        return np.cumsum(opened[:edges] - closed[:edges]) > 0

    def _for_series(self, users: Sequence[Counted]) -> np.ndarray:
        """The resets of a count that these series share."""
        windows = [self._windows(series) for series in users]
        resets = self.is_row.copy()
        for first, last in windows:
            resets[self._inside(first, last)] = False
        for first, _ in windows:
            resets[first] = True
        for series, (first, last) in zip(users, windows, strict=True):
            reported = ~np.isnan(series.counts)  # a missing report gives way to one that spans it
            resets[self._inside(first[reported], last[reported])] = False
        return resets

    def _for_rows(self, counted: Sequence[Counted]) -> np.ndarray:
        """If all the rows are those of one series of counts, each has that count's period.

        Otherwise each has the time since the row before, less any that no series counts.
        """
        if not counted:
            return self.is_row
        lead = min(counted, key=lambda series: series.periods.step.length)
        resets = self._for_series([lead])
        _, lead_ends = self._windows(lead)
        has_every_row = np.isin(np.flatnonzero(self.is_row)[1:], lead_ends).all()
        if has_every_row and all((each == resets).all() for each in self.of_flows.values()):
            return resets
        for series in counted:
            resets &= ~self._inside(*self._windows(series))
        return resets | self.is_row

    def _own_rows(self, series: Counted, flow_names: Sequence[str]) -> np.ndarray:
        """The rows at which the counts of this series' flows cover one of its periods exactly."""
        first, last = self._windows(series)
        whole = np.ones(len(first), dtype=bool)
        for flow in series.flows:
            latest_reset = np.maximum.accumulate(self.of_flows[flow] * np.arange(len(self.edges)))
            whole &= latest_reset[np.maximum(last - 1, 0)] == first
        if (clash := ~whole & ~np.isnan(series.counts)).any():
            raise ValueError(
                f"Two series count {flow_names[series.flows[0]]} over different periods, as on "
                f"{label(series.periods.index[clash][0])}. Sum both to the same periods, as with "
                "et.weekly_totals, or let each count a flow of its own."
            )
        ends = self.schedule.ends
        return np.isin(np.arange(len(ends)), position_of(series.periods.end[whole], ends))
