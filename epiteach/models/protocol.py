"""All that inference may ask of a model, whatever its kind.

A report's probability is found in three parts:

    Dynamics    the parameters' values -> the states and flows of each day, or of each report
    Reporting   those -> the value that is expected of each report
    Density     that value and the report -> a log density

Predictions and comparisons call the three in turn. A sampler needs their composition a million
times, so an `Engine` also offers it fused into compiled code, with a gradient if it has one.

`compartment_engine.py` is the engine of an `et.Model`, and `renewal_engine.py` that of an
`et.Renewal`. Given a problem's description, an array of `values` has the order of its `names`, and
an array of states has the order of its `model.states`.

The dynamics and the engine know only the rows of the description's timeline. Those are the rows of
the data, unless the reporting needs every day. They are then the days 0, 1, 2, ...
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.engine.particles import System
from epiteach.engine.posterior_target import PosteriorTarget, SmoothTarget
from epiteach.models.declaration import Declaration
from epiteach.models.start import Start
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import Seed

Known = Mapping[str, Any]  # an array by (run, row) for each parameter, covariate and state, and t


class Dynamics(Protocol):
    """How a model moves, by one method."""

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """The states by (run, row, state), with a run for each row of `values`.

        Unless the `rows` begin with the first, `past` has the states that led up to them, also by
        (run, row, state). After a particle filter, it has only the last of those rows.
        """

    def before_start(self, states: np.ndarray, days: int) -> np.ndarray:
        """The flows on so many days before day 0, given the daily `states` from day 0 on."""


class Reporting(Protocol):
    """What the reports of each series are expected to be. Its rows are those of the data."""

    def run(
        self,
        dynamics: Dynamics,
        values: np.ndarray,
        rows: range,
        past_values: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Run the dynamics, and give the states and then the tallies by (run, row, state).

        The time before the `rows` is run too, with the `past_values`.
        """

    def known(self, values: np.ndarray, states: np.ndarray, rows: range) -> Known:
        """Everything that a formula of the reports may use, in these rows."""

    def expected(self, series: int, known: Known) -> np.ndarray:
        """What one series expects, by (run, row)."""


class Density(Protocol):
    """How reports scatter around what is expected. Each class of `et.observe` is one."""

    def logpdf(self, y: ArrayLike, expected: ArrayLike, theta: Known | None = None) -> Numeric:
        """The log density of each report."""

    def draw(self, expected: ArrayLike, theta: Known, rng: Seed = None) -> np.ndarray:
        """A report for each expected value."""

    def centre(self, expected: np.ndarray, theta: Known) -> np.ndarray:
        """What is expected, in the units of the reports."""


class Engine(Protocol):
    """A model that has been joined to a problem's times and data. It can be pickled."""

    @property
    def advice(self) -> str:
        """What to tell the user if the model cannot be solved at some values, if anything."""

    def dynamics(self, method: str, dt: float | None) -> Dynamics:
        """The dynamics by "ode", or by one of the random methods with the step `dt`."""

    def check_start(self, values: np.ndarray, method: str) -> None:
        """Raise a ValueError that says why, unless the model can start by this method."""

    def solve(self, values: np.ndarray, notes: dict[str, Any]) -> pd.DataFrame:
        """The precise solution by row, or a ValueError that says why there is none."""

    def r0(self, known: Known) -> Numeric:
        """The basic reproduction number at these values."""

    def rt(self, known: Known) -> Numeric:
        """The reproduction number in these states."""

    def likelihood(self) -> Callable[[np.ndarray], float]:
        """The precise log-likelihood, as a function of the values. It is NaN if that fails."""

    def target(
        self, unknowns: Unknowns, transform: bool = True, near: Sequence[np.ndarray] = ()
    ) -> PosteriorTarget:
        """The posterior. It may save time by being accurate only `near` these points.

        The points are on the transformed scale, on which no parameter has bounds.
        """

    def smooth_targets(
        self, unknowns: Unknowns, near: Sequence[np.ndarray] = ()
    ) -> Iterator[SmoothTarget]:
        """The posterior with its gradient, by one solver or more, from quickest to safest."""

    def check_filter(self) -> None:
        """Raise a ValueError that says why, unless a particle filter can run this problem."""

    def particles(
        self, values: np.ndarray, method: str, dt: float, generators: np.ndarray
    ) -> System:
        """What moves and weighs a filter's particles."""


@runtime_checkable
class AnyModel(Protocol):
    """What a `Problem` takes as its model."""

    @property
    def definition(self) -> Declaration:
        """Its names and formulas."""

    def engine(self, start: Start, problem: ProblemDescription, times: pd.Index) -> Engine:
        """The model on this problem. `times` has a label for each row of the problem's timeline."""
