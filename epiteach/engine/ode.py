"""Solve a model's ODE: adaptive Dormand-Prince, or a fixed-step Runge-Kutta scheme.

The states from `first_flow` on count each flow since its last reset. They are integrated like
the others, which keeps a small incidence accurate beside a large population.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen
from epiteach.engine.arithmetic import from_bits, rough_fifth_root, to_bits
from epiteach.engine.compiling import call, for_python, for_same_types, inlined, kernel, piece
from epiteach.engine.description import Care, ModelDescription, Timeline, set_covariates
from epiteach.engine.switching import next_switch, nudge

PRECISE = (1e-9, 1e-14, 3_000_000)  # rtol, atol, and a budget of steps that takes under a second
MOST_STEPS = 1e7  # that a stretch may need, merely because its steps have to be short
WORK_ROWS = 8
EXTINCT = 1e-280  # a little above where floats give out


# Row s gives the weights of the earlier slopes in stage s; the last row gives the step itself.
SCHEMES = {
    "euler": np.array([[0.0], [1.0]]),
    "heun": np.array([[0, 0], [1, 0], [1 / 2, 1 / 2]]),
    "rk4": np.array([[0, 0, 0, 0], [3, 0, 0, 0], [0, 3, 0, 0], [0, 0, 6, 0], [1, 2, 2, 1]]) / 6,
}


class Tape(NamedTuple):
    """The adaptive solver's steps, for `gradient.py` to go back over. One row is mere scratch."""

    stages: np.ndarray  # (step, stage, state): where each of the six slopes was taken
    times: np.ndarray  # (step, 7): when, and then the step's length
    ends: np.ndarray  # (edge,): how many steps led up to it


def blank_tape(states: int, steps: int = 1, edges: int = 0) -> Tape:
    """Room for this many steps. Only the part that gets used takes up memory."""
    return Tape(np.empty((steps, 6, states)), np.empty((steps, 7)), np.zeros(edges, dtype=np.intp))


class AdaptiveSolver:
    """The adaptive solver for one model and timeline, with working space of its own."""

    def __init__(
        self,
        model: ModelDescription,
        line: Timeline,
        rtol: float = PRECISE[0],
        atol: float = PRECISE[1],
    ) -> None:
        self.model, self.line, self.rtol, self.atol = model, line, rtol, atol
        self.derivative = codegen.address(codegen.derivative(model))
        self.work = np.zeros((WORK_ROWS, len(model.states)))
        self.tape = blank_tape(model.first_flow)
        self.kernel = for_same_types(for_python(adaptive))

    def fill(self, out: np.ndarray, values: np.ndarray, x: np.ndarray) -> int:
        """Fill `out` (report, state) from the state `x`. Return how many reports were reached."""
        return self.kernel(
            self.derivative, self.line, values.copy(), x.copy(), self.model.first_flow, out,
            self.work, self.rtol, self.atol, PRECISE[2], self.model.care, self.tape,
        )  # fmt: skip


def solve(
    model: ModelDescription,
    line: Timeline,
    values: np.ndarray,
    x: np.ndarray,
    method: str,
    dt: float | None,
) -> np.ndarray:
    """The states by report, as far as the solver got. With `dt`, `method` is one of `SCHEMES`."""
    out = np.empty((len(line.reports) - 1, len(x)))
    if dt is None:
        return out[: AdaptiveSolver(model, line).fill(out, values, x)]
    f, work = codegen.address(codegen.derivative(model)), np.zeros((WORK_ROWS, len(x)))
    fixed_step(
        f, line, values.copy(), x.copy(), model.first_flow, out, work, SCHEMES[method], dt,
        model.care.switches,
    )  # fmt: skip
    return out


