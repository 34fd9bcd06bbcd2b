"""The likelihood of a deterministic model: solve the ODE once, and weigh each report."""

import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine import codegen, ode
from epiteach.engine.compiling import call, for_python, inlined, piece
from epiteach.engine.densities import Reports, reports_of, weigh
from epiteach.engine.description import (
    Care,
    ProblemDescription,
    Timeline,
    set_covariates,
    set_for_report,
)
from epiteach.engine.draws import BLOCK


class Solution(NamedTuple):
    """An ODE's functions and working space, in a form that kernels can read."""

    derivative: int  # the address of `codegen.derivative`
    start: int  # that of `codegen.formulas` for the start
    compartments: int
    first_flow: int
    rtol: float
    atol: float
    budget: int
    care: Care
    x: np.ndarray  # (state,)
    path: np.ndarray  # (report, state)
    work: np.ndarray
    tape: ode.Tape
    block: np.ndarray
    total: np.ndarray  # one number: working space for the log-likelihood


class OdeLikelihood(NamedTuple):
    """A problem's likelihood, with working space of its own."""

    solution: Solution
    line: Timeline
    data: Reports

    @classmethod
    def of(cls, problem: ProblemDescription, rtol: float, atol: float, budget: int) -> Self:
        """Compile the problem's formulas, for a solver with these tolerances."""
        model, (reports, series) = problem.model, problem.y.shape
        states = len(model.states)
        solution = Solution(
            codegen.address(codegen.derivative(model)),
            start_function(problem),
            len(model.compartments),
            model.first_flow,
            rtol,
            atol,
            budget,
            model.care,
            np.zeros(states),
            np.zeros((reports, states)),
            np.zeros((ode.WORK_ROWS, states)),
            ode.blank_tape(model.first_flow),
            np.zeros((states + 3 * series, BLOCK)),
            np.zeros(1),
        )
        return cls(solution, problem.line, reports_of(problem))

    def log_at(self, values: np.ndarray) -> float:
        """`ode_loglik`, for Python to call."""
        return for_python(ode_loglik)(*self, values.copy())


def start_function(problem: ProblemDescription) -> int:
    """The address of the function that `set_start` calls."""
    return codegen.address(codegen.formulas(problem.model, problem.names, problem.start))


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
    for i in range(compartments):
        possible &= 0.0 <= x[i] < math.inf
    return possible


@piece
def path_loglik(s: Solution, line: Timeline, data: Reports, values: np.ndarray) -> float:
    """The log-likelihood of the solution that is in `s.path`."""
    total = 0.0
    for report in range(len(s.path)):
        edge = line.reports[report + 1]
        set_for_report(line, edge, values)
        for row in range(len(s.x)):
            s.block[row, 0] = s.path[report, row]
        s.total[0] = 0.0
        weigh(data, report, line.edges[edge], values, s.block, s.total)
        total += s.total[0]
    return total


@piece
def ode_loglik(s: Solution, line: Timeline, data: Reports, values: np.ndarray) -> float:
    """The log-likelihood at these values, or NaN if the solver gives up."""
    if not set_start(s.start, s.compartments, line, values, s.x):
        return -math.inf
    reached = ode.adaptive(
        s.derivative, line, values, s.x, s.first_flow, s.path, s.work, s.rtol, s.atol, s.budget,
        s.care, s.tape,
    )  # fmt: skip
    return path_loglik(s, line, data, values) if reached == len(s.path) else math.nan
