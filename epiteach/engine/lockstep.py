"""The likelihood of a deterministic model, at several sets of values in one go.

Each stage of the solver waits for the last, so one small ODE leaves the processor mostly idle.
Here `COPIES` of the ODE are handed to the same solver as one large system. They share its steps,
which are as short as the hardest copy needs, and vector instructions move them together.

`ode_target.py` uses this for the leaps of `fit`, which makes a fit about twice as fast.
"""

from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen, model_source, ode
from epiteach.engine.codegen import COPIES
from epiteach.engine.compiling import inlined
from epiteach.engine.densities import Reports, reports_of, weigh
from epiteach.engine.description import ProblemDescription, SolverHints, Timeline, set_for_report
from epiteach.engine.dormand_prince import Tape, blank_tape
from epiteach.engine.likelihood import Solver, ode_loglik, set_start


class Copies(NamedTuple):
    """The large system. Entry k of copy c is at k * COPIES + c, in states and values alike."""

    derivative: int  # the address of `model_source.derivatives`
    line: Timeline
    hints: SolverHints
    values: np.ndarray
    x: np.ndarray
    path: np.ndarray
    work: np.ndarray
    tape: Tape
    data: Reports

    # Working space in which `ode_target.py` gathers a group of leaps.
    leap_point: np.ndarray  # (estimated parameter,)
    leap_values: np.ndarray  # (copy, value)
    leap_logps: np.ndarray  # (copy,)
    leap_moves: np.ndarray  # (copy,): the position of each leap among the moves


def _slots_of_copies(slots: np.ndarray) -> np.ndarray:
    """On the last axis, replace each slot by the places of its `COPIES` in the large system."""
    copy = np.tile(np.arange(COPIES), slots.shape[-1])
    return slots.repeat(COPIES, axis=-1) * COPIES + copy


def copies_of(problem: ProblemDescription, solver: Solver, estimated_count: int) -> Copies:
    """Working space for copies of the ODE that `solver` solves."""
    line = problem.line
    line_of_copies = line._replace(
        slots=_slots_of_copies(line.slots),
        walks=_slots_of_copies(line.walks),
        picks=_slots_of_copies(line.picks),
        covariates=line.covariates.repeat(COPIES, axis=1),
        resets=line.resets.repeat(COPIES, axis=1),
    )
    value_count = len(problem.names)
    return Copies(
        derivative=codegen.address(model_source.derivatives(problem.model)),
        line=line_of_copies,
        hints=solver.hints._replace(regrows=solver.hints.regrows.repeat(COPIES)),
        values=np.zeros(value_count * COPIES),
        x=solver.x.repeat(COPIES),
        path=solver.path.repeat(COPIES, axis=1),
        work=solver.work.repeat(COPIES, axis=1),
        tape=blank_tape(solver.first_flow * COPIES),
        data=reports_of(problem, copies=True),
        leap_point=np.zeros(estimated_count),
        leap_values=np.zeros((COPIES, value_count)),
        leap_logps=np.zeros(COPIES),
        leap_moves=np.zeros(COPIES, dtype=np.intp),
    )


@inlined
def ode_logliks(
    copies: Copies,
    solver: Solver,
    line: Timeline,
    data: Reports,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to each entry of `out`, of at most `COPIES`, the `ode_loglik` of that row of `values`."""
    # Lay out each copy's values and starting state.
    all_are_sound = True
    for c in range(COPIES):
        own_values = values[min(c, len(out) - 1)]  # spare copies repeat the last
        all_are_sound &= set_start(solver.start, solver.compartments, line, own_values, solver.x)
        for k in range(len(own_values)):
            copies.values[k * COPIES + c] = own_values[k]
        for k in range(len(solver.x)):
            copies.x[k * COPIES + c] = solver.x[k]

    if all_are_sound:
        reached = ode.adaptive(
            copies.derivative,
            copies.line,
            copies.values,
            copies.x,
            solver.first_flow * COPIES,
            copies.path,
            copies.work,
            solver.rtol,
            solver.atol,
            solver.budget,
            copies.hints,
            copies.tape,
        )
        all_are_sound = reached == len(solver.path)

    # One absurd copy must not make the others fail, so then each is solved by itself.
    if not all_are_sound:
        for c in range(len(out)):
            out[c] += ode_loglik(solver, line, data, values[c])
        return

    # Weigh the copies as if they were particles.
    for report in range(len(solver.path)):
        edge = line.reports[report + 1]
        set_for_report(copies.line, edge, copies.values)
        for k in range(len(solver.x)):
            for c in range(COPIES):
                solver.block[k, c] = copies.path[report, k * COPIES + c]
        weigh(copies.data, report, line.edges[edge], copies.values, solver.block, out)
