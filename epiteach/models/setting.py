"""The setting of one run of a model: its times, its parameters' values and its first state."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import Periods, usual_step
from epiteach.engine.description import Timeline
from epiteach.engine.ode import MOST_STEPS, PRECISE
from epiteach.models import clock, timeline
from epiteach.models.covariates import among, as_covariates, check_cover, read_covariates
from epiteach.models.definition import Definition
from epiteach.models.parameters import numbers
from epiteach.models.sources import Source, Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.sampling.checking import positive


class Setting(NamedTuple):
    """Everything that a model needs for a run."""

    times: pd.Index  # of the reports
    line: Timeline
    names: tuple[str, ...]
    values: np.ndarray  # of those names
    x: np.ndarray  # the starting state
    notes: dict[str, Any]  # the attrs of the result


def set_up(
    model: Definition,
    theta: Any,
    start: Start,
    times: Any,
    covariates: pd.DataFrame | None,
    t0: Any,
) -> Setting:
    """Check a run's inputs, and put them in order."""
    index = clock.as_index(times, "The times").rename("time")
    periods = Periods.regular(index, usual_step(index))
    origin = clock.origin([periods], t0)
    report_times = clock.days(index, origin)
    names = tuple(dict.fromkeys(model.inputs + start.parameters))

    columns = {}
    if covariates is not None:
        columns = read_covariates(as_covariates(covariates), origin, report_times)
    varying = among(columns, names)
    offers = offers_of_values(theta) | {Source.COVARIATE: columns}
    values = numbers(names, resolve(Wanted(model, names), offers).values)
    check_cover(varying, origin, report_times[-1])

    line = timeline.build(clock.first_t(origin), report_times, varying, names, len(model.flows))
    x = first_state(model, start, timeline.inputs_at_start(names, values, line))
    notes = clock.notes(periods.running_from(clock.day_number(origin)), origin)
    return Setting(index, line, names, values, x, notes | timeline.given(names, values, line))


def first_state(model: Definition, start: Start, known: Mapping[str, Any]) -> np.ndarray:
    """The starting state in the model's order, if the model can move from there."""
    state = start.state(known)
    check_rates(model, {**known, **state})
    return np.array([state.get(name, 0.0) for name in model.states], dtype=float)


def check_rates(model: Definition, at_start: Mapping[str, Any]) -> None:
    """Insist that every rate makes sense at the start. The values may be arrays, by run."""
    sizes = model.sizes(at_start)
    known = {**at_start, **sizes}
    for flow in model.flows:
        rates = np.ravel(flow.rate.evaluate(known))
        senseless = rates[~((rates >= 0) & (rates < np.inf))]
        if len(senseless):
            advice = "Check the parameters' signs, and that the start has people in it."
            if not np.isfinite(senseless[0]):
                advice = model.about_empty_groups(sizes) or advice
            raise ValueError(
                f"{flow.rate.role}, {flow.rate.text!r}, is {senseless[0]:g} at the start, but a "
                f"rate must be a finite number, zero or more. {advice}"
            )


def check_span(model: Definition, line: Timeline) -> None:
    """Refuse a stretch of time that the solver could never cross, in steps as short as it needs."""
    longest_step = model.description.care.longest
    stretch = np.diff(line.edges).max(initial=0)
    if stretch / longest_step > MOST_STEPS + PRECISE[2]:
        raise ValueError(
            f"Two of the times are {stretch:.3g} days apart. A rate of this model can change "
            f"suddenly, so it is followed in steps of at most {longest_step:g} days, and that is "
            "too many steps. Check that the times are in days, and give an earlier last time."
        )


def check_step(dt: Any, line: Timeline) -> float:
    """Return `dt` as a float, if it is a step with which a run would ever finish."""
    steps = (line.edges[-1] - line.edges[0]) / positive(dt, "The step dt")
    if steps > 1e7:
        raise ValueError(f"dt={dt} would take {steps:.0e} steps. Use a longer step.")
    return float(dt)
