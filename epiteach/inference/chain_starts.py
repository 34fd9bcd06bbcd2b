"""Find where a problem's chains should start, and how wide their first steps should be."""

import warnings
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epiteach.data.periods import label
from epiteach.engine.ode_target import RTOL, OdeTarget
from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference.preparation import Prepared
from epiteach.models.parameters import as_dict, require, respelt
from epiteach.models.solving import solve
from epiteach.sampling.checking import finite
from epiteach.sampling.curvature import climb, laplace_covariance, widths
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.priors import Prior

CLIMBS = 3  # from the best prior draws, besides two for each parameter


class Site(NamedTuple):
    """A point on the chain's scale, and a guess at the posterior's covariance around it."""

    point: np.ndarray
    covariance: np.ndarray
    height: float = 0.0

    @property
    def mass(self) -> float:
        """The log of the probability under the peak, up to a constant, were it normal."""
        return self.height + np.linalg.slogdet(self.covariance)[1] / 2

    def distance(self, points: np.ndarray) -> np.ndarray:
        """How many sds each point, on the last axis, is from here."""
        gaps = points - self.point
        return np.sqrt(np.abs((gaps @ np.linalg.inv(self.covariance) * gaps).sum(axis=-1)))


def prior_draws(priors: Mapping[str, Prior], n: int, rng: np.random.Generator) -> np.ndarray:
    """Draws from the priors, by (draw, parameter)."""
    return np.stack([prior.sample(n, rng) for prior in priors.values()], axis=-1)


def prior_spread(target: PosteriorTarget, rng: np.random.Generator) -> np.ndarray:
    """Roughly each prior's sd on the chain's scale, but at most 1 on a log or logit scale."""
    points = np.nan_to_num(target.from_natural(prior_draws(target.priors, 200, rng)))
    low, high = np.quantile(points, [0.25, 0.75], axis=0, method="nearest")
    bounded = np.isfinite(target.space.bounds).any(axis=1)
    return np.minimum(high / 1.35 - low / 1.35 + 1e-12, np.where(bounded, 1.0, np.inf))


def best_of_prior(target: PosteriorTarget, n: int, rng: np.random.Generator) -> np.ndarray:
    """The best few of `n` prior draws, then the best at each end of each parameter's prior.

    The best few often lie on the slopes of one peak. There are none if all draws are impossible.
    """
    points = target.from_natural(prior_draws(target.priors, n, rng))
    heights = np.array([target.logp(point) for point in points])
    order = [k for k in np.argsort(-heights) if heights[k] > -np.inf]
    ranks = points.argsort(axis=0).argsort(axis=0)[order] / n
    ends = np.hstack([ranks < 0.2, ranks >= 0.8]).T
    chosen = order[:CLIMBS] + [order[end.argmax()] for end in ends if end.any()]
    return points[list(dict.fromkeys(chosen))]


def peaks(target: OdeTarget, rng: np.random.Generator) -> list[Site]:
    """Climb from prior draws on all sides. Return each distinct peak that rivals the greatest.

    Chains are shared among these peaks, so that R-hat shows a posterior with several.
    """
    dim = len(target.priors)
    points, spread = best_of_prior(target, 100 * dim, rng), prior_spread(target, rng)
    if not len(points):
        points = best_of_prior(target, 2000, rng)
    sites: list[Site] = []
    for point in points:
        _climb_from(target, point, spread, sites)
    if sites:
        best = max(sites, key=lambda site: site.height)
        for twin in _twins(target, best.point):
            if target.logp(twin) > best.height - 50:
                _climb_from(target, twin, spread, sites)
        height, mass = max(site.height for site in sites), max(site.mass for site in sites)
        sites = [
            s
            for s in sites
            if s.height > height - 5 or (s.mass > mass - 3 and s.height > height - 15)
        ]
    return sorted(sites, key=lambda site: -site.height)


def _climb_from(
    target: OdeTarget, point: np.ndarray, spread: np.ndarray, sites: list[Site]
) -> None:
    """Add to `sites` the peak above `point`, unless it is there already."""

    def known(x: np.ndarray) -> bool:
        return any(site.distance(x) < 3 and target.logp(x) < site.height + 1 for site in sites)

    point, height = climb(target.logp, point, spread / 2, known)
    for _ in range(5):  # Nelder-Mead can stall in a narrow valley, and a new simplex frees it
        if known(point):
            return
        before = height
        point, height = climb(target.logp, point, 3 * widths(target.logp, point), known)
        if height < before + 0.05:
            break
    if not known(point):
        # A ridge can look flat at its peak, but is seldom much wider than the prior.
        precision = np.linalg.inv(laplace_covariance(target.logp, point))
        covariance = np.linalg.inv(precision + np.diag((3 * spread) ** -2.0))
        new = Site(point, (covariance + covariance.T) / 2, height)
        sites[:] = [s for s in sites if s.height > height or new.distance(s.point) > 3] + [new]


