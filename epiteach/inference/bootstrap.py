"""The bootstrap particle filter's loop: resample, propagate, weight.

`sweep` is the only such loop. It runs compiled for a `Problem`, and as it stands for a learner's
own functions.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from epiteach.inference.densities import Reports, weigh
from epiteach.inference.likelihood import set_start
from epiteach.inference.resampling import choose_ancestors
from epiteach.models.arithmetic import exp
from epiteach.models.compiling import kernel, pasted, widest_vectors
from epiteach.models.draws import uniform
from epiteach.models.stochastic import Dynamics, propagate
from epiteach.models.timeline import Timeline, set_covariates


class Cloud(NamedTuple):
    """The particles. Generation g is kept in layer g % depth, and generation 0 is the start.

    Two layers are enough to filter. To trace paths back, there must be one for each generation.
    """

    states: np.ndarray  # (layer, state, particle)
    ancestors: np.ndarray  # (layer, particle): each one's parent in the generation before
    log_weights: np.ndarray  # (particle,), normalised
    weights: np.ndarray  # (particle,), the same but not in logs
    points: np.ndarray  # (particle,): working space for resampling
    logliks: np.ndarray  # (report,)
    ess: np.ndarray  # (report,)
    scheme: int
    threshold: float  # resample when the ESS is below this share of the particles
    generators: np.ndarray


def sweep(move: Callable, system: Any, cloud: Cloud, first: int, last: int) -> int:
    """Filter reports `first` to `last` - 1. Return the next, which is earlier after a failure."""
    depth, n = cloud.ancestors.shape
    for report in range(first, last):
        before, after = report % depth, (report + 1) % depth
        ancestors = cloud.ancestors[after]
        resampled = report > 0 and cloud.ess[report - 1] < cloud.threshold * n * (1 - 1e-9)
        if resampled:
            choose_ancestors(cloud.scheme, cloud.weights, ancestors, cloud.points, cloud.generators)
        _inherit(cloud.log_weights, ancestors, resampled, report == 0)
        move(
            system, report, cloud.states[before], ancestors, cloud.states[after], cloud.log_weights
        )
        cloud.logliks[report], cloud.ess[report] = _normalise(cloud.log_weights, cloud.weights)
        if not cloud.logliks[report] > -math.inf:
            return report + 1
    return last


@kernel
def _inherit(log_weights: np.ndarray, ancestors: np.ndarray, resampled: bool, new: bool) -> None:
    """Resampled particles start with equal weights. Others keep theirs, as their own parents."""
    if resampled or new:
        for i in range(len(log_weights)):
            log_weights[i] = -math.log(len(log_weights))
    if not resampled:
        for i in range(len(ancestors)):
            ancestors[i] = i


@kernel
def _normalise(log_weights: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Make the weights sum to 1. Return the log of their old sum, and the ESS."""
    widest_vectors()
    top, broken = -math.inf, False
    for log_weight in log_weights:
        top = max(top, log_weight)
        broken |= not log_weight < math.inf
    if broken or top == -math.inf:
        for i in range(len(weights)):
            weights[i] = 0.0
        return math.nan if broken else top, 0.0
    for i in range(len(weights)):
        weights[i] = exp(log_weights[i] - top)
    total = squares = 0.0
    for weight in weights:
        total += weight
        squares += weight * weight
    log_total = top + math.log(total)
    for i in range(len(weights)):
        weights[i] /= total
        log_weights[i] -= log_total
    return log_total, total * total / squares


class System(NamedTuple):
    """A problem's dynamics and data, with a block's working space, for kernels to read."""

    plan: Dynamics
    line: Timeline
    data: Reports
    start: int  # the address of `source.formulas` for the start
    width: int  # how many particles move together
    values: np.ndarray
    x: np.ndarray
    block: np.ndarray
    spare: np.ndarray
    generators: np.ndarray


@pasted
def _move(
    s: System,
    report: int,
    before: np.ndarray,
    ancestors: np.ndarray,
    after: np.ndarray,
    log_weights: np.ndarray,
) -> None:
    """Propagate and weight, a block at a time: copy in the parents, move them, copy them out."""
    since, edge = s.line.reports[report], s.line.reports[report + 1]
    first_flow = s.plan.compartments + s.plan.latents
    for first in range(0, len(ancestors), s.width):
        parents, out = ancestors[first : first + s.width], log_weights[first : first + s.width]
        for row in range(len(before)):
            if row < first_flow or not s.line.resets[since, row - first_flow] or since == edge:
                for i in range(len(parents)):
                    s.block[row, i] = before[row, np.uint64(parents[i])]
        propagate(s.plan, s.line, report, s.values, s.block, len(parents), s.spare, s.generators)
        for row in range(len(after)):
            moved = after[row, first : first + s.width]
            for i in range(len(moved)):
                moved[i] = s.block[row, i]
                out[i] += 0.0 * moved[i]  # a broken state spoils its weight, even if unobserved
        set_covariates(s.line, edge, s.values)
        weigh(s.data, report, s.line.edges[edge], s.values, s.block, out)


_sweep = numba.njit(sweep, inline="always")


@kernel
def compiled_sweep(s: System, cloud: Cloud, first: int, last: int) -> int:
    """`sweep` for a problem. From report 0 it first puts every particle at the start."""
    if first == 0:
        if not set_start(s.start, s.plan.compartments, s.line, s.values, s.x):
            cloud.logliks[0] = -math.inf
            return 1
        for row in range(len(s.x)):
            for i in range(len(cloud.weights)):
                cloud.states[0, row, i] = s.x[row]
    return _sweep(_move, s, cloud, first, last)


@kernel
def trace_path(cloud: Cloud, path: np.ndarray) -> None:
    """Pick a particle by its weight, and write its line of ancestors in `path` (report, state)."""
    left, particle = uniform(cloud.generators, 0), 0
    for i, weight in enumerate(cloud.weights):
        if weight > 0.0 and left > 0.0:
            left, particle = left - weight, i
    for report in range(len(path) - 1, -1, -1):
        for row in range(path.shape[1]):
            path[report, row] = cloud.states[report + 1, row, particle]
        particle = cloud.ancestors[report + 1, particle]
