"""What the serosurvey's report shows: the fitted curves, and the percentage never infected."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.lessons.exercises import Mistake, numbers
from epiteach.lessons.practical04 import check_reference as reference
from epiteach.lessons.practical04.simulation import AGES, chance

REPORTED_AGE = 20


def read_refit(refit: Any) -> tuple[np.ndarray, np.ndarray]:
    """The draws of the force of infection and of the sensitivity, with the chains joined."""
    draws = numbers(refit, "`refit`")
    if draws.ndim < 2 or draws.shape[-1] != 2 or draws.size == 0:
        raise Mistake(f"`refit` should have the shape (chain, draw, 2), but has {draws.shape}.")
    force, sensitivity = draws.reshape(-1, 2).T
    return force, sensitivity


def share_positive(table: pd.DataFrame) -> np.ndarray:
    """The share of each age group that tested positive."""
    return (table["positive"] / table["tested"]).to_numpy()


def curves(refit: Any) -> np.ndarray:
    """The chance of a positive test, by (draw, age)."""
    force, sensitivity = read_refit(refit)
    return chance(AGES, force[:, np.newaxis], sensitivity[:, np.newaxis])


def percent_at_risk(force: Any) -> np.ndarray:
    """The percentage of 20-year-olds who have never been infected, for each draw."""
    return 100 * np.exp(-REPORTED_AGE * np.asarray(force))


def right_at_risk(table: pd.DataFrame, force_prior: Any, sensitivity_prior: Any) -> np.ndarray:
    """Draws of that percentage from a fit to the sound age groups, under the learner's priors."""
    sound = reference.without(table, *reference.diagnosis(table))
    posterior = reference.posterior_under(sound, force_prior, sensitivity_prior)
    return percent_at_risk(posterior.sample(20_000, rng=0)["force"])
