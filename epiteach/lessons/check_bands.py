"""The one judge of bands. It holds a band's edges to the quantiles of the learner's own runs.

So there is no Monte Carlo error to allow for, and a 90% band can be told from a 95% one. The runs
have a row for each simulation or draw, and a column for each day or age.

No Mistake from this file has any credit. A check gives it, with `check_parts.earning`.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from epiteach.lessons.exercises import Mistake, numbers

LEVEL = 0.95
USUAL_LEVELS = (0.95, 0.9, 0.8, 0.5, 0.99, 1.0)  # those that feedback can name
# The end of a 95% interval may leave out 1.5% to 3.5% of the draws. A 90% interval's leaves out 5%.
TAIL_SLACK = 0.01
COUNT_ROUNDING = 0.5  # a quantile of counts may be rounded to a whole number

_MIN_RUNS = 1000
# Limits for the log counts of 1,000 runs. Each is over five Monte Carlo errors.
_MAX_SHIFT = 0.3  # of a day's mean, in standard deviations
_MAX_SPREAD_ERROR = 0.1  # of the days' standard deviations, as a share
_MIN_SD = 0.1  # it stands in for the sd of a day on which nearly every count is 0


def band_of(runs: ArrayLike, level: float = LEVEL) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper edge of the central band that holds this share of the runs."""
    tail = (1 - level) / 2
    low, high = np.quantile(np.asarray(runs), [tail, 1 - tail], axis=0)
    return low, high


def is_quantile(
    value: ArrayLike,
    draws: np.ndarray,
    probability: float,
    rounding: float,
    slack: float = TAIL_SLACK,
) -> bool:
    """Whether `value` is this quantile of the draws, or of each of their columns.

    The probability may be out by `slack`, and the value by a further `rounding`.
    """
    # The usual definitions of a quantile differ by up to one draw.
    slack = max(slack, 1 / len(draws))
    least = np.quantile(draws, max(probability - slack, 0), axis=0, method="lower")
    most = np.quantile(draws, min(probability + slack, 1), axis=0, method="higher")
    return bool(np.all((least - rounding <= value) & (value <= most + rounding)))


def read_curve(answer: object, what: str, length: int, columns: str = "days") -> np.ndarray:
    """Read an answer that has one number for each of `length` days, or other `columns`."""
    if answer is ...:
        raise Mistake("")  # `Exercise.assess` adds the advice to fill it in
    values = numbers(answer, what).squeeze()
    if values.shape != (length,):
        raise Mistake(
            f"{what} should hold one number for each of the {length} {columns}, but has shape "
            f"{values.shape}."
        )
    return values


def read_runs(answer: object, what: str, days: int, noise_advice: str) -> np.ndarray:
    """Read 1,000 or more runs of simulated counts. `noise_advice` says how to get whole numbers."""
    if answer is ...:
        raise Mistake("")
    runs = numbers(answer, what)
    if runs.ndim != 2 or len(runs) < _MIN_RUNS or runs.shape[1] != days:
        raise Mistake(
            f"{what} should have {_MIN_RUNS:,} rows or more, one for each run, and a column for "
            f"each of the {days} days. It has shape {runs.shape}."
        )
    are_counts = np.isfinite(runs) & (runs >= 0) & (runs == runs.round())
    if not are_counts.all():
        raise Mistake(f"{what} should hold counts, which are whole numbers. {noise_advice}")
    return runs


def judge_runs(runs: np.ndarray, what: str, right_runs: np.ndarray, advice: str) -> None:
    """Raise a Mistake unless the counts have the centre and the scatter of the check's own runs."""
    theirs = np.log1p(runs)
    ours = np.log1p(right_runs)
    their_sd = theirs.std(axis=0).clip(min=_MIN_SD)
    our_sd = ours.std(axis=0).clip(min=_MIN_SD)

    shifts = np.abs(theirs.mean(axis=0) - ours.mean(axis=0)) / our_sd
    if shifts.max() > _MAX_SHIFT:
        raise Mistake(f"The counts in {what} are not centred where your fit puts them. {advice}")

    spread_ratio = np.mean(their_sd / our_sd)
    if abs(spread_ratio - 1) > _MAX_SPREAD_ERROR:
        amount = "little" if spread_ratio < 1 else "much"
        raise Mistake(f"The counts in {what} scatter too {amount}. {advice}")


def judge_band(
    band_low: object,
    band_high: object,
    runs: np.ndarray,
    source: str,
    *,
    level: float = LEVEL,
    rounding: float = COUNT_ROUNDING,
    columns: str = "days",
    look_alikes: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Raise a Mistake unless the two answers are the edges of the central band of the runs.

    Parameters
    ----------
    band_low, band_high
        The learner's answers, which have these names in the notebook too.
    runs
        The learner's own runs.
    source
        How the feedback refers to the runs, such as "each column of `predicted`".
    level
        The share of the runs that the band should hold.
    rounding
        How far rounding may have moved an edge.
    columns
        What the feedback calls the columns of `runs`.
    look_alikes
        The feedback for each typical mistake, with the runs that it would give.
    """
    low = read_curve(band_low, "`band_low`", runs.shape[1], columns)
    high = read_curve(band_high, "`band_high`", runs.shape[1], columns)
    found_level = _level_of(low, high, runs, rounding, level)
    if found_level == level:
        return

    tail = (1 - level) / 2
    advice = f"A {level:.0%} band runs from the {tail:g} to the {1 - tail:g} quantile of {source}."
    if found_level is not None:
        raise Mistake(f"Your band holds {found_level:.0%}, and not {level:.0%}. {advice}")
    if _level_of(high, low, runs, rounding, level) is not None:
        raise Mistake("`band_low` and `band_high` are swapped.")
    for feedback, wrong_runs in (look_alikes or {}).items():
        if _level_of(low, high, wrong_runs, rounding, level) is not None:
            raise Mistake(feedback)
    raise Mistake(f"Those are not the right edges. {advice}")


def _level_of(
    low: np.ndarray, high: np.ndarray, runs: np.ndarray, rounding: float, asked_level: float
) -> float | None:
    """The share of the runs that these edges hold, or None if it is none of the usual levels."""
    distances = {}
    for level in (asked_level, *USUAL_LEVELS):
        tail = (1 - level) / 2
        if is_quantile(low, runs, tail, rounding) and is_quantile(high, runs, 1 - tail, rounding):
            distances[level] = np.abs(np.subtract((low, high), band_of(runs, level))).mean()
    # With small counts two levels can both fit, so the nearer one wins. A tie goes to the first.
    return min(distances, key=lambda level: distances[level], default=None)
