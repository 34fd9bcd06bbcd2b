"""From a model's states and flows to what each report is expected to be.

It is the `Reporting` of `models/protocol.py`. The engine compiles the same formulas and tallies.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from epiteach.engine.description import ModelDescription, TallyDescription, Timeline
from epiteach.inference.day_by_day import DailyReading, Rewriter, Tally, TallyTerm, read_by_day
from epiteach.inference.observe import Observation
from epiteach.inference.resets import Resets
from epiteach.inference.schedule import CountSeries, Schedule
from epiteach.inference.walks import Walks
from epiteach.models import timeline
from epiteach.models.covariates import Covariate
from epiteach.models.definition import Definition
from epiteach.models.expression import Expression
from epiteach.models.protocol import Known
from epiteach.sampling.checking import warn_user


class ReportFormulas:
    """What each series expects, with covariates applied day by day wherever they can be.

    Attributes
    ----------
    expected : list of Expression
        By series.
    tallies : list of Tally
        Those that the formulas use.
    daily_covariates : dict of Covariate
        The covariates as the tallies read them. Each has a new name, because two series may read
        one covariate differently.
    original_names : dict
        For each of those new names, the covariate's own.
    doubts : dict
        A warning for each covariate that is not applied day by day, but perhaps should be. The
        key is the covariate's name and the kind of doubt.
    """

    def __init__(
        self,
        model: Definition,
        observations: Sequence[Observation],
        schedule: Schedule,
        covariates: Mapping[str, Covariate],
        walks: Walks,
    ) -> None:
        self.model = model
        self.schedule = schedule
        self.expected = [observation.expected for observation in observations]
        self.tallies: list[Tally] = []
        self.daily_covariates: dict[str, Covariate] = {}
        self.original_names: dict[str, str] = {}
        self.doubts: dict[tuple[str, str], str] = {}
        self._time_varying = {*model.state_names, *walks.steps, "N", "t"}

        for position, series in schedule.counts_to_last_row.items():
            observation = observations[position]
            readings = self._read_covariates(series, observation, covariates)
            self._apply_day_by_day(position, readings)
            self._note_doubts(position, observation, readings)

    def _read_covariates(
        self, series: CountSeries, observation: Observation, covariates: Mapping[str, Covariate]
    ) -> dict[str, DailyReading]:
        """How this series reads each covariate that its observation model uses."""
        used = [name for name in covariates if name in observation.names]
        if not used:
            return {}
        spans = self.schedule.disjoint_spans(series)
        last_time = self.schedule.times[-1]
        return {name: read_by_day(covariates[name], spans, last_time) for name in used}

    def _apply_day_by_day(self, position: int, readings: Mapping[str, DailyReading]) -> None:
        """Rewrite one series' formula, if a covariate changes within one of its periods."""
        daily_names = {}
        for name, reading in readings.items():
            if len(reading.changes_within) > 0 and name not in self._time_varying:
                daily_names[name] = f"{name} by day in series {position}"
        if not daily_names:
            return

        formula = self.expected[position]
        rewriter = Rewriter(formula, self.model, position, daily_names, self._time_varying)
        self.expected[position] = rewriter.result
        self.tallies += rewriter.tallies
        for name, daily_name in daily_names.items():
            self.daily_covariates[daily_name] = readings[name].daily
            self.original_names[daily_name] = name

    def _note_doubts(
        self, position: int, observation: Observation, readings: Mapping[str, DailyReading]
    ) -> None:
        """A covariate that is left in a formula is read once for each count, at its end."""
        formulas = [self.expected[position], *observation.settings.values()]
        remaining_names = {name for formula in formulas for name in formula.names}
        for name in remaining_names.intersection(readings):
            reading = readings[name]
            if len(reading.changes_within) > 0:
                when = self.schedule.label_of(reading.changes_within[0])
                self.doubts[name, "within"] = _changes_within_period(name, when)
            elif len(reading.doubtful_changes) > 0:
                when = self.schedule.label_of(reading.doubtful_changes[0])
                self.doubts[name, "last day"] = _changes_on_last_day(name, when)


