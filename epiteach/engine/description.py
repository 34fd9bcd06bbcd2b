"""All that the engine is told of a model and a problem: names, checked formulas and arrays.

None of it holds the address of compiled code, so all of it can be sent to another process.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine.compiling import inlined
from epiteach.sampling.priors import Prior


class Formula(NamedTuple):
    """Python source, written afresh from a checked tree, with {0}, {1}, ... for its `names`."""

    template: str
    names: tuple[str, ...]
    parts: tuple[tuple[str, tuple], ...] = ()  # named parts, in order: (name, (template, names))

    def uses(self, name: str) -> bool:
        """Whether the name is in it, or in any of its parts."""
        return name in self.names or any(name in names for _, (_, names) in self.parts)


class FlowDescription(NamedTuple):
    """A flow. A birth has no source, and a death no target."""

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


class Care(NamedTuple):
    """What the adaptive solver must not miss, in a form that kernels can read."""

    longest: float  # the longest step, so that none passes over a short pulse
    regrows: np.ndarray  # (state,): whether it can come back from next to nothing
    switches: bool  # does a rate have a condition on t?


class ModelDescription(NamedTuple):
    """A model. Every array of states has the order of `states`."""

    compartments: tuple[str, ...]
    latent: dict[str, LatentDescription]
    flows: tuple[FlowDescription, ...]
    states: tuple[str, ...]  # compartments, latent processes, a count of each flow, tallies
    inputs: tuple[str, ...]  # the first names in every array of values: those that the rates use
    care: Care
    sizes: dict[str, tuple[str, ...]]  # each group's size, and the compartments that it sums
    switches: tuple[Formula, ...]  # the conditions that depend on t, and not on the state
    population: tuple[str, ...]  # the compartments that N adds up, unless it is given
    tallies: tuple[TallyDescription, ...] = ()

    @property
    def first_flow(self) -> int:
        """Where the flows' counts begin among the states."""
        return len(self.compartments) + len(self.latent)


class Timeline(NamedTuple):
    """Time cut into stretches within which nothing jumps, in a form that kernels can read."""

    edges: np.ndarray  # the stretches' ends, from the start time onwards
    reports: np.ndarray  # report r covers edges[reports[r]] to edges[reports[r + 1]]
    covariates: np.ndarray  # (edge, covariate): the values that hold from that edge
    slots: np.ndarray  # where each covariate goes among the parameters' values
    resets: np.ndarray  # (edge, flow or tally): whether its count starts again from zero there
    walks: np.ndarray  # where each parameter that moves in steps goes among the values
    picks: np.ndarray  # (edge, walk): which of the values it takes from that edge


@inlined
def _set_inputs(line: Timeline, edge: int, walks_edge: int, values: np.ndarray) -> None:
    for k in range(len(line.walks)):
        values[line.walks[k]] = values[line.picks[walks_edge, k]]
    for k in range(len(line.slots)):
        # A scenario for a parameter is NaN until it begins, and the parameter keeps its value.
        if not math.isnan(line.covariates[edge, k]):
            values[line.slots[k]] = line.covariates[edge, k]


@inlined
def set_covariates(line: Timeline, edge: int, values: np.ndarray) -> None:
    """Write the covariates, and the walks' steps, that hold from this edge into `values`."""
    _set_inputs(line, edge, edge, values)


@inlined
def set_for_report(line: Timeline, edge: int, values: np.ndarray) -> None:
    """The same for a report at this edge, which belongs to a walk's step that ends there."""
    _set_inputs(line, edge, max(edge - 1, 0), values)


class ProblemDescription(NamedTuple):
    """What a likelihood is made from. Every array of values has the order of `names`."""

    model: ModelDescription
    names: tuple[str, ...]
    start: list[Formula]  # for each compartment and latent process
    line: Timeline
    y: np.ndarray  # (report, series)
    families: list[int]  # for each series, one of those in `densities.py`
    expected: list[Formula]  # for each series
    settings: list[Formula]  # two for each series
    stateful: list[bool]  # for each series, whether its settings use the state

    @property
    def observed(self) -> list[Formula]:
        """For each series in turn, what is expected and then its two settings."""
        return [x for k, m in enumerate(self.expected) for x in (m, *self.settings[2 * k :][:2])]


class Unknowns(NamedTuple):
    """The parameters that a sampler estimates."""

    priors: dict[str, Prior]
    slots: np.ndarray  # where each goes among the values
    values: np.ndarray  # with NaN for all that is not fixed
    links: np.ndarray  # (parameter, 2): for a walk's step, the slots of the last and the sd, or -1

    def with_point(self, points: np.ndarray) -> np.ndarray:
        """All the values, given the estimated ones on the last axis of `points`."""
        values = np.tile(self.values, (*points.shape[:-1], 1))
        values[..., self.slots] = points
        return values
