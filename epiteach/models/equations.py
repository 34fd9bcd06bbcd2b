"""Typeset a model's equations in LaTeX."""

import ast
import copy
import re
from typing import NamedTuple

from epiteach.models.definition import Definition
from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.scope import is_mix
from epiteach.sampling.checking import normalised_name

GREEK_LETTER = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Pi|Sigma|Phi|Psi|Omega"
)
TRAILING_DIGITS = re.compile(r"(?<=[^\d_])(\d+)$")  # the 12 of beta12, but not of beta_12
POWER_OF_TEN = re.compile(r"e\+?(?P<sign>-?)0*(?P<digits>\d+)")  # the e-05 of 2e-05

COMPARISON_SIGNS = {
    ast.Lt: "<",
    ast.LtE: r"\leq",
    ast.Gt: ">",
    ast.GtE: r"\geq",
    ast.Eq: "=",
    ast.NotEq: r"\neq",
}

# The precedence of a piece of a formula, from the loosest to the tightest.
CHOICE = 0  # a if condition else b
SUM = 1
PRODUCT = 2
POWER = 3
ATOM = 4


class Equations(str):
    """LaTeX source, which a notebook shows typeset."""

    def _repr_latex_(self) -> str:
        return f"$${self}$$"


class _Piece(NamedTuple):
    """The LaTeX of a piece of a formula, without brackets around it."""

    text: str
    precedence: int


def equations(model: Definition) -> Equations:
    """A line for each compartment, then for each latent process, then for each named part."""
    lines = [_compartment_equation(model, name) for name in model.bare_compartments]
    for name, process in model.latent.items():
        lines.append(_latent_equation(name, process))
    for name, part in model.define.items():
        lines.append(f"{typeset(model, name)} &= {typeset(model, part.tree, CHOICE)}")
    if model.groups:
        lines.append(rf"&\text{{for each of {len(model.suffixes)} groups }} g")

    line_break = r" \\[4pt]" + "\n"
    body = line_break.join(lines)
    return Equations("\n".join([r"\begin{aligned}", body, r"\end{aligned}"]))


def _compartment_equation(model: Definition, name: str) -> str:
    """Its derivative is what flows in, less what flows out."""
    inflows = [flow for flow in model.outline if flow.target == name]
    outflows = [flow for flow in model.outline if flow.source == name]
    terms = [f"+ {typeset(model, flow.rate.tree, PRODUCT)}" for flow in inflows]
    terms += [f"- {typeset(model, flow.rate.tree, PRODUCT)}" for flow in outflows]
    derivative = _fraction("d" + typeset(model, name), "dt")
    right_side = " ".join(terms).removeprefix("+ ")
    return f"{derivative} &= {right_side}"


def _latent_equation(name: str, process: OrnsteinUhlenbeck) -> str:
    """dx = speed (mean - x) dt + sd dW."""
    x = symbol(name)
    distance_from_mean = _in_brackets(f"{latex(process.mean.tree)} - {x}")
    speed = latex(process.speed.tree, PRODUCT)
    sd = latex(process.sd.tree, PRODUCT)
    return rf"d{x} &= {speed}{distance_from_mean}dt + {sd}\,dW"


def typeset(model: Definition, formula: ast.expr | str, within: int = SUM) -> str:
    """A typed formula or a name as LaTeX, with a subscript g on each group's own things."""
    tree = ast.Name(formula) if isinstance(formula, str) else copy.deepcopy(formula)
    with_subscripts = _GroupSubscripts(model.scope.grouped, index="g").visit(tree)
    return latex(with_subscripts, within)


class _GroupSubscripts(ast.NodeTransformer):
    """Adds an index to each of the `grouped` names. Inside mix, the index is the next letter.

    mix(x) becomes mix(x, "g", "h"), so that `latex` knows the indices of the sum.
    """

    def __init__(self, grouped: set[str], index: str) -> None:
        self.grouped = grouped
        self.index = index

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if normalised_name(node.id) not in self.grouped:
            return node
        return ast.Name(f"{_with_digits_as_subscript(node.id)}_{self.index}")

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if is_mix(node):
            next_index = chr(ord(self.index) + 1)
            summand = _GroupSubscripts(self.grouped, next_index).visit(node.args[0])
            arguments = [summand, ast.Constant(self.index), ast.Constant(next_index)]
        else:
            arguments = [self.visit(argument) for argument in node.args]
        return ast.Call(node.func, arguments, keywords=[])


def symbol(name: str) -> str:
    r"""A name as mathematics: "beta_1" and "beta1" become \beta_{1}."""
    stem, _, subscripts = _with_digits_as_subscript(name).partition("_")
    if GREEK_LETTER.fullmatch(stem):
        stem = "\\" + stem
    elif len(stem) > 1:
        stem = r"\mathrm" + _in_braces(stem)
    if not subscripts:
        return stem
    subscript = ",".join(symbol(word) for word in subscripts.split("_"))
    return f"{stem}_{_in_braces(subscript)}"


