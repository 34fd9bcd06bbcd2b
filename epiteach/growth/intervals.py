"""Generation intervals: the time, in days, from being infected to infecting someone else.

Each shape has a `mean`, an `sd`, a distribution function `cdf`, a moment generating function
`mgf` and daily `weights`. `r0_from_growth`, `rt`, `simulate_renewal` and `Renewal` take any of
them. So does an observation model, for the delay from an event to its report.
"""

import warnings
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.sampling.checking import positive, warn_user

__all__ = ["Empirical", "Exponential", "Fixed", "Gamma", "Gaussian", "Interval", "Stages"]

# A table of weights covers the mean and this many sds, but ends once so little weight is left.
MOST_SDS = 12
NEGLIGIBLE_WEIGHT = 1e-6
POINTS_IN_STEP = 200  # at which the distribution function is averaged over one step

MOST_NEGATIVE_SHARE = 0.02  # of an interval, that passes without a warning
SUM_TOLERANCE = 0.0100001  # 0.01, and a little more so that a sum of 0.99 passes despite rounding


class Interval(ABC):
    """The distribution w of a generation interval."""

    mean: float
    sd: float
    # w falls off like exp(-tail_rate * tau), so `mgf` exists only for z < tail_rate.
    tail_rate: float = np.inf

    @abstractmethod
    def cdf(self, tau: ArrayLike) -> np.ndarray:
        """The probability that the interval is at most `tau` days."""

    @abstractmethod
    def _mgf(self, z: np.ndarray) -> np.ndarray:
        """The same as `mgf`, for values of z that are known to be below `tail_rate`."""

    def mgf(self, z: ArrayLike) -> np.ndarray:
        """The moment generating function M(z), which is the mean of exp(z * interval).

        `z` is a rate per day, or an array of them.
        """
        z = np.asarray(z, dtype=float)
        if (z >= self.tail_rate).any():
            raise ValueError(
                f"M(-G) diverges at a growth rate of G = {-z.max():.4g} a day. With {self!r}, "
                f"cases cannot fall faster than {self.tail_rate:.4g} a day, even when R0 is nearly "
                "zero. Check that the rate is per day, or use an interval with a shorter tail."
            )
        return self._mgf(z)

    def weights(self) -> np.ndarray:
        """Probabilities by lag in whole days, starting from lag 0.

        An interval of 3.25 days counts three quarters to lag 3 and a quarter to lag 4, which
        keeps the mean. In daily steps nobody infects on the day of their own infection, so lag
        0's share goes to lag 1. That lengthens a shape with much weight below one day: give `rt`
        and `simulate_renewal` the shape itself, and they allow for it.
        """
        return with_lag_0_moved_to_1(self.shares(step=1.0))

    def shares(self, step: float) -> np.ndarray:
        """Probabilities by lag, in steps of `step` days. Lag 0 includes any negative intervals."""
        longest = self.mean + MOST_SDS * self.sd
        lags = np.arange(int(longest / step) + 2)

        # Averaging the distribution function over each step shares every interval between the two
        # lags on either side of it, in the way that `weights` describes.
        fractions_of_step = (np.arange(POINTS_IN_STEP) + 0.5) / POINTS_IN_STEP
        times = step * (lags[:, None] + fractions_of_step)
        cumulative = self.cdf(times).mean(axis=1)

        last_lag = int(np.searchsorted(cumulative, 1 - NEGLIGIBLE_WEIGHT))
        last_lag = max(last_lag, 1)  # `weights` needs a lag 1
        cumulative = cumulative[: last_lag + 1]
        return np.diff(cumulative, prepend=0).clip(min=0) / cumulative[-1]

    @property
    def negative_share(self) -> float:
        """The probability of an interval below zero."""
        return float(self.cdf(-1e-9))  # just below zero, so that an interval of 0 is not counted

    def warn_if_negative(self) -> None:
        """Warn if much of the interval lies below zero, as a serial interval's can."""
        share = self.negative_share
        if share > MOST_NEGATIVE_SHARE:
            warnings.warn(
                f"{share:.0%} of {self!r} is below zero, but nobody infects others before being "
                "infected. A serial interval can be negative; for the generation interval that is "
                "needed here, use et.intervals.Gamma.",
                stacklevel=4,
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean:.4g}, sd={self.sd:.4g})"


