"""What the names in a model's formulas stand for: named parts, and each group's own things."""

import ast
import copy
import graphlib
from collections.abc import Mapping, Sequence
from functools import reduce

from epiteach.engine.codegen import TERMS
from epiteach.models.expression import Expression
from epiteach.models.flows import check_name
from epiteach.models.groups import Groups
from epiteach.models.stable_forms import StableForms
from epiteach.models.templates import call
from epiteach.sampling.checking import plain


def mixes(formula: Expression) -> bool:
    """Whether it calls mix."""
    calls = (node.func for node in ast.walk(formula.tree) if isinstance(node, ast.Call))
    return "mix" in formula.text and any(ast.unparse(function) == "mix" for function in calls)


def read_parts(define: Mapping[str, str | float]) -> dict[str, Expression]:
    """Read a model's named parts, and put each after those that it uses."""
    parts = {}
    for name, text in define.items():
        check_name(name, "part of a formula")
        parts[plain(name)] = Expression(text, f"The definition of {name}")
    uses = {name: [x for x in part.names if x in parts] for name, part in parts.items()}
    try:
        return {name: parts[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        raise ValueError(
            f"The definitions go round in a circle: {' needs '.join(error.args[1][::-1])}. Each "
            "must come down to compartments, parameters and t."
        ) from None


class Scope:
    """Gives a formula its meaning, within one group or outside them all.

    Parameters
    ----------
    define : dict
        From `read_parts`.
    states : sequence of str
        The compartments and flows, as they were typed.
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
        self.groups, self.spellings, self.outline = groups, spellings, outline
        self.grouped = {*map(plain, states), *by_group, "N"} if groups else set()
        for name, part in define.items() if groups else ():
            if mixes(part) or self.grouped.intersection(part.names):
                self.grouped.add(name)
        suffixes = groups.suffixes if groups else ()
        self._bare = {name + suffix: name for name in self.grouped for suffix in suffixes}
        self._counts = {plain(name) + end for name in (*states, "N") for end in ("", *suffixes)}
        self._parts: dict[str, Expression] = {}
        self._mixed: dict[str, int] = {}  # a number for each thing that is mixed
        for name, part in define.items():
            for suffix in suffixes if name in self.grouped and not outline else [""]:
                self._parts[name + suffix] = self.resolve(part, suffix)
        self._totals = {plain(name) for name in states if groups}
        self._totals |= {"N"}.intersection(by_group)

    @property
    def part_names(self) -> list[str]:
        """The named parts, with each group's own."""
        return [name for name in self._parts if name.isidentifier()]

    def resolve(self, formula: Expression, suffix: str = "") -> Expression:
        """The formula in the group with this suffix. With none, a bare I is the total of all."""
        if mixes(formula) and not self.groups:
            raise formula.error(
                "uses mix, but the model has no groups to mix. Give the model a table of "
                "contacts=, or leave mix out."
            )
        source = self._within(formula, formula.tree, suffix) if self.groups else formula.tree
        resolved = self._rewritten(formula, source)
        resolved.suffix = suffix
        return resolved

    def _rewritten(self, formula: Expression, source: ast.expr) -> Expression:
        if not isinstance(source, ast.Constant | ast.Name):  # as most of a start's entries are
            source = StableForms(self._counts, self._parts).visit(copy.deepcopy(source))
        return formula.rewritten(source, self._parts, self.spellings)

    def _within(self, formula: Expression, tree: ast.expr, suffix: str) -> ast.expr:
        scope = self

        class Rename(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                return ast.Name(scope._name(formula, node.id, suffix))

            def visit_Call(self, node: ast.Call) -> ast.expr:
                if ast.unparse(node.func) == "mix" and not scope.outline:
                    return scope._mix(formula, node.args[0], suffix)
                return ast.Call(node.func, [self.visit(x) for x in node.args], [])

        return Rename().visit(copy.deepcopy(tree))

    def _name(self, formula: Expression, name: str, suffix: str) -> str:
        assert self.groups
        if self.outline:
            return self._bare.get(name, name)
        if name not in self.grouped:
            return name
        if suffix or (name == "N" and "N" not in self._totals):
            return name + suffix
        if name not in self._totals:
            raise formula.error(
                f"uses {name}, of which each group has its own. Name the group, as in "
                f"{name}{self.groups.suffixes[0]}."
            )
        total = _weighted([(1.0, name + own) for own in self.groups.suffixes])
        part = "N of all groups" if name == "N" else name  # the engine has an N of its own
        self._parts[part] = formula.rewritten(total, {}, self.spellings)
        return part

    def _mix(self, formula: Expression, inner: ast.expr, suffix: str) -> ast.expr:
        """The sum over groups h of contacts[g, h] times `inner` in h, which is worked out once."""
        assert self.groups
        if not suffix:
            raise formula.error(
                "uses mix, which needs a group to mix from. Give it a name in define=, such as "
                f"force, and name the group here: force{self.groups.suffixes[0]}."
            )
        number = self._mixed.setdefault(ast.dump(inner), len(self._mixed))
        names = [f"mixed {number}{other}" for other in self.groups.suffixes]
        for name, other in zip(names, self.groups.suffixes, strict=True):
            if name not in self._parts:
                source = self._within(formula, inner, other)
                self._parts[name] = self._rewritten(formula, source)
        row = self.groups.contacts[self.groups.suffixes.index(suffix)]
        return _weighted(list(zip(row.tolist(), names, strict=True)))


def _weighted(terms: list[tuple[float, str]]) -> ast.expr:
    sums = [
        call(
            "dot",
            ast.Tuple([ast.Constant(weight) for weight, _ in terms[k : k + TERMS]]),
            ast.Tuple([ast.Name(name) for _, name in terms[k : k + TERMS]]),
        )
        for k in range(0, len(terms), TERMS)
    ]
    return reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), sums)
