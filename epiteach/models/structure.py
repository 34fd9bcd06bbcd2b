"""Read off a model's flows which compartments are infected, and which flows are infections.

A compartment *drives* a flow if its people make the flow faster although the flow does not leave
that compartment. In "S -> I": "beta * S * I / N", I drives the flow.

The model is treated as a graph. A *link* is a (from, to) pair of compartments.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epiteach.models.expression import Expression
from epiteach.models.flows import Flow, Link
from epiteach.models.templates import Numeric

PROBES = 64  # sets of values at which each rate is tried
ROUNDING_ERROR = 1e-9  # a smaller relative rise in a rate is ignored

Drivers = Mapping[Flow, set[str]]  # for each flow, the compartments that drive it


class Structure(NamedTuple):
    """The parts of a model that its reproduction numbers are made from."""

    infected: list[str]
    new: list[Flow]  # the flows that are new infections
    unclear: list[Flow]  # those of `new` that could also be a relapse
    maybe_travel: Sequence[Flow] = ()  # those of `new` that could also be arrivals of travellers


class _Probe(NamedTuple):
    """What is learnt of a flow by trying its rate at many values."""

    drivers: set[str]
    runs_alone: bool  # does it go on when every compartment but its source is empty?


def structure(flows: Sequence[Flow], compartments: Sequence[str]) -> Structure:
    """Find the infected compartments, and the flows that are new infections.

    An infection is a driven flow whose people go on to reach a compartment that drives infections.
    The infected compartments are those on the way.
    """
    inflows = [flow for flow in flows if flow.target]  # a death is never an infection
    births = [flow for flow in inflows if flow.source is None]
    probes = {flow: _probe(flow, compartments) for flow in inflows}
    drivers = {flow: probe.drivers for flow, probe in probes.items()}

    # A driven birth passes infection on although nobody moves, as when I sheds virus into water.
    shedding = _links_from_drivers(births, drivers)

    # A driver cannot be infectious unless some driven flow leads to it.
    driven = _driven_flows(drivers)
    downstream = reached(_targets(driven), links_of(inflows) + shedding)
    drivers = {flow: names & downstream for flow, names in drivers.items()}
    driven = [flow for flow in driven if drivers[flow]]
    undriven = [flow for flow in inflows if flow not in driven]

    # A driven flow that also runs alone is either an infection with some importation, or the
    # disease's own progression with some reinfection. It is progression if its source is infected.
    partly_driven = [flow for flow in driven if flow.source and probes[flow].runs_alone]
    incubating = _incubating(driven, undriven, drivers)
    progression = [flow for flow in partly_driven if flow.source in incubating]
    candidates = [flow for flow in driven if flow not in progression]

    # These links are all the ways in which an infection moves on without a new person catching it.
    links = links_of(undriven) + links_of(progression) + shedding
    candidates = _on_a_cycle(candidates, links, drivers)
    after_infection = reached(_targets(candidates), links)
    before_transmission = reached(_all_drivers(candidates, drivers), reversed_links(links))
    on_the_way = after_infection & before_transmission
    infected = [name for name in compartments if name in on_the_way]

    infections = [
        flow for flow in candidates if flow.target in infected and flow.source not in infected
    ]

    # The first compartment, and any that people are born into, are taken to be susceptible.
    once_infected = after_infection - {compartments[0]} - _targets(births)
    unclear = _possible_relapses(infections, partly_driven, once_infected)

    born_infected = _infected_births(inflows, infections, infected)
    return Structure(infected, infections + born_infected, unclear)


def reached(starts: Iterable[str], links: Sequence[Link]) -> set[str]:
    """The `starts`, and every compartment that the `links` lead to from them, however far."""
    found = set(starts)
    while True:
        neighbours = {end for begin, end in links if begin in found and end}
        if neighbours <= found:
            return found
        found |= neighbours


def links_of(flows: Iterable[Flow]) -> list[Link]:
    """The (source, target) of each flow."""
    return [(flow.source, flow.target) for flow in flows]


def reversed_links(links: Iterable[Link]) -> list[Link]:
    """The same links, each pointing the other way."""
    return [(end, begin) for begin, end in links]


def _targets(flows: Iterable[Flow]) -> set[str]:
    return {flow.target for flow in flows if flow.target}


def _all_drivers(flows: Iterable[Flow], drivers: Drivers) -> set[str]:
    return {name for flow in flows for name in drivers[flow]}


def _links_from_drivers(flows: Iterable[Flow], drivers: Drivers) -> list[Link]:
    """A link to each flow's target from each compartment that drives the flow."""
    return [(name, flow.target) for flow in flows for name in drivers[flow]]


