"""Find a log density's peak and its width, so that a chain can start with steps of a good size."""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
from threadpoolctl import ThreadpoolController

LogDensity = Callable[[np.ndarray], float]
LogDensityAndGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

TRIES_FOR_A_WIDTH = 20
STEPS_IN_A_WIDTH = 4  # second derivatives are measured over a quarter of the density's width
LEAST_CURVATURE = 1e-5  # over such a step, so that a flat direction gets a finite variance


def widths(logp: LogDensity, x: np.ndarray) -> np.ndarray:
    """For each coordinate, a distance from `x` over which the second difference of `logp` is 1.

    For a normal density that is the standard deviation, given the other coordinates. The answer is
    only rough.
    """
    logp_x = logp(x)
    found = np.empty(len(x))
    for j, axis in enumerate(np.eye(len(x))):
        first_guess = 0.1 * abs(x[j])
        if first_guess == 0:
            first_guess = 0.1
        found[j] = _width_along(axis, logp, x, logp_x, first_guess)
    return found


def _width_along(
    axis: np.ndarray, logp: LogDensity, x: np.ndarray, logp_x: float, width: float
) -> float:
    """Improve a guess at the `width`, until the second difference is within a factor 2 of 1."""
    too_small = 0.0
    too_large = math.inf
    for _ in range(TRIES_FOR_A_WIDTH):
        changes = [logp(x - width * axis) - logp_x, logp(x + width * axis) - logp_x]
        # Near an edge of the support, only one side can be used.
        possible = [change for change in changes if change > -math.inf]
        second_difference = abs(sum(possible)) if possible else math.inf
        if 0.5 < second_difference < 2:
            break
        if second_difference < 1:
            too_small = width
        else:
            too_large = width

        # For a normal density, the second difference goes as the square of the width. That gives
        # the next guess, but we change it at most tenfold.
        width /= math.sqrt(min(max(second_difference, 0.01), 100))
        if not too_small < width < too_large:
            width = math.sqrt(too_small * too_large)
    return width


def climb(
    logp: LogDensity, x: np.ndarray, sizes: np.ndarray, stop_at: Callable[[np.ndarray], bool]
) -> tuple[np.ndarray, float]:
    """Go uphill from `x` by Nelder-Mead. Return the top, and the log density there.

    `sizes` are the first moves in each coordinate, and a coordinate whose size is 0 never moves.
    The climb ends early at a point for which `stop_at` is true, such as one on a known peak.
    """
    from scipy.optimize import minimize

    def check_best_point(best: np.ndarray) -> None:
        if stop_at(best):
            raise StopIteration  # which is how a callback tells SciPy to stop

    options = {
        "initial_simplex": np.vstack([x, x + np.diag(sizes)]),
        "xatol": math.inf,  # only the change in logp says when to stop, since x may have any units
        "fatol": 0.01,
        "maxfev": 300 * len(x),
        "adaptive": len(x) > 2,
    }
    with np.errstate(invalid="ignore"):  # SciPy may subtract one infinity from another
        result = minimize(
            lambda y: -logp(y), x, method="Nelder-Mead", options=options, callback=check_best_point
        )
    return result.x, -float(result.fun)


