"""A curve of straight pieces, and the distribution that has its shape (lesson 01)."""

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, count_that_fits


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
        is_bad = ~np.isfinite(self.heights) | (self.heights < 0)
        if is_bad.any():
            first = is_bad.argmax()
            raise ValueError(
                f"The height at {self.knots[first]:g} is {self.heights[first]:g}, but a density "
                "is finite and never negative. If these are logs, pass np.exp(logs - logs.max())."
            )
        self._widths = np.diff(self.knots)
        areas = self._widths * (self.heights[:-1] + self.heights[1:]) / 2
        area_so_far = np.concatenate([[0.0], np.cumsum(areas)])
        self.area = float(area_so_far[-1])
        if self.area == 0:
            raise ValueError(
                "Every height is zero, so the curve describes no distribution. If the heights "
                "underflowed, compute their logs and pass np.exp(logs - logs.max())."
            )
        self._cdf_at_knots = area_so_far / self.area
        self._pdf_at_knots = self.heights / self.area
        self._slopes = np.diff(self._pdf_at_knots) / self._widths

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
        piece = np.searchsorted(self.knots[1:-1], inside)
        t = inside - self.knots[piece]  # how far into that piece

        # The area of the piece up to x is that of a rectangle and a triangle.
        rectangle = self._pdf_at_knots[piece] * t
        triangle = self._slopes[piece] * t**2 / 2
        return np.clip(self._cdf_at_knots[piece] + rectangle + triangle, 0, 1)

    def quantile(self, u: ArrayLike) -> np.ndarray:
        """The inverse CDF: the value that has probability `u` below it."""
        u = np.asarray(u, dtype=float)
        if not np.all((u >= 0) & (u <= 1)):
            raise ValueError("A probability lies between 0 and 1: write 0.95 for 95%.")
        piece = np.searchsorted(self._cdf_at_knots[1:-1], u)
        area_needed = u - self._cdf_at_knots[piece]

        # Solve left * t + slope * t**2 / 2 = area_needed for t, the distance into the piece. The
        # usual formula divides by the slope, which may be zero. So we find the density at the
        # answer, `right`, and use the area of a trapezoid: t * (left + right) / 2.
        left = self._pdf_at_knots[piece]
        right = np.sqrt(np.maximum(left**2 + 2 * self._slopes[piece] * area_needed, 0))
        both_sides = left + right
        t = 2 * area_needed / np.where(both_sides > 0, both_sides, 1)
        return np.minimum(self.knots[piece] + t, self.knots[piece + 1])

    def sample(self, n: int, rng: Seed = None) -> np.ndarray:
        """Make `n` independent draws, by passing uniform numbers through the inverse CDF.

        `rng` is a seed or a NumPy Generator.
        """
        n = count_that_fits(n, "n", bytes_each=64)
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
        """The mean of ``(x - about) ** power``."""

        def integrand(x: np.ndarray) -> np.ndarray:
            return (x - about) ** power * self.pdf(x)

        # On each piece the integrand is at most a cubic, for which Simpson's rule is exact.
        left = self.knots[:-1]
        right = self.knots[1:]
        middle = (left + right) / 2
        weighted = integrand(left) + 4 * integrand(middle) + integrand(right)
        return float(self._widths @ weighted / 6)


def increasing_points(points: ArrayLike, what: str) -> np.ndarray:
    """Copy `points` to an array, refusing any that could not be the knots of a curve."""
    array = np.array(points, dtype=float)
    if array.ndim != 1 or array.size < 2:
        raise ValueError(f"{what} must be two or more numbers, such as np.linspace(0, 1, 101).")
    if not (np.isfinite(array).all() and (np.diff(array) > 0).all()):
        raise ValueError(f"{what} must be finite and in increasing order, with no repeats.")
    return array
