"""Resampling: choose which particles have offspring, in proportion to their weights.

Lay the weights end to end along a line, so that each particle has an interval of it. Every scheme
drops points on that line, and a particle has one child for each point in its interval. The schemes
differ in how evenly the points fall.

`@kernel` and `@inlined` only have a function compiled: read it as plain Python. In compiled code,
``uniform(rng, 0)`` takes the place of ``rng.random()``.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from epiteach.engine.compiling import inlined, kernel
from epiteach.engine.draws import generators, uniform
from epiteach.sampling.checking import Seed, one_of

# Compiled code knows a scheme by its position in this list.
SCHEMES = ("systematic", "stratified", "multinomial", "residual")
SYSTEMATIC, STRATIFIED, MULTINOMIAL, RESIDUAL = range(4)

ROUNDING = 1e-12  # an expected number of children that is this close below 3 counts as 3


def resample(weights: ArrayLike, method: str = "systematic", rng: Seed = None) -> np.ndarray:
    """Choose as many parents as there are weights.

    Parameters
    ----------
    weights : array_like
        Zero or more, and not all zero. They need not sum to 1.
    method : {"systematic", "stratified", "multinomial", "residual"}
        Where the points fall that choose the parents: evenly spaced, one in each equal part of the
        total weight, or independently. "residual" first gives each particle the whole part of its
        expected number of children.
    rng : int or Generator, optional
        A seed, or a NumPy Generator.

    Returns
    -------
    ndarray of int
        The position of each parent among the weights.
    """
    one_of(method, SCHEMES, "method of resampling")
    shares = np.array(weights, dtype=float)
    all_valid = np.isfinite(shares).all() and (shares >= 0).all()
    if shares.ndim != 1 or not all_valid or not shares.any():
        raise ValueError(
            "The weights must be a list of finite numbers, none negative and not all zero. "
            "From log weights, make them with np.exp(logw - logw.max())."
        )
    shares /= shares.max()  # so that their sum cannot overflow
    shares /= shares.sum()

    ancestors = np.empty(len(shares), dtype=np.intp)
    points = np.empty(len(shares))
    choose_ancestors(SCHEMES.index(method), shares, ancestors, points, generators(rng))
    return ancestors


@kernel
def choose_ancestors(
    scheme: int, weights: np.ndarray, ancestors: np.ndarray, points: np.ndarray, rng: np.ndarray
) -> None:
    """Fill `ancestors` from `weights`, which sum to 1. `weights` and `points` are overwritten."""
    # Make the line n long. Each interval's length is then a particle's expected number of children.
    n = len(weights)
    lengths = weights
    for i in range(n):
        lengths[i] *= n

    if scheme == SYSTEMATIC:
        _systematic(lengths, uniform(rng, 0), ancestors)
        return

    certain = 0
    if scheme == RESIDUAL:
        certain = _assign_certain_children(lengths, ancestors)

    # The other children are left to chance, with one point for each.
    if scheme == STRATIFIED:
        _stratified_points(points[certain:], rng)
    else:
        _independent_points(points[certain:], rng)
    _find_intervals(lengths, points[certain:], ancestors[certain:])


@inlined
def _systematic(lengths: np.ndarray, offset: float, ancestors: np.ndarray) -> None:
    """Systematic resampling, as in lesson 10's first exercise. In NumPy it would be

        ancestors = np.searchsorted(np.cumsum(lengths), offset + np.arange(n))

    But evenly spaced points need no search, and two simple passes are quicker.
    """
    # For each point, count the intervals that begin after the point before it, and not after it.
    # We keep these counts in `ancestors`, since compiled code cannot make another array.
    counts = ancestors
    for j in range(len(counts)):
        counts[j] = 0
    beginning = -offset  # measured from the first point, so that point j lies at j
    for i in range(_last_positive(lengths) + 1):
        next_point = np.uint64(math.ceil(beginning))  # Numba indexes faster by an unsigned number
        if next_point < np.uint64(len(counts)):
            counts[next_point] += 1
        beginning += lengths[i]

    # The running total says how many intervals have begun by each point. It is in the last of them.
    parent = -1
    for j in range(len(ancestors)):
        parent += counts[j]
        ancestors[j] = parent


@inlined
def _assign_certain_children(lengths: np.ndarray, ancestors: np.ndarray) -> int:
    """Give a particle that expects 2.7 children 2 for certain, and leave it a length of 0.7.

    They go at the front of `ancestors`. Returns how many there are.
    """
    assigned = 0
    for i in range(len(lengths)):
        children = min(int(lengths[i] + ROUNDING), len(ancestors) - assigned)
        for _ in range(children):
            ancestors[assigned] = i
            assigned += 1
            lengths[i] -= 1.0
    return assigned


@inlined
def _stratified_points(points: np.ndarray, rng: np.ndarray) -> None:
    """Drop one point in each unit of the line."""
    for j in range(len(points)):
        points[j] = j + uniform(rng, 0)


@inlined
def _independent_points(points: np.ndarray, rng: np.ndarray) -> None:
    """Drop each point anywhere on the line, and give them in increasing order.

    The gaps between sorted uniform draws are exponential draws, scaled to fill the line. So we add
    up such gaps, and need no sorting. Minus the log of a uniform draw is an exponential draw.
    """
    total = 0.0
    for j in range(len(points)):
        total -= math.log(uniform(rng, 0))
        points[j] = total
    total -= math.log(uniform(rng, 0))  # the gap from the last point to the end of the line
    for j in range(len(points)):
        points[j] *= len(points) / total


@inlined
def _find_intervals(lengths: np.ndarray, points: np.ndarray, ancestors: np.ndarray) -> None:
    """For each of the increasing `points`, write in `ancestors` which interval it lies in."""
    last = _last_positive(lengths)
    parent = 0
    end = lengths[0]
    for j in range(len(points)):
        while end < points[j] and parent < last:
            parent += 1
            end += lengths[parent]
        ancestors[j] = parent


@inlined
def _last_positive(lengths: np.ndarray) -> int:
    """The last particle that may have a child.

    Rounding can put a point just beyond the end of the line. That point must go to this particle,
    and not to a later one whose weight is zero.
    """
    last = len(lengths) - 1
    while last > 0 and not lengths[last] > 0.0:
        last -= 1
    return last
