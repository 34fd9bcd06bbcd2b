"""All that the engine is told of a model and a problem: names, checked formulas and arrays.

None of it holds the address of compiled code, so all of it can be sent to another process.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epiteach.engine.compiling import inlined
from epiteach.sampling.priors import Prior


class Formula(NamedTuple):
    """Python source, written afresh from a checked tree, with {0}, {1}, ... for its `names`."""

    template: str
    names: tuple[str, ...]

    def code(self, variables: Mapping[str, str]) -> str:
        """The source, with each name replaced by its entry in `variables`."""
        return self.template.format(*[variables[name] for name in self.names])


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


class Care(NamedTuple):
    """What the adaptive solver must not miss, in a form that kernels can read."""

    longest: float  # the longest step, so that none passes over a short pulse
    regrows: np.ndarray  # (state,): whether it can come back from next to nothing


class ModelDescription(NamedTuple):
    """A model. Every array of states has the order of `states`."""

    compartments: tuple[str, ...]
    latent: dict[str, LatentDescription]
    flows: tuple[FlowDescription, ...]
    states: tuple[str, ...]  # compartments, latent processes, then a count of each flow
    inputs: tuple[str, ...]  # the first names in every array of values: those that the rates use
    care: Care

    @property
    def first_flow(self) -> int:
        """Where the flows' counts begin among the states."""
        return len(self.states) - len(self.flows)


class Timeline(NamedTuple):
    """Time cut into stretches within which nothing jumps, in a form that kernels can read."""

    edges: np.ndarray  # the stretches' ends, from the start time onwards
    reports: np.ndarray  # report r covers edges[reports[r]] to edges[reports[r + 1]]
    covariates: np.ndarray  # (edge, covariate): the values that hold from that edge
    slots: np.ndarray  # where each covariate goes among the parameters' values
    resets: np.ndarray  # (edge, flow): whether the flow's count starts again from zero there


@inlined
def set_covariates(line: Timeline, edge: int, values: np.ndarray) -> None:
    """Write the covariates that hold from this edge into `values`."""
    for k in range(len(line.slots)):
        values[line.slots[k]] = line.covariates[edge, k]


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


class Unknowns(NamedTuple):
    """The parameters that a sampler estimates."""

    priors: dict[str, Prior]
    slots: np.ndarray  # where each goes among the values
    values: np.ndarray  # with NaN for all that is not fixed
