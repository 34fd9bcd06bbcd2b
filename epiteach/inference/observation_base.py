"""What all observation models share. The models themselves are in `observe.py`."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine import densities
from epiteach.engine.description import SETTINGS_PER_SERIES
from epiteach.inference.reporting_options import ReportingOptions
from epiteach.models.expression import Expression
from epiteach.models.scope import Scope, mixes
from epiteach.sampling.checking import Seed, normalised_name, suggest

Setting = float | str  # a number, or a formula
Values = Mapping[str, Any]  # a number, an array or a table's column for each name


class Observation:
    """What all observation models share."""

    family: ClassVar[int]  # the number by which compiled code knows it
    produces = "any finite number"  # `can_produce` in words, for an error message
    discrete = False
    may_be_zero = False  # whether a setting that varies between reports may come to zero
    _named_setting_varies = False  # whether a name counts as varying, even if it has one value

    # Each model has these three compiled functions, which `observe.py` describes. Their types
    # are left open, so that each model can give their arguments its own names.
    _shared_part: ClassVar[Any]
    _log_density: ClassVar[Any]
    _slopes: ClassVar[Any]

    def __init__(self, expected: str, options: ReportingOptions, **settings: Setting) -> None:
        self.options = options
        self.expected = Expression(expected, "What is observed")
        self.settings = {
            name: Expression(setting, f"The setting {name}") for name, setting in settings.items()
        }
        if not any(formula.names for formula in self.settings.values()):
            self.setting_values({})  # which refuses a bad number at once

    def setting_values(self, theta: Values) -> list[float | np.ndarray]:
        """The settings' values, followed by ones so that there are always two.

        `theta` is a dict with the value of each name in the settings.
        """
        values = [_evaluate(formula, theta) for formula in self.settings.values()]
        for formula, value in zip(self.settings.values(), values, strict=True):
            self._check_setting(formula, value)
        padded = values + [1.0] * SETTINGS_PER_SERIES
        return padded[:SETTINGS_PER_SERIES]

    def _check_setting(self, formula: Expression, value: float | np.ndarray) -> None:
        is_array = np.ndim(value) > 0
        varies = is_array or (self._named_setting_varies and bool(formula.names))
        in_range = value >= 0 if self.may_be_zero and varies else value > 0
        if np.all(np.isfinite(value) & in_range):
            return
        lowest = np.min(value)
        message = f"{formula.role} must be positive, but it is {lowest:g}."
        if is_array and lowest == 0:
            message += f' If that comes of an empty compartment, write "{formula} + 1e-6".'
        raise ValueError(message)

    @property
    def names(self) -> list[str]:
        """The names in what is expected, in the settings, and of any weekday effect's days."""
        formulas = [self.expected, *self.settings.values()]
        in_formulas = [name for formula in formulas for name in formula.names]
        return in_formulas + self.options.weekday_names

    def within(self, scope: Scope) -> Self:
        """A copy whose formulas know a model's named parts and groups.

        :meta private:
        """
        settings = {name: scope.resolve(formula) for name, formula in self.settings.items()}
        return self.with_formulas(scope.resolve(self.expected), settings)

    def with_formulas(self, expected: Expression, settings: dict[str, Expression]) -> Self:
        """A copy with other formulas.

        :meta private:
        """
        changed = copy.copy(self)
        changed.expected = expected
        changed.settings = settings
        return changed

    def centre(self, expected: np.ndarray, theta: Values) -> np.ndarray:
        """What is expected, in the units of the reports.

        Parameters
        ----------
        expected, theta
            As in `logpdf`.
        """
        return expected

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        """Which of the reports in the array `y` are possible."""
        return np.isfinite(y)

    def logpdf(
        self, y: ArrayLike, expected: ArrayLike, theta: Values | None = None
    ) -> float | np.ndarray:
        """The full log density of each report.

        Parameters
        ----------
        y : array_like
            The reports. One that is NaN is missing, and gets a log density of 0.
        expected : array_like
            What is expected of each.
        theta : dict, optional
            The value of each name in the settings.
        """
        settings = self.setting_values({} if theta is None else theta)
        columns = np.broadcast_arrays(y, expected, *settings)
        reports, means, a, b = (np.array(column, dtype=float).ravel() for column in columns)

        # The compiled densities take it for granted that the report is possible.
        possible = self.can_produce(reports)
        of_possible = np.zeros(possible.sum())
        densities.log_densities(
            self.family, reports[possible], means[possible], a[possible], b[possible], of_possible
        )
        log_densities = np.where(np.isnan(reports), 0.0, -np.inf)
        log_densities[possible] = of_possible
        return log_densities.reshape(columns[0].shape)[()]  # [()] makes a number of a 0-d array

    def simulate(
        self, states: pd.DataFrame, theta: Values | None = None, rng: Seed = None
    ) -> pd.Series:
        """Draw a report for each row of a table.

        Parameters
        ----------
        states : DataFrame
            A table from `Model.solve` or `Model.simulate`.
        theta : dict, optional
            The parameters that what is expected and the settings use.
        rng : int or Generator, optional
            A seed, or a NumPy Generator.
        """
        if self.options.are_given:
            raise ValueError(
                f"{self!r} needs more than a table of states, such as the flows of earlier days. "
                "Make an et.Problem whose data are NaN at the times that you want, and use "
                "et.predict(problem, theta, runs=1)."
            )
        known = {} if theta is None else {**theta}
        known |= {name: states[name] for name in states.columns}
        expected = np.broadcast_to(_evaluate(self.expected, known), len(states))
        reports = pd.Series(self.draw(expected, known, rng), states.index, name="reported")
        reports.attrs = states.attrs  # which say what period each row covers
        return reports

    def draw(self, expected: ArrayLike, theta: Values, rng: Seed = None) -> np.ndarray:
        """Draw a report around each expected value.

        Parameters
        ----------
        expected, theta
            As in `logpdf`.
        rng : int or Generator, optional
            A seed, or a NumPy Generator.
        """
        mean, a, b = np.broadcast_arrays(np.asarray(expected, float), *self.setting_values(theta))
        reports = self._draw(np.random.default_rng(rng), mean, a, b)
        return np.asarray(reports, dtype=float)

    def _draw(
        self, rng: np.random.Generator, mean: np.ndarray, a: np.ndarray, b: np.ndarray, /
    ) -> ArrayLike:
        raise NotImplementedError

    def __repr__(self) -> str:
        arguments = [repr(self.expected.text)]
        for name, formula in self.settings.items():
            shown = repr(formula.text) if formula.names else str(formula)
            arguments.append(f"{name}={shown}")
        arguments += [f"{name}={shown}" for name, shown in self.options.shown.items()]
        return f"{type(self).__name__}({', '.join(arguments)})"


class PositiveObservation(Observation):
    """An observation model whose reports are positive numbers."""

    produces = "only positive numbers (for counts with zeros, use NegativeBinomial)"

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y) & (y > 0)


class CountObservation(Observation):
    """An observation model whose reports are counts."""

    produces = "only whole numbers, zero or more"
    discrete = True

    def can_produce(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y) & (y >= 0) & (y == np.floor(y))


def _evaluate(formula: Expression, known: Values) -> float | np.ndarray:
    """A formula's value, or an error that says which of its names has none."""
    if mixes(formula):
        raise formula.error("uses mix, which belongs in a model's rates or in its define=.")
    # A name may be spelt in more than one way. Use the spelling that the formula has.
    spelling = {normalised_name(name): name for name in formula.names}
    known = {spelling.get(normalised_name(name), name): value for name, value in known.items()}
    for name in formula.names:
        if name not in known:
            raise ValueError(
                f"{formula.role} uses {name!r}, which has no value. Give it in theta, or use "
                "et.predict, which knows N, t and a model's named parts. "
                f"{suggest(name, known)}"
            )
    return formula.evaluate(known)
