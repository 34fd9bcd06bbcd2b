"""Solve a model's ODE: by adaptive Dormand-Prince steps, or by a fixed-step Runge-Kutta scheme.

The states from `first_flow` on count each flow since its last reset. They are integrated like
the others, which keeps a small incidence accurate beside a large population.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen, model_source
from epiteach.engine.arithmetic import rough_fifth_root
from epiteach.engine.compiling import for_python, for_same_types, inlined, kernel, piece
from epiteach.engine.description import ModelDescription, SolverHints, Timeline, set_covariates
from epiteach.engine.dormand_prince import (
    EXTINCT,
    FIRST_SLOPE,
    LAST_SLOPE,
    NEW_STATE,
    WORK_ROWS,
    Tape,
    blank_tape,
    set_times,
    step_error,
    try_step,
)
from epiteach.engine.intrinsics import call
from epiteach.engine.switching import next_switch, switch_margin


class Accuracy(NamedTuple):
    """The adaptive solver's tolerances, and how many steps it may take to meet them."""

    rtol: float
    atol: float
    budget: int


PRECISE = Accuracy(rtol=1e-9, atol=1e-14, budget=3_000_000)  # that budget takes under a second
MOST_STEPS = 1e7  # that a stretch adds to the budget, because `SolverHints.longest` is short
TINY_STEP = 1e-12  # as a share of 1 + |t|. A step shorter than this is taken, whatever its error

# Row s gives the weights of the earlier slopes in stage s. The last row gives the step itself.
SCHEMES = {
    "euler": np.array([[0.0], [1.0]]),
    "heun": np.array([[0, 0], [1, 0], [1 / 2, 1 / 2]]),
    "rk4": np.array([[0, 0, 0, 0], [3, 0, 0, 0], [0, 3, 0, 0], [0, 0, 6, 0], [1, 2, 2, 1]]) / 6,
}


class AdaptiveSolver:
    """The adaptive solver for one model and timeline, with working space of its own."""

    def __init__(
        self,
        model: ModelDescription,
        line: Timeline,
        rtol: float = PRECISE.rtol,
        atol: float = PRECISE.atol,
    ) -> None:
        self.model = model
        self.line = line
        self.rtol = rtol
        self.atol = atol
        self.derivative = codegen.address(model_source.derivative(model))
        self.work = np.zeros((WORK_ROWS, len(model.states)))
        self.tape = blank_tape(model.first_flow)
        self.kernel = for_same_types(for_python(adaptive))

    def fill(self, out: np.ndarray, values: np.ndarray, x: np.ndarray) -> int:
        """Fill `out` (report, state) from the state `x`. Return how many reports were reached."""
        return self.kernel(
            self.derivative,
            self.line,
            values.copy(),  # the kernel overwrites both of these
            x.copy(),
            self.model.first_flow,
            out,
            self.work,
            self.rtol,
            self.atol,
            PRECISE.budget,
            self.model.hints,
            self.tape,
        )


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
        reached = AdaptiveSolver(model, line).fill(out, values, x)
        return out[:reached]
    fixed_step(
        f=codegen.address(model_source.derivative(model)),
        line=line,
        values=values.copy(),
        x=x.copy(),
        first_flow=model.first_flow,
        out=out,
        work=np.zeros((WORK_ROWS, len(x))),
        scheme=SCHEMES[method],
        dt=dt,
        has_switches=model.hints.switches,
    )
    return out


@inlined
def reset_counts(line: Timeline, edge: int, x: np.ndarray, first_flow: int) -> None:
    """Count from zero those flows whose period opens at this edge."""
    for flow in range(len(x) - first_flow):
        k = np.uint64(
            first_flow + flow
        )  # unsigned, so that Numba adds no test for a negative index
        x[k] = 0.0 if line.resets[edge, flow] else x[k]


@inlined
def _accept_step(x: np.ndarray, work: np.ndarray, step: float, regrows: np.ndarray) -> bool:
    """Move `x` to the end of the step. Return whether any state died out, and was set to zero."""
    # If a state vanishes this fast, the rates have a mistake. Let that use up the budget.
    lowest = EXTINCT if step > 1e-6 else 0.0
    any_died_out = False
    for i in range(len(x)):
        new = work[NEW_STATE, i]
        died_out = regrows[i] & (new != 0.0) & (abs(new) < lowest)
        next_slope = work[LAST_SLOPE, i]
        x[i] = 0.0 if died_out else new
        work[FIRST_SLOPE, i] = next_slope
        any_died_out |= died_out
    return any_died_out


