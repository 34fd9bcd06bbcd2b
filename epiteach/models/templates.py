"""Write a checked formula's tree afresh as source, for the engine to compile or NumPy to run."""

import ast
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

# These take arrays, and complex numbers too, with which R0's derivatives are found.
FUNCTIONS: dict[str, Callable] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": lambda x: np.where(np.real(x) < 0, -x, x),
    "floor": lambda x: np.floor(np.real(x)),
    "round": lambda x: np.rint(np.real(x)),
    "min": np.minimum,
    "max": np.maximum,
}
_NAMESPACE = {
    "__builtins__": {},
    **FUNCTIONS,
    # Written for 1 - exp(x) and log(1 + x), which would lose all their digits when x is tiny.
    **{"expm1": np.expm1, "log1p": np.log1p},
    "where": np.where,
    "positive_part": lambda x: np.where(np.real(x) < 0, 0.0, x),
    "dot": lambda weights, terms: sum(w * x for w, x in zip(weights, terms, strict=True)),
}


def call(function: str, *arguments: ast.expr) -> ast.expr:
    """The tree of a call."""
    return ast.Call(ast.Name(function), list(arguments), [])


def write(tree: ast.expr) -> tuple[str, tuple[str, ...]]:
    """The source, with {0}, {1}, ... for the names, and those names in order of appearance."""
    names: dict[str, int] = {}

    def truth(node: ast.expr) -> ast.expr:
        match node:
            case ast.Compare():
                sides = [number(side) for side in (node.left, *node.comparators)]
                pairs = zip(sides, node.ops, sides[1:], strict=False)
                return _joined(ast.BitAnd(), [ast.Compare(a, [op], [b]) for a, op, b in pairs])
            case ast.BoolOp():
                both = isinstance(node.op, ast.And)
                return _joined(ast.BitAnd() if both else ast.BitOr(), [*map(truth, node.values)])
            case ast.UnaryOp(ast.Not()):
                return ast.BinOp(truth(node.operand), ast.BitXor(), ast.Constant(True))
        return ast.Compare(number(node), [ast.NotEq()], [ast.Constant(0.0)])

    def number(node: ast.expr) -> ast.expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return ast.Constant(float(value))
            case ast.Name(id=name):
                return ast.Name(f"{{{names.setdefault(name, len(names))}}}")
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return call("where", truth(node), ast.Constant(1.0), ast.Constant(0.0))
            case ast.IfExp():
                chosen = number(node.body)
                return call("where", truth(node.test), chosen, number(node.orelse))
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, number(node.operand))
            case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Call(ast.Name("exp"), [x])):
                return ast.UnaryOp(ast.USub(), call("expm1", number(x)))
            case ast.Call(ast.Name("log"), [ast.BinOp(ast.Constant(1), ast.Add(), x)]):
                return call("log1p", number(x))
            case ast.BinOp():
                return ast.BinOp(number(node.left), node.op, number(node.right))
            case ast.Tuple():
                return ast.Tuple([*map(number, node.elts)])
            case ast.Call(ast.Name("mix"), [x]):  # as in a single group: `Scope` does the rest
                return number(x)
            case ast.Call(ast.Name("min" | "max" as name)):
                return reduce(lambda a, b: call(name, a, b), map(number, node.args))
        assert isinstance(node, ast.Call)
        return ast.Call(node.func, [*map(number, node.args)], [])

    return f"({ast.unparse(number(tree))})", tuple(names)


def _joined(op: ast.operator, terms: list[ast.expr]) -> ast.expr:
    return reduce(lambda a, b: ast.BinOp(a, op, b), terms)


def conditions(tree: ast.expr) -> Iterator[ast.expr]:
    """Each comparison of two things, and each number that is read as true or false."""
    for node in ast.walk(tree):
        tested: list[ast.expr] = []
        match node:
            case ast.Compare():
                sides = [node.left, *node.comparators]
                for a, op, b in zip(sides, node.ops, sides[1:], strict=False):
                    yield ast.Compare(a, [op], [b])
            case ast.IfExp(test) | ast.UnaryOp(ast.Not(), test):
                tested = [test]
            case ast.BoolOp():
                tested = node.values
        for test in tested:
            if not isinstance(test, ast.Compare | ast.BoolOp):
                yield ast.Compare(test, [ast.NotEq()], [ast.Constant(0)])


def roundings(tree: ast.expr) -> Iterator[ast.expr]:
    """Each call of floor or round."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("floor" | "round")):
                yield node


def run(template: str, names: tuple[str, ...], values: Mapping[str, Any]) -> Any:
    """The value of what `write` wrote."""
    return _compiled(template, len(names))(*[values[name] for name in names])


@lru_cache(4096)
def _compiled(template: str, names: int) -> Callable:
    variables = [f"v{k}" for k in range(names)]
    return eval(f"lambda {', '.join(variables)}: {template.format(*variables)}", _NAMESPACE)
