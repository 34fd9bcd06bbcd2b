"""Record which problem a fit was made for, and compare that with the problem it is used with."""

import ast
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from epiteach.data.periods import label
from epiteach.inference.observe import Observation
from epiteach.inference.preparation import Prepared
from epiteach.inference.schedule import Schedule
from epiteach.models.covariates import Covariate
from epiteach.models.parameters import with_formula_spelling
from epiteach.sampling.checking import normalised_name, warn_user
from epiteach.sampling.fit_record import FitRecord
from epiteach.sampling.posterior import Posterior

NOT_FITTED = "Give the problem that the draws were fitted to, or give the problem a fixed value."

_MOST_DIFFERENCES_SHOWN = 4
_TIME_DECIMALS = 6  # times are rounded, so that equal periods can be matched exactly


class Use(IntEnum):
    """What draws are used for. Each use needs all that those before it need."""

    PREDICTION = 1  # each parameter must have the meaning that it had in the fit
    FORECAST = 2  # the outbreak so far must be the one that was fitted
    LIKELIHOOD = 3  # the draws must be from the posterior of exactly this problem


class Method(NamedTuple):
    """How the model was run in a fit."""

    name: str  # "ode", or the method by which a filter moved its particles
    dt: float | None  # the step of that method


class _Difference(NamedTuple):
    """One way in which a problem differs from the one that was fitted."""

    matters_from: Use  # it matters for this use, and for all the later ones
    text: str


class _Report(NamedTuple):
    """Which report a value belongs to. The times are the model's t."""

    series: str
    opens: float
    ends: float


# Making a record


def make_fit_record(problem: Prepared, method: str = "ode", dt: float | None = None) -> FitRecord:
    """The record of a fit of this problem by this method."""
    observe = {}
    data = {}
    for k, series in enumerate(problem.series_labels):
        observe[series] = _as_text(problem.observations[k])
        data[series] = _report_rows(problem, k)
    covariates = {
        name: _covariate_rows(covariate, problem.schedule)
        for name, covariate in problem.covariates.items()
    }
    stated_priors = with_formula_spelling(problem.arguments.priors)
    return FitRecord(
        method=method,
        dt=dt,
        estimated=list(problem.priors),
        model=problem.definition.texts,
        start=problem.start.texts,
        start_time=label(problem.schedule.origin),
        observe=observe,
        data=data,
        fixed=problem.fixed,
        covariates=covariates,
        priors={name: repr(prior) for name, prior in stated_priors.items()},
        walks=problem.walks.days_per_step,
    )


def _as_text(observation: Observation) -> str:
    """The observation model, written so that the user's own spacing makes no difference."""
    formulas = (observation.expected, *observation.settings.values())
    arguments = [ast.unparse(formula.tree) for formula in formulas]
    arguments += [f"{name}={text}" for name, text in observation.options.texts.items()]
    return f"{type(observation).__name__}({', '.join(arguments)})"


def _report_rows(problem: Prepared, series: int) -> list[list[float]]:
    """The opening time, the end time and the value of each report that is not missing."""
    counted = problem.schedule.series[series]
    if counted is None:  # a state is seen at an instant
        opens = ends = problem.schedule.times
        y = problem.y[:, series]
    else:
        opens, ends = problem.schedule.spans(counted)
        y = counted.counts
    table = np.column_stack([opens.round(_TIME_DECIMALS), ends.round(_TIME_DECIMALS), y])
    return table[~np.isnan(y)].tolist()


def _covariate_rows(covariate: Covariate, schedule: Schedule) -> list[list[float]]:
    """The time and the value at the start, and at each change up to the last report."""
    changes = covariate.changes(schedule.first_t, schedule.times[-1])
    times = np.append(schedule.first_t, changes)
    return np.column_stack([times, covariate.at(times)]).tolist()


# Comparing a record with a problem


def method_of(post: Posterior) -> Method:
    """The method by which the draws were fitted, and its step."""
    if post.fit_record is not None:
        return Method(post.fit_record.method, post.fit_record.dt)
    # A posterior that an earlier release saved has no record, but notes these in its info.
    return Method(post.info.get("method", "ode"), post.info.get("dt"))


def check_posterior(problem: Prepared, post: Posterior, use: Use) -> None:
    """`check_fit` for a posterior, which may have no record."""
    if post.fit_record is not None:
        check_fit(problem, post.fit_record, use)
    else:
        _check_walks(problem, post.info.get("walks", {}))


def check_fit(problem: Prepared, fitted: FitRecord, use: Use) -> None:
    """Warn of each difference from the fitted problem that matters for this use of the draws."""
    _check_walks(problem, fitted.walks)
    texts = [each.text for each in _differences(problem, fitted) if each.matters_from <= use]
    if not texts:
        return

    shown = "; ".join(texts[:_MOST_DIFFERENCES_SHOWN])
    if len(texts) > _MOST_DIFFERENCES_SHOWN:
        shown += f"; and {len(texts) - _MOST_DIFFERENCES_SHOWN} more"
    advice = "Fit the problem that you gave, or give the one that was fitted."
    if use < Use.LIKELIHOOD:
        advice += " To ask what a change would do, give the fitted one, with fixed= or covariates=."
    warn_user(f"These draws were fitted to another problem: {shown}. {advice}")


