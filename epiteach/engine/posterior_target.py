"""Prior times likelihood, as the Metropolis-Hastings loop sees it.

The chain moves on the unbounded scale of `sampling/scales.py`, so the density includes a Jacobian.
"""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from epiteach.engine.compiling import inlined, kernel, pasted
from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.sampling import priors
from epiteach.sampling.metropolis_loop import Target
from epiteach.sampling.nuts_loop import Smooth
from epiteach.sampling.scales import natural, slopes, unbounded

ERROR = 0.02  # the sd, over the posterior, that a quick solver's error in the log density may have


class Space(NamedTuple):
    """The parameters that are estimated, in a form that kernels can read."""

    priors: np.ndarray  # from `priors.as_table`
    bounds: np.ndarray  # (parameter, 2): those to be removed; infinite if the scale is natural
    slots: np.ndarray  # where each goes in `values`
    links: np.ndarray  # see `Unknowns`
    values: np.ndarray  # of all the parameters
    failures: np.ndarray  # one number: how many proposals could not be computed


@inlined
def _walk_step(space: Space, j: int) -> tuple[float, float]:
    """For a parameter that is a walk's step: how many sds its log has moved, and that sd."""
    last, named = space.links[j, 0], space.links[j, 1]
    sd = space.priors[j, 4] if named < 0 else space.values[named]
    return math.log(space.values[space.slots[j]] / space.values[last]) / sd, sd


@kernel
def place(space: Space, u: np.ndarray) -> float:
    """Write the point `u` among the values, and return its log prior and log Jacobian."""
    total = 0.0
    for j, slot in enumerate(space.slots):
        x, log_jacobian = natural(space.bounds[j, 0], space.bounds[j, 1], u[j])
        prior = space.priors[j]
        if not prior[0] < x < prior[1]:
            return -math.inf
        space.values[slot] = x
        total += priors.log_shape(prior[2], prior[3], prior[4], x) + prior[5] + log_jacobian
    for j, slot in enumerate(space.slots):  # a walk's steps, now that its sd has a value too
        if space.links[j, 0] >= 0:
            z, sd = _walk_step(space, j)
            total -= 0.5 * z * z + math.log(space.values[slot] * sd)
    return total


@pasted
def place_slopes(space: Space, by_value: np.ndarray, gradient: np.ndarray) -> None:
    """The posterior's gradient at the point last placed, from the likelihood's `by_value`."""
    for j, slot in enumerate(space.slots):
        last, named = space.links[j, 0], space.links[j, 1]
        if last >= 0:
            z, sd = _walk_step(space, j)
            by_value[slot] -= (z / sd + 1) / space.values[slot]
            by_value[last] += z / sd / space.values[last]
            if named >= 0:
                by_value[named] += (z * z - 1) / sd
    for j, slot in enumerate(space.slots):
        x, prior = space.values[slot], space.priors[j]
        stretch, of_jacobian = slopes(space.bounds[j, 0], space.bounds[j, 1], x)
        by_x = by_value[slot] + priors.log_slope(prior[2], prior[3], prior[4], x)
        gradient[j] = by_x * stretch + of_jacobian


class PosteriorTarget(Target):
    """The prior times some likelihood. One that cannot be computed is counted as a failure."""

    def __init__(
        self, problem: ProblemDescription, unknowns: Unknowns, transform: bool = True
    ) -> None:
        self.problem, self.unknowns, self.priors = problem, unknowns, unknowns.priors
        table, slots = priors.as_table(list(self.priors.values())), unknowns.slots
        self.space = Space(
            table,
            table[:, :2].copy() if transform else np.tile([-np.inf, np.inf], (len(table), 1)),
            slots,
            unknowns.links,
            unknowns.values.copy(),
            np.zeros(1, dtype=np.intp),
        )
        self.foreign = [  # priors that only Python can compute
            (slot, prior)
            for slot, prior in zip(slots, self.priors.values(), strict=True)
            if prior.foreign
        ]

    @property
    def failures(self) -> int:
        """How many densities could not be computed."""
        return int(self.space.failures[0])

    def twin(self) -> Self:
        """The same target with working space of its own, for another chain."""
        twin = copy.copy(self)  # without what is compiled, as if for another process
        twin.space = self.space._replace(
            values=self.space.values.copy(), failures=np.zeros_like(self.space.failures)
        )
        return twin

    def loglik(self) -> float:
        """The log-likelihood at the values in `space`, or NaN."""
        raise NotImplementedError

    def logp(self, x: np.ndarray) -> float:
        log_prior = place(self.space, x)
        if log_prior == -math.inf:
            return log_prior
        for slot, prior in self.foreign:
            log_prior += prior.logpdf(self.space.values[slot])
        if (total := log_prior + self.loglik()) < math.inf:
            return total
        self.space.failures[0] += 1
        return -math.inf

    def from_natural(self, points: np.ndarray) -> np.ndarray:
        """Points, with the parameters on the last axis, on the chain's scale."""
        columns = [unbounded(a, b, points[..., j]) for j, (a, b) in enumerate(self.space.bounds)]
        return np.stack(columns, axis=-1)

    def to_natural(self, points: np.ndarray) -> tuple[np.ndarray, Any]:
        """The inverse of `from_natural`, and the log Jacobian at each point."""
        with np.errstate(over="ignore"):
            pairs = [natural(a, b, points[..., j]) for j, (a, b) in enumerate(self.space.bounds)]
        return np.stack([x for x, _ in pairs], axis=-1), sum(jacobian for _, jacobian in pairs)

    def __getstate__(self) -> dict[str, Any]:
        # Functions' addresses mean nothing in another process, which makes its own.
        made = ("compiled", "copies", "differentiable", "kernels")
        return {name: x for name, x in vars(self).items() if name not in made}


class SmoothTarget(PosteriorTarget, Smooth):
    """A posterior that has a gradient too."""
