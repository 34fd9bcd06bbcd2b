"""Follow a system of equations to where it comes to rest, for many draws at once."""

from collections.abc import Callable

import numpy as np

NUDGE = 1e-30  # f(x + ih) = f(x) + ih f'(x), so the imaginary part gives an exact derivative
LONGEST = 1e8  # days in one step


def settle(
    drift: Callable[[np.ndarray], np.ndarray], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where dx/dt = drift(x) leads from `x`, and whether that is a stable equilibrium.

    The states lie along the last axis. It takes implicit Euler steps, each longer than the last
    unless that would change a state by over half, or leap to an equilibrium that repels.
    """
    identity = np.eye(x.shape[-1])
    h, rests = np.full(x.shape[:-1], 0.1), np.zeros(x.shape[:-1], dtype=int)
    for _ in range(400):
        jacobian = np.stack([drift(x + NUDGE * 1j * e).imag for e in identity], axis=-1) / NUDGE
        jacobian = np.nan_to_num(jacobian)
        matrix = identity - h[..., None, None] * jacobian
        forwards = np.linalg.det(matrix) > 1e-3
        matrix = np.where(forwards[..., None, None], matrix, identity)
        step = np.linalg.solve(matrix, (h[..., None] * drift(x).real)[..., None])[..., 0]
        total = x.sum(axis=-1, keepdims=True)
        scale = x + 0.01 * np.where(total > 0, total, 1.0)
        change = (np.abs(step) / scale).max(axis=-1)
        good = forwards & (change <= 0.5) & (x + step >= -1e-9 * scale).all(axis=-1)
        x = np.where(good[..., None], np.maximum(x + step, 0.0), x)
        rests += good & (h == LONGEST)
        h = np.where(good, np.minimum(h * np.where(change < 0.05, 10, 2), LONGEST), h / 4)
        if ((rests >= 8) | ((rests > 0) & (change < 1e-9))).all():
            break
    fastest = np.abs(jacobian).max(axis=(-2, -1))
    stable = np.linalg.eigvals(jacobian).real.max(axis=-1) <= 1e-7 * fastest
    return x, (rests > 0) & (change < 1e-5) & stable
