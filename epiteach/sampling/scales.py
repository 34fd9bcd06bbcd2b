"""Let a bounded parameter move on the whole line: by its log, or by its logit if it has two bounds.

Here x is the parameter's natural value, between `low` and `high`, and u is its unbounded form. The
density of u includes the Jacobian of the change, |dx/du| (lesson 04).
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable
def to_natural(low: float, high: float, u: Any) -> tuple[Any, Any]:
    """The x that `u` stands for, and the log Jacobian. `u` is a number or an array."""
    has_low = low > -math.inf
    has_high = high < math.inf
    if has_low and has_high:
        x = low + (high - low) / (1 + np.exp(-u))
        # The Jacobian is the same at u and -u. By using |u|, we keep exp from overflowing.
        log_jacobian = math.log(high - low) - np.abs(u) - 2 * np.log1p(np.exp(-np.abs(u)))
        return x, log_jacobian
    if has_low:
        return low + np.exp(u), u
    if has_high:
        return high - np.exp(u), u
    return u, 0.0 * u  # zero, in the shape of u


@register_jitable
def transform_derivatives(low: float, high: float, x: float) -> tuple[float, float]:
    """The derivatives with respect to u of the two results of `to_natural`, at the value `x`."""
    has_low = low > -math.inf
    has_high = high < math.inf
    if has_low and has_high:
        of_x = (x - low) * (high - x) / (high - low)
        of_log_jacobian = (high + low - 2 * x) / (high - low)
        return of_x, of_log_jacobian
    if has_low:
        return x - low, 1.0
    if has_high:
        return x - high, 1.0
    return 1.0, 0.0


def to_unbounded(low: float, high: float, x: np.ndarray) -> np.ndarray:
    """The u that stands for each `x`. This is the inverse of `to_natural`."""
    has_low = low > -math.inf
    has_high = high < math.inf
    with np.errstate(divide="ignore"):  # an x on a bound gives an infinite u
        if has_low and has_high:
            return np.log(x - low) - np.log(high - x)
        if has_low:
            return np.log(x - low)
        if has_high:
            return np.log(high - x)
    return x