class Gamma(Interval):
    """A gamma distribution: the usual choice when a mean and an sd are all that is known.

    Parameters
    ----------
    mean, sd
        The mean and the standard deviation of the interval, in days.
    """

    def __init__(self, mean: float, sd: float) -> None:
        self.mean = positive(mean, "mean")
        self.sd = positive(sd, "sd")
        self._shape = (self.mean / self.sd) ** 2
        self.tail_rate = self.mean / self.sd**2  # the gamma distribution's rate parameter

    def cdf(self, tau: ArrayLike) -> np.ndarray:
        from scipy.special import gammainc

        return gammainc(self._shape, self.tail_rate * np.maximum(tau, 0))

    def _mgf(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-self._shape * np.log1p(-z / self.tail_rate))


class Exponential(Gamma):
    """The SIR model's interval, for which R0 = 1 + G * mean.

    Parameters
    ----------
    mean
        The mean of the interval, in days.
    """

    def __init__(self, mean: float) -> None:
        super().__init__(mean, sd=mean)


class Gaussian(Interval):
    """A normal distribution. It includes negative intervals, so keep `sd` well below `mean`.

    Parameters
    ----------
    mean, sd
        As in `intervals.Gamma`.
    """

    def __init__(self, mean: float, sd: float) -> None:
        self.mean = positive(mean, "mean")
        self.sd = positive(sd, "sd")

    def cdf(self, tau: ArrayLike) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr((np.asarray(tau) - self.mean) / self.sd)

    def _mgf(self, z: np.ndarray) -> np.ndarray:
        growth_rate = -z
        if (growth_rate * self.sd**2 > self.mean).any():
            warnings.warn(
                f"Above a growth rate of {self.mean / self.sd**2:.3g} a day, the negative "
                f"intervals of {self!r} make R0 fall as growth rises. Use a Gamma interval.",
                stacklevel=4,
            )
        return np.exp(z * self.mean + (z * self.sd) ** 2 / 2)


class Fixed(Interval):
    """Every interval is `mean` days. No other shape with this mean gives a larger R0."""

    def __init__(self, mean: float) -> None:
        self.mean = positive(mean, "mean")
        self.sd = 0.0

    def cdf(self, tau: ArrayLike) -> np.ndarray:
        return 1.0 * (np.asarray(tau) >= self.mean)

    def _mgf(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z * self.mean)


class Stages(Interval):
    """The SEIR model's interval: two exponential stages, given by their mean lengths.

    Parameters
    ----------
    latent, infectious
        The mean latent period and the mean infectious period, in days.
    """

    def __init__(self, latent: float, infectious: float) -> None:
        self.latent = positive(latent, "latent")
        self.infectious = positive(infectious, "infectious")
        self.mean = self.latent + self.infectious
        self.sd = float(np.hypot(self.latent, self.infectious))
        self.tail_rate = 1 / max(self.latent, self.infectious)

    def cdf(self, tau: ArrayLike) -> np.ndarray:
        from scipy.special import exprel

        tau = np.maximum(tau, 0)
        slow_rate = self.tail_rate
        fast_rate = 1 / min(self.latent, self.infectious)
        # The usual formula divides by the difference of the rates, which may be zero. This form
        # stays exact then, because it uses exprel(x) = (exp(x) - 1) / x.
        second_stage = slow_rate * tau * exprel((slow_rate - fast_rate) * tau)
        survival = np.exp(-slow_rate * tau) * (1 + second_stage)
        return 1 - survival

    def _mgf(self, z: np.ndarray) -> np.ndarray:
        return 1 / ((1 - z * self.latent) * (1 - z * self.infectious))

    def __repr__(self) -> str:
        return f"Stages(latent={self.latent:.4g}, infectious={self.infectious:.4g})"


