"""Find where a problem's chains should start, and how wide their first steps should be."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from epiteach.engine.description import Unknowns
from epiteach.engine.posterior_target import PosteriorTarget, SmoothTarget
from epiteach.inference.preparation import Prepared
from epiteach.inference.smoothness import obstacle
from epiteach.models.parameters import as_dict, numbers, respelt
from epiteach.models.sources import offers_of_values
from epiteach.sampling.checking import warn_user
from epiteach.sampling.curvature import (
    climb,
    climb_gradient,
    gradient_covariance,
    laplace_covariance,
    widths,
)
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.priors import Step

CLIMBS = 3  # from the best prior draws, besides two for each parameter
MANY = 9  # with more parameters than this, any search for peaks follows the gradient if it can


@dataclass(frozen=True, eq=False)
class Site:
    """A point on the chain's scale, and a guess at the posterior's covariance around it."""

    point: np.ndarray
    covariance: np.ndarray
    height: float = 0.0

    @property
    def mass(self) -> float:
        """The log of the probability under the peak, up to a constant, were it normal."""
        return self.height + np.linalg.slogdet(self.covariance)[1] / 2

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse of the covariance."""
        return np.linalg.inv(self.covariance)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """How many sds each point, on the last axis, is from here."""
        gaps = points - self.point
        return np.sqrt(np.abs((gaps @ self.precision * gaps).sum(axis=-1)))


def guide(problem: Prepared, gradients: bool = False) -> PosteriorTarget:
    """The deterministic model's posterior, in which to look for the peaks."""
    if gradients or (len(problem.priors) > MANY and not obstacle(problem)):
        return next(problem.engine.smooth_targets(problem.unknowns))
    return problem.engine.target(problem.unknowns)


def _steps(target: PosteriorTarget) -> np.ndarray:
    """Which of the parameters are a walk's values after its first."""
    return target.space.links[:, 0] >= 0


def _walk_sds(target: PosteriorTarget) -> np.ndarray:
    """Which are a walk's sd. The density is highest where that is zero, so no climb moves it."""
    return np.isin(target.space.slots, target.space.links[:, 1])


