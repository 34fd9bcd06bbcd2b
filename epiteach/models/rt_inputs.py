"""Gather the values at which `Model.rt` is taken, from theta and from a table of states."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.models import clock, timeline
from epiteach.models.definition import Definition
from epiteach.models.parameters import Values, as_dict, with_formula_spelling
from epiteach.models.sources import Source, Wanted, offers_of_values, resolve
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import nearest, normalised_name, warn_user


def values_for_rt(
    model: Definition, theta: Values, states: Values, t0: clock.GivenTime | None
) -> dict[str, ArrayLike]:
    """A number or an array for each name in the rates. A column of `states` wins over theta."""
    columns = with_formula_spelling(as_dict(states, "states", '{"S": 700, "I": 63}'), model.states)
    states_and_t = [normalised_name(name) for name in (*model.compartments, *model.latent, "t")]
    needed = model.rate_inputs
    optional = {*states_and_t, *model.inputs}.difference(needed)
    usable = {*needed, *optional}

    # A table from `solve` notes any N that was given, and which inputs varied with time.
    notes = states.attrs.get(timeline.GIVEN, {}) if isinstance(states, pd.DataFrame) else {}
    noted_constants = {}
    varied = []
    for name, value in notes.items():
        if name in needed and name not in columns:
            if value is None:
                varied.append(name)
            else:
                noted_constants[name] = value

    offers = offers_of_values(theta)
    offers[Source.COVARIATE] = {
        name: columns[name] for name in columns if normalised_name(name) in usable
    }
    offers[Source.FIXED] = noted_constants
    wanted = Wanted(model, needed, optional, by_draw=True)
    # If an input that varied has no value, `_check_varied` gives better advice than `resolve`.
    way_out = None if varied else "Add it to theta, or to the states."
    known = with_formula_spelling(resolve(wanted, offers, way_out).values, model.states)
    _check_varied(varied, known)
    _warn_of_misspelt_columns(model, columns, known)

    rates_use_t = any("t" in flow.rate.names for flow in model.flows)
    if rates_use_t and "t" not in columns:
        known["t"] = _time_of_states(states, t0, known.get("t"))
    empty_compartments = dict.fromkeys(model.compartments, 0.0)
    return empty_compartments | known | columns


def _check_varied(varied: list[str], known: Mapping[str, ArrayLike]) -> None:
    """One number cannot stand for an input that changed while the states were made."""
    for name in varied:
        advice = (
            f"These states were made with {name} varying. Add it to them as a column, as "
            f"et.predict does with include=[{name!r}]"
        )
        if name not in known:
            raise ValueError(f"{advice}.")
        if np.ndim(known[name]) == 0:
            warn_user(f"{advice}, or else its value in theta is used.")


def _warn_of_misspelt_columns(
    model: Definition, columns: Collection[str], known: Collection[str]
) -> None:
    """A compartment that is left out is empty, so a mistake in its name would go unnoticed."""
    left_out = [name for name in model.compartments if name not in columns and name not in known]
    recognised = {*model.states, *model.inputs, "t", "time", "run"}
    unknown = [name for name in columns if name not in recognised]
    if left_out and unknown:
        meant = nearest(unknown[0], left_out) or left_out[0]
        warn_user(
            f"states has {unknown[0]!r}, which the model has not. It lacks {meant!r}, which is "
            "taken to be empty. If one was meant for the other, correct the name."
        )


def _time_of_states(
    states: Values, t0: clock.GivenTime | None, t_in_theta: Numeric | None
) -> Numeric:
    """The model's t in each row."""
    t = t_in_theta
    if isinstance(states, pd.DataFrame):
        t = clock.time_of_rows(states, t0, otherwise=t_in_theta)
    if t is None:
        warn_user("A rate uses t, which is taken as 0. Add t to states.")
        return 0.0
    return t
