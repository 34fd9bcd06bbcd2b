"""All that the engine is told of a model and a problem: names, checked formulas and arrays.

None of it holds the address of compiled code, so all of it can be sent to another process.

Parameters and covariates travel together in one array, called `values`. A *slot* is a position in
that array. A *walk* is a parameter that changes in steps over time: each step is estimated, and has
a slot of its own, from which it is copied to the walk's slot while it holds.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine.compiling import inlined
from epiteach.sampling.priors import Prior

SETTINGS_PER_SERIES = 2  # an observation model that has fewer is given ones for the rest
FORMULAS_PER_SERIES = 1 + SETTINGS_PER_SERIES  # what is expected, and then the settings


class Formula(NamedTuple):
    """Python source, written afresh from a checked tree, with {0}, {1}, ... for its `names`."""

    template: str
    names: tuple[str, ...]
    # The named parts that it needs, each after those that it uses: (name, (template, names)).
    parts: tuple[tuple[str, tuple[str, tuple[str, ...]]], ...] = ()

    def uses(self, name: str) -> bool:
        """Whether the name is in it, or in any of its parts."""
        if name in self.names:
            return True
        return any(name in part_names for _, (_, part_names) in self.parts)


class FlowDescription(NamedTuple):
    """A flow. A birth has no source, and a death has no target."""

    source: str | None
    target: str | None
    rate: Formula


class LatentDescription(NamedTuple):
    """An Ornstein-Uhlenbeck process."""

    mean: Formula
    speed: Formula
    sd: Formula


class TallyDescription(NamedTuple):
    """A weighted sum of flows, which is added up over periods of its own.

    A flow's own count starts again with each row of a result. A series of reports needs a tally if
    its periods are other than those, or if it weighs the flow differently on each day.
    """

    terms: tuple[tuple[int, Formula], ...]  # each flow's position, and its weight


class SolverHints(NamedTuple):
    """What the adaptive solver must not miss, in a form that kernels can read."""

    longest: float  # the longest step, so that none passes over a short pulse
    regrows: np.ndarray  # (state,): whether it can grow back from almost nothing
    switches: bool  # does a rate have a condition on t?


class ModelDescription(NamedTuple):
    """A model. Every array of states has the order of `states`."""

    compartments: tuple[str, ...]
    latent: dict[str, LatentDescription]
    flows: tuple[FlowDescription, ...]
    states: tuple[str, ...]  # compartments, latent processes, a count of each flow, tallies
    inputs: tuple[str, ...]  # the first names in every array of values: those that the rates use
    hints: SolverHints
    sizes: dict[str, tuple[str, ...]]  # each group's size, and the compartments that it sums
    switches: tuple[Formula, ...]  # the conditions that depend on t, and not on the state
    population: tuple[str, ...]  # the compartments that N adds up, unless it is given
    tallies: tuple[TallyDescription, ...] = ()

    @property
    def first_flow(self) -> int:
        """Where the flows' counts begin among the states."""
        return len(self.compartments) + len(self.latent)


class Timeline(NamedTuple):
    """Time, cut into *stretches* within which nothing jumps, in a form that kernels can read."""

    edges: np.ndarray  # the stretches' ends, from the start time onwards
    reports: np.ndarray  # report r covers edges[reports[r]] to edges[reports[r + 1]]
    covariates: np.ndarray  # (edge, covariate): the values that hold from that edge
    slots: np.ndarray  # (covariate,): the slot of each
    resets: np.ndarray  # (edge, flow or tally): whether its count starts again from zero there
    walks: np.ndarray  # (walk,): the slot of each
    picks: np.ndarray  # (edge, walk): the slot of the step that holds from that edge


@inlined
def _set_inputs(line: Timeline, edge: int, walks_edge: int, values: np.ndarray) -> None:
    for k in range(len(line.walks)):
        step_slot = line.picks[walks_edge, k]
        values[line.walks[k]] = values[step_slot]
    for k in range(len(line.slots)):
        # A scenario for a parameter is NaN until it begins, and the parameter keeps its value.
        covariate = line.covariates[edge, k]
        if not math.isnan(covariate):
            values[line.slots[k]] = covariate


@inlined
def set_covariates(line: Timeline, edge: int, values: np.ndarray) -> None:
    """Write into `values` the covariates, and the walks' steps, that hold from this edge."""
    _set_inputs(line, edge, edge, values)


@inlined
def set_for_report(line: Timeline, edge: int, values: np.ndarray) -> None:
    """The same for a report at this edge. A report belongs to the walk's step that ends there."""
    previous_edge = max(edge - 1, 0)
    _set_inputs(line, edge, previous_edge, values)


class DailyTally(NamedTuple):
    """A weighted sum of flows that is found for each day, delayed, and then added up by period."""

    name: str  # by which the formulas of the reports know its total
    source: Formula  # how much happens on a day
    delay: np.ndarray  # the share of that which is reported after 0, 1, 2, ... days
    factor: Formula  # what multiplies the reports of a day, such as a weekday effect
    # (day from day 1,): the report whose count covers that day. If there is none, it is the number
    # of reports.
    reports: np.ndarray


class DailyReporting(NamedTuple):
    """How reports come from a model's states and flows on each day. Day 0 is its start."""

    line: Timeline  # with a row for each day, and the covariates as a report reads them
    report_days: np.ndarray  # (report,): the day on which each is made
    tallies: tuple[DailyTally, ...]


class RenewalDescription(NamedTuple):
    """What a renewal equation needs besides a `ProblemDescription`."""

    rt: Formula
    weights: np.ndarray  # of the generation interval, by lag from 0


class ProblemDescription(NamedTuple):
    """What a likelihood is made from. Every array of values has the order of `names`."""

    model: ModelDescription
    names: tuple[str, ...]
    start: list[Formula]  # for each compartment and latent process
    line: Timeline
    y: np.ndarray  # (report, series)
    families: list[int]  # for each series, its observation model's number: see `families.py`
    expected: list[Formula]  # for each series
    settings: list[Formula]  # two for each series
    stateful: list[bool]  # for each series, whether its settings use the state
    # If this is given, the rows of `line` are the days 0, 1, 2, ..., and are not those of `y`.
    daily: DailyReporting | None = None

    def settings_of(self, series: int) -> list[Formula]:
        """The two settings of one series."""
        first = SETTINGS_PER_SERIES * series
        return self.settings[first : first + SETTINGS_PER_SERIES]

    @property
    def observed(self) -> list[Formula]:
        """For each series in turn, what is expected and then its two settings."""
        formulas = []
        for series, expected in enumerate(self.expected):
            formulas += [expected, *self.settings_of(series)]
        return formulas


class Unknowns(NamedTuple):
    """The parameters that a sampler estimates."""

    priors: dict[str, Prior]
    slots: np.ndarray  # (parameter,): the slot of each
    values: np.ndarray  # with NaN for all that is not fixed
    # (parameter, 2). For a walk's step: the slot of the step before, and the slot of the walk's sd
    # if that is a name. All other entries are -1.
    links: np.ndarray
    weekday_slots: tuple[int, ...] = ()  # of the parameters of any weekday effects

    def with_point(self, points: np.ndarray) -> np.ndarray:
        """All the values, given the estimated ones on the last axis of `points`."""
        values = np.tile(self.values, (*points.shape[:-1], 1))
        values[..., self.slots] = points
        return values
