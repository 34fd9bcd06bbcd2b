"""Choose the quickest ODE solver whose error the data cannot notice.

Noisy data cannot tell a good solution from a perfect one, which may take three times as long. Each
choice is tried against a careful solver, at some `points` near the posterior's peaks.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.engine.gradient_target import GradientTarget
from epiteach.engine.ode_target import BUDGET, RTOL, OdeTarget
from epiteach.engine.posterior_target import SOLVER_ERROR_SD

LOOSE_TOLERANCES = (1e-3, 1e-4, 1e-5)
MOST_CHANGE = 0.01  # in the log density, for a loose tolerance

MOST_FLOWS = 16  # for fixed steps. With more flows, their functions would take long to compile
MOST_HALVINGS = 8  # how many lengths of step are tried
MOST_FIXED_STEP_TARGETS = 2
LEAST_STABLE_SHARE = (
    0.8  # of the points, for a fixed step. Elsewhere the adaptive solver takes over
)


def _careful_logps(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray]
) -> np.ndarray:
    target = OdeTarget(problem, unknowns)
    return np.array([target.logp(point) for point in points])


def tolerance(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray]
) -> float:
    """The adaptive solver's loosest tolerance that changes the density by under 1%."""
    if not points:
        return RTOL
    careful = _careful_logps(problem, unknowns, points)
    for rtol in LOOSE_TOLERANCES:
        loose = OdeTarget(problem, unknowns, rtol=rtol)
        changes = (loose.logp(point) - logp for point, logp in zip(points, careful, strict=True))
        if all(abs(change) < MOST_CHANGE for change in changes):
            return rtol
    return RTOL


def _fixed_step_targets(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray], rtol: float
) -> Iterator[GradientTarget]:
    """Targets with fixed steps that do well at these points, from the longest step down."""
    if not points or len(problem.model.flows) > MOST_FLOWS:
        return
    careful = _careful_logps(problem, unknowns, points)
    edges = problem.line.edges
    longest_stretch = np.diff(edges).max(initial=0)
    for halvings in range(MOST_HALVINGS):
        step = float(longest_stretch / 2**halvings)
        if np.ptp(edges) >= BUDGET * step:  # more steps than the adaptive solver may take
            return
        target = GradientTarget(problem, unknowns, rtol, step)
        errors = np.array([target.fixed_step_logp(point) for point in points]) - careful
        # An error that is the same everywhere does not change the posterior, so only its sd counts.
        if (
            np.isfinite(errors).mean() > LEAST_STABLE_SHARE
            and np.nanstd(errors) < 2 * SOLVER_ERROR_SD
        ):
            yield target


def gradient_targets(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray]
) -> Iterator[GradientTarget]:
    """Targets whose solvers do well at these points, from the quickest to the most careful.

    Each is made only when it is asked for. A fit asks for the next if its draws show that the last
    was not accurate enough.
    """
    rtol = tolerance(problem, unknowns, points)
    offered = 0
    for target in _fixed_step_targets(problem, unknowns, points, rtol):
        yield target
        offered += 1
        if offered == MOST_FIXED_STEP_TARGETS:
            break
    if not offered and rtol > RTOL:
        yield GradientTarget(problem, unknowns, rtol)
    yield GradientTarget(problem, unknowns)
