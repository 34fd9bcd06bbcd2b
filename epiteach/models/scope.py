"""What the names in a model's formulas stand for: named parts, and each group's own things.

A *bare* name has no group's suffix. In a rate of the group "young", the bare I means I_young.
Outside the groups, as in an observation, it means the total of I_young and I_old.

The parts that this module makes for itself have a space in their names, such as "mixed 0_young",
so that they cannot clash with any name of the user's.
"""

import ast
import copy
import graphlib
from collections.abc import Mapping, Sequence

from epiteach.engine.codegen import TERMS
from epiteach.models.expression import Expression
from epiteach.models.flows import check_name
from epiteach.models.groups import Groups
from epiteach.models.stable_forms import StableForms
from epiteach.models.templates import call, joined
from epiteach.sampling.checking import normalised_name


def mixes(formula: Expression) -> bool:
    """Whether the formula calls mix."""
    if "mix" not in formula.text:
        return False  # this is quicker than walking the tree
    return any(is_mix(node) for node in ast.walk(formula.tree))


def is_mix(node: ast.AST) -> bool:
    """Whether the node is a call of mix."""
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "mix"


def read_parts(define: Mapping[str, str | float]) -> dict[str, Expression]:
    """Read a model's named parts, and put each after those that it uses."""
    parts = {}
    for name, text in define.items():
        check_name(name, "part of a formula")
        parts[normalised_name(name)] = Expression(text, f"The definition of {name}")

    dependencies = {}
    for name, part in parts.items():
        dependencies[name] = [used for used in part.names if used in parts]
    try:
        order = list(graphlib.TopologicalSorter(dependencies).static_order())
    except graphlib.CycleError as error:
        _, cycle = error.args  # in which each part is needed by the next
        raise ValueError(
            f"The definitions go round in a circle: {' needs '.join(reversed(cycle))}. Each "
            "must come down to compartments, parameters and t."
        ) from None
    return {name: parts[name] for name in order}


