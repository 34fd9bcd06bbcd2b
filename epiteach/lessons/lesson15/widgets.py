"""The widget of lesson 15, on scoring forecasts."""

import numpy as np
from scipy.special import ndtr

from epiteach.lessons.lesson15.scores import MEDIAN, OUTCOMES, SCORES, SPREAD, expected
from epiteach.visuals.picture import figure
from epiteach.visuals.style import TRUTH, colours
from epiteach.visuals.widget import Widget, choice, slider

_CASES = np.linspace(1, 320, 400)
_MEDIANS, _SPREADS = range(40, 201, 4), np.arange(0.05, 1.21, 0.05)


def _density(median: float, spread: float) -> np.ndarray:
    return np.exp(-(np.log(_CASES / median) ** 2) / (2 * spread**2)) / (_CASES * spread * 2.5066)


def score_widget(median: int = 130, spread: float = 0.25, score: str = "CRPS") -> Widget:
    """Show a forecast beside the truth, its PIT histogram, and its expected score."""
    fig, ((shapes, pits), (by_median, by_spread)) = figure(
        2,
        2,
        alt="Top: a forecast's density beside the true one, and a histogram of PIT values, which "
        "is flat only when the two agree. Bottom: the expected score against the forecast's "
        "median and against its spread. For the CRPS it is least at the true values.",
        height=4.7,
    )
    shapes.plot(_CASES, _density(MEDIAN, SPREAD), **TRUTH)
    (curve,) = shapes.plot([], [], color=colours.posterior, label="your forecast")
    shapes.set(xlim=(0, 320), ylim=(0, 0.02), yticks=[], xlabel="cases next week", ylabel="density")
    shapes.set_title("The forecast")
    shapes.legend(loc="upper right")
    bars = pits.stairs(np.ones(10), np.linspace(0, 1, 11), fill=True, alpha=0.6)
    pits.axhline(10, **TRUTH)
    pits.set(title="Where outcomes fall in it", xlim=(0, 1), ylim=(0, 55), xlabel="PIT")
    pits.set_ylabel("outcomes (%)")
    lines, dots = [], []
    for ax, true in (by_median, MEDIAN), (by_spread, SPREAD):
        ax.axvline(true, **TRUTH)
        ax.axhline(1, color=colours.muted, linewidth=0.8)
        ax.set(ylim=(0.65, 2.2), ylabel="score (honest = 1)")
        lines += ax.plot([], [], color=colours.posterior)
        dots += ax.plot([], [], "o", color=colours.posterior, ms=9, mec="white", zorder=5)
    by_median.set(title="Expected score, by median", xlim=(35, 205), xlabel="median (cases)")
    by_spread.set(
        title="Expected score, by spread", xlim=(0, 1.25), xlabel="spread (sd of the log)"
    )

    def draw(median: int, spread: float, score: str) -> str:
        curve.set_data(_CASES, _density(median, spread))
        pit = ndtr(np.log(OUTCOMES / median) / spread)
        bars.set_data(100 * np.histogram(pit, 10, (0, 1))[0] / len(pit))
        lines[0].set_data(_MEDIANS, [expected(score, x, spread) for x in _MEDIANS])
        lines[1].set_data(_SPREADS, [expected(score, median, x) for x in _SPREADS])
        ratio = expected(score, median, spread)
        for dot, x in zip(dots, (median, spread), strict=True):
            dot.set_data([x], [min(ratio, 2.2)])
        return (
            f"Your expected score is {ratio:.3f} times the honest forecast's, and lower is better. "
            f"Your 95% band holds {np.mean(abs(pit - 0.5) < 0.475):.0%} of outcomes."
        )

    controls = {
        "median": slider("median", median, 40, 200, 2),
        "spread": slider("spread", spread, 0.05, 1.2, 0.05),
        "score": choice("score", list(SCORES), score),
    }
    return Widget(fig, draw, controls, moving=[curve, bars, *lines, *dots])
