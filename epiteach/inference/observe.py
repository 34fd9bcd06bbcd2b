"""Observation models: how a report scatters around what the model expects.

What is expected is a formula of compartments, flows (such as E_to_I, counted over the report's
period) and parameters. Each setting is a number, or such a formula too.

Every model of a flow takes three more arguments, which `observe.Poisson` explains: `delay`,
`weekday` and `complete`.
"""

# One class, marked `@_declare`, is all that an observation model needs. It has at most two
# settings, `a` and `b`, in the order in which `__init__` passes them on. Its methods are these:
#
#   _draw(rng, mean, a, b)                A report for each mean, by NumPy.
#   _shared_part(y, a, b)                 The terms of the log density that do not involve the mean.
#   _log_density(y, mean, a, b, shared)   The whole log density, given that shared part.
#   _slopes(y, mean, a, b)                Its derivatives by the mean, by `a` and by `b`.
#
# The last three are compiled, and take single numbers. The report `y` is always one that the base
# class `can_produce`, and the settings are finite and positive, or zero if `may_be_zero` allows it.
# No constant may be dropped, because likelihoods are compared between models.
#
# `_log_density` runs for every particle. So that several can be weighed at once, it takes
# logarithms of the mean with the engine's `log` and `log1p`, and joins conditions on it with `|`.

import math
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from epiteach.engine import families
from epiteach.engine.arithmetic import log, log1p, rounded
from epiteach.engine.compiling import inlined
from epiteach.engine.gamma_functions import log_minus_digamma, log_rising_ratio
from epiteach.inference.observation_base import (
    CountObservation,
    Observation,
    PositiveObservation,
    Setting,
    Values,
)
from epiteach.inference.reporting_options import Delay, ReportingOptions
from epiteach.sampling.checking import whole

__all__: list[str] = []  # `_declare` adds each model

LOG_ROOT_2PI = math.log(2 * math.pi) / 2

Slopes = tuple[float, float, float]
Declared = TypeVar("Declared", bound=Observation)


def _declare(model: type[Declared]) -> type[Declared]:
    """Make an observation model public, and known to compiled code."""
    family = families.Family(
        name=model.__name__,
        settings_may_be_zero=model.may_be_zero,
        shared_part=model._shared_part,
        log_density=model._log_density,
        slopes=model._slopes,
    )
    model.family = families.register(family)
    __all__.append(model.__name__)
    return model


@_declare
class Normal(Observation):
    """Reports are normal around `expected`, with standard deviation `sigma`.

    Parameters
    ----------
    sigma : float or str
        The sd of a report, as a number or a formula.
    expected, delay, weekday, complete
        As in `observe.Poisson`.
    """

    def __init__(
        self,
        expected: str,
        sigma: Setting,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), sigma=sigma)

    def _draw(self, rng: Generator, mean: np.ndarray, sigma: np.ndarray, _: object) -> ArrayLike:
        return rng.normal(mean, sigma)

    @staticmethod
    @inlined
    def _shared_part(y: float, sigma: float, _: float) -> float:
        return -math.log(sigma) - LOG_ROOT_2PI

    @staticmethod
    @inlined
    def _log_density(y: float, mean: float, sigma: float, _: float, shared: float) -> float:
        z = (y - mean) / sigma
        return shared - 0.5 * z * z

    @staticmethod
    @inlined
    def _slopes(y: float, mean: float, sigma: float, _: float) -> Slopes:
        z = (y - mean) / sigma
        return z / sigma, (z * z - 1) / sigma, 0.0


@_declare
class StudentT(Observation):
    """Like `Normal` with scale `sigma`, but forgiving of outliers: the more so for small `df`.

    Parameters
    ----------
    sigma, df : float or str
        The scale and the degrees of freedom, each as a number or a formula.
    expected, delay, weekday, complete
        As in `observe.Poisson`.
    """

    def __init__(
        self,
        expected: str,
        sigma: Setting,
        df: Setting = 4,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), sigma=sigma, df=df)

    def _draw(
        self, rng: Generator, mean: np.ndarray, sigma: np.ndarray, df: np.ndarray
    ) -> ArrayLike:
        return mean + sigma * rng.standard_t(df)

    @staticmethod
    @inlined
    def _shared_part(y: float, sigma: float, df: float) -> float:
        return log_rising_ratio(df / 2, 0.5) - math.log(sigma) - LOG_ROOT_2PI

    @staticmethod
    @inlined
    def _log_density(y: float, mean: float, sigma: float, df: float, shared: float) -> float:
        z = (y - mean) / sigma
        return shared - (df + 1) / 2 * log1p(z * z / df)

    @staticmethod
    @inlined
    def _slopes(y: float, mean: float, sigma: float, df: float) -> Slopes:
        z = (y - mean) / sigma
        weight = (df + 1) / (df + z * z)  # which is small for an outlier
        digammas = log1p(1 / df) - log_minus_digamma((df + 1) / 2) + log_minus_digamma(df / 2)
        by_mean = weight * z / sigma
        by_sigma = (weight * z * z - 1) / sigma
        by_df = (digammas - log1p(z * z / df) + (weight * z * z - 1) / df) / 2
        return by_mean, by_sigma, by_df


