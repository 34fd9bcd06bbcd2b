"""Posteriors found by trying every point of a grid (lesson 01)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, count_that_fits, one_of
from epiteach.sampling.progress import progress_bar
from epiteach.sampling.trapezoid import Trapezoid, increasing_points

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 10_000_000


def grid_posterior(logp: Callable[..., ArrayLike], /, **axes: ArrayLike) -> GridPosterior:
    """Evaluate a posterior at every point of a grid.

    Parameters
    ----------
    logp : callable
        The log of prior times likelihood, with one argument for each parameter, in the order
        of `axes`. It is fastest if it accepts arrays; if not, it is called point by point.
    **axes : array_like
        The increasing values to try for each parameter. The posterior is taken to be zero
        beyond them.

    Examples
    --------
    >>> post = grid_posterior(lambda x: -x**2 / 2, x=np.linspace(-6, 6, 1001))
    >>> [round(end, 2) for end in post.marginal("x").interval(0.95)]
    [-1.96, 1.96]
    """
    if not axes:
        raise ValueError("Name the grid, as in grid_posterior(logp, theta=np.linspace(0, 1, 101)).")
    points = {name: increasing_points(axis, f"The values of {name}") for name, axis in axes.items()}
    shape = tuple(axis.size for axis in points.values())
    if math.prod(shape) > MOST_POINTS:
        raise ValueError(
            f"This grid has {math.prod(shape):,} points, and the limit is {MOST_POINTS:,}. Use "
            "fewer values for each parameter, or et.metropolis, which needs no grid."
        )
    mesh = np.meshgrid(*points.values(), indexing="ij")
    columns = {name: values.ravel() for name, values in zip(points, mesh, strict=True)}
    logs = log_density(logp, columns)
    peak = logs.max()
    if peak == -np.inf:
        raise ValueError(
            "The posterior is zero at every point of the grid. Move the grid to where the prior "
            "and the data allow the parameters to be. If logp takes the log of a product, that "
            "may have underflowed: add up the logs of its factors instead."
        )
    heights = np.exp(logs - peak).reshape(shape)  # the largest is 1, so they cannot all underflow
    area = np.sum(heights * _cell_sizes(points))
    log_evidence = float(peak + np.log(area))
    return GridPosterior(points, heights / area, log_evidence)


@dataclass(frozen=True, eq=False, repr=False)
class GridPosterior:
    """A posterior known at the points of a grid, and joined by straight lines between them.

    Attributes
    ----------
    axes : dict of arrays
        The values of each parameter.
    density : ndarray
        The posterior density at each point, with one dimension for each parameter.
    log_evidence : float
        The log of the integral of ``exp(logp)``, by the trapezoid rule. It is log p(y) if
        `logp` kept all its constants.
    """

    axes: dict[str, np.ndarray]
    density: np.ndarray
    log_evidence: float

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis.size} values of {name}" for name, axis in self.axes.items())
        return f"GridPosterior({sizes})"

    @property
    def probability(self) -> np.ndarray:
        """The probability that each point stands for: its density times the size of its cell.

        On an even grid this is the grid approximation p(θi|y) / Σ p(θj|y), except that a point
        on the edge has only half a cell.
        """
        return self.density * _cell_sizes(self.axes)

    def marginal(self, name: str) -> Trapezoid:
        """The posterior of the parameter called `name`, with any others integrated out."""
        one_of(name, self.axes, "parameter")
        other_dimensions = tuple(i for i, other in enumerate(self.axes) if other != name)
        probability = self.probability.sum(axis=other_dimensions)
        axis = self.axes[name]
        return Trapezoid(axis, probability / _trapezoid_weights(axis))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Each parameter's mean and sd, and the ends of its central interval of `prob`."""
        import pandas as pd

        rows = []
        for name in self.axes:
            marginal = self.marginal(name)
            low, high = marginal.interval(prob)
            rows.append((marginal.mean(), marginal.sd(), low, high))
        return pd.DataFrame(rows, index=list(self.axes), columns=["mean", "sd", "low", "high"])

    def sample(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Make `n` independent draws, with a column for each parameter.

        A curve of straight pieces is a sum of triangles, one standing on each point and
        reaching to its neighbours. So we pick a point, then draw from its triangles.

        `rng` is a seed or a NumPy Generator.
        """
        import pandas as pd

        rng = np.random.default_rng(rng)
        n = count_that_fits(n, "n", bytes_each=48 * len(self.axes))
        picked = rng.choice(self.density.size, size=n, p=self.probability.ravel())
        indices = np.unravel_index(picked, self.density.shape)
        draws = {}
        for (name, axis), i in zip(self.axes.items(), indices, strict=True):
            # A point at the end of an axis has a neighbour on one side only.
            left = axis[np.maximum(i - 1, 0)]
            right = axis[np.minimum(i + 1, len(axis) - 1)]
            draws[name] = rng.triangular(left, axis[i], right)
        return pd.DataFrame(draws)


def log_density(logp: Callable[..., ArrayLike], columns: dict[str, np.ndarray]) -> np.ndarray:
    """Evaluate `logp` at the points whose coordinates are `columns`, refusing NaN and +inf."""
    size = len(next(iter(columns.values())))
    with np.errstate(divide="ignore", invalid="ignore"):  # log(0) is fine; NaN is reported below
        logs = _all_at_once(logp, columns, size)
        if logs is None:
            logs = _point_by_point(logp, columns, size)

    is_bad = np.isnan(logs) | (logs == np.inf)
    if is_bad.any():
        first = is_bad.argmax()
        where = ", ".join(f"{name} = {column[first]:g}" for name, column in columns.items())
        if np.isnan(logs[first]):
            raise ValueError(
                f"logp gave NaN at {where}. Look for the log of a negative number, or 0 * log(0), "
                "and return -np.inf for a value that is impossible."
            )
        raise ValueError(f"The density is infinite at {where}. Keep just clear of that point.")
    return logs


def _all_at_once(
    logp: Callable[..., ArrayLike], columns: dict[str, np.ndarray], size: int
) -> np.ndarray | None:
    """Call `logp` on whole arrays. Return None if it seems to be written for single numbers."""
    copies = [column.copy() for column in columns.values()]  # in case it changes its arguments
    try:
        logs = np.asarray(logp(*copies), dtype=float)
    except (TypeError, ValueError):
        return None  # a real fault will happen again when it is called point by point
    return logs if logs.shape == (size,) else None


def _point_by_point(
    logp: Callable[..., ArrayLike], columns: dict[str, np.ndarray], size: int
) -> np.ndarray:
    logs = np.empty(size)
    with progress_bar(size, "Evaluating") as bar:
        for i, point in enumerate(zip(*columns.values(), strict=True)):
            value = logp(*point)
            if value is None or np.size(value) != 1:
                raise ValueError(
                    "logp must return one number for each point. Check that it ends in `return`, "
                    "and that it adds up the log-likelihoods of all the observations."
                )
            logs[i] = np.asarray(value).item()
            bar.update()
    return logs


def _trapezoid_weights(axis: np.ndarray) -> np.ndarray:
    """The trapezoid rule's weights: each point owns half the gap on either side of it."""
    gaps = np.pad(np.diff(axis), 1)
    return (gaps[:-1] + gaps[1:]) / 2


def _cell_sizes(axes: dict[str, np.ndarray]) -> np.ndarray:
    """For each point of the grid, the product of its weights along each axis."""
    weights = [_trapezoid_weights(axis) for axis in axes.values()]
    return reduce(np.multiply.outer, weights)
