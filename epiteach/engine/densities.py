"""The observation models' log densities, compiled, for a block of particles at a time.

Each is split in two. One part depends on the report and the settings alone, so it is the same for
every particle and is remembered until a setting changes. No part is ever dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen
from epiteach.engine.arithmetic import log, log1p
from epiteach.engine.compiling import call, inlined, kernel
from epiteach.engine.description import ProblemDescription

NORMAL, STUDENT_T, LOG_NORMAL, GAMMA, POISSON, NEGATIVE_BINOMIAL = range(6)
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class Reports(NamedTuple):
    """The data and how they are observed, in a form that kernels can read."""

    function: int  # the address of `codegen.formulas`, for the settings and the expected values
    first_row: int  # the row of a block where it puts the first series' expected value
    families: np.ndarray  # (series,)
    y: np.ndarray  # (report, series)
    settings: np.ndarray  # two for each series, as last computed
    memo: np.ndarray  # (report, series, 3): two settings, and the shared part that they gave


def reports_of(problem: ProblemDescription) -> Reports:
    """A problem's data, with fresh working space."""
    source = codegen.formulas(problem.model, problem.names, problem.settings, problem.expected)
    return Reports(
        codegen.address(source),
        len(problem.model.states),
        np.array(problem.families, dtype=np.intp),
        np.array(problem.y, order="C"),
        np.zeros(len(problem.settings)),
        np.full((*problem.y.shape, 3), np.nan),
    )


@inlined
def _log_rising(k: float, y: float) -> float:
    """log of Γ(k + y) / (Γ(k) k^y). For large k the gammas would cancel, so use Stirling."""
    if k < 1e4:
        return math.lgamma(k + y) - math.lgamma(k) - y * math.log(k)
    return (k + y - 0.5) * math.log1p(y / k) - y - y / (12 * k * (k + y))


@kernel
def shared_part(family: int, y: float, a: float, b: float) -> float:
    """The terms of the log density that do not involve the expected value."""
    if not (0 < a < math.inf and 0 < b < math.inf):
        return -math.inf
    if family == NORMAL:
        return -math.log(a) - LOG_ROOT_2PI
    if family == STUDENT_T:
        return _log_rising(b / 2, 0.5) - math.log(a) - LOG_ROOT_2PI
    if family == LOG_NORMAL:
        return -math.log(a) - math.log(y) - LOG_ROOT_2PI
    if family == GAMMA:
        return a * math.log(a) - math.lgamma(a) + (a - 1) * math.log(y)
    return (0.0 if family == POISSON else _log_rising(a, y)) - math.lgamma(y + 1)


@kernel
def add_log_density(
    family: int, y: float, a: float, b: float, shared: float, mean: np.ndarray, out: np.ndarray
) -> None:
    """Add to each entry of `out` the log density of `y`, given that entry's expected value."""
    if shared == -math.inf:
        for i in range(len(out)):
            out[i] += shared
    elif family == NORMAL:
        for i in range(len(out)):
            out[i] += shared - 0.5 * ((y - mean[i]) / a) ** 2
    elif family == STUDENT_T:
        for i in range(len(out)):
            out[i] += shared - (b + 1) / 2 * log1p(((y - mean[i]) / a) ** 2 / b)
    elif family <= GAMMA:
        log_y = math.log(y)
        for i in range(len(out)):
            m, log_m = mean[i], log(mean[i])
            part = 0.5 * ((log_y - log_m) / a) ** 2 if family == LOG_NORMAL else a * (log_m + y / m)
            out[i] += -math.inf if m <= 0.0 else shared - part
    else:
        for i in range(len(out)):
            m = mean[i]
            part = (y * log(m) if y else 0.0) - (m if family == POISSON else (y + a) * log1p(m / a))
            out[i] += -math.inf if (m < 0.0) | (m == math.inf) else shared + part


@inlined
def weigh(
    data: Reports, report: int, t: float, values: np.ndarray, block: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the log density of one report, for each of a block's first particles."""
    call(data.function, t, 0.0, block, values, data.settings, len(out))
    for series, family in enumerate(data.families):
        y, memo = data.y[report, series], data.memo[report, series]
        if not math.isnan(y):
            a, b = data.settings[2 * series], data.settings[2 * series + 1]
            if a != memo[0] or b != memo[1]:
                memo[0], memo[1], memo[2] = a, b, shared_part(family, y, a, b)
            add_log_density(family, y, a, b, memo[2], block[data.first_row + series], out)
