"""From a model's states and flows to what each report is expected to be.

It is the `Reporting` of `models/protocol.py`. The engine compiles the same formulas and tallies.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epiteach.data.periods import label
from epiteach.engine.description import ModelDescription, TallyDescription, Timeline
from epiteach.inference.day_by_day import Reading, Rewriter, Tally, read_by_day
from epiteach.inference.observe import Observation
from epiteach.inference.resets import Resets
from epiteach.inference.schedule import Counted, Schedule
from epiteach.inference.walks import Walks
from epiteach.models import clock, timeline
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
    tallies : list of Tally
        Those that the formulas use.
    daily : dict of Covariate
        The covariates as the tallies read them, each under a name of its own.
    originals : dict
        For each of those names, the covariate's own.
    doubts : dict
        A warning for each covariate that is not applied day by day, but perhaps should be.
    """

    def __init__(
        self,
        model: Definition,
        observations: Sequence[Observation],
        schedule: Schedule,
        covariates: Mapping[str, Covariate],
        walks: Walks,
    ) -> None:
        self.model, self.schedule = model, schedule
        self.expected = [observation.expected for observation in observations]
        self.tallies: list[Tally] = []
        self.daily: dict[str, Covariate] = {}
        self.originals: dict[str, str] = {}
        self.doubts: dict[tuple, str] = {}
        self._moving = {*model.moving, *walks.steps, "N", "t"}
        for k, series in enumerate(schedule.under_way):
            if series:
                self._apply(k, series, observations[k], covariates)

    def _apply(
        self, k: int, series: Counted, observation: Observation, covariates: Mapping[str, Covariate]
    ) -> None:
        used = [name for name in covariates if name in observation.names]
        if not used:
            return
        opens, ends = self.schedule.spans_apart(series)
        until = self.schedule.times[-1]
        readings = {name: read_by_day(covariates[name], opens, ends, until) for name in used}
        dividing = [name for name in used if len(readings[name].within)]
        daily_names = {x: f"{x} by day in series {k}" for x in dividing if x not in self._moving}
        if daily_names:
            rewriter = Rewriter(observation.expected, self.model, k, daily_names, self._moving)
            self.expected[k] = rewriter.result
            self.tallies += rewriter.tallies
            self.daily |= {alias: readings[name].daily for name, alias in daily_names.items()}
            self.originals |= {alias: name for name, alias in daily_names.items()}
        left = {x for f in (self.expected[k], *observation.settings.values()) for x in f.names}
        for name in left.intersection(used):
            self._note_doubts(name, readings[name])

    def _note_doubts(self, name: str, reading: Reading) -> None:
        """This covariate is read once for each count, as its period ends."""
        if len(reading.within):
            self.doubts[name, "within"] = (
                f"{name} changes within a count's period, as on {self._label(reading.within[0])}, "
                "but its value on the last day is used for the whole count. A covariate is applied "
                'day by day only where it multiplies nothing but flows, as in "share * S_to_I + 1" '
                'and not in "share * (S_to_I + 1)". Write the formula in that way, or give the '
                "covariate one row for each count."
            )
        elif len(reading.in_doubt):
            self.doubts[name, "last day"] = (
                f"{name} changes on {self._label(reading.in_doubt[0])}, the last day of a count's "
                "period, and the new value is used for that whole count. If you mean that, give "
                "the covariate one row for each count, or date the change by the period's first "
                "day. If it is only for the last day, move its row half a day back, as from day 14 "
                "to day 13.5."
            )

    def _label(self, t: float) -> str:
        return label(clock.time_at(t, self.schedule.origin))


