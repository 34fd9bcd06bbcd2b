"""A model joined to data and priors."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference.doubts import warn_of_doubts
from epiteach.inference.extra_columns import extra_columns
from epiteach.inference.ownership import are_same, as_own_series, own_copy
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem_arguments import Arguments, Observe, StartTime
from epiteach.inference.reports import DataLike, check_trials
from epiteach.inference.state_space import StateSpace
from epiteach.models.parameters import values_in_order
from epiteach.models.protocol import AnyModel
from epiteach.models.sources import Source, Wanted, offers_of_posterior, offers_of_values, resolve
from epiteach.sampling.checking import suggest, warn_user
from epiteach.sampling.posterior import Posterior


class Problem:
    """Everything that inference needs.

    It keeps a copy of each argument as an attribute. A change to one of those takes effect, and is
    checked, when the problem is next used.

    Parameters
    ----------
    model : Model or Renewal
        The model of the epidemic.
    start : dict
        The starting state. A value may be a formula: ``{"S": "763 - I0", "I": "I0"}``.
    data : Series, DataFrame, or a dict of Series that each have their own times
        Reports by day number or date; a plain sequence is days 1, 2, ... NaN is a missing report.
        A count of a flow covers its own day, week or month. If it is not clear which days those
        are, a warning says so.
    observe : observation model, or a dict of them by column
        From `epiteach.observe`.
    priors : dict, optional
        For each parameter to estimate, one of `epiteach.priors` or a frozen SciPy distribution.
    fixed : dict, optional
        The values of the other parameters, and of N if it is not the sum of the compartments.
    covariates : DataFrame, optional
        Indexed by time. A row holds until the next.
    t0 : float, date or "first", optional
        When the model starts. "first" means when the first report's period begins, which is the
        default for dates. For day numbers the default is day 0, unless the model is a `Renewal`.
    """

    def __init__(
        self,
        model: AnyModel,
        start: Mapping[str, object],
        data: DataLike,
        observe: Observe,
        priors: Mapping[str, object] | None = None,
        fixed: Mapping[str, object] | None = None,
        covariates: pd.DataFrame | None = None,
        t0: StartTime | None = None,
    ) -> None:
        arguments = Arguments(model, start, data, observe, priors, fixed, covariates, t0)
        prepared = _prepare_and_check(arguments)

        # `__setattr__` copies each of these.
        self.model: Any = model  # a `Model` has methods that a `Renewal` has not
        self.start = dict(start)
        self.observe = observe
        self.data = prepared.schedule.data
        self.priors = prepared.stated_priors
        self.fixed = prepared.stated_fixed
        self.covariates = covariates
        self.t0 = t0
        self._remember(prepared)

    def __setattr__(self, name: str, value: object) -> None:
        if name in Arguments._fields:
            value = own_copy(value)
        else:
            # A misspelt attribute, such as `prior`, would otherwise be ignored in silence.
            similar = get_close_matches(name, Arguments._fields, n=1, cutoff=0.8)
            if similar:
                warn_user(f"A problem does not use its {name!r}. Did you mean {similar[0]!r}?")
        super().__setattr__(name, value)

    def _attributes(self) -> Arguments:
        values = [getattr(self, name) for name in Arguments._fields]
        return Arguments(*values)

    def _remember(self, prepared: Prepared) -> None:
        """Note what the attributes were, so that a change will be noticed even if made in place."""
        self._prepared = prepared
        self._remembered = _copy_each(self._attributes())

    def _has_changed(self) -> bool:
        pairs = zip(self._attributes(), self._remembered, strict=True)
        return not all(are_same(now, before) for now, before in pairs)

    def _arguments(self, **changes: Any) -> Arguments:
        """The attributes with these changes, as the arguments of a new problem."""
        arguments = self._attributes()._replace(**changes)

        # The attribute `data` is one table. Series that were given in a dict must be taken apart
        # again, or they would lose their own times and periods.
        if are_same(arguments.data, self._remembered.data):
            return arguments._replace(data=self._prepared.arguments.data)
        separate_series = self._prepared.schedule.separate_series
        return arguments._replace(data=as_own_series(separate_series, arguments.data))

    def prepare(self) -> Prepared:
        """The problem in the arrays that fits and filters work on. They call this themselves."""
        if self._has_changed():
            prepared = _prepare_and_check(self._arguments())
            if not isinstance(self.data, pd.Series | pd.DataFrame):  # a list or a dict was assigned
                self.data = prepared.schedule.data
            self._remember(prepared)
        return self._prepared

    def replace(self, **changes: object) -> "Problem":
        """A new problem with some arguments changed, as in ``problem.replace(data=cases[:6])``.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `Problem`, by name.
        """
        for name in changes:
            if name not in Arguments._fields:
                raise TypeError(f"A problem has no {name!r}. {suggest(name, Arguments._fields)}")
        return Problem(*self._arguments(**changes))

    def loglik(self, theta: Mapping[str, float] | None = None) -> float:
        """The deterministic log-likelihood, with every constant.

        Parameters
        ----------
        theta : dict, optional
            Values for the parameters that the problem does not fix. They also override fixed
            values.
        """
        prepared = self.prepare()
        values = prepared.values(theta)
        log_likelihood = prepared.engine.likelihood()
        result = log_likelihood(values)
        if np.isnan(result):
            # If the solver is the cause, this raises an error that says why it failed.
            prepared.engine.solve(values, notes={})
            raise ValueError(
                "What is observed is NaN at these values. Check its divisions and logarithms."
            )
        return result

    def solve(self, theta: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The model's solution at the end of each row's period, with the flows during it.

        Parameters
        ----------
        theta
            As in `loglik`.
        """
        prepared = self.prepare()
        values = prepared.unchecked_values(theta)
        solution = prepared.engine.solve(values, prepared.result_attrs(values))
        solution = prepared.reporting.solution_by_row(solution)
        at_reports = prepared.at_reports(values)
        for name, compute in extra_columns(prepared, include=()).items():
            solution[name] = np.broadcast_to(compute(at_reports), len(solution))
        return solution

    def r0(
        self, posterior: Posterior | Mapping[str, float] | None = None, /, **theta: object
    ) -> float | np.ndarray:
        """R0 with covariates and walks as at the start, for ``post.derive(R0=problem.r0)``.

        Parameters
        ----------
        posterior : Posterior or dict, optional
            A posterior, which gives an R0 for each draw, or one set of values by name.
        **theta
            Values by name. They override those of `posterior`, and the problem's fixed values.
        """
        prepared = self.prepare()
        if isinstance(posterior, Posterior):
            offers = offers_of_posterior(posterior)
        else:
            offers = offers_of_values({} if posterior is None else posterior)
        offers[Source.THETA] = {**offers.get(Source.THETA, {}), **theta}
        offers[Source.FIXED] = prepared.fixed | _covariates_and_t_at_start(prepared)
        known = resolve(_wanted_for_r0(prepared), offers).values

        for name, steps in prepared.walks.steps.items():
            if steps[0] in known:
                known[name] = known[steps[0]]
        return prepared.engine.r0(known)

    def __repr__(self) -> str:
        unknown = ", ".join(self.priors or ()) or "nothing"
        return f"<Problem: {len(self.data)} reports, {self.observe!r}, estimating {unknown}>"


