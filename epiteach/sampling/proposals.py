"""Where the Metropolis-Hastings loop looks next.

A *step* is the random walk of lesson 03: `Proposal.draw` draws normal jumps, and `propose` adds one
to x. With `step=`, that is all that happens, and you can skip the rest.

`fit` and `pmcmc` have a second kind of move. A *leap* is an independence proposal: it ignores the
current point, and draws from a Student t fitted to the warm-up draws. Where that t resembles the
posterior, accepted leaps are nearly independent draws. Where it does not, steps do the work.

A posterior that lies along a curved ridge is first *straightened*: each point slides across the
ridge, by an amount that depends only on how far along the ridge it is. Sliding keeps volumes, so
it has no Jacobian, and a move made in the straightened space keeps its Hastings ratio.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

DEGREES_OF_FREEDOM = 6.0  # of the t, whose tails should be heavier than the posterior's

# The two directions of `_slide`.
STRAIGHTEN = -1.0
BEND_BACK = 1.0


class Shape(NamedTuple):
    """What a proposal knows of the posterior, in d dimensions.

    The distance along the ridge is s = along @ (x - centre). At that distance, the ridge lies
    bend[0] s² + bend[1] s³ away from a straight line.
    """

    centre: np.ndarray  # (d,): of the t
    whiten: np.ndarray  # (d, d): the inverse of the Cholesky factor of the t's scale
    along: np.ndarray  # (d,)
    bend: np.ndarray  # (2, d), or (0, d) if there is no curved ridge


class Moves(NamedTuple):
    """A batch of moves, drawn in advance because NumPy draws many numbers as fast as one."""

    vectors: np.ndarray  # (n, d): what a step adds, or where a leap lands
    is_leap: np.ndarray  # (n,)
    logp: np.ndarray  # (n,): NaN, until a target works out the density where a leap will land
    shape: Shape

    def after(self, n: int) -> "Moves":
        """A view of all but the first `n`."""
        return Moves(self.vectors[n:], self.is_leap[n:], self.logp[n:], self.shape)


def propose(x: np.ndarray, moves: Moves, i: int, y: np.ndarray) -> float:
    """Apply move `i` to `x`. Write the proposal in `y`, and return its log Hastings ratio.

    It uses loops in place of array arithmetic because compiled code cannot make arrays.
    """
    shape = moves.shape
    vectors = moves.vectors
    is_curved = len(shape.bend) > 0

    for j in range(len(x)):
        y[j] = x[j]
    if is_curved:
        _slide(y, shape, STRAIGHTEN)

    if moves.is_leap[i]:
        # The Hastings ratio is the t's density where we leave, over its density where we land.
        log_hastings = _log_t(y, shape) - _log_t(vectors[i], shape)
        for j in range(len(x)):
            y[j] = vectors[i, j]
    else:
        log_hastings = 0.0  # a step is symmetric
        for j in range(len(x)):
            y[j] += vectors[i, j]  # y = x + jump

    if is_curved:
        _slide(y, shape, BEND_BACK)
    return log_hastings


@register_jitable  # which lets compiled code call it too
def _log_t(x: np.ndarray, shape: Shape) -> float:
    """The log density of the leaps' Student t at `x`, up to a constant."""
    squared_distance = 0.0
    for i in range(len(x)):
        z = 0.0  # row i of whiten @ (x - centre). That matrix is zero above its diagonal.
        for j in range(i + 1):
            z += shape.whiten[i, j] * (x[j] - shape.centre[j])
        squared_distance += z * z
    power = -0.5 * (DEGREES_OF_FREEDOM + len(x))
    return power * math.log1p(squared_distance / DEGREES_OF_FREEDOM)


@register_jitable
def _slide(x: np.ndarray, shape: Shape, direction: float) -> None:
    """Take the ridge's bend out of `x`, or put it back. Neither changes its distance s."""
    s = 0.0
    for j in range(len(x)):
        s += shape.along[j] * (x[j] - shape.centre[j])
    for j in range(len(x)):
        x[j] += direction * s * s * (shape.bend[0, j] + s * shape.bend[1, j])


class Proposal:
    """A random walk of fixed covariance. `AdaptiveProposal` adds the tuning and the leaps."""

    def __init__(self, covariance: np.ndarray) -> None:
        self.dim = len(covariance)
        self.scale = 1.0  # by which each step is multiplied
        self.leap_share = 0.0  # of the moves
        self.set_shape(covariance, centre=np.zeros(self.dim))

    def set_shape(
        self,
        covariance: np.ndarray,
        centre: np.ndarray,
        along: np.ndarray | None = None,
        bend: np.ndarray | None = None,
    ) -> None:
        """Draw moves of this covariance from here on. A curved ridge has `along` and `bend` too."""
        if along is None or bend is None:
            along = np.zeros(self.dim)
            bend = np.zeros((0, self.dim))
        self.covariance = covariance
        self.cholesky = np.linalg.cholesky(covariance)
        # Numba would compile the loop again for arrays that are not contiguous.
        self.shape = Shape(
            centre=np.ascontiguousarray(centre),
            whiten=np.ascontiguousarray(np.linalg.inv(self.cholesky)),
            along=np.ascontiguousarray(along),
            bend=np.ascontiguousarray(bend),
        )

    def draw(self, n: int, rng: np.random.Generator) -> Moves:
        """Draw the next `n` moves."""
        z = rng.standard_normal((n, self.dim))
        normals = z @ self.cholesky.T  # in one dimension, sigma * z
        vectors = self.scale * normals
        is_leap = np.zeros(n, dtype=bool)
        if self.leap_share > 0:
            is_leap = rng.random(n) < self.leap_share
            # A Student t draw is a normal draw, stretched by a random factor.
            chi_square = rng.chisquare(DEGREES_OF_FREEDOM, (n, 1))
            leaps = self.shape.centre + normals * np.sqrt(DEGREES_OF_FREEDOM / chi_square)
            vectors = np.where(is_leap[:, np.newaxis], leaps, vectors)
        return Moves(vectors, is_leap, logp=np.full(n, np.nan), shape=self.shape)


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
        sds = np.broadcast_to(size, dim)
        return np.diag(sds**2)

    is_symmetric = np.isfinite(size).all() and np.allclose(size, size.T, atol=0)
    if not is_symmetric or np.linalg.eigvalsh(size).min() <= 0:
        raise ValueError(
            "A matrix given as step is the jump's covariance, so it must be symmetric and "
            "positive definite. np.diag(variances) and np.cov(draws.T) both are."
        )
    return size