@inlined
def _dormand_prince(
    f: int, when: np.ndarray, x: np.ndarray, values: np.ndarray, work: np.ndarray, y: np.ndarray
) -> None:
    """Try a step of fifth order, from x with slope k1 to `after` with slope k7.

    `when` and `y` are one step of a `Tape`. Only the first `m` states affect the slopes, so the
    inner stages skip the rest.
    """
    k1, k2, k3, k4, k5, k6, k7, after = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7]
    )  # fmt: skip
    h, m = when[6], y.shape[1]
    for i in range(m):
        y[0, i] = x[i]
        y[1, i] = x[i] + h / 5 * k1[i]
    call(f, when[1], h, y[1], values, k2, 1)
    for i in range(m):
        y[2, i] = x[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i])
    call(f, when[2], h, y[2], values, k3, 1)
    for i in range(m):
        y[3, i] = x[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
    call(f, when[3], h, y[3], values, k4, 1)
    for i in range(m):
        slope = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
        y[4, i] = x[i] + h * (slope - 212 / 729 * k4[i])
    call(f, when[4], h, y[4], values, k5, 1)
    for i in range(m):
        slope = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
        y[5, i] = x[i] + h * (slope + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
    call(f, when[5], h, y[5], values, k6, 1)
    for i in range(len(x)):
        slope = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
        after[i] = x[i] + h * (slope - 2187 / 6784 * k5[i] + 11 / 84 * k6[i])
    call(f, when[5], h, after, values, k7, 1)


@inlined
def _error(
    h: float, x: np.ndarray, k: np.ndarray, rtol: float, atol: float, regrows: np.ndarray
) -> float:
    """The step's gap from its fourth-order twin, at the worst state, in units of the tolerance.

    The depth of a trough sets the date of the next wave, so what `regrows` keeps its digits
    however small it gets.
    """
    worst = 0
    for i in range(len(x)):
        gap = 71 / 57600 * k[0, i] - 71 / 16695 * k[2, i] + 71 / 1920 * k[3, i]
        gap += -17253 / 339200 * k[4, i] + 22 / 525 * k[5, i] - 1 / 40 * k[6, i]
        least = 1e-20 * EXTINCT if regrows[i] & (x[i] > 0.0) else atol
        error = abs(h * gap / (least + rtol * max(abs(x[i]), abs(k[7, i]))))
        worst = max(worst, to_bits(error))  # bits sort as their floats do, with NaN above all
    return from_bits(min(worst, to_bits(math.inf)))


@inlined
def reset(line: Timeline, edge: int, x: np.ndarray, first_flow: int) -> None:
    """Count from zero those flows whose period opens at this edge."""
    for i in range(len(x) - first_flow):
        k = np.uint64(first_flow + i)
        x[k] = 0.0 if line.resets[edge, i] else x[k]


@piece
def adaptive(
    f: int,
    line: Timeline,
    values: np.ndarray,
    x: np.ndarray,
    first_flow: int,
    out: np.ndarray,
    work: np.ndarray,
    rtol: float,
    atol: float,
    budget: int,
    care: Care,
    tape: Tape,
) -> int:
    """Fill `out` (report, state) from the start `x`, and return how many reports were reached.

    No step crosses an edge of the timeline or a switch in t. The solver gives up after `budget`
    further steps, or at the end of the `tape`.
    """
    h, taken, recording = 0.1 if rtol < 1e-4 else 1.0, 0, len(tape.times) > 1
    for report in range(len(out)):
        for edge in range(line.reports[report], line.reports[report + 1]):
            t, end = line.edges[edge], line.edges[edge + 1]
            set_covariates(line, edge, values)
            reset(line, edge, x, first_flow)
            stop, stale = t, edge == line.reports[0] or len(line.slots) + len(line.walks) > 0
            budget += 1 + int(min((end - t) / care.longest, MOST_STEPS))
            while t < end:
                if t == stop:
                    stop = next_switch(f, t, end, values, work[7]) if care.switches else end
                if stale or care.switches:
                    call(f, t + nudge(care.switches, t), h, x, values, work[0], 1)
                steps_left = np.ceil((stop - t) / min(h, care.longest))
                step, when, stale = (stop - t) / steps_left, tape.times[taken], False
                when[0], when[1], when[2] = (
                    t + nudge(care.switches, t),
                    t + step / 5,
                    t + step * 0.3,
                )
                when[3], when[4], when[6] = t + step * 0.8, t + step * (8 / 9), step
                when[5] = min(t + step, stop - nudge(care.switches, stop))
                _dormand_prince(f, when, x, values, work, tape.stages[taken])
                error = _error(step, x, work, rtol, atol, care.regrows)
                tiny = step < 1e-12 * (1 + abs(t))  # the only way over a jump in a formula
                budget -= 1
                if budget < 0 or (tiny and error == math.inf):
                    return report
                if error <= 1.0 or tiny:
                    t, taken = stop if steps_left == 1 else t + step, taken + recording
                    if taken == len(tape.times):
                        return report
                    # To die out in a blink is a slip in the rates: let that use up the budget.
                    floor = EXTINCT if step > 1e-6 else 0.0
                    for i in range(len(x)):
                        gone = care.regrows[i] & (work[7, i] != 0.0) & (abs(work[7, i]) < floor)
                        x[i], work[0, i] = 0.0 if gone else work[7, i], work[6, i]
                        stale |= gone
                    if stale:
                        call(f, t, h, x, values, work[0], 1)
                wanted = step * min(max(0.9 / rough_fifth_root(error), 0.2), 5.0)
                h = max(wanted, h if error < 0.5 and steps_left == 1 else 5e-13 * (1 + abs(t)))
            if recording:
                tape.ends[edge + 1] = taken
        for i in range(len(x)):
            out[report, i] = 0.0 if (-1e3 * atol < x[i]) & (x[i] < 0.0) else x[i]
    return len(out)


@inlined
def step_count(length: float, dt: float) -> int:
    """How many equal steps, none longer than `dt`, fill a stretch."""
    return max(int(np.ceil(length / dt - 1e-9)), 1)


@kernel
def fixed_step(
    f: int,
    line: Timeline,
    values: np.ndarray,
    x: np.ndarray,
    first_flow: int,
    out: np.ndarray,
    work: np.ndarray,
    scheme: np.ndarray,
    dt: float,
    switches: bool,
) -> None:
    """Fill `out` by one of the `SCHEMES`. Nothing guards against a step that is too long."""
    y, stages = work[-1], len(scheme) - 1
    for report in range(len(out)):
        for edge in range(line.reports[report], line.reports[report + 1]):
            set_covariates(line, edge, values)
            reset(line, edge, x, first_flow)
            begin, end = line.edges[edge], line.edges[edge + 1]
            while begin < end:
                stop = next_switch(f, begin, end, values, y) if switches else end
                first, last = begin + nudge(switches, begin), stop - nudge(switches, stop)
                steps = step_count(stop - begin, dt)
                h = (stop - begin) / steps
                for step in range(steps):
                    for stage in range(stages + 1):
                        t = begin + step * h
                        for i in range(len(x)):
                            y[i] = x[i]
                        for earlier in range(stage):
                            t += h * scheme[stage, earlier]
                            for i in range(len(x)):
                                y[i] += h * scheme[stage, earlier] * work[earlier, i]
                        if stage < stages:
                            call(f, min(max(t, first), last), h, y, values, work[stage], 1)
                    for i in range(len(x)):
                        x[i] = y[i]
                begin = stop
        for i in range(len(x)):
            out[report, i] = x[i]
