"""The renewal equation run backwards, to estimate Rt from daily counts.

A day's *infectiousness* is the sum of the earlier days' cases, each weighted by the generation
interval. The day's new infections are Poisson, with a mean of Rt times that infectiousness.
"""

import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import label, labels
from epiteach.growth.daily_counts import WITHOUT_DAILY_COUNTS, daily_counts
from epiteach.growth.intervals import Empirical, Interval, generation_weights
from epiteach.sampling.checking import DataWarning, positive, whole

WEEK = 7  # days

# With less infectiousness than this in a window, its estimate would be mostly the prior. Under the
# default prior, an infectiousness of 0.2 has as much weight as the prior has.
LEAST_INFECTIOUSNESS = 0.2
LEAST_INFECTIOUSNESS_WITHOUT_CASES = 1.0

ALLOWED_BIAS = 0.03  # relative, in Rt, from the cases before the first report
FASTEST_GROWTH = 3  # a day, up or down, that the correction for rounding allows for


def rt(
    cases: ArrayLike,
    weights: Interval | ArrayLike,
    window: int = 7,
    *,
    prior_mean: float = 5.0,
    prior_sd: float = 5.0,
    imported: ArrayLike | None = None,
) -> pd.DataFrame:
    """Estimate the reproduction number over a sliding window (Cori et al. 2013).

    Parameters
    ----------
    cases
        Daily counts, the imported ones included: a Series by date or day number, or a sequence.
    weights
        Weights by lag in days, with ``weights[0]`` for lag 0, or one of `et.intervals`.
    window
        The days over which Rt is taken to be constant. The first window starts on the second day.
    prior_mean, prior_sd
        The gamma prior for Rt.
    imported
        How many of each day's `cases` were infected elsewhere. They infect others, but nobody here
        infected them. A Series may leave out the days that had none.

    Returns
    -------
    A DataFrame by each window's last day: the posterior's `mean` and `sd`, its central 95%
    interval from `low` to `high`, and how many `reports` the window holds.

    Warns
    -----
    DataWarning
        Rt is NaN, and the warning says where, if people infected before the first report would
        change it much, or if so few were infectious that it would be only the prior.

    Notes
    -----
    A NaN or a skipped date is left out of its windows. That day's cases still infected others,
    so for that purpose alone they are interpolated. Rt is NaN where over half of a window's
    infectiousness is interpolated.
    """
    from scipy.special import gammaincinv

    interval, lag_weights = generation_weights(weights)
    window = whole(window, "window")
    prior_mean = positive(prior_mean, "prior_mean")
    prior_sd = positive(prior_sd, "prior_sd")
    series, imported_counts = daily_counts(cases, imported)
    if window >= len(series):
        raise ValueError(
            f"A window of {window} days needs at least {window + 1} days of counts, but there "
            f"are {len(series)}. Choose a shorter window."
        )

    # These have a value for each day.
    is_reported = series.notna().to_numpy()
    counts = series.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    local_counts = np.maximum(counts - imported_counts, 0)

    # From here on, each array has a value for each window.
    windows = _Windows(window, is_reported)
    last_days = series.index[window:]
    reports = windows.total(np.ones(len(series)))
    infections = windows.total(local_counts)
    infectiousness = windows.infectiousness(counts, lag_weights)

    interpolated = windows.infectiousness(counts * ~is_reported, lag_weights)
    has_data = (reports > 0) & (interpolated <= infectiousness / 2)
    weights_without_lag_0 = np.r_[0, lag_weights[1:]]
    from_earlier_days = windows.infectiousness(counts, weights_without_lag_0)
    if not (has_data & (from_earlier_days > 0)).any():
        raise ValueError(
            "No window has enough reported cases before it to estimate Rt. Choose a stretch with "
            f"more cases and fewer gaps. {WITHOUT_DAILY_COUNTS}"
        )

    least = np.where(infections > 0, LEAST_INFECTIOUSNESS, LEAST_INFECTIOUSNESS_WITHOUT_CASES)
    is_only_prior = has_data & (from_earlier_days < least)

    # Cases from before the first report matter if they would move Rt by more than the allowed
    # bias, and also by more than its own sd.
    unseen = _unseen_infectiousness(windows, counts, local_counts, lag_weights)
    relative_sd = 1 / np.sqrt(1 + infections)
    most_unseen = infectiousness * np.maximum(ALLOWED_BIAS, relative_sd)
    is_too_early = has_data & ~is_only_prior & (unseen > most_unseen)
    _warn_of_missing_estimates(last_days[is_too_early], last_days[is_only_prior], series.index[0])

    if not isinstance(interval, Empirical):
        growth = _daily_growth(windows, counts, infectiousness, lag_weights)
        infectiousness = infectiousness * _rounding_correction(interval, lag_weights, growth)

    # The gamma prior is conjugate to the Poisson counts, so the posterior is a gamma too.
    prior_shape = (prior_mean / prior_sd) ** 2
    prior_rate = prior_mean / prior_sd**2
    is_estimated = has_data & ~is_only_prior & ~is_too_early
    shape = np.where(is_estimated, prior_shape + infections, np.nan)
    rate = prior_rate + infectiousness
    columns = {
        "mean": shape / rate,
        "sd": np.sqrt(shape) / rate,
        "low": gammaincinv(shape, 0.025) / rate,
        "high": gammaincinv(shape, 0.975) / rate,
        "reports": reports.astype(int),
    }
    return pd.DataFrame(columns, index=last_days)


