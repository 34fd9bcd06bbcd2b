"""Read and test the learner's problem, posterior, plot and sentence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import epiteach as et
from epiteach.lessons.exercises import Mistake, mismatch, numbers
from epiteach.lessons.practical12 import check_reference as reference
from epiteach.lessons.practical12.check_reference import Rng, Weighted
from epiteach.lessons.practical12.simulation import DAYS
from epiteach.lessons.reports import labelled_axes, mentions, numbers_in, shows, spreads

ASKED_ESS, LEAST_ESS = 400, 200  # grading runs the chains again, and their ESS may then be lower
KNOWN = {"R0": (1.5, 4), "rho": (0.25, 0.75)}  # from earlier outbreaks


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


def judge_plot(plot: Any, trusted: pd.Series, paths: pd.DataFrame) -> None:
    """Insist on the reports, and on a band for the hidden infections."""
    if plot is ...:
        raise Mistake("")
    panels = labelled_axes(plot, "`my_plot`")
    if not shows(panels, trusted):
        raise Mistake("`my_plot` should show the reports, as points or bars.")

    def has_band(column: str) -> bool:
        right = paths[column].unstack().quantile([0.025, 0.975]).to_numpy()
        for edges in spreads(panels):
            places = np.linspace(0, 1, len(edges[0]))
            drawn = [np.interp(np.linspace(0, 1, DAYS), places, edge) for edge in edges]
            if np.abs(drawn - right).mean() < 0.1 * np.diff(right, axis=0).mean():
                return True
        return False

    new = next((name for name in paths.columns if name.startswith("S_to_")), paths.columns[-2])
    if not has_band(new):
        if "I" in paths and has_band("I"):
            raise Mistake("Your band shows the number ill, `I`. New infections are `S_to_I`.")
        raise Mistake(
            "`my_plot` needs a band from the 2.5% to the 97.5% quantile of each day's new "
            "infections in `post.paths`, whether they were reported or not."
        )


def judge_sentence(sentence: Any, post: et.Posterior) -> list[tuple[float, float]]:
    """The numbers in a sentence, if it reports this posterior."""
    if sentence is ...:
        raise Mistake("")
    found = numbers_in(sentence, "`sentence`")
    if len(found) > 24:
        raise Mistake("`sentence` holds too many numbers. Keep those that the reader needs.")
    for name in KNOWN:
        if part := left_out(found, name, Weighted.equally(post.draws[name])):
            raise Mistake(
                f"`sentence` should give {part} from `post`, to two significant figures or more."
            )
    if not any(value in (95, 0.95) for value, _ in found):
        raise Mistake("Say in `sentence` that the intervals are 95% intervals.")
    return found


def left_out(found: list[tuple[float, float]], name: str, x: Weighted) -> str:
    """What a sentence lacks about one parameter. A share may be given as a percentage."""
    error = 5 * x.sd * np.sqrt(1 / LEAST_ESS + 1 / max(x.ess, 100))

    def has(value: float, slack: float) -> bool:
        scales = (1, 100) if name == "rho" else (1,)
        return any(mentions(found, scale * value, scale * slack) for scale in scales)

    if not any(has(centre, error) for centre in (x.mean, x.quantile(0.5))):
        return f"the mean or median of `{name}`"
    if not any(all(has(end, 2.2 * error) for end in ends) for ends in x.intervals()):
        return f"both ends of the 95% interval of `{name}`"
    return ""
