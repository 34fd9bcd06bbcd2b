"""Relatives of log Γ and of its derivative, the digamma function ψ, for the observation models.

They all use Stirling's series, which is only accurate for large arguments. A small argument is
first raised, by the rule Γ(x + 1) = x Γ(x).
"""

import math

from epiteach.engine.arithmetic import log, log_ordinary
from epiteach.engine.compiling import inlined

LEAST_FOR_SERIES = 6.0  # the smallest argument at which the series is used as it stands


@inlined
def log_rising_ratio(k: float, y: float) -> float:
    """The log of Γ(k + y) / (Γ(k) k^y), which tends to 0 as k grows."""
    if k < 1e4:
        return math.lgamma(k + y) - math.lgamma(k) - y * math.log(k)
    # Here the two log gammas would cancel and lose their digits, so subtract their series instead.
    return (k + y - 0.5) * math.log1p(y / k) - y - y / (12 * k * (k + y))


@inlined
def _log_minus_digamma_series(r: float) -> float:
    """log x - ψ(x), where r = 1 / x and x is at least 6."""
    r2 = r * r
    return r / 2 + r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 * (1 / 240 - r2 * (1 / 132)))))


@inlined
def log_minus_digamma(x: float) -> float:
    """log x - ψ(x). Unlike ψ itself, this is small for large x, so its differences keep digits."""
    raised = x
    reciprocals = 0.0  # ψ(raised) - ψ(x)
    while raised < LEAST_FOR_SERIES:
        reciprocals += 1 / raised
        raised += 1.0
    r = 1 / raised
    series = _log_minus_digamma_series(r)
    if reciprocals:
        return series + reciprocals + log(x * r)
    return series


@inlined
def series_of_log_gamma_and_digamma(z: float, r: float) -> tuple[float, float]:
    """`log_gamma_and_digamma`, but only for z of at least `LEAST_FOR_SERIES`. Here r is 1 / z."""
    log_z = log_ordinary(z)
    r2 = r * r
    stirling_tail = r * (
        1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260 - r2 * (1 / 1680 - r2 * (1 / 1188))))
    )
    return (z - 0.5) * log_z - z + stirling_tail, log_z - _log_minus_digamma_series(r)


@inlined
def log_gamma_and_digamma(z: float) -> tuple[float, float]:
    """log Γ(z), less a constant, and ψ(z). It has no branches, so a loop over it vectorises."""
    # Γ(z) is Γ(z + 6) divided by z (z + 1) ... (z + 5). Those six factors are taken in pairs.
    a = z * (z + 5.0)
    b = (z + 1.0) * (z + 4.0)
    c = (z + 2.0) * (z + 3.0)
    product = a * b * c
    raised = z + 6.0

    # Division is slow, so one division gives the reciprocals of both `product` and `raised`.
    reciprocal_of_both = 1.0 / (product * raised)
    log_gamma, digamma = series_of_log_gamma_and_digamma(raised, reciprocal_of_both * product)

    # The derivative of log(product). Each pair has the derivative 2z + 5.
    product_slope = (2 * z + 5.0) * (a * b + c * (a + b)) * reciprocal_of_both * raised
    return log_gamma - log_ordinary(product), digamma - product_slope
