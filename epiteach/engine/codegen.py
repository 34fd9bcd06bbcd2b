"""Compile generated source, and supply the functions that it may call.

A model's formulas are written out as small functions (see `model_source.py`). They all have the
same signature, so that any kernel can call any of them by its address:

    f(t, dt, x, values, out, n)

t, dt
    The time, and the length of a step.
x
    The model's states, in the order of `Model.states`. There is either one number for each state,
    or a row of `BLOCK` particles for each.
values
    The parameters, the covariates and N, which is NaN unless it is given.
out
    Where the results go, unless they go into rows of `x`.
n
    How many of the particles in `x` are in use. If a rate has a condition on t, a call with
    `n` = 0 asks which of those conditions hold: see `switching.py`.

In the functions for `lockstep.py`, each state and each value has a row of `COPIES` numbers.
"""

import math
from functools import lru_cache
from typing import Any

import numba
import numpy as np

from epiteach.engine import arithmetic
from epiteach.engine.arithmetic import HIGHEST_EXPONENT, LOWEST_EXPONENT
from epiteach.engine.compiling import ARITHMETIC, primitive
from epiteach.engine.intrinsics import widest_vectors
from epiteach.engine.numba_shortcuts import IS_TESTED

COPIES = 16  # how many copies of an ODE are solved side by side
TERMS = 16  # the most terms in one call of `dot`. Longer tuples compile far more slowly

# Numba never frees machine code, so an address stays valid after its function has left the cache.
# A later Numba might free it, so with an untested version every function is kept.
FUNCTIONS_KEPT = 256 if IS_TESTED else None

# The functions below use `|` in place of `or`. It has no branch, so loops that call them vectorise.


@primitive
def _minimum(a: float, b: float) -> float:
    """The smaller number. Unlike Python's `min`, this keeps a NaN."""
    a_is_nan = a != a
    return a if (a < b) | a_is_nan else b


@primitive
def _maximum(a: float, b: float) -> float:
    """The larger number. Unlike Python's `max`, this keeps a NaN."""
    a_is_nan = a != a
    return a if (a > b) | a_is_nan else b


@primitive
def _where(condition: bool, a: float, b: float) -> float:
    return a if condition else b


@primitive
def _positive_part(x: float) -> float:
    return 0.0 if x < 0.0 else x


@primitive
def _times(a: float, b: float) -> float:
    """A product that is zero if either factor is zero, even if the other is infinite or NaN."""
    return 0.0 if (a == 0.0) | (b == 0.0) else a * b


@primitive
def _dot_of_four(weights: tuple[float, ...], terms: tuple[float, ...], first: int) -> float:
    """The weighted sum of four terms from `first` on, or of as many as there are."""
    last = len(weights) - 1  # known when this is compiled, so the tests below cost nothing
    result = weights[first] * terms[first]
    for j in (first + 1, first + 2, first + 3):
        if j <= last:
            k = min(j, last)  # which is j, in a form that the compiler can see is within the tuples
            result = result + weights[k] * terms[k]
    return result


@primitive
def _dot(weights: tuple[float, ...], terms: tuple[float, ...]) -> float:
    """A weighted sum of up to `TERMS` terms. As one loop, it would be several times slower."""
    # Adding -0.0 changes no number, so the compiler drops the groups that are absent.
    n = len(weights)
    first_half = _dot_of_four(weights, terms, 0)
    first_half += _dot_of_four(weights, terms, 4) if n > 4 else -0.0
    second_half = _dot_of_four(weights, terms, 8) if n > 8 else -0.0
    second_half += _dot_of_four(weights, terms, 12) if n > 12 else -0.0
    return first_half + second_half


@primitive
def _expm1(x: float) -> float:
    """exp(x) - 1, for any x."""
    ordinary = arithmetic.expm1(x)
    if x < LOWEST_EXPONENT:
        result = -1.0
    elif x > HIGHEST_EXPONENT:
        result = math.inf
    else:
        result = ordinary
    return result


@primitive
def _ornstein_uhlenbeck(speed: float, sd: float, dt: float) -> tuple[float, float]:
    """Over `dt`: the share of the way to the mean that is covered, and the sd of the noise."""
    if speed < 0 or sd < 0:
        return math.nan, math.nan
    pull = -math.expm1(-speed * dt)
    # At speed 0 the process is a Brownian motion.
    unit_variance = pull * (2 - pull) / (2 * speed) if speed else dt
    return pull, sd * math.sqrt(unit_variance)


# All that generated source may call, besides Python's own `abs` and `range`.
_NAMESPACE = {
    "cos": math.cos,
    "dot": _dot,
    "exp": arithmetic.exp,
    "expm1": _expm1,
    "floor": np.floor,
    "log": arithmetic.log,
    "log1p": arithmetic.log1p,
    "max": _maximum,
    "min": _minimum,
    "ornstein_uhlenbeck": _ornstein_uhlenbeck,
    "positive_part": _positive_part,
    "round": np.rint,
    "sin": math.sin,
    "sqrt": math.sqrt,
    "tanh": math.tanh,
    "times": _times,
    "where": _where,
    "widest_vectors": widest_vectors,
}


@lru_cache(FUNCTIONS_KEPT)
def _function(source: str, any_order: bool) -> Any:
    """The compiled function. Its class is not a public part of Numba."""
    namespace = dict(_NAMESPACE)
    exec(source, namespace)

    number = numba.float64
    pointer = numba.types.CPointer(numba.float64)
    signature = numba.void(number, number, pointer, pointer, pointer, numba.intp)
    options = dict(ARITHMETIC)
    if any_order:
        options["fastmath"] = {"contract", "reassoc", "nsz"}
    return numba.cfunc(signature, **options)(namespace["f"])


def address(source: str, any_order: bool = False) -> int:
    """Compile the source, unless that was done lately, and return the function's address.

    With `any_order`, its sums may be rearranged, so that a loop can add several terms at once.
    """
    return _function(source, any_order).address
