"""Figures for lesson 02, on rejection sampling."""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy import stats

from epiteach.sampling.rejection import RejectionSample, highest_ratio
from epiteach.sampling.trapezoid import Trapezoid
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.style import colours

THETA = np.linspace(0, 1, 501)
EXACT = stats.beta(8, 17)  # the posterior of lesson 01's survey
LABEL = "attack rate θ"
BINS = np.linspace(0, 1, 41)
DARTS_SHOWN = 800
PEAK = 7 / 23


def histogram(draws: np.ndarray, alt: str) -> Picture:
    """Draw a histogram of draws of the attack rate under the exact posterior."""
    fig, ax = figure(alt=alt, height=2.8)
    ax.hist(draws, np.linspace(0, 1, 101).tolist(), density=True, alpha=0.5, label="draws")
    _exact_density(ax)
    ax.legend()
    return fig


def darts(run: RejectionSample, g: Trapezoid, alt: str) -> Picture:
    """Draw the first darts of a run on the lesson's target, and all the draws that it kept."""
    top = 1.1 * max(1, np.exp(run.log_M) * g.heights.max())
    fig, _, show = dartboard(alt, top, can_break=highest_ratio(log_target, g)[1] > run.log_M)
    show(run, g)
    return fig


def collapse(rates: list[float], flat: float, snug: float) -> Picture:
    """Draw the acceptance `rates` found in 1, 2, ... dimensions, and two envelopes' formulae."""
    fig, ax = figure(
        alt="Acceptance rate against the number of parameters, on a logarithmic scale. Both lines "
        "are straight: the flat envelope's passes one in a million near 10 parameters, and the "
        "trapezoid's falls more gently."
    )
    d = np.arange(1, 31)
    ax.semilogy(d, snug**d, color=colours.proposal, label=f"11-knot trapezoids: {snug:.2f}ᵈ")
    ax.semilogy(d, flat**d, color=colours.posterior, label=f"flat: {flat:.2f}ᵈ")
    ax.semilogy(d[: len(rates)], rates, "o", color=colours.data, label="flat, by experiment")
    ax.set_yticks([1, 1e-3, 1e-6, 1e-9], ["all", "1 in 1,000", "1 in a million", "1 in a billion"])
    ax.set(xlabel="number of parameters d", ylabel="proposals accepted", ylim=(1e-10, 2))
    ax.minorticks_off()
    ax.grid(axis="y")
    ax.legend(loc="lower right")
    return fig


def log_target(theta: np.ndarray) -> np.ndarray:
    return EXACT.logpdf(theta) - EXACT.logpdf(PEAK)


def _exact_density(ax: Axes) -> None:
    ax.plot(THETA, EXACT.pdf(THETA), "--", color=colours.truth, label="exact posterior", zorder=3)
    ax.set(xlabel=LABEL, ylabel="density", xlim=(0, 0.8))


def dartboard(
    alt: str, top: float, can_break: bool
) -> tuple[Picture, list[Artist], Callable[[RejectionSample, Trapezoid], None]]:
    """Lay out the two panels. Return them, the artists that change, and what changes them."""
    fig, (board, result) = figure(1, 2, alt=alt, height=3.4, width_ratios=[3, 2])
    p = np.exp(log_target(THETA))
    (target,) = board.plot(THETA, p, color=colours.data, label="target p", zorder=4)
    (envelope,) = board.plot([], [], color=colours.proposal, lw=2.2, label="envelope M g", zorder=5)
    (kept,) = board.plot([], [], "o", ms=2.4, mew=0, color=colours.accepted, label="accepted")
    (lost,) = board.plot([], [], "x", ms=3, mew=0.6, color=colours.rejected, label="rejected")
    (gap,) = board.fill([0], [0], color=colours.prior, lw=0, label="above the envelope")
    board.set(title=f"The first {DARTS_SHOWN} darts", xlabel=LABEL, ylabel="height")
    board.set(xlim=(0, 1), ylim=(0, top))
    bars = result.stairs(np.zeros(BINS.size - 1), BINS, fill=True, alpha=0.5)
    _exact_density(result)
    result.set(title="All accepted draws", ylim=(0, 5))
    result.legend(loc="upper right", handlelength=1.5, borderaxespad=0)
    handles = [target, envelope, kept, lost, gap] if can_break else [target, envelope, kept, lost]
    fig.legend(handles=handles, loc="outside upper left", ncols=5, markerscale=2)

    def show(run: RejectionSample, g: Trapezoid) -> None:
        M = np.exp(run.log_M)
        x, accepted = run.proposed[:DARTS_SHOWN], run.accepted[:DARTS_SHOWN]
        height = run.uniform[:DARTS_SHOWN] * M * g(x)
        envelope.set_data(g.knots, M * g.heights)
        kept.set_data(x[accepted], height[accepted])
        lost.set_data(x[~accepted], height[~accepted])
        reach = np.minimum(p, M * g(THETA))
        gap.set_xy(np.column_stack([np.append(THETA, THETA[::-1]), np.append(p, reach[::-1])]))
        bars.set_data(np.histogram(run.draws, BINS, density=True)[0])

    return fig, [gap, kept, lost, target, envelope, bars, *result.lines], show
