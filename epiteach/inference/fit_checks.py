"""Record which problem a fit was made for, and compare that with the problem it is used with."""

import ast
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from epiteach.data.periods import label
from epiteach.inference.observe import Observation
from epiteach.inference.preparation import Prepared
from epiteach.models import clock
from epiteach.models.parameters import respelt
from epiteach.sampling.checking import plain, warn_user
from epiteach.sampling.fit_record import FitRecord
from epiteach.sampling.posterior import Posterior

NOT_FITTED = "Give the problem that the draws were fitted to, or give the problem a fixed value."


class Use(IntEnum):
    """What draws are used for. Each use needs all that those before it need."""

    PREDICTION = 1  # the parameters must mean what they meant
    FORECAST = 2  # the outbreak so far must be the one that was fitted
    LIKELIHOOD = 3  # the draws must be from this very posterior


def record_of(problem: Prepared, method: str = "ode", dt: float | None = None) -> FitRecord:
    """The record of a fit of this problem by this method."""
    schedule = problem.schedule
    series = list(map(str, problem.series_names)) if len(problem.observations) > 1 else [""]
    covariates = {}
    for name, covariate in problem.covariates.items():
        times = np.r_[schedule.first_t, covariate.changes(schedule.first_t, schedule.times[-1])]
        covariates[name] = np.column_stack([times, covariate.at(times)]).tolist()
    return FitRecord(
        method=method,
        dt=dt,
        estimated=list(problem.priors),
        model=problem.model.texts,
        start=problem.start.texts,
        start_time=label(schedule.origin),
        observe=dict(zip(series, map(_as_text, problem.observations), strict=True)),
        data={name: _reports(problem, k) for k, name in enumerate(series)},
        fixed=problem.fixed,
        covariates=covariates,
        priors={name: repr(prior) for name, prior in respelt(problem.arguments.priors).items()},
        walks=problem.walks.every,
    )


def _as_text(observation: Observation) -> str:
    formulas = (observation.expected, *observation.settings.values())
    return f"{type(observation).__name__}({', '.join(ast.unparse(x.tree) for x in formulas)})"


def _reports(problem: Prepared, series: int) -> list[list[float]]:
    """The opening time, the end time and the value of each report that is not missing."""
    if counted := problem.schedule.series[series]:
        table = np.column_stack([*problem.schedule.spans(counted), counted.counts])
    else:
        times = problem.schedule.times
        table = np.column_stack([times, times, problem.y[:, series]])
    table[:, :2] = table[:, :2].round(6)
    return table[~np.isnan(table[:, 2])].tolist()


def method_of(post: Posterior) -> tuple[str, float | None]:
    """The method by which the draws were fitted, and its step."""
    if post.fit_record:
        return post.fit_record.method, post.fit_record.dt
    return post.info.get("method", "ode"), post.info.get("dt")  # as earlier releases noted them


def check_posterior(problem: Prepared, post: Posterior, use: Use) -> None:
    """`check_fit` for a posterior, which may have no record."""
    if post.fit_record:
        check_fit(problem, post.fit_record, use)
    else:
        _check_walks(problem, post.info.get("walks", {}))


def check_fit(problem: Prepared, fitted: FitRecord, use: Use) -> None:
    """Warn of each difference from the fitted problem that matters for this use of the draws."""
    _check_walks(problem, fitted.walks)
    found = [text for matters, text in _differences(problem, fitted) if matters <= use]
    if not found:
        return
    shown = "; ".join(found[:4]) + (f"; and {len(found) - 4} more" if len(found) > 4 else "")
    advice = "Fit the problem that you gave, or give the one that was fitted."
    if use < Use.LIKELIHOOD:
        advice += " To ask what a change would do, give the fitted one, with fixed= or covariates=."
    warn_user(f"These draws were fitted to another problem: {shown}. {advice}")


def _check_walks(problem: Prepared, fitted: Mapping[str, float]) -> None:
    """With steps of another length, beta[3] would be the value of another time."""
    for name, every in fitted.items():
        if problem.walks.every.get(name, every) != every:
            raise ValueError(
                f"post was fitted with a step of {name} every {every:g} days, and this problem "
                "has no such walk. Give the problem that it was fitted to."
            )


