"""From a model's states on each day to what each report is expected to be.

It is the `Reporting` of `models/protocol.py` for a daily problem, which `report_formulas.py`
defines. `engine/daily_reports.py` takes the same steps in compiled code, and lists them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import TIME_TOLERANCE, index_like
from epiteach.engine.description import DailyReporting, DailyTally, Timeline
from epiteach.inference.report_formulas import ReportFormulas
from epiteach.inference.reporting import Reporter
from epiteach.inference.resets import Resets
from epiteach.inference.schedule import position_of
from epiteach.models import clock, timeline
from epiteach.models.covariates import Covariate
from epiteach.models.protocol import Dynamics


class _Days(NamedTuple):
    """Some runs over a stretch of days, and the values that hold during it."""

    days: np.ndarray  # day 0 is the start, and any days before it are negative
    values: np.ndarray  # by (run, name)
    states: np.ndarray  # by (run, day, state)


class DailyReporter(Reporter):
    """Runs the model for every day from day 0, and then delays and adds up its flows.

    Its `line` has the covariates as a report reads them, from `for_reports`. The line that it is
    given, which becomes `model_line`, has them as an ODE's rates do.
    """

    def __init__(
        self,
        formulas: ReportFormulas,
        names: tuple[str, ...],
        line: Timeline,
        for_reports: Mapping[str, Covariate],
    ) -> None:
        self.model = formulas.model
        self.formulas = formulas
        self.names = names
        self.tallies = formulas.tallies
        self.description = self.model.description
        self.state_names = (*self.model.states, *[tally.name for tally in self.tallies])

        schedule = formulas.schedule
        self._day_edges = position_of(schedule.day_times, line.edges)
        self._row_days = np.searchsorted(self._day_edges, line.reports[1:])
        self.line = line._replace(covariates=self._covariates_as_reported(line, for_reports))

        resets = Resets(schedule, line, self.model.flow_names, with_own_tallies=formulas.factors)
        self.ends_period = resets.ends_period
        self._first_days_of_rows = self._first_days(resets.of_rows)
        self._first_days_of_series = {
            series: self._first_days(own) for series, own in resets.of_series.items()
        }

        # The model counts each flow for one day at a time.
        is_day = np.isin(np.arange(len(line.edges)), self._day_edges)
        daily_resets = np.repeat(is_day[:, np.newaxis], len(self.model.flow_names), axis=1)
        daily_rows = np.append(0, self._day_edges)
        self.model_line = line._replace(reports=daily_rows, resets=daily_resets)
        first_day = clock.day_number(schedule.origin)
        day_numbers = first_day + np.arange(len(self._day_edges))
        self.model_times = index_like(day_numbers, schedule.data.index)
        self.daily = DailyReporting(
            line=self.line._replace(reports=daily_rows),
            report_days=self._row_days,
            tallies=self._describe_tallies(),
        )

    def _covariates_as_reported(
        self, line: Timeline, for_reports: Mapping[str, Covariate]
    ) -> np.ndarray:
        """The covariates by (edge, covariate), for the day that ends at each edge."""
        covariates = line.covariates.copy()
        for column, slot in enumerate(line.slots):
            name = self.names[slot]
            if name in for_reports:
                covariates[:, column] = for_reports[name].at(line.edges)
            else:  # by the edge itself, a daily covariate has moved on to the next day
                daily = self.formulas.daily_covariates[name]
                covariates[:, column] = daily.at(line.edges - TIME_TOLERANCE)
        return covariates

    def _first_days(self, resets: np.ndarray) -> np.ndarray:
        """For each row, the first day of a count that has these resets and ends at that row."""
        days_with_reset = np.flatnonzero(resets[self._day_edges])
        latest = np.searchsorted(days_with_reset, self._row_days) - 1
        return days_with_reset[np.maximum(latest, 0)] + 1

    def _describe_tallies(self) -> tuple[DailyTally, ...]:
        described = []
        for tally in self.tallies:
            series = tally.series
            described.append(
                DailyTally(
                    name=tally.name,
                    source=tally.weighted_sum.description,
                    delay=self.formulas.densities[series].options.delay,
                    factor=self.formulas.factors[series].description,
                    reports=self._report_of_each_day(series),
                )
            )
        return tuple(described)

    def _report_of_each_day(self, series: int) -> np.ndarray:
        """For each day from day 1, the row whose count covers it, or else the number of rows."""
        schedule = self.formulas.schedule
        counted = schedule.counts_to_last_row[series]
        first_days = self._first_days_of_series[series]
        reports = np.full(len(self._day_edges), len(self._row_days))  # from day 0
        for row in position_of(counted.periods.end[~np.isnan(counted.counts)], schedule.ends):
            reports[first_days[row] : self._row_days[row] + 1] = row
        return reports[1:]

    def run(
        self,
        dynamics: Dynamics,
        values: np.ndarray,
        rows: range,
        past_values: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        first_new_day = self._row_days[rows.start - 1] + 1 if rows.start > 0 else 0
        new_days = range(first_new_day, self._row_days[rows[-1]] + 1)
        stretches = []
        past = None
        if first_new_day > 0:
            past = dynamics.run(past_values, range(first_new_day), past=None, rng=rng)
            stretches.append(_Days(np.arange(first_new_day), past_values, past))
        new_states = dynamics.run(values, new_days, past, rng)
        stretches.append(_Days(np.array(new_days), values, new_states))

        # Some of the first reports are of events from before the start.
        longest_lag = max(len(each.options.delay) for each in self.formulas.densities) - 1
        first = stretches[0]
        earlier_states = dynamics.before_start(first.states, longest_lag)
        earlier = _Days(np.arange(-longest_lag, 0), first.values, earlier_states)

        by_day = np.concatenate([stretch.states for stretch in stretches], axis=1)
        totals = self._tallies_by_row([earlier, *stretches], rows)
        return np.concatenate([self._states_by_row(by_day, rows), totals], axis=-1)

    def solution_by_row(self, solution: pd.DataFrame) -> pd.DataFrame:
        index = self.formulas.schedule.data.index.rename("time")
        (states,) = self._states_by_row(solution.to_numpy()[np.newaxis], range(len(index)))
        table = pd.DataFrame(states, index, solution.columns)
        table.attrs = solution.attrs
        return table

    def _states_by_row(self, by_day: np.ndarray, rows: range) -> np.ndarray:
        """Each row has the state on its last day, and the flows during its period."""
        states = by_day[:, self._row_days[rows]]
        for name in self.model.flow_names:
            k = self.model.states.index(name)
            states[..., k] = self._add_up(by_day[..., k], self._first_days_of_rows, rows)
        return states

    def _tallies_by_row(self, stretches: list[_Days], rows: range) -> np.ndarray:
        """The tallies by (run, row, tally), from stretches that begin before day 0."""
        known_by_stretch = [(self._known_by_day(each), each.states.shape[:2]) for each in stretches]
        day_0 = len(stretches[0].days)

        totals = []
        for tally in self.tallies:
            sources = []
            factors = []
            for known, shape in known_by_stretch:
                factor = self.formulas.factors[tally.series].evaluate(known)
                factors.append(np.broadcast_to(factor, shape))
                sources.append(np.broadcast_to(tally.weighted_sum.evaluate(known), shape))

            delay = self.formulas.densities[tally.series].options.delay
            delayed = np.array([np.convolve(run, delay)[: len(run)] for run in np.hstack(sources)])
            reported = delayed * np.hstack(factors)
            first_days = self._first_days_of_series[tally.series]
            totals.append(self._add_up(reported[:, day_0:], first_days, rows))
        return np.stack(totals, axis=-1)

    def _known_by_day(self, stretch: _Days) -> dict[str, np.ndarray]:
        edges = self._day_edges[np.maximum(stretch.days, 1)]  # earlier days have day 1's inputs
        known = timeline.inputs_at(self.names, stretch.values, self.line, edges)
        for k, name in enumerate(self.model.states):
            known[name] = stretch.states[..., k]
        return known

    def _add_up(self, by_day: np.ndarray, first_days: np.ndarray, rows: range) -> np.ndarray:
        """The totals by (run, row), from an array by (run, day) that begins with day 0."""
        # Differences of a running total would be quicker, but lose small counts after large ones.
        periods = [slice(first_days[row], self._row_days[row] + 1) for row in rows]
        return np.stack([by_day[:, period].sum(axis=1) for period in periods], axis=1)
