"""A model joined to data and priors."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference.doubts import warn_of_doubts
from epiteach.inference.observe import Observation
from epiteach.inference.ownership import are_same, as_own_series, own_copy
from epiteach.inference.preparation import Arguments, Prepared
from epiteach.inference.reports import check_trials
from epiteach.models.model import Model
from epiteach.models.parameters import numbers
from epiteach.models.sources import Source, Wanted, offers_of_posterior, offers_of_values, resolve
from epiteach.sampling.checking import suggest, warn_user
from epiteach.sampling.posterior import Posterior


class Problem:
    """Everything that inference needs.

    It keeps a copy of each argument as an attribute. A change to one of those takes effect, and is
    checked, when the problem is next used.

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
        prepared = _checked(Arguments(model, start, data, observe, priors, fixed, covariates, t0))
        self.model, self.start, self.observe = model, dict(start), observe
        self.data = prepared.schedule.data
        self.priors: dict[str, Any] = prepared.arguments.priors
        self.fixed: dict[str, float] = prepared.arguments.fixed
        self.covariates, self.t0 = covariates, t0
        self._remember(prepared)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in Arguments._fields:
            value = own_copy(value)
        elif meant := get_close_matches(name, Arguments._fields, n=1, cutoff=0.8):
            warn_user(f"A problem does not use its {name!r}. Did you mean {meant[0]!r}?")
        super().__setattr__(name, value)

    def _attributes(self) -> Arguments:
        return Arguments(*(getattr(self, name) for name in Arguments._fields))

    def _remember(self, prepared: Prepared) -> None:
        """Note what the attributes were, so that a change will be noticed even if made in place."""
        self._prepared = prepared
        self._remembered = Arguments(*map(own_copy, self._attributes()))

    def _arguments(self, **changes: Any) -> Arguments:
        """The attributes with these changes. Several series keep their own times and periods."""
        arguments = Arguments(**self._attributes()._asdict() | changes)
        if are_same(arguments.data, self._remembered.data):
            return arguments._replace(data=self._prepared.arguments.data)
        return arguments._replace(data=as_own_series(self._prepared.schedule.each, arguments.data))

    def prepare(self) -> Prepared:
        """The problem in the arrays that fits and filters work on. They call this themselves."""
        if not all(map(are_same, self._attributes(), self._remembered)):
            prepared = _checked(self._arguments())
            if not isinstance(self.data, pd.Series | pd.DataFrame):
                self.data = prepared.schedule.data
            self._remember(prepared)
        return self._prepared

    def replace(self, **changes: Any) -> "Problem":
        """A new problem with some arguments changed, as in ``problem.replace(data=cases[:6])``."""
        for name in changes:
            if name not in Arguments._fields:
                raise TypeError(f"A problem has no {name!r}. {suggest(name, Arguments._fields)}")
        return Problem(*self._arguments(**changes))

    def loglik(self, theta: Mapping[str, float] | None = None) -> float:
        """The log-likelihood by the ODE, with every constant. `theta` adds to `fixed`."""
        prepared = self.prepare()
        values = prepared.values(theta)
        result = prepared.engine.likelihood()(values)
        if np.isnan(result):
            prepared.engine.solve(values, {})  # which says why, if the solver is the cause
            raise ValueError(
                "What is observed is NaN at these values. Check its divisions and logarithms."
            )
        return result

    def solve(self, theta: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The ODE's solution at the end of each row's period, with the flows during it."""
        prepared = self.prepare()
        known = prepared.resolve(offers_of_values({} if theta is None else theta)).values
        values = numbers(prepared.names, known)
        solution = prepared.engine.solve(values, prepared.notes(values))
        at_reports = prepared.at_reports(values)
        return solution.assign(**{name: at_reports[name] for name in prepared.walks.steps})

    def r0(self, posterior: Posterior | None = None, /, **theta: Any) -> Any:
        """R0 with covariates and walks as at the start, for ``post.derive(R0=problem.r0)``."""
        prepared = self.prepare()
        first = prepared.at_start(np.full(len(prepared.names), np.nan))
        at_start = {name: first[name] for name in (*prepared.covariates, "t")}
        offers = {} if posterior is None else offers_of_posterior(posterior)
        offers |= {Source.THETA: theta, Source.FIXED: prepared.fixed | at_start}

        needed = (*prepared.start.parameters, *prepared.model.rate_inputs)
        walks = prepared.walks.steps
        first_steps = [steps[0] for name, steps in walks.items() if name in needed]
        others = {*prepared.names, "t"}.difference(needed, first_steps)
        known = resolve(Wanted(prepared.model, needed, others, walks, by_draw=True), offers).values
        known |= {name: known[steps[0]] for name, steps in walks.items() if steps[0] in known}
        return prepared.engine.r0(known)

    def __repr__(self) -> str:
        unknown = ", ".join(self.priors or ()) or "nothing"
        return f"<Problem: {len(self.data)} reports, {self.observe!r}, estimating {unknown}>"


def _checked(arguments: Arguments) -> Prepared:
    """Prepare copies of these arguments, and warn of whatever is in doubt."""
    prepared = Prepared(Arguments(*map(own_copy, arguments)))
    known = prepared.at_reports(numbers(prepared.names, prepared.fixed))
    for observation, y in zip(prepared.observations, prepared.y.T, strict=True):
        check_trials(observation, y, prepared.times, known)
    warn_of_doubts(prepared)
    return prepared


def prepare(problem: Any) -> Prepared:
    """Insist on a `Problem`, and prepare it."""
    if not isinstance(problem, Problem):
        raise TypeError(
            "The first argument must be an et.Problem, which joins a model to data and priors."
        )
    return problem.prepare()


def prepare_to_fit(problem: Any) -> Prepared:
    """The same, if it has a prior or a value for every parameter."""
    prepared = prepare(problem)
    prepared.check_priors()
    return prepared
