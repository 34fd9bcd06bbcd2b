"""One step of the Dormand-Prince method (RK45): forwards, its error, and backwards.

The fractions are the method's Butcher tableau (Dormand and Prince 1980). `ode.py` chooses the
steps' lengths, and `gradient.py` goes back over them.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine.arithmetic import from_bits, to_bits
from epiteach.engine.compiling import inlined
from epiteach.engine.intrinsics import call
from epiteach.engine.switching import switch_margin

STAGES = 6
STEP_LENGTH = 6  # where a step's length is, after the times of its stages

# The working space has a row for each of the slopes k1 to k7, and then one for the new state.
# k7 is the slope at the new state, so it serves as k1 of the next step.
FIRST_SLOPE = 0
LAST_SLOPE = 6
NEW_STATE = 7
WORK_ROWS = 8

EXTINCT = 1e-280  # a little above the smallest floats


class Tape(NamedTuple):
    """A record of the solver's steps. With room for only one step, it is just working space."""

    stages: np.ndarray  # (step, stage, state): where each of the six slopes was taken
    times: np.ndarray  # (step, 7): when each was taken, and then the step's length
    steps_before: np.ndarray  # (edge,): how many steps led up to each edge of the timeline


def blank_tape(states: int, steps: int = 1, edges: int = 0) -> Tape:
    """Room for this many steps. Only the part that gets used takes up memory."""
    return Tape(
        stages=np.empty((steps, STAGES, states)),
        times=np.empty((steps, STAGES + 1)),
        steps_before=np.zeros(edges, dtype=np.intp),
    )


@inlined
def set_times(times: np.ndarray, t: float, h: float, stop: float, has_switches: bool) -> None:
    """Fill in the times of a step of length `h` from `t`. They stay clear of a switch at `stop`."""
    times[0] = t + switch_margin(has_switches, t)
    times[1] = t + h / 5
    times[2] = t + h * 0.3
    times[3] = t + h * 0.8
    times[4] = t + h * (8 / 9)
    times[5] = min(t + h, stop - switch_margin(has_switches, stop))
    times[STEP_LENGTH] = h


@inlined
def try_step(
    f: int, times: np.ndarray, x: np.ndarray, values: np.ndarray, work: np.ndarray, y: np.ndarray
) -> None:
    """Take a step of fifth order from the state `x`, whose slope k1 is already in `work`.

    `times` and the stages `y` are one step of a `Tape`. The flows' counts affect no slope, so `y`
    leaves them out.
    """
    k1, k2, k3, k4, k5, k6, k7 = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    new_state = work[NEW_STATE]
    h = times[STEP_LENGTH]
    states = y.shape[1]

    for i in range(states):
        y[0, i] = x[i]
        y[1, i] = x[i] + h / 5 * k1[i]
    call(f, times[1], h, y[1], values, k2, 1)

    for i in range(states):
        y[2, i] = x[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i])
    call(f, times[2], h, y[2], values, k3, 1)

    for i in range(states):
        y[3, i] = x[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
    call(f, times[3], h, y[3], values, k4, 1)

    for i in range(states):
        first_terms = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
        y[4, i] = x[i] + h * (first_terms - 212 / 729 * k4[i])
    call(f, times[4], h, y[4], values, k5, 1)

    for i in range(states):
        first_terms = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
        y[5, i] = x[i] + h * (first_terms + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
    call(f, times[5], h, y[5], values, k6, 1)

    for i in range(len(x)):
        first_terms = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
        new_state[i] = x[i] + h * (first_terms - 2187 / 6784 * k5[i] + 11 / 84 * k6[i])
    call(f, times[5], h, new_state, values, k7, 1)


@inlined
def step_error(
    h: float, x: np.ndarray, work: np.ndarray, rtol: float, atol: float, regrows: np.ndarray
) -> float:
    """The step's error at the worst state, in units of the tolerance. NaN counts as infinity.

    The error is taken to be the gap between this step and one of fourth order.
    """
    # Positive floats sort as their bits do, with NaN above all. The maximum of integers vectorises.
    worst_bits = 0
    for i in range(len(x)):
        gap = 71 / 57600 * work[0, i] - 71 / 16695 * work[2, i] + 71 / 1920 * work[3, i]
        gap += -17253 / 339200 * work[4, i] + 22 / 525 * work[5, i] - 1 / 40 * work[6, i]
        # The depth of a trough sets the date of the next wave. So a state that can grow back keeps
        # its relative accuracy, however small it gets.
        can_grow_back = regrows[i] & (x[i] > 0.0)
        absolute_tolerance = 1e-20 * EXTINCT if can_grow_back else atol
        size = max(abs(x[i]), abs(work[NEW_STATE, i]))
        error = abs(h * gap / (absolute_tolerance + rtol * size))
        worst_bits = max(worst_bits, to_bits(error))
    return from_bits(min(worst_bits, to_bits(math.inf)))


@inlined
def step_backwards(
    f: int, times: np.ndarray, y: np.ndarray, values: np.ndarray, out: np.ndarray, seed: np.ndarray
) -> None:
    """Carry the adjoints in `out` from the end of a step back to its start.

    `f` is `pullbacks.of_derivative`, which reads the `seed` for a stage's slope, and replaces that
    stage's row of `y` by its adjoint. A slope's seed has a term for each later use of that slope in
    `try_step`, so it reads down a column of the tableau.
    """
    h = times[STEP_LENGTH]
    states = y.shape[1]

    for i in range(states):
        seed[i] = h * (11 / 84) * out[i]
    call(f, times[5], h * (11 / 84), y[5], values, out, 1)

    for i in range(states):
        seed[i] = h * (-2187 / 6784 * out[i] - 5103 / 18656 * y[5, i])
    call(f, times[4], h * (-2187 / 6784), y[4], values, out, 1)

    for i in range(states):
        seed[i] = h * (125 / 192 * out[i] + 49 / 176 * y[5, i] - 212 / 729 * y[4, i])
    call(f, times[3], h * (125 / 192), y[3], values, out, 1)

    for i in range(states):
        first_terms = 500 / 1113 * out[i] + 46732 / 5247 * y[5, i] + 64448 / 6561 * y[4, i]
        seed[i] = h * (first_terms + 32 / 9 * y[3, i])
    call(f, times[2], h * (500 / 1113), y[2], values, out, 1)

    for i in range(states):
        first_terms = -355 / 33 * y[5, i] - 25360 / 2187 * y[4, i] - 56 / 15 * y[3, i]
        seed[i] = h * (first_terms + 9 / 40 * y[2, i])
    call(f, times[1], 0.0, y[1], values, out, 1)

    for i in range(states):
        first_terms = 35 / 384 * out[i] + 9017 / 3168 * y[5, i] + 19372 / 6561 * y[4, i]
        seed[i] = h * (first_terms + 44 / 45 * y[3, i] + 3 / 40 * y[2, i] + 1 / 5 * y[1, i])
    call(f, times[0], h * (35 / 384), y[0], values, out, 1)

    for i in range(states):
        out[i] += y[5, i] + y[4, i] + y[3, i] + y[2, i] + y[1, i] + y[0, i]
