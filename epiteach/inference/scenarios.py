"""A what-if question: which values change from when, while all else stays as it was."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import DAY, TIME_TOLERANCE
from epiteach.inference.preparation import Prepared
from epiteach.inference.schedule import Schedule
from epiteach.models.covariates import MOMENT, Covariate, check_cover, gap_in, read_covariates
from epiteach.models.sources import report_unused_columns
from epiteach.sampling.checking import DataWarning, suggest, warn_user


class _Change(NamedTuple):
    """New values for a covariate or a parameter, which replace the old from their first time."""

    name: str
    covariate: Covariate


# Reading a scenario


def read_scenario(problem: Prepared, table: pd.DataFrame | None) -> dict[str, Covariate]:
    """The columns that formulas use. Each begins at its first number, and holds through blanks."""
    if table is None:
        return {}
    schedule = problem.schedule
    table = schedule.aligned_covariates(table, like=problem.arguments.covariates)
    _check_indexed_as_covariates(problem, table)

    # With no report times to compare with, a few rows are always read as a list of changes, and
    # not as a series that runs out.
    columns = read_covariates(table, schedule.origin, report_times=np.empty(0))
    _check_column_names(problem, columns)

    scenario = {}
    for name, column in columns.items():
        if name not in problem.used_names:
            continue
        _check_numbers(name, table[name], column)
        if table[name].notna().any():
            scenario[name] = column.filled()._replace(runs_out=column.runs_out)
    return scenario


def _check_indexed_as_covariates(problem: Prepared, table: pd.DataFrame) -> None:
    if problem.arguments.covariates is None:
        return
    own_table = problem.schedule.aligned_covariates(problem.arguments.covariates)
    scenario_is_dated = isinstance(table.index, pd.DatetimeIndex)
    own_table_is_dated = isinstance(own_table.index, pd.DatetimeIndex)
    if scenario_is_dated != own_table_is_dated:
        raise ValueError("Index the scenario as the covariates are: by date, or by day number.")


def _check_column_names(problem: Prepared, columns: Mapping[str, Covariate]) -> None:
    """Refuse a table with no name that the model knows, and warn of each column that is unused."""
    known_names = [
        name
        for name in columns
        if name in problem.used_names or problem.definition.why_not_an_input(name)
    ]
    if columns and not known_names:
        first = next(iter(columns))
        raise ValueError(
            f"No formula uses the covariate {first!r}. {suggest(first, problem.used_names)}"
        )
    report_unused_columns(problem.wanted_names(), columns)


def _check_numbers(name: str, given: pd.Series, as_read: Covariate) -> None:
    """Refuse a cell that is not blank, but was not read as a number."""
    is_unreadable = given.notna().to_numpy() & np.isnan(as_read.values)
    if is_unreadable.any():
        raise ValueError(
            f"The scenario has {given[is_unreadable].iloc[0]!r} for {name}, which is not a "
            "finite number. Correct it, or leave it blank so that the row before holds."
        )


# Applying it


def with_scenario(
    baseline: Prepared,
    fixed: Mapping[str, float],
    scenario: Mapping[str, Covariate],
    first_row: int,
) -> Prepared:
    """The problem with these changes, none of which takes effect before `first_row` begins."""
    schedule = baseline.schedule
    end = schedule.times[-1]
    is_forecast = first_row > 0
    since = baseline.timeline.edges[baseline.timeline.reports[first_row]]

    # The scenario's columns come second, so that they overrule a fixed value once they begin.
    changes = _constant_changes(baseline, fixed, since, is_forecast=is_forecast)
    changes += [_Change(name, covariate) for name, covariate in scenario.items()]
    if not changes:
        check_cover(baseline.covariates, schedule.origin, end)
        return baseline
    _warn_of_late_changes_to_start(baseline, changes, since)

    # The last report belongs to the past, so for the reports a change begins a moment later.
    reports_since = since + MOMENT / DAY if is_forecast else since
    for_rates = _with_changes(baseline.covariates, changes, since)
    for_reports = _with_changes(baseline.covariates, changes, reports_since)

    if scenario:
        _warn_of_gaps(schedule, for_rates)
    else:
        own_covariates = {name: for_rates[name] for name in baseline.covariates}
        check_cover(own_covariates, schedule.origin, end)
    if is_forecast:
        _warn_of_past_changes(baseline, scenario, since)
    return baseline.with_covariates(for_rates, for_reports)


def _constant_changes(
    baseline: Prepared, fixed: Mapping[str, float], since: float, *, is_forecast: bool
) -> list[_Change]:
    """Those of the `fixed` values that must be applied as covariates.

    In a prediction, a parameter's own value has been replaced, and nothing more is needed. In a
    forecast, it must keep its own value until the last report.
    """
    changes = []
    for name, value in fixed.items():
        if name in baseline.covariates or (is_forecast and name in baseline.used_names):
            changes.append(_Change(name, Covariate(np.array([since]), np.array([value]))))
    return changes


def _with_changes(
    covariates: Mapping[str, Covariate], changes: list[_Change], since: float
) -> dict[str, Covariate]:
    """The covariates with each change applied in turn, but not before the time `since`."""
    result = dict(covariates)
    for name, covariate in changes:
        later = covariate.since(since)
        result[name] = result[name].then(later) if name in result else later
    return result


def has_gaps(problem: Prepared) -> bool:
    """Whether a covariate runs out before the problem's last row."""
    origin = problem.schedule.origin
    end = problem.schedule.times[-1]
    covariates = problem.covariates.items()
    return any(gap_in(name, covariate, origin, end) for name, covariate in covariates)


