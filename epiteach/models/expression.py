"""Arithmetic written by the user, checked piece by piece before anything runs it."""

import ast
import copy
import keyword
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, reduce
from numbers import Real
from typing import Any

import numpy as np

from epiteach.engine.description import Formula
from epiteach.sampling.checking import plain, suggest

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
# Written for 1 - exp(x) and log(1 + x), which would lose all their digits when x is tiny.
EXACT: dict[str, Callable] = {"expm1": np.expm1, "log1p": np.log1p}
OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
ALLOWED = f"numbers, names, + - * / ** and the functions {', '.join(FUNCTIONS)}"
LONGEST = 2000  # characters


class Expression:
    """A formula of numbers, names, the five operators and `FUNCTIONS`. Anything else is refused.

    Attributes
    ----------
    text : str
        The formula as it was written.
    names : tuple of str
        The names in it, in order of appearance, as Python reads them: see `spelt`.
    """

    def __init__(self, text: str | float, role: str) -> None:
        if isinstance(text, Real) and not isinstance(text, bool):
            if not math.isfinite(text):
                raise ValueError(f"{role} must be finite, but it is {text}.")
            text = repr(float(text))
        if not isinstance(text, str):
            raise TypeError(
                f'{role} must be a number or a formula in quotes, such as "gamma * I", '
                f"but it is {text!r}."
            )
        self.text, self.role = " ".join(text.split()), role
        found: dict[str, None] = {}
        try:
            self.tree = self._parse()
            self._check(self.tree, found)
            self.names = tuple(found)
            self.evaluate(dict.fromkeys(self.names, 1.0))
        except (RecursionError, MemoryError, SyntaxError):
            raise self._error("is nested too deeply. Write it more simply.") from None

    def _error(self, problem: str) -> ValueError:
        shown = self.text if len(self.text) < 100 else f"{self.text[:100]}..."
        return ValueError(f"{self.role}, {shown!r}, {problem}")

    def _parse(self) -> ast.expr:
        if len(self.text) > LONGEST:
            raise self._error(f"is longer than {LONGEST} characters. Write it more simply.")
        for word in re.findall(r"\w+", self.text):
            if keyword.iskeyword(word):
                raise self._error(
                    f"uses {word!r}, which is a Python keyword. If it is a parameter, call it "
                    f"{word}_ instead. A formula may hold only {ALLOWED}."
                )
        if "^" in self.text:
            raise self._error("uses ^. Write a power with **, as in I ** 2.")
        if digit := re.search("[₀-₉²³¹⁰⁴-⁹]", self.text):
            raise self._error(f"uses {digit[0]}. Write plain digits, as in beta_1 or I ** 2.")
        if "#" in self.text:
            raise self._error(f"uses #. A formula may hold only {ALLOWED}.")
        try:
            return ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError):
            raise self._error(
                "is not a formula. Check that the brackets match and that every product has its "
                '*, as in "beta * S * I / N".'
            ) from None

    def _check(self, node: ast.expr, names: dict[str, None]) -> None:
        parts: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() as x) if not isinstance(x, bool):
                if abs(x) > 1e308:
                    raise self._error("holds a number that is too large.")
            case ast.Name(id=name):
                if name in FUNCTIONS:
                    raise self._error(f"uses {name} as a name, but it is a function: {name}(...).")
                names[name] = None
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                parts = [node.operand]
            case ast.BinOp() if type(node.op) in OPERATORS:
                parts = [node.left, node.right]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
                parts, pair = node.args, name in ("min", "max")
                if len(parts) < 2 if pair else len(parts) != 1:
                    needs = "two arguments or more" if pair else "one argument"
                    raise self._error(f"must give {name} {needs}.")
            case ast.Call(func=function) if ast.unparse(function) not in FUNCTIONS:
                name = ast.unparse(function)
                raise self._error(
                    f"calls {name}, which is not allowed. {suggest(name, FUNCTIONS)} "
                    "(For a product, put * before the bracket.)"
                )
            case _:
                raise self._error(
                    f"holds {ast.unparse(node)}, which is not allowed. A formula may hold only "
                    f"{ALLOWED}."
                )
        for part in parts:
            self._check(part, names)

    def spelt(self, names: Iterable[str]) -> "Expression":
        """The same formula, but using these spellings of its names: ϵ, where Python reads ε."""
        spelling = {plain(name): name for name in names}
        twin = copy.copy(self)  # with the template, which knows the names by position
        twin.names = tuple(spelling.get(plain(name), name) for name in self.names)
        return twin

    @property
    def description(self) -> Formula:
        """The formula as the engine takes it. None of the user's text is in its source."""
        return Formula(self._template, self.names)

    @cached_property
    def _template(self) -> str:
        """The source, with {0}, {1}, ... for the names."""

        def write(node: ast.expr) -> ast.expr:
            match node:
                case ast.Constant(value=int() | float() as number):
                    return ast.Constant(float(number))
                case ast.Name(id=name):
                    return ast.Name(f"{{{self.names.index(name)}}}")
                case ast.UnaryOp():
                    return ast.UnaryOp(node.op, write(node.operand))
                case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Call(ast.Name("exp"), [x])):
                    return ast.UnaryOp(ast.USub(), ast.Call(ast.Name("expm1"), [write(x)], []))
                case ast.Call(ast.Name("log"), [ast.BinOp(ast.Constant(1), ast.Add(), x)]):
                    return ast.Call(ast.Name("log1p"), [write(x)], [])
                case ast.BinOp():
                    return ast.BinOp(write(node.left), node.op, write(node.right))
            assert isinstance(node, ast.Call)
            first, *others = map(write, node.args)
            if not others:
                return ast.Call(node.func, [first], [])
            return reduce(lambda a, b: ast.Call(node.func, [a, b], []), others, first)

        return f"({ast.unparse(write(self.tree))})"

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The formula's value, given a number or an array for each name."""
        variables = {f"v{k}": np.asarray(values[name]) * 1.0 for k, name in enumerate(self.names)}
        source = _compiled(self._template.format(*variables))
        try:
            with np.errstate(all="ignore"):
                return eval(source, {"__builtins__": {}, **FUNCTIONS, **EXACT}, variables)
        except ArithmeticError:
            raise self._error("divides by zero or is too large to compute.") from None

    def __str__(self) -> str:
        return self.text


@cache
def _compiled(source: str) -> Any:
    return compile(source, "<formula>", "eval")
