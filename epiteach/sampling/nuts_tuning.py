"""What NUTS learns during warm-up: the size of a leapfrog step, and the metric."""

import math

import numpy as np
from numba.extending import register_jitable

# The state of the step size's tuning is an array, `tuning`, since compiled code can change an
# array in place. These are the positions in it.
STEP_SIZE = 0  # the step size to use next
AVERAGE_STEP_SIZE = 1  # a weighted geometric mean of those tried, which is the one to keep
TARGET_ACCEPT = 2  # the acceptance rate to aim at, or NOT_TUNING
LOG_CENTRE = 3  # the log of the step size towards which the trials are pulled
ITERATIONS = 4  # since the tuning started
MEAN_SHORTFALL = 5  # how far the acceptance rate has been below its target, on average

NOT_TUNING = 0.0

# The constants of dual averaging. Hoffman and Gelman (2014) call them t0, 1 / gamma and kappa.
DAMPING = 10  # of the first iterations
GAIN = 10
FORGETTING = 0.75
LARGEST_LOG_STEP = 200.0  # so that exp neither overflows nor gives zero

LEAST_FINAL_ITERATIONS = 20  # of warm-up, after the last change of metric
EARLIEST_WINDOW_END = 15


def start_tuning(step_size: float, target_accept: float) -> np.ndarray:
    """The array that `learn_step_size` works on."""
    tuning = np.zeros(6)
    tuning[STEP_SIZE] = step_size
    tuning[AVERAGE_STEP_SIZE] = step_size
    tuning[TARGET_ACCEPT] = target_accept
    tuning[LOG_CENTRE] = math.log(1.5 * step_size)
    return tuning


@register_jitable
def learn_step_size(tuning: np.ndarray, acceptance_rate: float) -> None:
    """Shorten the step if acceptance was too low, or else lengthen it. This is dual averaging."""
    if tuning[TARGET_ACCEPT] == NOT_TUNING:
        return
    tuning[ITERATIONS] += 1
    n = tuning[ITERATIONS]

    shortfall = tuning[TARGET_ACCEPT] - acceptance_rate
    tuning[MEAN_SHORTFALL] += (shortfall - tuning[MEAN_SHORTFALL]) / (n + DAMPING)

    log_step = tuning[LOG_CENTRE] - GAIN * math.sqrt(n) * tuning[MEAN_SHORTFALL]
    log_step = min(max(log_step, -LARGEST_LOG_STEP), LARGEST_LOG_STEP)
    tuning[STEP_SIZE] = math.exp(log_step)

    weight_of_latest = n**-FORGETTING
    tuning[AVERAGE_STEP_SIZE] *= (tuning[STEP_SIZE] / tuning[AVERAGE_STEP_SIZE]) ** weight_of_latest


def metric_windows(warmup: int) -> dict[int, slice]:
    """After which numbers of iterations the metric is learnt again, and from which iterations.

    Each window ends twice as late as the one before. The last part of warm-up is left free, so that
    the step size can adapt to the final metric.
    """
    windows = {}
    end = warmup - max(warmup // 6, LEAST_FINAL_ITERATIONS)
    while end >= EARLIEST_WINDOW_END:
        windows[end] = slice(end // 3, end)  # the first third may be the journey from the start
        end //= 2
    return windows


def learn_metric(root: np.ndarray, points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a better metric, from some draws and the gradients there.

    For a normal posterior the draws' covariance is Σ, and the gradients' is the inverse of Σ. The
    geometric mean of the two estimates is exact after few draws, because their errors cancel
    (an idea from the nutpie sampler). If the arithmetic fails, the old `root` is kept.
    """
    # We work in units in which the old metric is the identity.
    point_scatter = _scatter_matrix(np.linalg.solve(root, points.T).T)
    gradient_scatter = _scatter_matrix(gradients @ root)
    try:
        with np.errstate(all="ignore"):
            # The geometric mean of P and the inverse of G is G^-½ (G^½ P G^½)^½ G^-½.
            half = _matrix_power(gradient_scatter, 0.5)
            inverse_half = _matrix_power(gradient_scatter, -0.5)
            middle = _matrix_power(half @ point_scatter @ half, 0.5)
            metric = inverse_half @ middle @ inverse_half
            symmetric = (metric + metric.T) / 2
            new_root = root @ np.linalg.cholesky(symmetric)
    except np.linalg.LinAlgError:
        return root
    return new_root if np.isfinite(new_root).all() else root


def _scatter_matrix(rows: np.ndarray) -> np.ndarray:
    """The rows' covariance times their number, plus the identity.

    The identity keeps the old metric in any direction of which the rows say nothing.
    """
    mean = rows.mean(axis=0)
    return (rows - mean).T @ (rows - mean) + np.eye(rows.shape[1])


def _matrix_power(matrix: np.ndarray, power: float) -> np.ndarray:
    """A power of a symmetric matrix that is positive definite, apart from rounding."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    eigenvalues = np.maximum(eigenvalues, 1e-14 * eigenvalues.max())
    return (eigenvectors * eigenvalues**power) @ eigenvectors.T
