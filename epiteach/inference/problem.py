"""A model joined to data and priors."""

import copy
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference import series
from epiteach.inference.densities import Reports
from epiteach.inference.doubts import warn_of_doubts
from epiteach.inference.likelihood import Solution, ode_loglik
from epiteach.inference.observe import Observation
from epiteach.inference.schedule import Schedule
from epiteach.models import inputs, ode, runs, source, timeline
from epiteach.models.draws import BLOCK
from epiteach.models.expression import Expression
from epiteach.models.model import Model
from epiteach.sampling.checking import finite, plain, suggest
from epiteach.sampling.priors import as_prior

_ONE = Expression(1, "An unused setting")


class Problem:
    """Everything that inference needs. Each argument is kept as an attribute.

    Parameters
    ----------
    model : Model
    start : dict
        The starting state. A value may be a formula: ``{"S": "763 - I0", "I": "I0"}``.
    data : Series, DataFrame, or a dict of Series that each have their own times
        Reports by day number or date; a plain sequence is days 1, 2, ... NaN is a missing report.
        A count of a flow covers its own day, week or month, and a warning names any doubt of that.
    observe : observation model, or a dict of them by column
        From `epiteach.observe`.
    priors : dict, optional
        For each parameter to estimate, one of `epiteach.priors` or a frozen SciPy distribution.
    fixed : dict, optional
        The values of the other parameters, and of N if it is not the sum of the compartments.
    covariates : DataFrame, optional
        Indexed by time. A row holds until the next.
    t0 : float, date or "first", optional
        When the model starts. "first" is as the first report's period opens, which is the default
        for dates. For day numbers the default is day 0.
    """

    def __init__(
        self,
        model: Model,
        start: Mapping[str, float | str],
        data: Any,
        observe: Observation | Mapping[str, Observation],
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        covariates: pd.DataFrame | None = None,
        t0: Any = None,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError("model must be an et.Model, such as et.models.sir(), with its ().")
        self.model, self._start = model, inputs.Start(model, start)
        self.start, self.observe, self.covariates, self.t0 = dict(start), observe, covariates, t0
        self._given = series.as_given(data)
        paired, _ = series.pair(series.joined(self._given), observe)
        self._observations = [observation._spelt(model.states) for observation in paired.values()]
        names = [*model._inputs, *self._start.parameters]
        for observation in self._observations:
            for formula in (observation.expected, *observation.settings.values()):
                names += [name for name in formula.names if name not in (*model.states, "t")]
        self._names = tuple(dict.fromkeys(names))
        counted = {
            column: [k for k, flow in enumerate(model.flows) if flow.name in o.expected.names]
            for column, o in zip(paired, self._observations, strict=True)
        }
        self._follow(Schedule.of(self._given, counted, t0), covariates)
        origin = self._schedule.origin
        at_start = origin if self._line.reports[1] == 0 else None
        for observation, first_y in zip(self._observations, self._y[0], strict=True):
            series.check_against(model, observation, first_y, at_start)
        known = inputs.as_dict({} if fixed is None else fixed, "fixed", '{"gamma": 0.5}')
        self.fixed = {name: finite(x, f"The fixed {name}") for name, x in known.items()}
        known = inputs.as_dict(priors or {}, "priors", '{"beta": et.priors.LogNormal(0, 1)}')
        self.priors = {name: as_prior(prior, name) for name, prior in known.items()}
        if self.priors:
            self._check_priors()
        self._warn_of_unused()
        warn_of_doubts(self._schedule, t0, bool(np.diff(self._line.covariates, axis=0).any()))

    def _follow(self, schedule: Schedule, covariates: pd.DataFrame | None) -> None:
        """Take the data and the timeline from this schedule."""
        self._schedule, self.data, self.covariates = schedule, schedule.data, covariates
        self._y = series.pair(self.data, self.observe)[1]
        self._line, self._own = schedule.timeline(covariates, self._names, self.model.flows)
        self._covariates = timeline.covariate_names(covariates, self._names)

    def _extended(self, ahead: int, covariates: pd.DataFrame | None) -> "Problem":
        """The problem with `ahead` missing reports after its last, and these covariates."""
        twin = copy.copy(self)
        twin._follow(self._schedule.extended(ahead), covariates)
        return twin

    def _updated(self, data: Any, covariates: pd.DataFrame | None) -> "Problem":
        """The problem with later reports after its last, and the same start."""
        changes: dict[str, Any] = {"data": series.appended(self._given, data)}
        changes |= {} if covariates is None else {"covariates": covariates}
        longer, origin = self.replace(**changes), self._schedule.origin
        return longer if longer._schedule.origin == origin else self.replace(**changes, t0=origin)

    def _check_priors(self) -> None:
        given = [*inputs.respelt(self.priors), *inputs.respelt(self.fixed), *self._covariates]
        way_out = "Give it a prior in priors=, or a number in fixed=."
        inputs.require(self.model, self._names, given, way_out)
        self._start.insist_on_population("N" in given)
        for name in self.priors:
            if plain(name) not in self._names:
                raise ValueError(
                    f"There is a prior for {name!r}, but no formula uses it. Remove it. "
                    f"{suggest(name, self._names)}"
                )
            if given.count(plain(name)) > 1:
                raise ValueError(f"{name!r} has both a prior and a value. Remove one of them.")
        if not self.priors:
            raise ValueError("There is nothing to estimate. Give the problem some priors.")

    def _warn_of_unused(self) -> None:
        """A value that goes nowhere is often a slip in its name."""
        for name in self.fixed:
            if plain(name) not in self._names:
                warnings.warn(
                    f"fixed has a value for {name!r}, but no formula uses it. "
                    f"{suggest(name, self._names)}",
                    stacklevel=3,
                )
        wanted = [name for name in self._names if name not in self._covariates]
        for name in () if self.covariates is None else self.covariates.columns:
            if plain(name) not in self._names and get_close_matches(str(name), wanted, 1, 0.8):
                warnings.warn(
                    f"No formula uses the covariate {name!r}. {suggest(name, wanted)}", stacklevel=3
                )

    def replace(self, **changes: Any) -> "Problem":
        """A new problem with some arguments changed, as in ``problem.replace(data=cases[:6])``."""
        arguments = ("model", "start", "observe", "priors", "fixed", "covariates", "t0")
        kept = {name: getattr(self, name) for name in arguments}
        kept["data"] = self._given if isinstance(self._given, dict) else self.data
        return Problem(**kept | changes)

    def loglik(self, theta: Mapping[str, float] | None = None) -> float:
        """The log-likelihood by the ODE, with every constant. `theta` adds to `fixed`."""
        values = self._values(theta)
        result = ode_loglik(self._solution(*runs.PRECISE), self._line, self._reports(), values)
        if np.isnan(result):
            self.solve(theta)  # which says why, if the solver is the cause
            raise ValueError(
                "What is observed is NaN at these values. Check its divisions and logarithms."
            )
        return result

    def solve(self, theta: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The ODE's solution at the end of each report's period, with the flows during it."""
        values = inputs.numbers(self._names, self._theta(theta))
        x = runs.first_state(
            self.model, self._start, runs.at_start(self._names, values, self._line)
        )
        times = self.data.index.rename("time")
        setting = runs.Setting(times, self._line, values, x, self._notes(values))
        return runs.solve(self.model, setting, "adaptive", None)

    def r0(self, **theta: Any) -> Any:
        """R0 with the covariates of the start. Use it as ``post.derive(R0=problem.r0)``."""
        first = runs.at_start(self._names, np.zeros(len(self._names)), self._line)
        known = {name: first[name] for name in (*self._covariates, "t")}
        return self.model.r0(inputs.respelt(self.fixed) | known | inputs.respelt(theta), self.start)

    def __repr__(self) -> str:
        unknown = ", ".join(self.priors) or "nothing"
        return f"<Problem: {len(self.data)} reports, {self.observe!r}, estimating {unknown}>"

    # The rest prepares what the kernels read. Each call gives fresh working space.

    def _theta(self, theta: Mapping[str, float] | None) -> dict[str, Any]:
        given, fixed = inputs.as_theta({} if theta is None else theta), inputs.respelt(self.fixed)
        for name in set(given) - set(self._names):
            if near := get_close_matches(str(name), set(fixed) - set(given), 1, 0.8):
                raise ValueError(f"No formula uses {name!r}. Did you mean {near[0]!r}?")
        if "N" in map(plain, self.priors) and "N" not in given:
            raise ValueError("The parameter 'N' has a prior, but no value. Add it to theta.")
        inputs.require(self.model, self._names, [*fixed, *given, *self._covariates])
        return fixed | given

    def _values(self, theta: Mapping[str, float] | None, method: str = "euler") -> np.ndarray:
        """Every parameter's value in order, once the start and the settings have been checked."""
        values = inputs.numbers(self._names, self._theta(theta))
        known = runs.at_start(self._names, values, self._line)
        x = runs.first_state(self.model, self._start, known)
        self._start.insist_on_counts(dict(zip(self.model.states, x, strict=True)), method)
        for observation in self._observations:
            observation.setting_values(known)
        return values

    def _notes(self, values: np.ndarray) -> dict[str, Any]:
        """The attrs of a table of results at these values."""
        return self._schedule.notes | timeline.given(self._names, values, self._line)

    def _start_function(self) -> int:
        formulas = self._start.formulas.values()
        return source.address(source.formulas(self.model, self._names, formulas))

    def _reports(self) -> Reports:
        settings = [x for o in self._observations for x in [*o.settings.values(), _ONE, _ONE][:2]]
        expected = [observation.expected for observation in self._observations]
        return Reports(
            source.address(source.formulas(self.model, self._names, settings, expected)),
            len(self.model.states),
            np.array([observation._family for observation in self._observations], dtype=np.intp),
            np.array(self._y, order="C"),
            np.zeros(len(settings)),
            np.full((*self._y.shape, 3), np.nan),
        )

    def _solution(self, rtol: float, atol: float, budget: int) -> Solution:
        states = len(self.model.states)
        return Solution(
            source.address(source.derivative(self.model)),
            self._start_function(),
            len(self.model.compartments),
            states - len(self.model.flows),
            rtol,
            atol,
            budget,
            self.model._care,
            np.zeros(states),
            np.zeros((len(self._y), states)),
            np.zeros((ode.WORK_ROWS, states)),
            np.zeros((states + len(self._observations), BLOCK)),
            np.zeros(len(self._y)),
        )


def as_problem(problem: Any) -> Problem:
    """Insist on a `Problem` that has a prior or a value for every parameter."""
    if not isinstance(problem, Problem):
        raise TypeError(
            "The first argument must be an et.Problem, which joins a model to data and priors."
        )
    problem._check_priors()
    return problem
