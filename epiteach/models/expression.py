"""Arithmetic written by the user, checked piece by piece before anything runs it."""

import ast
import copy
import keyword
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from epiteach.engine.description import Formula
from epiteach.models.templates import FUNCTIONS, Numeric, conditions, roundings, run, write
from epiteach.sampling.checking import normalised_name, suggest

OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
KEYWORDS = ("if", "else", "and", "or", "not")  # the only ones of Python's that a formula may use
CALLABLE = (*FUNCTIONS, "mix")
ALLOWED = (
    'numbers, names, + - * / **, conditions such as "a if t < 20 else b", and the functions '
    + ", ".join(FUNCTIONS)
)
MOST_CHARACTERS = 2000  # in a formula as it is typed
MOST_CHARACTERS_QUOTED = 100  # of a formula, in an error
LARGEST_NUMBER = 1e308  # about the largest float

COMPARISON_WITH_DATE = re.compile(r"[<>=] ?['\"]?\d{4}-\d\d-\d\d")  # as in t < 2020-11-15
SUBSCRIPT_OR_SUPERSCRIPT = re.compile("[₀-₉²³¹⁰⁴-⁹]")
ATTEMPTED_CONDITION = re.compile(
    r"""
    \b(if|else)\b
    | (?<![<>=!]) = (?!=)  # a single =, which is not part of <=, >=, == or !=
    | [≤≥?]
    """,
    re.VERBOSE,
)
JUMPING_FUNCTION = re.compile("where|floor|round")  # in a template, every condition is a where


