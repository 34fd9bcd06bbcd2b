"""Tell people who arrive from another group from people who are newly infected.

Travel between groups is written as a birth and a death: "-> I": "m * mix(I)", with "I ->": "m * I".
A birth into an infected compartment is otherwise an infection, as from a mother to her child.
"""

import ast
from collections.abc import Mapping, Sequence

from epiteach.models.expression import Expression, names_in
from epiteach.models.flows import Flow
from epiteach.models.structure import Structure
from epiteach.sampling.checking import normalised_name


class _CompartmentsUsed:
    """The compartments that a rate uses, in its own text or in its named parts.

    Attributes
    ----------
    own_group : set of str
        Those that it uses in its own group.
    other_groups : set of str
        Those that it uses in other groups, either inside mix or by a name such as I_old.
    """

    def __init__(
        self,
        rate: Expression,
        define: Mapping[str, Expression],
        kinds: set[str],
        suffixes: Sequence[str],
    ) -> None:
        self.own_group: set[str] = set()
        self.other_groups: set[str] = set()
        self._define = define
        self._by_bare_name = {normalised_name(kind): kind for kind in kinds}
        self._by_full_name = {
            normalised_name(kind) + suffix: kind for kind in kinds for suffix in suffixes
        }
        self._visited_parts: set[tuple[str, bool]] = set()
        self._visit(rate.tree, inside_mix=False)

    def _visit(self, node: ast.AST, inside_mix: bool) -> None:
        match node:
            case ast.Name(name) if name in self._define:
                # Parts may use one another many times over, so each is visited only once.
                if (name, inside_mix) not in self._visited_parts:
                    self._visited_parts.add((name, inside_mix))
                    self._visit(self._define[name].tree, inside_mix)
            case ast.Name(name) if name in self._by_bare_name:
                if inside_mix:
                    self.other_groups.add(self._by_bare_name[name])
                else:
                    self.own_group.add(self._by_bare_name[name])
            case ast.Name(name) if name in self._by_full_name:
                self.other_groups.add(self._by_full_name[name])
            case ast.Call(ast.Name("mix"), [argument]):
                self._visit(argument, inside_mix=True)
            case _:
                for child in ast.iter_child_nodes(node):
                    self._visit(child, inside_mix)


def without_travel(
    structure: Structure,
    flows: Sequence[Flow],
    define: Mapping[str, Expression],
    suffixes: Sequence[str],
) -> Structure:
    """The structure of a model with groups, with the arrivals taken out of its infections."""
    kinds = {end for flow in flows for end in (flow.source, flow.target) if end}
    with_departures = {flow.source for flow in flows if flow.target is None}

    # A birth may be arrivals if it depends on the same compartment in other groups. It looks like
    # nothing else if it depends on no other compartment, and if people also leave its target.
    possible_arrivals = []
    plain_arrivals = []
    for birth in flows:
        if birth.source is not None:
            continue
        used = _CompartmentsUsed(birth.rate, define, kinds, suffixes)
        if birth.target in used.other_groups:
            possible_arrivals.append(birth)
            uses_nothing_else = not used.own_group and used.other_groups == {birth.target}
            if uses_nothing_else and birth.target in with_departures:
                plain_arrivals.append(birth)

    uninfected_travel = any(flow.target not in structure.infected for flow in possible_arrivals)
    has_other_infections = any(flow not in possible_arrivals for flow in structure.new)

    infections = structure.new
    if uninfected_travel:
        infections = [flow for flow in infections if flow not in plain_arrivals]
    # With no other sign of travel and no other infection, such births must be the infections.
    maybe_travel = []
    if uninfected_travel or has_other_infections:
        maybe_travel = [flow for flow in infections if flow in possible_arrivals]
    return structure._replace(new=infections, maybe_travel=maybe_travel)


def births_that_match_deaths(structure: Structure, flows: Sequence[Flow]) -> list[Flow]:
    """The infections that may be a move which was written as a birth and a death, without mix.

    An example is "-> J": "m * I", with "I ->": "(m + gamma) * I". Such a birth depends on other
    infected compartments, and uses only names that the deaths from those compartments use.
    """
    births = [flow for flow in structure.new if flow.source is None]
    if len(births) == len(structure.new):
        return []  # the model has no other infection, so these must be its infections

    matching = []
    for birth in births:
        origins = set(structure.infected).intersection(birth.rate.names) - {birth.target}
        death_rates = [
            flow.rate for flow in flows if flow.target is None and flow.source in origins
        ]
        if death_rates and set(birth.rate.names).issubset(names_in(death_rates)):
            matching.append(birth)
    return matching
