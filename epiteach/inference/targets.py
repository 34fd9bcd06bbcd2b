"""A problem's posterior, as the Metropolis-Hastings loop sees it.

The chain moves on an unbounded scale: the log of a parameter that has one bound, the logit of one
that has two. The density on that scale includes the Jacobian of the change (lesson 04).
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable

from epiteach.inference.problem import Problem
from epiteach.models import inputs
from epiteach.models.compiling import inlined, kernel, pasted
from epiteach.sampling import priors
from epiteach.sampling.chain import Target, Trace, walk
from epiteach.sampling.proposals import Moves, propose


@register_jitable
def natural(low: float, high: float, u: Any) -> tuple[Any, Any]:
    """The value between these bounds that `u` stands for, and the log Jacobian."""
    if low > -math.inf and high < math.inf:
        log_jacobian = math.log(high - low) - np.abs(u) - 2 * np.log1p(np.exp(-np.abs(u)))
        return low + (high - low) / (1 + np.exp(-u)), log_jacobian
    if low > -math.inf:
        return low + np.exp(u), u
    if high < math.inf:
        return high - np.exp(u), u
    return u, 0.0 * u


def unbounded(low: float, high: float, x: Any) -> Any:
    """The inverse of `natural`."""
    with np.errstate(divide="ignore"):
        if low > -math.inf:
            return np.log(x - low) - (np.log(high - x) if high < math.inf else 0.0)
        return np.log(high - x) if high < math.inf else x


class Space(NamedTuple):
    """The parameters that are estimated, in a form that kernels can read."""

    priors: np.ndarray  # from `priors.as_table`
    bounds: np.ndarray  # (parameter, 2): those to be removed; infinite if the scale is natural
    slots: np.ndarray  # where each goes in `values`
    values: np.ndarray  # of all the parameters
    failures: np.ndarray  # one number: how many proposals could not be computed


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
    return total


class ProblemTarget(Target):
    """The prior times some likelihood. One that cannot be computed is counted as a failure."""

    def __init__(self, problem: Problem, transform: bool = True) -> None:
        self.problem = problem
        table = priors.as_table(list(problem.priors.values()))
        estimated = inputs.respelt(problem.priors)
        slots = np.array([problem._names.index(name) for name in estimated], dtype=np.intp)
        self.space = Space(
            table,
            table[:, :2].copy() if transform else np.tile([-np.inf, np.inf], (len(table), 1)),
            slots,
            inputs.numbers(problem._names, inputs.respelt(problem.fixed)),
            np.zeros(1, dtype=np.intp),
        )
        self.foreign = [  # priors that only Python can compute
            (slot, prior)
            for slot, prior, row in zip(slots, problem.priors.values(), table, strict=True)
            if row[2] == priors.FOREIGN
        ]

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
        return {name: x for name, x in vars(self).items() if name not in ("compiled", "copies")}


@inlined
def _keep_nothing(target: Any, accepted: bool) -> None:
    pass


_walk, compiled_propose = numba.njit(walk, inline="always"), inlined(propose)


@pasted
def compiled_walk(
    logp: Any, target: Any, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace
) -> None:
    """The Metropolis-Hastings loop, for a kernel to run on its own ``logp(target, x)``."""
    _walk(logp, compiled_propose, _keep_nothing, target, moves, x, logp_x, trace)
