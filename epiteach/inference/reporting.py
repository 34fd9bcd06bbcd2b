"""From a model's states and flows to what each report is expected to be.

It is the `Reporting` of `models/protocol.py`. The engine compiles the same formulas and tallies.
`report_formulas.py` writes those, and says when `daily_reporter.py` is needed in place of this.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epiteach.engine.description import DailyReporting, ModelDescription, TallyDescription, Timeline
from epiteach.inference.day_by_day import Tally, TallyTerm
from epiteach.inference.report_formulas import ReportFormulas
from epiteach.inference.resets import Resets
from epiteach.models import timeline
from epiteach.models.expression import Expression
from epiteach.models.protocol import Dynamics, Known
from epiteach.sampling.checking import warn_user

_NO_SERIES = -1  # for a tally that all the series of one flow share


class Reporter:
    """The formulas on a timeline, with the tallies that must be added up beside the states.

    A flow's own count is for its column in a result. If a series counts that flow over other
    periods, it gets a tally too, and in the series' formula the flow's name stands for the tally.

    Attributes
    ----------
    tallies : list of Tally
        Those that count a flow as it is, and then those of the `formulas`.
    line : Timeline
        With the resets of the flows and of the tallies.
    description : ModelDescription
        The model as the engine is to run it, with any tallies that it must add up.
    model_line, model_times : Timeline, Index
        The timeline on which the engine is to run it, and a label for each of its rows.
    daily : DailyReporting or None
        What the engine must do after that, in a daily problem.
    state_names : tuple of str
        The last axis of the states that `run` gives.
    ends_period : ndarray
        By (row, series): whether that row ends one of the series' periods.
    """

    daily: DailyReporting | None = None

    def __init__(self, formulas: ReportFormulas, names: tuple[str, ...], line: Timeline) -> None:
        self.model = formulas.model
        self.formulas = formulas
        self.names = names

        flow_names = self.model.flow_names
        resets = Resets(formulas.schedule, line, flow_names, with_own_tallies=formulas.factors)
        self.ends_period = resets.ends_period
        self.tallies = [
            *_tallies_of_single_flows(resets, flow_names),
            *_tallies_of_unweighted_flows(resets, formulas),
            *formulas.tallies,
        ]

        columns = [resets.of_rows] * len(flow_names)
        for tally in self.tallies:
            if tally.series in resets.of_series:
                columns.append(resets.of_series[tally.series])
            else:  # one series counts all the flows of a tally, so the first flow's resets will do
                columns.append(resets.of_flows[tally.terms[0].flow])
        self.line = line._replace(resets=np.stack(columns, axis=1))
        self.description = self._description_with_tallies()
        self.state_names = self.description.states
        self.model_line = self.line
        self.model_times = formulas.schedule.data.index

    def _description_with_tallies(self) -> ModelDescription:
        model = self.model.description
        if not self.tallies:
            return model

        # If a tally has taken a flow's name, the flow's own count needs another.
        tally_names = [tally.name for tally in self.tallies]
        states = [f"column {name}" if name in tally_names else name for name in model.states]

        # The weights of a formula's tallies may use names that no rate uses.
        inputs = self.names if self.formulas.tallies else model.inputs

        tallies_regrow = np.zeros(len(self.tallies), dtype=bool)
        regrows = np.concatenate([model.hints.regrows, tallies_regrow])
        return model._replace(
            states=(*states, *tally_names),
            inputs=inputs,
            hints=model.hints._replace(regrows=regrows),
            tallies=tuple(_describe_tally(tally) for tally in self.tallies),
        )

    def run(
        self,
        dynamics: Dynamics,
        values: np.ndarray,
        rows: range,
        past_values: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The states and then the tallies by (run, row, state), as `protocol.Reporting` says."""
        past = None
        if rows.start > 0:
            past = dynamics.run(past_values, range(rows.start), past=None, rng=rng)
        return dynamics.run(values, rows, past, rng)

    def solution_by_row(self, solution: pd.DataFrame) -> pd.DataFrame:
        """The engine's solution, with the rows of the data."""
        return solution

    def known(self, values: np.ndarray, states: np.ndarray, rows: range) -> Known:
        """Everything that a formula of the reports may use, in these rows."""
        end_edges = self.line.reports[rows.start + 1 : rows.stop + 1]
        known = timeline.inputs_at(self.names, values, self.line, end_edges)
        for k, name in enumerate(self.state_names):
            known[name] = states[..., k]
        return known | self.model.sizes(known)

    def expected(self, series: int, known: Known) -> np.ndarray:
        """What one series expects, by (run, row)."""
        first_state = known[self.state_names[0]]
        expected = self.formulas.densities[series].expected.evaluate(known)
        return np.broadcast_to(expected, first_state.shape)

    def tallies_in(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """The tallies by name, from an array with the states on its last axis."""
        first = len(self.model.states)
        return {tally.name: states[..., first + k].copy() for k, tally in enumerate(self.tallies)}

    def states_with_tallies(
        self, states: np.ndarray, tallies: Mapping[str, np.ndarray], values: np.ndarray, row: int
    ) -> np.ndarray:
        """The states by (run, state) as `row` begins, from a filter's `states` and `tallies`.

        A forecast may need a tally that the filter did not have, because the tally's weights had
        not yet changed within a period. Such a tally so far is its weights times the flows so far.
        """
        edge = self.line.reports[row]
        so_far = dict(zip(self.model.states, states.T, strict=True))
        so_far.update(tallies)
        inputs = self._inputs_before(edge, values)
        is_mid_period = ~self.line.resets[edge, len(self.model.flow_names) :]  # by tally

        # If the forecast drops one of the filter's tallies, the weights did change in the past.
        own_names = {tally.name for tally in self.tallies}
        drops_a_tally = not own_names.issuperset(tallies)

        columns = list(states.T)
        for k, tally in enumerate(self.tallies):
            if tally.name in so_far:
                columns.append(so_far[tally.name])
                continue
            weighted_flows = []
            for term in tally.terms:
                flow = self.model.flow_names[term.flow]
                count = so_far.get(_unweighted_name(flow, tally.series), so_far[flow])
                weighted_flows.append(term.weight.evaluate(inputs) * count)
            columns.append(sum(weighted_flows))
            if is_mid_period[k] and drops_a_tally:
                warn_user(
                    "A count's period began before the last report and ends after it. This "
                    "scenario changes how it is reported, so that one count is approximate: its "
                    "earlier days are all given the covariates of the last report's day."
                )
        return np.stack(columns, axis=1)

    def _inputs_before(self, edge: int, values: np.ndarray) -> Known:
        """The parameters, the covariates and t at the edge before this one, by run."""
        previous_edge = max(edge - 1, 0)
        by_edge = timeline.inputs_at(self.names, values, self.line, np.array([previous_edge]))
        return {name: array[..., 0] for name, array in by_edge.items()}


def _tallies_of_single_flows(resets: Resets, flow_names: Sequence[str]) -> list[Tally]:
    """A tally for each flow that a series counts over other periods than those of the rows."""
    tallies = []
    for flow, needed in resets.of_flows.items():
        if (needed != resets.of_rows).any():
            tallies.append(_plain_tally(flow_names[flow], _NO_SERIES, flow, flow_names))
    return tallies


def _tallies_of_unweighted_flows(resets: Resets, formulas: ReportFormulas) -> list[Tally]:
    """The flows of each series with its own tallies, if nothing else counts them over its periods.

    No formula uses these. `states_with_tallies` needs them for a period that is under way.
    """
    flow_names = formulas.model.flow_names
    tallies = []
    for series, needed in resets.of_series.items():
        for flow in formulas.schedule.counts_to_last_row[series].flows:
            if (needed != resets.of_flows.get(flow, resets.of_rows)).any():
                name = _unweighted_name(flow_names[flow], series)
                tallies.append(_plain_tally(name, series, flow, flow_names))
    return tallies


def _unweighted_name(flow_name: str, series: int) -> str:
    return f"{flow_name} in series {series}"


def _plain_tally(name: str, series: int, flow: int, flow_names: Sequence[str]) -> Tally:
    terms = [TallyTerm(flow, weight=Expression(1, "The weight of a flow"))]
    return Tally(name, series, terms, Expression(flow_names[flow], "The flow"))


def _describe_tally(tally: Tally) -> TallyDescription:
    return TallyDescription(tuple((term.flow, term.weight.description) for term in tally.terms))
