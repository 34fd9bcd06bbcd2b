"""Rewrite the observation models, so that whatever changes from day to day is applied day by day.

A *tally* is a weighted sum of flows over the periods of one series. In a rewritten formula, its
name stands where those flows stood. A series needs tallies in two cases:

- A covariate that multiplies a flow changes within one of its periods. Only those flows are
  replaced.
- It has a delay, a weekday effect or incomplete days, or the problem is *daily*. All its flows are
  then replaced, and the series is said to have its *own tallies*.

A problem is daily if its model moves in whole days, or if any series has a delay. `DailyReporter`
then works out the tallies after the model has run. Otherwise the model adds them up as it runs,
which a particle filter can do too.
"""

import ast
from collections.abc import Mapping, Sequence

from epiteach.inference.day_by_day import DailyReading, Rewriter, Tally, read_by_day
from epiteach.inference.observe import Observation
from epiteach.inference.schedule import CountSeries, Schedule
from epiteach.inference.walks import Walks
from epiteach.models.covariates import Covariate
from epiteach.models.declaration import Declaration
from epiteach.models.expression import Expression
from epiteach.models.templates import joined

DAY_OF_WEEK = "day of the week"  # a covariate that is 0 on Monday. No user's name has a space


def is_daily(model: Declaration, observations: Sequence[Observation]) -> bool:
    """Whether the model must be run for every day, before any report can be worked out."""
    return model.moves_in_days or any(each.options.has_delay for each in observations)


