"""Lesson 16's simulated outbreak, and the reverse-time hazard for its widget."""

import numpy as np
import pandas as pd

from epiteach.growth.intervals import Gamma


def simulated() -> pd.DataFrame:
    """Each case's dates of ``onset`` and of being ``reported``, for onsets up to 2024-02-14.

    R is 1.6, the interval is Gamma(5, 2), and delays are gamma with a mean of 6 days and sd 3.5.
    """
    random = np.random.RandomState(1)  # whose stream never changes
    weights, counts = Gamma(5, 2).weights()[1:], [3] * 5
    while len(counts) < 45:
        recent = counts[::-1][: len(weights)]
        counts.append(random.poisson(1.6 * weights[: len(recent)] @ recent))
    onsets = np.repeat(np.arange(45), counts) + random.uniform(size=sum(counts))
    reports = onsets + random.gamma((6 / 3.5) ** 2, 3.5**2 / 6, len(onsets))
    moments = {"onset": onsets, "reported": reports}
    first = pd.Timestamp("2024-01-01")
    return pd.DataFrame({k: first + pd.to_timedelta(x // 1, unit="D") for k, x in moments.items()})


def share_reported(table: np.ndarray, recent: int) -> np.ndarray:
    """F(d) from a triangle, with NaN for the future, using the reports of the last few days."""
    ago = np.arange(len(table))[::-1, None] - np.arange(table.shape[1])
    used, counts = (ago >= 0) & (ago < recent), np.nan_to_num(table)
    hazard = (counts * used).sum(axis=0) / np.maximum((counts.cumsum(axis=1) * used).sum(axis=0), 1)
    return np.append(np.cumprod(1 - hazard[:0:-1])[::-1], 1)
