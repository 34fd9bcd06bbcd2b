"""The growth rate of case counts, by Poisson or negative-binomial regression."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.growth.incidence import check_counts
from epiteach.growth.intervals import Interval, as_interval
from epiteach.growth.reproduction import r0_from_growth
from epiteach.sampling.checking import Seed, how_many
from epiteach.sampling.posterior import Posterior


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
        return float(np.log(2) / self.rate) if self.rate else np.inf

    def confidence_interval(self, prob: float = 0.95) -> tuple[float, float]:
        """The interval for the growth rate, by the normal approximation."""
        if not 0 < prob < 1:
            raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob}.")
        half = NormalDist().inv_cdf((1 + prob) / 2) * self.se
        return self.rate - half, self.rate + half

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

        Returns
        -------
        Independent draws of "G", "R0" and, if it is uncertain, the mean interval "Tc".
        """
        if not 0 <= mean_se < np.inf:
            raise ValueError(f"mean_se must be zero or a positive number of days, not {mean_se}.")
        draws = how_many(draws, "draws", bytes_each=64)
        interval, rng = as_interval(interval), np.random.default_rng(rng)
        interval.mgf(-self.rate)  # refuses an estimate at which the transform diverges
        rate = rng.normal(self.rate, self.se, (1, draws))
        log_variance = np.log1p((mean_se / interval.mean) ** 2)
        stretch = rng.lognormal(-log_variance / 2, np.sqrt(log_variance), (1, draws))
        mean = {"Tc": stretch * interval.mean} if mean_se else {}
        # Stretching every interval by s turns M(z) into M(s z). As a fall nears the fastest
        # that the interval allows, R0 tends to 0, so that is the value of any draw beyond it.
        scaled, r0 = rate * stretch, np.zeros_like(rate)
        possible = scaled > -interval.tail_rate
        r0[possible] = r0_from_growth(scaled[possible], interval)
        return Posterior({"G": rate, **mean, "R0": r0})

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        text = f"Growth rate {self.rate:.3f} a day (se {self.se:.2g}; 95% interval "
        text += f"{low:.3f} to {high:.3f})\n"
        if low < 0 < high:
            text += "The data do not tell whether cases are rising or falling"
        else:
            change = "double" if self.rate > 0 else "halve"
            text += f"Cases {change} every {abs(self.doubling_time):.1f} days"
        if np.isfinite(self.size):
            return f"{text}\nNegative binomial counts, of size {self.size:.3g}"
        text += f"\nPoisson counts, with dispersion {self.dispersion:.1f}"
        if self.dispersion > 2:
            text += ': too scattered to trust this se. Try family="negative_binomial"'
        return text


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
    """
    if family not in ("poisson", "negative_binomial"):
        raise ValueError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
    series, periods = check_counts(cases)
    bounded = np.isfinite(periods.start)
    seen = series.notna().to_numpy() & (bounded | (series.count() == 3))
    y = series.to_numpy()[seen]
    if not y[1:].any() or not y[:-1].any():
        raise ValueError(
            "Only the first or the last report has any cases, so the best-fitting growth rate "
            "is infinite. Choose a longer stretch of time."
        )
    length = np.where(bounded, periods.end - periods.start, periods.step.length).clip(1e-9)
    middle, rate = periods.end - length / 2, 0.0
    for _ in range(50):  # periods of one length need one round, and others a few
        offset, t = _exposure(rate, middle - middle[seen].mean(), length)
        design = np.column_stack([np.ones_like(t), t])[seen]
        size = np.inf if family == "poisson" else _best_size(design, offset[seen], y)
        before, (level, rate) = rate, _fit_line(design, offset[seen], y, size)
        if np.ptp(length) < 1e-6 or abs(rate - before) < 1e-9:
            break

    log_mean = level + rate * t + offset
    fitted = pd.Series(np.exp(log_mean), series.index, name="fitted")
    mean = fitted.to_numpy()[seen].clip(np.finfo(float).tiny)
    inflation = 1 + mean / size
    information = design.T * (mean / inflation) @ design
    return Growth(
        rate=float(rate),
        se=float(np.sqrt(np.linalg.inv(information)[1, 1])),
        intercept=float(log_mean[0]),
        size=size,
        dispersion=float(np.sum((y - mean) ** 2 / (mean * inflation)) / (len(y) - 2)),
        fitted=fitted,
    )


def _exposure(rate: float, middle: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An offset and a time for each period, such that near this `rate` its log count is a line.

    The area under exp(rate * t) is that at the period's middle times length * sinh(x) / x, where
    x is rate * length / 2.
    """
    x = np.abs(rate * length / 2).clip(1e-4)
    log_bend, lean = x + np.log(-np.expm1(-2 * x) / (2 * x)), 1 / np.tanh(x) - 1 / x
    offset = np.log(length / np.median(length)) + log_bend - x * lean
    return offset, middle + np.sign(rate) * lean * length / 2


def _loglik(log_mean: np.ndarray, y: np.ndarray, size: float) -> float:
    """The terms of the log-likelihood that depend on the mean."""
    if np.isinf(size):
        return np.sum(y * log_mean - np.exp(log_mean))
    excess = log_mean - np.log(size)
    return -np.sum(y * np.logaddexp(0, -excess) + size * np.logaddexp(0, excess))


def _fit_line(design: np.ndarray, offset: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
    """Newton's method. The log-likelihood is concave, so halving any step that fails is enough."""
    line = np.array([np.log(y.mean()), 0.0])
    for _ in range(1000):
        mean = np.exp(design @ line + offset)
        inflation = 1 + mean / size
        slope = design.T @ ((y - mean) / inflation)
        curvature = design.T * (mean / inflation * (1 + y / size) / inflation) @ design
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 1e-10:
            return line + step
        step /= max(1, np.abs(design @ step).max() / 10)  # a longer step could overflow exp
        current = _loglik(design @ line + offset, y, size)
        while _loglik(design @ (line + step) + offset, y, size) < current - 1e-12 * abs(current):
            step /= 2
        line += step
    raise ValueError("No exponential curve fits these counts. Plot them and choose another window.")


def _best_size(design: np.ndarray, offset: np.ndarray, y: np.ndarray) -> float:
    """The size that maximises the likelihood, with the line refitted at each size tried."""
    from scipy.optimize import minimize_scalar
    from scipy.special import betaln

    cases = y[y > 0]

    def cost(log_size: float) -> float:
        size = np.exp(log_size)
        coefficients = -np.sum(betaln(cases, size) + np.log(cases))
        return -coefficients - _loglik(
            design @ _fit_line(design, offset, y, size) + offset, y, size
        )

    # At the top of this range the variance is within 0.1% of the Poisson's.
    grid = np.linspace(np.log(1e-3), np.log(1e3 * y.max() + 1), 12)
    best = int(np.argmin([cost(log_size) for log_size in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    log_size = minimize_scalar(cost, bounds=bounds, method="bounded").x
    return float(np.exp(log_size)) if log_size < grid[-1] - 0.1 else np.inf
