"""Search a problem's posterior for its peaks. `peaks` is the way in.

Unless a docstring says otherwise, points are on the chain's scale. On that scale each bounded
parameter is replaced by its log or its logit.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from epiteach.engine.description import Unknowns
from epiteach.engine.posterior_target import PosteriorTarget, SmoothTarget
from epiteach.sampling import curvature
from epiteach.sampling.curvature import LogDensityAndGradient
from epiteach.sampling.priors import WalkStep

DRAWS_PER_PARAMETER = 100  # from the priors, among which the climbs' starts are chosen
DRAWS_AT_SECOND_TRY = 2000  # if all of those are impossible
BEST_DRAWS = 3  # to climb from, besides two for each parameter
RESTARTS = 5  # of one climb, at most
SAME_PEAK = 3  # a point that is within this many sds of a peak belongs to it
NORMAL_IQR = 1.35  # the interquartile range of a normal distribution, in sds

# These are all differences in the log density, or in the log of the probability under a peak.
LEAST_GAIN = 0.05  # a restart that gains less than this shows that the climb is at the top
MIRROR_DROP = 50  # a mirror image that is this far below the best peak is not worth a climb
SIMILAR_HEIGHT = 5
SIMILAR_MASS = 3
FAR_LOWER = 15  # a peak that is this far below the highest is dropped, whatever its mass


@dataclass(frozen=True, eq=False)
class Site:
    """A point on the chain's scale, and a guess at the posterior's covariance around it."""

    point: np.ndarray
    covariance: np.ndarray
    height: float = 0.0  # the log density at a peak, and 0 at any other site

    @property
    def is_peak(self) -> bool:
        """Whether it was found by climbing, and is not a prior draw or the user's start."""
        return self.height != 0.0

    @property
    def log_mass(self) -> float:
        """The log of the probability under the peak, up to a constant, if the peak is normal."""
        _, log_determinant = np.linalg.slogdet(self.covariance)
        return self.height + log_determinant / 2

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse of the covariance."""
        return np.linalg.inv(self.covariance)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """The Mahalanobis distance: how many sds each point, on the last axis, is from here."""
        offsets = points - self.point
        squares = (offsets @ self.precision * offsets).sum(axis=-1)
        return np.sqrt(np.abs(squares))  # rounding can make a square slightly negative


def peaks(target: PosteriorTarget, rng: np.random.Generator) -> list[Site]:
    """Climb from prior draws on all sides. Return each peak that matters, from the highest down.

    Chains are shared among these peaks, so that R-hat shows a posterior with several. The list is
    empty if every prior draw is impossible.
    """
    dim = int((~_is_walk_step(target)).sum())
    points = best_of_prior(target, DRAWS_PER_PARAMETER * dim, rng)
    spread = prior_spread(target, rng)
    if len(points) == 0:
        points = best_of_prior(target, DRAWS_AT_SECOND_TRY, rng)

    search = _Search(target, spread)
    for point in points:
        search.climb_from(point)
    if not search.found:
        return []

    best = max(search.found, key=lambda peak: peak.height)
    for image in _mirror_images(target, best.point):
        if target.logp(image) > best.height - MIRROR_DROP:
            search.climb_from(image)
    return sorted(_without_minor_peaks(search.found), key=lambda peak: -peak.height)


def _without_minor_peaks(found: list[Site]) -> list[Site]:
    """Keep the peaks that are nearly the highest, and lower ones that are wide enough to matter."""
    greatest_height = max(peak.height for peak in found)
    greatest_mass = max(peak.log_mass for peak in found)
    kept = []
    for peak in found:
        is_high = peak.height > greatest_height - SIMILAR_HEIGHT
        is_heavy = peak.log_mass > greatest_mass - SIMILAR_MASS
        is_not_far_lower = peak.height > greatest_height - FAR_LOWER
        if is_high or (is_heavy and is_not_far_lower):
            kept.append(peak)
    return kept


def prior_draws(unknowns: Unknowns, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draws from the priors by (draw, parameter), on the parameters' own scale."""
    values = np.tile(unknowns.values, (n, 1))
    priors = list(unknowns.priors.values())
    for prior, slot in zip(priors, unknowns.slots, strict=True):
        if not isinstance(prior, WalkStep):
            values[:, slot] = prior.sample(n, rng)

    # A walk's steps come last, because each needs the value before it and the walk's sd.
    for prior, slot, link in zip(priors, unknowns.slots, unknowns.links, strict=True):
        if isinstance(prior, WalkStep):
            previous_slot, sd_slot = link
            values[:, slot] = prior.sample_after(values[:, previous_slot], values[:, sd_slot], rng)
    return np.ascontiguousarray(values[:, unknowns.slots])


