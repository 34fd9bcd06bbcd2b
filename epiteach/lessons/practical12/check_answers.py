"""Read and test the learner's problem, diagnosis and posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import epiteach as et
from epiteach.lessons.exercises import Mistake, mismatch, numbers
from epiteach.lessons.practical12 import check_reference as reference
from epiteach.lessons.practical12.check_reference import Rng, Weighted
from epiteach.lessons.practical12.simulation import DAYS

ASKED_ESS, LEAST_ESS = 400, 200  # grading runs the chains again, and their ESS may then be lower
KNOWN = {"R0": (1.5, 4), "rho": (0.25, 0.75)}  # from earlier outbreaks
USUAL_PRIORS = {"R0": et.priors.LogNormal(np.log(2.5), 0.4), "rho": et.priors.Beta(2, 2)}
_END_ERROR = 2.2  # the Monte Carlo error of an interval's end, as a multiple of the mean's


def judge_model(problem: Any, data: pd.Series) -> None:
    """Insist that a problem is the ship's model, with these data."""
    if not isinstance(problem, et.Problem):
        raise Mistake(f"`problem` should be an `et.Problem`, but is a `{type(problem).__name__}`.")
    if set(problem.priors) != set(KNOWN):
        raise Mistake('`problem` needs priors for `"R0"` and `"rho"`, and for nothing else.')
    y = np.ravel(problem.data).astype(float)  # it may have lost its bad days already
    if len(y) != DAYS or np.isnan(y).sum() > 6 or not np.all((y == data) | np.isnan(y)):
        raise Mistake("The data of `problem` should be `reports`. Run this stage's cell again.")
    for theta in ({"R0": 2.5, "rho": 0.5}, {"R0": 1.2, "rho": 0.9}, {"R0": 5, "rho": 0.3}):
        right, found = reference.ode_loglik(y, *theta.values()), problem.loglik(theta)
        if not np.isclose(found, right, rtol=2e-3):
            raise Mistake(
                f"`problem` is not yet this model. "
                f"{mismatch(f'problem.loglik({theta})', right, found)} Look at its two rates, its "
                "start, and the mean of its Poisson reports."
            )


def about_ranges(priors: Mapping[str, Any], rng: Rng) -> str:
    """What is wrong with the ranges that the priors cover, if anything."""
    if priors["R0"].support[0] < 0 or priors["rho"].support[0] < 0 or priors["rho"].support[1] > 1:
        return "Your priors allow impossible values. `R0` is positive, and `rho` is from 0 to 1."
    for name, (low, high) in KNOWN.items():
        draws = priors[name].sample(20_000, rng)
        if min(np.mean(draws <= low), np.mean(draws >= high)) < 0.018:
            ends = np.quantile(draws, [0.025, 0.975])
            return (
                f"The central 95% of your prior for `{name}` runs from {ends[0]:.2f} to "
                f"{ends[1]:.2f}. It should cover {low} to {high}."
            )
    return ""


def alike(records: np.ndarray, right: np.ndarray) -> bool:
    """Kolmogorov-Smirnov tests of three summaries, with room for the binomial steps' error."""
    from scipy import stats

    limit = 2.6 * np.sqrt(1 / len(records) + 1 / len(right)) + 0.03
    summaries = ([x.sum(axis=1), x.max(axis=1), x[:, :5].sum(axis=1)] for x in (records, right))
    return bool(stats.ks_2samp(*summaries, axis=1, method="asymp").statistic.max() <= limit)


def read_days(bad_days: Any) -> tuple[int, ...]:
    """The learner's bad days, in order."""
    days = numbers(list(bad_days) if isinstance(bad_days, set) else bad_days, "`bad_days`")
    if not np.isin(days, np.arange(1, DAYS + 1)).all():
        raise Mistake(f"`bad_days` should be a list of day numbers, from 1 to {DAYS}.")
    return tuple(np.unique(days).astype(int).tolist())


def judge_form(post: Any, particles: float | None = None) -> None:
    """Insist on a result of `pmcmc`, and on its settings if `particles` is given."""
    if not isinstance(post, et.Posterior) or post.paths is None or set(KNOWN) - set(post.draws):
        raise Mistake("`post` should be what `et.pmcmc` returns, with draws of `R0` and `rho`.")
    if particles and post.info["particles"] != particles:
        raise Mistake(
            f"`post` was made with {post.info['particles']} particles, not {particles:g}."
        )
    if particles and len(post.draws["R0"]) < 4:
        raise Mistake("`post` should have four chains.")


def judge_draws(table: pd.DataFrame, right: Mapping[str, Weighted]) -> None:
    """Insist that a posterior's summary agrees with the check's own draws."""
    for name, x in right.items():
        mean = table["mean"][name]
        sd = table["sd"][name]
        error = np.sqrt(1 / LEAST_ESS + 1 / x.ess)
        # With a wild report left in, the check's own draws are too few to judge by.
        if x.ess > 50 and max(abs(mean - x.mean) / x.sd, abs(np.log(sd / x.sd))) > 5 * error:
            raise Mistake(
                f"With your priors and `bad_days` missing, `{name}` should have a mean near "
                f"{x.mean:.2f} and an sd near {x.sd:.2f}. Yours are {mean:.2f} and {sd:.2f}. "
                "Set those days to NaN, and keep their rows."
            )


def new_infections(post: Any) -> np.ndarray:
    """The hidden new infections by (path, day), whatever the compartment of the ill is called."""
    columns = post.paths.columns
    name = next((name for name in columns if name.startswith("S_to_")), columns[-2])
    return post.paths[name].unstack().to_numpy()


def right_posterior(data: pd.Series, problem: Any, rng: Rng) -> dict[str, Weighted]:
    """The posterior without the faulty days. It has the learner's priors, if those are sound."""
    priors = USUAL_PRIORS if about_ranges(problem.priors, rng) else problem.priors
    return reference.posterior(data, reference.diagnose(data).days, priors)


def _slack(x: Weighted) -> float:
    """Five Monte Carlo errors of the difference between a learner's mean and that of `x`."""
    return float(5 * x.sd * np.sqrt(1 / LEAST_ESS + 1 / max(x.ess, 100)))


def agrees(post: et.Posterior, right: Mapping[str, Weighted]) -> bool:
    """Whether a posterior has the right means and 95% intervals, within Monte Carlo error."""
    tails = [0.025, 0.975]
    for name, x in right.items():
        draws = post.draws[name]
        if abs(draws.mean() - x.mean) > _slack(x):
            return False
        if np.abs(np.quantile(draws, tails) - x.quantile(tails)).max() > _END_ERROR * _slack(x):
            return False
    return True
