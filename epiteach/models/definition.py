"""What a model is made of, checked. `Model` adds what can be done with it."""

import ast
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from epiteach.engine.description import (
    FlowDescription,
    LatentDescription,
    ModelDescription,
    SolverHints,
)
from epiteach.models import definition_checks as checks
from epiteach.models import rate_analysis
from epiteach.models.declaration import Declaration
from epiteach.models.expression import Expression, names_in
from epiteach.models.flows import Flow, OrnsteinUhlenbeck
from epiteach.models.groups import Groups
from epiteach.models.parameters import as_dict, population_size
from epiteach.models.scope import Scope, read_parts
from epiteach.models.structure import Structure, links_of, reached, reversed_links, structure
from epiteach.models.templates import Numeric
from epiteach.models.travel import without_travel
from epiteach.sampling.checking import normalised_name


class Definition(Declaration):
    """A compartment model's flows and latent processes, and the names in them.

    `Model` describes the arguments, and `Declaration` the attributes that are not listed here.

    Attributes
    ----------
    outline : tuple of Flow
        The flows as they were typed, with any groups taken as one.
    counted : tuple of str
        The compartments that N adds up, unless it is given.
    """

    def __init__(
        self,
        flows: Mapping[str, str | float],
        latent: Mapping[str, OrnsteinUhlenbeck] | None,
        define: Mapping[str, str | float] | None = None,
        contacts: pd.DataFrame | None = None,
        by_group: Sequence[str] = (),
        population: Sequence[str] | None = None,
    ) -> None:
        # Read each argument by itself.
        typed_flows = checks.read_flows(flows)
        self.latent = checks.read_latent(latent)
        typed_parts = {}
        if define is not None:
            typed_parts = as_dict(define, "define", '{"force": "beta * I / N"}')
        self.define = read_parts(typed_parts)
        self.groups = None if contacts is None else Groups(contacts)
        self.by_group = checks.read_by_group(by_group)
        self.suffixes = self.groups.suffixes if self.groups else ("",)
        self.bare_compartments = _compartments_of(typed_flows)
        if self.groups:
            self.groups.check_no_exchange(links_of(typed_flows))
        self.population: tuple[str, ...] | None = None
        if population is not None:
            self.population = checks.read_population(
                population, self.bare_compartments, self.by_group
            )

        # Name the states of every group.
        flow_names = [flow.name for flow in typed_flows]
        self.compartments = self._in_every_group(self.bare_compartments)
        self.flow_names = self._in_every_group(flow_names)
        self.states = (*self.compartments, *self.latent, *self.flow_names)
        self.counted = self._in_every_group(self.population or self.bare_compartments)
        self.members = self._members_of_groups()
        self.state_names = {*self.states, *self.members}
        self._check_names(flow_names, typed_parts)
        self._check_by_group(typed_flows)

        # Give each formula its meaning.
        bare_states = (*self.bare_compartments, *flow_names)
        self.scope = Scope(
            self.define, self.groups, bare_states, self.by_group, spellings=self.states
        )
        self.flows = self._flows_in_every_group(typed_flows)
        self.outline = self._flows_as_one_group(typed_flows, bare_states)
        self.settings = {
            name: [self.scope.resolve(setting) for setting in process.settings]
            for name, process in self.latent.items()
        }
        checks.check_not_used(self.flow_names, self._rates)
        checks.check_not_used(self.state_names | {"N"}, self._latent_settings)

        # Whatever other names the formulas use are the parameters.
        names = names_in(self.formulas)
        not_parameters = self.state_names | {"N", "t"}
        self.parameters = tuple(name for name in names if name not in not_parameters)
        self.inputs = (*self.parameters, "N") if "N" in names else self.parameters
        self.rates_use_group_sizes = any(name in self.members for name in names)

    def _in_every_group(self, names: Iterable[str]) -> tuple[str, ...]:
        """S and I as S_young, S_old, I_young and I_old."""
        return tuple(name + suffix for name in names for suffix in self.suffixes)

    def _members_of_groups(self) -> dict[str, tuple[str, ...]]:
        if not self.groups or "N" in self.by_group:  # with N in by_group, the user gives the sizes
            return {}
        counted_kinds = self.population or self.bare_compartments
        members = {}
        for suffix in self.suffixes:
            members[f"N{suffix}"] = tuple(kind + suffix for kind in counted_kinds)
        return members

    def _check_names(self, flow_names: Sequence[str], part_names: Collection[str]) -> None:
        names = [*self.states, *self.members, *part_names]
        if self.groups:  # a formula may then use each name both with and without a suffix
            names += [*self.bare_compartments, *flow_names, *self._in_every_group(part_names)]
        checks.check_distinct(names)

    def _check_by_group(self, typed_flows: Sequence[Flow]) -> None:
        if self.by_group and not self.groups:
            raise ValueError("by_group needs groups. Give the model a table of contacts= as well.")
        rates = [flow.rate for flow in typed_flows]
        states = [normalised_name(name) for name in (*self.bare_compartments, *self.latent)]
        checks.check_by_group(
            self.by_group,
            formulas=[*rates, *self.define.values()],
            not_parameters={*states, *self.define, "t"},
        )

    def _flows_in_every_group(self, typed_flows: Sequence[Flow]) -> tuple[Flow, ...]:
        flows = []
        for flow in typed_flows:
            for suffix in self.suffixes:
                source = flow.source + suffix if flow.source else None
                target = flow.target + suffix if flow.target else None
                flows.append(Flow(source, target, self.scope.resolve(flow.rate, suffix)))
        return tuple(flows)

    def _flows_as_one_group(
        self, typed_flows: Sequence[Flow], bare_states: Sequence[str]
    ) -> tuple[Flow, ...]:
        if not self.groups:
            return self.flows
        spellings = (*self.bare_compartments, *self.latent)
        scope = Scope(self.define, self.groups, bare_states, self.by_group, spellings, outline=True)
        return tuple(flow._replace(rate=scope.resolve(flow.rate)) for flow in typed_flows)

    @property
    def _rates(self) -> list[Expression]:
        return [flow.rate for flow in self.flows]

    @property
    def _latent_settings(self) -> list[Expression]:
        return [formula for settings in self.settings.values() for formula in settings]

    @property
    def formulas(self) -> list[Expression]:
        """The rates, and then the latent processes' settings."""
        return self._rates + self._latent_settings

    @cached_property
    def rate_inputs(self) -> tuple[str, ...]:
        used = set(names_in(self._rates))
        return tuple(name for name in self.inputs if name in used)

    @property
    def has_r0(self) -> bool:
        return bool(self.structure.new)

    def sizes(self, known: Mapping[str, Numeric]) -> dict[str, Numeric]:
        """N, and the size of each group, in this state."""
        return self.group_sizes(known) | {"N": population_size(self.counted, known)}

    def group_sizes(self, known: Mapping[str, Numeric]) -> dict[str, Numeric]:
        """The size of each group in this state, by names such as N_young."""
        sizes: dict[str, Numeric] = {}
        for size_name, members in self.members.items():
            sizes[size_name] = sum(known[name] for name in members)
        return sizes

    def about_empty_groups(self, sizes: Mapping[str, Numeric]) -> str | None:
        """A message that names a group with nobody in it, if the result of `sizes` shows one."""
        if not self.groups or not self.members:
            return None
        for label, size_name in zip(self.groups.labels, self.members, strict=True):
            if np.any(sizes[size_name] == 0):
                return (
                    f"The group {label!r} has nobody in it, so dividing by its N gives NaN. Give "
                    "it a start with people in it, or take it out of contacts."
                )
        return None

    @cached_property
    def populations(self) -> list[list[str]]:
        """The population that the user gave, or else each set of connected compartments."""
        if self.population:
            return [list(self.population)]
        links = links_of(self.outline)
        both_ways = links + reversed_links(links)
        populations = []
        for kind in self.bare_compartments:
            connected = reached([kind], both_ways)
            population = [name for name in self.bare_compartments if name in connected]
            if population not in populations:
                populations.append(population)
        return populations

    @cached_property
    def texts(self) -> dict[str, str]:
        texts = {}
        for flow in self.outline:
            texts[f"the rate of {flow.name}"] = ast.unparse(flow.rate.tree)
        for name, part in self.define.items():
            texts[f"the definition of {name}"] = ast.unparse(part.tree)
        for name, settings in self.settings.items():
            setting_texts = [ast.unparse(setting.tree) for setting in settings]
            texts[f"the latent process {name}"] = ", ".join(setting_texts)
        if self.groups:
            texts["the table of contacts"] = _contacts_as_text(self.groups)
            texts["by_group"] = ", ".join(sorted(self.by_group))
        texts["the population"] = ", ".join(sorted(self.counted))
        return texts

    @cached_property
    def threshold_advice(self) -> str:
        """Advice for when the solver gives up. It is empty unless a rate jumps with the state."""
        return rate_analysis.threshold_advice(
            self.outline, state_names=(*self.bare_compartments, "N")
        )

    @cached_property
    def structure(self) -> Structure:
        """Which compartments are infected, and which flows are infections."""
        outline = self.outline_structure
        return Structure(
            infected=list(self._in_every_group(outline.infected)),
            new=self._copies_of(outline.new),
            unclear=self._copies_of(outline.unclear),
            maybe_travel=self._copies_of(outline.maybe_travel),
        )

    @cached_property
    def outline_structure(self) -> Structure:
        """The same as `structure`, but with any groups taken as one."""
        found = structure(self.outline, self.bare_compartments)
        if self.groups:
            return without_travel(found, self.outline, self.define, self.suffixes)
        return found

    def _copies_of(self, outline_flows: Iterable[Flow]) -> list[Flow]:
        """Every group's copy of each of these flows of the outline."""
        group_count = len(self.suffixes)
        copies: list[Flow] = []
        for flow in outline_flows:
            first = self.outline.index(flow) * group_count
            copies += self.flows[first : first + group_count]
        return copies

    @cached_property
    def description(self) -> ModelDescription:
        latent = {}
        for name, (mean, speed, sd) in self.settings.items():
            latent[name] = LatentDescription(mean.description, speed.description, sd.description)
        flows = tuple(
            FlowDescription(flow.source, flow.target, flow.rate.description) for flow in self.flows
        )
        switches = rate_analysis.switches_in_time(self.formulas, self.state_names | {"N"})
        regrowing = rate_analysis.regrowing_compartments(self.outline, self.bare_compartments)
        solver_hints = SolverHints(
            longest=rate_analysis.longest_step(
                self.outline, self.bare_compartments, self._latent_settings
            ),
            regrows=np.isin(self.states, self._in_every_group(regrowing)),
            switches=bool(switches),
        )
        return ModelDescription(
            compartments=self.compartments,
            latent=latent,
            flows=flows,
            states=self.states,
            inputs=self.inputs,
            hints=solver_hints,
            sizes=dict(self.members),
            switches=switches,
            population=self.counted,
        )


def _compartments_of(flows: Iterable[Flow]) -> tuple[str, ...]:
    """The compartments at the ends of the flows, each once, in order of appearance."""
    ends = [end for flow in flows for end in (flow.source, flow.target) if end]
    return tuple(dict.fromkeys(ends))


def _contacts_as_text(groups: Groups) -> str:
    """The table of contacts, sorted so that the text does not depend on the groups' order."""
    rows = []
    for suffix, contacts in zip(groups.suffixes, groups.contacts.tolist(), strict=True):
        cells = sorted(zip(groups.suffixes, contacts, strict=True))
        rows.append((suffix, cells))
    return str(sorted(rows))