def prior_spread(target: PosteriorTarget, rng: np.random.Generator) -> np.ndarray:
    """Roughly each prior's sd on the chain's scale, but at most 1 on a log or logit scale."""
    draws = prior_draws(target.unknowns, 200, rng)
    points = np.nan_to_num(target.from_natural(draws))  # a draw on a bound becomes infinite

    # Quartiles, unlike an sd, are not upset by a prior with long tails.
    low, high = np.quantile(points, [0.25, 0.75], axis=0, method="nearest")
    sds = high / NORMAL_IQR - low / NORMAL_IQR + 1e-12  # never zero
    is_bounded = np.isfinite(target.space.bounds).any(axis=1)
    return np.minimum(sds, np.where(is_bounded, 1.0, np.inf))


def best_of_prior(target: PosteriorTarget, n: int, rng: np.random.Generator) -> np.ndarray:
    """The best few of `n` prior draws, then the best at each end of each parameter's prior.

    The ends are included because the best few often lie on the slopes of the same peak. The result
    is empty if all the draws are impossible.
    """
    draws = prior_draws(target.unknowns, n, rng)

    # A level walk with a typical sd is a better start than a walk that jumps about.
    is_sd = _is_walk_sd(target)
    draws[:, is_sd] = np.median(draws[:, is_sd], axis=0)
    for j in np.flatnonzero(_is_walk_step(target)):
        draws[:, j] = draws[:, j - 1]

    points = target.from_natural(draws)
    heights = np.array([target.logp(point) for point in points])
    best_first = [i for i in np.argsort(-heights) if heights[i] > -np.inf]
    chosen = best_first[:BEST_DRAWS]

    # The ends of a prior are the lowest fifth and the highest fifth of its draws.
    ranks = points[:, _is_ordinary(target)].argsort(axis=0).argsort(axis=0)
    quantiles = (ranks[best_first] / n).T  # (parameter, draw), with the best draw first
    for is_in_end in [*(quantiles < 0.2), *(quantiles >= 0.8)]:
        if is_in_end.any():
            chosen.append(best_first[is_in_end.argmax()])

    without_repeats = list(dict.fromkeys(chosen))
    return points[without_repeats]


def _is_walk_step(target: PosteriorTarget) -> np.ndarray:
    """For each parameter, whether it is one of a `RandomWalk`'s values after the first."""
    previous_slots = target.space.links[:, 0]
    return previous_slots >= 0


def _is_walk_sd(target: PosteriorTarget) -> np.ndarray:
    """For each parameter, whether it is the sd of a `RandomWalk`."""
    sd_slots = target.space.links[:, 1]
    return np.isin(target.space.slots, sd_slots)


def _is_ordinary(target: PosteriorTarget) -> np.ndarray:
    """For each parameter, whether it might give the posterior a second peak.

    A walk's steps, its sd and a weekday effect hardly ever do, and there can be many of them.
    """
    is_weekday = np.isin(target.space.slots, target.unknowns.weekday_slots)
    return ~_is_walk_step(target) & ~_is_walk_sd(target) & ~is_weekday