def climb_gradient(
    logp_and_gradient: LogDensityAndGradient,
    x: np.ndarray,
    sizes: np.ndarray,
    stop_at: Callable[[np.ndarray], bool],
) -> tuple[np.ndarray, float]:
    """`climb`, by L-BFGS, for a density that has a gradient."""
    from scipy.optimize import minimize

    # L-BFGS cannot back away from an infinite value. So where the density is zero, we give it a
    # finite value that is far worse than the start's.
    logp_x, _ = logp_and_gradient(x)
    penalty = abs(logp_x) * 2 + 1e3

    # SciPy minimises over z, which is the move from x in units of `sizes`.
    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = logp_and_gradient(x + sizes * z)
        if logp == -math.inf:
            return penalty, np.zeros(len(z))
        return -logp, -sizes * gradient

    def check_best_point(best_z: np.ndarray) -> None:
        if stop_at(x + sizes * best_z):
            raise StopIteration

    # SciPy would share even these tiny matrices among threads. On a busy computer the threads then
    # wait for each other, and a climb takes up to fifty times as long.
    with _blas_libraries().limit(limits=1):
        result = minimize(
            objective,
            np.zeros(len(x)),
            jac=True,
            method="L-BFGS-B",
            options={"maxcor": 40, "maxfun": 3000, "maxls": 40, "ftol": 1e-9, "gtol": 1e-3},
            callback=check_best_point,
        )
    top = x + sizes * result.x
    logp_top, _ = logp_and_gradient(top)
    return top, logp_top


@cache
def _blas_libraries() -> ThreadpoolController:
    """The libraries for linear algebra that are loaded. Call this after importing SciPy's."""
    return ThreadpoolController().select(user_api="blas")


def laplace_covariance(logp: LogDensity, peak: np.ndarray) -> np.ndarray:
    """The covariance of the normal that has the same curvature as `logp` has at its `peak`.

    If the peak is too near an edge of the support, the answer is a diagonal from `widths`.
    """
    sds = widths(logp, peak)
    step_sizes = sds / STEPS_IN_A_WIDTH
    steps = np.diag(step_sizes)
    logp_peak = logp(peak)

    def curvature_along(step: np.ndarray) -> float:
        return 2 * logp_peak - logp(peak + step) - logp(peak - step)

    # The Hessian of -logp, by central differences, in units of the steps.
    hessian = np.diag([curvature_along(step) for step in steps])
    with np.errstate(invalid="ignore"):
        for i, j in combinations(range(len(peak)), 2):
            along_sum = curvature_along(steps[i] + steps[j])
            along_difference = curvature_along(steps[i] - steps[j])
            hessian[i, j] = hessian[j, i] = (along_sum - along_difference) / 4
    if not np.isfinite(hessian).all():
        return np.diag(sds**2)
    return _covariance_from(hessian, step_sizes)


def gradient_covariance(
    logp_and_gradient: LogDensityAndGradient, peak: np.ndarray, is_held: np.ndarray
) -> np.ndarray:
    """`laplace_covariance`, from differences of gradients.

    A coordinate that the climb held still is not at its peak, so its curvature would mislead. It
    gets the sd that `widths` gives, and no correlation with the others.
    """
    sds = widths(lambda x: logp_and_gradient(x)[0], peak)
    step_sizes = sds / STEPS_IN_A_WIDTH
    steps = np.diag(step_sizes)
    below = [logp_and_gradient(peak - step) for step in steps]
    above = [logp_and_gradient(peak + step) for step in steps]
    if not all(logp > -math.inf for logp, _ in below + above):
        return np.diag(sds**2)

    gradients_below = np.array([gradient for _, gradient in below])
    gradients_above = np.array([gradient for _, gradient in above])
    measured = (gradients_below - gradients_above) * step_sizes / 2
    from_widths = np.eye(len(peak)) / STEPS_IN_A_WIDTH**2
    in_held_row_or_column = is_held | is_held[:, np.newaxis]
    hessian = np.where(in_held_row_or_column, from_widths, measured)
    return _covariance_from((hessian + hessian.T) / 2, step_sizes)


def _covariance_from(hessian: np.ndarray, step_sizes: np.ndarray) -> np.ndarray:
    """Invert a Hessian that is in units of the `step_sizes`.

    A climb ends only near the peak, where an eigenvalue may be negative or zero. We make each
    positive, so that the result is a valid covariance.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    eigenvalues = np.maximum(np.abs(eigenvalues), LEAST_CURVATURE)
    inverse = (eigenvectors / eigenvalues) @ eigenvectors.T
    return inverse * np.outer(step_sizes, step_sizes)