def prior_draws(unknowns: Unknowns, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draws from the priors, by (draw, parameter)."""
    values = np.tile(unknowns.values, (n, 1))
    rows = list(zip(unknowns.priors.values(), unknowns.slots, unknowns.links, strict=True))
    for prior, slot, (last, sd) in sorted(rows, key=lambda row: isinstance(row[0], Step)):
        if isinstance(prior, Step):
            values[:, slot] = prior.after(values[:, last], values[:, sd], rng)
        else:
            values[:, slot] = prior.sample(n, rng)
    return np.ascontiguousarray(values[:, unknowns.slots])


def prior_spread(target: PosteriorTarget, rng: np.random.Generator) -> np.ndarray:
    """Roughly each prior's sd on the chain's scale, but at most 1 on a log or logit scale."""
    points = np.nan_to_num(target.from_natural(prior_draws(target.unknowns, 200, rng)))
    low, high = np.quantile(points, [0.25, 0.75], axis=0, method="nearest")
    bounded = np.isfinite(target.space.bounds).any(axis=1)
    return np.minimum(high / 1.35 - low / 1.35 + 1e-12, np.where(bounded, 1.0, np.inf))


def best_of_prior(target: PosteriorTarget, n: int, rng: np.random.Generator) -> np.ndarray:
    """The best few of `n` prior draws, then the best at each end of each parameter's prior.

    The best few often lie on the slopes of one peak. There are none if all draws are impossible.
    """
    drawn, steps, sds = prior_draws(target.unknowns, n, rng), _steps(target), _walk_sds(target)
    drawn[:, sds] = np.median(drawn[:, sds], axis=0)
    for j in np.flatnonzero(steps):
        drawn[:, j] = drawn[:, j - 1]  # a level walk is a better start than a wild one
    points = target.from_natural(drawn)
    heights = np.array([target.logp(point) for point in points])
    order = [k for k in np.argsort(-heights) if heights[k] > -np.inf]
    ranks = points[:, ~steps & ~sds].argsort(axis=0).argsort(axis=0)[order] / n
    ends = np.hstack([ranks < 0.2, ranks >= 0.8]).T
    chosen = order[:CLIMBS] + [order[end.argmax()] for end in ends if end.any()]
    return points[list(dict.fromkeys(chosen))]


def peaks(target: PosteriorTarget, rng: np.random.Generator) -> list[Site]:
    """Climb from prior draws on all sides. Return each distinct peak that rivals the greatest.

    Chains are shared among these peaks, so that R-hat shows a posterior with several.
    """
    dim = int((~_steps(target)).sum())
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
    target: PosteriorTarget, point: np.ndarray, spread: np.ndarray, sites: list[Site]
) -> None:
    """Add to `sites` the peak above `point`, unless it is there already."""

    def known(x: np.ndarray) -> bool:
        return any(site.distance(x) < 3 and target.logp(x) < site.height + 1 for site in sites)

    held = _walk_sds(target)
    density = target.logp_and_gradient if isinstance(target, SmoothTarget) else None
    if density and density(point)[0] == -np.inf:
        density = None  # a derivative is infinite here, as that of a root is at zero

    def uphill(x: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, float]:
        if density:
            return climb_gradient(density, x, size * ~held, known)
        return climb(target.logp, x, size * ~held, known)

    point, height = uphill(point, spread / 2)
    for _ in range(5):  # a climb can stall in a narrow valley, and a fresh start frees it
        if known(point) or height == -np.inf:
            return
        before = height
        point, height = uphill(point, 3 * widths(target.logp, point))
        if height < before + 0.05:
            break
    if not known(point):
        # A ridge can look flat at its peak, but is seldom much wider than the prior.
        precision = np.linalg.inv(
            gradient_covariance(density, point, held)
            if density
            else laplace_covariance(target.logp, point)
        )
        covariance = np.linalg.inv(precision + np.diag((3 * spread) ** -2.0))
        new = Site(point, (covariance + covariance.T) / 2, height)
        sites[:] = [s for s in sites if s.height > height or new.distance(s.point) > 3] + [new]


def _twins(target: PosteriorTarget, point: np.ndarray) -> np.ndarray:
    """The point with a sign changed, or with two parameters exchanged, as rates or as periods."""
    x = target.to_natural(point)[0]
    with np.errstate(all="ignore"):
        twins = list(x * (1 - 2 * np.eye(len(x))))
        for pair in map(
            list, combinations(np.flatnonzero(~_steps(target) & ~_walk_sds(target)), 2)
        ):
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


def around(
    target: PosteriorTarget, sites: list[Site], rng: np.random.Generator
) -> list[np.ndarray]:
    """Points near each of these peaks, at which a quicker solver can be tried."""
    return [scatter(target, site, rng) for site in sites for _ in range(12)]


def given(problem: Prepared, start: Mapping[str, float], method: str) -> np.ndarray:
    """The user's own start as a point on the natural scale, if the priors allow it."""
    as_dict(start, "start", '{"beta": 1.9, "gamma": 0.5}')
    estimated = respelt(problem.priors)
    wanted = replace(problem.wanted(argument="start"), needed=[*problem.used, *problem.walks.sds])
    known = problem.resolve(offers_of_values(start), wanted, "Add it to start.").values
    for name, value in problem.fixed.items():
        if np.any(known[name] != value):
            warn_user(f"start has a value for {name}, which is not used: it is fixed at {value:g}.")
    point = numbers(estimated, known)
    for (name, prior), value in zip(problem.priors.items(), point, strict=True):
        if not prior.support[0] < value < prior.support[1]:
            raise ValueError(
                f"The start {name} = {value:g} is outside the support of its prior, {prior!r}. "
                "Start inside it, or leave start out."
            )
    problem.check_values(problem.unknowns.with_point(point), method)
    return point
