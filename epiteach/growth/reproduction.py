"""R0 from a growth rate, and the size of the epidemic that follows from R0."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.growth.intervals import Interval, as_interval

Array = np.ndarray | pd.Series | Sequence[ArrayLike]

NEWTON_STEPS = 45


@overload
def r0_from_growth(rate: float, interval: Interval | ArrayLike) -> float: ...
@overload
def r0_from_growth(rate: Array, interval: Interval | ArrayLike) -> np.ndarray: ...
def r0_from_growth(rate: float | Array, interval: Interval | ArrayLike) -> float | np.ndarray:
    """The reproduction number R0 = 1 / M(-G) of an epidemic that grows at the rate G.

    M is the moment generating function of the generation interval (Wallinga and Lipsitch 2007).

    Parameters
    ----------
    rate
        The growth rate per day, or an array of them. It is negative when cases are falling.
    interval
        One of `et.intervals`, or weights by lag in days.

    Returns
    -------
    A float, or an array shaped like `rate`. For a fit's uncertainty, see `Growth.r0`.
    """
    try:
        rates = np.asarray(rate, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            "rate must be a number or an array of numbers. From a fit, pass growth.rate, "
            "or call growth.r0(interval) to carry its uncertainty too."
        ) from None
    if not np.isfinite(rates).all():
        raise ValueError("The growth rate must be a finite number, but it is NaN or infinite.")
    r0 = 1 / as_interval(interval).mgf(-rates)
    return r0 if rates.ndim else float(r0)


def check_r0(r0: ArrayLike | Array) -> np.ndarray:
    """One or more reproduction numbers, as an array."""
    values = np.asarray(r0, dtype=float)
    is_valid = np.isfinite(values) & (values >= 0)
    if not is_valid.all():
        raise ValueError("r0 counts infections per case, so it must be finite and not negative.")
    return values


@overload
def final_size(r0: float) -> float: ...
@overload
def final_size(r0: Array) -> np.ndarray: ...
def final_size(r0: float | Array) -> float | np.ndarray:
    """The share z of people ever infected, which solves z = 1 - exp(-R0 z).

    It assumes that everyone starts susceptible, that they mix evenly, and that nothing is done.
    It is 0 when R0 is at most 1. `r0` is a number or an array, and so is the result.
    """
    values = check_r0(r0)
    spreads = values > 1
    size = np.zeros_like(values)
    size[spreads] = _solve_final_size(values[spreads])
    return size if values.ndim else float(size)


def _solve_final_size(r0: np.ndarray) -> np.ndarray:
    """The positive root of z - 1 + exp(-R0 z), by Newton's method. Each R0 is above 1."""
    # From 1 the method falls steadily to that root, and never jumps to the other root at 0.
    z = np.ones_like(r0)
    for _ in range(NEWTON_STEPS):
        residual = z + np.expm1(-r0 * z)
        slope = 1 - r0 * np.exp(-r0 * z)
        z -= residual / slope
    return z
