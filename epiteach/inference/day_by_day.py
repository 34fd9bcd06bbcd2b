"""Apply a covariate that changes within a count's period to the flow of each day.

A weekly count of ``c * share * S_to_I`` expects c times the sum, over its days, of that day's
share times that day's infections. That sum becomes a `Tally`, which the model adds up as it runs.
"""

import ast
import copy
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from epiteach.data.periods import TIME_TOLERANCE
from epiteach.engine.hoisting import factors_of, product_of
from epiteach.inference.schedule import Spans, minimum_from_here_on, position_of
from epiteach.models.covariates import Covariate
from epiteach.models.declaration import Declaration
from epiteach.models.expression import Expression
from epiteach.models.templates import joined
from epiteach.sampling.checking import normalised_name

# The factors of a product, each with whether it is in the numerator, as `factors_of` gives them.
_Factors: TypeAlias = list[tuple[ast.expr, bool]]

# A weighted sum of flows: each flow's position, and the factors of its weight.
_WeightedFlows: TypeAlias = list[tuple[int, _Factors]]


class DailyReading(NamedTuple):
    """How one series of counts reads a covariate."""

    daily: Covariate  # each value holds from the start of the first day that it is for
    changes_within: np.ndarray  # the times of the changes that divide a period
    doubtful_changes: np.ndarray  # those on a last day, taken for the whole period but unclear


def read_by_day(covariate: Covariate, spans: Spans, last_time: float) -> DailyReading:
    """Work out which days each row is for, given the counts' periods, which do not overlap.

    A row is for its own day and those that follow, as it is with daily counts. But a table with a
    row for each count dates that row by the period's last day, and means it for the whole period.
    """
    # Every array below has an entry for each of the covariate's rows. First find the row's period.
    times = covariate.times
    period = np.minimum(position_of(times, spans.ends), len(spans.ends) - 1)
    opening = spans.opens[period]
    end = spans.ends[period]
    in_period = (times > opening + TIME_TOLERANCE) & (times < end + TIME_TOLERANCE)
    on_last_day = in_period & (times > end - TIME_TOLERANCE)
    is_change = in_period & np.isin(times, covariate.changes(-np.inf, last_time))

    # A row on a last day is for the whole period if it is the period's only row, or if the
    # covariate never changes on any other day.
    periods_with_earlier_rows = period[in_period & ~on_last_day]
    is_only_row = ~np.isin(period, periods_with_earlier_rows)
    changes_only_on_last_days = on_last_day[is_change].all()
    for_whole_period = on_last_day & (is_only_row | changes_only_on_last_days)

    # A time is the end of its day, so the row for day 5 holds from time 4.
    start_of_day = np.maximum(np.ceil(times - TIME_TOLERANCE) - 1, opening)
    holds_from = np.where(in_period, start_of_day, times)
    holds_from = np.where(for_whole_period, opening, holds_from)

    # A row for a whole period hides the earlier rows in that period.
    holds_from = minimum_from_here_on(holds_from)
    is_visible = np.append(holds_from[:-1] < holds_from[1:], True)

    # If the row before is at the end of the period before, the table has a row for each count,
    # and there is no doubt of what it means.
    previous_times = np.append(-np.inf, times[:-1])
    follows_previous_count = np.abs(previous_times - opening) < TIME_TOLERANCE
    changes_after_first_day = is_change & (start_of_day > opening + TIME_TOLERANCE)
    is_doubtful = changes_after_first_day & for_whole_period & ~follows_previous_count

    return DailyReading(
        daily=Covariate(holds_from[is_visible], covariate.values[is_visible]),
        changes_within=times[changes_after_first_day & ~for_whole_period],
        doubtful_changes=times[is_doubtful],
    )


class TallyTerm(NamedTuple):
    """One flow of a tally."""

    flow: int  # its position among the model's flows
    weight: Expression


class Tally(NamedTuple):
    """A weighted sum of flows over the periods of one series."""

    name: str
    series: int  # its position
    terms: list[TallyTerm]
    weighted_sum: Expression  # of all the terms


