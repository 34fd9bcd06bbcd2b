"""The one step from a `Problem` to the engine: every name gets a place, and every date a time."""

import copy
from collections.abc import Collection, Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from epiteach.engine.description import Formula, ProblemDescription, Unknowns
from epiteach.inference import option_checks, reports
from epiteach.inference.daily_reporter import DailyReporter
from epiteach.inference.observe import Observation
from epiteach.inference.problem_arguments import Arguments, CheckedArguments
from epiteach.inference.report_formulas import ReportFormulas, is_daily
from epiteach.inference.reporting import Reporter
from epiteach.inference.reporting_options import spread_over_week, weekday_parameters
from epiteach.inference.schedule import Schedule
from epiteach.inference.stated_priors import (
    check_every_parameter,
    read_fixed_and_priors,
    unused_prior_error,
)
from epiteach.inference.walks import Walks
from epiteach.models import clock, timeline
from epiteach.models.covariates import Covariate, check_cover, read_covariates, used_covariates
from epiteach.models.parameters import numbers_by_run, values_in_order, with_formula_spelling
from epiteach.models.protocol import AnyModel, Known
from epiteach.models.sources import Offers, Resolved, Source, Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.sampling.priors import WalkStep

# The engine takes two settings for every observation model. This formula fills any spare place.
_SETTINGS_PER_SERIES = 2
_UNUSED_SETTING = Formula("(1.0)", ())

_NO_SLOT = -1  # in `Unknowns.links`


