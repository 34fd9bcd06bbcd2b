"""The likelihood of a deterministic model: solve the ODE once, and weigh each report."""

import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine import codegen, model_source, ode
from epiteach.engine.compiling import for_python, inlined, piece
from epiteach.engine.densities import Reports, reports_of, weigh
from epiteach.engine.description import (
    FORMULAS_PER_SERIES,
    ProblemDescription,
    SolverHints,
    Timeline,
    set_covariates,
    set_for_report,
)
from epiteach.engine.dormand_prince import WORK_ROWS, Tape, blank_tape
from epiteach.engine.draws import BLOCK
from epiteach.engine.intrinsics import call


class Solver(NamedTuple):
    """An ODE's functions and working space, in a form that kernels can read."""

    derivative: int  # the address of `model_source.derivative`
    start: int  # that of `model_source.formulas` for the start
    compartments: int
    first_flow: int
    rtol: float
    atol: float
    budget: int
    hints: SolverHints
    x: np.ndarray  # (state,)
    path: np.ndarray  # (report, state): the latest solution
    work: np.ndarray
    tape: Tape
    block: np.ndarray  # `weigh` takes a block of particles, so the solution goes in its column 0
    report_loglik: np.ndarray  # one number, to which `weigh` adds


class OdeLikelihood(NamedTuple):
    """A problem's likelihood, with working space of its own."""

    solver: Solver
    line: Timeline
    data: Reports

    @classmethod
    def of(cls, problem: ProblemDescription, rtol: float, atol: float, budget: int) -> Self:
        """Compile the problem's formulas, for a solver with these tolerances."""
        solver = solver_of(problem, rtol, atol, budget)
        return cls(solver, problem.line, reports_of(problem))

    def log_at(self, values: np.ndarray) -> float:
        """`ode_loglik`, for Python to call."""
        return for_python(ode_loglik)(self.solver, self.line, self.data, values.copy())


def solver_of(problem: ProblemDescription, rtol: float, atol: float, budget: int) -> Solver:
    """Compile the problem's rates and its start, for a solver with these tolerances."""
    model = problem.model
    rows = len(problem.line.reports) - 1
    series = len(problem.families)
    states = len(model.states)
    return Solver(
        derivative=codegen.address(model_source.derivative(model)),
        start=start_function(problem),
        compartments=len(model.compartments),
        first_flow=model.first_flow,
        rtol=rtol,
        atol=atol,
        budget=budget,
        hints=model.hints,
        x=np.zeros(states),
        path=np.zeros((rows, states)),
        work=np.zeros((WORK_ROWS, states)),
        tape=blank_tape(model.first_flow),
        block=np.zeros((states + FORMULAS_PER_SERIES * series, BLOCK)),
        report_loglik=np.zeros(1),
    )


def start_function(problem: ProblemDescription) -> int:
    """The address of the function that `set_start` calls."""
    return codegen.address(model_source.formulas(problem.model, problem.names, problem.start))


@inlined
def set_start(
    start: int, compartments: int, line: Timeline, values: np.ndarray, x: np.ndarray
) -> bool:
    """Write the starting state into `x`, and say whether it is possible."""
    for i in range(len(x)):
        x[i] = 0.0
    set_covariates(line, 0, values)
    call(start, line.edges[0], 0.0, x, values, x, 1)
    possible = True
    for i in range(compartments):  # a latent process may well be negative
        possible &= 0.0 <= x[i] < math.inf
    return possible


@piece
def _path_loglik(solver: Solver, line: Timeline, data: Reports, values: np.ndarray) -> float:
    """The log-likelihood of the solution that is in `solver.path`."""
    loglik = 0.0
    for report in range(len(solver.path)):
        edge = line.reports[report + 1]
        set_for_report(line, edge, values)
        for row in range(len(solver.x)):
            solver.block[row, 0] = solver.path[report, row]
        solver.report_loglik[0] = 0.0
        weigh(data, report, line.edges[edge], values, solver.block, solver.report_loglik)
        loglik += solver.report_loglik[0]
    return loglik


@inlined
def solve_path(solver: Solver, line: Timeline, values: np.ndarray) -> bool:
    """Fill `solver.path` from the start in `solver.x`. Return False if the solver gives up."""
    reached = ode.adaptive(
        solver.derivative,
        line,
        values,
        solver.x,
        solver.first_flow,
        solver.path,
        solver.work,
        solver.rtol,
        solver.atol,
        solver.budget,
        solver.hints,
        solver.tape,
    )
    return reached == len(solver.path)


@piece
def ode_loglik(solver: Solver, line: Timeline, data: Reports, values: np.ndarray) -> float:
    """The log-likelihood at these values, or NaN if the solver gives up."""
    if not set_start(solver.start, solver.compartments, line, values, solver.x):
        return -math.inf
    if not solve_path(solver, line, values):
        return math.nan
    return _path_loglik(solver, line, data, values)
