"""Read off a model's flows which compartments are infected, and which flows are infections."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiteach.models.flows import Flow

PROBES = 64  # sets of values at which each rate is tried


class Structure(NamedTuple):
    """The parts of a model that its reproduction numbers are made from."""

    infected: list[str]
    new: list[Flow]  # the flows that are new infections
    unclear: list[Flow]  # any of those that could as well be a relapse
    maybe_travel: Sequence[Flow] = ()  # any that could as well be arrivals from other groups


def reached(starts: Iterable[Any], links: Sequence[tuple]) -> set[str]:
    """The `starts`, and wherever the (from, to) `links` lead from them."""
    found = set(starts)
    while more := {end for begin, end in links if begin in found and end} - found:
        found |= more
    return found


def _probe(flow: Flow, compartments: Sequence[str]) -> tuple[set[str], bool]:
    """The other compartments that speed a flow up, and whether it goes on without them.

    Parameters, time and numbers of people are tried at many sizes, so that a threshold or a
    difference such as 1 - p hides nothing.
    """
    rng, names = np.random.default_rng(0), flow.rate.names
    sizes = 10 ** rng.uniform(-3, np.linspace(-0.5, 5, PROBES), (len(names) + 1, PROBES))
    others = [name for name in names if name in compartments and name != flow.source]
    alone = dict(zip(names, sizes, strict=False)) | dict.fromkeys(others, 0.0)
    with np.errstate(all="ignore"):
        before = np.abs(np.nan_to_num(flow.rate.evaluate(alone)))
        drivers = set()
        for name in others:
            # Some rates need two others, as when staff trace the contacts of the infected.
            company = alone | dict.fromkeys(others, 1.0)
            for rest in (alone, company):
                low, high = (flow.rate.evaluate(rest | {name: x}) for x in (0.0, sizes[-1]))
                rises = np.abs(high) > np.abs(np.nan_to_num(low)) * (1 + 1e-9)
                if rises.any() and (rest is alone or not np.any(low)):
                    drivers.add(name)
    return drivers, bool(before.any())


def structure(flows: Sequence[Flow], compartments: Sequence[str]) -> Structure:
    """Find the infected compartments, and the flows that are new infections.

    An infection is a flow that people in another compartment drive, and that leads on to such
    people. The infected compartments are those on the way.
    """
    probed = {flow: _probe(flow, compartments) for flow in flows if flow.target}
    drivers = {flow: found for flow, (found, _) in probed.items()}
    births = [flow for flow in drivers if flow.source is None]
    driven = [flow for flow in drivers if flow.source and drivers[flow]]
    driven = driven or [flow for flow in births if drivers[flow]]
    sheds = [(name, flow.target) for flow in births for name in drivers[flow]]
    touched = reached((flow.target for flow in driven), [flow[:2] for flow in drivers] + sheds)
    drivers = {flow: found & touched for flow, found in drivers.items()}
    driven = [flow for flow in driven if drivers[flow]]

    # A driven flow that also goes on by itself is either an infection with some importation, or
    # the disease's own progress with some reinfection. It is progress if its source is infected.
    mixed = [flow for flow in driven if probed[flow][1] and flow.source]
    infectious = {name for flow in driven for name in drivers[flow]}
    plain = [flow[:2] for flow in drivers if flow not in driven]
    incubating = set()
    for flow in driven:  # wherever it leads, short of being infectious or back where it began
        early = [link for link in plain if link[0] not in infectious and link[1] != flow.source]
        incubating |= reached([flow.target], early)
    progress = [flow for flow in mixed if flow.source in incubating]
    new = [flow for flow in driven if flow not in progress]
    links = plain + [flow[:2] for flow in progress] + sheds

    # An infection lies on a loop. A flow into a dead end, such as vaccination in a scare, does not.
    loops = links + [(name, flow.target) for flow in new for name in drivers[flow]]
    new = [flow for flow in new if drivers[flow] & reached([flow.target], loops)]
    after = reached((flow.target for flow in new), links)
    before = reached((name for flow in new for name in drivers[flow]), [x[::-1] for x in links])
    infected = [name for name in compartments if name in after & before]
    new = [flow for flow in new if flow.target in infected and flow.source not in infected]

    first = {compartments[0], *(flow.target for flow in births)}
    sure = any(flow not in mixed for flow in new)
    unclear = [f for f in new if sure and f in mixed and f.source in after - first]
    people = {flow.target for flow in drivers if flow.source} | {flow.target for flow in new}
    born_infected = [flow for flow in births if flow.target in people & {*infected}]
    return Structure(infected, list(dict.fromkeys(new + born_infected)), unclear)
