"""Lesson 14's simulated outbreak, and the earlier answer that it compares England's with."""

from pathlib import Path

import pandas as pd

import epiteach as et
from epiteach.sampling.checking import Seed


def lockdown_data() -> pd.DataFrame:
    """Daily cases for 130 days, and the positives among 775 people tested on day 96."""
    return pd.read_csv(Path(__file__).with_name("lockdown.csv"), index_col="day")


def rt_of_lesson_12(rng: Seed = None) -> pd.Series:
    """England's smoothed Rt by week in lesson 12's model, at the posterior mean found there."""
    problem = et.Problem(
        et.models.seair(),
        {"S": 56e6 - 3_450_000, "E": 25_000, "I": 25_000, "R": 3_400_000},
        et.weekly_totals(et.datasets.england_covid()["2020-08-31":"2021-03-21"]),
        et.observe.LogNormal("r * E_to_I", sigma="tau"),
        covariates=et.datasets.england_covariates(),
    )
    theta = {"p": 0.8, "q": 0.1, "d": 0.002, "r": 0.4, "alpha": 0.195, "gamma": 0.133, "tau": 0.09}
    theta |= {"theta": 0.155, "sigma": 0.056, "b0": -0.81, "b1": -0.18, "b2": 0.66}
    paths = et.particle_filter(problem, theta, 2000, 1, "euler", rng).paths(500)
    return problem.model.rt({}, paths.assign(**theta)).groupby("time").median()
