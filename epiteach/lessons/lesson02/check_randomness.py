"""Find out whether a learner's darts are random, by throwing a few of them many times.

Darts on a grid have the right histogram. What gives them away is that they vary too little from
one call to the next: the number of independent darts in one half of the box is binomial.
"""

from collections.abc import Callable

import numpy as np

from epiteach.lessons.exercises import Mistake, numbers

_CALLS = 200
_DARTS = 100  # in each call; it is a square, so that a square grid has that many points
_BINOMIAL_VARIANCE = _DARTS / 4
# Over 200 calls, a binomial count has less than half of its variance about once in 10**9 tries.
_LEAST_VARIANCE = _BINOMIAL_VARIANCE / 2
_CREDIT = 0.5
_WHY = "Rejection sampling gives independent draws only if each dart is thrown independently."


def judge_randomness(flat_rejection: Callable[..., object], rng: np.random.Generator) -> None:
    """Raise a Mistake if the darts are too regular. Any other fault is left to the other tests."""
    # A target that fills the box keeps every dart, and so shows all the positions.
    positions = _throw(flat_rejection, 1.0, rng)
    if not positions:
        return
    if _is_evenly_spaced(positions[0]):
        raise Mistake(
            f"Your darts' positions lie on an even grid, so they are not random. {_WHY} "
            "Draw each position with `rng.uniform`.",
            _CREDIT,
        )
    if np.array_equal(np.sort(positions[0]), np.sort(positions[1])):
        raise Mistake(
            "Your darts have the same positions at every call. Draw them from the argument `rng`, "
            "and do not make a generator with a fixed seed inside the function.",
            _CREDIT,
        )
    if _varies_too_little([int(np.sum(kept < 0.5)) for kept in positions]):
        raise Mistake(
            "Your darts' positions are spread more evenly than chance would spread them, as when "
            f"each has its own part of the range. {_WHY} Draw each from the whole range.",
            _CREDIT,
        )

    # A target of half that height keeps the darts in the lower half of the box.
    lower_half = _throw(flat_rejection, 0.5, rng)
    if lower_half and _varies_too_little([len(kept) for kept in lower_half]):
        raise Mistake(
            "Your darts' heights are not random enough: every call keeps nearly the same number "
            f"of darts. {_WHY} Draw each height with `rng.uniform`, from 0 to `M`.",
            _CREDIT,
        )


def _throw(
    flat_rejection: Callable[..., object], height: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """The positions that each call keeps, under a flat target in the unit square.

    The list is empty if they are far from right, because the fault is then of another kind.
    """

    def p(x: np.ndarray) -> np.ndarray:
        return height * ((np.asarray(x) >= 0) & (np.asarray(x) <= 1))

    calls = []
    for _ in range(_CALLS):
        kept = flat_rejection(p, 0, 1, 1.0, _DARTS, rng)
        calls.append(numbers(kept, "The result").ravel())

    pooled = np.concatenate(calls)
    has_right_number = abs(len(pooled) / (_CALLS * _DARTS) - height) < 0.2
    is_inside = np.all((pooled >= 0) & (pooled <= 1))
    if has_right_number and is_inside and abs(pooled.mean() - 0.5) < 0.15:
        return calls
    return []


def _is_evenly_spaced(positions: np.ndarray) -> bool:
    gaps = np.diff(np.unique(positions))
    return len(gaps) > 2 and bool(np.allclose(gaps, gaps[0]))


def _varies_too_little(counts: list[int]) -> bool:
    return bool(np.var(counts, ddof=1) < _LEAST_VARIANCE)
