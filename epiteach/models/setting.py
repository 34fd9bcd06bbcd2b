"""The setting of one run of a model: its times, its parameters' values and its first state."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import Periods, usual_step
from epiteach.engine.description import Timeline
from epiteach.engine.ode import MOST_STEPS, PRECISE
from epiteach.models import clock, timeline
from epiteach.models.covariates import as_covariates, check_cover, read_covariates, used_covariates
from epiteach.models.definition import Definition
from epiteach.models.parameters import Values, values_in_order
from epiteach.models.sources import Source, Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import positive

MOST_FIXED_STEPS = 1e7  # of length dt, in one run


class Setting(NamedTuple):
    """Everything that a model needs for a run."""

    times: pd.Index  # of the reports
    line: Timeline
    names: tuple[str, ...]  # of the parameters and covariates
    values: np.ndarray  # of those names
    first_state: np.ndarray
    notes: dict[str, Any]  # the attrs of the result


def set_up(
    model: Definition,
    theta: Values,
    start: Start,
    times: clock.GivenTimes,
    covariates: pd.DataFrame | None,
    t0: clock.GivenTime | None,
) -> Setting:
    """Check a run's inputs, and put them in order."""
    index = clock.as_index(times, "The times").rename("time")
    periods = Periods.regular(index, usual_step(index))
    origin = clock.origin([periods], t0)
    report_times = clock.days(index, origin)

    names = tuple(dict.fromkeys(model.inputs + start.parameters))
    all_covariates = {}
    if covariates is not None:
        all_covariates = read_covariates(as_covariates(covariates), origin, report_times)
    covariates_in_use = used_covariates(all_covariates, names)
    offers = offers_of_values(theta)
    offers[Source.COVARIATE] = all_covariates
    resolved = resolve(Wanted(model, names), offers)
    values = values_in_order(names, resolved.values)
    check_cover(covariates_in_use, origin, end=report_times[-1])

    first_t = clock.first_t(origin)
    line = timeline.build(first_t, report_times, covariates_in_use, names, flows=len(model.flows))
    state = first_state(model, start, timeline.inputs_at_start(names, values, line))

    # Each row's flows are counted from the row before, and the first row's from the start.
    counted_periods = periods.running_from(clock.day_number(origin))
    notes = clock.notes(counted_periods, origin) | timeline.notes_of_inputs(names, values, line)
    return Setting(
        times=index, line=line, names=names, values=values, first_state=state, notes=notes
    )


def first_state(model: Definition, start: Start, inputs: Mapping[str, Numeric]) -> np.ndarray:
    """The starting state in the model's order, if the model can move from there."""
    state = start.state(inputs)
    check_rates(model, {**inputs, **state})
    # The start has no entries for the flows, which are counted from zero.
    return np.array([state.get(name, 0.0) for name in model.states], dtype=float)


def check_rates(model: Definition, at_start: Mapping[str, Numeric]) -> None:
    """Insist that every rate makes sense at the start. The values may be arrays, by run."""
    sizes = model.sizes(at_start)
    values = {**at_start, **sizes}
    for flow in model.flows:
        rates = np.ravel(flow.rate.evaluate(values))
        is_valid = (rates >= 0) & (rates < np.inf)
        if is_valid.all():
            continue
        bad_rate = rates[~is_valid][0]
        advice = "Check the parameters' signs, and that the start has people in it."
        if not np.isfinite(bad_rate):
            advice = model.about_empty_groups(sizes) or advice
        raise ValueError(
            f"{flow.rate.role}, {flow.rate.text!r}, is {bad_rate:g} at the start, but a "
            f"rate must be a finite number, zero or more. {advice}"
        )


def check_span(model: Definition, line: Timeline) -> None:
    """Refuse a stretch of time that the solver could never cross, in steps as short as it needs."""
    longest_step = model.description.hints.longest
    longest_stretch = np.diff(line.edges).max(initial=0)
    _rtol, _atol, step_budget = PRECISE
    if longest_stretch / longest_step > MOST_STEPS + step_budget:
        raise ValueError(
            f"Two of the times are {longest_stretch:.3g} days apart. A rate of this model can "
            f"change suddenly, so it is followed in steps of at most {longest_step:g} days, and "
            "that is too many steps. Check that the times are in days, and give an earlier last "
            "time."
        )


def check_step(dt: float | None, line: Timeline) -> float:
    """Return `dt` as a float, if it is a step with which a run would ever finish."""
    step = positive(dt, "The step dt")
    step_count = (line.edges[-1] - line.edges[0]) / step
    if step_count > MOST_FIXED_STEPS:
        raise ValueError(f"dt={dt} would take {step_count:.0e} steps. Use a longer step.")
    return step
