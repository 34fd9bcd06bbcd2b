"""`nuts`: set up chains on any log density and its gradient. The loop is in `nuts_loop.py`."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling import multichain
from epiteach.sampling.checking import Seed
from epiteach.sampling.curvature import LogDensity, widths
from epiteach.sampling.nuts_chain import MAX_DEPTH, NutsChain, check_settings
from epiteach.sampling.nuts_loop import NutsTarget
from epiteach.sampling.own_density import (
    check_start_count,
    check_start_is_possible,
    checked_logp,
    read_starts,
    releases_gil,
)
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.proposals import step_covariance

# For the check of a gradient: how many points it is checked at, and the finite differences to try,
# as shares of the density's width. A rough density needs a small one, and a noisy one a large one.
POINTS_TO_CHECK = 3
DIFFERENCES = (1e-4, 1e-2, 1e-6, 1e-1)
IMPOSSIBLE = -1e300  # a log density this low stands for minus infinity


def nuts(
    logp: Callable[[np.ndarray], float],
    gradient: Callable[[np.ndarray], ArrayLike],
    start: ArrayLike | Mapping[str, ArrayLike],
    step: ArrayLike | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    rng: Seed = None,
    *,
    names: Sequence[str] | None = None,
    target_accept: float | None = None,
    max_depth: int = MAX_DEPTH,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from a smooth density by the No-U-Turn sampler (NUTS), a form of HMC.

    Parameters
    ----------
    logp : callable
        The log density, up to a constant, at a 1-D array. Paths cannot cross an edge where it is
        ``-np.inf``, so put bounded parameters on a log or logit scale.
    gradient : callable
        The derivative of `logp` by each parameter. It is first checked by finite differences.
    step : float or array_like, optional
        The leapfrog step, a step for each parameter, or their covariance matrix. A given step is
        never adapted. Without one, warm-up tunes the step and the metric.
    target_accept : float, optional
        Warm-up aims at this mean acceptance. Nearer 1 means shorter steps and fewer divergences.
        By default it is 0.8, and goes up to 0.98 if warm-up meets divergences or long paths.
    max_depth : int
        A path has fewer than ``2 ** max_depth`` steps.
    start, draws, warmup, chains, rng, names, executor, warn
        As in `metropolis`. Divergences get a warning too.

    Returns
    -------
    Posterior
        Its `sample_stats` hold "diverging", "tree_depth" and more, by (chain, draw).
    """
    if not (callable(logp) and callable(gradient)):
        raise TypeError("nuts needs two functions and then a start: nuts(logp, gradient, start).")
    starts, names = read_starts(start, names)
    draws, warmup, chains = multichain.check_lengths(draws, warmup, chains, len(names))
    check_start_count(starts, chains)
    settings = check_settings(target_accept, max_depth)
    target = _UserFunctions(logp, gradient)

    # Check each start, and choose the first metric there.
    covariances = []
    for x in starts:
        check_start_is_possible(x, checked_logp(logp(x.copy()), x))
        with np.errstate(all="ignore"):
            scales = widths(target.logp, x)
            _check_gradient(target, x, scales, names)
        if step is None:
            covariances.append(np.diag(scales**2))
        else:
            covariances.append(step_covariance(step, len(x)))

    runs = []
    for i, chain_rng in enumerate(multichain.streams(rng, chains)):
        row = i % len(starts)  # a single start serves every chain
        chain = NutsChain(
            target,
            starts[row],
            covariances[row],
            adapts=step is None,
            settings=settings,
            warmup=warmup,
            draws=draws,
            rng=chain_rng,
        )
        runs.append(chain)
    multichain.run(runs, executor, "Sampling")
    post = multichain.gather(runs, names)
    multichain.warn_of_problems(post, warn)
    return post


class _UserFunctions(NutsTarget):
    """The user's own log density and gradient.

    A diverging path goes very far out, where a correct function may overflow or give NaN. So we
    take the density there as zero, which ends the path, and raise no error.
    """

    def __init__(self, logp: LogDensity, gradient: Callable[[np.ndarray], ArrayLike]) -> None:
        self.user_logp = logp
        self.user_gradient = gradient
        self.parallel = releases_gil(logp) and releases_gil(gradient)

    def logp(self, x: np.ndarray) -> float:
        try:
            value = np.asarray(self.user_logp(x.copy())).item()
        except OverflowError:
            return -math.inf
        if value < math.inf:  # which is false for NaN too
            return float(value)
        return -math.inf

    def logp_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        logp = self.logp(x)
        if logp == -math.inf:
            return logp, np.zeros(len(x))
        gradient = self.user_gradient(x.copy())
        if gradient is None or np.size(gradient) != len(x):
            got = "nothing" if gradient is None else f"{np.size(gradient)}"
            raise ValueError(
                f"gradient must return {len(x)} numbers, one for each parameter, but at {x} it "
                f"returned {got}."
            )
        return logp, np.array(gradient, dtype=float).ravel()


def _check_gradient(
    target: _UserFunctions, start: np.ndarray, scales: np.ndarray, names: Sequence[str]
) -> None:
    """Compare the gradient with finite differences, at a few points near the start.

    The start alone is not enough. It may be the peak, where even a wrong gradient may be zero.
    """
    _, gradient = target.logp_and_gradient(start)
    if not np.isfinite(gradient).all():
        raise ValueError(
            f"gradient returned {gradient} at the start {start}, but it must be finite. Check its "
            "divisions and logarithms, or start elsewhere."
        )
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, (POINTS_TO_CHECK, len(start)))
    for shift in shifts:
        x = _possible_point_near(target, start, shift * scales)
        _, gradient = target.logp_and_gradient(x)
        for name, derivative, scale, axis in zip(
            names, gradient, scales, np.eye(len(x)), strict=True
        ):
            estimate = _contradicting_estimate(target.logp, x, axis, scale, derivative)
            if estimate is not None:
                raise ValueError(_mismatch_message(name, x, derivative, estimate))


def _possible_point_near(
    target: _UserFunctions, start: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """The start plus the `shift`. If the density is zero there, a tenth of the shift, or none."""
    for share in (1, 0.1):
        x = start + share * shift
        if target.logp(x) > IMPOSSIBLE:
            return x
    return start


def _contradicting_estimate(
    logp: LogDensity, x: np.ndarray, axis: np.ndarray, scale: float, derivative: float
) -> float | None:
    """An estimate of the derivative along `axis`, if no finite difference agrees with the given."""
    tolerance = 0.01 * abs(derivative) + 1e-3 / scale
    estimates = []
    for share in DIFFERENCES:
        h = scale * share
        estimate = (logp(x + h * axis) - logp(x - h * axis)) / (2 * h)
        if abs(estimate - derivative) < tolerance:
            return None
        estimates.append(estimate)
    # At an edge of the support the differences are infinite, and they prove nothing.
    return estimates[0] if np.isfinite(estimates[0]) else None


def _mismatch_message(name: str, x: np.ndarray, derivative: float, estimate: float) -> str:
    if np.isclose(derivative, -estimate, rtol=0.01):
        hint = "The sign is reversed: it must be the gradient of logp, which points uphill."
    else:
        hint = "Check that term, and that it includes the prior and any Jacobian."
    return (
        f"gradient does not match logp. At {np.array2string(x, precision=4, threshold=8)} it gives "
        f"{derivative:.6g} for {name}, but the slope of logp there, by finite differences, is "
        f"{estimate:.6g}. {hint}"
    )
