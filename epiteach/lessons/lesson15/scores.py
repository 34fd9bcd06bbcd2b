"""What a log-normal forecast can expect to score, when the truth is log-normal too."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from epiteach.inference.scoring import HUB_LEVELS

MEDIAN, SPREAD = 100.0, 0.5  # the truth's median, and the sd of its log
_Z = ndtri((np.arange(400) + 0.5) / 400)
OUTCOMES = MEDIAN * np.exp(SPREAD * _Z)  # evenly spaced quantiles, which stand in for many draws
_LEVELS = np.array(HUB_LEVELS)[:, None]


def _run_error(median: float, spread: float) -> np.ndarray:
    runs = median * np.exp(spread * _Z)
    below, totals = np.searchsorted(runs, OUTCOMES), np.r_[0, runs.cumsum()]
    return (OUTCOMES * (2 * below - len(runs)) + totals[-1] - 2 * totals[below]) / len(runs)


def _crps(median: float, spread: float) -> np.ndarray:
    runs, n = median * np.exp(spread * _Z), len(_Z)
    return _run_error(median, spread) - (2 * np.arange(n) + 1 - n) @ runs / n**2


def _wis(median: float, spread: float) -> np.ndarray:
    misses = OUTCOMES - median * np.exp(spread * ndtri(_LEVELS))
    return 2 * np.mean(misses * (_LEVELS - (misses < 0)), axis=0)


SCORES: dict[str, Callable[[float, float], np.ndarray]] = {  # each gives a score for every outcome
    "CRPS": _crps,
    "weighted interval score": _wis,
    "mean error of the runs": _run_error,
    "CRPS ÷ outcome": lambda median, spread: _crps(median, spread) / OUTCOMES,
}


def expected(score: str, median: float, spread: float) -> float:
    """A forecast's expected score, as a multiple of the honest forecast's."""
    return float(SCORES[score](median, spread).mean() / SCORES[score](MEDIAN, SPREAD).mean())
