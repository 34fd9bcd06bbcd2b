"""The renewal equation run forwards, to simulate cases. `instantaneous.py` runs it backwards."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.growth.intervals import Empirical, Interval, as_interval
from epiteach.growth.reproduction import check_r0
from epiteach.sampling.checking import Seed, how_many, whole

FINE = 24  # steps a day, for an interval that is often shorter than a day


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
        How many days to return, counting day 0, on which `initial` people are infected.
    population
        If given, susceptible people run out. Otherwise counts are Poisson, without limit.
    """
    (weights, steps), rng = _weights(as_interval(interval)), np.random.default_rng(rng)
    days = how_many(days, "days", bytes_each=24 * steps)
    initial = whole(initial, "initial")
    reproduction = check_r0(r0)
    if reproduction.shape not in ((), (days,)):
        raise ValueError(f"r0 must be one number, or one for each of the {days} days.")
    reproduction = np.broadcast_to(reproduction, days)
    if population is not None:
        population = whole(population, "population")
        if initial > population:
            raise ValueError(f"initial ({initial}) cannot exceed the population ({population}).")

    cases = np.zeros((days - 1) * steps + 1, np.int64)  # day 0 has a single step
    cases[0] = infected = initial
    for t in range(1, len(cases)):
        day, recent = -(-t // steps), cases[t::-1][: len(weights)]
        expected = reproduction[day] * (weights[: len(recent)] @ recent)
        if population is not None:
            cases[t] = rng.binomial(population - infected, -np.expm1(-expected / population))
            infected += cases[t]
        elif expected < 1e15:
            cases[t] = rng.poisson(expected)
        else:
            raise ValueError(
                f"Cases pass 1e15 on day {day}. Simulate fewer days, or give a population."
            )
    daily = np.r_[initial, cases[1:].reshape(-1, steps).sum(axis=1)]
    return pd.Series(daily, pd.RangeIndex(days, name="day"), name="cases")


def _weights(interval: Interval) -> tuple[np.ndarray, int]:
    """Weights by lag, with none at lag 0, and how many of their steps make a day."""
    if isinstance(interval, Empirical):
        if (weights := interval.weights())[0] > 0:
            raise ValueError(
                f"weights[0] is {weights[0]:.3g}, but it stands for lag 0, and in daily steps "
                "nobody infects on the day of their own infection. If your weights start at lag 1, "
                "put a 0 in front. Otherwise give a shape, such as et.intervals.Gamma(2, 1.5)."
            )
        return weights, 1
    interval.warn_if_negative()
    if interval.shares(1.0)[0] <= 0.01:
        return interval.weights(), 1
    weights = interval.shares(1 / FINE)
    weights[:2] = 0, weights[:2].sum()
    return weights, FINE
