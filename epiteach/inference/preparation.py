"""The one step from a `Problem` to the engine: every name gets a place, and every date a time."""

import copy
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from epiteach.engine.description import Formula, ProblemDescription, Unknowns
from epiteach.inference import reports
from epiteach.inference.observe import Observation
from epiteach.inference.reporting import Reporter, ReportFormulas
from epiteach.inference.schedule import Schedule
from epiteach.inference.walks import Walks
from epiteach.models import timeline
from epiteach.models.covariates import Covariate, among, check_cover, read_covariates
from epiteach.models.model import Model
from epiteach.models.parameters import as_dict, numbers, numbers_by_run, require, respelt
from epiteach.models.sources import Offers, Resolved, Source, Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.sampling.checking import finite, plain, suggest
from epiteach.sampling.priors import RandomWalk, Step, as_prior

_UNUSED_SETTING = Formula("(1.0)", ())


class Arguments(NamedTuple):
    """What a `Problem` is made from."""

    model: Model
    start: Any
    data: Any
    observe: Any
    priors: Any
    fixed: Any
    covariates: pd.DataFrame | None
    t0: Any


class Prepared:
    """A problem's parts, checked and put in order. `Problem.prepare` gives one. It never changes.

    Attributes
    ----------
    arguments : Arguments
        With each group's own priors and fixed values, and each series with its own times.
    used : tuple of str
        The parameters and covariates that the formulas use.
    names : tuple of str
        Those, the walks' sds and steps, and more: the order of every array of `values`.
    fixed, covariates : dict
        Those that are used.
    priors : dict
        With one for each step of a walk.
    y : ndarray
        The data by (row, series).
    engine, reporting, observations
        The parts of `models/protocol.py`. Each observation model is a `Density`.
    """

    def __init__(self, arguments: Arguments) -> None:
        if not isinstance(arguments.model, Model):
            raise TypeError("model must be an et.Model, such as et.models.sir(), with its ().")
        self.model = arguments.model.definition
        self.start = Start(self.model, arguments.start)
        data = reports.as_given(arguments.data)
        self.schedule = self._read_reports(data, arguments.observe, arguments.t0)
        self.y = reports.pair(self.schedule.data, arguments.observe)[1]
        columns = self._read_covariates(arguments.covariates)
        self.covariates, self._columns = among(columns, self.used), list(columns)
        check_cover(self.covariates, self.schedule.origin, self.schedule.times[-1])
        fixed, priors = self._read_parameters(arguments.fixed, arguments.priors)
        self.arguments = arguments._replace(data=data, fixed=fixed, priors=priors)
        self._lay_out(self.covariates, self.covariates)
        self._check_first_reports()

        if priors:
            self.check_priors()
        offers: Offers = {Source.COVARIATE: columns, Source.FIXED: fixed, Source.DRAWS: self.priors}
        sources = resolve(self.wanted(), offers, way_out=None).sources
        self.fixed = {k: x for k, x in respelt(fixed).items() if sources.get(k) is Source.FIXED}

    def _read_reports(self, data: reports.Given, observe: Any, t0: Any) -> Schedule:
        model = self.model
        paired, _ = reports.pair(reports.joined(data), observe)
        self.series_names = list(paired) if isinstance(observe, Mapping) else []
        self.observations = [observation.within(model.scope) for observation in paired.values()]
        observed = [name for observation in self.observations for name in observation.names]
        names = [*model.inputs, *self.start.parameters, *observed]
        self.used = tuple(x for x in dict.fromkeys(names) if x not in model.moving and x != "t")
        counted = {
            column: [k for k, flow in enumerate(model.flows) if flow.name in observation.names]
            for column, observation in zip(paired, self.observations, strict=True)
        }
        return Schedule.of(data, counted, t0)

    def _read_covariates(self, covariates: pd.DataFrame | None) -> dict[str, Covariate]:
        if covariates is None:
            return {}
        table = self._from_start(self.schedule.aligned(covariates))
        return read_covariates(table, self.schedule.origin, self.schedule.times)

    def _from_start(self, table: pd.DataFrame) -> pd.DataFrame:
        """Covariates that only reports use, such as the number tested, may begin with those."""
        names, origin = set(table.columns).intersection(self.used), self.schedule.origin
        same_kind = isinstance(table.index, pd.DatetimeIndex) == isinstance(origin, pd.Timestamp)
        if not same_kind or not all(map(self.only_reports_use, names)):
            return table
        users = [k for k, o in enumerate(self.observations) if names.intersection(o.names)]
        times = self.schedule.data.index[~np.isnan(self.y[:, users]).all(axis=1)]
        if len(times) and origin < table.index[0] <= times[0]:
            return pd.concat([table.iloc[:1].set_axis([origin]), table])
        return table

    def only_reports_use(self, name: str) -> bool:
        """Whether this one of the `used` names has no effect on the outbreak itself."""
        return name not in self.model.inputs and name not in self.start.parameters

    def only_start_uses(self, name: str) -> bool:
        """Whether this one of the `used` names has no effect once the model has started."""
        return name not in self.model.inputs and all(name not in x.names for x in self.observations)

    def _read_parameters(self, fixed: Any, priors: Any) -> tuple[dict[str, float], dict[str, Any]]:
        """The fixed values and the priors, with one for each group."""
        fixed = as_dict({} if fixed is None else fixed, "fixed", '{"gamma": 0.5}')
        priors = as_dict(priors or {}, "priors", '{"beta": et.priors.LogNormal(0, 1)}')
        fixed = self.model.spread(fixed, taken=[*priors, *self.covariates])
        priors = self.model.spread(priors, taken=[*fixed, *self.covariates])
        fixed = {name: finite(x, f"The fixed {name}") for name, x in fixed.items()}
        for name, prior in priors.items():
            priors[name] = prior if isinstance(prior, RandomWalk) else as_prior(prior, name)
        return fixed, priors

    def _lay_out(
        self, for_rates: Mapping[str, Covariate], for_reports: Mapping[str, Covariate]
    ) -> None:
        """Make the timeline, and all else that depends on the schedule or the covariates."""
        model, schedule, observations = self.model, self.schedule, self.observations
        for_rates = {name: covariate.filled() for name, covariate in for_rates.items()}
        for_reports = {name: covariate.filled() for name, covariate in for_reports.items()}
        self.times = schedule.data.index
        self.walks = Walks(self.arguments.priors, schedule.times[-1] - schedule.first_t)
        for name in self.walks.priors:
            if name not in self.used:
                raise self._unused(name)
        self.priors = self.walks.one_by_one(self.arguments.priors)

        formulas = ReportFormulas(model, observations, schedule, for_reports, self.walks)
        names = [*self.used, *self.walks.sds, *self.walks.names, *formulas.daily]
        self.names = tuple(dict.fromkeys(names))
        covariates = for_rates | formulas.daily
        cuts = schedule.cuts(self.walks.cuts)
        line = timeline.build(schedule.first_t, schedule.times, covariates, self.names, 0, cuts)
        self.reporting = Reporter(formulas, self.names, self.walks.on(line, self.names))
        self.line = self.reporting.line
        self.description = self._describe()
        self.engine = self.arguments.model.engine(self.start, self.description, self.times)

    def _describe(self) -> ProblemDescription:
        settings = []
        for observation in self.observations:
            own = [formula.description for formula in observation.settings.values()]
            settings += [*own, _UNUSED_SETTING, _UNUSED_SETTING][:2]
        return ProblemDescription(
            self.reporting.description,
            self.names,
            [formula.description for formula in self.start.formulas.values()],
            self.line,
            self.y,
            [observation.family for observation in self.observations],
            [formula.description for formula in self.reporting.formulas.expected],
            settings,
            [self._stateful(observation) for observation in self.observations],
        )

    def _stateful(self, observation: Observation) -> bool:
        names = (name for formula in observation.settings.values() for name in formula.names)
        return bool((self.model.moving | {"N"}).intersection(names))

    def _check_first_reports(self) -> None:
        too_soon = self.schedule.origin if self.line.reports[1] == 0 else None
        for observation, first_y in zip(self.observations, self.y[0], strict=True):
            reports.check_against(self.model, observation, first_y, too_soon)

    def extended(self, ahead: int) -> Self:
        """A copy with `ahead` missing reports after its last. Covariates hold their last values."""
        if not ahead:
            return self
        twin = copy.copy(self)
        twin.schedule = self.schedule.extended(ahead)
        twin.y = np.vstack([self.y, np.full((ahead, self.y.shape[1]), np.nan)])
        twin._lay_out(self.covariates, self.covariates)
        return twin

    def with_covariates(
        self, for_rates: dict[str, Covariate], for_reports: dict[str, Covariate]
    ) -> Self:
        """A copy with other covariates. The two differ only at the moment when a forecast opens."""
        twin = copy.copy(self)
        twin.covariates = for_rates
        twin._lay_out(for_rates, for_reports)
        return twin

    @property
    def unknowns(self) -> Unknowns:
        """What the engine needs as well as the `description`, to make a posterior."""
        slots = np.array([self.names.index(name) for name in respelt(self.priors)], dtype=np.intp)
        links = np.full((len(slots), 2), -1, dtype=np.intp)
        for link, prior in zip(links, self.priors.values(), strict=True):
            if isinstance(prior, Step):
                link[:] = [
                    self.names.index(x) if x in self.names else -1 for x in (prior.last, prior.sd)
                ]
        return Unknowns(self.priors, slots, numbers(self.names, self.fixed), links)

    def _unused(self, name: str) -> ValueError:
        return ValueError(
            f"There is a prior for {name!r}, but no formula uses it. Remove it. "
            f"{suggest(name, self.used)}"
        )

    def check_priors(self) -> None:
        """Insist that every parameter has either a prior or a value, and that some have priors."""
        stated, fixed = self.arguments.priors, respelt(self.arguments.fixed)
        given = [*respelt(stated), *fixed, *self._columns]
        way_out = "Give it a prior in priors=, or a number in fixed=."
        needed = [*self.used, *self.walks.sds]
        unused = [name for name in given if name not in needed]
        require(needed, given, self.model.states, way_out, unused)
        self.start.insist_on_population("N" in given)
        for name in stated:
            if plain(name) not in needed:
                raise self._unused(name)
            if given.count(plain(name)) > 1:
                raise ValueError(f"{name!r} has both a prior and a value. Remove one of them.")
        for name in self.walks.names:
            if name in fixed:
                raise ValueError(f"{name!r} is a step of a RandomWalk, so it cannot be fixed.")
        for name in self.walks.sds:
            prior = respelt(self.priors).get(name)
            if not (prior.support[0] >= 0 if prior else fixed.get(name, 0) > 0):
                raise ValueError(
                    f"{name!r} is the sd of a RandomWalk, so it must be one positive number. Fix "
                    "it above zero, or give it a prior such as HalfNormal(0.2)."
                )
        if not self.priors:
            raise ValueError("There is nothing to estimate. Give the problem some priors.")

    def wanted(self, optional: Collection[str] = (), **options: Any) -> Wanted:
        """The names that this problem can use. Those that are `optional` need no value."""
        needed = [name for name in self.used if name not in optional]
        others = {*optional, *self.walks.sds}.difference(needed)
        return Wanted(self.model, needed, others, self.walks.steps, **options)

    def resolve(
        self, offers: Offers, wanted: Wanted | None = None, way_out: str = "Add it to theta."
    ) -> Resolved:
        """Where each value comes from, among these offers and the problem's own."""
        own = {Source.COVARIATE: self.covariates, Source.FIXED: self.fixed}
        resolved = resolve(wanted or self.wanted(), {**own, **offers}, way_out)
        if "N" in respelt(self.priors) and "N" not in resolved.sources:
            raise ValueError(f"The parameter 'N' has a prior, but no value. {way_out}")
        return resolved

    def values(self, theta: Mapping[str, float] | None, method: str = "ode") -> np.ndarray:
        """Every parameter's value in order, once the start and the settings have been checked."""
        offers = offers_of_values({} if theta is None else theta)
        values = numbers(self.names, self.resolve(offers).values)
        self.check_values(values, method)
        return values

    def check_values(self, values: np.ndarray, method: str) -> None:
        """Insist that the model can start at these values, and that the settings make sense."""
        self.engine.check_start(values, method)
        for observation in self.observations:
            has_parameters = any(setting.names for setting in observation.settings.values())
            if has_parameters and not self._stateful(observation) and "t" not in observation.names:
                observation.setting_values(self.at_start(values))

    def values_by_run(self, known: Mapping[str, Any], runs: int) -> np.ndarray:
        """The values by (run, name), from a number or an array for each name that has one."""
        originals = self.reporting.formulas.originals
        values = np.full((runs, len(self.names)), np.nan)
        for k, name in enumerate(self.names):
            if (name := originals.get(name, name)) in known:
                values[:, k] = numbers_by_run(name, known[name], runs)
        return values

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        """Those of the `values` that are known."""
        pairs = zip(self.names, values.tolist(), strict=True)
        return {name: x for name, x in pairs if not np.isnan(x)}

    def at_start(self, values: np.ndarray) -> dict[str, Any]:
        """The parameters, the covariates and t when the model starts, by name."""
        return timeline.inputs_at_start(self.names, values, self.line)

    def at_reports(self, values: np.ndarray) -> dict[str, Any]:
        """The same at each report. `values` may have a row for each run."""
        return timeline.inputs_at(self.names, values, self.line, self.line.reports[1:])

    def notes(self, values: np.ndarray) -> dict[str, Any]:
        """The attrs of a table of results at these values."""
        return self.schedule.notes | timeline.given(self.names, values, self.line)
