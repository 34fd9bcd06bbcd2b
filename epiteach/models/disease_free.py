"""The state in which R0 is taken: nobody is infected, and nobody is immune from infection."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epiteach.models.definition import Definition
from epiteach.models.equilibrium import settle
from epiteach.models.expression import names_in
from epiteach.models.flows import net_change
from epiteach.models.structure import links_of, reached, reversed_links
from epiteach.models.templates import Numeric

TINY = 1e-300  # added to compartments, so that empty ones get equal shares and not 0 / 0


class Equilibrium(NamedTuple):
    """Where the flows take the uninfected."""

    state: dict[str, Numeric]  # the uninfected compartments that the rates depend on
    settled: np.ndarray  # for each draw: is that state a stable equilibrium?


def susceptible_compartments(model: Definition) -> list[str]:
    """The compartments that infections lead out of."""
    sources = [flow.source for flow in model.structure.new if flow.source]
    return list(dict.fromkeys(sources))


def with_infection_undone(model: Definition, values: Mapping[str, Numeric]) -> dict[str, Numeric]:
    """The `values`, with everyone who is or has been infected put back among the susceptibles."""
    all_links = links_of(model.flows)
    other_links = links_of(flow for flow in model.flows if flow not in model.structure.new)
    downstream = {name: reached([name], all_links) for name in susceptible_compartments(model)}
    naive = _naive_compartments(downstream, reached(model.structure.infected, other_links))

    links_short_of_naive = [(begin, end) for begin, end in other_links if end not in naive]
    once_infected = reached(model.structure.infected, links_short_of_naive)

    result = dict(values)
    for name in sorted(once_infected):
        # People go back only to compartments that they can have come from, so that separate groups
        # keep their sizes. If there are several, they go in proportion to the sizes of those.
        origins = [origin for origin in naive if name in downstream[origin]]
        total = sum(result[origin] + TINY for origin in origins)
        for origin in origins:
            share = (result[origin] + TINY) / total
            result[origin] = result[origin] + result[name] * share
        result[name] = 0.0
    return result


def _naive_compartments(downstream: Mapping[str, set[str]], after_infection: set[str]) -> list[str]:
    """The susceptible compartments in which people start, before they have ever been infected.

    `downstream` has, for each susceptible compartment, all the compartments that it leads to.
    """
    naive = [name for name in downstream if name not in after_infection]
    # If immunity wanes, as in SIRS, even S comes after infection. Such a compartment is naive too,
    # unless people come to it from one that is, in which case they are partly immune.
    for name in downstream:
        if not any(name in downstream[earlier] for earlier in naive):
            naive.append(name)
    return naive


def disease_free_equilibrium(
    model: Definition, values: Mapping[str, Numeric], shape: tuple[int, ...]
) -> Equilibrium:
    """Follow the uninfected from their state in `values`, whose arrays broadcast to `shape`."""
    system = _UninfectedSystem(model, values, shape)
    with np.errstate(all="ignore"):
        last, settled = settle(system.drift, system.first)
    settled = settled & system.hosts_survive(last) & system.nobody_piles_up(last)
    return Equilibrium(system.by_name(last), settled)


class _UninfectedSystem:
    """A model's equations without infection. A state x has the compartments on its last axis.

    If every rate is in proportion to the population, the population may grow or shrink for ever.
    It is then the compartments' shares that settle, and `drift` holds the total as it was.
    """

    def __init__(
        self, model: Definition, values: Mapping[str, Numeric], shape: tuple[int, ...]
    ) -> None:
        self._model = model
        self._values = values
        self._shape = shape
        infected = model.structure.infected
        infections = model.structure.new
        self._flows = [
            flow for flow in model.flows if flow not in infections and flow.source not in infected
        ]

        # Only the compartments that a rate depends on have to settle.
        used = set(names_in(flow.rate for flow in model.flows))
        for size_name, members in model.members.items():
            if size_name in used:
                used.update(members)
        self._n_is_a_sum = "N" in used and bool(np.isnan(values.get("N", np.nan)).any())
        if self._n_is_a_sum:
            used.update(model.counted)
        self._names = [name for name in model.compartments if name in used and name not in infected]

        columns = [np.broadcast_to(values[name], shape) for name in self._names]
        self.first = np.stack(columns, axis=-1)
        self._holds_total = self._rates_are_proportional()

    def by_name(self, x: np.ndarray) -> dict[str, Numeric]:
        """The state as an array for each compartment."""
        return {name: x[..., k] for k, name in enumerate(self._names)}

    def _values_at(self, x: np.ndarray) -> dict[str, Numeric]:
        """All that the rates use, in this state."""
        values = {**self._values, **self.by_name(x)}
        values |= self._model.group_sizes(values)
        if self._n_is_a_sum:
            values["N"] = sum(values[name] for name in self._model.counted)
        return values

    def _rates_are_proportional(self) -> bool:
        """Whether doubling every compartment doubles every rate."""
        if not self.first.any(axis=-1).all():
            return False  # an empty population has no shares
        # One person is added to each compartment, so that no rate is zero for want of people.
        single = self._values_at(self.first + 1)
        double = self._values_at(2 * self.first + 2)
        for flow in self._flows:
            rate_when_doubled = flow.rate.evaluate(double)
            twice_the_rate = 2 * flow.rate.evaluate(single)
            if not np.allclose(rate_when_doubled, twice_the_rate, rtol=1e-12, atol=0):
                return False
        return True

    def _net_change(self, x: np.ndarray) -> np.ndarray:
        return net_change(self._flows, self._names, self._values_at(x), self._shape)

    def drift(self, x: np.ndarray) -> np.ndarray:
        """dx/dt."""
        change = self._net_change(x)
        if not self._holds_total:
            return change
        growth_rate = change.sum(axis=-1) / x.sum(axis=-1)
        return change - x * growth_rate[..., None]

    def hosts_survive(self, last: np.ndarray) -> np.ndarray:
        """Whether each population that has susceptibles keeps a millionth of its first size."""
        links = links_of(flow for flow in self._model.flows if flow.source)
        both_ways = links + reversed_links(links)
        survive = np.ones(self._shape, dtype=bool)
        for susceptible in susceptible_compartments(self._model):
            in_population = np.isin(self._names, list(reached([susceptible], both_ways)))
            first_size = self.first[..., in_population].sum(axis=-1)
            last_size = last[..., in_population].sum(axis=-1)
            survive &= last_size >= 1e-6 * first_size
        return survive

    def nobody_piles_up(self, last: np.ndarray) -> np.ndarray:
        """Whether the compartments with no way out have stopped filling.

        One that goes on filling, as a compartment D of the dead does, adds to N without end.
        """
        sources = {flow.source for flow in self._model.flows}
        has_no_way_out = np.array([name not in sources for name in self._names])
        filling = self._net_change(last).real[..., has_no_way_out].sum(axis=-1)
        return filling <= 1e-12 * last.sum(axis=-1)
