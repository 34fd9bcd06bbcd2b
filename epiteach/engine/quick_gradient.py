"""The fixed-step gradient: the log-likelihood and its derivatives, by RK4 on a fixed grid.

The adaptive solver knows no model, so it calls the model's function for every stage of every step,
and `gradient.py` calls another on the way back. Each call passes the state through memory.

Here the steps are laid out in advance (`rk4_grid.py`), and the problem's whole solution is written
out as one function, with the way back as another (`rk4_source.py`). The state then stays in the
processor's registers. All that does not depend on the step before has a loop of its own, which
takes several steps at once. That makes a fit by NUTS about six times as fast.

Take the model ``{"I ->": "gamma * I"}``, observed as ``Poisson("I")``. In the source, p0 is gamma
and x0 is I. `x` is a table with a column `i` for each step. This is the way forwards, with some
lines left out and comments added:

    def f(t, dt, x, values, out, n):
        p0 = values[0]
        c0 = p0  # all of the rate that does not depend on the state
        ...
        for i in range(n):
            x[1224 + i] = x0_1  # keep the step's starting state, for the way back
            h = x[1360 + i]
            half = 0.5 * h
            sixth = h * (1 / 6)
            r0_1 = c0 * x0_1  # the rate at the first of RK4's four stages
            k0_1 = -r0_1  # the slope of I there
            ...
            x0_4 = x0_1 + h * k0_3
            r0_4 = c0 * x0_4
            k0_4 = -r0_4
            ...
            z0 = x0_1 + sixth * (k0_1 + 2.0 * (k0_2 + k0_3)) + sixth * k0_4
            ...
            x[1088 + i] = z0
            x0_1 = z0
        ...
        for i in range(n):
            x0_r = x[1088 + i]
            x[136 + i] = x0_r  # what is expected of a report at the end of step i
        ...

Next, `weigh_and_seed` adds up the reports' log densities, and puts their derivatives in the table.
The way back applies the chain rule to the same lines, from the last step to the first:

    def f(t, dt, x, values, out, n):
        ...
        for i in range(n):
            v4_r = x[544 + i]  # the log density's derivative by what was expected
            x[1496 + i] = v4_r
        ...
        for i in range(n - 1, -1, -1):
            x0_1 = x[1224 + i]  # from here, the step's stages are worked out again
            ...
            v25_z = back0 + x[1496 + i]  # the log-likelihood's derivative by z0
            v26_z = v25_z * sixth  # and so by k0_4
            ...
            sum_c0 += v29_z * x0_4 + v32_z * x0_3 + v35_z * x0_2 + v38_z * x0_1
            back0 = v25_z + v30_z + v33_z + v36_z + v38_z * c0  # by x0_1, for the step before
        ...
        sum_p0 += sum_c0
        out[2] += sum_p0  # the derivative by gamma
        ...

The result is only as good as the step. So `fit` compares it with the adaptive solver's before and
after a run. Wherever the step is plainly too long, this gives up, and `gradient.py` takes over.
"""

import math

import numpy as np

from epiteach.engine.compiling import kernel
from epiteach.engine.densities import Reports
from epiteach.engine.description import FORMULAS_PER_SERIES, Timeline
from epiteach.engine.gradient import Adjoint, back_through_start
from epiteach.engine.intrinsics import call
from epiteach.engine.likelihood import Solver, set_start
from epiteach.engine.rk4_grid import Grid
from epiteach.engine.rk4_source import FIRST_FORMULA_ROW, WIDTH
from epiteach.engine.weighing import weigh_and_seed


@kernel
def quick_loglik(
    grid: Grid, adjoint: Adjoint, solver: Solver, line: Timeline, data: Reports, values: np.ndarray
) -> float:
    """What `gradient.loglik_and_slopes` does, or NaN if the grid will not do at these values."""
    if not grid.steps:
        return math.nan
    if not set_start(solver.start, solver.compartments, line, values, solver.x):
        return math.nan

    # After the formulas and their seeds come the walks, and then their adjoints: see `Rows`.
    walks = len(line.walks)
    first_walk_row = FIRST_FORMULA_ROW + 2 * FORMULAS_PER_SERIES * len(data.families)
    first_walk_adjoint_row = first_walk_row + walks

    # Solve, a block at a time.
    rough_count = 0.0
    for block_number, block in enumerate(grid.blocks):
        first_step = block_number * WIDTH
        n = min(grid.steps - first_step, WIDTH)
        for k in range(walks):
            for i in range(n):
                slot = grid.walk_steps[k, first_step + i]
                block[(first_walk_row + k) * WIDTH + i] = values[slot]
        call(grid.forwards, 0.0, 0.0, block, values, solver.x, n)
        rough_count += block[0]
    # Each flow may well begin abruptly. But if the step is unstable, the rates stay rough.
    if rough_count > len(solver.x):
        return math.nan

    loglik = weigh_and_seed(grid.weighing, grid.cells)
    if not abs(loglik) < math.inf:
        return math.nan

    # Go back through the blocks.
    for k in range(len(adjoint.out)):
        adjoint.out[k] = 0.0
    value_adjoints = adjoint.out[len(solver.x) :]
    for block_number in range(len(grid.blocks) - 1, -1, -1):
        block = grid.blocks[block_number]
        first_step = block_number * WIDTH
        n = min(grid.steps - first_step, WIDTH)
        call(grid.backwards, 0.0, 0.0, block, values, adjoint.out, n)
        for k in range(walks):
            for i in range(n):
                slot = grid.walk_steps[k, first_step + i]
                value_adjoints[slot] += block[(first_walk_adjoint_row + k) * WIDTH + i]

    back_through_start(adjoint, solver, line, values)
    return loglik
