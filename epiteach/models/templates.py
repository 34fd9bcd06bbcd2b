"""Turn a checked formula's tree into source, for the engine to compile or for NumPy to run.

The source is a *template*, with a numbered place for each name. It has no `if`, `and` or `or`,
because those do not work on arrays:

    typed:     a if 1 < t < 5 else b
    template:  (where((1.0 < {1}) & ({1} < 5.0), {0}, {2}))
    names:     a, t, b
"""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, reduce

import numpy as np

Numeric = float | np.ndarray  # one number, or an array of them


def _absolute_value(x: np.ndarray) -> np.ndarray:
    return np.where(np.real(x) < 0, -x, x)  # np.abs would lose the imaginary part


def _floor(x: np.ndarray) -> np.ndarray:
    return np.floor(np.real(x))


def _round(x: np.ndarray) -> np.ndarray:
    return np.rint(np.real(x))


def _positive_part(x: np.ndarray) -> np.ndarray:
    return np.where(np.real(x) < 0, 0.0, x)


def _dot(weights: Sequence[float], terms: Sequence[Numeric]) -> Numeric:
    return sum(weight * term for weight, term in zip(weights, terms, strict=True))


# The functions that a user may call. They take arrays, and they take complex numbers, because the
# derivatives for R0 are found by giving a value a small imaginary part.
FUNCTIONS: dict[str, Callable[..., Numeric]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": _absolute_value,
    "floor": _floor,
    "round": _round,
    "min": np.minimum,
    "max": np.maximum,
}

# All that a template can call: the user's functions, and those that the package writes in.
_NAMESPACE: dict[str, object] = {
    "__builtins__": {},
    **FUNCTIONS,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "where": np.where,
    "positive_part": _positive_part,
    "dot": _dot,
}


def write(tree: ast.expr) -> tuple[str, tuple[str, ...]]:
    """The template, with {0}, {1}, ... for the names, and those names in order of appearance."""
    writer = _TemplateWriter()
    source = ast.unparse(writer.as_number(tree))
    return f"({source})", tuple(writer.places)


class _TemplateWriter:
    """Builds a template's tree from a formula's, and numbers the names as it meets them."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def as_number(self, node: ast.expr) -> ast.expr:
        """The node where a number is needed. A condition is then 1 if it holds, and else 0."""
        match node:
            case ast.Constant(value=int() | float() as value):
                return ast.Constant(float(value))
            case ast.Name(id=name):
                place = self.places.setdefault(name, len(self.places))
                return ast.Name("{" + str(place) + "}")
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return call("where", self.as_condition(node), ast.Constant(1.0), ast.Constant(0.0))
            case ast.IfExp():
                # These three are in the order in which they were typed, which numbers the names.
                if_true = self.as_number(node.body)
                condition = self.as_condition(node.test)
                if_false = self.as_number(node.orelse)
                return call("where", condition, if_true, if_false)
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, self.as_number(node.operand))

            # As they were typed, 1 - exp(x) and log(1 + x) lose all their digits when x is tiny.
            case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Call(ast.Name("exp"), [x])):
                return ast.UnaryOp(ast.USub(), call("expm1", self.as_number(x)))
            case ast.Call(ast.Name("log"), [ast.BinOp(ast.Constant(1), ast.Add(), x)]):
                return call("log1p", self.as_number(x))

            case ast.BinOp():
                return ast.BinOp(self.as_number(node.left), node.op, self.as_number(node.right))
            case ast.Tuple():  # the weights or the terms of dot
                return ast.Tuple([self.as_number(element) for element in node.elts])
            case ast.Call(ast.Name("mix"), [x]):
                # In a single group mix(x) is x. With several, `Scope` has already replaced it.
                return self.as_number(x)
            case ast.Call(ast.Name("min" | "max" as function)):
                # The template's min and max take exactly two arguments.
                arguments = [self.as_number(argument) for argument in node.args]
                return reduce(lambda left, right: call(function, left, right), arguments)
            case ast.Call():
                arguments = [self.as_number(argument) for argument in node.args]
                return ast.Call(node.func, arguments, keywords=[])
        raise AssertionError(f"A checked formula cannot hold {ast.dump(node)}.")

    def as_condition(self, node: ast.expr) -> ast.expr:
        """The node where true or false is needed. A number is then true unless it is 0."""
        match node:
            case ast.Compare():
                sides = [self.as_number(side) for side in (node.left, *node.comparators)]
                return joined(ast.BitAnd(), _single_comparisons(sides, node.ops))
            case ast.BoolOp():
                operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
                return joined(operator, [self.as_condition(value) for value in node.values])
            case ast.UnaryOp(ast.Not()):
                # x ^ True is "not x" both for an array and for one bool, for which ~x is not.
                return ast.BinOp(self.as_condition(node.operand), ast.BitXor(), ast.Constant(True))
        return ast.Compare(self.as_number(node), [ast.NotEq()], [ast.Constant(0.0)])


def call(function: str, *arguments: ast.expr) -> ast.expr:
    """The tree of a call."""
    return ast.Call(ast.Name(function), list(arguments), keywords=[])


def joined(operator: ast.operator, terms: Iterable[ast.expr]) -> ast.expr:
    """The tree of the terms with this operator between them, such as a + b + c."""
    return reduce(lambda left, right: ast.BinOp(left, operator, right), terms)


def _single_comparisons(sides: list[ast.expr], operators: list[ast.cmpop]) -> list[ast.expr]:
    """A chain such as a < b < c, as a < b and b < c."""
    steps = zip(sides[:-1], operators, sides[1:], strict=True)
    return [ast.Compare(left, [operator], [right]) for left, operator, right in steps]


def conditions(tree: ast.expr) -> Iterator[ast.expr]:
    """Each comparison of two things, and x != 0 for each x that is read as true or false."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            yield from _single_comparisons([node.left, *node.comparators], node.ops)
        for operand in _read_as_true_or_false(node):
            # The walk comes to the comparisons and to "and" and "or" by itself.
            if not isinstance(operand, ast.Compare | ast.BoolOp):
                yield ast.Compare(operand, [ast.NotEq()], [ast.Constant(0)])


def _read_as_true_or_false(node: ast.AST) -> list[ast.expr]:
    """The operands of this node that follow "if" or "not", or are joined by "and" or "or"."""
    match node:
        case ast.IfExp():
            return [node.test]
        case ast.UnaryOp(ast.Not()):
            return [node.operand]
        case ast.BoolOp():
            return node.values
    return []


def roundings(tree: ast.expr) -> Iterator[ast.expr]:
    """Each call of floor or round."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("floor" | "round")):
                yield node


def run(template: str, names: tuple[str, ...], values: Mapping[str, Numeric]) -> Numeric:
    """The value of a template from `write`, computed by NumPy."""
    function = _as_function(template, len(names))
    return function(*[values[name] for name in names])


@lru_cache(maxsize=4096)
def _as_function(template: str, argument_count: int) -> Callable[..., Numeric]:
    arguments = [f"v{k}" for k in range(argument_count)]
    body = template.format(*arguments)
    # None of the user's text reaches eval: the template was written from a checked tree.
    return eval(f"lambda {', '.join(arguments)}: {body}", _NAMESPACE)