class ReportFormulas:
    """What each series expects, with covariates applied day by day wherever they can be.

    Attributes
    ----------
    densities : list of Observation
        The observation models with their formulas rewritten, by series.
    tallies : list of Tally
        Those that the formulas use.
    factors : dict of Expression
        For each series that has its own tallies, what multiplies the reports of a day: the weekday
        effect and the share that is complete. Unless the problem is daily, the tallies' weights
        include it already.
    daily_covariates : dict of Covariate
        The covariates as the tallies read them, with each value from the start of its day. Each
        has a new name, because two series may read one covariate differently.
    original_names : dict
        For each of those new names, the covariate's own, if it is one of the user's.
    doubts : dict
        A warning for each covariate that is not applied day by day, but perhaps should be. The
        key is the covariate's name and the kind of doubt.
    """

    def __init__(
        self,
        model: Declaration,
        observations: Sequence[Observation],
        schedule: Schedule,
        covariates: Mapping[str, Covariate],
        walks: Walks,
    ) -> None:
        self.model = model
        self.schedule = schedule
        self.is_daily = is_daily(model, observations)
        self.densities = list(observations)
        self.tallies: list[Tally] = []
        self.factors: dict[int, Expression] = {}
        self.daily_covariates: dict[str, Covariate] = {}
        self.original_names: dict[str, str] = {}
        self.doubts: dict[tuple[str, str], str] = {}
        self._time_varying = {*model.state_names, *walks.steps, "N", "t"}
        self._walks_and_t = [*walks.steps, "t"]

        for position, series in schedule.counts_to_last_row.items():
            observation = observations[position]
            readings = self._read_covariates(series, observation, covariates)
            if self.is_daily or observation.options.are_given:
                self._give_own_tallies(position, series, readings)
            else:
                self._apply_day_by_day(position, readings)
            self._note_doubts(position, readings)

    def _read_covariates(
        self, series: CountSeries, observation: Observation, covariates: Mapping[str, Covariate]
    ) -> dict[str, DailyReading]:
        """How this series reads each covariate that its observation model uses."""
        used = [name for name in covariates if name in observation.names]
        if not used:
            return {}
        if observation.options.has_delay:  # the days outside its periods then matter too
            spans = self.schedule.spans_and_other_days(series)
        else:
            spans = self.schedule.disjoint_spans(series)
        last_time = self.schedule.times[-1]
        return {name: read_by_day(covariates[name], spans, last_time) for name in used}

    def _add_daily_covariates(
        self, position: int, readings: Mapping[str, DailyReading]
    ) -> dict[str, str]:
        """Give these covariates their daily values under new names, and return those names."""
        daily_names = {}
        for name, reading in readings.items():
            if name not in self._time_varying:
                daily_name = f"{name} by day in series {position}"
                daily_names[name] = daily_name
                self.daily_covariates[daily_name] = reading.daily
                self.original_names[daily_name] = name
        return daily_names

    def _apply_day_by_day(self, position: int, readings: Mapping[str, DailyReading]) -> None:
        """Rewrite what one series expects, if a covariate changes within one of its periods."""
        changing = {name: each for name, each in readings.items() if len(each.changes_within) > 0}
        daily_names = self._add_daily_covariates(position, changing)
        if not daily_names:
            return
        observation = self.densities[position]
        rewriter = Rewriter(self.model, position, daily_names, self._time_varying)
        expected = rewriter.with_covariates_by_day(observation.expected)
        self.densities[position] = observation.with_formulas(expected, observation.settings)
        self.tallies += rewriter.tallies

    def _give_own_tallies(
        self, position: int, series: CountSeries, readings: Mapping[str, DailyReading]
    ) -> None:
        """Replace every flow in one series' formulas, including those in its settings."""
        observation = self.densities[position]
        daily_names = self._add_daily_covariates(position, readings)
        time_varying = set(self._time_varying)
        factor = self._factor(position, series)
        self.factors[position] = observation.expected.rewritten(factor, parts={})

        weight = None
        if self.is_daily:
            # A daily problem has a value of each walk, and of t, for every day.
            daily_names |= {name: name for name in self._walks_and_t}
            time_varying.difference_update(self._walks_and_t)
        else:
            weight = factor

        rewriter = Rewriter(self.model, position, daily_names, time_varying, weight)
        expected = rewriter.with_every_flow_tallied(observation.expected)
        settings = {
            name: rewriter.with_every_flow_tallied(formula)
            for name, formula in observation.settings.items()
        }
        self.densities[position] = observation.with_formulas(expected, settings)
        self.tallies += rewriter.tallies

        if observation.options.has_delay:
            for name in rewriter.left_outside:
                is_constant = name in readings and not self._changes(readings[name].daily)
                if not is_constant:
                    self.doubts[name, "delay"] = _applies_after_delay(name)

    def _changes(self, covariate: Covariate) -> bool:
        """Whether the covariate takes a new value at any time after the model starts."""
        return len(covariate.changes(self.schedule.first_t, self.schedule.times[-1])) > 0

    def _factor(self, position: int, series: CountSeries) -> ast.expr:
        """The tree of one series' entry in `factors`. The covariates that it needs are added."""
        options = self.densities[position].options
        schedule = self.schedule
        day_starts = schedule.day_times[:-1]
        factors: list[ast.expr] = []
        if options.weekday:
            self.daily_covariates[DAY_OF_WEEK] = Covariate(day_starts, schedule.days_of_week)
            factors.append(options.weekday_factor(DAY_OF_WEEK))
        if len(options.complete):
            name = f"share complete in series {position}"
            shares = options.share_complete(schedule.days_before(series.last_day))
            self.daily_covariates[name] = Covariate(day_starts, shares)
            factors.append(ast.Name(name))
        return joined(ast.Mult(), factors) if factors else ast.Constant(1.0)

    def _note_doubts(self, position: int, readings: Mapping[str, DailyReading]) -> None:
        """A covariate that is left in a formula is read once for each count, at its end."""
        density = self.densities[position]
        formulas = [density.expected, *density.settings.values()]
        remaining_names = {name for formula in formulas for name in formula.names}
        for name, reading in readings.items():
            if len(reading.changes_within) > 0:
                if name in remaining_names:
                    when = self.schedule.label_of(reading.changes_within[0])
                    self.doubts[name, "within"] = _changes_within_period(name, when)
            elif len(reading.doubtful_changes) > 0:
                when = self.schedule.label_of(reading.doubtful_changes[0])
                self.doubts[name, "last day"] = _changes_on_last_day(name, when)


def _changes_within_period(name: str, when: str) -> str:
    return (
        f"{name} changes within a count's period, as on {when}, "
        "but its value on the last day is used for the whole count. A covariate is applied "
        'day by day only where it multiplies nothing but flows, as in "share * S_to_I + 1" '
        'and not in "share * (S_to_I + 1)". Write the formula in that way, or give the '
        "covariate one row for each count."
    )


def _applies_after_delay(name: str) -> str:
    return (
        f"{name} is read on the day of the report, after the delay. It is applied on the day of "
        'the event only where it multiplies nothing but flows, as in "share * S_to_I + 1" and not '
        'in "share * (S_to_I + 1)" or "share * (S_to_I - I_to_R)". If you mean the day of the '
        "event, multiply out the brackets."
    )


def _changes_on_last_day(name: str, when: str) -> str:
    return (
        f"{name} changes on {when}, the last day of a count's "
        "period, and the new value is used for that whole count. If you mean that, give "
        "the covariate one row for each count, or date the change by the period's first "
        "day. If it is only for the last day, move its row half a day back, as from day 14 "
        "to day 13.5."
    )
