"""Checks for lesson 01: Bayes' rule on a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick


@exercise("01-update", points=2)
def update_beliefs(update: Callable[..., Any], rng: np.random.Generator) -> str:
    for m in rng.integers(5, 30, size=6):
        grid, prior = np.linspace(0.02, 0.98, m), rng.dirichlet(np.ones(m))
        n = int(rng.integers(4, 15)) * 2 + 1
        y = int(rng.integers(0, n + 1))
        got = numbers(update(grid.copy(), prior.copy(), y, n), "The result", shape=(int(m),))
        likelihood = stats.binom.pmf(y, n, grid)
        if np.allclose(got, _shares(prior * likelihood), atol=1e-6):
            continue
        if np.allclose(_shares(got), _shares(prior * likelihood)):
            raise Mistake(
                f"The shape is right, but your probabilities add up to {got.sum():.3g}. "
                "Divide them by their sum.",
                credit=0.5,
            )
        slips = {
            "You left out the prior: multiply the likelihood by it.": likelihood,
            "You added the prior to the likelihood. Bayes' rule multiplies.": prior + likelihood,
            "You swapped the infected and the uninfected: $\\theta$ goes with `y`.": (
                prior * stats.binom.pmf(n - y, n, grid)
            ),
        }
        for message, slip in slips.items():
            if np.allclose(_shares(got), _shares(slip)):
                raise Mistake(message, credit=0.25)
        raise Mistake(
            f"With {y} infected of {n}, your result is not in proportion to prior times "
            "likelihood. Use the function's own arguments: the prior is `before`, and the "
            "likelihood is `stats.binom.pmf(y, n, grid)`."
        )
    return "Try two surveys one after the other, then pooled into one: the posterior is the same."


@exercise("01-survey-size", points=2)
def survey_size(people_needed: Any) -> str:
    n = number(people_needed, "`people_needed`")
    if not 1 <= n < 1e9:
        raise Mistake("`people_needed` is the number of people to test, such as 150.")
    low, high = stats.beta(2 + 0.3 * n, 3 + 0.7 * n).interval(0.95)
    found = f"With {n:.0f} people the interval is {high - low:.3f} wide."
    if 310 <= n <= 330:
        return (
            "Sixteen times as many people, for an interval between three and four times narrower."
        )
    if 65 <= n <= 85:
        raise Mistake(
            f"{found} That is 0.10 on each side; the task asks for 0.10 from end to end. Nor does "
            "the width fall as $1/n$: it falls as $1/\\sqrt{n}$.",
            credit=0.25,
        )
    advice = "Test more people." if n < 310 else "Fewer people would do."
    raise Mistake(f"{found} {advice}", credit=0.5 if 270 <= n <= 380 else 0)


@exercise("01-log-evidence", points=3)
def evidence_in_logs(log_evidence: Callable[..., Any], rng: np.random.Generator) -> str:
    # The order matters: an answer that survives the gentler cases has earned some credit.
    for power, shift in [(1, 0), (1, 3), (2, 0), (1, -5000), (2, -800), (1, 2000)]:
        grid = np.linspace(0, rng.uniform(1, 3), rng.integers(201, 400)) ** power
        logs = stats.norm.logpdf(grid / grid[-1], rng.uniform(0.4, 0.6), 0.08) + rng.uniform(1, 2)
        right = np.log(np.trapezoid(np.exp(logs), grid)) + shift
        logs += shift
        got = log_evidence(grid.copy(), logs.copy())
        if abs(shift) > 700 and not np.isfinite(got).all():
            raise Mistake(
                f"Right for small surveys, but with logs near {shift} you return `{got}`: `np.exp` "
                "has run out of range. Subtract the largest log first, and add it back at the end.",
                credit=0.5,
            )
        got = number(got, "The result")
        if abs(got - right) < 0.01:
            continue
        if abs(got + logs.max() - right) < 0.01:
            raise Mistake("You subtracted the largest log, but did not add it back.", credit=0.5)
        if abs(got + 2 * logs.max() - right) < 0.01:
            raise Mistake("You subtracted the largest log twice. Add it back.", credit=0.5)
        if abs(got - np.logaddexp.reduce(logs)) < 0.01:
            raise Mistake("You added up heights. An area needs the widths too.", credit=0.25)
        if np.isclose(np.log(got), right):
            raise Mistake("That is the evidence itself. Return its log.", credit=0.25)
        if power > 1:
            raise Mistake("Right on an even grid, but this one has uneven gaps.", credit=0.5)
        raise Mistake(
            f"You return {got:.3f} where the log of the area under `np.exp(logs)` is {right:.3f}. "
            "Subtract the largest log, take `np.exp`, find the area, take its log, and add the "
            "largest log back."
        )
    return "The particle filter of lesson 10 depends on this same trick."


@exercise("01-which-grid", points=2)
def which_grid(trusted: Any, reason: Any) -> str:
    grids = {
        "A": "Grid A covers every possible value, but how many of its points lie on the hill? "
        "The triangle's width is the grid's spacing, and says nothing about the data.",
        "B": "Grid B is smooth, but look at its right-hand end. What became of the probability "
        "beyond it?",
        "C": "",
    }
    reasons = {
        "a": "The grid is right, but symmetry proves nothing: grid A's triangle is symmetric too, "
        "and Santa Clara's posterior was not.",
        "b": "Make both checks whenever you use a grid. The curve may be high at an end only if "
        "the parameter can go no further, as at 0 in Santa Clara.",
        "c": "The grid is right, but every one of the three has area 1. We divided by the area "
        "to make it so.",
        "d": "The grid is right, but a narrow range is no virtue: grid B's is just as narrow.",
    }
    pick(trusted, "C", grids)
    return pick(reason, "b", reasons, credit=0.5)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()
