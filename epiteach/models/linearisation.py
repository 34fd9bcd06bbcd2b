"""The matrices F and V of `next_generation.py`: the slopes of the flows where nobody is infected.

Values may be arrays of draws. A matrix then has the draws on its first axes.
"""

import ast
import copy
from collections.abc import Mapping

import numpy as np

from epiteach.models.definition import Definition
from epiteach.models.expression import Expression
from epiteach.models.flows import Flow, net_change
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import normalised_name

# Numbers of infected people. A rate is linear if it has the same slope at FEW as at FEWER.
FEWER = 1e-60
FEW = 1e-30
MANY = 100.0
COMPLEX_STEP = 1e-9  # relative to the number of infected
MATRIX_AXES = (-2, -1)


class Linearisation:
    """The equations dx/dt = (F - V) x for the infected compartments x, checked.

    Parameters
    ----------
    values : dict
        The compartments, and all else that the rates use.
    shape : tuple of int
        The shape to which the values broadcast.

    Attributes
    ----------
    F : ndarray
        F[i, j] is the rate of new infections into i, for each person in j.
    V : ndarray
        V[i, j] is the net rate at which the other flows take people out of i, for each person in j.
    scale : ndarray
        The size of the largest rates, to which every tolerance is relative.
    """

    def __init__(
        self, model: Definition, values: Mapping[str, Numeric], shape: tuple[int, ...]
    ) -> None:
        self._infected = model.structure.infected
        self._shape = shape

        # The population keeps its size when the infected are taken out of it.
        totals = _ConstantTotals(model, values)
        flows = {flow: flow._replace(rate=totals.apply(flow.rate)) for flow in model.flows}
        sizes = model.sizes(values)
        nobody_infected = dict.fromkeys(self._infected, 0.0)
        self._state: dict[str, Numeric] = {**values, **totals.values, **sizes, **nobody_infected}

        new = model.structure.new
        self._infections = [flows[flow] for flow in new]
        self._transitions = [flows[flow] for flow in model.flows if flow not in new]
        self.F = self._jacobian(self._infections, self._state)
        self.V = -self._jacobian(self._transitions, self._state)
        if not (np.isfinite(self.F).all() and np.isfinite(self.V).all()):
            advice = model.about_empty_groups(sizes) or "Check the parameters and the population."
            raise ValueError(f"A rate is infinite or NaN. {advice}")
        self.scale = largest_entry(self.F) + largest_entry(self.V)

        self._check_linear(self._infections, self.F)
        self._check_linear(self._transitions, -self.V)
        self._check_no_threshold()
        self._check_directions()

    def _slope(
        self, flows: list[Flow], state: Mapping[str, Numeric], raised: list[str], number: float
    ) -> np.ndarray:
        """The slope of each infected compartment's net change, as the `raised` ones grow together.

        It is taken with this `number` of people in each of those, by the complex-step method: for a
        tiny h, f(x + ih) = f(x) + ih f'(x), so the imaginary part gives an exact derivative.
        """
        h = COMPLEX_STEP * number
        stepped = dict.fromkeys(raised, complex(number, h))
        change = net_change(flows, self._infected, {**state, **stepped}, self._shape)
        return change.imag / h

    def _jacobian(self, flows: list[Flow], state: Mapping[str, Numeric]) -> np.ndarray:
        columns = [self._slope(flows, state, [name], FEW) for name in self._infected]
        return np.stack(columns, axis=-1)

    def _check_linear(self, flows: list[Flow], jacobian: np.ndarray) -> None:
        """Refuse rates such as I ** 0.9, whose slope goes on changing as the infected get fewer."""
        slope = self._slope(flows, self._state, self._infected, FEWER)
        difference = np.abs(slope - jacobian.sum(axis=-1)).max(axis=-1)
        if not np.all(difference <= 1e-6 * self.scale):
            raise _not_linear("A rate is not in proportion to the infected when they are few")

    def _check_no_threshold(self) -> None:
        """Refuse infection rates such as I ** 2 or max(0, I - 5), for which F is zero."""
        has_no_slope = largest_entry(self.F) <= 1e-12 * self.scale
        if not has_no_slope.any():
            return
        # F is also zero if nobody is susceptible, but then many cases infect nobody either.
        with_many = self._state | dict.fromkeys(self._infected, MANY)
        from_many = net_change(self._infections, self._infected, with_many, self._shape)
        imported = net_change(self._infections, self._infected, self._state, self._shape)
        from_one = np.abs(self.F).sum(axis=-1)
        spreads_from_many = ((from_many - imported).real > 1e8 * from_one).any(axis=-1)
        if (has_no_slope & spreads_from_many).any():
            raise _not_linear("Infection spreads from many cases here, but not from a few")

    def _check_directions(self) -> None:
        """One more case must not take people from another compartment, nor undo an infection."""
        taken_from_others = self.V * (1 - np.eye(len(self._infected)))

        # A rate such as beta * S * I / N - 0.1 * I is negative only when the susceptibles are few.
        few_susceptibles = {flow.source: FEWER for flow in self._infections if flow.source}
        F_with_few = self._jacobian(self._infections, self._state | few_susceptibles)
        infections_undone = -np.minimum(self.F, F_with_few)

        wrong_way = np.maximum(taken_from_others, infections_undone).max(axis=MATRIX_AXES)
        if (wrong_way > 1e-9 * self.scale).any():
            raise ValueError(
                "A flow takes people from a compartment even when that is empty, or runs "
                "backwards, so the next-generation matrix does not apply. Write each direction as "
                "a flow of its own, with a rate that vanishes with its source."
            )


