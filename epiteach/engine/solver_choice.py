"""Choose the quickest ODE solver whose error the data cannot notice.

Noisy data cannot tell a good solution from a perfect one, which may take three times as long. Each
choice is tried against a careful solver at some `points` near the posterior's peaks.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.engine.gradient_target import GradientTarget
from epiteach.engine.ode_target import BUDGET, RTOL, OdeTarget
from epiteach.engine.posterior_target import ERROR

MOST_FLOWS = 16  # for fixed steps, whose functions would otherwise take long to compile
MOST_HALVINGS = 8


def _log_densities(target: OdeTarget, points: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([target.logp(point) for point in points])


def tolerance(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray]
) -> float:
    """The adaptive solver's loosest tolerance that changes the density by under 1%."""
    if not points:
        return RTOL
    careful = _log_densities(OdeTarget(problem, unknowns), points)
    for rtol in (1e-3, 1e-4, 1e-5):
        rough = OdeTarget(problem, unknowns, rtol=rtol)
        if all(abs(rough.logp(x) - y) < 0.01 for x, y in zip(points, careful, strict=True)):
            return rtol
    return RTOL


def gradient_targets(
    problem: ProblemDescription, unknowns: Unknowns, points: Sequence[np.ndarray]
) -> Iterator[GradientTarget]:
    """Targets whose solvers do well at these points, from the quickest to the most careful."""
    rtol = tolerance(problem, unknowns, points)
    passed = 0
    if points and len(problem.model.flows) <= MOST_FLOWS:
        careful = _log_densities(OdeTarget(problem, unknowns), points)
        edges = problem.line.edges
        for step in np.diff(edges).max(initial=0) / 2.0 ** np.arange(MOST_HALVINGS):
            if passed == 2 or np.ptp(edges) >= BUDGET * step:
                break
            quick = GradientTarget(problem, unknowns, rtol, float(step))
            errors = np.array([quick.on_grid(x) for x in points]) - careful
            if np.isfinite(errors).mean() > 0.8 and np.nanstd(errors) < 2 * ERROR:
                passed += 1
                yield quick
    if not passed and rtol > RTOL:
        yield GradientTarget(problem, unknowns, rtol)
    yield GradientTarget(problem, unknowns)