def _changes_within_period(name: str, when: str) -> str:
    return (
        f"{name} changes within a count's period, as on {when}, "
        "but its value on the last day is used for the whole count. A covariate is applied "
        'day by day only where it multiplies nothing but flows, as in "share * S_to_I + 1" '
        'and not in "share * (S_to_I + 1)". Write the formula in that way, or give the '
        "covariate one row for each count."
    )


def _changes_on_last_day(name: str, when: str) -> str:
    return (
        f"{name} changes on {when}, the last day of a count's "
        "period, and the new value is used for that whole count. If you mean that, give "
        "the covariate one row for each count, or date the change by the period's first "
        "day. If it is only for the last day, move its row half a day back, as from day 14 "
        "to day 13.5."
    )


class Reporter:
    """The formulas on a timeline, with the tallies that must be added up beside the states.

    A flow's own count is for its column in a result. If a series counts that flow over other
    periods, it gets a tally too, and in the series' formula the flow's name stands for the tally.

    Attributes
    ----------
    tallies : list of Tally
        Those that stand for a flow, and then those of the `formulas`.
    line : Timeline
        With the resets of the flows and of the tallies.
    description : ModelDescription
        The model with the tallies.
    ends_period : ndarray
        By (row, series): whether that row ends one of the series' periods.
    """

    def __init__(self, formulas: ReportFormulas, names: tuple[str, ...], line: Timeline) -> None:
        self.model = formulas.model
        self.formulas = formulas
        self.names = names

        flow_names = [flow.name for flow in self.model.flows]
        resets = Resets(formulas.schedule, line, flow_names)
        self.ends_period = resets.ends_period
        self.tallies = _tallies_of_single_flows(resets, flow_names) + formulas.tallies

        columns = [resets.of_rows] * len(flow_names)
        for tally in self.tallies:
            # One series counts all the flows of a tally, so the first flow's resets will do.
            columns.append(resets.of_flows[tally.terms[0].flow])
        self.line = line._replace(resets=np.stack(columns, axis=1))
        self.description = self._description_with_tallies()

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

    def known(self, values: np.ndarray, states: np.ndarray, rows: range) -> Known:
        """Everything that a formula of the reports may use, in these rows."""
        end_edges = self.line.reports[rows.start + 1 : rows.stop + 1]
        known = timeline.inputs_at(self.names, values, self.line, end_edges)
        for k, name in enumerate(self.description.states):
            known[name] = states[..., k]
        return known | self.model.sizes(known)

    def expected(self, series: int, known: Known) -> np.ndarray:
        """What one series expects, by (run, row)."""
        first_state = known[self.description.states[0]]
        expected = self.formulas.expected[series].evaluate(known)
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
        is_mid_period = ~self.line.resets[edge, len(self.model.flows) :]  # by tally

        # If the forecast drops one of the filter's tallies, the weights did change in the past.
        own_names = {tally.name for tally in self.tallies}
        drops_a_tally = not own_names.issuperset(tallies)

        columns = list(states.T)
        for k, tally in enumerate(self.tallies):
            if tally.name in so_far:
                columns.append(so_far[tally.name])
                continue
            weighted_flows = [
                term.weight.evaluate(inputs) * so_far[self.model.flows[term.flow].name]
                for term in tally.terms
            ]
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
    one = Expression(1, "The weight of a flow")
    tallies = []
    for flow, needed in resets.of_flows.items():
        if (needed != resets.of_rows).any():
            tallies.append(Tally(flow_names[flow], [TallyTerm(flow, weight=one)]))
    return tallies


def _describe_tally(tally: Tally) -> TallyDescription:
    return TallyDescription(tuple((term.flow, term.weight.description) for term in tally.terms))
