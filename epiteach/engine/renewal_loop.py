"""The two loops of lesson 16b: the renewal equation, and the delay from infection to report.

They are the only such loops that a fit runs. `@register_jitable` only allows them to be compiled,
so read it all as plain Python. Every array of weights is by lag in days, starting from lag 0.

Both loops look back in time. So an array of infections begins with some *earlier days*, at least
as many as the longest lag.
"""

import math

import numpy as np
from numba.extending import register_jitable

MOST_NEWTON_STEPS = 100
GROWTH_TOLERANCE = 1e-9  # after a step of Newton's method this short, the next would change nothing


@register_jitable
def renew(
    rt: np.ndarray, weights: np.ndarray, infections: np.ndarray, infectiousness: np.ndarray
) -> None:
    """Fill in the last days of `infections`, one for each entry of `rt`, by the renewal equation.

    The `weights` are those of the generation interval. A day's *infectiousness* is the weighted sum
    of the infections before it. It is recorded too, because the gradient needs it.
    """
    earlier_days = len(infections) - len(rt)
    longest_lag = len(weights) - 1
    oldest_first = weights[:0:-1]  # from the longest lag down to lag 1
    for day in range(len(rt)):
        today = earlier_days + day
        recent = infections[today - longest_lag :]
        total = 0.0
        for k in range(longest_lag):
            total += oldest_first[k] * recent[k]
        infectiousness[day] = total

        # With weight at lag 0, today's infections are on both sides of the equation:
        #     infections = rt * (total + weights[0] * infections)
        # We solve that for the infections. Without such weight, the multiplier is simply rt.
        multiplier = rt[day] / (1 - rt[day] * weights[0])
        infections[today] = multiplier * total


@register_jitable
def convolve(infections: np.ndarray, delay: np.ndarray, reports: np.ndarray) -> None:
    """Fill in the `reports` that are expected on the last days of `infections`.

    The share `delay[lag]` of each day's infections is reported `lag` days later.
    """
    earlier_days = len(infections) - len(reports)
    for day in range(len(reports)):
        reports[day] = 0.0
    for lag in range(len(delay)):
        share = delay[lag]
        infected_then = infections[earlier_days - lag :]  # `lag` days before each day of reports
        for day in range(len(reports)):
            reports[day] += share * infected_then[day]


@register_jitable
def fill_earlier_days(on_day_0: float, growth: float, earlier: np.ndarray) -> None:
    """Fill `earlier` with infections that grow at this rate, and end with those of day 0."""
    one_day_back = math.exp(-growth)
    infections = on_day_0
    for day in range(len(earlier) - 1, -1, -1):
        earlier[day] = infections
        infections *= one_day_back


@register_jitable
def growth_rate(rt: float, weights: np.ndarray) -> tuple[float, float]:
    """The growth rate G that a constant `rt` leads to, and the derivative of G by log(rt).

    G solves lesson 06's equation, rt * M(-G) = 1. We take its log, and use Newton's method.
    """
    growth = 0.0
    mean_lag = 1.0
    for _ in range(MOST_NEWTON_STEPS):
        mgf = 0.0  # M(-G), the sum of weights[lag] * exp(-G * lag)
        sum_of_lags = 0.0
        one_day_back = math.exp(-growth)
        discount = 1.0
        for lag in range(len(weights)):
            mgf += weights[lag] * discount
            sum_of_lags += lag * weights[lag] * discount
            discount *= one_day_back

        mean_lag = sum_of_lags / mgf  # which is minus the slope of log M(-G)
        step = math.log(rt * mgf) / mean_lag
        growth += step
        if abs(step) < GROWTH_TOLERANCE:
            break
    return growth, 1 / mean_lag
