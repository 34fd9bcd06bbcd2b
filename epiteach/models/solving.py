"""Solve a model's ODE, and explain a solution that fails or looks wrong."""

import numpy as np
import pandas as pd

from epiteach.data.periods import label
from epiteach.engine import ode
from epiteach.models import timeline
from epiteach.models.clock import Time
from epiteach.models.definition import Definition
from epiteach.models.next_generation import effective
from epiteach.models.setting import Setting, check_span, check_step
from epiteach.sampling.checking import check_memory, one_of, warn_user

BYTES_FOR_CELL = 24.0  # the memory that solving takes, for each state at each time


def solve(
    model: Definition, setting: Setting, method: str = "adaptive", dt: float | None = None
) -> pd.DataFrame:
    """The ODE's solution, by report."""
    step = _check_method(method, dt, setting)
    is_adaptive = step is None
    if is_adaptive or model.description.switches:
        check_span(model, setting.line)
    rows = len(setting.times)
    size = BYTES_FOR_CELL * rows * len(model.states)
    check_memory(size, f"{rows:,} times", "Give fewer times.")

    states = ode.solve(
        model.description, setting.line, setting.values, setting.first_state, method, step
    )
    rows_solved = len(states)
    if rows_solved < rows:
        raise ValueError(why_it_gave_up(model, setting.times[rows_solved]))
    if is_adaptive:
        _warn_if_negative(model, setting, states)
        _warn_if_infection_underflowed(model, setting, states[-1])

    table = pd.DataFrame(states, index=setting.times, columns=model.states)
    table.attrs.update(setting.notes)
    return table


def _check_method(method: str, dt: float | None, setting: Setting) -> float | None:
    """The length of the method's steps, or None for the adaptive method."""
    one_of(method, ["adaptive", *ode.SCHEMES], "method of solving")
    needs_step = method != "adaptive"
    has_step = dt is not None
    if needs_step != has_step:
        raise ValueError(
            f"The methods {', '.join(ode.SCHEMES)} need a step, such as dt=0.1. The adaptive "
            "method chooses its own, and takes none."
        )
    return check_step(dt, setting.line) if has_step else None


def why_it_gave_up(model: Definition, time: Time) -> str:
    """What to tell the user if the adaptive solver did not reach this time."""
    message = (
        f"The solver gave up before {label(time)}: the solution changes too fast to follow, or a "
        "rate became infinite or NaN. Check the parameters' sizes, and whether an infection rate "
        "should be divided by N."
    )
    if model.threshold_advice:
        message += f" {model.threshold_advice}"
    return message


def _warn_if_negative(model: Definition, setting: Setting, states: np.ndarray) -> None:
    people = states[:, : len(model.compartments)]
    solver_error = 1e-9 * np.abs(people).max()
    negative_cells = np.argwhere(people < -solver_error)
    if len(negative_cells):
        row, column = negative_cells[0]
        name = model.compartments[column]
        warn_user(
            f"{name} is negative on {label(setting.times[row])}. A flow's rate is the whole rate, "
            f'so those out of {name} should vanish with it: "gamma * {name}", not "gamma".'
        )


def _warn_if_infection_underflowed(
    model: Definition, setting: Setting, last_state: np.ndarray
) -> None:
    """Warn if the infection has become exactly zero, in a state where it could spread again."""
    # This test comes first because it is quick, and finding the model's structure is not.
    can_regrow = model.description.hints.regrows
    if not (last_state[can_regrow] == 0).any():
        return
    infected = [model.states.index(name) for name in model.structure.infected]
    has_died_out = setting.first_state[infected].any() and not last_state[infected].any()
    if has_died_out and _could_spread(model, setting, last_state):
        warn_user(
            "The infected became too few for floating-point numbers, and were taken to have died "
            "out. On paper the equations would bring another wave."
        )


def _could_spread(model: Definition, setting: Setting, last_state: np.ndarray) -> bool:
    """Whether the reproduction number is above 1 at the last report."""
    last_edge = setting.line.reports[-1:]
    inputs = timeline.inputs_at(setting.names, setting.values, setting.line, last_edge)
    values = {name: by_edge[0] for name, by_edge in inputs.items()}
    values.update(zip(model.states, last_state, strict=True))
    try:
        return bool(effective(model, values) > 1)
    except ValueError:  # a model need not have a reproduction number
        return False