@_declare
class LogNormal(PositiveObservation):
    """A report's logarithm is normal around log `expected`, so `expected` is the median.

    Parameters
    ----------
    sigma : float or str
        The sd of a report's logarithm, as a number or a formula.
    expected, delay, weekday, complete
        As in `observe.Poisson`.
    """

    def __init__(
        self,
        expected: str,
        sigma: Setting,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), sigma=sigma)

    def _draw(self, rng: Generator, median: np.ndarray, sigma: np.ndarray, _: object) -> ArrayLike:
        return np.maximum(median, 0) * rng.lognormal(0, sigma)

    @staticmethod
    @inlined
    def _shared_part(y: float, sigma: float, _: float) -> float:
        return -math.log(sigma) - math.log(y) - LOG_ROOT_2PI

    @staticmethod
    @inlined
    def _log_density(y: float, median: float, sigma: float, _: float, shared: float) -> float:
        # The compiler takes log y and 1 / sigma out of the loop over particles.
        z = (math.log(y) - log(median)) * (1 / sigma)
        return -math.inf if median <= 0.0 else shared - rounded(0.5 * z * z)

    @staticmethod
    @inlined
    def _slopes(y: float, median: float, sigma: float, _: float) -> Slopes:
        z = log(y / median) / sigma
        return z / (sigma * median), (z * z - 1) / sigma, 0.0


@_declare
class Gamma(PositiveObservation):
    """Reports are gamma with mean `expected`; their relative error is 1 / sqrt(`shape`).

    Parameters
    ----------
    shape : float or str
        The gamma distribution's shape, as a number or a formula.
    expected, delay, weekday, complete
        As in `observe.Poisson`.
    """

    def __init__(
        self,
        expected: str,
        shape: Setting,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), shape=shape)

    def _draw(self, rng: Generator, mean: np.ndarray, shape: np.ndarray, _: object) -> ArrayLike:
        return rng.gamma(shape, np.maximum(mean, 0) / shape)

    @staticmethod
    @inlined
    def _shared_part(y: float, shape: float, _: float) -> float:
        return shape * math.log(shape) - math.lgamma(shape) + (shape - 1) * math.log(y)

    @staticmethod
    @inlined
    def _log_density(y: float, mean: float, shape: float, _: float, shared: float) -> float:
        own_part = rounded(shape * (log(mean) + y / mean))
        return -math.inf if mean <= 0.0 else shared - own_part

    @staticmethod
    @inlined
    def _slopes(y: float, mean: float, shape: float, _: float) -> Slopes:
        ratio = y / mean
        by_mean = shape * (ratio - 1) / mean
        by_shape = log_minus_digamma(shape) + 1 + log(ratio) - ratio
        return by_mean, by_shape, 0.0


@_declare
class Poisson(CountObservation):
    """Reports are Poisson counts with mean `expected`.

    Parameters
    ----------
    expected : str
        A formula of compartments, parameters and flows. A flow, such as E_to_I, is counted over
        the report's period.
    delay : Interval or array_like, optional
        The time from an event to its report: one of `epiteach.intervals`, or weights by lag in
        days, with ``delay[0]`` for lag 0. An ODE has no flow before its start.
    weekday : str, optional
        A name, such as "w", for seven parameters: w[0] for Monday to w[6] for Sunday. Each has the
        prior that is given for that name. They are divided by their mean, and multiply the reports.
    complete : array_like, optional
        The share reported so far for the last day, the day before, and so on. A forecast ignores
        it.

    Notes
    -----
    `delay`, `weekday` and `complete` need a flow. They are applied to it day by day, and the days
    of each count's period are then added up.
    """

    def __init__(
        self,
        expected: str,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete))

    def _draw(self, rng: Generator, mean: np.ndarray, _a: object, _b: object) -> ArrayLike:
        return rng.poisson(np.maximum(mean, 0))

    @staticmethod
    @inlined
    def _shared_part(y: float, _a: float, _b: float) -> float:
        return 0.0 - math.lgamma(y + 1)

    @staticmethod
    @inlined
    def _log_density(y: float, mean: float, _a: float, _b: float, shared: float) -> float:
        y_log_mean = y * log(mean) if y else 0.0  # a count of 0 is possible when the mean is 0
        own_part = y_log_mean - mean
        impossible = (mean < 0.0) | (mean == math.inf)
        return -math.inf if impossible else shared + own_part

    @staticmethod
    @inlined
    def _slopes(y: float, mean: float, _a: float, _b: float) -> Slopes:
        ratio = y / mean if y else 0.0
        return ratio - 1, 0.0, 0.0


