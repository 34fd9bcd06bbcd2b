"""A renewal model, in which each day's infections come from those of the days before."""

import ast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.description import (
    ModelDescription,
    ProblemDescription,
    RenewalDescription,
    SolverHints,
)
from epiteach.growth.intervals import Interval, generation_weights, weights_as_text
from epiteach.models.declaration import Declaration
from epiteach.models.expression import Expression
from epiteach.models.protocol import Engine
from epiteach.models.renewal_engine import RenewalEngine
from epiteach.models.scope import Scope
from epiteach.models.start import Start

INFECTIONS = "infections"

# With the weight w at lag 0, one day's infections would cause each other without end at Rt = 1 / w.
MOST_WEIGHT_AT_LAG_0 = 0.25


class Renewal:
    """A model in which infections(t) = Rt * the sum over s of w(s) * infections(t - s).

    It moves in whole days, and day 1 is the first report's day. A `Problem` gives day 0's
    infections as ``start={"infections": "i0"}``. Earlier days follow the exponential growth that
    day 1's Rt implies. `rt_problem` makes such a problem for you.

    Parameters
    ----------
    rt : str or float
        Rt, as a formula of parameters, covariates and t.
    interval : Interval or array_like
        The generation interval w: one of `epiteach.intervals`, or weights by lag in days, with
        ``interval[0]`` for lag 0. It is taken as known.

    Attributes
    ----------
    parameters : tuple of str
        The names in the formula, including any covariates.
    """

    def __init__(self, rt: str | float, interval: Interval | ArrayLike) -> None:
        # The rest of the package uses only `definition`.
        self.definition = RenewalDefinition(rt, interval)
        self.parameters = self.definition.inputs

    def engine(self, start: Start, problem: ProblemDescription, times: pd.Index) -> Engine:
        """The model on a problem's times and data. It is internal: a `Problem` calls it.

        :meta private:
        """
        _check_start(start)
        model = self.definition
        renewal = RenewalDescription(model.rt.description, model.weights)
        return RenewalEngine(model.rt, renewal, start, problem, times)

    def __repr__(self) -> str:
        return f"Renewal({self.definition.rt.text!r}, interval={self.definition.shown_interval})"


class RenewalDefinition(Declaration):
    """A renewal model's formula for Rt, and the weights of its generation interval."""

    moves_in_days = True
    usual_columns = ("Rt", "mostly_prior")

    def __init__(self, rt: str | float, interval: Interval | ArrayLike) -> None:
        # The one state is counted over periods like a flow, and has a start like a compartment.
        self.states = self.compartments = self.flow_names = (INFECTIONS,)
        self.state_names = {INFECTIONS}
        self.scope = Scope({}, None, self.states, by_group=(), spellings=self.states)

        self.rt = self.scope.resolve(Expression(rt, "The formula for Rt"))
        _check_formula(self.rt)
        self.inputs = tuple(name for name in self.rt.names if name != "t")

        checked_interval, self.weights = generation_weights(interval)
        _check_lag_0(checked_interval, self.weights)
        self.shown_interval = repr(checked_interval)

    @property
    def formulas(self) -> list[Expression]:
        return [self.rt]

    @property
    def texts(self) -> dict[str, str]:
        return {
            "the formula for Rt": ast.unparse(self.rt.tree),
            "the generation interval": weights_as_text(self.weights),
        }

    @property
    def description(self) -> ModelDescription:
        return ModelDescription(
            compartments=(),
            latent={},
            flows=(),
            states=self.states,
            inputs=self.inputs,
            hints=SolverHints(longest=1.0, regrows=np.zeros(1, dtype=bool), switches=False),
            sizes={},
            switches=(),
            population=(),
        )


def _check_formula(rt: Expression) -> None:
    if INFECTIONS in rt.names:
        raise rt.error(
            "uses infections, but it may use only parameters, covariates and t. For an epidemic "
            "that runs out of susceptible people, use et.Model."
        )
    if "Rt" in rt.names and not isinstance(rt.tree, ast.Name):
        raise rt.error(
            "uses the name Rt, which in a prediction is the value of the whole formula. Give that "
            "parameter another name, such as R."
        )


def _check_lag_0(interval: Interval, weights: np.ndarray) -> None:
    if weights[0] > MOST_WEIGHT_AT_LAG_0:
        raise ValueError(
            f"{interval!r} has {weights[0]:.0%} of its weight at lag 0, which is the day of a "
            "person's own infection. A renewal model moves in whole days, and can use at most "
            f"{MOST_WEIGHT_AT_LAG_0:.0%}. Check that the interval is in days. If it really is so "
            "short, use a compartment model, which moves in continuous time."
        )


def _check_start(start: Start) -> None:
    formula = start.formulas[INFECTIONS]
    if not formula.names and formula.evaluate({}) == 0:
        raise ValueError(
            "A renewal model needs some infections on day 0, or it never has any. Write "
            'start={"infections": "i0"}, and give i0 a prior.'
        )
