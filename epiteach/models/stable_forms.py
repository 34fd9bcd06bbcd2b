"""Rewrite the pieces of a formula that are finite on paper, but not in floating point.

As typed                As computed                         What would go wrong
sqrt(I), I ** 0.5       sqrt(positive_part(I))              A solver steps just below zero
exp(x) / (1 + exp(x))   1 / (1 + 1 * exp(-x))               It becomes inf / inf
log(1 + exp(x))         max(x, 0) + log1p(exp(-abs(x)))     It becomes log(inf)
"""

import ast
from collections.abc import Collection, Mapping
from typing import NamedTuple

from epiteach.engine.hoisting import factors_of, product_of
from epiteach.models.expression import Expression
from epiteach.models.templates import call


class _ConstantPlusExp(NamedTuple):
    """The two pieces of k + exp(x), where k is a positive number."""

    constant: ast.Constant
    exponent: ast.expr


class StableForms(ast.NodeTransformer):
    """Changes a formula's tree, but not what it means.

    Parameters
    ----------
    counts : collection of str
        The names of compartments, flows and N, which are never negative on paper.
    parts : dict
        The named parts that the formula may use.
    """

    def __init__(self, counts: Collection[str], parts: Mapping[str, Expression]) -> None:
        self.counts = counts
        self.parts = parts

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and not _is_whole_number(node.right):
            return ast.BinOp(self._clip_counts(node.left), node.op, node.right)
        if isinstance(node.op, ast.Div):
            return self._stable_logistic(node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("sqrt"), [argument]):
                return call("sqrt", self._clip_counts(argument))
            case ast.Call(ast.Name("log"), [argument]):
                terms = self._as_constant_plus_exp(argument)
                if terms is not None and terms.constant.value == 1:
                    return _stable_softplus(terms.exponent)
        return node

    def _clip_counts(self, node: ast.expr) -> ast.expr:
        """The base of a root, with each count in it taken as zero if it is negative.

        As a compartment runs out, a solver's step can pass zero, where its root would be NaN.
        A difference, such as 50 - I, is left alone. If that is negative, the model is at fault.
        """
        match node:
            case ast.Name() | ast.Call(ast.Name("dot")) if self._is_count(node):
                return call("positive_part", node)
            case ast.Name(name) if name in self.parts and self._part_uses_count(name):
                return self._clip_counts(self.parts[name].source)
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.Div() as operator, right):
                return ast.BinOp(self._clip_counts(left), operator, self._clip_counts(right))
        return node

    def _part_uses_count(self, part_name: str) -> bool:
        return any(name in self.counts for name in self.parts[part_name].names)

    def _is_count(self, node: ast.expr) -> bool:
        """Whether it is a sum, product or ratio of nothing but counts and positive numbers."""
        match node:
            case ast.Name(name) if name in self.parts:
                return self._part_uses_count(name) and self._is_count(self.parts[name].source)
            case ast.Name(name):
                return name in self.counts
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.Div(), right):
                # A constant is never negative, because Python reads -1 as a minus sign and a 1.
                variables = [side for side in (left, right) if not isinstance(side, ast.Constant)]
                return all(map(self._is_count, variables))
            case ast.Call(ast.Name("dot"), [_, ast.Tuple(terms)]):
                return all(map(self._is_count, terms))
        return False

    def _stable_logistic(self, ratio: ast.BinOp) -> ast.expr:
        """a exp(x) / (k + exp(x)) as a / (1 + k exp(-x)). Any other ratio is returned as it is."""
        denominator = self._as_constant_plus_exp(ratio.right)
        if denominator is None:
            return ratio
        numerator = ratio.left
        if isinstance(numerator, ast.BinOp) and isinstance(numerator.op, ast.Add | ast.Sub):
            return self._stable_logistic_by_term(ratio, numerator)

        factors = factors_of(numerator)
        for i, (factor, is_multiplied) in enumerate(factors):
            if is_multiplied and self._is_exp_of(factor, denominator.exponent):
                other_factors = factors[:i] + factors[i + 1 :]
                divisor = _divided_by_its_exp(denominator)
                return product_of([*other_factors, (divisor, False)])  # False means "divide by"
        return ratio

    def _stable_logistic_by_term(self, ratio: ast.BinOp, numerator: ast.BinOp) -> ast.expr:
        """(a + b) / d as a / d + b / d, if either of those two has a stable form."""
        first = ast.BinOp(numerator.left, ast.Div(), ratio.right)
        second = ast.BinOp(numerator.right, ast.Div(), ratio.right)
        stable_first = self._stable_logistic(first)
        stable_second = self._stable_logistic(second)
        if stable_first is first and stable_second is second:
            return ratio
        return ast.BinOp(stable_first, numerator.op, stable_second)

    def _as_constant_plus_exp(self, node: ast.expr) -> _ConstantPlusExp | None:
        """k and x, if the node is k + exp(x) or exp(x) + k for a positive number k."""
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add)):
            return None
        for constant, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(constant, ast.Constant) and constant.value != 0:
                exponent = self._exponent_of(other)
                if exponent is not None:
                    return _ConstantPlusExp(constant, exponent)
        return None

    def _is_exp_of(self, node: ast.expr, exponent: ast.expr) -> bool:
        found = self._exponent_of(node)
        return found is not None and ast.dump(found) == ast.dump(exponent)

    def _exponent_of(self, node: ast.expr) -> ast.expr | None:
        """x, if the node is exp(x) or is the name of a part that is exp(x)."""
        match node:
            case ast.Name(name) if name in self.parts:
                return self._exponent_of(self.parts[name].source)
            case ast.Call(ast.Name("exp"), [x]):
                return x
        return None


def _divided_by_its_exp(terms: _ConstantPlusExp) -> ast.expr:
    """(k + exp(x)) / exp(x), written as 1 + k exp(-x)."""
    reciprocal = call("exp", _negated(terms.exponent))
    scaled = ast.BinOp(terms.constant, ast.Mult(), reciprocal)
    return ast.BinOp(ast.Constant(1), ast.Add(), scaled)


def _stable_softplus(x: ast.expr) -> ast.expr:
    """log(1 + exp(x)) as max(x, 0) + log(1 + exp(-|x|)), in which nothing overflows."""
    linear_part = call("max", x, ast.Constant(0))
    at_most_one = call("exp", _negated(call("abs", x)))
    return ast.BinOp(linear_part, ast.Add(), call("log1p", at_most_one))


def _negated(node: ast.expr) -> ast.expr:
    return ast.UnaryOp(ast.USub(), node)


def _is_whole_number(node: ast.expr) -> bool:
    match node:
        case ast.Constant(int() | float() as value):
            return value % 1 == 0
    return False