# Warnings


def _warn_of_late_changes_to_start(
    baseline: Prepared, changes: list[_Change], since: float
) -> None:
    schedule = baseline.schedule
    for name, covariate in changes:
        begins = max(covariate.times[0], since)
        if begins > schedule.first_t and baseline.only_start_uses(name):
            warn_user(
                f"Only the start uses {name}, so a change after {schedule.label_of(begins)} has no "
                "effect. To change the start, use et.predict with fixed=."
            )


def _warn_of_gaps(schedule: Schedule, covariates: Mapping[str, Covariate]) -> None:
    end = schedule.times[-1]
    for name, covariate in covariates.items():
        is_needed = (covariate.times > schedule.first_t) & (covariate.times <= end)
        blank_times = covariate.times[is_needed & np.isnan(covariate.values)]
        if covariate.runs_out < end - TIME_TOLERANCE or len(blank_times) > 0:
            first_gap = min([covariate.runs_out, *blank_times])
            warn_user(
                f"{name} has no value for {schedule.label_of(first_gap)}, so the last value before "
                f"that is held. Give the scenario rows for {name} up to {schedule.label_of(end)}.",
                DataWarning,
            )


def _warn_of_past_changes(
    baseline: Prepared, scenario: Mapping[str, Covariate], since: float
) -> None:
    for name, change in scenario.items():
        begins = max(change.times[0], baseline.schedule.first_t)
        if begins >= since - TIME_TOLERANCE:
            continue
        # A table that only repeats the past, before it goes on into the future, is fine.
        own = baseline.covariates.get(name)
        if own is not None and _agree_between(own, change, begins, since):
            continue
        warn_user(
            f"The scenario changes {name} before the last report, but a forecast never reruns the "
            f"past. The change takes effect after {baseline.schedule.label_of(since)}. To ask what "
            "would have happened, use et.predict."
        )


def _agree_between(first: Covariate, second: Covariate, start: float, end: float) -> bool:
    """Whether two covariates are equal from `start` until just before `end`."""
    times = np.concatenate([[start], first.changes(start, end), second.changes(start, end)])
    times = times[times < end - TIME_TOLERANCE]
    return bool((first.at(times) == second.at(times)).all())


def warn_of_new_doubts(fitted: Prepared, changed: Prepared) -> None:
    """Warn of whatever is in doubt only because of a scenario, or of going further ahead."""
    for key, doubt in changed.reporting.formulas.doubts.items():
        if key not in fitted.reporting.formulas.doubts:
            warn_user(doubt, DataWarning)

    goes_ahead = len(changed.times) > len(fitted.times)
    if not goes_ahead:
        return
    last_report = fitted.schedule.times[-1]
    for name, covariate in fitted.covariates.items():
        is_unchanged = changed.covariates[name] is covariate
        has_later_rows = covariate.filled().times[-1] > last_report + TIME_TOLERANCE
        if is_unchanged and not has_later_rows and fitted.only_reports_use(name):
            _warn_if_last_value_is_unusual(fitted, name)


def _warn_if_last_value_is_unusual(fitted: Prepared, name: str) -> None:
    """A share that is low only because the last days are incomplete must not be carried on."""
    report_times = fitted.schedule.times[fitted.rows_that_use({name})]
    if len(report_times) == 0:
        return
    covariate = fitted.covariates[name]
    history = covariate.at(report_times)
    last = covariate.at(fitted.schedule.times[-1])
    usual = np.median(history)

    is_rare = np.sum(history == last) <= max(2, len(history) / 4)
    if is_rare and not np.isclose(last, usual, rtol=0.05):
        warn_user(
            f"{name} is {last:g} at the last report, though it is usually {usual:g}, and "
            f"{last:g} is used for every later report. If the last reports are only "
            f"incomplete, that is wrong. Give {name}'s later value in fixed= or covariates=.",
            DataWarning,
        )
