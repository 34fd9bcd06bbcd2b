"""How warm-up tunes a proposal. After warm-up nothing changes, so the chain is a Markov chain.

`proposals.py` explains steps, leaps and the straightening of a ridge.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.sampling.proposals import Proposal

REFIT_GROWTH = 1.3  # the shape is fitted again whenever the run has grown by this factor
ALMOST_NONE_ACCEPTED = 0.005

# Leaps need a well fitted shape. So they begin a third of the way through a long enough warm-up.
SHORTEST_WARMUP_FOR_LEAPS = 200
TRIAL_LEAP_SHARE = 0.5
LEAST_LEAP_SHARE = 0.1
MOST_LEAP_SHARE = 0.95
MOST_LEAP_SHARE_ON_A_RIDGE = 0.7  # only steps reach the far ends of a curved ridge


class AdaptiveProposal(Proposal):
    """A proposal that learns the target's size and shape during warm-up, and then stays fixed.

    Parameters
    ----------
    covariance : ndarray
        A first guess at the target's covariance.
    warmup : int
        The number of iterations from which it may learn.
    leaps : bool
        Go beyond the plain random walk: mix in leaps, and follow a curved ridge.
    noisy : bool
        The density is only an estimate. Noise rejects even a tiny step, so a low acceptance
        rate must not shrink the step without end.
    """

    def __init__(
        self, covariance: np.ndarray, warmup: int, *, leaps: bool = False, noisy: bool = False
    ) -> None:
        super().__init__(covariance)
        self.warmup = warmup
        self.leaps = leaps
        self.noisy = noisy

        # These two are the best for a normal target. The rate is 0.44 in one dimension, and falls
        # to 0.234 in many.
        self.normal_scale = 2.38 / math.sqrt(self.dim)
        self.target_acceptance = 0.234 + 0.206 / self.dim

        self.scale = self.normal_scale
        self.scale_updates = 0
        self.next_fit = 0.0  # the number of iterations at which the shape is next fitted
        self.was_leap = np.zeros(warmup, dtype=bool)

    def learn(self, points: np.ndarray, log_ratios: np.ndarray, is_leap: np.ndarray) -> None:
        """Learn from all the `points` so far, and from the last batch's Metropolis ratios."""
        n = len(points)
        is_last_batch = n == self.warmup
        self.was_leap[n - len(is_leap) : n] = is_leap

        log_ratios_of_steps = log_ratios[~is_leap]
        if len(log_ratios_of_steps) > 0:
            chances = np.exp(np.minimum(log_ratios_of_steps, 0))
            self._tune_scale(acceptance=float(chances.sum()) / len(chances))

        if n >= self.next_fit or is_last_batch:
            self._fit_shape(points[n // 3 :])  # the first third may be the journey from the start
            self.next_fit = REFIT_GROWTH * n
            may_leap = self.leaps and self.warmup >= SHORTEST_WARMUP_FOR_LEAPS
            if may_leap and n >= self.warmup / 3:
                self.leap_share = TRIAL_LEAP_SHARE

        if is_last_batch and self.leap_share > 0:
            self._choose_leap_share(points)

    def _tune_scale(self, acceptance: float) -> None:
        """Lengthen the steps if too many were accepted, and shorten them if too few were."""
        self.scale_updates += 1
        target = self.target_acceptance
        if self.noisy and self.scale < self.normal_scale:
            target *= 0.4  # with noise, the usual rate may be out of reach

        if acceptance < ALMOST_NONE_ACCEPTED and not self.noisy:
            self.scale /= 3  # the steps may be far too long, which small changes would not mend
        else:
            # The changes get smaller as warm-up goes on, so that the scale settles.
            self.scale *= math.exp(3 * (acceptance - target) / math.sqrt(self.scale_updates))

        if self.noisy:
            self.scale = max(self.scale, 0.2 * self.normal_scale)

    def _fit_shape(self, points: np.ndarray) -> None:
        """Blend the points' covariance with the old one, and look for a curved ridge."""
        columns = np.ascontiguousarray(points.T)  # NumPy is slow on narrow rows
        # A rejected proposal repeats a point, and says little about the shape.
        accepted = int(np.count_nonzero(columns[0, 1:] != columns[0, :-1]))
        moments = _moments(columns)

        ridge = None
        if self.leaps and self.dim > 1 and accepted > 8 * self.dim:
            ridge = _fit_ridge(moments, accepted)
        measured = moments.covariance if ridge is None else ridge.straightened.covariance

        # A covariance has about dim² entries, so it takes about that many points to trust it. With
        # no more points than dimensions, it is singular.
        weight = 0.0
        if accepted > self.dim:
            weight = accepted / (accepted + 4 * self.dim**2 + 6)
        covariance = weight * measured + (1 - weight) * self.covariance
        if not math.isfinite(covariance.sum()):
            return
        # Raise the diagonal a little, so that rounding cannot spoil the Cholesky factorisation.
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + 1e-12))

        if ridge is None:
            self.set_shape(covariance, moments.mean)
        else:
            centre = moments.mean + ridge.straightened.mean
            self.set_shape(covariance, centre, ridge.along, ridge.bend)

    def _choose_leap_share(self, points: np.ndarray) -> None:
        """Give each kind of move a share that rises steeply with the distance that it covered."""
        first_leap = int(self.was_leap.argmax())
        is_leap = self.was_leap[first_leap:]
        if is_leap.all() or not is_leap.any():
            return  # there is nothing to compare

        jumps_in_sds = np.diff(points[first_leap - 1 :], axis=0) @ self.shape.whiten.T
        squared_jumps = (jumps_in_sds**2).sum(axis=1)
        by_leaps = squared_jumps[is_leap].mean()
        by_steps = squared_jumps[~is_leap].mean()
        share = by_leaps**2 / (by_leaps**2 + by_steps**2 + 1e-300)  # both may be zero

        is_curved = len(self.shape.bend) > 0
        most = MOST_LEAP_SHARE_ON_A_RIDGE if is_curved else MOST_LEAP_SHARE
        self.leap_share = min(max(share, LEAST_LEAP_SHARE), most)


