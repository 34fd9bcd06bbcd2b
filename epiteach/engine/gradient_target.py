"""The posterior of a deterministic model and its gradient, with NUTS compiled around them."""

import copy
import math
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from epiteach.engine.compiled_nuts import compiled_leapfrog, compiled_nuts
from epiteach.engine.compiling import kernel, pasted
from epiteach.engine.densities import Reports
from epiteach.engine.description import ProblemDescription, Timeline, Unknowns
from epiteach.engine.gradient import Adjoint, adjoint_of, loglik_and_slopes, with_tape
from epiteach.engine.likelihood import Solver
from epiteach.engine.ode_target import RTOL, OdeTarget
from epiteach.engine.posterior_target import SmoothTarget, Space, fill_gradient, set_point
from epiteach.engine.quick_gradient import quick_loglik
from epiteach.engine.rk4_grid import Grid, grid_of, no_grid
from epiteach.sampling.nuts_loop import NutsTrace, Point


class Differentiable(NamedTuple):
    """All that `_logp_and_gradient` needs besides the point."""

    space: Space
    grid: Grid
    adjoint: Adjoint
    solver: Solver
    line: Timeline
    data: Reports


class _WithMetric(NamedTuple):
    """The target as `_leap` takes it."""

    differentiable: Differentiable
    root: np.ndarray  # the metric's Cholesky factor


class GradientTarget(OdeTarget, SmoothTarget):
    """The posterior of a deterministic model whose formulas and priors all have derivatives.

    With a `step`, the gradient and its density come from RK4 wherever that step will do. Everywhere
    else, and without a step, they come from the adaptive solver.
    """

    def __init__(
        self, problem: ProblemDescription, unknowns: Unknowns, rtol: float = RTOL, step: float = 0
    ) -> None:
        super().__init__(problem, unknowns, rtol=rtol)
        self.step = step

    @cached_property
    def differentiable(self) -> Differentiable:
        """The compiled functions, and their working space."""
        grid = grid_of(self.problem, self.unknowns, self.step) if self.step else no_grid()
        return self._assemble(grid, adjoint_of(self.problem, self.unknowns))

    def _assemble(self, grid: Grid, adjoint: Adjoint) -> Differentiable:
        """Join these to a solver that has a tape long enough for all its steps."""
        solver, line, data = self.compiled
        return Differentiable(self.space, grid, adjoint, with_tape(solver, line), line, data)

    def copy_for_chain(self) -> Self:
        copied = super().copy_for_chain()
        # Copying these two is quicker than making them again.
        grid = self.differentiable.grid.with_own_space()
        adjoint = copy.deepcopy(self.differentiable.adjoint)
        copied.differentiable = copied._assemble(grid, adjoint)
        return copied

    def logp_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.zeros(len(x))
        logp = _logp_and_gradient(self.differentiable, np.ascontiguousarray(x), gradient)
        return logp, gradient

    def fixed_step_logp(self, x: np.ndarray) -> float:
        """The log density by RK4 alone, which is NaN where the step will not do."""
        space, grid, adjoint, solver, line, data = self.differentiable
        log_prior = set_point(space, x)
        return log_prior + quick_loglik(grid, adjoint, solver, line, data, space.values)

    def run_nuts(self, root: np.ndarray, *arguments: Any) -> None:
        _ode_nuts(_WithMetric(self.differentiable, root), *arguments)


@kernel
def _logp_and_gradient(target: Differentiable, x: np.ndarray, gradient: np.ndarray) -> float:
    """The log density, or minus infinity if either it or its `gradient` cannot be computed."""
    space, grid, adjoint, solver, line, data = target
    log_prior = set_point(space, x)
    if not log_prior > -math.inf:
        return -math.inf

    loglik = quick_loglik(grid, adjoint, solver, line, data, space.values)
    if math.isnan(loglik):
        loglik = loglik_and_slopes(adjoint, solver, line, data, space.values)
    if loglik == -math.inf:
        return loglik

    value_adjoints = adjoint.out[len(solver.x) :]
    return fill_gradient(space, log_prior + loglik, value_adjoints, gradient)


@pasted
def _density(target: Differentiable, x: np.ndarray) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(x))
    logp = _logp_and_gradient(target, x, gradient)
    return logp, gradient


@pasted
def _leap(target: _WithMetric, point: Point, step: float) -> Point:
    return compiled_leapfrog(_density, target.differentiable, point, target.root, step)


@partial(kernel, makes_arrays=True)
def _ode_nuts(
    target: _WithMetric,
    here: Point,
    tuning: np.ndarray,
    max_depth: int,
    rng: np.random.Generator,
    trace: NutsTrace,
) -> None:
    compiled_nuts(_leap, target, here, tuning, max_depth, rng, trace)