class Scope:
    """Gives a formula its meaning, within one group or outside them all.

    Parameters
    ----------
    define : dict
        The named parts, from `read_parts`.
    groups : Groups or None
        The model's groups, if it has any.
    states : sequence of str
        The bare names of the compartments and flows.
    by_group : sequence of str
        The parameters of which each group has its own.
    spellings : sequence of str
        See `Expression.rewritten`.
    outline : bool
        Take the groups as one, in which mix(x) is x, and I_young is I.

    Attributes
    ----------
    grouped : set of str
        All the bare names of which each group has its own, as Python reads them.
    """

    def __init__(
        self,
        define: Mapping[str, Expression],
        groups: Groups | None,
        states: Sequence[str],
        by_group: Sequence[str],
        spellings: Sequence[str],
        outline: bool = False,
    ) -> None:
        self.groups = groups
        self.spellings = spellings
        self.outline = outline
        self._suffixes = groups.suffixes if groups else ()

        state_names = {normalised_name(name) for name in states}
        self.grouped: set[str] = set()
        if groups:
            self.grouped = _with_dependent_parts({*state_names, *by_group, "N"}, define)

        # Outside the groups, these bare names stand for a total over the groups.
        self._totals = set(state_names)
        if "N" in by_group:
            self._totals.add("N")

        self._bare_names = {
            name + suffix: name for name in self.grouped for suffix in self._suffixes
        }
        # The names of numbers of people, with and without a suffix.
        self._counts = {
            name + suffix for name in (*state_names, "N") for suffix in ("", *self._suffixes)
        }

        self._mix_numbers: dict[str, int] = {}  # a number for each different argument of mix
        self._parts: dict[str, Expression] = {}
        for name, part in define.items():
            if name in self.grouped and not outline:
                for suffix in self._suffixes:
                    self._parts[name + suffix] = self.resolve(part, suffix)
            else:
                self._parts[name] = self.resolve(part)

    @property
    def part_names(self) -> list[str]:
        """The named parts that a user can refer to, with each group's own."""
        return [name for name in self._parts if name.isidentifier()]

    def resolve(self, formula: Expression, suffix: str = "") -> Expression:
        """The formula in the group with this suffix or, with no suffix, outside the groups."""
        if self.groups:
            source = self._in_group(formula, formula.tree, suffix)
        elif mixes(formula):
            raise formula.error(
                "uses mix, but the model has no groups to mix. Give the model a table of "
                "contacts=, or leave mix out."
            )
        else:
            source = formula.tree
        resolved = self._in_stable_form(formula, source)
        resolved.suffix = suffix
        return resolved

    def _in_stable_form(self, formula: Expression, source: ast.expr) -> Expression:
        """The `formula`, computing a form of `source` that is safe in floating point."""
        # A lone number or name needs no rewriting, and most of a start's entries are such.
        if not isinstance(source, ast.Constant | ast.Name):
            source = StableForms(self._counts, self._parts).visit(copy.deepcopy(source))
        return formula.rewritten(source, self._parts, self.spellings)

    def _in_group(self, formula: Expression, tree: ast.expr, suffix: str) -> ast.expr:
        """A copy of `tree`, which is all or some of the `formula`, as it is meant in one group."""
        return _GroupTransformer(self, formula, suffix).visit(copy.deepcopy(tree))

    def _name_in_group(self, formula: Expression, name: str, suffix: str) -> str:
        """What a name in the `formula` stands for, in the group with this suffix."""
        if self.outline:
            return self._bare_names.get(name, name)
        if name not in self.grouped:
            return name
        if suffix:
            return name + suffix

        # What remains is a bare name outside the groups.
        if name in self._totals:
            return self._add_total(formula, name)
        if name == "N":
            return name  # the engine's own N is the sum over all the groups
        raise formula.error(
            f"uses {name}, of which each group has its own. Name the group, as in "
            f"{name}{self._suffixes[0]}."
        )

    def _add_total(self, formula: Expression, name: str) -> str:
        """Make a part that adds up every group's `name`, and return the name of that part."""
        members = [name + suffix for suffix in self._suffixes]
        total = _weighted_sum([1.0] * len(members), members)
        part_name = "N of all groups" if name == "N" else name  # the engine has an N of its own
        self._parts[part_name] = formula.rewritten(total, {}, self.spellings)
        return part_name

    def _expand_mix(self, formula: Expression, argument: ast.expr, suffix: str) -> ast.expr:
        """mix(argument) in group g: the sum over groups h of contacts[g, h] * argument in h.

        The argument in each group becomes a part. So it is computed once, and not once for each g.
        """
        assert self.groups
        if not suffix:
            raise formula.error(
                "uses mix, which needs a group to mix from. Give it a name in define=, such as "
                f"force, and name the group here: force{self._suffixes[0]}."
            )
        number = self._mix_numbers.setdefault(ast.dump(argument), len(self._mix_numbers))
        part_names = []
        for other_suffix in self._suffixes:
            part_name = f"mixed {number}{other_suffix}"
            if part_name not in self._parts:
                source = self._in_group(formula, argument, other_suffix)
                self._parts[part_name] = self._in_stable_form(formula, source)
            part_names.append(part_name)
        contacts = self.groups.contacts[self._suffixes.index(suffix)]
        return _weighted_sum(contacts.tolist(), part_names)


class _GroupTransformer(ast.NodeTransformer):
    """Walks a tree, and asks a `Scope` what each name and each mix means in one group."""

    def __init__(self, scope: Scope, formula: Expression, suffix: str) -> None:
        self.scope = scope
        self.formula = formula
        self.suffix = suffix

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self.scope._name_in_group(self.formula, node.id, self.suffix))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if is_mix(node) and not self.scope.outline:
            return self.scope._expand_mix(self.formula, node.args[0], self.suffix)
        # Only the arguments are visited, because a function's name must stay as it is.
        arguments = [self.visit(argument) for argument in node.args]
        return ast.Call(node.func, arguments, keywords=[])


def _with_dependent_parts(grouped: set[str], define: Mapping[str, Expression]) -> set[str]:
    """The `grouped` names, and the parts that differ by group because they use those or mix."""
    names = set(grouped)
    for name, part in define.items():  # one pass is enough: each comes after those that it uses
        if mixes(part) or names.intersection(part.names):
            names.add(name)
    return names


def _weighted_sum(weights: Sequence[float], names: Sequence[str]) -> ast.expr:
    """The tree of dot(weights, names), split into several calls if one would compile slowly."""
    calls = []
    for first in range(0, len(names), TERMS):
        batch = slice(first, first + TERMS)
        weight_nodes = ast.Tuple([ast.Constant(weight) for weight in weights[batch]])
        name_nodes = ast.Tuple([ast.Name(name) for name in names[batch]])
        calls.append(call("dot", weight_nodes, name_nodes))
    return joined(ast.Add(), calls)