class Expression:
    """A formula of numbers, names, operators, conditions and functions. Anything else is refused.

    Attributes
    ----------
    text : str
        The formula as it was written.
    role : str
        What it is for, as an error begins, such as "The rate of 'I -> R'".
    suffix : str
        That of the group which it is for, such as "_young". Without groups it is empty.
    names : tuple of str
        The names that need a value, in order of appearance, including those in its `parts`.
    tree, source : ast.expr
        What was written, and what is computed. They differ in a model with groups.
    parts : dict
        The named parts that it needs. Each comes after the parts that it needs in turn.
    description : Formula
        The formula as the engine takes it. None of the user's text is in its source.
    """

    def __init__(self, text: str | float, role: str) -> None:
        self.text = _as_text(text, role)
        self.role = role
        self.suffix = ""
        self.parts: dict[str, Expression] = {}
        try:
            self.tree = self._parse()
            self._check_tree(self.tree)
            self.source = self.tree
            template, names = write(self.tree)
            self.description = Formula(template, names)
            self.names = names
            # One trial finds at once the arithmetic that can never work, such as 1 / 0.
            self.evaluate(dict.fromkeys(names, 1.0))
        except (RecursionError, MemoryError, SyntaxError):
            raise self.error("is nested too deeply. Write it more simply.") from None

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Numeric:
        """The formula's value, given a number or an array for each name."""
        known = {name: _as_numpy_floats(values[name]) for name in self.names}
        try:
            with np.errstate(all="ignore"):
                for name, (template, names) in self.description.parts:
                    known[name] = np.asarray(run(template, names, known))
                return run(self.description.template, self.description.names, known)
        except ArithmeticError:
            raise self.error("divides by zero or is too large to compute.") from None

    def rewritten(
        self, source: ast.expr, parts: Mapping[str, "Expression"], spellings: Iterable[str] = ()
    ) -> "Expression":
        """A formula that messages quote as they do this one, but that computes `source`.

        Parameters
        ----------
        parts
            Named formulas. A name in `source` that is among them stands for that formula.
        spellings
            Names as the user typed them. Python reads some letters as others, such as ϵ as ε, and
            any such name in `source` is given back its typed spelling.
        """
        typed_spelling = {normalised_name(name): name for name in spellings}
        template, names_in_source = write(source)

        template_names = []
        needed_names: list[str] = []
        needed_parts: dict[str, Expression] = {}
        for name in names_in_source:
            if name in parts:
                part = parts[name]
                template_names.append(name)
                needed_names += part.names
                needed_parts |= part.parts
                needed_parts[name] = part
            else:
                typed = typed_spelling.get(name, name)
                template_names.append(typed)
                needed_names.append(typed)
        part_templates = tuple(
            (name, (part.description.template, part.description.names))
            for name, part in needed_parts.items()
        )

        result = copy.copy(self)
        result.source = source
        result.parts = needed_parts
        result.names = tuple(dict.fromkeys(needed_names))
        result.description = Formula(template, tuple(template_names), part_templates)
        return result

    def jumps(self, kind: Literal["conditions", "roundings"]) -> list["Expression"]:
        """The pieces at which its value can jump, here or in a named part, each as a formula."""
        find_jumps = conditions if kind == "conditions" else roundings
        jumps = []
        for formula in (*self.parts.values(), self):
            # Most formulas have no jump, and searching the text is quicker than walking the tree.
            if JUMPING_FUNCTION.search(formula.description.template):
                for node in find_jumps(formula.source):
                    jumps.append(formula.rewritten(node, formula.parts, formula.names))
        return jumps

    def error(self, problem: str) -> ValueError:
        """An error that quotes the formula, and says what it is for."""
        quoted = self.text
        if len(quoted) >= MOST_CHARACTERS_QUOTED:
            quoted = quoted[:MOST_CHARACTERS_QUOTED] + "..."
        return ValueError(f"{self.role}, {quoted!r}, {problem}")

    def __str__(self) -> str:
        return self.text

    def _parse(self) -> ast.expr:
        """The tree of the text, which is not yet checked."""
        self._check_text()
        try:
            return ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError):
            if ATTEMPTED_CONDITION.search(self.text):
                raise self.error(
                    'is not a formula. Write a condition as in "(b1 if t < 20 else b2) * S", with '
                    "both if and else, and compare by <, <=, >, >=, == or !=."
                ) from None
            raise self.error(
                "is not a formula. Check that the brackets match and that every product has its "
                '*, as in "beta * S * I / N".'
            ) from None

    def _check_text(self) -> None:
        """Refuse the common mistakes that Python's parser would accept, or would explain badly."""
        if len(self.text) > MOST_CHARACTERS:
            raise self.error(f"is longer than {MOST_CHARACTERS} characters. Write it more simply.")
        for word in re.findall(r"\w+", self.text):
            if keyword.iskeyword(word) and word not in KEYWORDS:
                raise self.error(
                    f"uses {word!r}, which is a Python keyword. If it is a parameter, call it "
                    f"{word}_ instead. A formula may hold only {ALLOWED}."
                )
        if COMPARISON_WITH_DATE.search(self.text):
            raise self.error(
                "compares with a date, but t is a number of days since the model starts. Give "
                "that number, or use a dated covariate."
            )
        if "^" in self.text:
            raise self.error("uses ^. Write a power with **, as in I ** 2.")
        if digit := SUBSCRIPT_OR_SUPERSCRIPT.search(self.text):
            raise self.error(f"uses {digit[0]}. Write plain digits, as in beta_1 or I ** 2.")
        if "#" in self.text:
            raise self.error(f"uses #. A formula may hold only {ALLOWED}.")

    def _check_tree(self, node: ast.expr) -> None:
        """Refuse the node unless it, and every node below it, is of a kind that is allowed."""
        operands: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if abs(number) > LARGEST_NUMBER:
                    raise self.error("holds a number that is too large.")
            case ast.Name(id=name):
                if name in FUNCTIONS:
                    raise self.error(f"uses {name} as a name, but it is a function: {name}(...).")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not()):
                operands = [node.operand]
            case ast.BinOp() if type(node.op) in OPERATORS:
                operands = [node.left, node.right]
            case ast.Compare() if all(type(op) in COMPARISONS for op in node.ops):
                operands = [node.left, *node.comparators]
            case ast.BoolOp():
                operands = node.values
            case ast.IfExp():
                operands = [node.body, node.test, node.orelse]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in CALLABLE:
                self._check_argument_count(name, len(node.args))
                operands = node.args
            case ast.Call(func=function) if ast.unparse(function) not in FUNCTIONS:
                name = ast.unparse(function)
                raise self.error(
                    f"calls {name}, which is not allowed. {suggest(name, CALLABLE)} "
                    "(For a product, put * before the bracket.)"
                )
            case _:
                raise self.error(
                    f"holds {ast.unparse(node)}, which is not allowed. A formula may hold only "
                    f"{ALLOWED}."
                )
        for operand in operands:
            self._check_tree(operand)

    def _check_argument_count(self, function: str, count: int) -> None:
        if function in ("min", "max"):
            if count < 2:
                raise self.error(f"must give {function} two arguments or more.")
        elif count != 1:
            raise self.error(f"must give {function} one argument.")


def names_in(formulas: Iterable[Expression]) -> tuple[str, ...]:
    """The names that any of the formulas needs, each once, in order of appearance."""
    names = [name for formula in formulas for name in formula.names]
    return tuple(dict.fromkeys(names))


def _as_text(formula: object, role: str) -> str:
    """A number or a formula as text on one line."""
    if isinstance(formula, Real) and not isinstance(formula, bool):
        if not math.isfinite(formula):
            raise ValueError(f"{role} must be finite, but it is {formula}.")
        return repr(float(formula))
    if not isinstance(formula, str):
        raise TypeError(
            f'{role} must be a number or a formula in quotes, such as "gamma * I", '
            f"but it is {formula!r}."
        )
    return " ".join(formula.split())


def _as_numpy_floats(value: ArrayLike) -> Numeric:
    """The value as NumPy's floats, which give inf or NaN where Python's would raise an error."""
    if isinstance(value, float):
        return np.float64(value)
    return np.asarray(value) * 1.0  # unlike astype(float), this keeps a complex value complex