# For speed, `engine/weighing.py` has a second form of this density, which it finds by name.
@_declare
class NegativeBinomial(CountObservation):
    """Reports are counts with mean m = `expected` and variance m + m² / `size`.

    Parameters
    ----------
    size : float or str
        The size k, as a number or a formula. The larger it is, the nearer the counts are to Poisson
        counts.
    expected, delay, weekday, complete
        As in `observe.Poisson`.
    """

    # The size may be in proportion to what is expected. Where it is zero, so is the report.
    may_be_zero = True

    def __init__(
        self,
        expected: str,
        size: Setting,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), size=size)

    def _draw(self, rng: Generator, mean: np.ndarray, size: np.ndarray, _: object) -> ArrayLike:
        scale = np.maximum(mean, 0) / np.where(size > 0, size, 1.0)
        return rng.poisson(rng.gamma(size, scale))

    @staticmethod
    @inlined
    def _shared_part(y: float, size: float, _: float) -> float:
        if size == 0:
            return -math.inf if y else 0.0
        return log_rising_ratio(size, y) - math.lgamma(y + 1)

    @staticmethod
    @inlined
    def _log_density(y: float, mean: float, size: float, _: float, shared: float) -> float:
        if size == 0:
            return 0.0 * mean  # which is NaN if the mean is not finite
        y_log_mean = y * log(mean) if y else 0.0
        own_part = y_log_mean - rounded((y + size) * log1p(mean / size))
        impossible = (mean < 0.0) | (mean == math.inf)
        return -math.inf if impossible else shared + own_part

    @staticmethod
    @inlined
    def _slopes(y: float, mean: float, size: float, _: float) -> Slopes:
        if size == 0:
            return 0.0, 0.0, 0.0
        ratio = y / mean if y else 0.0
        excess = (y - mean) / (mean + size)
        digammas = log_minus_digamma(size) - log_minus_digamma(size + y)
        by_mean = ratio - 1 - excess
        by_size = digammas + log((y + size) / (mean + size)) - excess
        return by_mean, by_size, 0.0


@_declare
class Binomial(CountObservation):
    """Reports count the positives among `trials`, each positive with the chance `expected`.

    A serosurvey is ``Binomial("R / N", trials=775)``. `trials` may be a covariate, or use the
    state: ``Binomial("rho", trials="I_to_R")``. That suits the filter and `pmcmc`. With an ODE it
    forces the curve above every report, so `fit` warns. Fractional trials are rounded for draws.

    Parameters
    ----------
    expected : str
        A formula for the chance, which must be between 0 and 1.
    trials : int or str
        The number of trials, as a whole number or a formula.
    delay, weekday, complete
        As in `observe.Poisson`.
    """

    may_be_zero = True
    _named_setting_varies = True  # a covariate may say that nobody was tested on some day

    def __init__(
        self,
        expected: str,
        trials: Setting,
        *,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        super().__init__(expected, ReportingOptions(delay, weekday, complete), trials=trials)
        if not self.settings["trials"].names:
            whole(float(self.settings["trials"].evaluate({})), "trials")

    def centre(self, expected: np.ndarray, theta: Values) -> np.ndarray:
        trials, _ = self.setting_values(theta)
        return expected * trials

    def _draw(self, rng: Generator, chance: np.ndarray, trials: np.ndarray, _: object) -> ArrayLike:
        is_chance = (chance > -1e-9) & (chance < 1 + 1e-9)  # with room for the solver's error
        if not is_chance.all():
            first_wrong = chance[~is_chance][0]
            raise self.expected.error(
                f"is {first_wrong:g}, but Binomial needs a chance between 0 and 1. For a "
                'share of the population, divide by N, as in "R / N". Keep a parameter below 1 '
                "by its prior, or write it as odds / (1 + odds)."
            )
        return rng.binomial(np.rint(trials).astype(np.int64), np.clip(chance, 0, 1))

    @staticmethod
    @inlined
    def _shared_part(y: float, trials: float, _: float) -> float:
        if not y <= trials:
            return -math.inf
        return math.lgamma(trials + 1) - math.lgamma(y + 1) - math.lgamma(trials - y + 1)

    @staticmethod
    @inlined
    def _log_density(y: float, chance: float, trials: float, _: float, shared: float) -> float:
        of_positives = y * log(chance) if y else 0.0
        of_negatives = (trials - y) * log1p(-chance) if trials > y else 0.0
        own_part = of_positives + of_negatives
        impossible = (chance < 0.0) | (chance > 1.0)
        return -math.inf if impossible else shared + own_part

    @staticmethod
    @inlined
    def _slopes(y: float, chance: float, trials: float, _: float) -> Slopes:
        negatives = trials - y
        of_positives = y / chance if y else 0.0
        of_negatives = negatives / (1 - chance) if trials > y else 0.0
        digammas = (
            log((trials + 1) / (negatives + 1))
            - log_minus_digamma(trials + 1)
            + log_minus_digamma(negatives + 1)
        )
        return of_positives - of_negatives, digammas + log1p(-chance), 0.0
