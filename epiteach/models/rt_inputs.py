"""Gather the values at which `Model.rt` is taken, from theta and from a table of states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.models import clock, timeline
from epiteach.models.definition import Definition
from epiteach.models.parameters import as_dict, respelt
from epiteach.models.sources import Source, Wanted, offers_of_values, resolve
from epiteach.sampling.checking import nearest, plain, warn_user


def values_for_rt(model: Definition, theta: Any, states: Any, t0: Any) -> dict[str, Any]:
    """A number or an array for each name in the rates. A column of `states` wins over theta."""
    columns = respelt(as_dict(states, "states", '{"S": 700, "I": 63}'), model.states)
    states_and_t = [plain(name) for name in (*model.compartments, *model.latent, "t")]
    optional = {*states_and_t, *model.inputs}.difference(model.rate_inputs)
    wanted = Wanted(model, model.rate_inputs, optional, by_draw=True)

    usable = {*wanted.needed, *optional}
    offers = offers_of_values(theta)
    offers[Source.COVARIATE] = {name: x for name, x in columns.items() if plain(name) in usable}
    notes = states.attrs.get(timeline.GIVEN, {}) if isinstance(states, pd.DataFrame) else {}
    made_with = {k: x for k, x in notes.items() if k in wanted.needed and k not in columns}
    offers[Source.FIXED] = {name: x for name, x in made_with.items() if x is not None}
    varied = [name for name, x in made_with.items() if x is None]

    way_out = None if varied else "Add it to theta, or to the states."
    known = respelt(resolve(wanted, offers, way_out).values, model.states)
    _check_varied(varied, known)
    _warn_of_slips(model, columns, known)
    if any("t" in flow.rate.names for flow in model.flows) and "t" not in columns:
        known["t"] = _time(states, t0, known.get("t"))
    return dict.fromkeys(model.compartments, 0.0) | known | columns


def _check_varied(varied: list[str], known: Mapping[str, Any]) -> None:
    """One number cannot stand for what changed while the states were made."""
    for name in varied:
        advice = (
            f"These states were made with {name} varying. Add it to them as a column, as "
            f"et.predict does with include=[{name!r}]"
        )
        if name not in known:
            raise ValueError(f"{advice}.")
        if np.ndim(known[name]) == 0:
            warn_user(f"{advice}, or else its value in theta is used.")


def _warn_of_slips(model: Definition, columns: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    """A compartment that is left out is empty, so a slip in its name would go unnoticed."""
    left_out = [name for name in model.compartments if name not in columns and name not in known]
    recognised = {*model.states, *model.inputs, "t", "time", "run"}
    unknown = [name for name in columns if name not in recognised]
    if left_out and unknown:
        meant = nearest(unknown[0], left_out) or left_out[0]
        warn_user(
            f"states has {unknown[0]!r}, which the model has not. It lacks {meant!r}, which is "
            "taken to be empty. If one was meant for the other, correct the name."
        )


def _time(states: Any, t0: Any, given: Any) -> Any:
    """The model's t in each row."""
    t = clock.time_of_rows(states, t0, given) if isinstance(states, pd.DataFrame) else given
    if t is None:
        warn_user("A rate uses t, which is taken as 0. Add t to states.")
        return 0.0
    return t
