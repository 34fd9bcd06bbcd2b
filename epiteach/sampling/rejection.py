"""Rejection sampling of one parameter, under a flat or trapezoidal envelope (lesson 02)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, check_memory, positive, whole
from epiteach.sampling.grid import log_density
from epiteach.sampling.trapezoid import Trapezoid

SCAN_POINTS = 4001
MARGIN = 0.01  # added to the log of a scanned M, since the true peak of p/g may fall between points
ROUNDING = 1e-9  # an envelope may touch p


@dataclass(frozen=True, eq=False, repr=False)
class RejectionSample:
    """Every proposal of a run of rejection sampling, and what became of it.

    Attributes
    ----------
    proposed : ndarray
        The proposals, drawn from g.
    uniform : ndarray
        The uniform number that judged each. Its dart landed at the height ``uniform * M * g``.
    accepted : ndarray of bool
        Whether each was kept.
    log_M : float
        The log of the M that was used.
    """

    proposed: np.ndarray
    uniform: np.ndarray
    accepted: np.ndarray
    log_M: float

    def __repr__(self) -> str:
        return f"RejectionSample({self.accepted.sum():,} draws of {self.accepted.size:,} proposals)"

    @property
    def draws(self) -> np.ndarray:
        """The accepted proposals: independent draws from the target."""
        return self.proposed[self.accepted]

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals accepted, which estimates ∫p / (M ∫g)."""
        return float(self.accepted.mean())


def rejection_sample(
    logp: Callable[..., ArrayLike],
    g: Trapezoid,
    M: float | None = None,
    proposals: int = 10_000,
    rng: Seed = None,
    *,
    check: bool = True,
) -> RejectionSample:
    """Draw from p by proposing from g and accepting with probability p / (M g).

    Parameters
    ----------
    logp : callable
        The log of the target p, which need not be normalised. It is fastest if it accepts arrays.
    g : Trapezoid
        The envelope's shape; ``Trapezoid([low, high], [1, 1])`` is flat. The target is taken
        to be zero beyond its first and last knots.
    M : float, optional
        A number with p ≤ M g everywhere. By default, 1% more than the largest p/g in a scan.
    proposals : int
        How many proposals to make. The number of draws is smaller, and random.
    rng : int or Generator, optional
        A seed, or a NumPy Generator.
    check : bool
        Whether to refuse a broken envelope. Turn it off only to see the damage one does.

    Raises
    ------
    ValueError
        If p > M g at a proposal or at any point of a fine scan. A spike narrow enough to hide
        from both goes unnoticed.
    """
    if not isinstance(g, Trapezoid):
        raise TypeError("g must be a Trapezoid. A flat one is et.Trapezoid([low, high], [1, 1]).")
    if M is not None:
        positive(M, "M")
    proposals = whole(proposals, "proposals")
    check_memory(100 * proposals, f"{proposals:,} proposals", "Make fewer.")
    rng = np.random.default_rng(rng)
    proposed = g.sample(proposals, rng)
    uniform = rng.random(proposals)
    log_ratio = _log_ratio(logp, g, proposed)

    if M is None or check:
        where, highest_log_ratio = highest_ratio(logp, g)
    log_M = highest_log_ratio + MARGIN if M is None else float(np.log(M))
    if check:
        if log_ratio.max() > highest_log_ratio:  # a proposal found a peak that the scan missed
            where = proposed[log_ratio.argmax()]
            highest_log_ratio = log_ratio.max()
        if highest_log_ratio > log_M + ROUNDING:
            raise ValueError(_broken_envelope_message(where, highest_log_ratio, log_M))

    chance = np.exp(np.minimum(log_ratio - log_M, 0))  # p / (M g), but at most 1
    accepted = uniform < chance
    if not accepted.any():
        warnings.warn(
            f"None of the {accepted.size:,} proposals was accepted. Lower M, give g a shape "
            "closer to the target's, or make more proposals.",
            stacklevel=2,
        )
    return RejectionSample(proposed, uniform, accepted, log_M)


def highest_ratio(logp: Callable[..., ArrayLike], g: Trapezoid) -> tuple[float, float]:
    """Scan for the peak of p/g. Return its position and its log, which is the least log M."""
    x = np.union1d(np.linspace(g.knots[0], g.knots[-1], SCAN_POINTS), g.knots)
    log_ratio = _log_ratio(logp, g, x)
    where = float(x[log_ratio.argmax()])
    highest = float(log_ratio.max())
    if highest == np.inf:
        raise ValueError(
            f"The envelope is broken: g is zero at {where:.4g}, where p is not, and no M can "
            "mend that. Raise g above zero wherever p is positive."
        )
    if highest == -np.inf:
        raise ValueError(
            f"p is zero at every point tried from {x[0]:g} to {x[-1]:g}. Move the knots of g to "
            "where the target lies."
        )
    return where, highest


def _log_ratio(logp: Callable[..., ArrayLike], g: Trapezoid, x: np.ndarray) -> np.ndarray:
    """log(p / g). Where p is zero it needs no envelope, so the ratio is zero even if g is too."""
    log_p = log_density(logp, {"θ": x})
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(log_p == -np.inf, -np.inf, log_p - np.log(g(x)))


def _broken_envelope_message(where: float, highest_log_ratio: float, log_M: float) -> str:
    with np.errstate(over="ignore"):
        excess = np.exp(highest_log_ratio - log_M)
        needed_M = np.exp(highest_log_ratio + MARGIN)
    return (
        f"The envelope is broken: at {where:.4g}, p is {excess:.4g} times M g, so too few draws "
        f"would fall there. Raise M to {needed_M:.3g}, or move the knots of g."
    )
