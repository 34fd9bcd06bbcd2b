"""Find the change that best explains a model's curves: its amount, its day and its speed.

This tells what a learner's model does, whatever its formulas and its parameters' names are.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from epiteach.lessons.practical09.simulation import WANING, curves

LONGEST_DURATION = 14  # days; anything slower is a trend, and has no day
_STEPS = 16
_LARGEST_STEP = np.array([0.4, 2, 0.5])  # in the log amount, the day and the log duration
_NUDGE = 1e-4


@dataclass(frozen=True)
class Switch:
    """How a change unfolds: along a straight line or a logistic curve, over `duration` days.

    Both fields may be arrays. Every switch is half done half a day after the day of the change.
    """

    duration: Any = 1.0
    is_logistic: Any = False

    def __call__(self, days_after: np.ndarray) -> np.ndarray:
        from_middle = (days_after - 0.5) / self.duration
        straight = np.minimum(1, np.maximum(0, 0.5 + from_middle))
        # The 6 puts 90% of a logistic change within its duration.
        return np.where(self.is_logistic, expit(6 * from_middle), straight)


class Change(NamedTuple):
    """The change nearest to a curve. `distance` is the root mean square of their log ratio."""

    day: float
    switch: Switch
    distance: float


def nearest_changes(
    kind: str, betas: np.ndarray, found: np.ndarray, days: tuple[float, float]
) -> list[Change]:
    """For each curve, the nearest change of this kind, by Gauss-Newton steps from a coarse grid.

    Parameters
    ----------
    kind
        The kind of snag.
    betas
        Each curve's beta.
    found
        The mean reports divided by rho, by (curve, day).
    days
        The earliest and the latest day to consider.
    """
    least, most = (1e-5, 2) if kind == WANING else (1e-3, 20)
    lower = np.array([np.log(least), days[0], 0])
    upper = np.array([np.log(most), days[1], np.log(LONGEST_DURATION)])

    def residuals(x: np.ndarray, is_logistic: Any) -> np.ndarray:
        """`x` holds a log amount, a day and a log duration, by (..., curve, trial)."""
        log_amount, day, log_duration = np.moveaxis(x, -1, 0)
        switch = Switch(np.exp(log_duration), is_logistic)
        tried = curves(betas[:, None], kind, day, np.exp(log_amount), switch)
        log_ratios = np.log((tried + 1) / (found[:, None] + 1))
        return np.nan_to_num(log_ratios, nan=100, posinf=100, neginf=100)

    grid = _coarse_grid(lower, upper)
    starts = grid[_root_mean_square(residuals(grid, False)).argmin(axis=-1)]

    # Each curve has two trials, with a straight switch and with a logistic one.
    is_logistic = np.array([False, True])
    x = np.stack([starts, starts], axis=1)
    nudges = _NUDGE * np.eye(4, 3, k=-1)[:, None, None]  # of nothing, and then of each unknown
    points, distances = [], []
    for _ in range(_STEPS):
        errors, *nudged = residuals(x + nudges, is_logistic)
        points.append(x)
        distances.append(_root_mean_square(errors))
        slopes = np.stack([(each - errors) / _NUDGE for each in nudged], axis=-1)
        x = np.clip(x + _step(x, errors, slopes, lower, upper), lower, upper)

    changes = []
    for curve, table in enumerate(np.swapaxes(distances, 0, 1)):
        step, trial = np.unravel_index(table.argmin(), table.shape)
        _, day, log_duration = points[step][curve, trial]
        switch = Switch(round(float(np.exp(log_duration)), 1), bool(is_logistic[trial]))
        changes.append(Change(float(day), switch, float(table.min())))
    return changes


def _coarse_grid(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Points to start from. Their switch takes a few days, so that moving the day has an effect."""
    log_amounts = np.linspace(lower[0], upper[0], 30)
    day_count = 1 + int((upper[1] - lower[1]) / 2)
    days = np.linspace(lower[1], upper[1], day_count)
    return np.reshape(np.meshgrid(log_amounts, days, np.log(4)), (3, -1)).T


def _step(
    x: np.ndarray, errors: np.ndarray, slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """A Gauss-Newton step of limited length, which leaves alone an unknown held by its bound."""
    gradient = np.einsum("...ti,...t->...i", slopes, errors)
    is_held = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
    free_slopes = np.where(is_held[..., None, :], 0, slopes)
    step = -np.einsum("...it,...t->...i", np.linalg.pinv(free_slopes, rcond=1e-4), errors)
    excess = np.abs(step / _LARGEST_STEP).max(axis=-1, keepdims=True)
    return step / np.maximum(1, excess)


def _root_mean_square(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(errors**2, axis=-1))
