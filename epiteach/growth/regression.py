"""The growth rate of case counts, by Poisson or negative-binomial regression."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import Periods
from epiteach.growth.count_regression import CountRegression
from epiteach.growth.incidence import FEWEST_REPORTS, check_counts
from epiteach.growth.intervals import Interval, as_interval
from epiteach.growth.reproduction import r0_from_growth
from epiteach.sampling.checking import Seed, count_that_fits
from epiteach.sampling.posterior import Posterior

MOST_ROUNDS = 50  # of fitting the line, when the periods differ in length
LARGEST_TRUSTED_DISPERSION = 2


@dataclass(frozen=True, repr=False, eq=False)
class Growth:
    """A fit of log E[y] = intercept + rate * t, with t in days since the first row.

    A count of a longer or shorter period than the first row's is larger or smaller to match.

    Attributes
    ----------
    rate, se
        The growth rate G per day, and its standard error.
    intercept
        The log of the expected count in the first row.
    size
        k in variance = mean + mean**2 / k. It is infinite for Poisson counts.
    dispersion
        The squared residuals over the variance that the fit assumes. Near 1 if that is right.
    fitted
        The expected count in each row, the missing ones included.
    """

    rate: float
    se: float
    intercept: float
    size: float
    dispersion: float
    fitted: pd.Series

    @property
    def doubling_time(self) -> float:
        """log 2 / rate, in days. A negative value is a halving time."""
        if self.rate == 0:
            return np.inf
        return float(np.log(2) / self.rate)

    def confidence_interval(self, prob: float = 0.95) -> tuple[float, float]:
        """The interval for the growth rate at the level `prob`, by the normal approximation."""
        if not 0 < prob < 1:
            raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob}.")
        z = NormalDist().inv_cdf((1 + prob) / 2)
        half_width = z * self.se
        return self.rate - half_width, self.rate + half_width

    def r0(
        self,
        interval: Interval | ArrayLike,
        mean_se: float = 0.0,
        draws: int = 20_000,
        rng: Seed = None,
    ) -> Posterior:
        """Carry the uncertainty in the growth rate and in the generation interval to R0.

        Parameters
        ----------
        interval
            One of `et.intervals`, or weights by lag in days.
        mean_se
            The standard error of the interval's mean, in days (not the interval's own sd). Each
            draw stretches the whole interval to a log-normal mean with this standard error.
        draws
            How many draws to make.
        rng
            A seed, or a NumPy Generator.

        Returns
        -------
        Independent draws of "G", "R0" and, if it is uncertain, the mean interval "Tc".
        """
        if not 0 <= mean_se < np.inf:
            raise ValueError(f"mean_se must be zero or a positive number of days, not {mean_se}.")
        draws = count_that_fits(draws, "draws", bytes_each=64)
        interval = as_interval(interval)
        rng = np.random.default_rng(rng)
        interval.mgf(-self.rate)  # raises an error if the estimate itself falls impossibly fast

        one_chain = (1, draws)
        rate = rng.normal(self.rate, self.se, one_chain)
        # The stretch is log-normal, with a mean of 1.
        log_variance = np.log1p((mean_se / interval.mean) ** 2)
        stretch = rng.lognormal(-log_variance / 2, np.sqrt(log_variance), one_chain)

        # Stretching every interval by s turns M(z) into M(s z).
        scaled_rate = rate * stretch
        # As a fall nears the fastest that the interval allows, R0 tends to 0. So a draw that falls
        # even faster gets an R0 of 0.
        is_possible = scaled_rate > -interval.tail_rate
        r0 = np.zeros_like(rate)
        r0[is_possible] = r0_from_growth(scaled_rate[is_possible], interval)

        quantities = {"G": rate}
        if mean_se > 0:
            quantities["Tc"] = stretch * interval.mean
        quantities["R0"] = r0
        return Posterior(quantities)

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        estimate = (
            f"Growth rate {self.rate:.3f} a day (se {self.se:.2g}; 95% interval "
            f"{low:.3f} to {high:.3f})"
        )

        if low < 0 < high:
            trend = "The data do not tell whether cases are rising or falling"
        else:
            change = "double" if self.rate > 0 else "halve"
            trend = f"Cases {change} every {abs(self.doubling_time):.1f} days"

        if np.isfinite(self.size):
            scatter = f"Negative binomial counts, of size {self.size:.3g}"
        else:
            scatter = f"Poisson counts, with dispersion {self.dispersion:.1f}"
            if self.dispersion > LARGEST_TRUSTED_DISPERSION:
                scatter += ': too scattered to trust this se. Try family="negative_binomial"'
        return "\n".join([estimate, trend, scatter])


def growth_rate(cases: ArrayLike, family: str = "poisson") -> Growth:
    """Fit exponential growth to counts of new cases, by maximum likelihood.

    Parameters
    ----------
    cases
        A Series indexed by date or day number, or a sequence of daily counts. Zeros are data.
        A NaN or a skipped date is a missing report, and is left out. The rate is per day
        whether the reports are daily, weekly or monthly. The first of a file's running totals is
        left out too, because nothing says how far back it reaches.
    family
        "poisson", or "negative_binomial" for counts that scatter more, as most real ones do.

    Returns
    -------
    Growth
        The rate, its standard error and the fitted counts.
    """
    if family not in ("poisson", "negative_binomial"):
        raise ValueError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
    series, periods = check_counts(cases)
    is_used = _rows_to_fit(series, periods)
    y = series.to_numpy()[is_used]
    if not y[1:].any() or not y[:-1].any():
        raise ValueError(
            "Only the first or the last report has any cases, so the best-fitting growth rate "
            "is infinite. Choose a longer stretch of time."
        )

    # A first running total has no start, and is taken to cover one usual step.
    lengths = np.where(np.isfinite(periods.start), periods.end - periods.start, periods.step.length)
    lengths = lengths.clip(min=1e-9)
    middles = periods.end - lengths / 2
    centred_middles = middles - middles[is_used].mean()
    are_equally_long = np.ptp(lengths) < 1e-6

    # If the periods differ in length, their offsets and times depend on the rate. The line is then
    # fitted again until the rate stops changing, which takes a few rounds.
    rate = 0.0
    for _ in range(MOST_ROUNDS):
        previous_rate = rate
        offset, t = _offsets_and_times(rate, centred_middles, lengths)
        regression = CountRegression(t[is_used], offset[is_used], y)
        size = np.inf if family == "poisson" else regression.best_size()
        level, rate = regression.best_line(size)
        if are_equally_long or abs(rate - previous_rate) < 1e-9:
            break

    log_mean = level + rate * t + offset
    fitted = pd.Series(np.exp(log_mean), index=series.index, name="fitted")
    # A mean that has underflowed to zero would be divided by.
    mean = fitted.to_numpy()[is_used].clip(min=np.finfo(float).tiny)
    return Growth(
        rate=float(rate),
        se=regression.standard_error_of_slope(mean, size),
        intercept=float(log_mean[0]),
        size=size,
        dispersion=regression.dispersion(mean, size),
        fitted=fitted,
    )


def _rows_to_fit(series: pd.Series, periods: Periods) -> np.ndarray:
    """Which rows have a report. A first running total is left out, unless too few would remain."""
    is_reported = series.notna().to_numpy()
    if series.count() == FEWEST_REPORTS:
        return is_reported
    has_start = np.isfinite(periods.start)
    return is_reported & has_start


def _offsets_and_times(
    rate: float, middles: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An offset and a time for each period, such that its log count is level + G * time + offset.

    The area under exp(G t) in a period is the value at its middle, times its length, times
    sinh(x) / x, where x is |G| * length / 2. The log of that last factor is not linear in G, so it
    is replaced by its tangent at G = `rate`.
    """
    x = np.abs(rate * lengths / 2).clip(min=1e-4)  # the formulas below are 0 / 0 at x = 0
    log_factor = x + np.log(-np.expm1(-2 * x) / (2 * x))  # log(sinh(x) / x), which cannot overflow
    tangent_slope = 1 / np.tanh(x) - 1 / x

    log_relative_lengths = np.log(lengths / np.median(lengths))
    offsets = log_relative_lengths + log_factor - x * tangent_slope
    times = middles + np.sign(rate) * tangent_slope * lengths / 2
    return offsets, times
