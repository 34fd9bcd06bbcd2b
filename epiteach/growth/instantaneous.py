"""The renewal equation run backwards, to estimate Rt from daily counts."""

import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import day_numbers, has_backlog, index_like, label, labels
from epiteach.growth.incidence import check_counts
from epiteach.growth.intervals import Empirical, Interval, as_interval
from epiteach.sampling.checking import DataWarning, positive, whole

_WITHOUT_DAILY_COUNTS = (
    "et.growth_rate needs no daily counts: fit it to a few reports at a time, and turn each "
    "rate into a reproduction number with et.r0_from_growth."
)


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
        sway it, or if so few were infectious that it would be only the prior.

    Notes
    -----
    A NaN or a skipped date is left out of its windows. That day's cases still infected others,
    so for that purpose alone they are interpolated. Rt is NaN where over half of a window's
    infectiousness is interpolated.
    """
    from scipy.special import gammaincinv

    interval, table = _by_lag(weights)
    window = whole(window, "window")
    prior_mean, prior_sd = positive(prior_mean, "prior_mean"), positive(prior_sd, "prior_sd")
    series, from_elsewhere = _every_day(cases, imported)
    if window >= len(series):
        raise ValueError(
            f"A window of {window} days needs at least {window + 1} days of counts, but there "
            f"are {len(series)}. Choose a shorter window."
        )
    seen, index = series.notna().to_numpy(), series.index[window:]
    filled = series.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    local = np.maximum(filled - from_elsewhere, 0)

    def window_sums(daily: np.ndarray) -> np.ndarray:
        return np.convolve((daily * seen)[1:], np.ones(window), "valid")

    def infectiousness(counts: np.ndarray, table: np.ndarray = table) -> np.ndarray:
        """By window. `counts` may begin before the first report."""
        return window_sums(np.convolve(counts, table)[len(counts) - len(seen) : len(counts)])

    infections, pressure = window_sums(local), infectiousness(filled)
    earlier = infectiousness(filled, np.r_[0, table[1:]])
    reported = window_sums(np.ones(len(seen))) > 0
    reported &= infectiousness(filled * ~seen) <= pressure / 2
    if not (reported & (earlier > 0)).any():
        raise ValueError(
            "No window has enough reported cases before it to estimate Rt. Choose a stretch with "
            f"more cases and fewer gaps. {_WITHOUT_DAILY_COUNTS}"
        )
    # Under the default prior, an infectiousness of 0.2 would make the estimate half prior.
    prior_only = reported & (earlier < np.where(infections > 0, 0.2, 1.0))
    first = int((filled[:7] > 0).argmax())  # a few zeros may be days before anyone was counting
    history = _history(local[first:], len(table) + first)
    unseen = infectiousness(np.r_[history, np.zeros(len(seen) - first)])
    # What is unseen matters once it would move Rt by over 3%, and by more than its own sd.
    allowed = pressure * np.maximum(0.03, 1 / np.sqrt(1 + infections))
    too_early = reported & ~prior_only & (unseen > allowed)
    _explain(index[too_early], index[prior_only], series.index[0])

    if not isinstance(interval, Empirical):
        # A jump in the counts is no growth rate, unless infectiousness moves with it.
        yesterday = np.r_[0, filled[:-1]]
        of_counts = np.log((window_sums(filled) + 0.5) / (window_sums(yesterday) + 0.5))
        of_pressure = np.log((pressure + 0.5) / (infectiousness(yesterday) + 0.5))
        growth = np.median([of_counts, of_pressure, np.zeros(len(index))], axis=0)
        pressure = pressure * _rounding(interval, table, growth)
    known = reported & ~prior_only & ~too_early
    shape = np.where(known, (prior_mean / prior_sd) ** 2 + infections, np.nan)
    rate = prior_mean / prior_sd**2 + pressure
    columns = {
        "mean": shape / rate,
        "sd": np.sqrt(shape) / rate,
        "low": gammaincinv(shape, 0.025) / rate,
        "high": gammaincinv(shape, 0.975) / rate,
        "reports": window_sums(np.ones(len(seen))).astype(int),
    }
    return pd.DataFrame(columns, index)


def _by_lag(weights: Interval | ArrayLike) -> tuple[Interval, np.ndarray]:
    """The interval, and its weights by lag in days. Those at lag 0 infect on the same day."""
    interval = as_interval(weights)
    if not isinstance(interval, Empirical):
        interval.warn_if_negative()
        return interval, interval.shares(1.0)
    table = interval.weights()
    if table[0] > 0 and not isinstance(weights, Empirical):
        raise ValueError(
            f"weights[0] is {table[0]:.3g}, but it stands for lag 0. If your weights start at lag "
            "1, put a 0 in front. If people do infect others on the day of their own infection, "
            "say so with et.intervals.Empirical(weights)."
        )
    return interval, table


def _rounding(interval: Interval, table: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The factor that undoes the rounding of a shape to whole days, at each rate of `growth`.

    With it, exponential growth gives exactly the R of `r0_from_growth`, however short the interval.
    """
    growth = growth.clip(-min(0.95 * interval.tail_rate, 3, 500 / len(table)), 3)
    with warnings.catch_warnings(action="ignore"):  # a Gaussian has had its warning
        return interval.mgf(-growth) / np.polynomial.polynomial.polyval(np.exp(-growth), table)


