"""Check what a user gives a sampler: where to start, and what their log density returns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def read_starts(
    start: ArrayLike | Mapping[str, ArrayLike], names: Sequence[str] | None
) -> tuple[np.ndarray, list[str]]:
    """The starting points as rows, and the parameters' names."""
    if isinstance(start, Mapping):
        if names is None:
            names = list(start)
        if set(names) != set(start):
            raise ValueError(f"start names {list(start)}, but names is {list(names)}.")
        # Each parameter has one value, or a value for each chain.
        by_parameter = np.broadcast_arrays(*(start[name] for name in names))
        start = np.array(by_parameter).T

    points = np.atleast_2d(np.array(start, dtype=float))
    if points.ndim != 2 or points.size == 0 or not np.isfinite(points).all():
        raise ValueError(
            "start must be a point of finite numbers, or a row for each chain, but it is "
            f"{start!s}."
        )
    return points, _read_names(names, dim=points.shape[1])


def _read_names(names: Sequence[str] | None, dim: int) -> list[str]:
    if names is None:
        return [f"x{j}" for j in range(dim)]
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != dim or len(set(names)) != dim:
        raise ValueError(
            f"The start has {dim} numbers, so give {dim} different names, not {names}."
        )
    return names


def check_start_count(starts: np.ndarray, chains: int) -> None:
    """Insist on one start, or one for each chain."""
    if len(starts) not in (1, chains):
        raise ValueError(
            f"start has {len(starts)} rows for {chains} chains. Give one point, or set "
            f"chains={len(starts)}."
        )


def check_start_is_possible(x: np.ndarray, logp_x: float) -> None:
    """Insist that the density at a start is not zero."""
    if logp_x == -math.inf:
        raise ValueError(
            f"The start {x} is outside the support: the density is zero there (logp is -inf). "
            "Start from a point that the prior and the data both allow."
        )


def checked_logp(value: object, x: np.ndarray) -> float:
    """Return what `logp` gave at `x` as a float, if it is one number or minus infinity."""
    try:
        # The usual result is a float, and this runs at every iteration, so that case is kept quick.
        number = float(value if isinstance(value, float) else np.asarray(value).item())
    except (TypeError, ValueError):
        raise TypeError(
            f"logp must return one number, but at {x} it returned {value!r}. "
            "If it has a term for each data point, return their sum."
        ) from None
    if not number < math.inf:
        what = "NaN" if math.isnan(number) else "infinity"
        raise ValueError(
            f"logp returned {what} at {x}. The usual cause "
            "is the log or square root of a negative number. Return -np.inf wherever the "
            "parameters are impossible, before computing anything else."
        )
    return number


def releases_gil(function: object) -> bool:
    """Whether it was made by ``numba.njit(nogil=True)``. Only then can threads run it at once."""
    numba_options = getattr(function, "targetoptions", {})
    return bool(numba_options.get("nogil"))
