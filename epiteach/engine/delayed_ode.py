"""The likelihood and the posterior of an ODE whose reports are delayed.

The ODE is solved for every day, and `daily_reports.py` does the rest. That takes far longer than
one iteration of a sampler's loop in Python, so those loops are not compiled here.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine.compiling import for_same_types, kernel
from epiteach.engine.daily_reports import (
    DailyReports,
    back_through_reports,
    daily_reports_of,
    reports_loglik,
)
from epiteach.engine.description import ProblemDescription, Timeline
from epiteach.engine.gradient import (
    Adjoint,
    adjoint_of,
    back_through_start,
    back_through_steps,
    with_tape,
)
from epiteach.engine.likelihood import Solver, set_start, solve_path, solver_of
from epiteach.engine.ode import Accuracy
from epiteach.engine.ode_target import ATOL, BUDGET, RTOL
from epiteach.engine.posterior_target import (
    PosteriorTarget,
    SmoothTarget,
    Space,
    fill_gradient,
    reject_if_failed,
    set_point,
)

FOR_FITS = Accuracy(RTOL, ATOL, BUDGET)


class DelayedLikelihood(NamedTuple):
    """A problem's likelihood with working space of its own, in a form that kernels can read."""

    solver: Solver
    line: Timeline  # with a row for each day from day 0
    reports: DailyReports

    @classmethod
    def of(cls, problem: ProblemDescription, accuracy: Accuracy, *, with_gradient: bool) -> Self:
        """Compile the problem's formulas, for a solver of this accuracy."""
        solver = solver_of(problem, *accuracy)
        if with_gradient:
            solver = with_tape(solver, problem.line)
        return cls(solver, problem.line, daily_reports_of(problem, with_gradient=with_gradient))

    def log_at(self, values: np.ndarray) -> float:
        """The log-likelihood at these values, or NaN if the solver gives up."""
        return _loglik(self, values.copy())


class _Kernels(NamedTuple):
    """The kernels that are called many times, with their arguments' types checked only once."""

    loglik: Callable[..., float]
    logp_and_gradient: Callable[..., float]


class DelayedTarget(PosteriorTarget):
    """The posterior of an ODE whose reports are delayed."""

    @cached_property
    def compiled(self) -> DelayedLikelihood:
        """The compiled formulas, and their working space."""
        with_gradient = isinstance(self, SmoothTarget)
        return DelayedLikelihood.of(self.problem, FOR_FITS, with_gradient=with_gradient)

    @cached_property
    def kernels(self) -> _Kernels:
        """The kernels that it calls many times."""
        return _Kernels(for_same_types(_loglik), for_same_types(_logp_and_gradient))

    def loglik(self) -> float:
        return self.kernels.loglik(self.compiled, self.space.values)


class SmoothDelayedTarget(DelayedTarget, SmoothTarget):
    """The same with its gradient, if the formulas and the priors all have derivatives."""

    @cached_property
    def differentiable(self) -> Adjoint:
        """What the way back through the ODE needs."""
        return adjoint_of(self.problem, self.unknowns)

    def logp_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.zeros(len(x))
        logp = self.kernels.logp_and_gradient(
            self.space, self.compiled, self.differentiable, np.ascontiguousarray(x), gradient
        )
        return logp, gradient


@kernel
def _loglik(likelihood: DelayedLikelihood, values: np.ndarray) -> float:
    solver, line, reports = likelihood
    if not set_start(solver.start, solver.compartments, line, values, solver.x):
        return -math.inf
    if not solve_path(solver, line, values):
        return math.nan

    # An ODE has no flow before its start, so the columns before day 0 stay at zero.
    day_0 = reports.day_1 - 1
    for day in range(len(solver.path)):
        for state in range(len(solver.x)):
            reports.path[state, day_0 + day] = solver.path[day, state]
    return reports_loglik(reports, values)


@kernel
def _logp_and_gradient(
    space: Space,
    likelihood: DelayedLikelihood,
    adjoint: Adjoint,
    x: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The log density, or minus infinity if either it or its `gradient` cannot be computed."""
    solver, line, reports = likelihood
    values = space.values
    logp = set_point(space, x)
    if logp > -math.inf:
        logp += _loglik(likelihood, values)
    if reject_if_failed(space, logp) == -math.inf:
        return -math.inf

    for k in range(len(adjoint.out)):
        adjoint.out[k] = 0.0
    value_adjoints = adjoint.out[len(solver.x) :]
    back_through_reports(reports, values, value_adjoints)

    day_0 = reports.day_1 - 1
    for day in range(len(solver.path) - 1, -1, -1):
        for state in range(len(solver.x)):
            adjoint.out[state] += reports.path_adjoints[state, day_0 + day]
        back_through_steps(adjoint, solver, line, values, day)
    back_through_start(adjoint, solver, line, values)
    return fill_gradient(space, logp, value_adjoints, gradient)
