"""Write out the derivatives of generated source, by the chain rule taken backwards.

This is reverse-mode automatic differentiation. The *adjoint* of a quantity is the derivative of the
final answer with respect to it. Given the adjoints of some formulas' values, which are called the
*seeds*, one pass back through the formulas gives the adjoints of all their inputs, however many
there are.

The new variables are y0, y1, ... for the formulas' values, and v and a number for all else.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epiteach.engine.codegen import TERMS
from epiteach.engine.source_lines import (
    names_in,
    parse_expression,
    split_assignment,
    sum_of,
    uses_any,
)

# The derivative of y = f(x). The rules for the operators, min, max and where are in
# `_BackwardPass._operand_adjoint`.
SLOPES = {
    "exp": "{y}",
    "expm1": "({y} + 1.0)",
    "log": "(1.0 / {x})",
    "log1p": "(1.0 / (1.0 + {x}))",
    "sqrt": "(0.5 / {y})",
    "sin": "cos({x})",
    "cos": "(-sin({x}))",
    "tanh": "(1.0 - {y} * {y})",
    "abs": "where({x} < 0.0, -1.0, 1.0)",
    "positive_part": "where({x} > 0.0, 1.0, 0.0)",
}

# With these, a derivative can be infinite where the values are not. An exponential is among them:
# in 1 / (1 + exp(x)) it may overflow, and do no harm to the value.
RISKY_OPERATION = re.compile(r"where|min|max|sqrt|log|exp|\*\*")


class Seed(NamedTuple):
    """The source of a formula, and the source of its adjoint."""

    formula: str
    adjoint: str


class Destination(NamedTuple):
    """The variable or the array's entry that is to get an input's adjoint."""

    source: str
    add: bool = False  # is the adjoint added to what is there, or does it replace it?


def may_have_infinite_slopes(lines: Sequence[str]) -> bool:
    """Whether a derivative of these lines could be infinite where the values are not."""
    # The line for N may have a `where`, but that only asks whether N was given.
    return any(RISKY_OPERATION.search(line) for line in lines if not line.startswith("N = "))


def adjoint_lines(
    lines: Sequence[str],
    seeds: Sequence[Seed],
    destinations: Mapping[str, Destination],
    guard_zeros: bool,
) -> list[str]:
    """The `lines`, followed by lines that find and store the adjoints of their inputs.

    Parameters
    ----------
    lines
        Assignments, such as "r0 = p0 * x1", in which no name is given a value twice.
    seeds
        The formulas to differentiate, which may use any variable of the lines.
    destinations
        For each variable whose adjoint is wanted, where to put it.
    guard_zeros
        Take zero times infinity to be zero. That is slower, but it is needed where a condition
        has set aside a formula whose derivative is infinite or NaN.
    """
    backward = _BackwardPass(set(destinations), guard_zeros)
    for line in lines:
        backward.assign(*split_assignment(line))
    for k, seed in enumerate(seeds):
        backward.add_seed(f"y{k}", seed)
    backward.run()

    stores = []
    for name, destination in destinations.items():
        adjoint = backward.adjoint_of(name)
        if not destination.add:
            stores.append(f"{destination.source} = {adjoint or '0.0'}")
        elif adjoint:
            stores.append(f"{destination.source} += {adjoint}")
    return backward.lines + stores


class _BackwardPass:
    """Takes assignments in order, and then writes the lines that go back through them."""

    def __init__(self, inputs: set[str], guard_zeros: bool) -> None:
        self.lines: list[str] = []
        self._guard_zeros = guard_zeros
        self._active = set(inputs)  # the inputs, and all the variables that depend on them
        self._trees: dict[str, ast.expr] = {}  # of those variables
        self._variables: dict[str, str] = {}  # by the source of what each holds

        # A variable's adjoint is a sum, with a term for each use of the variable. The terms that
        # come from a `dot` are kept as (weight, adjoint), so that they can be summed by a `dot`.
        self._terms: dict[str, list[str]] = defaultdict(list)
        self._dot_terms: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def assign(self, name: str, source: str) -> None:
        """Add the line ``name = source``."""
        self.lines.append(f"{name} = {source}")
        if self._active & names_in([source]):
            tree = parse_expression(source)
            self._trees[name] = tree
            self._variables[ast.unparse(tree)] = name
            self._active.add(name)

    def add_seed(self, name: str, seed: Seed) -> None:
        """Add a formula whose adjoint is given."""
        self.assign(name, seed.formula)
        self._terms[name].append(self._variable_for(seed.adjoint))

    def run(self) -> None:
        """Go back through the assignments. Each one's adjoint is whole by the time it is met."""
        for name, tree in reversed(self._trees.items()):
            adjoint = self.adjoint_of(name)
            if adjoint:
                self._pass_back(tree, self._variable_for(adjoint))

    def adjoint_of(self, name: str) -> str:
        """The source of a variable's adjoint, which is empty if nothing uses the variable."""
        terms = list(self._terms[name])
        dot_terms = self._dot_terms[name]
        for first in range(0, len(dot_terms), TERMS):
            group = dot_terms[first : first + TERMS]
            weights = ", ".join(weight for weight, _ in group)
            adjoints = ", ".join(adjoint for _, adjoint in group)
            terms.append(f"dot(({weights},), ({adjoints},))")
        return sum_of(terms)

    def _variable_for(self, source: str) -> str:
        """A variable that holds the value of `source`. It is added if there is none yet."""
        if source.isidentifier():
            return source
        if source not in self._variables:
            variable = f"v{len(self.lines)}"
            self._variables[source] = variable
            self.lines.append(f"{variable} = {source}")
        return self._variables[source]

    def _value(self, node: ast.expr) -> str:
        # This may work out again a part of an earlier line. The compiler notices, and reuses it.
        return self._variable_for(ast.unparse(node))

    def _times(self, adjoint: str, slope: str) -> str:
        if self._guard_zeros:
            return f"times({adjoint}, {slope})"
        return f"({adjoint} * {slope})"

    def _pass_back(self, node: ast.expr, adjoint: str) -> None:
        """Given the adjoint of this part of a formula, add to those of the variables in it."""
        if isinstance(node, ast.Name):
            self._terms[node.id].append(adjoint)
            return
        operands = [operand for operand in _operands(node) if uses_any(operand, self._active)]
        if len(operands) > 1:  # so that its source is not repeated for each of them
            adjoint = self._variable_for(adjoint)
        match node:
            case ast.Call(ast.Name("dot"), [ast.Tuple(weights), ast.Tuple(terms)]):
                for weight, term in zip(weights, terms, strict=True):
                    self._dot_terms[ast.unparse(term)].append((ast.unparse(weight), adjoint))
            case _:
                for operand in operands:
                    self._pass_back(operand, self._operand_adjoint(node, operand, adjoint))

    def _operand_adjoint(self, node: ast.expr, operand: ast.expr, adjoint: str) -> str:
        """The adjoint of one of a node's operands, given the node's own."""
        value = self._value
        match node:
            case ast.UnaryOp(ast.USub()):
                return f"(-{adjoint})"
            case ast.BinOp(_, ast.Sub(), right) if operand is right:
                return f"(-{adjoint})"
            case ast.BinOp(left, ast.Mult(), right):
                other_factor = right if operand is left else left
                return self._times(adjoint, value(other_factor))
            case ast.BinOp(numerator, ast.Div(), denominator):
                reciprocal = self._variable_for(f"1.0 / {value(denominator)}")
                if operand is numerator:
                    return self._times(adjoint, reciprocal)
                return self._times(adjoint, f"(-{value(node)} * {reciprocal})")
            case ast.BinOp(base, ast.Pow(), exponent) if operand is base:
                power = value(exponent)
                return self._times(adjoint, f"times({power}, {value(base)} ** ({power} - 1.0))")
            case ast.BinOp(base, ast.Pow()):
                return self._times(adjoint, f"times({value(node)}, log({value(base)}))")
            case ast.Call(ast.Name("min" | "max"), [first, _]):
                first_was_chosen = f"{value(node)} == {value(first)}"
                return _if_chosen(adjoint, first_was_chosen, is_first=operand is first)
            case ast.Call(ast.Name("where"), [condition, first, _]):
                return _if_chosen(adjoint, value(condition), is_first=operand is first)
            case ast.Call(ast.Name(function), [argument]):
                slope = SLOPES[function].format(x=value(argument), y=value(node))
                return self._times(adjoint, slope)
        return adjoint  # a term that is added


def _if_chosen(adjoint: str, first_was_chosen: str, is_first: bool) -> str:
    """Where one of two operands is chosen, it gets the whole adjoint and the other gets none."""
    if is_first:
        return f"where({first_was_chosen}, {adjoint}, 0.0)"
    return f"where({first_was_chosen}, 0.0, {adjoint})"


def _operands(node: ast.expr) -> list[ast.expr]:
    """Those parts of a node through which a small change passes."""
    match node:
        case ast.UnaryOp():
            return [node.operand]
        case ast.BinOp():
            return [node.left, node.right]
        case ast.Call(ast.Name("where"), [_, if_true, if_false]):
            return [if_true, if_false]
        case ast.Call(ast.Name("dot"), [_, ast.Tuple(terms)]):
            return terms
        case ast.Call(ast.Name(function)) if function not in ("floor", "round"):
            return node.args
    return []