def largest_entry(matrix: np.ndarray) -> np.ndarray:
    """The largest absolute value in each draw's matrix."""
    return np.abs(matrix).max(axis=MATRIX_AXES)


def _not_linear(why: str) -> ValueError:
    return ValueError(
        f"{why}, as with a power of I or a threshold. So one case has no fixed number of "
        "offspring, and this model has no reproduction number. Solve it instead, and compare the "
        "infections with the recoveries."
    )


class _ConstantTotals:
    """Makes a population that is typed out, as in I / (S + I + R), keep its size as N does.

    Attributes
    ----------
    values : dict
        The size of each such population, under the name that `apply` has put in its place.
    """

    def __init__(self, model: Definition, state: Mapping[str, Numeric]) -> None:
        self.values: dict[str, Numeric] = {}
        self._state = state
        self._compartments = {normalised_name(name): name for name in model.compartments}
        self._infected = {normalised_name(name) for name in model.structure.infected}
        self._results: dict[Expression, Expression] = {}  # many rates may share one named part

    def apply(self, formula: Expression) -> Expression:
        """The formula with a constant in place of each population that it divides by."""
        if formula not in self._results:
            source = self._with_constant_denominators(formula)
            parts = {name: self.apply(part) for name, part in formula.parts.items()}
            self._results[formula] = formula.rewritten(source, parts, formula.names)
        return self._results[formula]

    def _with_constant_denominators(self, formula: Expression) -> ast.expr:
        if "/" not in formula.description.template:
            return formula.source  # copying a tree is slow
        source = copy.deepcopy(formula.source)
        for node in ast.walk(source):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
                terms = _names_summed(node.right, formula.parts)
                if terms is not None and self._is_population(terms):
                    node.right = ast.Name(self._add_total(terms))
        return source

    def _is_population(self, terms: list[str]) -> bool:
        are_compartments = all(name in self._compartments for name in terms)
        return are_compartments and not self._infected.issuperset(terms)

    def _add_total(self, terms: list[str]) -> str:
        """Store the sum of these compartments, and return the name that it is stored under."""
        name = f"total {len(self.values)}"  # no name of the user's has a space
        self.values[name] = sum(self._state[self._compartments[term]] for term in terms)
        return name


def _names_summed(node: ast.expr, parts: Mapping[str, Expression]) -> list[str] | None:
    """S, I and R, if the node is S + I + R or a part for that. None if it is no sum of names."""
    match node:
        case ast.Name(id=name) if name in parts:
            return _names_summed(parts[name].source, parts)
        case ast.Name(id=name):
            return [name]
        case ast.BinOp(op=ast.Add()):
            left = _names_summed(node.left, parts)
            right = _names_summed(node.right, parts)
            if left is not None and right is not None:
                return left + right
    return None
