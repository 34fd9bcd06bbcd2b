"""The likelihood of a renewal model, and its exact gradient.

The way forwards is `renewal_loop.py` and then `daily_reports.py`. The way back carries adjoints
(see `chain_rule.py`) through the same steps in reverse. So the cost of a gradient is in proportion
to the number of days, however many parameters there are.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine.column_formulas import ColumnFormulas, column_formulas, evaluate, pull_back
from epiteach.engine.compiling import for_python, inlined, kernel
from epiteach.engine.daily_reports import (
    DailyReports,
    back_through_reports,
    daily_reports_of,
    reports_loglik,
)
from epiteach.engine.description import ProblemDescription, RenewalDescription
from epiteach.engine.renewal_loop import fill_earlier_days, growth_rate, renew


class RenewalLikelihood(NamedTuple):
    """A problem's likelihood with working space of its own, in a form that kernels can read."""

    weights: np.ndarray  # of the generation interval
    start: ColumnFormulas  # day 0's infections
    rt: ColumnFormulas  # with a column for each day from day 1
    infectiousness: np.ndarray  # (day from day 1,)
    infectiousness_adjoints: np.ndarray  # the same, followed by a zero for each lag
    growth: np.ndarray  # the two results of `growth_rate`, for the days before day 1
    reports: DailyReports
    value_adjoints: np.ndarray

    @classmethod
    def of(
        cls, renewal: RenewalDescription, problem: ProblemDescription, *, with_gradient: bool
    ) -> Self:
        """Compile the problem's formulas."""
        assert problem.daily is not None
        line = problem.daily.line
        day_edges = line.reports[1:]  # from day 0
        days = len(day_edges) - 1
        lags = len(renewal.weights)
        context = (problem.model, problem.names, line)
        return cls(
            weights=renewal.weights.copy(),
            start=column_formulas(
                problem.start, *context, day_edges[:1], with_gradient=with_gradient
            ),
            rt=column_formulas([renewal.rt], *context, day_edges[1:], with_gradient=with_gradient),
            infectiousness=np.zeros(days),
            infectiousness_adjoints=np.zeros(days + lags),
            growth=np.zeros(2),
            reports=daily_reports_of(problem, with_gradient=with_gradient, model_looks_back=lags),
            value_adjoints=np.zeros(len(problem.names)),
        )

    def log_at(self, values: np.ndarray) -> float:
        """The log-likelihood at these values."""
        return for_python(renewal_loglik)(self, values.copy())


@kernel
def renew_runs(
    rt: np.ndarray, weights: np.ndarray, infections: np.ndarray, work: np.ndarray
) -> None:
    """`renew` for each row of `rt` and of `infections`."""
    for run in range(len(rt)):
        renew(rt[run], weights, infections[run], work)


@kernel
def start_runs(
    on_day_0: np.ndarray, first_rt: np.ndarray, weights: np.ndarray, earlier: np.ndarray
) -> None:
    """Fill each row of `earlier` with one run's infections up to day 0."""
    for run in range(len(on_day_0)):
        growth, _ = growth_rate(first_rt[run], weights)
        fill_earlier_days(on_day_0[run], growth, earlier[run])


@inlined
def _is_possible(on_day_0: float, rt: np.ndarray, weight_at_lag_0: float) -> bool:
    """Whether the equation has a solution. `models/renewal_engine.py` gives the reasons."""
    possible = (on_day_0 >= 0.0) & (rt[0] > 0.0)
    for day in range(len(rt)):
        possible &= (rt[day] >= 0.0) & (rt[day] * weight_at_lag_0 < 1.0)
    return possible


@inlined
def renewal_loglik(model: RenewalLikelihood, values: np.ndarray) -> float:
    """The log-likelihood at these values."""
    evaluate(model.start, values)
    evaluate(model.rt, values)
    on_day_0 = model.start.table[0, 0]
    rt = model.rt.table[0, : model.rt.columns]
    if not _is_possible(on_day_0, rt, model.weights[0]):
        return -math.inf

    infections = model.reports.path[0]
    model.growth[0], model.growth[1] = growth_rate(rt[0], model.weights)
    fill_earlier_days(on_day_0, model.growth[0], infections[: model.reports.day_1])
    renew(rt, model.weights, infections, model.infectiousness)
    return reports_loglik(model.reports, values)


@inlined
def _back_through_renew(model: RenewalLikelihood) -> None:
    """Fill in the adjoints of each day's Rt and infectiousness, from the last day to the first."""
    weights = model.weights
    rt = model.rt.table[0]
    rt_adjoints = model.rt.adjoints[0]
    from_reports = model.reports.path_adjoints[0, model.reports.day_1 :]
    longest_lag = len(weights) - 1
    for day in range(model.rt.columns - 1, -1, -1):
        # A day's infections matter for their own reports, and for later days' infectiousness.
        later_adjoints = model.infectiousness_adjoints[day:]
        adjoint = from_reports[day]
        for k in range(longest_lag):
            lag = np.uint64(longest_lag - k)  # unsigned, so that Numba tests for no negative index
            adjoint += weights[lag] * later_adjoints[lag]

        same_day = 1 / (1 - rt[day] * weights[0])
        later_adjoints[0] = adjoint * (rt[day] * same_day)
        rt_adjoints[day] = adjoint * model.infectiousness[day] * same_day * same_day


@inlined
def _back_through_earlier_days(model: RenewalLikelihood) -> None:
    """Find the adjoint of day 0's infections, and add to that of day 1's Rt."""
    weights = model.weights
    day_0 = model.reports.day_1 - 1
    growth, growth_by_log_rt = model.growth[0], model.growth[1]
    one_day_back = math.exp(-growth)

    start_adjoint = 0.0
    growth_adjoint = 0.0
    share_of_day_0 = 1.0
    for days_back in range(day_0 + 1):
        adjoint = model.reports.path_adjoints[0, day_0 - days_back]
        for i, weight in enumerate(weights[days_back + 1 :]):  # day 1 is at i = 0
            adjoint += weight * model.infectiousness_adjoints[i]
        start_adjoint += adjoint * share_of_day_0
        growth_adjoint -= adjoint * days_back * model.reports.path[0, day_0 - days_back]
        share_of_day_0 *= one_day_back

    model.start.adjoints[0, 0] = start_adjoint
    model.rt.adjoints[0, 0] += growth_adjoint * growth_by_log_rt / model.rt.table[0, 0]


@inlined
def back_through_renewal(model: RenewalLikelihood, values: np.ndarray) -> None:
    """After `renewal_loglik`, put its derivative by each of the values in `value_adjoints`."""
    for k in range(len(values)):
        model.value_adjoints[k] = 0.0
    back_through_reports(model.reports, values, model.value_adjoints)
    _back_through_renew(model)
    _back_through_earlier_days(model)
    pull_back(model.rt, values, model.value_adjoints)
    pull_back(model.start, values, model.value_adjoints)
