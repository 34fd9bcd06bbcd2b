"""Reproduction numbers by the next-generation matrix (van den Driessche and Watmough 2002).

Near a state with no infection, the infected compartments x obey dx/dt = (F - V) x, where F holds
the new infections and V every other movement. The reproduction number is the largest eigenvalue
of F V⁻¹.

    structure.py       finds which flows are infections, and which compartments are infected
    linearisation.py   finds F and V, and checks that the method applies
    disease_free.py    finds the state in which R0 is taken
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from epiteach.models.definition import Definition
from epiteach.models.disease_free import (
    disease_free_equilibrium,
    susceptible_compartments,
    with_infection_undone,
)
from epiteach.models.expression import names_in
from epiteach.models.linearisation import MATRIX_AXES, Linearisation, largest_entry
from epiteach.models.parameters import require
from epiteach.models.start import Start
from epiteach.models.structure import links_of, reached
from epiteach.models.templates import Numeric
from epiteach.models.travel import births_that_match_deaths
from epiteach.sampling.checking import warn_user

WORST_CONDITION_NUMBER = 1e14  # above it, V is taken to be singular


def effective(model: Definition, values: Mapping[str, ArrayLike]) -> Numeric:
    """The reproduction number with the susceptibles and the population as they are in `values`."""
    _check_infections(model)
    arrays, shape = _as_arrays(model, values)
    linear = Linearisation(model, arrays, shape)

    durations, is_endless = _time_spent_infected(linear)
    next_generation_matrix = linear.F @ durations
    spectral_radius = np.abs(np.linalg.eigvals(next_generation_matrix)).max(axis=-1)
    result = np.where(is_endless & (spectral_radius > 0), np.inf, spectral_radius)
    return result if result.ndim else float(result)


def basic(model: Definition, start: Start, values: Mapping[str, ArrayLike]) -> Numeric:
    """R0: the reproduction number when nobody is, or has been, infected."""
    require(start.parameters, values, model.states)
    at_start, shape = _as_arrays(model, {**values, **start.state(values)})
    state = with_infection_undone(model, at_start)
    if not susceptible_compartments(model):
        return effective(model, state)

    birth_targets = {flow.target for flow in model.flows if flow.source is None}
    has_uninfected_births = not birth_targets.issubset(model.structure.infected)
    if has_uninfected_births:
        return _r0_at_equilibrium(model, state, shape)

    r0 = effective(model, state)
    if _susceptibles_leave_and_return(model):
        _warn_if_equilibrium_differs(model, state, shape, r0)
    return r0


def _as_arrays(
    model: Definition, values: Mapping[str, ArrayLike]
) -> tuple[dict[str, Numeric], tuple[int, ...]]:
    """The compartments and all else that the rates use, and the shape that they broadcast to."""
    used = set(names_in(flow.rate for flow in model.flows))
    needed = [name for name in (*model.inputs, *model.latent, "t") if name in used]
    require(needed, values, model.states, "Add it to theta or, for Rt, to the states.")

    arrays: dict[str, Numeric] = {}
    for name in (*needed, *model.compartments):
        if name in values:
            arrays[name] = np.asarray(values[name], dtype=float)
    shapes = [np.shape(array) for array in arrays.values()]
    return arrays, np.broadcast_shapes(*shapes)


def _time_spent_infected(linear: Linearisation) -> tuple[np.ndarray, np.ndarray]:
    """V⁻¹, and whether somebody stays infected for ever, in which case V⁻¹ has no meaning.

    V⁻¹[i, j] is the time that a person who enters compartment j will spend in compartment i.
    """
    # One singular matrix would make `inv` fail for all the draws.
    is_singular = np.linalg.det(linear.V) == 0
    invertible = linear.V.copy()
    invertible[is_singular] = np.eye(invertible.shape[-1])
    durations = np.linalg.inv(invertible)

    # A duration that is negative or absurdly long also means that the infected never all leave.
    longest = largest_entry(durations)
    is_negative = durations.min(axis=MATRIX_AXES) < -1e-9 * longest
    is_too_long = longest * linear.scale > WORST_CONDITION_NUMBER
    return durations, is_singular | is_negative | is_too_long


def _check_infections(model: Definition) -> None:
    """Raise an error, or warn, unless it is certain which flows are the new infections."""
    structure = model.structure
    if not structure.new:
        raise ValueError(
            "This model has no reproduction number, since no flow is an infection: one whose rate "
            'grows with another compartment, as "beta * S * I / N" grows with I.'
        )
    if structure.unclear:
        role = structure.unclear[0].rate.role
        raise ValueError(
            f"{role} could be an infection with some importation, or a relapse "
            "with some reinfection, and the reproduction number depends on which. Neither "
            "importation nor reinfection changes it, so find it from a model without that term."
        )
    if structure.maybe_travel:
        role = structure.maybe_travel[0].rate.role
        raise ValueError(
            f"{role} could be new infections, or infected people who arrive "
            "from other groups, and the reproduction number depends on which. Write infections as "
            'a flow out of the susceptibles. Write travel for every compartment, as in "-> S": '
            '"m * mix(S)" with "S ->": "m * S", and put nothing else in those births.'
        )
    for birth in births_that_match_deaths(model.outline_structure, model.outline):
        warn_user(
            f"{birth.rate.role} is counted as new infections. If these people were already "
            "infected, and have left another compartment, the reproduction number is wrong. "
            f"Then write one flow from that compartment to {birth.target}."
        )


def _r0_at_equilibrium(
    model: Definition, state: dict[str, Numeric], shape: tuple[int, ...]
) -> Numeric:
    """R0 in the state to which births and deaths take the uninfected."""
    equilibrium = disease_free_equilibrium(model, state, shape)
    r0 = effective(model, state | equilibrium.state)
    if equilibrium.settled.all():
        return r0

    # With no equilibrium there is still an R0, if it stays the same wherever the hosts are going.
    is_unchanged = np.isclose(r0, effective(model, state), rtol=1e-6)
    if not np.all(equilibrium.settled | is_unchanged):
        raise ValueError(
            "This model has no R0, because without infection its hosts do not settle down: they "
            "grow without end, die out or cycle. Check that births balance deaths, and that N "
            'counts only the living (write a death as "S ->", or give N a value). '
            "model.rt(theta, start) gives the reproduction number at the start."
        )
    return r0


def _susceptibles_leave_and_return(model: Definition) -> bool:
    """Whether they do so without being infected, as by vaccination and its waning."""
    infected = model.structure.infected
    infections = model.structure.new
    uninfected_links = links_of(
        flow for flow in model.flows if flow not in infections and flow.source not in infected
    )
    susceptible = susceptible_compartments(model)
    for source, target in uninfected_links:
        if source in susceptible and target and source in reached([target], uninfected_links):
            return True
    return False


def _warn_if_equilibrium_differs(
    model: Definition, state: dict[str, Numeric], shape: tuple[int, ...], r0_at_start: Numeric
) -> None:
    """Without births R0 is taken at the start, but the uninfected may settle somewhere else."""
    equilibrium = disease_free_equilibrium(model, state, shape)
    if not equilibrium.settled.all():
        return
    r0_at_equilibrium = effective(model, state | equilibrium.state)
    if not np.allclose(r0_at_equilibrium, r0_at_start, rtol=1e-3):
        warn_user(
            f"R0 is {np.median(r0_at_start):.3g} in the start's population, but the uninfected do "
            f"not stay as they start. At the disease-free equilibrium it is "
            f"{np.median(r0_at_equilibrium):.3g}. For that, start the model there."
        )
