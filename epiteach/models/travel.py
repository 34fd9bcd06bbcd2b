"""Tell people who arrive from another group from people who are newly infected.

Travel between groups is written as a birth and a death: "-> I": "m * mix(I)", with "I ->": "m * I".
A birth into an infected compartment is otherwise an infection, as from a mother to her child.
"""

import ast
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epiteach.models.expression import Expression
from epiteach.models.flows import Flow
from epiteach.models.structure import Structure
from epiteach.sampling.checking import plain


class _Uses(NamedTuple):
    """The compartments that a rate uses."""

    here: set[str]  # in its own group
    elsewhere: set[str]  # in others, through mix or by their names


def without_travel(
    structure: Structure,
    flows: Sequence[Flow],
    define: Mapping[str, Expression],
    suffixes: Sequence[str],
) -> Structure:
    """The structure of a model with groups, with the arrivals taken out of its infections."""
    kinds = {end for flow in flows for end in (flow.source, flow.target) if end}
    leaving = {flow.source for flow in flows if flow.target is None}
    births = {f: _uses(f.rate, define, kinds, suffixes) for f in flows if f.source is None}
    arrivals = [flow for flow, uses in births.items() if flow.target in uses.elsewhere]
    everyone_travels = any(flow.target not in structure.infected for flow in arrivals)
    has_other_infections = any(flow not in arrivals for flow in structure.new)

    new, maybe_travel = [], []
    for flow in structure.new:
        if flow in arrivals:
            only_arrivals = births[flow] == (set(), {flow.target})
            if everyone_travels and only_arrivals and flow.target in leaving:
                continue
            if everyone_travels or has_other_infections:
                maybe_travel.append(flow)
        new.append(flow)
    return structure._replace(new=new, maybe_travel=maybe_travel)


def _uses(
    rate: Expression, define: Mapping[str, Expression], kinds: set[str], suffixes: Sequence[str]
) -> _Uses:
    bare = {plain(kind): kind for kind in kinds}
    of_a_group = {name + suffix: kind for name, kind in bare.items() for suffix in suffixes}
    uses, seen = _Uses(set(), set()), set()

    def visit(node: ast.AST, mixed: bool) -> None:
        match node:
            case ast.Name(name) if name in define and (name, mixed) not in seen:
                seen.add((name, mixed))
                visit(define[name].tree, mixed)
            case ast.Name(name) if name in bare:
                (uses.elsewhere if mixed else uses.here).add(bare[name])
            case ast.Name(name) if name in of_a_group:
                uses.elsewhere.add(of_a_group[name])
            case ast.Call(ast.Name("mix"), [inner]):
                visit(inner, mixed=True)
            case _:
                for child in ast.iter_child_nodes(node):
                    visit(child, mixed)

    visit(rate.tree, mixed=False)
    return uses


def births_that_match_deaths(structure: Structure, flows: Sequence[Flow]) -> list[Flow]:
    """The infections that may be a move written as a birth and a death, without `mix`.

    Such a birth comes of other infected compartments, and uses only names that their deaths use.
    """
    if all(flow.source is None for flow in structure.new):
        return []
    found = []
    for birth in (flow for flow in structure.new if flow.source is None):
        origins = set(structure.infected).intersection(birth.rate.names) - {birth.target}
        deaths = [flow for flow in flows if flow.target is None and flow.source in origins]
        if deaths and {name for f in deaths for name in f.rate.names} >= set(birth.rate.names):
            found.append(birth)
    return found