class _Windows:
    """Sums over each sliding window of `length` days. A day with no report is left out."""

    def __init__(self, length: int, is_reported: np.ndarray) -> None:
        self.length = length
        self.is_reported = is_reported

    def total(self, daily: np.ndarray) -> np.ndarray:
        """Each window's sum of a quantity that has a value for each day."""
        on_reported_days = daily * self.is_reported
        # The first day is in no window, because nobody before it is known to have been infectious.
        return np.convolve(on_reported_days[1:], np.ones(self.length), mode="valid")

    def infectiousness(self, counts: np.ndarray, lag_weights: np.ndarray) -> np.ndarray:
        """Each window's infectiousness from daily `counts`, which may begin before the reports."""
        daily = np.convolve(counts, lag_weights)
        days_before_reports = len(counts) - len(self.is_reported)
        return self.total(daily[days_before_reports : len(counts)])


def _unseen_infectiousness(
    windows: _Windows, counts: np.ndarray, local_counts: np.ndarray, lag_weights: np.ndarray
) -> np.ndarray:
    """A guess at each window's infectiousness from the cases that came before the reports."""
    # A few zeros at the start may be days before anyone was counting. After a whole week of zeros,
    # argmax gives 0, and the zeros are believed.
    first_day = int((counts[:WEEK] > 0).argmax())
    earlier_counts = _extrapolate_backwards(local_counts[first_day:], len(lag_weights) + first_day)
    no_later_cases = np.zeros(len(counts) - first_day)
    return windows.infectiousness(np.r_[earlier_counts, no_later_cases], lag_weights)


def _extrapolate_backwards(counts: np.ndarray, days: int) -> np.ndarray:
    """A guess at the counts of so many `days` before the first, from the early trend."""
    # The trend compares the first week with the second or, in a short series, its two halves.
    span = max(min(WEEK, len(counts) // 2), 1)
    first_total = counts[:span].sum()
    second_total = counts[span : 2 * span].sum()
    growth = np.log((second_total + 1) / (first_total + 1)) / span

    # If one of the first counts is far below the others, the outbreak was only beginning.
    first_counts = _first_counts(counts)
    is_under_way = min(first_counts) > max(first_counts) / 10
    level = np.median(first_counts) * np.exp(-growth) if is_under_way else 0.0

    # Cases that are falling fast would otherwise be traced back to absurd numbers.
    log_change = np.minimum(growth * np.arange(-days, 0), 10)
    return level * np.exp(log_change)


def _first_counts(counts: np.ndarray) -> list[float]:
    """The first three counts, skipping any day of the week on which cases are never reported."""
    first_week = counts[:WEEK]
    second_week = counts[WEEK : 2 * WEEK]
    kept = []
    for count, count_a_week_later in zip_longest(first_week, second_week):
        is_closed_weekday = count == 0 and count_a_week_later == 0
        if not is_closed_weekday:
            kept.append(count)
    if not kept:
        return [0.0]
    return kept[:3]


def _daily_growth(
    windows: _Windows, counts: np.ndarray, infectiousness: np.ndarray, lag_weights: np.ndarray
) -> np.ndarray:
    """A cautious estimate of the growth rate in each window."""
    counts_a_day_earlier = np.r_[0, counts[:-1]]
    infectiousness_a_day_earlier = windows.infectiousness(counts_a_day_earlier, lag_weights)
    growth_of_counts = _log_ratio(windows.total(counts), windows.total(counts_a_day_earlier))
    growth_of_infectiousness = _log_ratio(infectiousness, infectiousness_a_day_earlier)

    # A jump in the counts is not growth unless the infectiousness moves with it. The median with
    # zero is the slower of the two rates, or zero if they have opposite signs.
    no_growth = np.zeros(len(infectiousness))
    return np.median([growth_of_counts, growth_of_infectiousness, no_growth], axis=0)


def _log_ratio(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    return np.log((later + 0.5) / (earlier + 0.5))  # half a case keeps it finite if either is zero


def _rounding_correction(
    interval: Interval, lag_weights: np.ndarray, growth: np.ndarray
) -> np.ndarray:
    """The factor that undoes the rounding of a shape to whole days, at each rate of `growth`.

    With it, exponential growth gives exactly the R of `r0_from_growth`, however short the interval.
    """
    fastest_fall = min(
        FASTEST_GROWTH,
        0.95 * interval.tail_rate,  # the moment generating function diverges at the tail rate
        500 / len(lag_weights),  # exp(-growth * lag) must not overflow
    )
    growth = growth.clip(-fastest_fall, FASTEST_GROWTH)
    # A Gaussian interval would warn again of its negative part.
    with warnings.catch_warnings(action="ignore"):
        exact_mgf = interval.mgf(-growth)
        rounded_mgf = np.polynomial.polynomial.polyval(np.exp(-growth), lag_weights)
        return exact_mgf / rounded_mgf


def _warn_of_missing_estimates(
    too_early: pd.Index, only_prior: pd.Index, first_day: float | pd.Timestamp
) -> None:
    """Say why Rt is NaN in the windows that end on these days."""
    if len(too_early):
        warnings.warn(
            f"The history is too short, so Rt is NaN up to {label(too_early[-1])}: cases seem to "
            f"have been going before {label(first_day)}, and their infections would be put down to "
            "the few that were seen. Give earlier counts, and cut the result instead. If the "
            "outbreak did begin then, mark the first cases with imported=.",
            DataWarning,
            stacklevel=3,
        )
    if len(only_prior):
        warnings.warn(
            f"Rt is NaN on {labels(only_prior)}. Next to nobody was infectious then, so an "
            "estimate would be only the prior. If cases came from elsewhere, give imported=.",
            DataWarning,
            stacklevel=3,
        )
