"""The log densities of all a problem's reports at once, with their derivatives.

The caller keeps what each report expects in a table of its own, with the two settings in the next
two rows. Here that table is one long row of *cells*.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine import families
from epiteach.engine.arithmetic import log_ordinary
from epiteach.engine.compiling import INDEX, kernel, pasted
from epiteach.engine.description import ProblemDescription
from epiteach.engine.gamma_functions import (
    LEAST_FOR_SERIES,
    log_gamma_and_digamma,
    series_of_log_gamma_and_digamma,
)
from epiteach.engine.intrinsics import widest_vectors

# The rows of `Weighing.table`.
TABLE_ROWS = 6
Y, LOG_Y_FACTORIAL, MEAN, BY_MEAN, BY_SETTING_A, LOG_DENSITY = range(TABLE_ROWS)


class Weighing(NamedTuple):
    """The reports that are not missing, end to end, one series after another."""

    families: np.ndarray  # (series,)
    negative_binomial: int  # that family's number
    first_reports: np.ndarray  # (series + 1,): where each series begins in the list of reports
    mean_cells: np.ndarray  # (report,): the cell that holds what is expected of it
    to_next_row: int  # how far a report's first setting is from its mean, and the second from that
    to_seed: int  # how far from each of those three cells the derivative by it is to go
    table: np.ndarray  # (TABLE_ROWS, report)

    @classmethod
    def of(
        cls, problem: ProblemDescription, mean_cells: np.ndarray, to_next_row: int, to_seed: int
    ) -> Self:
        """Here `mean_cells` is by (report, series), like the problem's data."""
        series, reports = np.nonzero(~np.isnan(problem.y.T))
        table = np.zeros((TABLE_ROWS, len(series)))
        table[Y] = problem.y[reports, series]
        # Only counts need this. Other reports may be negative.
        table[LOG_Y_FACTORIAL] = [math.lgamma(max(y, 0) + 1) for y in table[Y]]
        return cls(
            families=np.array(problem.families, dtype=np.intp),
            negative_binomial=families.number_of("NegativeBinomial"),
            first_reports=np.searchsorted(series, np.arange(len(problem.families) + 1)),
            mean_cells=mean_cells[reports, series].astype(INDEX),
            to_next_row=to_next_row,
            to_seed=to_seed,
            table=table,
        )

    @classmethod
    def empty(cls) -> Self:
        """One with no reports, but with arrays of the usual types."""
        no_numbers = np.zeros(0, dtype=np.intp)
        return cls(
            families=no_numbers,
            negative_binomial=0,
            first_reports=no_numbers,
            mean_cells=np.zeros(0, dtype=INDEX),
            to_next_row=0,
            to_seed=0,
            table=np.zeros((0, 0)),
        )


@kernel
def _negative_binomials(table: np.ndarray, first: int, last: int, size: float) -> None:
    """Fill in the log densities and slopes of reports that are negative binomial with one size.

    That is the usual case, and the slowest. This gives what `observe.NegativeBinomial` gives, but
    its loops have no branches and no calls, so they do several reports at a time.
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

    small_arguments = 0
    for i in range(len(ys)):
        small_arguments += size + ys[i] < LEAST_FOR_SERIES
    if small_arguments:
        for i in range(len(ys)):
            log_densities[i], by_size[i] = log_gamma_and_digamma(size + ys[i])
    else:
        for i in range(len(ys)):
            z = size + ys[i]
            log_densities[i], by_size[i] = series_of_log_gamma_and_digamma(z, 1 / z)

    # A logarithm is a long chain of operations, so each has a short loop of its own. The processor
    # can then work on several chains at once.
    for i in range(len(ys)):
        log_dispersion = log_ordinary(means[i] + size) - log_size  # log(1 + mean / size)
        log_densities[i] -= (ys[i] + size) * log_dispersion + log_gamma_of_size + log_factorials[i]
        by_size[i] -= log_dispersion + digamma_of_size
    for i in range(len(ys)):
        log_densities[i] += ys[i] * (log_ordinary(means[i]) - log_size)
    for i in range(len(ys)):
        mean = means[i]
        scaled_residual = (ys[i] - mean) / (mean * (mean + size))
        by_mean[i] = scaled_residual * size
        by_size[i] -= scaled_residual * mean


@pasted
def weigh_and_seed(weighing: Weighing, cells: np.ndarray) -> float:
    """The log-likelihood, given the `cells`. Its derivatives go in the cells of the seeds."""
    table = weighing.table
    # Each of these holds one thing about a report, at the position that its mean has in `cells`.
    setting_a = cells[weighing.to_next_row :]
    setting_b = cells[2 * weighing.to_next_row :]
    mean_seeds = cells[weighing.to_seed :]
    a_seeds = setting_a[weighing.to_seed :]
    b_seeds = setting_b[weighing.to_seed :]

    loglik = 0.0
    for series, family in enumerate(weighing.families):
        first = weighing.first_reports[series]
        last = weighing.first_reports[series + 1]
        mean_cells = weighing.mean_cells[first:last]
        means = table[MEAN, first:last]
        log_densities = table[LOG_DENSITY, first:last]
        by_mean = table[BY_MEAN, first:last]
        by_a = table[BY_SETTING_A, first:last]

        # Gather the means. `_negative_binomials` is accurate only for numbers of ordinary size.
        size = setting_a[mean_cells[0]] if last > first else 0.0
        all_at_once = family == weighing.negative_binomial and 1e-9 < size < 1e5
        for k in range(len(means)):
            mean = cells[mean_cells[k]]
            means[k] = mean
            has_same_size = setting_a[mean_cells[k]] == size
            all_at_once &= has_same_size & (mean > 1e-100) & (mean < 1e100)

        if all_at_once:
            _negative_binomials(table, first, last, size)
        else:
            for k, cell in enumerate(mean_cells):
                y = table[Y, first + k]
                a = setting_a[cell]
                b = setting_b[cell]
                log_densities[k] = 0.0
                shared = families.shared_part(family, y, a, b)
                families.add_log_density(
                    family, y, a, b, shared, means[k:], log_densities[k : k + 1]
                )
                slopes = families.log_density_slopes(family, y, a, b, means[k])
                by_mean[k], by_a[k], b_seeds[cell] = slopes

        for k in range(len(means)):
            mean_seeds[mean_cells[k]] = by_mean[k]
            a_seeds[mean_cells[k]] = by_a[k]
            loglik += log_densities[k]
    return loglik
