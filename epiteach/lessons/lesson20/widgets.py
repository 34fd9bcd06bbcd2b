"""Lesson 20's widget: what the perturbations and their cooling do to iterated filtering."""

import ipywidgets
import numpy as np

from epiteach.lessons.lesson20.growth import STATE_VARIANCE, growth_reports, kalman_loglik
from epiteach.lessons.lesson20.surface import draw_surface, exact_maximum
from epiteach.visuals.off_chart import off_the_chart
from epiteach.visuals.picture import figure
from epiteach.visuals.style import colours
from epiteach.visuals.widget import Widget, slider

_STARTS = np.array([[-0.1, -0.1, 0.3, 0.3], [-2.8, 1.0, -2.8, 1.0]])  # G, then log V
_RELATIVE_SD = np.array([1, 5]).reshape(2, 1, 1)  # log V needs larger perturbations than G
_PARTICLES, _PASSES = 100, 25


def _resample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Resample each row systematically. The result indexes the flattened array."""
    # Each row's shares add up to 1, so row i covers the part of the running total from i to i + 1.
    shares = weights / weights.sum(axis=1, keepdims=True)
    points = (np.arange(weights.size) + rng.random()) / weights.shape[1]
    chosen = np.searchsorted(shares.cumsum(), points)
    return np.minimum(chosen, weights.size - 1).reshape(weights.shape)


def _search(
    reports: np.ndarray, sd: float, cooling: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The lesson's `if2`, written for this one model so that the widget answers at once.

    Returns the swarms' means by (parameter, search, pass), and the last swarms.
    """
    theta = np.repeat(_STARTS[:, :, None], _PARTICLES, axis=2)
    means = [_STARTS]
    for m in range(_PASSES):
        x = np.zeros(theta.shape[1:])
        sds = sd * cooling**m * _RELATIVE_SD
        for y in reports:
            theta = theta + sds * rng.standard_normal(theta.shape)
            G, log_V = theta
            x = x + G + np.sqrt(STATE_VARIANCE) * rng.standard_normal(x.shape)
            log_w = -0.5 * (log_V + (y - x) ** 2 * np.exp(-log_V))
            chosen = _resample(np.exp(log_w - log_w.max(axis=1, keepdims=True)), rng)
            x, theta = x.take(chosen), theta.reshape(2, -1).take(chosen, axis=1)
        means.append(theta.mean(axis=2))
    return np.stack(means, axis=2), theta


def cooling_widget() -> Widget:
    """Run four searches on the growth model, and show how close each comes to the exact maximum."""
    reports = growth_reports()
    _, highest = exact_maximum(reports)

    fig, (plane, progress) = figure(
        1,
        2,
        alt="Left: four searches move from the corners towards the exact maximum. Right: how far "
        "each is below the maximum log-likelihood, by pass. With fast cooling, they stop too soon.",
        height=3.4,
    )
    draw_surface(plane, reports)
    plane.plot(*_STARTS, "s", color=colours.data, mfc="none", label="start")
    plane.set(title="The swarms' means, and the last swarms")
    plane.legend(loc="upper center", ncols=2, frameon=True, columnspacing=0.8, handletextpad=0)
    progress.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    progress.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
    progress.set(xlabel="pass", ylabel="log-likelihood below the maximum")
    progress.set(title="Lower is better", xlim=(0, _PASSES), ylim=(0, 300))

    palette = [colours.posterior, colours.proposal, colours.prior, colours.data]
    swarms = [plane.plot([], [], ".", color=colour, ms=3, alpha=0.4)[0] for colour in palette]
    paths = [plane.plot([], [], color=colour, lw=1.2)[0] for colour in palette]
    curves = [progress.plot([], [], color=colour, lw=1.2)[0] for colour in palette]

    def draw(cooling: float, sd: float, again: int) -> str:
        rng = np.random.default_rng(20 + again)  # so only the button changes the random numbers
        means, last = _search(reports, sd, cooling, rng)
        shortfalls = highest - kalman_loglik(reports, *means)
        for search, shortfall in enumerate(shortfalls):
            swarms[search].set_data(*last[:, search])
            paths[search].set_data(*means[:, search])
            curves[search].set_data(np.arange(_PASSES + 1), shortfall)
        ends = shortfalls[:, -1]
        remaining = cooling ** (_PASSES - 1)
        share = f"{remaining:.1%}" if remaining >= 0.001 else "less than 0.1%"
        return (
            f"In the last pass, the perturbations have {share} of their first sd. The searches "
            f"end between {ends.min():.2f} and {ends.max():.2f} below the maximum log-likelihood."
        ) + off_the_chart({"a swarm": swarms, "a path": paths, "a curve": curves})

    controls = {
        "cooling": slider("cooling factor a", 0.5, 0.3, 1.0, step=0.05),
        "sd": slider("first sd for G", 0.01, 0.01, 0.05, step=0.01),
        "again": ipywidgets.Button(description="Run again"),
    }
    return Widget(fig, draw, controls, moving=[*swarms, *paths, *curves], slow=True)
