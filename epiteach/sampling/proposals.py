"""Where the Metropolis-Hastings loop looks next.

A *step* is the random walk of lesson 03: `Proposal.draw` draws normal jumps, and `propose` adds one
to x. With `step=`, that is all that happens, and you can skip the rest.

`fit` and `pmcmc` have a second kind of move. A *leap* ignores the current point and draws from a
Student t fitted to the warm-up draws. Where that t resembles the posterior, accepted leaps are
nearly independent draws; where it does not, steps do the work.

A posterior that lies along a curved ridge is first *straightened*: each point slides across the
ridge, by an amount that depends only on how far along the ridge it is. Sliding keeps volumes, so
it has no Jacobian, and a move made in the straightened space keeps its Hastings ratio.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

FREEDOM = 6.0  # the t's degrees of freedom: its tails should be heavier than the posterior's


class Shape(NamedTuple):
    """What a proposal knows of the posterior."""

    centre: np.ndarray  # (d,): of the t
    whiten: np.ndarray  # (d, d): the inverse of the Cholesky factor of the t's scale
    along: np.ndarray  # (d,): s = along @ (x - centre) is the distance along the ridge
    bend: np.ndarray  # (2, d): the ridge is off straight by bend[0] s² + bend[1] s³; or (0, d)


class Moves(NamedTuple):
    """A batch of moves, drawn in advance because NumPy draws many numbers as fast as one."""

    vectors: np.ndarray  # (n, d): what a step adds, or where a leap lands
    is_leap: np.ndarray  # (n,)
    logp: np.ndarray  # (n,): NaN, until a target works out the density where a leap will land
    shape: Shape

    def after(self, n: int) -> "Moves":
        """A view of all but the first `n`."""
        return Moves(self.vectors[n:], self.is_leap[n:], self.logp[n:], self.shape)


@register_jitable  # which lets compiled code call it too
def _log_t(x: np.ndarray, shape: Shape) -> float:
    distance = 0.0
    for i in range(len(x)):
        z = 0.0
        for j in range(i + 1):
            z += shape.whiten[i, j] * (x[j] - shape.centre[j])
        distance += z * z
    return -0.5 * (FREEDOM + len(x)) * math.log1p(distance / FREEDOM)


@register_jitable
def _slide(x: np.ndarray, shape: Shape, sign: float) -> None:
    """Take the bend out of `x` (sign -1), or put it back (sign 1). Neither changes its s."""
    s = 0.0
    for j in range(len(x)):
        s += shape.along[j] * (x[j] - shape.centre[j])
    for j in range(len(x)):
        x[j] += sign * s * s * (shape.bend[0, j] + s * shape.bend[1, j])


def propose(x: np.ndarray, moves: Moves, i: int, y: np.ndarray) -> float:
    """Apply move `i` to `x`. Write the proposal in `y`, and return its log Hastings ratio."""
    vectors, is_leap, _, shape = moves
    curved, log_hastings = len(shape.bend) > 0, 0.0
    for j in range(len(x)):
        y[j] = x[j]
    if curved:
        _slide(y, shape, -1.0)
    if is_leap[i]:
        log_hastings = _log_t(y, shape) - _log_t(vectors[i], shape)
        for j in range(len(x)):
            y[j] = vectors[i, j]
    else:
        for j in range(len(x)):
            y[j] += vectors[i, j]  # a step: y = x + jump
    if curved:
        _slide(y, shape, 1.0)
    return log_hastings


class Proposal:
    """A random walk of fixed covariance."""

    adapts = False

    def __init__(self, covariance: np.ndarray) -> None:
        self.dim = len(covariance)
        self.scale = 1.0
        self.leap_share = 0.0
        self._set(covariance, np.zeros(self.dim), np.zeros(self.dim), np.zeros((0, self.dim)))

    def _set(
        self, covariance: np.ndarray, centre: np.ndarray, along: np.ndarray, bend: np.ndarray
    ) -> None:
        self.covariance, self.root = covariance, np.linalg.cholesky(covariance)
        parts = centre, np.linalg.inv(self.root), along, bend
        self.shape = Shape(*map(np.ascontiguousarray, parts))

    def draw(self, n: int, rng: np.random.Generator) -> Moves:
        """Draw the next `n` moves."""
        normals = rng.standard_normal((n, self.dim)) @ self.root.T  # in one dimension, sigma * z
        vectors, is_leap = self.scale * normals, np.zeros(n, dtype=bool)
        if self.leap_share:
            is_leap = rng.random(n) < self.leap_share
            leaps = self.shape.centre + normals * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (n, 1)))
            vectors = np.where(is_leap[:, None], leaps, vectors)
        return Moves(vectors, is_leap, np.full(n, np.nan), self.shape)


def step_covariance(step: ArrayLike, dim: int) -> np.ndarray:
    """Read `step` as one sd, an sd for each of `dim` parameters, or a covariance matrix."""
    size = np.asarray(step, dtype=float)
    if size.shape not in ((), (1,), (dim,), (dim, dim)):
        raise ValueError(
            f"step has shape {size.shape}, but there are {dim} parameters. Give one number, "
            f"{dim} numbers, or a {dim} by {dim} covariance matrix."
        )
    if size.ndim < 2:
        if not (np.isfinite(size) & (size > 0)).all():
            raise ValueError(
                f"step is the sd of the jump, so it must be positive and finite, but it is {size}. "
                "Leave it out to have warm-up choose it."
            )
        return np.diag(np.broadcast_to(size, dim) ** 2)
    symmetric = np.isfinite(size).all() and np.allclose(size, size.T, atol=0)
    if not symmetric or np.linalg.eigvalsh(size).min() <= 0:
        raise ValueError(
            "A matrix given as step is the jump's covariance, so it must be symmetric and "
            "positive definite. np.diag(variances) and np.cov(draws.T) both are."
        )
    return size
