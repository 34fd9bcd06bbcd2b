"""The posterior of a deterministic model and its gradient, with NUTS compiled around them."""

import copy
import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from epiteach.engine import ode
from epiteach.engine.compiling import allocating_kernel, compiled_loop, kernel
from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.engine.gradient import adjoint_of, loglik_and_slopes
from epiteach.engine.likelihood import OdeLikelihood
from epiteach.engine.ode_target import BUDGET, RTOL, OdeTarget
from epiteach.engine.posterior_target import SmoothTarget, place, place_slopes
from epiteach.engine.quick_gradient import grid_of, no_grid, quick_loglik
from epiteach.sampling.nuts_loop import NutsTrace, Point, leapfrog, transition, wander

TAPE = 20_000_000  # numbers at most


class GradientTarget(OdeTarget, SmoothTarget):
    """The posterior of a deterministic model whose formulas and priors all have derivatives.

    With a `step`, the gradient and its density come from RK4 wherever that step will do.
    """

    def __init__(
        self, problem: ProblemDescription, unknowns: Unknowns, rtol: float = RTOL, step: float = 0
    ) -> None:
        super().__init__(problem, unknowns, rtol=rtol)
        self.step = step

    def _taped(self) -> OdeLikelihood:
        (solution, line, data), states = self.compiled, self.problem.model.first_flow
        least = len(line.edges) + int((line.edges[-1] - line.edges[0]) / solution.care.longest)
        steps = least + min(BUDGET, TAPE // (6 * states))
        tape = ode.blank_tape(states, steps, len(line.edges))
        return OdeLikelihood(solution._replace(tape=tape), line, data)

    @cached_property
    def differentiable(self) -> tuple:
        """What `_logp_and_gradient` needs besides the point."""
        grid = grid_of(self.problem, self.unknowns, self.step) if self.step else no_grid()
        return self.space, grid, adjoint_of(self.problem, self.unknowns), *self._taped()

    def twin(self) -> Self:
        twin = super().twin()
        _, grid, adjoint = self.differentiable[:3]  # copying these is quicker than making them
        blocks, adjoint = grid.blocks.copy(), copy.deepcopy(adjoint)
        grid = grid._replace(blocks=blocks, flat=blocks.ravel(), table=grid.table.copy())
        twin.differentiable = twin.space, grid, adjoint, *twin._taped()
        return twin

    def logp_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.zeros(len(x))
        return _logp_and_gradient(self.differentiable, np.ascontiguousarray(x), gradient), gradient

    def on_grid(self, x: np.ndarray) -> float:
        """The log density by RK4 alone, which is NaN where the step will not do."""
        return place(self.space, x) + quick_loglik(*self.differentiable[1:], self.space.values)

    def wander(self, root: np.ndarray, *arguments: Any) -> None:
        _ode_wander((self.differentiable, root), *arguments)


@kernel
def _logp_and_gradient(target: tuple, x: np.ndarray, gradient: np.ndarray) -> float:
    """The log density, or minus infinity if either it or its `gradient` cannot be computed."""
    space, grid, adjoint, solution, line, data = target
    log_prior = place(space, x)
    if not log_prior > -math.inf:
        return -math.inf
    loglik = quick_loglik(grid, adjoint, solution, line, data, space.values)
    if math.isnan(loglik):
        loglik = loglik_and_slopes(adjoint, solution, line, data, space.values)
    if loglik == -math.inf:
        return loglik
    place_slopes(space, adjoint.out[len(solution.x) :], gradient)
    total = log_prior + loglik
    for slope in gradient:
        total += 0.0 * slope
    space.failures[0] += not total < math.inf
    return total if total < math.inf else -math.inf


@compiled_loop
def _density(target: tuple, x: np.ndarray) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(x))
    return _logp_and_gradient(target, x, gradient), gradient


# The very same functions, for compiled code to call.
_leapfrog, _transition = compiled_loop(leapfrog), compiled_loop(transition)
_wander = compiled_loop(wander)


@compiled_loop
def _leap(target: tuple, point: Point, step: float) -> Point:
    return _leapfrog(_density, target[0], point, target[1], step)


@allocating_kernel
def _ode_wander(
    target: tuple,
    here: Point,
    tuning: np.ndarray,
    max_depth: int,
    rng: np.random.Generator,
    trace: NutsTrace,
) -> None:
    _wander(_transition, _leap, target, here, tuning, max_depth, rng, trace)