class Reporter:
    """The formulas on a timeline, with the tallies that must be added up beside the states.

    A flow's own count is for its column in a result. If a series counts that flow over other
    periods, it gets a tally too, and in the series' formula the flow's name stands for the tally.

    Attributes
    ----------
    line : Timeline
        With the resets of the flows and of the tallies.
    description : ModelDescription
        The model with the tallies.
    own : ndarray
        By (row, series): whether that row ends one of the series' periods.
    """

    def __init__(self, formulas: ReportFormulas, names: tuple[str, ...], line: Timeline) -> None:
        self.model, self.formulas, self.names = formulas.model, formulas, names
        flow_names = [flow.name for flow in self.model.flows]
        resets = Resets(formulas.schedule, line, flow_names)
        self.own = resets.own
        one = Expression(1, "The weight of a flow")
        self.tallies = [
            Tally(flow_names[flow], [(flow, one)])
            for flow, needed in resets.of_flows.items()
            if (needed != resets.of_rows).any()
        ]
        self.tallies += formulas.tallies
        columns = [resets.of_rows] * len(flow_names)
        columns += [resets.of_flows[tally.terms[0][0]] for tally in self.tallies]
        self.line = line._replace(resets=np.stack(columns, axis=1))
        self.description = self._with_tallies(self.model.description)

    def _with_tallies(self, model: ModelDescription) -> ModelDescription:
        if not self.tallies:
            return model
        tally_names = [tally.name for tally in self.tallies]
        states = [f"column {name}" if name in tally_names else name for name in model.states]
        regrows = np.r_[model.care.regrows, np.zeros(len(self.tallies), dtype=bool)]
        return model._replace(
            states=(*states, *tally_names),
            inputs=self.names if self.formulas.tallies else model.inputs,
            care=model.care._replace(regrows=regrows),
            tallies=tuple(
                TallyDescription(tuple((flow, weight.description) for flow, weight in tally.terms))
                for tally in self.tallies
            ),
        )

    def known(self, values: np.ndarray, states: np.ndarray, rows: range) -> Known:
        """Everything that a formula of the reports may use, in these rows."""
        edges = self.line.reports[rows.start + 1 : rows.stop + 1]
        known = timeline.inputs_at(self.names, values, self.line, edges)
        known |= {name: states[..., k] for k, name in enumerate(self.description.states)}
        return known | self.model.sizes(known)

    def expected(self, series: int, known: Known) -> np.ndarray:
        """What one series expects, by (run, row)."""
        shape = known[self.description.states[0]].shape
        return np.broadcast_to(self.formulas.expected[series].evaluate(known), shape)

    def tallies_in(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """The tallies by name, from an array with the states on its last axis."""
        first = len(self.model.states)
        return {tally.name: states[..., first + k].copy() for k, tally in enumerate(self.tallies)}

    def with_tallies(
        self, states: np.ndarray, tallies: Mapping[str, np.ndarray], values: np.ndarray, row: int
    ) -> np.ndarray:
        """The states by (run, state) as `row` begins, from a filter's states and its own tallies.

        The filter had no need of a tally whose weights had not yet changed within a period. Such
        a tally so far is its weights times the flows so far.
        """
        edge = self.line.reports[row]
        so_far = dict(zip(self.model.states, states.T, strict=True)) | dict(tallies)
        just_before = timeline.inputs_at(
            self.names, values, self.line, np.array([max(edge - 1, 0)])
        )
        inputs = {name: x[..., 0] for name, x in just_before.items()}
        under_way = ~self.line.resets[edge, len(self.model.flows) :]
        replaced = set(tallies).difference(tally.name for tally in self.tallies)

        columns: list[Any] = list(states.T)
        for tally, goes_on in zip(self.tallies, under_way, strict=True):
            if tally.name in so_far:
                columns.append(so_far[tally.name])
                continue
            flows = [so_far[self.model.flows[flow].name] for flow, _ in tally.terms]
            weights = [weight.evaluate(inputs) for _, weight in tally.terms]
            columns.append(sum(w * flow for w, flow in zip(weights, flows, strict=True)))
            if goes_on and replaced:
                warn_user(
                    "A count's period began before the last report and ends after it. This "
                    "scenario changes how it is reported, so that one count is approximate: its "
                    "earlier days are all given the covariates of the last report's day."
                )
        return np.stack(columns, axis=1)