def _differences(problem: Prepared, fitted: FitRecord) -> Iterator[tuple[Use, str]]:
    """Each difference, after the least use for which it matters."""
    now = record_of(problem)
    if now.start_time != fitted.start_time:
        yield Use.PREDICTION, f"the start time {_was_is(fitted.start_time, now.start_time)}"
    else:  # the two have the same clock
        yield from _in_data(fitted, now, problem.schedule.origin)
        yield from _in_covariates(fitted, now, problem.schedule.origin)
    for piece in _differing(fitted.model, now.model):
        yield Use.PREDICTION, f"{piece} is not the same"
    for name in _differing(fitted.start, now.start, in_both=True):
        yield Use.PREDICTION, f"the start of {name} {_was_is(fitted.start[name], now.start[name])}"
    for name in _differing(fitted.observe, now.observe, in_both=True):
        yield Use.PREDICTION, f"observe {_was_is(fitted.observe[name], now.observe[name])}"
    yield from _in_parameters(fitted, now)


def _was_is(old: str | float, new: str | float) -> str:
    old, new = (x if isinstance(x, str) else f"{x:.10g}" for x in (old, new))
    return f"was {old} in the fit, but is now {new}"


def _differing(old: Mapping[str, Any], new: Mapping[str, Any], in_both: bool = False) -> list[str]:
    names = [name for name in old if name in new] if in_both else list({**old, **new})
    return [name for name in names if old.get(name) != new.get(name)]


def _in_parameters(fitted: FitRecord, now: FitRecord) -> Iterator[tuple[Use, str]]:
    estimated = {plain(name) for name in fitted.estimated} | set(fitted.walks)
    for name in _differing(fitted.fixed, now.fixed):
        if name in estimated and name in now.fixed:
            # To predict with an estimate replaced is a fair question. But it changes the past too.
            yield Use.FORECAST, f"{name} was estimated in the fit, but is now fixed from the start"
        elif name in fitted.fixed and name in now.fixed:
            yield Use.PREDICTION, f"{name} {_was_is(fitted.fixed[name], now.fixed[name])}"
        else:
            yield Use.PREDICTION, f"only one of the two problems has a fixed {name}"
    for name in _differing(fitted.priors, now.priors, in_both=True):
        was_walk, is_walk = name in fitted.walks, name in now.walks
        matters = Use.PREDICTION if was_walk != is_walk else Use.LIKELIHOOD
        yield matters, f"the prior for {name} {_was_is(fitted.priors[name], now.priors[name])}"


def _in_covariates(fitted: FitRecord, now: FitRecord, origin: Any) -> Iterator[tuple[Use, str]]:
    ends = [max((row[1] for x in r.data.values() for row in x), default=0.0) for r in (fitted, now)]
    for name in _differing(fitted.covariates, now.covariates):
        if name not in fitted.covariates or name not in now.covariates:
            yield Use.PREDICTION, f"only one of the two problems has a covariate {name}"
            continue
        old, new = ({tuple(row) for row in r.covariates[name]} for r in (fitted, now))
        first = min(t for t, _ in old ^ new)
        if first < min(ends):  # what happens after the data does not bear on the draws
            yield Use.PREDICTION, f"{name} differs from {label(clock.time_at(first, origin))} on"


def _in_data(fitted: FitRecord, now: FitRecord, origin: Any) -> Iterator[tuple[Use, str]]:
    def report(key: tuple) -> str:
        series, _, end = key
        return f"{series or 'the report'} on {label(clock.time_at(end, origin))}"

    old, new = _by_period(fitted), _by_period(now)
    if changed := [
        key for key in old if key in new and not np.isclose(old[key], new[key], 1e-9, 0)
    ]:
        key = changed[0]
        yield Use.PREDICTION, f"{report(key)} {_was_is(old[key], new[key])}"
    if unseen := [key for key in new if key not in old]:
        yield Use.FORECAST, f"{report(unseen[0])} was not in the fit ({len(unseen)} in all)"
    if dropped := [key for key in old if key not in new]:
        yield Use.FORECAST, f"{report(dropped[0])} was only in the fit ({len(dropped)} in all)"


def _by_period(record: FitRecord) -> dict[tuple, float]:
    return {(name, opens, end): y for name, rows in record.data.items() for opens, end, y in rows}
