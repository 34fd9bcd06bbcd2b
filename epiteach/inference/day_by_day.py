"""Apply a covariate that changes within a count's period to the flow of each day.

A weekly count of ``c * share * S_to_I`` expects c times the sum, over its days, of that day's
share times that day's infections. That sum becomes a `Tally`, which the model adds up as it runs.
"""

import ast
import copy
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from epiteach.data.periods import CLOSE
from epiteach.engine.hoisting import factors_of, product_of
from epiteach.models.covariates import Covariate
from epiteach.models.definition import Definition
from epiteach.models.expression import Expression
from epiteach.sampling.checking import plain

Factors = list[tuple[ast.expr, bool]]  # as `factors_of` gives them
Terms = list[tuple[int, Factors]]  # each flow's position, and the factors of its weight


class Reading(NamedTuple):
    """How one series of counts reads a covariate."""

    daily: Covariate  # each value holds from the start of the first day that it is for
    within: np.ndarray  # the times of the changes that divide a period
    in_doubt: np.ndarray  # those of the changes on a last day, taken for the whole period


def read_by_day(covariate: Covariate, opens: np.ndarray, ends: np.ndarray, until: float) -> Reading:
    """Work out which days each row is for, given the counts' periods, which do not overlap.

    A row is for its own day and those that follow, as it is with daily counts. But a table with a
    row for each count dates that row by the period's last day, and means it for the whole period.
    """
    times = covariate.times
    period = np.minimum(np.searchsorted(ends, times - CLOSE), len(ends) - 1)
    opening, end = opens[period], ends[period]
    in_period = (times > opening + CLOSE) & (times < end + CLOSE)
    on_last_day = in_period & (times > end - CLOSE)
    is_change = in_period & np.isin(times, covariate.changes(-np.inf, until))
    own_day = np.maximum(np.ceil(times - CLOSE) - 1, opening)

    alone = ~np.isin(period, period[in_period & ~on_last_day])
    for_whole_period = on_last_day & (alone | on_last_day[is_change].all())
    follows_last_count = np.abs(np.r_[-np.inf, times[:-1]] - opening) < CLOSE
    could_divide = is_change & (own_day > opening + CLOSE)

    begins = np.where(for_whole_period, opening, np.where(in_period, own_day, times))
    begins = np.minimum.accumulate(begins[::-1])[::-1]  # a row for a whole period hides those in it
    last_at_its_time = np.r_[begins[:-1] < begins[1:], True]
    return Reading(
        Covariate(begins[last_at_its_time], covariate.values[last_at_its_time]),
        within=times[could_divide & ~for_whole_period],
        in_doubt=times[could_divide & for_whole_period & ~follows_last_count],
    )


class Tally(NamedTuple):
    """A weighted sum of flows over the periods of one series."""

    name: str
    terms: list[tuple[int, Expression]]  # each flow's position, and its weight


