"""Typeset a model's equations in LaTeX."""

import ast
import re

from epiteach.models.definition import Definition

GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Pi|Sigma|Phi|Psi|Omega"
)
SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of a formula binds


class Equations(str):
    """LaTeX source, which a notebook shows typeset."""

    def _repr_latex_(self) -> str:
        return f"$${self}$$"


def symbol(name: str) -> str:
    r"""A name as mathematics: "beta_1" and "beta1" become \beta_{1}."""
    stem, _, subscript = re.sub(r"(?<=[^\d_])(\d+)$", r"_\1", name.strip("_")).partition("_")
    if GREEK.fullmatch(stem):
        stem = f"\\{stem}"
    elif len(stem) > 1:
        stem = rf"\mathrm{{{stem}}}"
    return f"{stem}_{{{','.join(map(symbol, subscript.split('_')))}}}" if subscript else stem


def latex(node: ast.expr, within: int = SUM) -> str:
    """A checked formula's tree as LaTeX, in brackets if it binds less tightly than `within`."""
    binds = ATOM
    match node:
        case ast.Constant():
            text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{node.value!r}")
            text = text.removesuffix(".0")
            binds = PRODUCT if "times" in text else ATOM
        case ast.Name():
            text = symbol(node.id)
        case ast.UnaryOp():
            sign = "-" if isinstance(node.op, ast.USub) else "+"
            text, binds = sign + latex(node.operand, PRODUCT), SUM
        case ast.BinOp(op=ast.Add()):
            text, binds = f"{latex(node.left)} + {latex(node.right)}", SUM
        case ast.BinOp(op=ast.Sub()):
            text, binds = f"{latex(node.left)} - {latex(node.right, PRODUCT)}", SUM
        case ast.BinOp(op=ast.Mult()):
            left, right = latex(node.left, PRODUCT), latex(node.right, PRODUCT)
            gap = r" \cdot " if right[0].isdigit() or right.startswith(r"\frac") else r"\,"
            text, binds = left + gap + right, PRODUCT
        case ast.BinOp(op=ast.Div()):
            text, binds = rf"\frac{{{latex(node.left)}}}{{{latex(node.right)}}}", POWER
        case ast.BinOp():
            text, binds = f"{latex(node.left, ATOM)}^{{{latex(node.right)}}}", POWER
        case ast.Call(func=ast.Name(id="exp")):
            text, binds = f"e^{{{latex(node.args[0])}}}", POWER
        case ast.Call(func=ast.Name(id="sqrt")):
            text = rf"\sqrt{{{latex(node.args[0])}}}"
        case ast.Call(func=ast.Name(id=name)):
            text = rf"\operatorname{{{name}}}\left({', '.join(map(latex, node.args))}\right)"
    return rf"\left({text}\right)" if binds < within else text


def equations(model: Definition) -> Equations:
    """A line for each compartment, what flows in less what flows out, and one for each latent."""
    lines = []
    for name in model.compartments:
        terms = [f"+ {latex(f.rate.tree, PRODUCT)}" for f in model.flows if f.target == name]
        terms += [f"- {latex(f.rate.tree, PRODUCT)}" for f in model.flows if f.source == name]
        lines.append(rf"\frac{{d{symbol(name)}}}{{dt}} &= {' '.join(terms).removeprefix('+ ')}")
    for name, process in model.latent.items():
        pull = rf"\left({latex(process.mean.tree)} - {symbol(name)}\right)"
        speed, sd = latex(process.speed.tree, PRODUCT), latex(process.sd.tree, PRODUCT)
        lines.append(rf"d{symbol(name)} &= {speed}{pull}dt + {sd}\,dW")
    return Equations("\\begin{aligned}\n" + " \\\\[4pt]\n".join(lines) + "\n\\end{aligned}")
