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

Next, `_weigh_and_seed` adds up the reports' log densities, and puts their derivatives in the table.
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

from epiteach.engine import families
from epiteach.engine.arithmetic import log_ordinary
from epiteach.engine.compiling import kernel, pasted
from epiteach.engine.densities import Reports
from epiteach.engine.description import FORMULAS_PER_SERIES, Timeline, set_covariates
from epiteach.engine.gamma_functions import log_gamma_and_digamma
from epiteach.engine.gradient import Adjoint, pass_to_walk_steps
from epiteach.engine.intrinsics import call, widest_vectors
from epiteach.engine.likelihood import Solver, set_start
from epiteach.engine.rk4_grid import (
    BY_MEAN,
    BY_SETTING_A,
    LOG_DENSITY,
    LOG_Y_FACTORIAL,
    MEAN,
    Grid,
    Y,
)
from epiteach.engine.rk4_source import FIRST_FORMULA_ROW, WIDTH

# How far a report's two settings are from its mean, in `Grid.cells`. They are in the next rows.
TO_SETTING_A = WIDTH
TO_SETTING_B = 2 * WIDTH


@kernel
def _negative_binomials(table: np.ndarray, first: int, last: int, size: float) -> None:
    """Fill in the log densities and slopes of reports that are negative binomial with one size.

    That is the usual case, and the slowest. This gives what `observe.NegativeBinomial` gives, but
    it has no branches and no calls, so it does several reports at a time.
    """
    widest_vectors()
    ys = table[Y, first:last]
    log_factorials = table[LOG_Y_FACTORIAL, first:last]
    means = table[MEAN, first:last]
    log_densities = table[LOG_DENSITY, first:last]
    by_mean = table[BY_MEAN, first:last]
    by_size = table[BY_SETTING_A, first:last]
    log_gamma_of_size, digamma_of_size = log_gamma_and_digamma(size)
    log_size = log_ordinary(size)

    for i in range(len(ys)):
        log_densities[i], by_size[i] = log_gamma_and_digamma(size + ys[i])
    for i in range(len(ys)):
        y = ys[i]
        mean = means[i]
        reciprocal = 1.0 / (mean * (mean + size))  # one division serves all the fractions below
        log_dispersion = log_ordinary(mean + size) - log_size  # log(1 + mean / size)
        excess = (y - mean) * mean * reciprocal
        powers = y * log_ordinary(mean * mean * reciprocal) - size * log_dispersion
        log_densities[i] += powers - log_gamma_of_size - log_factorials[i]
        size_slope = by_size[i] - digamma_of_size - log_dispersion - excess
        by_mean[i] = (y - mean) * size * reciprocal
        by_size[i] = size_slope


@pasted
def _weigh_and_seed(grid: Grid, data: Reports) -> float:
    """The log-likelihood of the solution in the blocks. Its derivatives go in the seeds' rows."""
    cells = grid.cells
    table = grid.table
    to_seed = FORMULAS_PER_SERIES * len(data.families) * WIDTH  # from a formula's cell
    loglik = 0.0
    for series, family in enumerate(data.families):
        first = grid.first_reports[series]
        last = grid.first_reports[series + 1]

        # Gather the means. `_negative_binomials` is accurate only for numbers of ordinary size.
        size = cells[grid.mean_cells[first] + TO_SETTING_A] if last > first else 0.0
        all_at_once = family == grid.negative_binomial and 1e-9 < size < 1e5
        for k in range(first, last):
            mean = cells[grid.mean_cells[k]]
            table[MEAN, k] = mean
            has_same_size = cells[grid.mean_cells[k] + TO_SETTING_A] == size
            all_at_once &= has_same_size & (mean > 1e-100) & (mean < 1e100)
        if all_at_once:
            _negative_binomials(table, first, last, size)

        for k in range(first, last):
            cell = grid.mean_cells[k]
            if not all_at_once:
                y = table[Y, k]
                a = cells[cell + TO_SETTING_A]
                b = cells[cell + TO_SETTING_B]
                table[LOG_DENSITY, k] = 0.0
                shared = families.shared_part(family, y, a, b)
                log_density = table[LOG_DENSITY, k : k + 1]
                families.add_log_density(family, y, a, b, shared, table[MEAN, k:], log_density)
                by_mean, by_a, by_b = families.log_density_slopes(family, y, a, b, table[MEAN, k])
                table[BY_MEAN, k] = by_mean
                table[BY_SETTING_A, k] = by_a
                cells[cell + to_seed + TO_SETTING_B] = by_b
            cells[cell + to_seed] = table[BY_MEAN, k]
            cells[cell + to_seed + TO_SETTING_A] = table[BY_SETTING_A, k]
            loglik += table[LOG_DENSITY, k]
    return loglik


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

    loglik = _weigh_and_seed(grid, data)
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

    # Go back through the start.
    set_covariates(line, 0, values)
    call(adjoint.start, line.edges[0], 0.0, solver.x, values, adjoint.out, 1)
    pass_to_walk_steps(line, 0, value_adjoints)
    return loglik
