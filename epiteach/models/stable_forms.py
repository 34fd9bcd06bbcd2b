"""Rewrite the pieces of a formula that are finite on paper, but not in floating point."""

import ast
from collections.abc import Collection, Mapping

from epiteach.engine.hoisting import factors_of, product_of
from epiteach.models.expression import Expression
from epiteach.models.templates import call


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
        self.counts, self.parts = counts, parts

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and not _is_whole(node.right):
            return ast.BinOp(self._never_negative(node.left), node.op, node.right)
        if isinstance(node.op, ast.Div):
            return self._logistic(node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("sqrt"), [x]):
                return call("sqrt", self._never_negative(x))
            case ast.Call(ast.Name("log"), [x]):
                return self._softplus(x) or node
        return node

    def _never_negative(self, node: ast.expr) -> ast.expr:
        """As a compartment runs out, a solver's step can pass zero, where its root would be NaN.

        A difference, such as 50 - I, is left alone. If that is negative, the model is at fault.
        """
        match node:
            case ast.Name() | ast.Call(ast.Name("dot")) if self._is_count(node):
                return call("positive_part", node)
            case ast.Name(name) if name in self.parts and self._holds_count(name):
                return self._never_negative(self.parts[name].source)
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.Div() as op, right):
                return ast.BinOp(self._never_negative(left), op, self._never_negative(right))
        return node

    def _holds_count(self, part: str) -> bool:
        return any(name in self.counts for name in self.parts[part].names)

    def _is_count(self, node: ast.expr) -> bool:
        """Whether it is a sum, product or ratio of nothing but counts and positive numbers."""
        match node:
            case ast.Name(name) if name in self.parts:
                return self._holds_count(name) and self._is_count(self.parts[name].source)
            case ast.Name(name):
                return name in self.counts
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.Div(), right):
                return all(isinstance(x, ast.Constant) or self._is_count(x) for x in (left, right))
            case ast.Call(ast.Name("dot"), [_, ast.Tuple(terms)]):
                return all(map(self._is_count, terms))
        return False

    def _logistic(self, ratio: ast.BinOp) -> ast.expr:
        """exp(x) / (k + exp(x)) as 1 / (1 + k exp(-x)), which does not become inf / inf."""
        if not (below := self._constant_plus_exp(ratio.right)):
            return ratio
        k, x = below
        if isinstance(ratio.left, ast.BinOp) and isinstance(ratio.left.op, ast.Add | ast.Sub):
            halves = ratio.left.left, ratio.left.right
            terms = [ast.BinOp(term, ast.Div(), ratio.right) for term in halves]
            first, second = map(self._logistic, terms)
            is_unchanged = [first, second] == terms
            return ratio if is_unchanged else ast.BinOp(first, ratio.left.op, second)
        factors = factors_of(ratio.left)
        for i, (factor, above) in enumerate(factors):
            exponent = self._exponent(factor)
            if above and exponent and ast.dump(exponent) == ast.dump(x):
                rest = factors[:i] + factors[i + 1 :]
                scaled = ast.BinOp(k, ast.Mult(), call("exp", ast.UnaryOp(ast.USub(), x)))
                return product_of([*rest, (ast.BinOp(ast.Constant(1), ast.Add(), scaled), False)])
        return ratio

    def _softplus(self, argument: ast.expr) -> ast.expr | None:
        """log(1 + exp(x)) as max(x, 0) + log(1 + exp(-|x|)), in which nothing overflows."""
        match self._constant_plus_exp(argument):
            case (ast.Constant(1), x):
                small = call("exp", ast.UnaryOp(ast.USub(), call("abs", x)))
                return ast.BinOp(call("max", x, ast.Constant(0)), ast.Add(), call("log1p", small))
        return None

    def _constant_plus_exp(self, node: ast.expr) -> tuple[ast.expr, ast.expr] | None:
        """k and x, if this is k + exp(x) for a positive number k."""
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            for k, other in ((node.left, node.right), (node.right, node.left)):
                if isinstance(k, ast.Constant) and k.value and (x := self._exponent(other)):
                    return k, x
        return None

    def _exponent(self, node: ast.expr) -> ast.expr | None:
        """x, if this is exp(x) or a name for that."""
        match node:
            case ast.Name(name) if name in self.parts:
                return self._exponent(self.parts[name].source)
            case ast.Call(ast.Name("exp"), [x]):
                return x
        return None


def _is_whole(exponent: ast.expr) -> bool:
    match exponent:
        case ast.Constant(int() | float() as value):
            return value % 1 == 0
    return False
