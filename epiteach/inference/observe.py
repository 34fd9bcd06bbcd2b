"""Observation models: how a report scatters around what the model expects.

What is expected is a formula of compartments, flows (such as E_to_I, counted over the report's
period) and parameters. Each setting is a number, or such a formula too.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine import densities
from epiteach.models.expression import Expression
from epiteach.models.scope import Scope, mixes
from epiteach.sampling.checking import Seed, plain, suggest, whole

__all__ = ["Binomial", "Gamma", "LogNormal", "NegativeBinomial", "Normal", "Poisson", "StudentT"]

Setting = float | str


class Observation:
    """What all observation models share."""

    family: int  # which of the compiled densities is its own
    produces = "any finite number"  # `can_produce` in words, for an error message
    discrete = False
    may_be_zero = False  # whether a setting that varies may come to zero

    def __init__(self, expected: str, **settings: Setting) -> None:
        self.expected = Expression(expected, "What is observed")
        self.settings = {name: Expression(x, f"The setting {name}") for name, x in settings.items()}
        if not any(formula.names for formula in self.settings.values()):
            self.setting_values({})

    def setting_values(self, theta: Mapping[str, Any]) -> list[Any]:
        """The settings' values, followed by ones so that there are always two."""
        values = [_evaluate(formula, theta) for formula in self.settings.values()]
        for formula, value in zip(self.settings.values(), values, strict=True):
            varies = np.ndim(value) or (formula.names and self.family == densities.BINOMIAL)
            allowed = value >= 0 if self.may_be_zero and varies else value > 0
            if not np.all(np.isfinite(value) & allowed):
                mend = f' If that comes of an empty compartment, write "{formula} + 1e-6".'
                raise ValueError(
                    f"{formula.role} must be positive, but it is {np.min(value):g}."
                    + mend * bool(np.ndim(value) and np.min(value) == 0)
                )
        return [*values, 1.0, 1.0][:2]

    @property
    def names(self) -> list[str]:
        """The names in what is expected and in the settings."""
        return [name for x in (self.expected, *self.settings.values()) for name in x.names]

    def within(self, scope: Scope) -> "Observation":
        """A copy whose formulas know a model's named parts and groups."""
        twin = copy.copy(self)
        twin.expected = scope.resolve(self.expected)
        twin.settings = {name: scope.resolve(formula) for name, formula in self.settings.items()}
        return twin

    def centre(self, expected: np.ndarray, theta: Mapping[str, Any]) -> np.ndarray:
        """What is expected, in the units of the reports."""
        return expected

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        """Which of these reports are possible."""
        return np.isfinite(y)

    def logpdf(
        self, y: ArrayLike, expected: ArrayLike, theta: Mapping[str, Any] | None = None
    ) -> Any:
        """The full log density of reports `y` around these expected values. NaN reports give 0.

        `theta` gives any setting that is a name.
        """
        columns = np.broadcast_arrays(
            y, expected, *self.setting_values({} if theta is None else theta)
        )
        reports, means, a, b = (np.array(column, dtype=float).ravel() for column in columns)
        possible = self.can_produce(reports)
        out = np.where(possible | np.isnan(reports), 0.0, -np.inf)
        terms = np.zeros(possible.sum())
        densities.log_densities(self.family, *(x[possible] for x in (reports, means, a, b)), terms)
        out[possible] = terms
        return out.reshape(columns[0].shape)[()]

    def simulate(
        self, states: pd.DataFrame, theta: Mapping[str, Any] | None = None, rng: Seed = None
    ) -> pd.Series:
        """Draw a report for each row of a table from `Model.solve` or `Model.simulate`.

        `theta` gives the parameters that the formula and the settings use.
        """
        known = {**({} if theta is None else theta), **{name: states[name] for name in states}}
        expected = np.broadcast_to(_evaluate(self.expected, known), len(states))
        reports = pd.Series(self.draw(expected, known, rng), states.index, name="reported")
        reports.attrs = states.attrs  # which say what period each row covers
        return reports

    def draw(self, expected: ArrayLike, theta: Mapping[str, Any], rng: Seed = None) -> np.ndarray:
        """Draw a report around each expected value."""
        mean, a, b = np.broadcast_arrays(np.asarray(expected, float), *self.setting_values(theta))
        return np.asarray(self._draw(np.random.default_rng(rng), mean, a, b), dtype=float)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        raise NotImplementedError

    def __repr__(self) -> str:
        settings = [f"{k}={x.text!r}" if x.names else f"{k}={x}" for k, x in self.settings.items()]
        return f"{type(self).__name__}({', '.join([repr(self.expected.text), *settings])})"