class Rewriter:
    """Rewrites one series' formula, with a tally for each product of a covariate and flows.

    Parameters
    ----------
    daily_names : dict
        For each covariate that changes within a period, the name of its `Reading.daily`.
    moving : collection of str
        The other names that change in time. They stay outside the tallies.

    Attributes
    ----------
    result : Expression
        Any covariate that is left in it could not be applied day by day.
    tallies : list of Tally
    """

    def __init__(
        self,
        formula: Expression,
        model: Definition,
        series: int,
        daily_names: Mapping[str, str],
        moving: Collection[str],
    ) -> None:
        self.formula, self.series, self.daily_names = formula, series, daily_names
        self.spellings, self.moving = model.states, {plain(name) for name in moving}
        self.flows = {plain(flow.name): k for k, flow in enumerate(model.flows)}
        self.tallies: list[Tally] = []
        self.result = self._as_formula(self._rewrite(formula.source))

    def _as_formula(self, source: ast.expr) -> Expression:
        return self.formula.rewritten(source, self.formula.parts, self.spellings)

    def _uses(self, node: ast.expr, names: Collection[str]) -> bool:
        return any(plain(name) in names for name in self._as_formula(node).names)

    def _opened(self, node: ast.expr) -> ast.expr:
        """The same, but with a named part, or a weighted sum over groups, written out."""
        match node:
            case ast.Name(name) if name in self.formula.parts:
                return self._opened(self.formula.parts[name].source)
            case ast.Call(ast.Name("positive_part"), [count]):  # a flow's count is never negative
                return self._opened(count) if self._uses(count, self.flows) else node
            case ast.Call(ast.Name("dot"), [ast.Tuple(weights), ast.Tuple(terms)]):
                pairs = zip(weights, terms, strict=True)
                products: list[ast.expr] = [ast.BinOp(w, ast.Mult(), x) for w, x in pairs]
                return reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), products)
        return node

    def _rewrite(self, node: ast.expr) -> ast.expr:
        if not self._uses(node, self.daily_names):
            return node
        node = self._opened(node)
        factors = self._factors(node)
        weights = [x for x in factors if self._is_daily_weight(x[0])]
        of_flows = [x for x in factors if self._uses(x[0], self.flows)]
        terms = self._terms_of_only(of_flows, weights) if weights else None
        if not terms:
            return _with_children(node, self._rewrite)
        rest = [x for x in factors if x not in weights + of_flows]
        outside = [(self._rewrite(factor), above) for factor, above in rest]
        return product_of([(self._new_tally(terms), True), *outside])

    def _factors(self, node: ast.expr, above: bool = True) -> Factors:
        """The factors of a product, with those of its named parts that matter here."""
        found: Factors = []
        for factor, side in factors_of(node, above):
            is_part = isinstance(factor, ast.Name) and factor.id in self.formula.parts
            if is_part and self._uses(factor, {*self.daily_names, *self.flows}):
                found += self._factors(self._opened(factor), side)
            else:
                found.append((factor, side))
        return found

    def _is_daily_weight(self, node: ast.expr) -> bool:
        return self._uses(node, self.daily_names) and not self._uses(node, self.moving)

    def _terms(self, node: ast.expr, weights: Factors) -> Terms | None:
        """The flows and their weights, if `node` is nothing but a weighted sum of flows."""
        node = self._opened(node)
        match node:
            case ast.Name(name) if name in self.flows:
                return [(self.flows[name], weights)]
            case ast.BinOp(left, ast.Add(), right):
                first, second = self._terms(left, weights), self._terms(right, weights)
                return first + second if first and second else None
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = factors_of(node)
                moving = [x for x in factors if self._uses(x[0], self.moving)]
                more_weights = [x for x in factors if x not in moving]
                return self._terms_of_only(moving, weights + more_weights)
        return None

    def _terms_of_only(self, factors: Factors, weights: Factors) -> Terms | None:
        """The same for some factors of a product. There must be only one, above the line."""
        match factors:
            case [(factor, True)]:
                return self._terms(factor, weights)
        return None

    def _by_day(self, node: ast.expr) -> ast.expr:
        """The same, with each covariate's daily values in its place."""
        if not self._uses(node, self.daily_names):
            return node
        node = self._opened(node)
        if isinstance(node, ast.Name):
            return ast.Name(self.daily_names[node.id])
        return _with_children(node, self._by_day)

    def _new_tally(self, terms: Terms) -> ast.expr:
        weights = [(flow, self._by_day(product_of(factors))) for flow, factors in terms]
        written = " + ".join(f"{ast.unparse(weight)} * flow {flow}" for flow, weight in weights)
        name = f"tally {self.series}: {written}"
        if all(tally.name != name for tally in self.tallies):
            self.tallies.append(Tally(name, [(k, self._as_formula(x)) for k, x in weights]))
        return ast.Name(name)


def _with_children(node: ast.expr, change: Callable[[ast.expr], ast.expr]) -> ast.expr:
    """A copy of the node in which each operand has been changed."""
    twin = copy.copy(node)
    for field, value in ast.iter_fields(node):
        if isinstance(value, ast.expr) and field != "func":
            setattr(twin, field, change(value))
        elif isinstance(value, list):
            setattr(twin, field, [change(x) if isinstance(x, ast.expr) else x for x in value])
    return twin
