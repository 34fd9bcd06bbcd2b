"""The observation models' log densities, compiled, for a block of particles at a time.

Each is split in two. One part depends on the report and the settings alone, so it is the same for
every particle and is remembered until a setting changes. No part is ever dropped. Settings that use
the state differ between particles, which are then weighed one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen
from epiteach.engine.arithmetic import log, log1p
from epiteach.engine.compiling import call, inlined, kernel, piece
from epiteach.engine.description import Formula, ProblemDescription

NORMAL, STUDENT_T, LOG_NORMAL, GAMMA, POISSON, NEGATIVE_BINOMIAL, BINOMIAL = range(7)
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class Reports(NamedTuple):
    """The data and how they are observed, in a form that kernels can read."""

    function: int  # the address of `codegen.formulas`, for the settings and the expected values
    first_row: int  # the row of a block where it puts the first series' expected value
    families: np.ndarray  # (series,)
    stateful: np.ndarray  # (series,): whether its settings are in rows after the expected values
    y: np.ndarray  # (report, series)
    settings: np.ndarray  # two for each series, as last computed
    memo: np.ndarray  # (report, series, 4): two settings, their shared part, and what was expected


def reports_of(problem: ProblemDescription, copies: bool = False) -> Reports:
    """A problem's data, with fresh working space. `copies` have values each of their own."""
    unused, settings = Formula("1.0", ()), problem.settings
    stateful = [
        x or (copies and any(setting.names for setting in settings[2 * k : 2 * k + 2]))
        for k, x in enumerate(problem.stateful)
    ]
    shared = [unused if stateful[k // 2] else x for k, x in enumerate(settings)]
    own = problem.expected + (settings if any(stateful) else [])
    source = codegen.formulas(problem.model, problem.names, shared, own, copies)
    return Reports(
        codegen.address(source),
        len(problem.model.states),
        np.array(problem.families, dtype=np.intp),
        np.array(stateful, dtype=bool),
        np.array(problem.y, order="C"),
        np.zeros(len(problem.settings)),
        np.full((*problem.y.shape, 4), np.nan),
    )


@inlined
def _log_rising(k: float, y: float) -> float:
    """log of Γ(k + y) / (Γ(k) k^y). For large k the gammas would cancel, so use Stirling."""
    if k < 1e4:
        return math.lgamma(k + y) - math.lgamma(k) - y * math.log(k)
    return (k + y - 0.5) * math.log1p(y / k) - y - y / (12 * k * (k + y))


@piece
def shared_part(family: int, y: float, a: float, b: float) -> float:
    """The terms of the log density that do not involve the expected value."""
    if family == BINOMIAL:  # `a` is the number of trials
        if not y <= a < math.inf:
            return -math.inf
        return math.lgamma(a + 1) - math.lgamma(y + 1) - math.lgamma(a - y + 1)
    if family == NEGATIVE_BINOMIAL and a == 0:  # as when size is in proportion to what is expected
        return -math.inf if y else 0.0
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


@piece
def add_log_density(
    family: int, y: float, a: float, b: float, shared: float, mean: np.ndarray, out: np.ndarray
) -> None:
    """Add to each entry of `out` the log density of `y`, given that entry's expected value."""
    if shared == -math.inf:
        for i in range(len(out)):
            out[i] += shared
    elif family == BINOMIAL:
        for i in range(len(out)):
            p = mean[i]
            part = (y * log(p) if y else 0.0) + ((a - y) * log1p(-p) if a > y else 0.0)
            out[i] += -math.inf if (p < 0.0) | (p > 1.0) else shared + part
    elif family == NEGATIVE_BINOMIAL and a == 0:
        for i in range(len(out)):
            out[i] += 0.0 * mean[i]
    elif family == NORMAL:
        for i in range(len(out)):
            z = (y - mean[i]) / a
            out[i] += shared - 0.5 * z * z
    elif family == STUDENT_T:
        for i in range(len(out)):
            z = (y - mean[i]) / a
            out[i] += shared - (b + 1) / 2 * log1p(z * z / b)
    elif family <= GAMMA:
        log_y = math.log(y)
        for i in range(len(out)):
            m, log_m = mean[i], log(mean[i])
            z = (log_y - log_m) * (1 / a)
            part = 0.5 * z * z if family == LOG_NORMAL else a * (log_m + y / m)
            out[i] += -math.inf if m <= 0.0 else shared - part
    else:
        for i in range(len(out)):
            m = mean[i]
            part = (y * log(m) if y else 0.0) - (m if family == POISSON else (y + a) * log1p(m / a))
            out[i] += -math.inf if (m < 0.0) | (m == math.inf) else shared + part


@kernel
def log_densities(
    family: int, y: np.ndarray, mean: np.ndarray, a: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    """Add to each entry of `out` the log density of a report, given its own expected value."""
    for i in range(len(out)):
        shared = shared_part(family, y[i], a[i], b[i])
        add_log_density(family, y[i], a[i], b[i], shared, mean[i:], out[i : i + 1])


@inlined
def _short_of_log(x: float) -> float:
    """log x less the derivative of log Γ(x): by its series, once x has been raised above 6."""
    first, extra = x, 0.0
    while x < 6.0:
        extra, x = extra + 1 / x, x + 1.0
    r = 1 / x
    r2 = r * r
    series = r / 2 + r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 * (1 / 240 - r2 / 132))))
    return series + extra + log(first * r) if extra else series