def _mirror_images(target: PosteriorTarget, point: np.ndarray) -> np.ndarray:
    """Points that often fit the data as well as this one, because of a symmetry in the model.

    Each has one parameter's sign changed, or two parameters exchanged. A rate may be exchanged with
    a period too, and then each takes the reciprocal of the other.
    """
    natural, _ = target.to_natural(point)
    images = []
    for j in range(len(natural)):
        image = natural.copy()
        image[j] = -natural[j]
        images.append(image)

    ordinary = np.flatnonzero(_is_ordinary(target)).tolist()
    with np.errstate(all="ignore"):
        for i, j in combinations(ordinary, 2):
            for power in (1, -1):
                image = natural.copy()
                image[[i, j]] = natural[[j, i]] ** power
                images.append(image)
        points = target.from_natural(np.array(images))

    is_within_bounds = np.isfinite(points).all(axis=1)
    return points[is_within_bounds]


class _Search:
    """Climbs from one point after another, and keeps each distinct peak in `found`."""

    def __init__(self, target: PosteriorTarget, prior_sds: np.ndarray) -> None:
        self.target = target
        self.prior_sds = prior_sds
        # The density is highest where a walk's sd is zero, so a climb must not move that sd.
        self.is_held = _is_walk_sd(target)
        self.found: list[Site] = []

    def climb_from(self, point: np.ndarray) -> None:
        """Add the peak above `point` to those found, unless it is among them already."""
        with_gradient = self._usable_gradient(point)
        point, height = self._climb(point, self.prior_sds / 2, with_gradient)

        # A climb can stall in a narrow valley, and a fresh start frees it.
        for _ in range(RESTARTS):
            if self._is_on_known_peak(point) or height == -np.inf:
                return
            height_before = height
            sizes = 3 * curvature.widths(self.target.logp, point)
            point, height = self._climb(point, sizes, with_gradient)
            if height < height_before + LEAST_GAIN:
                break

        if not self._is_on_known_peak(point):
            self._add(Site(point, self._covariance_at(point, with_gradient), height))

    def _usable_gradient(self, point: np.ndarray) -> LogDensityAndGradient | None:
        """The target's `logp_and_gradient`, if it has one that works at this point."""
        if not isinstance(self.target, SmoothTarget):
            return None
        logp, _ = self.target.logp_and_gradient(point)
        if logp == -np.inf:  # a derivative is infinite here, as that of a square root is at zero
            return None
        return self.target.logp_and_gradient

    def _climb(
        self, point: np.ndarray, sizes: np.ndarray, with_gradient: LogDensityAndGradient | None
    ) -> tuple[np.ndarray, float]:
        sizes = np.where(self.is_held, 0.0, sizes)
        if with_gradient is None:
            return curvature.climb(self.target.logp, point, sizes, self._is_on_known_peak)
        return curvature.climb_gradient(with_gradient, point, sizes, self._is_on_known_peak)

    def _is_on_known_peak(self, point: np.ndarray) -> bool:
        """Whether the point is near a peak that has been found, and is not clearly higher."""
        return any(
            peak.distance(point) < SAME_PEAK and self.target.logp(point) < peak.height + 1
            for peak in self.found
        )

    def _covariance_at(
        self, peak: np.ndarray, with_gradient: LogDensityAndGradient | None
    ) -> np.ndarray:
        if with_gradient is None:
            from_curvature = curvature.laplace_covariance(self.target.logp, peak)
        else:
            from_curvature = curvature.gradient_covariance(with_gradient, peak, self.is_held)

        # A ridge can look flat at its peak, but is seldom much wider than the prior. So we add the
        # precision of a normal distribution that is three times as wide as the prior.
        precision = np.linalg.inv(from_curvature) + np.diag((3 * self.prior_sds) ** -2.0)
        covariance = np.linalg.inv(precision)
        return (covariance + covariance.T) / 2  # rounding leaves it not quite symmetric

    def _add(self, new: Site) -> None:
        """Add a peak. A lower one nearby was only a point on its slope, so that is removed."""
        self.found = [
            peak
            for peak in self.found
            if peak.height > new.height or new.distance(peak.point) > SAME_PEAK
        ]
        self.found.append(new)
