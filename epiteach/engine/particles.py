"""Start, move and weigh a problem's particles, for the loop in `inference/filter_loop.py`."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from epiteach.engine.arithmetic import exp, from_bits, to_bits
from epiteach.engine.compiling import pasted, piece
from epiteach.engine.densities import Reports, reports_of, weigh
from epiteach.engine.description import (
    FORMULAS_PER_SERIES,
    ProblemDescription,
    Timeline,
    set_for_report,
)
from epiteach.engine.intrinsics import widest_vectors
from epiteach.engine.likelihood import set_start, start_function
from epiteach.engine.simulator import Simulator
from epiteach.engine.stochastic import Dynamics, propagate

ALL_BUT_SIGN = 2**63 - 1  # of a float's bits
LOWEST_INTEGER = -(2**63)


class System(NamedTuple):
    """A problem's dynamics and data, with a block's working space, for kernels to read."""

    dynamics: Dynamics
    line: Timeline
    data: Reports
    start: int  # the address of `model_source.formulas` for the start
    width: int  # how many particles move together
    values: np.ndarray
    x: np.ndarray  # the starting state
    block: np.ndarray
    scratch: np.ndarray
    generators: np.ndarray


def system_of(
    problem: ProblemDescription, values: np.ndarray, method: str, dt: float, generators: np.ndarray
) -> System:
    """Compile the problem's formulas. The result reads `values` afresh whenever it starts."""
    formula_rows = FORMULAS_PER_SERIES * len(problem.expected)
    simulator = Simulator(problem.model, method, dt, extra_rows=formula_rows)
    return System(
        dynamics=simulator.dynamics,
        line=problem.line,
        data=reports_of(problem),
        start=start_function(problem),
        width=simulator.width,
        values=values,
        x=np.zeros(len(problem.model.states)),
        block=simulator.block,
        scratch=simulator.scratch,
        generators=generators,
    )


@pasted
def start(system: System, states: np.ndarray) -> bool:
    """Put every particle of `states` (state, particle) at the start, if that is possible."""
    compartments = system.dynamics.compartments
    if not set_start(system.start, compartments, system.line, system.values, system.x):
        return False
    for row in range(len(system.x)):
        for i in range(states.shape[1]):
            states[row, i] = system.x[row]
    return True


@pasted
def move(
    system: System,
    report: int,
    before: np.ndarray,
    ancestors: np.ndarray,
    after: np.ndarray,
    log_weights: np.ndarray,
) -> None:
    """Move each particle on from its ancestor to this report, and add to its log weight.

    `before` and `after` are (state, particle). The particles go through a block at a time.
    """
    line = system.line
    block = system.block
    values = system.values
    first_flow = system.dynamics.first_flow
    first_edge = line.reports[report]
    last_edge = line.reports[report + 1]

    for first in range(0, len(ancestors), system.width):
        parents = ancestors[first : first + system.width]
        own_log_weights = log_weights[first : first + system.width]
        n = len(parents)

        # Copy in the parents, but not the counts that `propagate` is about to set to zero.
        for row in range(len(before)):
            is_reset = row >= first_flow and line.resets[first_edge, row - first_flow]
            if not is_reset or first_edge == last_edge:
                for i in range(n):
                    block[row, i] = before[row, np.uint64(parents[i])]

        propagate(
            system.dynamics, line, report, values, block, n, system.scratch, system.generators
        )

        # Copy them out. A state that is not finite makes the weight NaN, even if it is unobserved.
        for row in range(len(after)):
            moved = after[row, first : first + system.width]
            for i in range(len(moved)):
                moved[i] = block[row, i]
            if row < first_flow:
                for i in range(len(moved)):
                    own_log_weights[i] += 0.0 * moved[i]

        set_for_report(line, last_edge, values)
        weigh(system.data, report, line.edges[last_edge], values, block, own_log_weights)


@piece
def maximum(logs: np.ndarray) -> float:
    """``np.max(logs)``, several at a time.

    The compiler vectorises a maximum of integers, but not one of floats. A float's bits sort as the
    float does, once all but the sign have been flipped in each negative one.
    """
    highest_key = LOWEST_INTEGER
    any_nan = False
    for i in range(len(logs)):
        bits = to_bits(logs[i])
        key = bits ^ ALL_BUT_SIGN if bits < 0 else bits
        highest_key = max(highest_key, key)
        any_nan |= math.isnan(logs[i])
    if any_nan:
        return math.nan
    return from_bits(highest_key ^ ALL_BUT_SIGN if highest_key < 0 else highest_key)


@piece
def exponentials(logs: np.ndarray, top: float, out: np.ndarray) -> tuple[float, float]:
    """``out[:] = np.exp(logs - top)``, several at a time. Return their sum, and their squares'."""
    widest_vectors()
    for i in range(len(out)):
        out[i] = exp(logs[i] - top)
    return _sum_and_sum_of_squares(out)


# The terms may be added in any order, so that the loop can be vectorised.
@partial(piece, fastmath={"contract", "reassoc", "nsz"})
def _sum_and_sum_of_squares(x: np.ndarray) -> tuple[float, float]:
    total = 0.0
    total_of_squares = 0.0
    for i in range(len(x)):
        total += x[i]
        total_of_squares += x[i] * x[i]
    return total, total_of_squares
