"""Take out of a model's rates all that does not depend on its state.

In beta * lockdown * S * I / N, with N given, the *coefficient* beta * lockdown / N can be worked
out for all times at once, before the solver needs it.
"""

import ast
import re
from collections.abc import Collection, Sequence


def _uses(node: ast.expr, names: Collection[str]) -> bool:
    return any(isinstance(x, ast.Name) and x.id in names for x in ast.walk(node))


def factors_of(node: ast.expr, above: bool = True) -> list[tuple[ast.expr, bool]]:
    """The factors of a product, and whether each is above the line."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        same = isinstance(node.op, ast.Mult)
        return factors_of(node.left, above) + factors_of(node.right, above == same)
    return [(node, above)]


def product_of(factors: list[tuple[ast.expr, bool]]) -> ast.expr:
    """Undo `factors_of`."""
    result = factors[0][0] if factors[0][1] else ast.Constant(1.0)
    for factor, above in factors[factors[0][1] :]:
        result = ast.BinOp(result, ast.Mult() if above else ast.Div(), factor)
    return result


def per_head(rate: str, state: str) -> str | None:
    """If the source `rate` is this state times parameters and t, the source of the rest."""
    factors = factors_of(ast.parse(rate, mode="eval").body)
    rest = [(x, above) for x, above in factors if not (above and ast.unparse(x) == state)]
    source = ast.unparse(product_of(rest)) if rest else "1.0"
    moving = re.search(r"\b(x\d+|q\d+|N\d*)\b", source)  # as `codegen.Writer` names them
    return source if len(rest) == len(factors) - 1 and not moving else None


class Hoisted:
    """Assignments, sorted by what they depend on. The coefficients are called c0, c1, ...

    No condition may depend on the state.

    Attributes
    ----------
    steady, timed, moving : list of str
        The lines that need only parameters, those that need one of `clocks` too, and those that
        need `states`. The last use no parameter or clock, but only coefficients, and include
        all the `results`.
    coefficients : dict
        For each, whether it is timed.
    """

    def __init__(
        self,
        lines: Sequence[str],
        states: Collection[str],
        clocks: Collection[str],
        results: Collection[str],
    ) -> None:
        self.steady: list[str] = []
        self.timed: list[str] = []
        self.moving: list[str] = []
        self.coefficients: dict[str, bool] = {}
        self._states, self._clocks = set(states), set(clocks)
        for line in lines:
            name, _, source = line.partition(" = ")
            tree = ast.parse(source.strip() or "0.0", mode="eval").body
            if _uses(tree, self._states) or name in results:
                self.moving.append(f"{name} = {ast.unparse(self._split(tree))}")
                self._states.add(name)
            else:
                self._keep(name, tree)

    def _keep(self, name: str, tree: ast.expr) -> None:
        if _uses(tree, self._clocks):
            self._clocks.add(name)
        (self.timed if name in self._clocks else self.steady).append(
            f"{name} = {ast.unparse(tree)}"
        )

    def _split(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Constant():
                return node
            case ast.Tuple():
                return ast.Tuple([self._split(x) for x in node.elts])
            case ast.Call(ast.Name("where"), [condition, a, b]) if _uses(node, self._states):
                held = ast.Call(node.func, [condition, ast.Constant(1.0), ast.Constant(0.0)], [])
                test = ast.Compare(self._split(held), [ast.NotEq()], [ast.Constant(0.0)])
                return ast.Call(node.func, [test, self._split(a), self._split(b)], [])
            case _ if not _uses(node, self._states):
                name = f"c{len(self.coefficients)}"
                self._keep(name, node)
                self.coefficients[name] = name in self._clocks
                return ast.Name(name)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = factors_of(node)
                still = [x for x in factors if not _uses(x[0], self._states)]
                rest = [(self._split(x), above) for x, above in factors if _uses(x, self._states)]
                return product_of(
                    [(self._split(product_of(still)), True), *rest] if still else rest
                )
            case ast.BinOp():
                return ast.BinOp(self._split(node.left), node.op, self._split(node.right))
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, self._split(node.operand))
            case ast.Call():
                return ast.Call(node.func, [self._split(x) for x in node.args], [])
        return node