class Empirical(Interval):
    """A table of probabilities by lag in whole days.

    Parameters
    ----------
    weights
        A sequence in which ``weights[0]`` is lag 0, or a Series indexed by lag. They must sum
        to 1, give or take 0.01 for rounding. From observed intervals, in whole days, use
        ``Empirical(np.bincount(days) / len(days))``.
    """

    def __init__(self, weights: ArrayLike) -> None:
        self._table = _lag_table(weights, "the generation interval")
        self._lags = np.arange(len(self._table))
        self.mean = float(self._lags @ self._table)
        variance = (self._lags - self.mean) ** 2 @ self._table
        self.sd = float(np.sqrt(variance))
        if self.mean == 0:
            raise ValueError("All the weight is at lag 0, but an interval must take some time.")

    def cdf(self, tau: ArrayLike) -> np.ndarray:
        is_lag_reached = np.asarray(tau)[..., None] >= self._lags
        return is_lag_reached @ self._table

    def _mgf(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z[..., None] * self._lags) @ self._table

    def weights(self) -> np.ndarray:
        """The table itself, from lag 0."""
        return self._table.copy()


def _lag_table(weights: ArrayLike, what: str) -> np.ndarray:
    """The user's weights, checked, by lag from 0 and with a sum of exactly 1."""
    if np.ndim(weights) != 1:
        raise ValueError(
            f"Give {what} as a shape, such as et.intervals.Gamma(mean=5, sd=2), "
            "or as one row of weights by lag in days, such as [0, 0.2, 0.5, 0.3]."
        )
    table = np.asarray(weights, dtype=float)
    is_share = table >= 0  # which NaN is not
    if not is_share.all():
        raise ValueError(
            f"The weights of {what} are shares, so none can be negative or missing, but one is "
            f"{table[~is_share][0]:g}. Give 0 for a lag that never happens."
        )
    if abs(table.sum() - 1) > SUM_TOLERANCE:
        raise ValueError(
            f"The weights of {what} are shares, but they sum to {table.sum():.4g}, not 1. "
            "If they are counts or percentages, divide them by their sum."
        )
    if isinstance(weights, pd.Series):
        table = np.bincount(_as_lags(weights.index), weights=table)
    return table / table.sum()


def _as_lags(index: pd.Index) -> np.ndarray:
    lags = index.to_numpy()
    are_numbers = lags.dtype.kind in "iuf"  # integers, unsigned integers and floats
    if not are_numbers or not np.all((lags >= 0) & (lags % 1 == 0)):
        raise ValueError("A Series of weights must be indexed by lag: 0, 1, 2, ... days.")
    return lags.astype(int)


def with_lag_0_moved_to_1(shares: np.ndarray) -> np.ndarray:
    """Weights for a simulation, in which nobody infects in the step of their own infection."""
    weights = shares.copy()
    weights[1] += weights[0]
    weights[0] = 0
    return weights


def as_interval(interval: Interval | ArrayLike) -> Interval:
    """Let a table of weights stand wherever an interval is asked for."""
    return interval if isinstance(interval, Interval) else Empirical(interval)


def generation_weights(weights: Interval | ArrayLike) -> tuple[Interval, np.ndarray]:
    """The interval, and its weights by lag in days. Those at lag 0 infect on the same day."""
    interval = as_interval(weights)
    if not isinstance(interval, Empirical):
        interval.warn_if_negative()
        return interval, interval.shares(step=1.0)

    lag_weights = interval.weights()
    if lag_weights[0] > 0 and not isinstance(weights, Empirical):
        raise ValueError(
            f"weights[0] is {lag_weights[0]:.3g}, but it stands for lag 0. If your weights start "
            "at lag 1, put a 0 in front. If people do infect others on the day of their own "
            "infection, say so with et.intervals.Empirical(weights)."
        )
    return interval, lag_weights


def delay_weights(delay: Interval | ArrayLike) -> np.ndarray:
    """The share of events that are reported after 0, 1, 2, ... days."""
    if isinstance(delay, Empirical):
        return delay.weights()
    if not isinstance(delay, Interval):
        return _lag_table(delay, "the delay")

    negative_share = delay.negative_share
    if negative_share > MOST_NEGATIVE_SHARE:
        warn_user(
            f"{negative_share:.0%} of the delay {delay!r} is below zero, and is taken as no delay. "
            "Nothing is reported before it happens, so use et.intervals.Gamma."
        )
    return delay.shares(step=1.0)


def weights_as_text(weights: np.ndarray) -> str:
    """The weights as a list, rounded so that the text is the same on every computer."""
    return "[" + ", ".join(f"{weight:g}" for weight in weights.round(6)) + "]"
