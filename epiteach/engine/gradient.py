"""The gradient of a deterministic model's log-likelihood, by going back over the solver's steps.

The solver leaves its steps on a tape. Adjoints (see `chain_rule.py`) are then carried from the
last report back to the start. That gives the exact derivative of the numbers that the solver
computed, with its step lengths held as they were. The cost does not grow with the number of
parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen, families, ode, pullbacks
from epiteach.engine.compiling import inlined, kernel, pasted
from epiteach.engine.densities import MEAN, SETTING_A, SETTING_B, Reports
from epiteach.engine.description import (
    FORMULAS_PER_SERIES,
    ProblemDescription,
    Timeline,
    Unknowns,
    set_covariates,
    set_for_report,
)
from epiteach.engine.dormand_prince import STAGES, blank_tape, step_backwards
from epiteach.engine.intrinsics import call
from epiteach.engine.likelihood import Solver, ode_loglik

MOST_TAPED_NUMBERS = 20_000_000  # besides those of the steps that the timeline itself demands


class Adjoint(NamedTuple):
    """The backward pass's functions and working space, in a form that kernels can read."""

    derivative: int  # the addresses of the three functions of `pullbacks.py`
    report: int
    start: int
    out: np.ndarray  # the adjoints of the states, those of the values, and then the seeds


def adjoint_of(problem: ProblemDescription, unknowns: Unknowns) -> Adjoint:
    """Compile the derivatives of the problem's formulas."""
    model = problem.model
    # A walk's own slot needs an adjoint too, which is then passed on to its steps.
    estimated = {*unknowns.slots.tolist(), *problem.line.walks.tolist()}
    most_seeds = max(model.first_flow, FORMULAS_PER_SERIES * len(problem.expected))
    report = 0  # with daily reporting, `daily_reports.py` goes back through the reports
    if problem.daily is None:
        report = codegen.address(pullbacks.of_report(problem, estimated))
    return Adjoint(
        derivative=codegen.address(pullbacks.of_derivative(problem, estimated)),
        report=report,
        start=codegen.address(pullbacks.of_start(problem, estimated)),
        out=np.zeros(len(model.states) + len(problem.names) + most_seeds),
    )


def with_tape(solver: Solver, line: Timeline) -> Solver:
    """The solver, with a tape that is long enough to record all its steps."""
    states = solver.first_flow
    duration = line.edges[-1] - line.edges[0]
    demanded_steps = len(line.edges) + int(duration / solver.hints.longest)
    further_steps = min(solver.budget, MOST_TAPED_NUMBERS // (STAGES * states))
    tape = blank_tape(states, demanded_steps + further_steps, len(line.edges))
    return solver._replace(tape=tape)


@inlined
def pass_to_walk_steps(line: Timeline, edge: int, value_adjoints: np.ndarray) -> None:
    """Move each walk's adjoint to the step that holds from this edge."""
    for k in range(len(line.walks)):
        value_adjoints[line.picks[edge, k]] += value_adjoints[line.walks[k]]
        value_adjoints[line.walks[k]] = 0.0


@inlined
def _seed_report(data: Reports, report: int, seeds: np.ndarray) -> None:
    """Differentiate each series' log density, by what was expected and by its two settings."""
    for series, family in enumerate(data.families):
        y = data.y[report, series]
        latest = data.latest[report, series]
        by_mean, by_a, by_b = families.log_density_slopes(
            family, y, latest[SETTING_A], latest[SETTING_B], latest[MEAN]
        )
        first = FORMULAS_PER_SERIES * series
        seeds[first] = by_mean
        seeds[first + 1] = by_a
        seeds[first + 2] = by_b


@pasted
def back_through_steps(
    adjoint: Adjoint, solver: Solver, line: Timeline, values: np.ndarray, row: int
) -> None:
    """Carry the adjoints back through the solver's steps that led to this row."""
    tape = solver.tape
    first_value = len(solver.x)
    first_seed = first_value + len(values)
    state_adjoints = adjoint.out[:first_value]
    value_adjoints = adjoint.out[first_value:first_seed]
    seeds = adjoint.out[first_seed:]
    for edge in range(line.reports[row + 1] - 1, line.reports[row] - 1, -1):
        set_covariates(line, edge, values)
        for step in range(tape.steps_before[edge + 1] - 1, tape.steps_before[edge] - 1, -1):
            times = tape.times[step]
            stages = tape.stages[step]
            step_backwards(adjoint.derivative, times, stages, values, adjoint.out, seeds)
        pass_to_walk_steps(line, edge, value_adjoints)
        # What a count was before its reset has no effect on anything later.
        ode.reset_counts(line, edge, state_adjoints, solver.first_flow)


@pasted
def back_through_start(
    adjoint: Adjoint, solver: Solver, line: Timeline, values: np.ndarray
) -> None:
    """Carry the adjoints of the starting state back to the values."""
    set_covariates(line, 0, values)
    call(adjoint.start, line.edges[0], 0.0, solver.x, values, adjoint.out, 1)
    pass_to_walk_steps(line, 0, adjoint.out[len(solver.x) :])


@kernel
def _backward_pass(
    adjoint: Adjoint, solver: Solver, line: Timeline, data: Reports, values: np.ndarray
) -> None:
    """Go back over the solution that `ode_loglik` has just found."""
    first_value = len(solver.x)
    first_seed = first_value + len(values)
    value_adjoints = adjoint.out[first_value:first_seed]
    seeds = adjoint.out[first_seed:]
    for k in range(len(adjoint.out)):
        adjoint.out[k] = 0.0

    for report in range(len(solver.path) - 1, -1, -1):
        # Back through the report.
        last_edge = line.reports[report + 1]
        _seed_report(data, report, seeds)
        set_for_report(line, last_edge, values)
        t = line.edges[last_edge]
        call(adjoint.report, t, 0.0, solver.path[report], values, adjoint.out, 1)
        pass_to_walk_steps(line, max(last_edge - 1, 0), value_adjoints)
        back_through_steps(adjoint, solver, line, values, report)
    back_through_start(adjoint, solver, line, values)


@pasted
def loglik_and_slopes(
    adjoint: Adjoint, solver: Solver, line: Timeline, data: Reports, values: np.ndarray
) -> float:
    """`ode_loglik`. If it is finite, its derivatives by the values are left in `adjoint.out`."""
    loglik = ode_loglik(solver, line, data, values)
    if abs(loglik) < math.inf:
        _backward_pass(adjoint, solver, line, data, values)
    return loglik
