"""The particle filter's loop of lesson 10: resample, propagate, weight.

The lesson resamples at the end of a day. We do it at the start of the next day. The result is the
same, and between two days the user can look at the weighted particles.

`sweep` is the only such loop in the package. It runs as it stands on a learner's own functions,
and compiled on a `Problem`. `@kernel` means "compile this", so read such a function as plain
Python. Compiled code cannot make arrays, so it writes its results in the arrays that it is given.

This folder's `__init__.py` lists the files that lead here from `particle_filter`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epiteach.engine.compiling import kernel
from epiteach.engine.draws import uniform
from epiteach.engine.particles import exponentials, maximum
from epiteach.inference.resampling import choose_ancestors

# Equal weights have an effective sample size (ESS) of n, but rounding can make it a little less.
ESS_ROUNDING = 1e-9


class Cloud(NamedTuple):
    """The particles, their weights, and the results so far.

    Generation 0 is the start, and each report makes a new generation. Generation g is kept in layer
    g % layers. Two layers are enough to filter. To trace paths back, each generation needs its own.
    """

    states: np.ndarray  # (layer, state, particle)
    ancestors: np.ndarray  # (layer, particle): each one's parent in the generation before
    log_weights: np.ndarray  # (particle,), normalised
    weights: np.ndarray  # (particle,), the same but not in logs
    points: np.ndarray  # (particle,): working space for resampling
    logliks: np.ndarray  # (report,)
    ess: np.ndarray  # (report,)
    scheme: int  # of resampling
    threshold: float  # resample when the ESS is below this share of the particles
    generators: np.ndarray  # the source of random numbers, in compiled code


# move(model, report, states_before, ancestors, states_after, log_weights)
Move = Callable[[Any, int, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


def sweep(move: Move, model: Any, cloud: Cloud, first: int, stop: int) -> int:
    """Filter the reports in ``range(first, stop)``, and return how many have been seen in all.

    That is `stop`, unless the filter ends early at a report whose likelihood is zero or NaN.

    `move` is all that the loop knows of the `model`. For one in plain Python, see
    `StateSpaceMover.move` in `movers.py`.
    """
    layers, particles = cloud.ancestors.shape

    # The default threshold is 1, which means: resample unless the weights are already equal.
    least_ess = cloud.threshold * particles * (1 - ESS_ROUNDING)

    for report in range(first, stop):
        before = report % layers
        after = (report + 1) % layers
        ancestors = cloud.ancestors[after]

        # Resample: choose each new particle's parent, by the weights from the last report.
        resample = report > 0 and cloud.ess[report - 1] < least_ess
        if resample:
            choose_ancestors(cloud.scheme, cloud.weights, ancestors, cloud.points, cloud.generators)
        else:
            _keep_every_particle(ancestors)

        # New and resampled particles have equal weights W. Others keep the weights that they had.
        if report == 0 or resample:
            _make_equal(cloud.log_weights)

        # Propagate each particle from its parent. Then weight it: add log w, the report's log
        # density given that particle.
        move(model, report, cloud.states[before], ancestors, cloud.states[after], cloud.log_weights)

        # The weights W summed to 1, so the sum of W w is an average: this report's likelihood.
        loglik, ess = _normalise(cloud.log_weights, cloud.weights)
        cloud.logliks[report] = loglik
        cloud.ess[report] = ess
        if loglik == -math.inf or math.isnan(loglik):
            return report + 1
    return stop


@kernel
def _keep_every_particle(ancestors: np.ndarray) -> None:
    """Make each particle the parent of the one that takes its place."""
    for i in range(len(ancestors)):
        ancestors[i] = i


@kernel
def _make_equal(log_weights: np.ndarray) -> None:
    """Give each of the n particles the weight 1 / n."""
    log_weight = -math.log(len(log_weights))
    for i in range(len(log_weights)):
        log_weights[i] = log_weight


@kernel
def _normalise(log_weights: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Make the weights sum to 1. Return the log of their old sum, and the ESS.

    The log of the sum is minus infinity if every weight is zero, and NaN if any is NaN or infinite.
    """
    largest = maximum(log_weights)
    if not math.isfinite(largest):
        for i in range(len(weights)):
            weights[i] = 0.0
        if largest == -math.inf:
            return -math.inf, 0.0
        return math.nan, 0.0

    # This sets weights = exp(log_weights - largest). One is then 1, so they cannot all underflow.
    total, sum_of_squares = exponentials(log_weights, largest, weights)
    log_total = largest + math.log(total)
    for i in range(len(weights)):
        weights[i] *= 1 / total
        log_weights[i] -= log_total
    ess = total * total / sum_of_squares
    return log_total, ess


@kernel
def trace_path(cloud: Cloud, path: np.ndarray) -> None:
    """Pick a particle by its weight, and write its line of ancestors in `path` (report, state)."""
    # Subtract the weights from a uniform number, and pick the particle that uses it up.
    remaining = uniform(cloud.generators, 0)
    particle = 0
    for i, weight in enumerate(cloud.weights):
        if weight > 0.0 and remaining > 0.0:
            remaining -= weight
            particle = i

    reports, states = path.shape
    for report in range(reports - 1, -1, -1):
        generation = report + 1
        for state in range(states):
            path[report, state] = cloud.states[generation, state, particle]
        particle = cloud.ancestors[generation, particle]
