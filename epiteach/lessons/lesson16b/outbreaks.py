"""The simulated outbreak of lesson 16b, in which Rt falls in one step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.engine.renewal_loop import fill_earlier_days, growth_rate, renew
from epiteach.growth.intervals import Gamma

GENERATION = Gamma(mean=5, sd=2).weights()
DELAY = Gamma(mean=7, sd=3).weights()
WEEKDAY = np.array([1.25, 1.15, 1.1, 1.05, 1.0, 0.75, 0.7])  # from Monday. Their mean is 1
COMPLETE = [0.2, 0.5, 0.8]  # from the last day backwards
SIZE = 100  # of the reports' negative binomial
ON_DAY_0 = 200  # infections

DAYS = pd.date_range("2024-01-01", periods=70, name="date")  # ten weeks from a Monday
LOCKDOWN = pd.Timestamp("2024-02-05")
RT_BEFORE = 1.4
RT_AFTER = 0.8


class Outbreak(NamedTuple):
    """What happened on each day, and what was reported."""

    rt: pd.Series
    infections: pd.Series
    reports: pd.Series


def infections_and_arrivals(
    rt: np.ndarray, delay: np.ndarray, on_day_0: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's infections, and the reports that are due on it after the delay."""
    earlier_days = max(len(GENERATION), len(delay))
    infections = np.empty(earlier_days + len(rt))
    growth, _ = growth_rate(rt[0], GENERATION)
    fill_earlier_days(on_day_0, growth, infections[:earlier_days])
    renew(rt, GENERATION, infections, infectiousness=np.empty(len(rt)))
    arrivals = np.convolve(infections, delay)[: len(infections)]
    return infections[earlier_days:], arrivals[earlier_days:]


def simulated(lockdown: pd.Timestamp = LOCKDOWN, last_days_rt: float = RT_AFTER) -> Outbreak:
    """The outbreak, with the same noise whatever the arguments are.

    Parameters
    ----------
    lockdown
        The first day of the lower Rt.
    last_days_rt
        Rt on the last four days.
    """
    from scipy.stats import nbinom

    rt = np.where(lockdown <= DAYS, RT_AFTER, RT_BEFORE)
    rt[-4:] = last_days_rt
    infections, arrivals = infections_and_arrivals(rt, DELAY, ON_DAY_0)
    expected = arrivals * WEEKDAY[DAYS.day_of_week]
    expected[-len(COMPLETE) :] *= COMPLETE[::-1]

    # Each report is a fixed quantile of its distribution, so that two outbreaks can be compared.
    # NumPy promises that this older generator's numbers will never change.
    levels = np.random.RandomState(16).random_sample(len(DAYS))
    reports = nbinom.ppf(levels, SIZE, SIZE / (SIZE + expected))
    return Outbreak(pd.Series(rt, DAYS), pd.Series(infections, DAYS), pd.Series(reports, DAYS))
