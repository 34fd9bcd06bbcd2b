"""Score a forecast against what happened (lesson 15b).

Before the scores can be worked out, three files bring the two to one form:

    forecast_layout.py   a row for each run, and a column for each time
    forecast_axes.py     which axis of the forecast holds the times
    forecast_pairing.py  a report for each of those times
"""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import labels
from epiteach.inference.forecast_axes import Reports
from epiteach.inference.forecast_layout import runs_by_time
from epiteach.inference.forecast_pairing import pair_by_time
from epiteach.sampling.checking import DataWarning

# The 23 quantiles that forecast hubs ask for: 0.01, 0.025, 0.05, 0.1, ..., 0.95, 0.975 and 0.99.
HUB_LEVELS = (0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99)

SUSPICIOUS_RATIO = 4  # a forecast so many times too high or too low is probably a mix-up


def score(
    forecast: pd.DataFrame | ArrayLike, happened: Reports, *, levels: ArrayLike | None = None
) -> pd.DataFrame:
    """Score a forecast's runs against what happened, by CRPS and WIS. Lower scores are better.

    Parameters
    ----------
    forecast : DataFrame, Series or array
        The table from `forecast` or `predict`, one of its columns, or your own draws. Labels
        such as "draw" and "date" say which way round those are, in a wide or long table or in an
        xarray. A plain array needs a row for each run and a column for each time. The runs should
        include the noise of reporting.
    happened : Series or sequence
        Reports by time, all of which the forecast must cover. Missing ones are left out. A plain
        sequence needs a value for each of the forecast's times. If the table has several series,
        this one's name picks among them.
    levels : array_like, optional
        The quantiles of the weighted interval score: the median, and pairs around it. By default
        they are the 23 that forecast hubs use, from 0.01 to 0.99.

    Returns
    -------
    DataFrame
        By time. "crps" and "wis" are in the data's units. "pit" is the share of runs below the
        report, with ties counted as half. "in_50" and "in_95" say whether those central bands,
        ends included, held it. Take ``.mean()`` for the average scores and the coverage.
    """
    quantile_levels = _read_levels(HUB_LEVELS if levels is None else levels)
    if isinstance(happened, pd.DataFrame | dict) or np.ndim(happened) > 1:
        raise ValueError('Score one series at a time, as in et.score(forecast, data["cases"]).')
    table, reports = pair_by_time(runs_by_time(forecast, happened), happened)

    # From here on, `runs` is by (run, time), and is sorted at each time.
    runs = np.sort(table[reports.index].to_numpy(), axis=0)
    y = reports.to_numpy()
    is_finite = np.isfinite(runs).all(axis=0) & np.isfinite(y)
    if not is_finite.all():
        raise ValueError(
            f"For {labels(reports.index[~is_finite])}, a run or the report is NaN or infinite. If "
            "you took logarithms of counts, use np.log1p, which allows zeros."
        )
    _warn_if_far_off(runs, y)

    low_95, low_50, high_50, high_95 = _quantiles(runs, np.array([0.025, 0.25, 0.75, 0.975]))
    columns = {
        "crps": _continuous_ranked_probability_score(runs, y),
        "wis": _weighted_interval_score(runs, y, quantile_levels),
        "pit": _probability_integral_transform(runs, y),
        "in_50": (low_50 <= y) & (y <= high_50),
        "in_95": (low_95 <= y) & (y <= high_95),
    }
    return pd.DataFrame(columns, index=reports.index.rename("time"))


def _continuous_ranked_probability_score(sorted_runs: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The mean distance from a run to the report, less half the mean distance between two runs."""
    mean_error = np.abs(sorted_runs - y).mean(axis=0)

    # In the sum over all pairs, a run is added once for each run below it, and subtracted once for
    # each above it. So the pairs need not be formed.
    n = len(sorted_runs)
    runs_below = np.arange(n)
    runs_above = n - 1 - runs_below
    half_mean_distance = (runs_below - runs_above) @ sorted_runs / n**2
    return mean_error - half_mean_distance


def _weighted_interval_score(runs: np.ndarray, y: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """It equals twice the mean, over the levels, of each quantile's pinball loss."""
    errors = y - _quantiles(runs, levels)  # by (level, time)
    level = levels[:, None]
    pinball_loss = errors * np.where(errors < 0, level - 1, level)
    return 2 * np.mean(pinball_loss, axis=0)


def _probability_integral_transform(runs: np.ndarray, y: np.ndarray) -> np.ndarray:
    share_below = np.mean(runs < y, axis=0)
    share_tied = np.mean(runs == y, axis=0)
    return share_below + share_tied / 2


def _quantiles(runs: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """By (level, time). Each is one of the runs, so that a quantile of counts is a count."""
    return np.quantile(runs, levels, axis=0, method="inverted_cdf")


def _read_levels(levels: ArrayLike) -> np.ndarray:
    """The levels in order, if they are the median and pairs around it."""
    shares = np.unique(np.asarray(levels, dtype=float))
    has_middle = len(shares) % 2 == 1
    is_symmetric = np.allclose(shares + shares[::-1], 1)
    if not (has_middle and is_symmetric and shares[0] > 0):
        raise ValueError(
            "levels must hold 0.5 and both ends of each band, as shares between 0 and 1, such as "
            f"[0.1, 0.25, 0.5, 0.75, 0.9]. They are {levels!r}."
        )
    return shares


def _warn_if_far_off(sorted_runs: np.ndarray, y: np.ndarray) -> None:
    """A forecast that misses every report by far was more likely given the wrong reports."""
    lowest = sorted_runs[0]
    median = sorted_runs[len(sorted_runs) // 2]
    highest = sorted_runs[-1]
    is_far_above = (y > highest) & (y > SUSPICIOUS_RATIO * median) & (median > 0)
    is_far_below = (y < lowest) & (y < median / SUSPICIOUS_RATIO) & (y >= 0)
    if is_far_above.all() or is_far_below.all():
        side = "above" if is_far_above.all() else "below"
        warnings.warn(
            f"Every report is {side} all the runs, and over {SUSPICIOUS_RATIO} "
            "times off their median. Unless the forecast is that bad, check that both are of the "
            "same series, cover the same period, and are on the same scale.",
            DataWarning,
            stacklevel=3,  # the caller of `score`
        )