def _copy_each(arguments: Arguments) -> Arguments:
    copies: list[Any] = [own_copy(argument) for argument in arguments]
    return Arguments(*copies)


def _prepare_and_check(arguments: Arguments) -> Prepared:
    """Prepare copies of these arguments, and warn of whatever is in doubt."""
    prepared = Prepared(_copy_each(arguments))
    fixed_values = values_in_order(prepared.names, prepared.fixed)
    known = prepared.at_reports(fixed_values)
    for observation, y in zip(prepared.observations, prepared.y.T, strict=True):
        check_trials(observation, y, prepared.times, known)
    warn_of_doubts(prepared)
    return prepared


def _covariates_and_t_at_start(problem: Prepared) -> dict[str, float]:
    no_values = np.full(len(problem.names), np.nan)
    at_start = problem.at_start(no_values)
    return {name: at_start[name] for name in (*problem.covariates, "t")}


def _wanted_for_r0(problem: Prepared) -> Wanted:
    """R0 needs only what the start and the rates use, and of a walk only its first step."""
    needed = (*problem.start.parameters, *problem.definition.rate_inputs)
    walks = problem.walks.steps
    first_steps = [steps[0] for name, steps in walks.items() if name in needed]
    optional = {*problem.names, "t"}.difference(needed, first_steps)
    return Wanted(
        problem.definition, needed, optional, walks, by_draw=True, weekdays=problem.weekdays
    )


def prepare(problem: object) -> Prepared:
    """Insist on a `Problem`, and prepare it."""
    if isinstance(problem, StateSpace):
        raise TypeError(
            "The first argument must be an et.Problem. A StateSpace can only be filtered. To "
            "forecast it, add NaN reports for the future, and take the filter's paths, as lesson "
            "20 does. To fit it, give et.metropolis a log density that runs the filter."
        )
    if not isinstance(problem, Problem):
        raise TypeError(
            "The first argument must be an et.Problem, which joins a model to data and priors."
        )
    return problem.prepare()


def prepare_to_fit(problem: object) -> Prepared:
    """Prepare a `Problem`, and insist that it has a prior or a value for every parameter."""
    prepared = prepare(problem)
    prepared.check_priors()
    return prepared
