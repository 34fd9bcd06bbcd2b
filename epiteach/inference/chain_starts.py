"""Choose where a problem's chains start, and check afterwards that they visited every peak.

`peak_search.py` finds the peaks. As there, points are on the chain's scale, unless they are called
natural.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference.impossible import why_impossible
from epiteach.inference.peak_search import (
    DRAWS_AT_SECOND_TRY,
    SIMILAR_MASS,
    Site,
    peaks,
    prior_draws,
)
from epiteach.inference.preparation import Prepared
from epiteach.inference.smoothness import why_no_gradient
from epiteach.models.parameters import as_dict, values_in_order, with_formula_spelling
from epiteach.models.sources import offers_of_values
from epiteach.sampling.checking import warn_user
from epiteach.sampling.curvature import widths
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.posterior import Posterior

MANY_PARAMETERS = 10  # with this many, any search for peaks follows the gradient if it can
POINTS_AROUND_A_PEAK = 12  # at which a quicker solver is tried


class ChainStart(NamedTuple):
    """Where one chain starts, the site that it starts near, and its own random numbers."""

    point: np.ndarray
    site: Site
    rng: np.random.Generator


def search_target(problem: Prepared, gradients: bool = False) -> PosteriorTarget:
    """The deterministic model's posterior, in which to look for the peaks."""
    has_many_parameters = len(problem.priors) >= MANY_PARAMETERS
    if gradients or (has_many_parameters and why_no_gradient(problem) is None):
        return next(problem.engine.smooth_targets(problem.unknowns))
    return problem.engine.target(problem.unknowns)


def natural_point(target: PosteriorTarget, point: np.ndarray) -> np.ndarray:
    """A point of the chain's scale, on the parameters' own scale."""
    natural, _ = target.to_natural(point)
    return natural


def insist_on_peaks(
    problem: Prepared, target: PosteriorTarget, rng: np.random.Generator
) -> list[Site]:
    """Return the posterior's peaks, or raise an error that says why there are none."""
    found = peaks(target, rng)
    if not found:
        examples = prior_draws(target.unknowns, 50, rng)
        where = f"at any of {DRAWS_AT_SECOND_TRY:,} draws from the priors"
        raise why_impossible(problem, examples, where)
    return found


def site_at_start(problem: Prepared, target: PosteriorTarget, start: Mapping[str, float]) -> Site:
    """The user's own start for the ODE, with the posterior's width there, if it is possible."""
    natural = checked_start(problem, start, method="ode")
    point = target.from_natural(natural)
    if target.logp(point) == -math.inf:
        raise why_impossible(problem, natural[np.newaxis], "at the start that you gave")
    return Site(point, np.diag(widths(target.logp, point) ** 2))


def checked_start(problem: Prepared, start: Mapping[str, float], method: str) -> np.ndarray:
    """The user's own start as a natural point, if the priors and the `method` allow it."""
    as_dict(start, "start", '{"beta": 1.9, "gamma": 0.5}')  # only to refuse what is not a dict
    estimated = with_formula_spelling(problem.priors)
    wanted = replace(
        problem.wanted_names(argument="start"),
        needed=[*problem.used_names, *problem.walks.sd_names],
    )
    known = problem.resolve(offers_of_values(start), wanted, "Add it to start.").values
    for name, value in problem.fixed.items():
        if np.any(known[name] != value):
            warn_user(f"start has a value for {name}, which is not used: it is fixed at {value:g}.")

    natural = values_in_order(estimated, known)
    for (name, prior), value in zip(problem.priors.items(), natural, strict=True):
        low, high = prior.support
        if not low < value < high:
            raise ValueError(
                f"The start {name} = {value:g} is outside the support of its prior, {prior!r}. "
                "Start inside it, or leave start out."
            )
    problem.check_values(problem.unknowns.with_point(natural), method)
    return natural


def share_out(
    target: PosteriorTarget, sites: list[Site], rngs: list[np.random.Generator], *, scattered: bool
) -> list[ChainStart]:
    """A start for each of the chains' `rngs`, at each site in turn or `scattered` around it."""
    starts = []
    for i, rng in enumerate(rngs):
        site = sites[i % len(sites)]
        point = scatter(target, site, rng) if scattered else site.point
        starts.append(ChainStart(point, site, rng))
    return starts


def scatter(target: PosteriorTarget, site: Site, rng: np.random.Generator) -> np.ndarray:
    """A random point about twice as far from the site as a posterior draw would be.

    R-hat needs chains that start far apart. But the density may fall off suddenly, so we try nearer
    and nearer points until it is high enough.
    """
    dim = len(site.point)
    cholesky = np.linalg.cholesky(site.covariance)
    # At twice the usual distance, a normal log density has fallen by about 2 for each parameter.
    lowest_logp = target.logp(site.point) - 10 - 4 * dim
    for scale in 2 * 0.8 ** np.arange(30):
        point = site.point + scale * cholesky @ rng.standard_normal(dim)
        if target.logp(point) > lowest_logp:
            return point
    return site.point


def points_around(
    target: PosteriorTarget, sites: list[Site], rng: np.random.Generator
) -> list[np.ndarray]:
    """Points near each of these peaks, at which a quicker solver can be tried."""
    points = []
    for site in sites:
        points += [scatter(target, site, rng) for _ in range(POINTS_AROUND_A_PEAK)]
    return points


def warn_of_unvisited_peaks(target: PosteriorTarget, found: list[Site], post: Posterior) -> None:
    """Warn if several peaks have similar mass, and some chain never visited one of them."""
    greatest_mass = max((peak.log_mass for peak in found), default=0.0)
    similar = [peak for peak in found if peak.log_mass > greatest_mass - SIMILAR_MASS]
    if len(similar) < 2 or post.info["interrupted"]:
        return

    natural_draws = np.stack([post.draws[name] for name in target.priors], axis=-1)
    draws = target.from_natural(natural_draws)
    if all(_every_chain_visits(peak, draws) for peak in similar):
        return

    shown = "; ".join(_describe(target, peak) for peak in similar[:3])
    warnings.warn(
        f"The posterior seems to have {len(similar)} peaks of like weight ({shown}), and the "
        "chains did not move among them, so the draws do not weigh them rightly. If you know "
        "which is real, rule out the others with the priors. Otherwise report each.",
        ConvergenceWarning,
        stacklevel=3,  # the line that called `fit` or `pmcmc`
    )


def _every_chain_visits(peak: Site, draws: np.ndarray) -> bool:
    """`draws` is by (chain, draw, parameter)."""
    # A typical draw from a normal distribution is sqrt(dim) sds from its centre.
    dim = len(peak.point)
    radius = np.sqrt(dim) + 2
    nearest_of_each_chain = peak.distance(draws).min(axis=1)
    return bool((nearest_of_each_chain < radius).all())


def _describe(target: PosteriorTarget, peak: Site) -> str:
    """Where a peak is, such as "a = 18, b = 0.2"."""
    pairs = zip(target.priors, natural_point(target, peak.point), strict=True)
    return ", ".join(f"{name} = {value:.3g}" for name, value in pairs)
