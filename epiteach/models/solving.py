"""Solve a model's ODE, and explain a solution that fails or looks wrong."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import label
from epiteach.engine import ode
from epiteach.models import timeline
from epiteach.models.definition import Definition
from epiteach.models.next_generation import effective
from epiteach.models.setting import Setting, check_span, check_step
from epiteach.sampling.checking import fits_in_memory, one_of, warn_user


def solve(
    model: Definition, setting: Setting, method: str = "adaptive", dt: float | None = None
) -> pd.DataFrame:
    """The ODE's solution, by report."""
    one_of(method, ["adaptive", *ode.SCHEMES], "method of solving")
    if (dt is None) != (method == "adaptive"):
        raise ValueError(
            f"The methods {', '.join(ode.SCHEMES)} need a step, such as dt=0.1. The adaptive "
            "method chooses its own, and takes none."
        )
    step = None if dt is None else check_step(dt, setting.line)
    if step is None or model.description.switches:
        check_span(model, setting.line)
    rows = len(setting.times)
    fits_in_memory(24.0 * rows * len(model.states), f"{rows:,} times", "Give fewer times.")
    out = ode.solve(model.description, setting.line, setting.values, setting.x, method, step)
    if len(out) < rows:
        raise ValueError(why_it_gave_up(model, setting.times[len(out)]))
    if step is None:
        _review(model, setting, out)
    table = pd.DataFrame(out, setting.times, model.states)
    table.attrs = setting.notes
    return table


def why_it_gave_up(model: Definition, time: Any) -> str:
    """What to tell the user if the adaptive solver did not reach this time."""
    return (
        f"The solver gave up before {label(time)}: the solution changes too fast to follow, or a "
        "rate became infinite or NaN. Check the parameters' sizes, and whether an infection rate "
        f"should be divided by N. {model.sticking}"
    ).strip()


def _review(model: Definition, setting: Setting, out: np.ndarray) -> None:
    """Warn of a solution that has gone below zero, or below what floats can hold."""
    people = out[:, : len(model.compartments)]
    if (negative := np.argwhere(people < -1e-9 * np.abs(people).max())).size:
        when, name = label(setting.times[negative[0, 0]]), model.compartments[negative[0, 1]]
        warn_user(
            f"{name} is negative on {when}. A flow's rate is the whole rate, so those out of "
            f'{name} should vanish with it: "gamma * {name}", not "gamma".'
        )
    if (out[-1, model.description.care.regrows] == 0).any() and _would_return(
        model, setting, out[-1]
    ):
        warn_user(
            "The infected became too few for floating-point numbers, and were taken to have died "
            "out. On paper the equations would bring another wave."
        )


def _would_return(model: Definition, setting: Setting, last: np.ndarray) -> bool:
    """Whether an infection is gone by the `last` state, in which it could spread again."""
    infected = [model.states.index(name) for name in model.structure.infected]
    if last[infected].any() or not setting.x[infected].any():
        return False
    at_end = timeline.inputs_at(
        setting.names, setting.values, setting.line, setting.line.reports[-1:]
    )
    known = {name: x[0] for name, x in at_end.items()}
    try:
        return effective(model, known | dict(zip(model.states, last, strict=True))) > 1
    except ValueError:  # a model need not have a reproduction number
        return False
