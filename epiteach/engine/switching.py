"""Find where a condition on t switches, so that solvers and simulators can stop there.

Called with n = 0, a model's function gives a number that tells which of those conditions hold. See
`SourceWriter.add_switch_query`.
"""

import numpy as np

from epiteach.engine.compiling import inlined, piece
from epiteach.engine.intrinsics import call

SCAN = 0.25  # days. A single comparison that changes and changes back within this can be missed
MARGIN = 1e-11  # as a share of 1 + |t|


@inlined
def _margin(t: float) -> float:
    return MARGIN * (1.0 + abs(t))


@inlined
def switch_margin(has_switches: bool, t: float) -> float:
    """How far inside a stretch to work out the rates, so that t < 20 and t <= 20 mean the same."""
    return _margin(t) if has_switches else 0.0


@inlined
def _which_hold(f: int, t: float, values: np.ndarray, scratch: np.ndarray) -> float:
    call(f, t, 0.0, scratch, values, scratch, 0)
    return scratch[0]


@piece
def next_switch(f: int, t: float, end: float, values: np.ndarray, scratch: np.ndarray) -> float:
    """The first switch after `t` in the model's function `f`, or else `end`."""
    low = t + _margin(t)
    last = end - _margin(end)
    at_start = _which_hold(f, low, values, scratch)
    while low < last:
        high = min(low + SCAN, last)
        if _which_hold(f, high, values, scratch) != at_start:
            # Bisect, until the switch is known far more closely than the margin.
            while high - low > 0.01 * _margin(high):
                middle = (low + high) / 2
                if _which_hold(f, middle, values, scratch) == at_start:
                    low = middle
                else:
                    high = middle
            return high
        low = high
    return end