@inlined
def _next_step_size(step_size: float, step: float, error: float, t: float, was_last: bool) -> float:
    """How long a step to aim for next, after one of length `step` that aimed for `step_size`."""
    # The error grows as the fifth power of the length. Aim a little under the tolerance.
    growth = min(max(0.9 / rough_fifth_root(error), 0.2), 5.0)
    # If a good step was cut short to end a stretch, that is no reason to shorten the next.
    was_cut_short = error < 0.5 and was_last
    shortest = step_size if was_cut_short else TINY_STEP / 2 * (1 + abs(t))
    return max(step * growth, shortest)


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
    hints: SolverHints,
    tape: Tape,
) -> int:
    """Fill `out` (report, state) from the start `x`, and return how many reports were reached.

    `f` is the address of `model_source.derivative`. No step crosses an edge of the timeline or a
    switch in t. The solver gives up at the end of the `tape`, or when it has tried `budget` more
    steps than the timeline itself demands.
    """
    step_size = 0.1 if rtol < 1e-4 else 1.0
    is_recording = len(tape.times) > 1
    recorded = 0
    inputs_can_jump = len(line.slots) + len(line.walks) > 0

    for report in range(len(out)):
        for edge in range(line.reports[report], line.reports[report + 1]):
            t = line.edges[edge]
            end = line.edges[edge + 1]
            set_covariates(line, edge, values)
            reset_counts(line, edge, x, first_flow)
            budget += 1 + int(min((end - t) / hints.longest, MOST_STEPS))

            # A step begins with the slope at which the last one ended, unless the rates may jump.
            needs_slope = edge == line.reports[0] or inputs_can_jump
            stop = t  # the next switch, or else the end of the stretch
            while t < end:
                if t == stop:
                    scratch = work[NEW_STATE]
                    stop = next_switch(f, t, end, values, scratch) if hints.switches else end
                if needs_slope or hints.switches:
                    just_after = t + switch_margin(hints.switches, t)
                    call(f, just_after, step_size, x, values, work[FIRST_SLOPE], 1)
                needs_slope = False

                # Try the first of as many equal steps as it takes to reach the stop.
                steps_left = np.ceil((stop - t) / min(step_size, hints.longest))
                step = (stop - t) / steps_left
                is_last = steps_left == 1
                times = tape.times[recorded]
                set_times(times, t, step, stop, hints.switches)
                try_step(f, times, x, values, work, tape.stages[recorded])
                error = step_error(step, x, work, rtol, atol, hints.regrows)

                # No step over a jump in a formula meets the tolerance, so a tiny one must pass.
                is_tiny = step < TINY_STEP * (1 + abs(t))
                budget -= 1
                if budget < 0 or (is_tiny and error == math.inf):
                    return report
                if error <= 1.0 or is_tiny:
                    t = stop if is_last else t + step
                    if is_recording:
                        recorded += 1
                    if recorded == len(tape.times):
                        return report
                    needs_slope = _accept_step(x, work, step, hints.regrows)
                    if needs_slope:
                        call(f, t, step_size, x, values, work[FIRST_SLOPE], 1)
                step_size = _next_step_size(step_size, step, error, t, is_last)
            if is_recording:
                tape.steps_before[edge + 1] = recorded

        for i in range(len(x)):
            # A state that is negative only by the solver's own error is reported as zero.
            is_barely_negative = (-1e3 * atol < x[i]) & (x[i] < 0.0)
            out[report, i] = 0.0 if is_barely_negative else x[i]
    return len(out)


@inlined
def step_count(length: float, dt: float) -> int:
    """How many equal steps, none longer than `dt`, fill a stretch. Rounding adds no step."""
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
    has_switches: bool,
) -> None:
    """Fill `out` by one of the `SCHEMES`. Nothing guards against a step that is too long."""
    y = work[-1]  # the state at a stage. The other rows hold the stages' slopes
    stages = len(scheme) - 1
    for report in range(len(out)):
        for edge in range(line.reports[report], line.reports[report + 1]):
            set_covariates(line, edge, values)
            reset_counts(line, edge, x, first_flow)
            begin = line.edges[edge]
            end = line.edges[edge + 1]
            while begin < end:
                stop = next_switch(f, begin, end, values, y) if has_switches else end
                earliest = begin + switch_margin(has_switches, begin)
                latest = stop - switch_margin(has_switches, stop)
                steps = step_count(stop - begin, dt)
                h = (stop - begin) / steps
                for step in range(steps):
                    # The scheme's last row is treated as one more stage, whose state is the result.
                    for stage in range(stages + 1):
                        t = begin + step * h
                        for i in range(len(x)):
                            y[i] = x[i]
                        for earlier in range(stage):
                            t += h * scheme[stage, earlier]
                            for i in range(len(x)):
                                y[i] += h * scheme[stage, earlier] * work[earlier, i]
                        if stage < stages:
                            clear_of_switches = min(max(t, earliest), latest)
                            call(f, clear_of_switches, h, y, values, work[stage], 1)
                    for i in range(len(x)):
                        x[i] = y[i]
                begin = stop
        for i in range(len(x)):
            out[report, i] = x[i]