def _twins(target: OdeTarget, point: np.ndarray) -> np.ndarray:
    """The point with a sign changed, or with two parameters exchanged, as rates or as periods."""
    x = target.to_natural(point)[0]
    with np.errstate(all="ignore"):
        twins = list(x * (1 - 2 * np.eye(len(x))))
        for pair in map(list, combinations(range(len(x)), 2)):
            for power in (1, -1):
                twins.append(x.copy())
                twins[-1][pair] = x[pair[::-1]] ** power
        points = target.from_natural(np.array(twins))
    return points[np.isfinite(points).all(axis=1)]


def warn_of_peaks(target: PosteriorTarget, sites: list[Site], post: Posterior) -> None:
    """Say so if the posterior has peaks of like weight, and some chain never visited one."""
    names, top = list(target.priors), max((site.mass for site in sites), default=0.0)
    sites = [site for site in sites if site.mass > top - 3]
    if len(sites) < 2 or post.info["interrupted"]:
        return
    draws = target.from_natural(np.stack([post.draws[name] for name in names], axis=-1))
    reach = np.sqrt(len(names)) + 2
    if not all((site.distance(draws).min(axis=1) < reach).all() for site in sites):
        places = (zip(names, target.to_natural(site.point)[0], strict=True) for site in sites[:3])
        shown = "; ".join(", ".join(f"{k} = {x:.3g}" for k, x in place) for place in places)
        warnings.warn(
            f"The posterior seems to have {len(sites)} peaks of like weight ({shown}), and the "
            "chains did not move among them, so the draws do not weigh them rightly. If you know "
            "which is real, rule out the others with the priors. Otherwise report each.",
            ConvergenceWarning,
            stacklevel=3,
        )


def scatter(target: PosteriorTarget, site: Site, rng: np.random.Generator) -> np.ndarray:
    """A start about twice as far from the peak as a posterior draw, but not down a cliff."""
    root, top = np.linalg.cholesky(site.covariance), target.logp(site.point)
    for shrink in 2 * 0.8 ** np.arange(30):
        point = site.point + shrink * root @ rng.standard_normal(len(root))
        if target.logp(point) > top - 10 - 4 * len(root):
            return point
    return site.point


def tolerance(target: OdeTarget, sites: list[Site], rng: np.random.Generator) -> float:
    """The solver's loosest tolerance that changes the density by under 1% around these peaks.

    Noisy data cannot tell a good solution from a perfect one, which may take three times as long.
    """
    points = [scatter(target, site, rng) for site in sites for _ in range(12)]
    heights = [target.logp(point) for point in points]
    for rtol in (1e-3, 1e-4, 1e-5):
        rough = OdeTarget(target.problem, target.unknowns, rtol=rtol)
        if all(abs(rough.logp(x) - y) < 0.01 for x, y in zip(points, heights, strict=True)):
            return rtol
    return RTOL


def given(problem: Prepared, start: Mapping[str, float], method: str) -> np.ndarray:
    """The user's own start as a point on the natural scale, if the priors allow it."""
    start = as_dict(start, "start", '{"beta": 1.9, "gamma": 0.5}')
    start = respelt(start, problem.priors)
    if "N" in problem.priors and "N" not in start:
        raise ValueError("The parameter 'N' has a prior, but no value. Add it to start.")
    require(problem.priors, start, problem.model.states, "Add it to start.")
    for name, prior in problem.priors.items():
        if not prior.support[0] < finite(start[name], f"The start of {name}") < prior.support[1]:
            raise ValueError(
                f"The start {name} = {start[name]} is outside the support of its prior, {prior!r}. "
                "Start inside it, or leave start out."
            )
    problem.values({name: start[name] for name in problem.priors}, method)
    return np.array([start[name] for name in problem.priors], dtype=float)


def impossible(problem: Prepared, target: OdeTarget, points: np.ndarray, where: str) -> ValueError:
    """Say why the likelihood is zero at all these points: at which report, if it is always one."""
    solution, culprits = target.compiled.solution, []
    for point in target.from_natural(points):
        solution.terms[:] = 0.0
        target.logp(point)
        culprits += np.flatnonzero(~np.isfinite(solution.terms))[:1].tolist()
    if culprits:
        report = int(np.bincount(culprits).argmax())
        return ValueError(
            f"The likelihood is zero {where}: the model cannot produce the report on "
            f"{label(problem.times[report])}. Usually it expects nobody where somebody was "
            "reported. Check that the start has infected people in it, what is observed, and that "
            "the priors keep every setting positive and every rate per day."
        )
    try:
        solve(problem.model, problem.setting(dict(zip(problem.priors, points[0], strict=True))))
        cause = "The solution changes too fast to follow. Should a rate be divided by N?"
    except ValueError as error:
        cause = str(error)
    return ValueError(f"The model cannot be solved {where}. {cause}")
