"""What the checks hold answers against: all is worked out on grids, from the survey alone."""

import random
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from epiteach.lessons.exercises import Mistake
from epiteach.lessons.practical04.simulation import SNAGS, affected, chance
from epiteach.lessons.stages import cached_by_data
from epiteach.sampling.grid import GridPosterior, grid_posterior
from epiteach.sampling.priors import Prior, as_prior


def log_likelihood(force: Any, sensitivity: Any, table: pd.DataFrame, snag: Any = None) -> Any:
    """The binomial log-likelihood without its constant, at numbers or at arrays of them."""
    tested, positive = table["tested"].to_numpy(), table["positive"].to_numpy()
    force, sensitivity = np.asarray(force)[..., None], np.asarray(sensitivity)[..., None]
    p = chance(table.index.to_numpy(), force, sensitivity, snag)
    return np.sum(positive * np.log(p) + (tested - positive) * np.log1p(-p), axis=-1)


@cached_by_data
def diagnosis(table: pd.DataFrame) -> tuple[str, int]:
    """The snag under which the survey is most probable."""
    grid = np.meshgrid(np.linspace(0.03, 0.11, 41), np.linspace(0.8, 0.99, 39))
    return max(SNAGS, key=lambda snag: logsumexp(log_likelihood(grid[0], grid[1], table, snag)))


def without(table: pd.DataFrame, kind: str, age: float) -> pd.DataFrame:
    """The rows that a snag leaves sound."""
    return table[~affected(table.index, kind, age)]


@cached_by_data
def posterior(table: pd.DataFrame, force_prior: Any, sensitivity_prior: Any) -> GridPosterior:
    """The posterior under the learner's priors, on a grid that closes in on it."""

    def logp(force: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
        prior = force_prior.logpdf(force) + sensitivity_prior.logpdf(sensitivity)
        return prior + log_likelihood(force, sensitivity, table)

    axes = {"force": np.geomspace(0.002, 200, 121), "sensitivity": np.linspace(0.05, 1 - 1e-6, 121)}
    for _ in range(2):
        density = grid_posterior(logp, **axes).density
        likely = np.nonzero(density > 1e-7 * density.max())
        axes = {
            name: np.geomspace(axis[max(at.min() - 1, 0)], axis[min(at.max() + 1, 120)], 121)
            for (name, axis), at in zip(axes.items(), likely, strict=True)
        }
    return grid_posterior(logp, **axes)


def read_prior(prior: Any, name: str) -> Prior:
    """The learner's prior for "force" or "sensitivity", which may be one of SciPy's."""
    try:
        return as_prior(prior, name)
    except (TypeError, ValueError):
        advice = f"`{name}_prior` should be a prior, like `et.priors.Uniform(0, 1)`."
        raise Mistake(advice) from None


def posterior_under(table: pd.DataFrame, force_prior: Any, sensitivity_prior: Any) -> GridPosterior:
    """The posterior under the priors as the learner gave them."""
    force = read_prior(force_prior, "force")
    sensitivity = read_prior(sensitivity_prior, "sensitivity")
    return posterior(table, force, sensitivity)


def run_order(table: pd.DataFrame) -> list[str]:
    """Which fault each of the five unlabelled runs has. It differs from survey to survey."""
    uniform = random.Random(int(table["positive"] @ table["tested"])).random
    return sorted("abcde", key=lambda _: uniform())
