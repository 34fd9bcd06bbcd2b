"""The posterior of a renewal model, with the loops of both samplers compiled around it."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from epiteach.engine.compiled_nuts import compiled_leapfrog, compiled_nuts
from epiteach.engine.compiled_walk import compiled_walk
from epiteach.engine.compiling import for_python, for_same_types, kernel, pasted
from epiteach.engine.description import ProblemDescription, RenewalDescription, Unknowns
from epiteach.engine.posterior_target import (
    PosteriorTarget,
    SmoothTarget,
    Space,
    fill_gradient,
    reject_if_failed,
    set_point,
)
from epiteach.engine.renewal_likelihood import (
    RenewalLikelihood,
    back_through_renewal,
    renewal_loglik,
)
from epiteach.sampling.metropolis_loop import Trace
from epiteach.sampling.nuts_loop import NutsTrace, Point
from epiteach.sampling.proposals import Moves


class CompiledRenewal(NamedTuple):
    """All that the log density needs besides the point."""

    space: Space
    likelihood: RenewalLikelihood


class _WithMetric(NamedTuple):
    """The target as `_leap` takes it."""

    compiled: CompiledRenewal
    root: np.ndarray  # the metric's Cholesky factor


class _Kernels(NamedTuple):
    """The kernels that are called many times, with their arguments' types checked only once."""

    loglik: Callable[..., float]
    logp_and_gradient: Callable[..., float]


class RenewalTarget(PosteriorTarget):
    """The posterior of a renewal model. With our own priors the whole loop is compiled."""

    def __init__(
        self,
        renewal: RenewalDescription,
        problem: ProblemDescription,
        unknowns: Unknowns,
        transform: bool = True,
    ) -> None:
        super().__init__(problem, unknowns, transform)
        self.renewal = renewal
        self.parallel = not self.python_priors

    @cached_property
    def compiled(self) -> CompiledRenewal:
        """The compiled formulas, and their working space."""
        with_gradient = isinstance(self, SmoothTarget)
        likelihood = RenewalLikelihood.of(self.renewal, self.problem, with_gradient=with_gradient)
        return CompiledRenewal(self.space, likelihood)

    @cached_property
    def kernels(self) -> _Kernels:
        """The kernels that it calls many times."""
        return _Kernels(
            for_same_types(for_python(renewal_loglik)), for_same_types(logp_and_gradient)
        )

    def loglik(self) -> float:
        return self.kernels.loglik(self.compiled.likelihood, self.space.values)

    def walk(self, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
        if self.python_priors:
            super().walk(moves, x, logp_x, trace)
        else:
            _renewal_walk(self.compiled, moves, x, logp_x, trace)


class SmoothRenewalTarget(RenewalTarget, SmoothTarget):
    """The same with its gradient, if the formulas and the priors all have derivatives."""

    def logp_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.zeros(len(x))
        logp = self.kernels.logp_and_gradient(self.compiled, np.ascontiguousarray(x), gradient)
        return logp, gradient

    def run_nuts(self, root: np.ndarray, *arguments: Any) -> None:
        _renewal_nuts(_WithMetric(self.compiled, root), *arguments)


@pasted
def _logp(target: CompiledRenewal, x: np.ndarray) -> float:
    """`PosteriorTarget.logp`, for compiled code."""
    logp = set_point(target.space, x)
    if logp > -math.inf:
        logp += renewal_loglik(target.likelihood, target.space.values)
    return reject_if_failed(target.space, logp)


@kernel
def _renewal_walk(
    target: CompiledRenewal, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace
) -> None:
    compiled_walk(_logp, target, moves, x, logp_x, trace)


@kernel
def logp_and_gradient(target: CompiledRenewal, x: np.ndarray, gradient: np.ndarray) -> float:
    """The log density, or minus infinity if either it or its `gradient` cannot be computed."""
    logp = _logp(target, x)
    if logp == -math.inf:
        return logp
    back_through_renewal(target.likelihood, target.space.values)
    return fill_gradient(target.space, logp, target.likelihood.value_adjoints, gradient)


@pasted
def _density(target: CompiledRenewal, x: np.ndarray) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(x))
    logp = logp_and_gradient(target, x, gradient)
    return logp, gradient


@pasted
def _leap(target: _WithMetric, point: Point, step: float) -> Point:
    return compiled_leapfrog(_density, target.compiled, point, target.root, step)


@partial(kernel, makes_arrays=True)
def _renewal_nuts(
    target: _WithMetric,
    here: Point,
    tuning: np.ndarray,
    max_depth: int,
    rng: np.random.Generator,
    trace: NutsTrace,
) -> None:
    compiled_nuts(_leap, target, here, tuning, max_depth, rng, trace)