def _evaluate(formula: Expression, known: Mapping[str, Any]) -> Any:
    if mixes(formula):
        raise formula.error("uses mix, which belongs in a model's rates or in its define=.")
    spelling = {plain(name): name for name in formula.names}
    known = {spelling.get(plain(name), name): value for name, value in known.items()}
    for name in formula.names:
        if name not in known:
            raise ValueError(
                f"{formula.role} uses {name!r}, which has no value. Give it in theta, or use "
                "et.predict, which knows N, t and a model's named parts. "
                f"{suggest(name, known)}"
            )
    return formula.evaluate(known)


class Normal(Observation):
    """Reports are normal around `expected`, with standard deviation `sigma`."""

    family = densities.NORMAL

    def __init__(self, expected: str, sigma: Setting) -> None:
        super().__init__(expected, sigma=sigma)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return rng.normal(mean, a)


class StudentT(Observation):
    """Like `Normal` with scale `sigma`, but forgiving of outliers: the more so for small `df`."""

    family = densities.STUDENT_T

    def __init__(self, expected: str, sigma: Setting, df: Setting = 4) -> None:
        super().__init__(expected, sigma=sigma, df=df)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return mean + a * rng.standard_t(b)


class _Positive(Observation):
    produces = "only positive numbers (for counts with zeros, use NegativeBinomial)"

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y) & (y > 0)


class LogNormal(_Positive):
    """A report's logarithm is normal around log `expected`, so `expected` is the median."""

    family = densities.LOG_NORMAL

    def __init__(self, expected: str, sigma: Setting) -> None:
        super().__init__(expected, sigma=sigma)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return np.maximum(mean, 0) * rng.lognormal(0, a)


class Gamma(_Positive):
    """Reports are gamma with mean `expected`; their relative error is 1 / sqrt(`shape`)."""

    family = densities.GAMMA

    def __init__(self, expected: str, shape: Setting) -> None:
        super().__init__(expected, shape=shape)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return rng.gamma(a, np.maximum(mean, 0) / a)


class _Count(Observation):
    produces = "only whole numbers, zero or more"
    discrete = True

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y) & (y >= 0) & (y == np.floor(y))


class Poisson(_Count):
    """Reports are Poisson counts with mean `expected`."""

    family = densities.POISSON

    def __init__(self, expected: str) -> None:
        super().__init__(expected)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return rng.poisson(np.maximum(mean, 0))


class NegativeBinomial(_Count):
    """Reports are counts with mean m = `expected` and variance m + m² / `size`."""

    family, may_be_zero = densities.NEGATIVE_BINOMIAL, True

    def __init__(self, expected: str, size: Setting) -> None:
        super().__init__(expected, size=size)

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        return rng.poisson(rng.gamma(a, np.maximum(mean, 0) / np.where(a > 0, a, 1.0)))


class Binomial(_Count):
    """Reports count the positives among `trials`, each positive with the chance `expected`.

    A serosurvey is ``Binomial("R / N", trials=775)``. `trials` may be a covariate, or use the
    state: ``Binomial("rho", trials="I_to_R")``. An ODE's fractional trials are rounded for draws.
    """

    family, may_be_zero = densities.BINOMIAL, True

    def __init__(self, expected: str, trials: Setting) -> None:
        super().__init__(expected, trials=trials)
        if not self.settings["trials"].names:
            whole(float(self.settings["trials"].evaluate({})), "trials")

    def centre(self, expected: np.ndarray, theta: Mapping[str, Any]) -> np.ndarray:
        return expected * self.setting_values(theta)[0]

    def _draw(self, rng: np.random.Generator, mean: Any, a: Any, b: Any) -> ArrayLike:
        if (wrong := ~((mean > -1e-9) & (mean < 1 + 1e-9))).any():
            raise self.expected.error(
                f"is {mean[wrong][0]:g}, but Binomial needs a chance between 0 and 1. For a "
                'share of the population, divide by N, as in "R / N". Keep a parameter below 1 '
                "by its prior, or write it as odds / (1 + odds)."
            )
        return rng.binomial(np.rint(a).astype(np.int64), np.clip(mean, 0, 1))