def _history(counts: np.ndarray, days: int) -> np.ndarray:
    """A guess at the days before the first report: the early trend, carried backwards."""
    n = max(min(7, len(counts) // 2), 1)
    growth = np.log((counts[n : 2 * n].sum() + 1) / (counts[:n].sum() + 1)) / n
    # A lull in the first days shows a beginning, unless that weekday never has cases.
    early = [x for x, week_on in zip_longest(counts[:7], counts[7:14], fillvalue=1) if x or week_on]
    early = early[:3] or [0.0]
    level = np.median(early) * np.exp(-growth) if min(early) > max(early) / 10 else 0.0
    return level * np.exp(np.minimum(growth * np.arange(-days, 0), 10))


def _explain(too_early: pd.Index, prior_only: pd.Index, first: object) -> None:
    if len(too_early):
        warnings.warn(
            f"The history is too short, so Rt is NaN up to {label(too_early[-1])}: cases seem to "
            f"have been going before {label(first)}, and their infections would be put down to "
            "the few that were seen. Give earlier counts, and cut the result instead. If the "
            "outbreak did begin then, mark the first cases with imported=.",
            DataWarning,
            stacklevel=3,
        )
    if len(prior_only):
        warnings.warn(
            f"Rt is NaN on {labels(prior_only)}. Next to nobody was infectious then, so an "
            "estimate would be only the prior. If cases came from elsewhere, give imported=.",
            DataWarning,
            stacklevel=3,
        )


def _every_day(cases: ArrayLike, imported: ArrayLike | None) -> tuple[pd.Series, np.ndarray]:
    """The counts with a row for each day and NaN on the skipped ones, and the imported ones."""
    series, periods = check_counts(cases)
    if not np.isclose(periods.step.length, 1):
        raise ValueError(
            f"rt needs daily counts, but these are {periods.step.length:.4g} days apart, so they "
            f"do not say who fell ill how many days after whom. {_WITHOUT_DAILY_COUNTS}"
        )
    counts = np.stack([series.to_numpy(), _imported(imported, series)])
    if periods.start[0] == -np.inf and has_backlog(counts[0], periods):
        counts[:, 0] = np.nan, 0
        warnings.warn(
            f"The first running total, on {label(series.index[0])}, seems to hold earlier days' "
            "cases too, so it was left out.",
            DataWarning,
            stacklevel=3,
        )
    end = np.round(periods.end - periods.end[0]).astype(int)
    length = np.nan_to_num(periods.end - periods.start, posinf=1).round().clip(1).astype(int)
    if (longer := (length > 1) & series.notna().to_numpy()).any():
        warnings.warn(
            f"The counts on {labels(series.index[longer])} cover more than a day. Each was shared "
            "equally among its days.",
            DataWarning,
            stacklevel=3,
        )
    daily = np.stack([np.full(end[-1] + 1, np.nan), np.zeros(end[-1] + 1)])
    for row in np.flatnonzero(~np.isnan(counts[0])):
        days = slice(max(end[row] + 1 - length[row], 0), end[row] + 1)
        daily[:, days] = counts[:, row, None] / length[row]
    index = index_like(day_numbers(series.index)[0] + np.arange(end[-1] + 1), series.index)
    return pd.Series(daily[0], index), daily[1]


def _imported(imported: ArrayLike | None, cases: pd.Series) -> np.ndarray:
    """How many of each row's cases were imported."""
    if imported is None:
        return np.zeros(len(cases))
    if isinstance(imported, pd.Series):
        try:
            times = imported.index
            if isinstance(cases.index, pd.DatetimeIndex):
                times = pd.to_datetime(times, format="ISO8601").tz_localize(None).normalize()
            by_time = imported.set_axis(times).groupby(level=0).sum(min_count=1)
        except (TypeError, ValueError):
            by_time = imported[:0]
        if len(imported) and not by_time.index.isin(cases.index).any():
            raise ValueError(
                f"imported has none of the days of cases, which start on {label(cases.index[0])}. "
                "Index both in the same way."
            )
        imported = by_time.reindex(cases.index, fill_value=0)
    elif np.shape(imported) != cases.shape:
        raise ValueError(
            f"imported needs a count for each of the {len(cases)} days of cases, or else must be "
            "a Series indexed as they are."
        )
    counts = np.where(cases.isna(), 0.0, np.asarray(imported, float))
    if (wrong := np.flatnonzero(~(counts >= 0) | (counts > cases.to_numpy()))).size:
        row = wrong[0]
        raise ValueError(
            f"On {label(cases.index[row])}, {counts[row]:g} of the {cases.iloc[row]:g} cases are "
            "imported. Give all the cases, local and imported, and in imported= a count from zero "
            "up to those (imported.fillna(0), if a blank means none)."
        )
    return counts