def _with_digits_as_subscript(name: str) -> str:
    """beta1 as beta_1. An underscore at either end, as in lambda_, is dropped."""
    return TRAILING_DIGITS.sub(r"_\1", name.strip("_"))


def latex(node: ast.expr, within: int = SUM) -> str:
    """A checked formula's tree as LaTeX, in brackets if its precedence is lower than `within`."""
    match node:
        case ast.Constant():
            piece = _number(repr(node.value))
        case ast.Name():
            piece = _Piece(symbol(node.id), ATOM)
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
            # Iverson's bracket is 1 if the condition holds, and otherwise 0.
            piece = _Piece(rf"\left[{_condition(node)}\right]", ATOM)
        case ast.IfExp():
            piece = _choice(node)
        case ast.UnaryOp():
            sign = "-" if isinstance(node.op, ast.USub) else "+"
            piece = _Piece(sign + latex(node.operand, PRODUCT), SUM)
        case ast.BinOp():
            piece = _arithmetic(node)
        case ast.Call(ast.Name(function), arguments):
            piece = _call(function, arguments)
    if piece.precedence < within:
        return _in_brackets(piece.text)
    return piece.text


def _number(text: str) -> _Piece:
    if POWER_OF_TEN.search(text):
        return _Piece(POWER_OF_TEN.sub(r" \\times 10^{\g<sign>\g<digits>}", text), PRODUCT)
    return _Piece(text.removesuffix(".0"), ATOM)


def _choice(node: ast.IfExp) -> _Piece:
    if_true = latex(node.body)
    condition = _condition(node.test)
    if_false = latex(node.orelse, CHOICE)
    return _Piece(rf"{if_true}\ \text{{if}}\ {condition},\ \text{{else}}\ {if_false}", CHOICE)


def _arithmetic(node: ast.BinOp) -> _Piece:
    match node.op:
        case ast.Add():
            return _Piece(f"{latex(node.left)} + {latex(node.right)}", SUM)
        case ast.Sub():
            return _Piece(f"{latex(node.left)} - {latex(node.right, PRODUCT)}", SUM)
        case ast.Mult():
            return _product(latex(node.left, PRODUCT), latex(node.right, PRODUCT))
        case ast.Div():
            # A fraction needs brackets only as the base of a power.
            return _Piece(_fraction(latex(node.left), latex(node.right)), POWER)
        case _:
            base = latex(node.left, ATOM)
            return _Piece(f"{base}^{_in_braces(latex(node.right))}", POWER)


def _product(left: str, right: str) -> _Piece:
    if r"\sum" in left:
        left = _in_brackets(left)  # or the sum would seem to take in the right factor too
    # Without a dot, 2 * 3 would look like 23, and 2 * (1 / 3) like two and a third.
    needs_dot = right[0].isdigit() or right.startswith(r"\frac")
    separator = r" \cdot " if needs_dot else r"\,"
    return _Piece(left + separator + right, PRODUCT)


def _call(function: str, arguments: list[ast.expr]) -> _Piece:
    match function, arguments:
        case "mix", [summand, ast.Constant(str(g)), ast.Constant(str(h))]:
            contacts = "C_" + _in_braces(g + h)
            return _Piece(rf"\sum_{h} {contacts}\,{latex(summand, PRODUCT)}", PRODUCT)
        case "exp", [exponent]:
            return _Piece("e^" + _in_braces(latex(exponent)), POWER)
        case "sqrt", [argument]:
            return _Piece(r"\sqrt" + _in_braces(latex(argument)), ATOM)
    listed = ", ".join(latex(argument) for argument in arguments)
    return _Piece(r"\operatorname" + _in_braces(function) + _in_brackets(listed), ATOM)


def _condition(node: ast.expr, is_nested: bool = False) -> str:
    """The node as a statement that is true or false. It `is_nested` inside and, or or not."""
    match node:
        case ast.Compare():
            text = latex(node.left)
            for operator, side in zip(node.ops, node.comparators, strict=True):
                text += f" {COMPARISON_SIGNS[type(operator)]} {latex(side)}"
            return text
        case ast.BoolOp():
            word = "and" if isinstance(node.op, ast.And) else "or"
            operands = [_condition(value, is_nested=True) for value in node.values]
            text = rf"\ \text{{{word}}}\ ".join(operands)
            return _in_brackets(text) if is_nested else text
        case ast.UnaryOp(ast.Not()):
            return r"\text{not}\ " + _condition(node.operand, is_nested=True)
    return latex(node)


def _fraction(numerator: str, denominator: str) -> str:
    return r"\frac" + _in_braces(numerator) + _in_braces(denominator)


def _in_brackets(text: str) -> str:
    return rf"\left({text}\right)"


def _in_braces(text: str) -> str:
    return "{" + text + "}"