def _driven_flows(drivers: Drivers) -> list[Flow]:
    """The driven flows between compartments or, if there are none, the driven births.

    A model with no susceptibles writes its infections as births, as in "-> I": "beta * I".
    """
    driven = [flow for flow, names in drivers.items() if names]
    between_compartments = [flow for flow in driven if flow.source]
    if between_compartments:
        return between_compartments
    return driven


def _incubating(driven: list[Flow], undriven: list[Flow], drivers: Drivers) -> set[str]:
    """The compartments that people enter from a driven flow, up to the first infectious one.

    A path that leads back to the flow's own source is not followed, since those people are
    susceptible again.
    """
    infectious = _all_drivers(driven, drivers)
    incubating: set[str] = set()
    for flow in driven:
        onward = [
            later
            for later in undriven
            if later.source not in infectious and later.target != flow.source
        ]
        incubating |= reached(_targets([flow]), links_of(onward))
    return incubating


def _on_a_cycle(candidates: list[Flow], links: list[Link], drivers: Drivers) -> list[Flow]:
    """The candidates that lead back to one of their own drivers, as every infection does.

    The cycle may pass through another infection, as it does from hosts to vectors and back. This
    rules out a flow into a dead end, such as vaccination that rises with the number who are ill.
    """
    with_transmission = links + _links_from_drivers(candidates, drivers)
    on_a_cycle = []
    for flow in candidates:
        downstream = reached(_targets([flow]), with_transmission)
        if drivers[flow] & downstream:
            on_a_cycle.append(flow)
    return on_a_cycle


def _possible_relapses(
    infections: list[Flow], partly_driven: list[Flow], once_infected: set[str]
) -> list[Flow]:
    """The infections that could also be a relapse with some reinfection, such as R -> I."""
    if all(flow in partly_driven for flow in infections):
        return []  # the model has no other infection, so these must be its infections
    return [flow for flow in infections if flow in partly_driven and flow.source in once_infected]


def _infected_births(
    inflows: list[Flow], infections: list[Flow], infected: list[str]
) -> list[Flow]:
    """The births of infected people, as from mother to child, that are not yet among `infections`.

    A compartment that is filled only by births holds something else, such as virus in water.
    """
    moves = [flow for flow in inflows if flow.source]
    holds_people = _targets(moves) | _targets(infections)
    infected_people = holds_people.intersection(infected)
    return [
        flow
        for flow in inflows
        if flow.source is None and flow.target in infected_people and flow not in infections
    ]


def _probe(flow: Flow, compartments: Sequence[str]) -> _Probe:
    """Try a flow's rate at many values, to see what drives it.

    Parameters, time and numbers of people are tried at many sizes, so that a threshold or a
    difference such as 1 - p hides nothing.
    """
    rate = flow.rate
    *sizes, driver_sizes = _trial_sizes(len(rate.names) + 1)
    values: dict[str, Numeric] = dict(zip(rate.names, sizes, strict=True))
    others = [name for name in rate.names if name in compartments and name != flow.source]
    others_empty = values | dict.fromkeys(others, 0.0)
    others_occupied = values | dict.fromkeys(others, 1.0)

    drivers = set()
    with np.errstate(all="ignore"):
        rate_alone = np.nan_to_num(rate.evaluate(others_empty))
        for name in others:
            if _rises(rate, name, others_empty, driver_sizes):
                drivers.add(name)
            # Some rates need two other compartments at once, as when staff trace the contacts of
            # the infected. Each of the two is a driver if the flow stops without it.
            elif _rises(rate, name, others_occupied, driver_sizes):
                rate_without = rate.evaluate(others_occupied | {name: 0.0})
                if not np.any(rate_without):
                    drivers.add(name)
    return _Probe(drivers, runs_alone=bool(np.any(rate_alone)))


def _trial_sizes(count: int) -> np.ndarray:
    """Random positive numbers by (name, probe). They are all below 1 in the first probes."""
    rng = np.random.default_rng(0)  # a model must get the same structure every time
    largest_exponents = np.linspace(-0.5, 5, PROBES)
    return 10 ** rng.uniform(-3, largest_exponents, (count, PROBES))


def _rises(rate: Expression, name: str, values: dict[str, Numeric], sizes: np.ndarray) -> bool:
    """Whether, in any probe, the rate is larger with `sizes` people in `name` than with none."""
    when_empty = np.abs(np.nan_to_num(rate.evaluate(values | {name: 0.0})))
    when_occupied = np.abs(rate.evaluate(values | {name: sizes}))
    return bool(np.any(when_occupied > when_empty * (1 + ROUNDING_ERROR)))
