"""A what-if question: which values change from when, and all else stays as it was."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epiteach.data.periods import CLOSE, DAY, label
from epiteach.inference.preparation import Prepared
from epiteach.models import clock
from epiteach.models.covariates import MOMENT, Covariate, check_cover, gap_in, read_covariates
from epiteach.models.sources import report_unused_columns
from epiteach.sampling.checking import DataWarning, suggest, warn_user


def read_scenario(problem: Prepared, table: pd.DataFrame | None) -> dict[str, Covariate]:
    """The columns that formulas use. Each begins at its first number, and holds through blanks."""
    if table is None:
        return {}
    schedule = problem.schedule
    table = schedule.aligned(table, like=problem.arguments.covariates)
    is_dated = isinstance(table.index, pd.DatetimeIndex)
    if problem.arguments.covariates is not None:
        own = problem.arguments.covariates
        if is_dated != isinstance(schedule.aligned(own).index, pd.DatetimeIndex):
            raise ValueError("Index the scenario as the covariates are: by date, or by day number.")
    # A few rows are a list of changes, even if they are as frequent as the reports.
    columns = read_covariates(table, schedule.origin, report_times=np.empty(0))
    meant = [x for x in columns if x in problem.used or problem.model.why_not_an_input(x)]
    if columns and not meant:
        first = next(iter(columns))
        raise ValueError(f"No formula uses the covariate {first!r}. {suggest(first, problem.used)}")
    report_unused_columns(problem.wanted(), columns)

    scenario = {}
    for name in (name for name in columns if name in problem.used):
        not_numbers = np.isnan(columns[name].values) & table[name].notna().to_numpy()
        if not_numbers.any():
            raise ValueError(
                f"The scenario has {table[name][not_numbers].iloc[0]!r} for {name}, which is not a "
                "finite number. Correct it, or leave it blank so that the row before holds."
            )
        if table[name].notna().any():
            scenario[name] = columns[name].filled()._replace(runs_out=columns[name].runs_out)
    return scenario


def with_scenario(
    baseline: Prepared,
    fixed: Mapping[str, float],
    scenario: Mapping[str, Covariate],
    first_row: int,
) -> Prepared:
    """The problem with these changes, none of which takes effect before `first_row` begins."""
    schedule, end = baseline.schedule, baseline.schedule.times[-1]
    since = baseline.line.edges[baseline.line.reports[first_row]]
    # In a prediction, a parameter's own value has been replaced, and nothing more is needed.
    constants = [x for x in fixed if x in baseline.covariates or (first_row and x in baseline.used)]
    layers = [(x, Covariate(np.array([since]), np.array([fixed[x]]))) for x in constants]
    layers += scenario.items()
    if not layers:
        check_cover(baseline.covariates, schedule.origin, end)
        return baseline

    for name, layer in layers:
        begins = max(layer.times[0], since)
        if begins > schedule.first_t and baseline.only_start_uses(name):
            warn_user(
                f"Only the start uses {name}, so a change after {_label(baseline, begins)} has no "
                "effect. To change the start, use et.predict with fixed=."
            )

    # The last report belongs to the past, so for the reports a change begins a moment later.
    reports_since = since + MOMENT / DAY if first_row else since
    for_rates = _overlaid(baseline.covariates, layers, since)
    for_reports = _overlaid(baseline.covariates, layers, reports_since)
    if scenario:
        _warn_of_gaps(baseline, for_rates)
    else:
        check_cover({x: for_rates[x] for x in baseline.covariates}, schedule.origin, end)
    if first_row:
        _warn_of_past_changes(baseline, scenario, since)
    return baseline.with_covariates(for_rates, for_reports)


def _overlaid(
    covariates: Mapping[str, Covariate], layers: list[tuple[str, Covariate]], since: float
) -> dict[str, Covariate]:
    result = dict(covariates)
    for name, layer in layers:
        change = layer.since(since)
        result[name] = result[name].then(change) if name in result else change
    return result


def has_gaps(problem: Prepared) -> bool:
    """Whether a covariate runs out before the problem's last row."""
    origin, end = problem.schedule.origin, problem.schedule.times[-1]
    return any(gap_in(name, x, origin, end) for name, x in problem.covariates.items())


def _warn_of_gaps(baseline: Prepared, covariates: Mapping[str, Covariate]) -> None:
    start, end = baseline.schedule.first_t, baseline.schedule.times[-1]
    for name, covariate in covariates.items():
        blank = np.isnan(covariate.values) & (covariate.times > start) & (covariate.times <= end)
        if covariate.runs_out < end - CLOSE or blank.any():
            lacking = min([covariate.runs_out, *covariate.times[blank]])
            warn_user(
                f"{name} has no value for {_label(baseline, lacking)}, so the last value before "
                f"that is held. Give the scenario rows for {name} up to {_label(baseline, end)}.",
                DataWarning,
            )


def _warn_of_past_changes(
    baseline: Prepared, scenario: Mapping[str, Covariate], since: float
) -> None:
    for name, change in scenario.items():
        first = max(change.times[0], baseline.schedule.first_t)
        if first >= since - CLOSE:
            continue
        if before := baseline.covariates.get(name):
            times = np.r_[first, change.changes(first, since), before.changes(first, since)]
            times = times[times < since - CLOSE]
            if (change.at(times) == before.at(times)).all():
                continue
        warn_user(
            f"The scenario changes {name} before the last report, but a forecast never reruns the "
            f"past. The change takes effect after {_label(baseline, since)}. To ask what would "
            "have happened, use et.predict."
        )


def warn_of_new_doubts(fitted: Prepared, longer: Prepared) -> None:
    """Warn of whatever is in doubt only because of a scenario, or of going further ahead."""
    for key, doubt in longer.reporting.formulas.doubts.items():
        if key not in fitted.reporting.formulas.doubts:
            warn_user(doubt, DataWarning)
    if len(longer.times) > len(fitted.times):
        _warn_of_unusual_last_values(fitted, longer)


def _warn_of_unusual_last_values(fitted: Prepared, longer: Prepared) -> None:
    """A share that is low only because the last days are incomplete must not be carried on."""
    last_report = fitted.schedule.times[-1]
    for name, covariate in fitted.covariates.items():
        has_future = longer.covariates[name].filled().times[-1] > last_report + CLOSE
        if has_future or longer.covariates[name] is not covariate:
            continue
        users = [k for k, x in enumerate(fitted.observations) if name in x.names]
        reported = ~np.isnan(fitted.y[:, users]).all(axis=1)
        if not fitted.only_reports_use(name) or not reported.any():
            continue
        history = covariate.at(fitted.schedule.times[reported])
        last, usual = covariate.at(last_report), np.median(history)
        is_rare = np.sum(history == last) <= max(2, len(history) / 4)
        if is_rare and not np.isclose(last, usual, rtol=0.05):
            warn_user(
                f"{name} is {last:g} at the last report, though it is usually {usual:g}, and "
                f"{last:g} is used for every later report. If the last reports are only "
                f"incomplete, that is wrong. Give {name}'s later value in fixed= or covariates=.",
                DataWarning,
            )


def _label(problem: Prepared, t: float) -> str:
    return label(clock.time_at(t, problem.schedule.origin))