class Rewriter:
    """Rewrites one series' formulas, with a tally for each product of a covariate and flows.

    For example, ``c * share * S_to_I + 1`` becomes ``tally * c + 1``, where the tally adds up
    S_to_I with each day's share as its weight.

    Parameters
    ----------
    model : Declaration
    series : int
        The position of the series, which becomes part of each tally's name.
    daily_names : dict
        For each name that is to be applied day by day, the name of its daily values.
    time_varying : collection of str
        The other names that change in time, such as the states. No weight may use them.
    weight : ast.expr, optional
        One more factor for the weight of every flow.

    Attributes
    ----------
    tallies : list of Tally
        Those that the formulas so far use.
    left_outside : list of str
        The `daily_names` that multiply something with a flow in it, but could not join a tally.
    """

    def __init__(
        self,
        model: Declaration,
        series: int,
        daily_names: Mapping[str, str],
        time_varying: Collection[str],
        weight: ast.expr | None = None,
    ) -> None:
        self._series = series
        self._daily_names = daily_names
        self._state_names = model.states
        self._flow_names = model.flow_names
        self._time_varying = {normalised_name(name) for name in time_varying}
        self._flow_positions = {normalised_name(name): k for k, name in enumerate(model.flow_names)}
        self._common_factors: _Factors = [] if weight is None else [(weight, True)]
        self.tallies: list[Tally] = []
        self.left_outside: list[str] = []

    def with_covariates_by_day(self, formula: Expression) -> Expression:
        """The formula rewritten. A covariate that is left in it could not be applied day by day."""
        self._formula = formula
        return self._as_formula(self._rewrite(formula.source))

    def with_every_flow_tallied(self, formula: Expression) -> Expression:
        """The same, and with a tally for each flow that would be left too."""
        self._formula = formula
        if not self._uses(formula.source, self._flow_positions):
            return formula
        return self._as_formula(self._tally_flows(self._rewrite(formula.source)))

    def _tally_flows(self, node: ast.expr) -> ast.expr:
        """The same part of the formula, with a tally for each flow or named sum of flows."""
        if not self._uses(node, self._flow_positions):
            return node
        if not isinstance(node, ast.Name):
            return _with_operands_changed(node, self._tally_flows)
        weighted_flows = self._flows_in(node, weights=[])
        if weighted_flows is None:
            return self._tally_flows(self._formula.parts[node.id].source)
        return self._add_tally(weighted_flows)

    def _rewrite(self, node: ast.expr) -> ast.expr:
        """The same part of the formula, with tallies wherever they can be used."""
        if not self._uses(node, self._daily_names) or not self._uses(node, self._flow_positions):
            return node
        node = self._expanded(node)

        # Read the node as a product, and sort its factors.
        weights: _Factors = []
        with_flows: _Factors = []
        others: _Factors = []
        for factor, in_numerator in self._expanded_factors(node):
            if self._uses(factor, self._flow_positions):
                with_flows.append((factor, in_numerator))
            elif self._is_daily_weight(factor):
                weights.append((factor, in_numerator))
            else:
                others.append((factor, in_numerator))

        weighted_flows = self._flows_in_only_factor(with_flows, weights) if weights else None
        if weighted_flows is None:
            for weight, _ in weights:
                used = [name for name in self._daily_names if self._uses(weight, [name])]
                self.left_outside += used
            # This is not a covariate times flows, but one of its operands may be.
            return _with_operands_changed(node, self._rewrite)

        outside_tally = [(self._rewrite(factor), in_numerator) for factor, in_numerator in others]
        tally = self._add_tally(weighted_flows)
        tally_in_numerator = (tally, True)
        return product_of([tally_in_numerator, *outside_tally])

    def _as_formula(self, source: ast.expr) -> Expression:
        return self._formula.rewritten(source, self._formula.parts, self._state_names)

    def _uses(self, node: ast.expr, names: Collection[str]) -> bool:
        """Whether the node, or a named part in it, uses any of these names."""
        return any(normalised_name(name) in names for name in self._as_formula(node).names)

    def _is_daily_weight(self, node: ast.expr) -> bool:
        return self._uses(node, self._daily_names) and not self._uses(node, self._time_varying)

    def _expanded(self, node: ast.expr) -> ast.expr:
        """The node itself, or its definition if it is a named part or a sum over groups."""
        match node:
            case ast.Name(name) if name in self._formula.parts:
                return self._expanded(self._formula.parts[name].source)
            case ast.Call(ast.Name("positive_part"), [count]):
                if self._uses(count, self._flow_positions):  # a flow's count is never negative
                    return self._expanded(count)
            case ast.Call(ast.Name("dot"), [ast.Tuple(weights), ast.Tuple(terms)]):
                return _sum_of_products(weights, terms)
        return node

    def _expanded_factors(self, node: ast.expr, in_numerator: bool = True) -> _Factors:
        """The factors of a product. A named part with a covariate or a flow in it is split too."""
        covariates_and_flows = {*self._daily_names, *self._flow_positions}
        factors: _Factors = []
        for factor, factor_in_numerator in factors_of(node, in_numerator):
            is_part = isinstance(factor, ast.Name) and factor.id in self._formula.parts
            if is_part and self._uses(factor, covariates_and_flows):
                factors += self._expanded_factors(self._expanded(factor), factor_in_numerator)
            else:
                factors.append((factor, factor_in_numerator))
        return factors

    def _flows_in(self, node: ast.expr, weights: _Factors) -> _WeightedFlows | None:
        """The flows and their weights, if `node` is nothing but a weighted sum of flows.

        `weights` are the factors by which the whole node is multiplied.
        """
        node = self._expanded(node)
        match node:
            case ast.Name(name) if name in self._flow_positions:
                return [(self._flow_positions[name], weights)]
            case ast.BinOp(left, ast.Add(), right):
                left_flows = self._flows_in(left, weights)
                right_flows = self._flows_in(right, weights)
                if left_flows is not None and right_flows is not None:
                    return left_flows + right_flows
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                varying: _Factors = []
                all_weights = list(weights)
                for factor, in_numerator in factors_of(node):
                    if self._uses(factor, self._time_varying):
                        varying.append((factor, in_numerator))
                    else:
                        all_weights.append((factor, in_numerator))
                return self._flows_in_only_factor(varying, all_weights)
        return None

    def _flows_in_only_factor(self, factors: _Factors, weights: _Factors) -> _WeightedFlows | None:
        """The same for some factors. A product of flows, or a division by one, is not a sum."""
        if len(factors) != 1:
            return None
        factor, in_numerator = factors[0]
        if not in_numerator:
            return None
        return self._flows_in(factor, weights)

    def _with_daily_names(self, node: ast.expr) -> ast.expr:
        """The same part of the formula, with each covariate's daily values in its place."""
        if not self._uses(node, self._daily_names):
            return node
        node = self._expanded(node)
        if isinstance(node, ast.Name):
            return ast.Name(self._daily_names[node.id])
        return _with_operands_changed(node, self._with_daily_names)

    def _add_tally(self, weighted_flows: _WeightedFlows) -> ast.expr:
        """Add a tally, unless an equal one is there already, and return its name as a node."""
        terms = []
        texts = []
        products: list[ast.expr] = []
        for flow, factors in weighted_flows:
            all_factors = factors + self._common_factors
            product = product_of(all_factors) if all_factors else ast.Constant(1.0)
            weight = self._with_daily_names(product)
            flow_name = ast.Name(normalised_name(self._flow_names[flow]))
            products.append(ast.BinOp(weight, ast.Mult(), flow_name))
            texts.append(f"{ast.unparse(weight)} * flow {flow}")
            terms.append(TallyTerm(flow, self._as_formula(weight)))

        # The name spells out the sum. A forecast finds a filter's tallies by their names.
        name = f"tally {self._series}: {' + '.join(texts)}"
        if all(tally.name != name for tally in self.tallies):
            weighted_sum = self._as_formula(joined(ast.Add(), products))
            self.tallies.append(Tally(name, self._series, terms, weighted_sum))
        return ast.Name(name)


def _sum_of_products(weights: list[ast.expr], terms: list[ast.expr]) -> ast.expr:
    pairs = zip(weights, terms, strict=True)
    products = [ast.BinOp(weight, ast.Mult(), term) for weight, term in pairs]
    return joined(ast.Add(), products)


def _with_operands_changed(node: ast.expr, change: Callable[[ast.expr], ast.expr]) -> ast.expr:
    """A copy of the node in which each operand has been changed."""
    changed = copy.copy(node)
    for field, value in ast.iter_fields(node):
        if isinstance(value, ast.expr) and field != "func":  # a function's name is no operand
            setattr(changed, field, change(value))
        elif isinstance(value, list):
            items = [change(item) if isinstance(item, ast.expr) else item for item in value]
            setattr(changed, field, items)
    return changed
