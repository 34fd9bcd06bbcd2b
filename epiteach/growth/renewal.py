"""The renewal equation run forwards, to simulate cases. `instantaneous.py` runs it backwards."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.growth.intervals import Empirical, Interval, as_interval, with_lag_0_moved_to_1
from epiteach.growth.reproduction import check_r0
from epiteach.sampling.checking import Seed, count_that_fits, whole

HOURS_IN_DAY = 24
MOST_WEIGHT_AT_LAG_0 = 0.01  # with more than this, an interval is too short for daily steps
MOST_CASES = 1e15  # that may be expected in one step
BYTES_FOR_STEP = 24


def simulate_renewal(
    r0: ArrayLike,
    interval: Interval | ArrayLike,
    days: int,
    initial: int = 10,
    population: int | None = None,
    rng: Seed = None,
) -> pd.Series:
    """Simulate new infections, with mean R0 * sum(w[lag] * cases[t - lag]) on day t.

    Parameters
    ----------
    r0
        A reproduction number, or one for each day.
    interval
        One of `et.intervals`, or weights by lag in days, with ``weights[0]`` for lag 0. A shape
        with over 1% of its weight at lag 0 is simulated hour by hour, and summed into days.
    days
        How many days to return, counting day 0.
    initial
        How many people are infected on day 0.
    population
        If given, susceptible people run out. Otherwise counts are Poisson, without limit.
    rng
        A seed, or a NumPy Generator.

    Returns
    -------
    Series
        The new infections on each day.
    """
    weights, steps_per_day = _weights_by_step(as_interval(interval))
    rng = np.random.default_rng(rng)
    days = count_that_fits(days, "days", bytes_each=BYTES_FOR_STEP * steps_per_day)
    initial = whole(initial, "initial")
    r0_by_day = _r0_by_day(r0, days)
    if population is not None:
        population = whole(population, "population")
        if initial > population:
            raise ValueError(f"initial ({initial}) cannot exceed the population ({population}).")

    step_count = 1 + (days - 1) * steps_per_day  # day 0 has a single step
    cases = np.zeros(step_count, dtype=np.int64)
    cases[0] = initial
    ever_infected = initial
    for t in range(1, step_count):
        day = math.ceil(t / steps_per_day)
        cases_by_lag = cases[t::-1][: len(weights)]
        infectiousness = weights[: len(cases_by_lag)] @ cases_by_lag
        expected = r0_by_day[day] * infectiousness
        if population is not None:
            risk = -np.expm1(-expected / population)  # 1 - exp(-x), without losing digits
            cases[t] = rng.binomial(population - ever_infected, risk)
            ever_infected += cases[t]
        elif expected < MOST_CASES:
            cases[t] = rng.poisson(expected)
        else:
            raise ValueError(
                f"Cases pass 1e15 on day {day}. Simulate fewer days, or give a population."
            )

    after_day_0 = cases[1:].reshape(-1, steps_per_day).sum(axis=1)
    daily = np.r_[initial, after_day_0]
    return pd.Series(daily, index=pd.RangeIndex(days, name="day"), name="cases")


def _r0_by_day(r0: ArrayLike, days: int) -> np.ndarray:
    values = check_r0(r0)
    if values.shape not in ((), (days,)):
        raise ValueError(f"r0 must be one number, or one for each of the {days} days.")
    return np.broadcast_to(values, days)


def _weights_by_step(interval: Interval) -> tuple[np.ndarray, int]:
    """Weights by lag, with none at lag 0, and how many of their steps make a day."""
    if isinstance(interval, Empirical):
        weights = interval.weights()
        if weights[0] > 0:
            raise ValueError(
                f"weights[0] is {weights[0]:.3g}, but it stands for lag 0, and in daily steps "
                "nobody infects on the day of their own infection. If your weights start at lag 1, "
                "put a 0 in front. Otherwise give a shape, such as et.intervals.Gamma(2, 1.5)."
            )
        return weights, 1

    interval.warn_if_negative()
    weight_at_lag_0 = interval.shares(step=1.0)[0]
    if weight_at_lag_0 <= MOST_WEIGHT_AT_LAG_0:
        return interval.weights(), 1
    hourly = interval.shares(step=1 / HOURS_IN_DAY)
    return with_lag_0_moved_to_1(hourly), HOURS_IN_DAY