class _Moments(NamedTuple):
    mean: np.ndarray
    deviations: np.ndarray  # (dimension, point): the points minus their mean
    covariance: np.ndarray


class _Ridge(NamedTuple):
    along: np.ndarray  # as in a `Shape`
    bend: np.ndarray
    straightened: _Moments  # of the deviations, with the bend taken out


def _moments(columns: np.ndarray) -> _Moments:
    """The mean and covariance of some points, given as a column each."""
    n = columns.shape[1]
    mean = columns.sum(axis=1) / n
    deviations = columns - mean[:, np.newaxis]
    return _Moments(mean, deviations, covariance=deviations @ deviations.T / n)


def _fit_ridge(moments: _Moments, accepted: int) -> _Ridge | None:
    """Fit a cubic curve along the longest axis of some points.

    Returns None if straightening them makes them no thinner than it would by chance alone.
    """
    _, deviations, covariance = moments
    dim, n = deviations.shape
    sds = np.sqrt(covariance.diagonal())
    if not all(0 < sd < math.inf for sd in sds.tolist()):
        return None

    # The longest axis is the first principal component, scaled so that s has an sd of 1. We find
    # it from the correlations, so that the parameters' units do not matter.
    correlation = covariance / sds / sds[:, np.newaxis]
    variances, axes = np.linalg.eigh(correlation)  # in increasing order of variance
    along = axes[:, -1] / (math.sqrt(variances[-1]) * sds)
    s = along @ deviations

    # Regress each parameter on 1, s, s² and s³, by least squares. The last two terms are the bend.
    # The part of a point that lies along the axis is a multiple of s, so it adds nothing to them.
    powers = np.array([np.ones(n), s, s * s, s * s * s])
    coefficients = np.linalg.solve(powers @ powers.T, powers @ deviations.T)
    bend = coefficients[2:]
    straightened = _moments(deviations - bend.T @ powers[2:])

    # The log determinant of a covariance measures the volume that the points fill.
    _, log_determinants = np.linalg.slogdet([covariance, straightened.covariance * (n / (n - 1))])
    before, after = log_determinants.tolist()
    by_chance = 0.1 + 10 * dim / accepted
    if by_chance < before - after < math.inf:
        return _Ridge(along, bend, straightened)
    return None
