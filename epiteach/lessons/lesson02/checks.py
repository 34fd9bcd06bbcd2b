"""Checks for lesson 02: rejection sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick
from epiteach.sampling.rejection import highest_ratio
from epiteach.sampling.trapezoid import Trapezoid

CONCAVE = (
    "A trapezoid through points of $p$ touches it at the knots, but lies below it in between "
    "wherever $p$ is concave."
)


@exercise("02-darts", points=3)
def darts(flat_rejection: Callable[..., Any], rng: np.random.Generator) -> str:
    proposals = 3000
    for low, width in [(0, 1), (rng.uniform(2, 3), rng.uniform(4, 6))]:
        target = stats.beta(rng.uniform(2, 3), rng.uniform(5, 7), low, width)
        M = rng.uniform(4.5, 5.5) / width
        result = flat_rejection(target.pdf, low, low + width, M, proposals, rng)
        draws = numbers(result, "The result").ravel()
        rate = 1 / (M * width)
        spread = 5 * np.sqrt(proposals * rate * (1 - rate))
        count_is_right = abs(draws.size - proposals * rate) < spread
        shape_is_right = draws.size > 100 and stats.kstest(draws, target.cdf).pvalue > 1e-6
        if count_is_right and shape_is_right:
            continue
        if shape_is_right:
            raise Mistake(
                "Your draws follow $p$, but there are not as many as `proposals` darts under a "
                "ceiling of `M` would give. `proposals` counts all darts, kept or not.",
                credit=0.5,
            )
        if width != 1:
            raise Mistake(
                "Right between 0 and 1, but not on other ranges. Use `low` and `high`.", credit=0.5
            )
        if draws.size == proposals:
            raise Mistake(
                "You return one value for every dart. Return only the accepted positions."
            )
        if abs(draws.size - proposals * (1 - rate)) < spread:
            raise Mistake("You kept the darts *above* the curve. Keep those below.", credit=0.25)
        if count_is_right and draws.max() > 1:
            raise Mistake("You return the darts' heights. Return their positions.", credit=0.25)
        raise Mistake(
            "Your draws do not follow $p$. Does each dart get its own height, and do the heights "
            "run from 0 up to `M`, not up to 1?"
        )
    return "Your sampler never needed the area under $p$."


@exercise("02-scale", points=2)
def scale(smallest_M: Callable[..., Any], rng: np.random.Generator) -> str:
    for low, high, count in [(0, 1, 5), (0, 1, 6), (2, 9, 5), (-3, 1, 7)]:
        knots = np.linspace(low, high, count)
        p = _hill(rng.uniform(*knots[1:3]) / 3 + knots[1:3].sum() / 3, (high - low) / 7)
        x = np.linspace(low, high, 5001)
        ratio = p(x) / np.interp(x, knots, p(knots))
        got = number(smallest_M(p, knots.copy()), "The result")
        if 0.99 <= got / ratio.max() <= 1.03:
            continue
        if low != 0:
            raise Mistake("Scan from `knots[0]` to `knots[-1]`, not from 0 to 1.", credit=0.5)
        if np.isclose(got, 1, atol=1e-3):
            raise Mistake(f"$M = 1$ is not enough. {CONCAVE} Compare them on a much finer grid.")
        if np.isclose([1 / ratio.min(), ratio.min(), 1 / ratio.max()], got, rtol=0.01).any():
            raise Mistake("The wrong way round: you need the *largest* $p/g$.", credit=0.25)
        if np.isclose(got, ratio.max() * np.trapezoid(p(knots), knots), rtol=0.01):
            raise Mistake(
                "You divided by the normalised `g.pdf(x)`. The trapezoid that passes through $p$ "
                "has the height `g(x)`.",
                credit=0.5,
            )
        if np.isclose(got, p(x).max() / p(knots).max(), rtol=0.01):
            raise Mistake(
                "You compared the peak of $p$ with the peak of $g$, but they are in different "
                "places. Divide point by point, then take the largest.",
                credit=0.25,
            )
        raise Mistake(
            f"You return {got:.3f} for a target whose largest $p/g$ is {ratio.max():.3f}."
        )
    return "A scan can fall just short of the true peak, so in practice add 1% or so."


@exercise("02-knots", points=2)
def placed_knots(my_knots: Any, my_M: Any) -> str:
    knots, M = numbers(my_knots, "`my_knots`").ravel(), number(my_M, "`my_M`")
    if not 3 <= knots.size <= 7 or knots[0] != 0 or knots[-1] != 1 or np.any(np.diff(knots) <= 0):
        raise Mistake("Give seven increasing knots, the first at 0 and the last at 1.")
    exact = stats.beta(8, 17)
    g = Trapezoid(knots, exact.pdf(knots))  # scaling p scales g too, so M is the lesson's M
    where, log_least = highest_ratio(exact.logpdf, g)
    least = np.exp(log_least)
    if least > 1.001 * M:
        raise Mistake(f"Your envelope is broken near θ = {where:.2f}. {CONCAVE} Raise `my_M`.")
    rate = 1 / (M * g.area)
    if rate >= 0.795:
        return "Adaptive rejection sampling places its knots in the same spirit, automatically."
    if least * g.area <= 1 / 0.8:
        advice = "Your knots are good enough, but `my_M` is larger than they need."
    else:
        advice = "Move the knots to where $p$ bends: beyond 0.7 it is almost flat."
    raise Mistake(f"The envelope holds, and accepts {rate:.0%}. {advice}", credit=0.5)


@exercise("02-which-run", points=2)
def which_run(best_run: Any, because: Any) -> str:
    runs = {
        "A": "In run A, $p/(Mg)$ reached 1.4. That is no probability: the envelope is broken, and "
        "the high acceptance rate is a symptom of it.",
        "B": "",
        "C": "Run C is valid, but it kept only 200 draws. Another valid run kept a hundred times "
        "as many, which makes its Monte Carlo error ten times smaller.",
    }
    reasons = {
        "a": "The run is right, but the acceptance rate says nothing about correctness. Run C's "
        "draws are just as exact; there are merely few of them.",
        "b": "The run is right, but a broken envelope gives a smooth histogram too.",
        "c": "The run is right, but it is not the only one whose envelope held.",
        "d": "First ask whether the draws are right, and only then how many there are.",
    }
    pick(best_run, "B", runs)
    return pick(because, "d", reasons, credit=0.5)


def _hill(centre: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: 0.1 + 3 * np.exp(-(((x - centre) / width) ** 2) / 2)
