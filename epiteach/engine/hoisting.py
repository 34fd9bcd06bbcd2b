"""Take out of a model's rates all that does not depend on its state.

In beta * lockdown * S * I / N, with N given, the *coefficient* beta * lockdown / N can be worked
out for all times at once, before the solver needs it. Compilers call that *hoisting*.
"""

import ast
import re
from collections.abc import Collection, Sequence

from epiteach.engine.source_lines import parse_expression, split_assignment, uses_any

Factor = tuple[ast.expr, bool]  # a factor of a product, and whether it is above the line

# The variables of `source_writer.py` that differ between particles, such as x0, q7, N and N1.
DEPENDS_ON_STATE = re.compile(r"\b(x\d+|q\d+|N\d*)\b")


def factors_of(node: ast.expr, above: bool = True) -> list[Factor]:
    """The factors of a product. For a * b / c, they are a and b above the line, and c below."""
    match node:
        case ast.BinOp(left, ast.Mult(), right):
            return factors_of(left, above) + factors_of(right, above)
        case ast.BinOp(left, ast.Div(), right):
            return factors_of(left, above) + factors_of(right, not above)
    return [(node, above)]


def product_of(factors: Sequence[Factor]) -> ast.expr:
    """Undo `factors_of`."""
    first, first_is_above = factors[0]
    if first_is_above:
        product = first
        remaining = factors[1:]
    else:
        product = ast.Constant(1.0)
        remaining = factors
    for factor, above in remaining:
        operator = ast.Mult() if above else ast.Div()
        product = ast.BinOp(product, operator, factor)
    return product


def per_capita_rate(rate: str, state: str) -> str | None:
    """If the source `rate` is this state times parameters and t, the source of the rest."""
    factors = factors_of(parse_expression(rate))
    others = [(node, above) for node, above in factors if not above or ast.unparse(node) != state]
    if len(others) != len(factors) - 1:
        return None
    if not others:
        return "1.0"
    source = ast.unparse(product_of(others))
    return None if DEPENDS_ON_STATE.search(source) else source


class Hoisted:
    """Assignments, sorted by what they depend on. The coefficients are called c0, c1, ...

    Parameters
    ----------
    lines
        The assignments. No condition in them may depend on the state.
    states
        The variables that are states.
    timed_inputs
        The variables that change with time, but not with the state: t, covariates and walks.
    results
        The variables that must be assigned in `state_lines`, whatever they depend on.

    Attributes
    ----------
    constant_lines : list of str
        The lines that need only parameters.
    timed_lines : list of str
        The lines that need one of `timed_inputs` too.
    state_lines : list of str
        The lines that need the state. Apart from states, they use only coefficients.
    constant_coefficients, timed_coefficients : list of str
        The coefficients that are assigned in `constant_lines`, and those in `timed_lines`.
    """

    def __init__(
        self,
        lines: Sequence[str],
        states: Collection[str],
        timed_inputs: Collection[str],
        results: Collection[str],
    ) -> None:
        self.constant_lines: list[str] = []
        self.timed_lines: list[str] = []
        self.state_lines: list[str] = []
        self.constant_coefficients: list[str] = []
        self.timed_coefficients: list[str] = []
        self._depends_on_state = set(states)
        self._depends_on_time = set(timed_inputs)

        for line in lines:
            name, source = split_assignment(line)
            # The slope of a compartment that has no flows is an empty sum.
            tree = parse_expression(source or "0.0")
            if self._uses_state(tree) or name in results:
                self.state_lines.append(f"{name} = {ast.unparse(self._hoist(tree))}")
                self._depends_on_state.add(name)
            else:
                self._add_line_without_state(name, tree)

    def _uses_state(self, node: ast.expr) -> bool:
        return uses_any(node, self._depends_on_state)

    def _add_line_without_state(self, name: str, tree: ast.expr) -> None:
        line = f"{name} = {ast.unparse(tree)}"
        if uses_any(tree, self._depends_on_time):
            self._depends_on_time.add(name)
            self.timed_lines.append(line)
        else:
            self.constant_lines.append(line)

    def _new_coefficient(self, node: ast.expr) -> ast.Name:
        name = f"c{len(self.constant_coefficients) + len(self.timed_coefficients)}"
        self._add_line_without_state(name, node)
        if name in self._depends_on_time:
            self.timed_coefficients.append(name)
        else:
            self.constant_coefficients.append(name)
        return ast.Name(name)

    def _hoist(self, node: ast.expr) -> ast.expr:
        """The same tree, with a coefficient in place of each part that uses no state."""
        match node:
            case ast.Constant():
                return node
            case ast.Tuple(elements):
                return ast.Tuple([self._hoist(element) for element in elements])
            case _ if not self._uses_state(node):
                return self._new_coefficient(node)
            case ast.Call(ast.Name("where") as where, [condition, if_true, if_false]):
                # A coefficient is stored as a number, so the condition becomes 1.0 or 0.0.
                as_number = ast.Call(where, [condition, ast.Constant(1.0), ast.Constant(0.0)], [])
                holds = ast.Compare(self._hoist(as_number), [ast.NotEq()], [ast.Constant(0.0)])
                return ast.Call(where, [holds, self._hoist(if_true), self._hoist(if_false)], [])
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._hoist_product(node)
            case ast.BinOp(left, operator, right):
                return ast.BinOp(self._hoist(left), operator, self._hoist(right))
            case ast.UnaryOp(sign, operand):
                return ast.UnaryOp(sign, self._hoist(operand))
            case ast.Call(function, arguments):
                return ast.Call(function, [self._hoist(argument) for argument in arguments], [])
        return node

    def _hoist_product(self, product: ast.expr) -> ast.expr:
        """Gather all the factors that use no state into one coefficient, which goes first."""
        with_state: list[Factor] = []
        without_state: list[Factor] = []
        for factor, above in factors_of(product):
            if self._uses_state(factor):
                with_state.append((self._hoist(factor), above))
            else:
                without_state.append((factor, above))
        if not without_state:
            return product_of(with_state)
        coefficient = self._hoist(product_of(without_state))
        return product_of([(coefficient, True), *with_state])
