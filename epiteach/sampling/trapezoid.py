"""A curve of straight pieces, and the distribution that has its shape (lesson 01)."""

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, how_many


class Trapezoid:
    """The piecewise-linear curve through ``(knots[i], heights[i])``, zero beyond the ends.

    The heights need not be normalised. Calling the object gives the curve as it was drawn;
    every method describes the distribution that results from dividing it by its `area`.

    Parameters
    ----------
    knots : array_like
        Two or more increasing positions. They need not be evenly spaced.
    heights : array_like
        The curve's height at each knot: none negative, at least one positive.

    Examples
    --------
    >>> ramp = Trapezoid([0, 1], [0, 4])
    >>> ramp.area, float(ramp.cdf(0.5)), float(ramp.quantile(0.25))
    (2.0, 0.25, 0.5)
    """

    def __init__(self, knots: ArrayLike, heights: ArrayLike) -> None:
        self.knots = increasing_points(knots, "The knots")
        self.heights = np.array(heights, dtype=float)
        if self.heights.shape != self.knots.shape:
            raise ValueError(
                f"Give one height for each knot: there are {self.knots.size} knots, but the "
                f"heights have shape {self.heights.shape}."
            )
        bad = ~np.isfinite(self.heights) | (self.heights < 0)
        if bad.any():
            raise ValueError(
                f"The height at {self.knots[bad][0]:g} is {self.heights[bad][0]:g}, but a density "
                "is finite and never negative. If these are logs, pass np.exp(logs - logs.max())."
            )
        self._widths = np.diff(self.knots)
        areas = self._widths * (self.heights[:-1] + self.heights[1:]) / 2
        running = np.concatenate([[0.0], np.cumsum(areas)])
        self.area = float(running[-1])
        if self.area == 0:
            raise ValueError(
                "Every height is zero, so the curve describes no distribution. If the heights "
                "underflowed, compute their logs and pass np.exp(logs - logs.max())."
            )
        self._below = running / self.area  # the CDF at each knot
        self._density = self.heights / self.area
        self._slopes = np.diff(self._density) / self._widths

    def __repr__(self) -> str:
        return f"Trapezoid({self.knots.size} knots from {self.knots[0]:g} to {self.knots[-1]:g})"

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """The height of the curve at `x`, not normalised."""
        return np.interp(np.asarray(x, dtype=float), self.knots, self.heights, left=0, right=0)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The probability density at `x`."""
        return self(x) / self.area

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The probability of a value at or below `x`."""
        inside = np.clip(np.asarray(x, dtype=float), self.knots[0], self.knots[-1])
        i = np.searchsorted(self.knots[1:-1], inside)
        t = inside - self.knots[i]
        return np.clip(self._below[i] + self._density[i] * t + self._slopes[i] * t**2 / 2, 0, 1)

    def quantile(self, u: ArrayLike) -> np.ndarray:
        """The inverse CDF: the value that has probability `u` below it."""
        u = np.asarray(u, dtype=float)
        if not np.all((u >= 0) & (u <= 1)):
            raise ValueError("A probability lies between 0 and 1: write 0.95 for 95%.")
        i = np.searchsorted(self._below[1:-1], u)
        left, rest = self._density[i], u - self._below[i]
        # Solve left * t + slope * t**2 / 2 = rest, in the form that survives a slope of zero.
        reached = np.sqrt(np.maximum(left**2 + 2 * self._slopes[i] * rest, 0))
        t = 2 * rest / np.where(left + reached > 0, left + reached, 1)
        return np.minimum(self.knots[i] + t, self.knots[i + 1])

    def sample(self, n: int, rng: Seed = None) -> np.ndarray:
        """Make `n` independent draws, by passing uniform numbers through the inverse CDF."""
        n = how_many(n, "n", bytes_each=64)
        return self.quantile(np.random.default_rng(rng).random(n))

    def interval(self, prob: float = 0.95) -> tuple[float, float]:
        """The central interval: it holds `prob`, and leaves equal tails on either side."""
        if not 0 < prob < 1:
            raise ValueError(f"prob is {prob}, but must lie between 0 and 1: write 0.95 for 95%.")
        low, high = self.quantile([(1 - prob) / 2, (1 + prob) / 2])
        return float(low), float(high)

    def mean(self) -> float:
        """The mean of the distribution."""
        return self._moment(1, about=0.0)

    def sd(self) -> float:
        """The standard deviation of the distribution."""
        return self._moment(2, about=self.mean()) ** 0.5

    def _moment(self, power: int, about: float) -> float:
        # On each piece the integrand is at most a cubic, for which Simpson's rule is exact.
        left, right = self.knots[:-1], self.knots[1:]
        a, middle, b = (
            (x - about) ** power * self.pdf(x) for x in (left, (left + right) / 2, right)
        )
        return float(self._widths @ (a + 4 * middle + b) / 6)


def increasing_points(points: ArrayLike, what: str) -> np.ndarray:
    """Copy `points` to an array, refusing any that could not be the knots of a curve."""
    array = np.array(points, dtype=float)
    if array.ndim != 1 or array.size < 2:
        raise ValueError(f"{what} must be two or more numbers, such as np.linspace(0, 1, 101).")
    if not (np.isfinite(array).all() and (np.diff(array) > 0).all()):
        raise ValueError(f"{what} must be finite and in increasing order, with no repeats.")
    return array