@inlined
def log_density_slopes(
    family: int, y: float, a: float, b: float, m: float
) -> tuple[float, float, float]:
    """The log density's derivatives by the expected value `m`, by `a` and by `b`."""
    if math.isnan(y) or (family == NEGATIVE_BINOMIAL and a == 0):
        return 0.0, 0.0, 0.0
    if family == NORMAL:
        z = (y - m) / a
        return z / a, (z * z - 1) / a, 0.0
    if family == STUDENT_T:
        z = (y - m) / a
        w = (b + 1) / (b + z * z)
        gammas = log1p(1 / b) - _short_of_log((b + 1) / 2) + _short_of_log(b / 2)
        return w * z / a, (w * z * z - 1) / a, (gammas - log1p(z * z / b) + (w * z * z - 1) / b) / 2
    if family == LOG_NORMAL:
        z = log(y / m) / a
        return z / (a * m), (z * z - 1) / a, 0.0
    if family == GAMMA:
        return a * (y / m - 1) / m, _short_of_log(a) + 1 + log(y / m) - y / m, 0.0
    ratio = y / m if y else 0.0
    if family == POISSON:
        return ratio - 1, 0.0, 0.0
    if family == NEGATIVE_BINOMIAL:
        excess = (y - m) / (m + a)
        gammas = _short_of_log(a) - _short_of_log(a + y)
        return ratio - 1 - excess, gammas + log((y + a) / (m + a)) - excess, 0.0
    if family == BINOMIAL:
        gammas = log((a + 1) / (a - y + 1)) - _short_of_log(a + 1) + _short_of_log(a - y + 1)
        return ratio - ((a - y) / (1 - m) if a > y else 0.0), gammas + log1p(-m), 0.0
    return math.nan, math.nan, math.nan


@piece
def weigh(
    data: Reports, report: int, t: float, values: np.ndarray, block: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the log density of one report, for each of a block's first particles."""
    call(data.function, t, 0.0, block, values, data.settings, len(out))
    for series, family in enumerate(data.families):
        y, memo = data.y[report, series], data.memo[report, series]
        if math.isnan(y):
            continue
        mean, stateful = block[data.first_row + series], data.stateful[series]
        row, size = data.first_row + len(data.families) + 2 * series, 1 if stateful else len(out)
        for i in range(len(out) if stateful else 1):
            a = block[row, i] if stateful else data.settings[2 * series]
            b = block[row + 1, i] if stateful else data.settings[2 * series + 1]
            if a != memo[0] or b != memo[1]:
                memo[0], memo[1], memo[2] = a, b, shared_part(family, y, a, b)
            add_log_density(family, y, a, b, memo[2], mean[i:], out[i : i + size])
        memo[3] = mean[0]