def _check_walks(problem: Prepared, fitted_every: Mapping[str, float]) -> None:
    """Refuse a walk with steps of another length, since its beta[3] would be for another time."""
    every_now = problem.walks.days_per_step
    for name, every in fitted_every.items():
        if name in every_now and every_now[name] != every:
            raise ValueError(
                f"post was fitted with a step of {name} every {every:g} days, and this problem "
                "has no such walk. Give the problem that it was fitted to."
            )


def _differences(problem: Prepared, fitted: FitRecord) -> Iterator[_Difference]:
    now = make_fit_record(problem)
    if now.start_time != fitted.start_time:
        change = _was_but_is(fitted.start_time, now.start_time)
        yield _Difference(Use.PREDICTION, f"the start time {change}")
    else:  # times can be compared only if the two have the same clock
        yield from _differences_in_data(fitted, now, problem.schedule)
        yield from _differences_in_covariates(fitted, now, problem.schedule)
    yield from _differences_in_formulas(fitted, now)
    yield from _differences_in_fixed_values(fitted, now)
    yield from _differences_in_priors(fitted, now)


def _differences_in_data(
    fitted: FitRecord, now: FitRecord, schedule: Schedule
) -> Iterator[_Difference]:
    """The first report that has changed, the first that is new, and the first that has gone."""
    old = _values_by_report(fitted)
    new = _values_by_report(now)

    for report in old:
        if report in new and not np.isclose(old[report], new[report], rtol=1e-9, atol=0):
            change = _was_but_is(old[report], new[report])
            yield _Difference(Use.PREDICTION, f"{_report_label(report, schedule)} {change}")
            break

    added = [report for report in new if report not in old]
    if added:
        first = _report_label(added[0], schedule)
        yield _Difference(Use.FORECAST, f"{first} was not in the fit ({len(added)} in all)")

    dropped = [report for report in old if report not in new]
    if dropped:
        first = _report_label(dropped[0], schedule)
        yield _Difference(Use.FORECAST, f"{first} was only in the fit ({len(dropped)} in all)")


def _values_by_report(record: FitRecord) -> dict[_Report, float]:
    values = {}
    for series, rows in record.data.items():
        for opens, ends, y in rows:
            values[_Report(series, opens, ends)] = y
    return values


def _report_label(report: _Report, schedule: Schedule) -> str:
    series = report.series or "the report"
    return f"{series} on {schedule.label_of(report.ends)}"


def _differences_in_covariates(
    fitted: FitRecord, now: FitRecord, schedule: Schedule
) -> Iterator[_Difference]:
    for name in _changed_names(fitted.covariates, now.covariates):
        if name not in fitted.covariates or name not in now.covariates:
            text = f"only one of the two problems has a covariate {name}"
            yield _Difference(Use.PREDICTION, text)
            continue
        old_rows = {(t, value) for t, value in fitted.covariates[name]}
        new_rows = {(t, value) for t, value in now.covariates[name]}
        first_t = min(t for t, _ in old_rows.symmetric_difference(new_rows))

        # What happens after the data has no effect on the draws.
        if first_t < min(_end_of_data(fitted), _end_of_data(now)):
            text = f"{name} differs from {schedule.label_of(first_t)} on"
            yield _Difference(Use.PREDICTION, text)


def _end_of_data(record: FitRecord) -> float:
    return max((report.ends for report in _values_by_report(record)), default=0.0)


def _differences_in_formulas(fitted: FitRecord, now: FitRecord) -> Iterator[_Difference]:
    for part in _changed_names(fitted.model, now.model):
        yield _Difference(Use.PREDICTION, f"{part} is not the same")
    for name in _changed_shared_names(fitted.start, now.start):
        change = _was_but_is(fitted.start[name], now.start[name])
        yield _Difference(Use.PREDICTION, f"the start of {name} {change}")
    for series in _changed_shared_names(fitted.observe, now.observe):
        change = _was_but_is(fitted.observe[series], now.observe[series])
        yield _Difference(Use.PREDICTION, f"observe {change}")


def _differences_in_fixed_values(fitted: FitRecord, now: FitRecord) -> Iterator[_Difference]:
    estimated = {normalised_name(name) for name in fitted.estimated} | set(fitted.walks)
    for name in _changed_names(fitted.fixed, now.fixed):
        if name in estimated and name in now.fixed:
            # To predict with an estimate replaced is a fair question. But it changes the past too.
            text = f"{name} was estimated in the fit, but is now fixed from the start"
            yield _Difference(Use.FORECAST, text)
        elif name in fitted.fixed and name in now.fixed:
            change = _was_but_is(fitted.fixed[name], now.fixed[name])
            yield _Difference(Use.PREDICTION, f"{name} {change}")
        else:
            yield _Difference(Use.PREDICTION, f"only one of the two problems has a fixed {name}")


def _differences_in_priors(fitted: FitRecord, now: FitRecord) -> Iterator[_Difference]:
    for name in _changed_shared_names(fitted.priors, now.priors):
        # Another prior leaves a parameter's meaning alone, unless only one of the two is a walk.
        was_walk = name in fitted.walks
        is_walk = name in now.walks
        matters_from = Use.LIKELIHOOD if was_walk == is_walk else Use.PREDICTION
        change = _was_but_is(fitted.priors[name], now.priors[name])
        yield _Difference(matters_from, f"the prior for {name} {change}")


def _changed_names(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    """The names whose values differ, or that are in only one of the two."""
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def _changed_shared_names(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    """The names that are in both, with different values."""
    return [name for name in old if name in new and old[name] != new[name]]


def _was_but_is(old: str | float, new: str | float) -> str:
    return f"was {_shown(old)} in the fit, but is now {_shown(new)}"


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"