class Prepared:
    """A problem's parts, checked and put in order. `Problem.prepare` gives one. It never changes.

    Attributes
    ----------
    arguments : CheckedArguments
        What the problem was made from.
    definition : Declaration
    start : Start
    t0 : float, date, "first" or None
        As it was given, or else the model's own default.
    schedule : Schedule
        The reports in one table, and the period that each covers.
    times : Index
        The date or day number of each row of that table.
    y : ndarray
        The reports by (row, series), with NaN for a missing one.
    series_names : list
        The keys of `observe`. The list is empty if `observe` is not a dict.
    used_names : tuple of str
        The parameters and covariates that the formulas use.
    names : tuple of str
        The order of every array of `values`: `used_names`, then the walks' sds and steps, and
        then the covariates that are applied day by day.
    fixed, covariates : dict
        Those that are used.
    walks : Walks
    weekdays : dict
        For each weekday effect, the names of its seven parameters.
    stated_priors, stated_fixed : dict
        The priors and the fixed values as a `Problem` shows them, with one entry for each walk and
        weekday effect.
    priors : dict
        A prior for each parameter to estimate. Each step of a walk is one such parameter.
    timeline : Timeline
        The times at which anything jumps: a report, a covariate or a walk.
    description : ProblemDescription
        All that the engine is told of the problem.
    observations : list of Observation
        By series, with the user's own formulas.
    engine, reporting, densities
        The parts of `models/protocol.py`. The densities are the observation models, with their
        formulas as `report_formulas.py` rewrites them.
    """

    def __init__(self, arguments: Arguments) -> None:
        if not isinstance(arguments.model, AnyModel):
            raise TypeError(
                "model must be an et.Model or an et.Renewal, such as et.models.sir(), with its ()."
            )
        self.definition = arguments.model.definition
        self.start = Start(self.definition, arguments.start)

        # Give each observed column its observation model.
        data = reports.read_data(arguments.data)
        by_column = reports.match_columns(reports.joined(data), arguments.observe).observations
        self.series_names = list(by_column) if isinstance(arguments.observe, Mapping) else []
        self.observations = [each.within(self.definition.scope) for each in by_column.values()]
        self.used_names = self._names_in_formulas()
        self.weekdays = weekday_parameters(each.options for each in self.observations)

        # Set the reports in time. That may move a series' dates, so `y` is read afterwards.
        self.t0 = arguments.t0
        if self.t0 is None and self.definition.moves_in_days:
            self.t0 = "first"
        self.schedule = Schedule.of(data, self._counted_flows(by_column), self.t0)
        self.y = reports.match_columns(self.schedule.data, arguments.observe).y
        self._check_observations()

        given_covariates = self._read_covariates(arguments.covariates)
        self._given_covariate_names = list(given_covariates)
        self.covariates = used_covariates(given_covariates, self.used_names)
        check_cover(self.covariates, self.schedule.origin, self.schedule.times[-1])

        self.stated_fixed, self.stated_priors = read_fixed_and_priors(
            arguments, self.definition, self.covariates, self.weekdays
        )
        fixed = spread_over_week(self.stated_fixed, self.weekdays, taken=self.stated_priors)
        priors = spread_over_week(self.stated_priors, self.weekdays, taken=fixed)
        checked = arguments._replace(data=data, fixed=fixed, priors=priors)
        self.arguments = CheckedArguments(**checked._asdict())

        self._lay_out(for_rates=self.covariates, for_reports=self.covariates)
        if priors:  # a problem with none can still be solved, filtered or predicted from
            self.check_priors()
        self.fixed = self._fixed_values_in_use(given_covariates)

    # The steps of `__init__`

    def _names_in_formulas(self) -> tuple[str, ...]:
        """The parameters and covariates in the model, the start and the observation models."""
        names = [*self.definition.inputs, *self.start.parameters]
        for observation in self.observations:
            names += observation.names
        not_inputs = {*self.definition.state_names, "t"}
        return tuple(name for name in dict.fromkeys(names) if name not in not_inputs)

    def _counted_flows(self, columns: Collection[Hashable]) -> dict[Hashable, list[int]]:
        """For each observed column, the positions of the flows that it counts."""
        counted = {}
        for column, observation in zip(columns, self.observations, strict=True):
            names = observation.names
            counted[column] = [
                k for k, flow in enumerate(self.definition.flow_names) if flow in names
            ]
        return counted

    def _read_covariates(self, table: pd.DataFrame | None) -> dict[str, Covariate]:
        """Every column of the user's table, whether or not a formula uses it."""
        if table is None:
            return {}
        table = self.schedule.aligned_covariates(table)
        origin = self.schedule.origin
        if self._may_begin_late(table):
            row_at_start = table.iloc[:1].set_axis([origin])
            table = pd.concat([row_at_start, table])
        return read_covariates(table, origin, self.schedule.times)

    def _may_begin_late(self, covariates: pd.DataFrame) -> bool:
        """Whether the table begins after the model starts, but before any of it is needed.

        Covariates that only reports use, such as the number tested, are not needed until the first
        of those reports. A model that moves in days does not need its own until day 1.
        """
        origin = self.schedule.origin
        table_is_dated = isinstance(covariates.index, pd.DatetimeIndex)
        if table_is_dated != isinstance(origin, pd.Timestamp):
            return False
        names = set(covariates.columns).intersection(self.used_names)
        if not all(self.only_reports_use(name) for name in names):
            day_1 = clock.time_at(self.schedule.first_t + 1, origin)
            return self.definition.moves_in_days and origin < covariates.index[0] <= day_1
        report_times = self.schedule.data.index[self.rows_that_use(names)]
        return len(report_times) > 0 and origin < covariates.index[0] <= report_times[0]

    def _lay_out(
        self, for_rates: Mapping[str, Covariate], for_reports: Mapping[str, Covariate]
    ) -> None:
        """Make the timeline, and all else that depends on the schedule or the covariates."""
        schedule = self.schedule
        self.times = schedule.data.index
        for_rates = {name: covariate.filled() for name, covariate in for_rates.items()}
        for_reports = {name: covariate.filled() for name, covariate in for_reports.items()}

        # How many steps a walk takes depends on how long the schedule is.
        days = schedule.times[-1] - schedule.first_t
        self.walks = Walks(self.arguments.priors, days)
        for name in self.walks.priors:
            if name not in self.used_names:
                raise unused_prior_error(name, self.used_names)
        self.priors = self.walks.priors_by_step(self.arguments.priors)

        formulas = ReportFormulas(
            self.definition, self.observations, schedule, for_reports, self.walks
        )
        names = [
            *self.used_names,
            *self.walks.sd_names,
            *self.walks.step_names,
            *formulas.daily_covariates,
        ]
        self.names = tuple(dict.fromkeys(names))

        cuts = self.walks.step_days
        if self._needs_whole_days:
            cuts = np.append(cuts, schedule.day_times - schedule.first_t)
        line = timeline.build(
            schedule.first_t,
            schedule.times,
            for_rates | formulas.daily_covariates,
            self.names,
            flows=0,  # the `Reporter` decides when each flow's count starts again
            cuts=schedule.edge_times(np.unique(cuts)),
        )
        line = self.walks.added_to(line, self.names)
        self.reporting: Reporter
        if formulas.is_daily:
            self.reporting = DailyReporter(formulas, self.names, line, for_reports)
        else:
            self.reporting = Reporter(formulas, self.names, line)
        self.timeline = self.reporting.line
        self.densities = formulas.densities

        self.description = self._describe()
        model = self.arguments.model
        self.engine = model.engine(self.start, self.description, self.reporting.model_times)

    @property
    def _needs_whole_days(self) -> bool:
        has_options = any(each.options.are_given for each in self.observations)
        return has_options or is_daily(self.definition, self.observations)

    def _describe(self) -> ProblemDescription:
        settings = []
        for density in self.densities:
            own_settings = [formula.description for formula in density.settings.values()]
            padded = own_settings + [_UNUSED_SETTING] * _SETTINGS_PER_SERIES
            settings += padded[:_SETTINGS_PER_SERIES]
        return ProblemDescription(
            model=self.reporting.description,
            names=self.names,
            start=[formula.description for formula in self.start.formulas.values()],
            line=self.reporting.model_line,
            y=self.y,
            families=[density.family for density in self.densities],
            expected=[density.expected.description for density in self.densities],
            settings=settings,
            stateful=[self._settings_use_state(observation) for observation in self.observations],
            daily=self.reporting.daily,
        )

    def _settings_use_state(self, observation: Observation) -> bool:
        state_names = self.definition.state_names | {"N"}
        settings = observation.settings.values()
        return any(state_names.intersection(formula.names) for formula in settings)

    def _check_observations(self) -> None:
        """Refuse an observation model that does not suit the model, or the times of its reports."""
        model = self.definition
        schedule = self.schedule
        first_row_is_at_start = schedule.times[0] == schedule.first_t
        for k, observation in enumerate(self.observations):
            reports.check_observes_model(model, observation)
            option_checks.check_counts_a_flow(model, observation)
            if first_row_is_at_start:
                reports.check_report_at_start(model, observation, self.y[0, k], schedule.origin)
            series = schedule.series[k]
            if series is not None:
                option_checks.check_weekday(observation, series, self.used_names)
                option_checks.check_complete(observation, series)
        if self._needs_whole_days:
            option_checks.check_whole_days(schedule)

    def _fixed_values_in_use(self, given_covariates: Mapping[str, Covariate]) -> dict[str, float]:
        """The fixed values that no covariate overrules. `resolve` warns of any that go unused."""
        offers: Offers = {
            Source.COVARIATE: given_covariates,
            Source.FIXED: self.arguments.fixed,
            Source.DRAWS: self.priors,
        }
        sources = resolve(self.wanted_names(), offers, way_out=None).sources
        fixed = with_formula_spelling(self.arguments.fixed)
        return {name: value for name, value in fixed.items() if sources.get(name) is Source.FIXED}

    # Changed copies, for predictions and forecasts

    def extended(self, ahead: int) -> Self:
        """A copy with `ahead` missing reports after its last. Covariates hold their last values."""
        if not ahead:
            return self
        longer = copy.copy(self)
        longer.schedule = self.schedule.extended(ahead)
        missing_reports = np.full((ahead, self.y.shape[1]), np.nan)
        longer.y = np.vstack([self.y, missing_reports])
        if self._needs_whole_days:
            option_checks.check_whole_days(longer.schedule)
        longer._lay_out(for_rates=self.covariates, for_reports=self.covariates)
        return longer

    def with_covariates(
        self, for_rates: dict[str, Covariate], for_reports: dict[str, Covariate]
    ) -> Self:
        """A copy with other covariates. The two differ only at the moment when a forecast opens."""
        changed = copy.copy(self)
        changed.covariates = for_rates
        changed._lay_out(for_rates, for_reports)
        return changed

    # Where names are used

    def only_reports_use(self, name: str) -> bool:
        """Whether this one of `used_names` has no effect on the outbreak itself."""
        return name not in self.definition.inputs and name not in self.start.parameters

    def only_start_uses(self, name: str) -> bool:
        """Whether this one of `used_names` has no effect once the model has started."""
        is_observed = any(name in observation.names for observation in self.observations)
        return name not in self.definition.inputs and not is_observed

    def rows_that_use(self, names: set[str]) -> np.ndarray:
        """For each row, whether it has a report whose observation model uses one of the names."""
        series = [k for k, each in enumerate(self.observations) if names.intersection(each.names)]
        return ~np.isnan(self.y[:, series]).all(axis=1)

    @property
    def series_labels(self) -> list[str]:
        """What records and messages call each series. A problem's only series is called ""."""
        if len(self.observations) == 1:
            return [""]
        return [str(name) for name in self.series_names]

    # What is to be estimated

    def check_priors(self) -> None:
        """Insist that every parameter has either a prior or a value, and that some have priors."""
        check_every_parameter(
            self.arguments, self.start, self.used_names, self.walks, self._given_covariate_names
        )
        if not self.priors:
            raise ValueError("There is nothing to estimate. Give the problem some priors.")

    @property
    def unknowns(self) -> Unknowns:
        """What the engine needs as well as the `description`, to make a posterior."""
        slots = np.array(
            [self.names.index(name) for name in with_formula_spelling(self.priors)], dtype=np.intp
        )

        # The prior of a walk's step depends on the step before, and perhaps on a named sd.
        links = np.full((len(slots), 2), _NO_SLOT, dtype=np.intp)
        for k, prior in enumerate(self.priors.values()):
            if isinstance(prior, WalkStep):
                links[k, 0] = self.names.index(prior.last)
                if isinstance(prior.sd, str):
                    links[k, 1] = self.names.index(prior.sd)

        values = values_in_order(self.names, self.fixed)
        weekday_names = [name for days in self.weekdays.values() for name in days]
        weekday_slots = tuple(self.names.index(name) for name in weekday_names)
        return Unknowns(self.priors, slots, values, links, weekday_slots)

    # From values by name to an array of values

    def wanted_names(
        self, optional: Collection[str] = (), *, by_draw: bool = False, argument: str = "theta"
    ) -> Wanted:
        """The names that this problem can use. Those that are `optional` need no value."""
        needed = [name for name in self.used_names if name not in optional]
        not_needed = {*optional, *self.walks.sd_names}.difference(needed)
        return Wanted(
            self.definition,
            needed,
            not_needed,
            self.walks.steps,
            by_draw=by_draw,
            argument=argument,
            weekdays=self.weekdays,
        )

    def resolve(
        self, offers: Offers, wanted: Wanted | None = None, way_out: str = "Add it to theta."
    ) -> Resolved:
        """Where each value comes from, among these offers and the problem's own."""
        if wanted is None:
            wanted = self.wanted_names()
        own_offers: Offers = {Source.COVARIATE: self.covariates, Source.FIXED: self.fixed}
        resolved = resolve(wanted, {**own_offers, **offers}, way_out)
        # `resolve` never asks for N, because by default that is the sum of the compartments.
        if "N" in with_formula_spelling(self.priors) and "N" not in resolved.sources:
            raise ValueError(f"The parameter 'N' has a prior, but no value. {way_out}")
        return resolved

    def unchecked_values(self, theta: Mapping[str, float] | None) -> np.ndarray:
        """Every parameter's value in order, from `theta` and the fixed values."""
        offers = offers_of_values({} if theta is None else theta)
        return values_in_order(self.names, self.resolve(offers).values)

    def values(self, theta: Mapping[str, float] | None, method: str = "ode") -> np.ndarray:
        """The same, once the start and the observation models' settings have been checked."""
        values = self.unchecked_values(theta)
        self.check_values(values, method)
        return values

    def check_values(self, values: np.ndarray, method: str) -> None:
        """Insist that the model can start at these values, and that the settings make sense."""
        self.engine.check_start(values, method)
        for observation in self.observations:
            # Settings that are plain numbers were checked when the observation model was made.
            has_parameters = any(setting.names for setting in observation.settings.values())
            may_vary = self._settings_use_state(observation) or "t" in observation.names
            if has_parameters and not may_vary:
                observation.setting_values(self.at_start(values))  # raises if one is not valid

    def values_by_run(self, known: Known, runs: int) -> np.ndarray:
        """The values by (run, name), from a number or an array for each name that has one."""
        original_names = self.reporting.formulas.original_names
        values = np.full((runs, len(self.names)), np.nan)
        for k, name in enumerate(self.names):
            # A scenario may turn a parameter into a covariate that is applied day by day. Until
            # the scenario begins, that covariate has the parameter's value.
            source = original_names.get(name, name)
            if source in known:
                values[:, k] = numbers_by_run(source, known[source], runs)
        return values

    # From an array of values to values by name

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        """Those of the `values` that are known."""
        pairs = zip(self.names, values.tolist(), strict=True)
        return {name: value for name, value in pairs if not np.isnan(value)}

    def at_start(self, values: np.ndarray) -> dict[str, Any]:
        """The parameters, the covariates and t when the model starts, by name."""
        return timeline.inputs_at_start(self.names, values, self.timeline)

    def at_reports(self, values: np.ndarray) -> Known:
        """The same at each report. `values` may have a row for each run."""
        report_edges = self.timeline.reports[1:]
        return timeline.inputs_at(self.names, values, self.timeline, report_edges)

    def result_attrs(self, values: np.ndarray) -> dict[str, Any]:
        """The attrs of a table of results at these values."""
        return self.schedule.notes | timeline.notes_of_inputs(self.names, values, self.timeline)
