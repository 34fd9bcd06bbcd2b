"""Follow a system of equations to where it comes to rest, for many draws at once.

The states lie along the last axis of each array, and the draws along any others.
"""

from collections.abc import Callable

import numpy as np

Drift = Callable[[np.ndarray], np.ndarray]  # from x, which may be complex, to dx/dt

COMPLEX_STEP = 1e-30
FIRST_STEP = 0.1  # days
LONGEST_STEP = 1e8  # days
MOST_ITERATIONS = 400
MOST_LONGEST_STEPS = 8  # a draw that has taken so many of the longest steps is followed no further

# Limits on a step's largest relative change in any state.
LARGEST_CHANGE = 0.5  # above it, the step is rejected
SMALL_CHANGE = 0.05  # below it, the next step is much longer
CHANGE_AT_REST = 1e-5  # below it, the draw counts as at rest
CONVERGED_CHANGE = 1e-9  # below it, more steps would gain nothing


def settle(drift: Drift, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where dx/dt = drift(x) leads from `x`, and whether that is a stable equilibrium.

    It takes implicit Euler steps, each longer than the last. A step is tried again, shorter, if it
    would change a state by over half, make one negative, or jump to an unstable equilibrium.
    """
    draws_shape = x.shape[:-1]
    step_size = np.full(draws_shape, FIRST_STEP)
    longest_steps_taken = np.zeros(draws_shape, dtype=int)
    for _ in range(MOST_ITERATIONS):
        jacobian = _jacobian(drift, x)
        move, goes_forwards = _implicit_euler_move(drift, x, jacobian, step_size)

        scale = _scale(x)
        change = (np.abs(move) / scale).max(axis=-1)
        stays_positive = (x + move >= -1e-9 * scale).all(axis=-1)  # to within rounding
        accepted = goes_forwards & (change <= LARGEST_CHANGE) & stays_positive
        x = np.where(accepted[..., None], np.maximum(x + move, 0.0), x)
        longest_steps_taken += accepted & (step_size == LONGEST_STEP)

        lengthening = np.where(change < SMALL_CHANGE, 10, 2)
        longer_step = np.minimum(step_size * lengthening, LONGEST_STEP)
        step_size = np.where(accepted, longer_step, step_size / 4)

        converged = (longest_steps_taken > 0) & (change < CONVERGED_CHANGE)
        if (converged | (longest_steps_taken >= MOST_LONGEST_STEPS)).all():
            break
    at_rest = (longest_steps_taken > 0) & (change < CHANGE_AT_REST)
    return x, at_rest & _is_stable(jacobian)


def _jacobian(drift: Drift, x: np.ndarray) -> np.ndarray:
    """The derivatives of `drift`, by the complex-step method.

    For a tiny h, f(x + ih) = f(x) + ih f'(x). So the imaginary part gives an exact derivative.
    """
    directions = np.eye(x.shape[-1])
    columns = [drift(x + COMPLEX_STEP * 1j * direction).imag for direction in directions]
    return np.nan_to_num(np.stack(columns, axis=-1) / COMPLEX_STEP)


def _implicit_euler_move(
    drift: Drift, x: np.ndarray, jacobian: np.ndarray, step_size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The move that solves (1 - h J) move = h drift(x), and whether it goes forwards in time.

    Where a state is growing, a step that is too long makes the determinant zero or negative, and
    the move would then lead back to the equilibrium that the state is leaving.
    """
    identity = np.eye(x.shape[-1])
    matrix = identity - step_size[..., None, None] * jacobian
    goes_forwards = np.linalg.det(matrix) > 1e-3
    # One singular matrix would make `solve` fail for all the draws.
    matrix = np.where(goes_forwards[..., None, None], matrix, identity)
    explicit_move = step_size[..., None] * drift(x).real
    move = np.linalg.solve(matrix, explicit_move[..., None])[..., 0]
    return move, goes_forwards


def _scale(x: np.ndarray) -> np.ndarray:
    """What a state's change is relative to: itself, and 1% of the total in case it is empty."""
    total = x.sum(axis=-1, keepdims=True)
    return x + 0.01 * np.where(total > 0, total, 1.0)


def _is_stable(jacobian: np.ndarray) -> np.ndarray:
    """Whether no small disturbance grows. A conserved total has an eigenvalue of about zero."""
    fastest_rate = np.abs(jacobian).max(axis=(-2, -1))
    growth_rate = np.linalg.eigvals(jacobian).real.max(axis=-1)
    return growth_rate <= 1e-7 * fastest_rate
