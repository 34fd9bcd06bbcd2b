"""Checks for lesson 05, on exponential growth."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from epiteach.lessons.exercises import Mistake, exercise, number, pick


@exercise("05-likelihood", points=3)
def likelihood(relative_loglik: Callable, rng: np.random.Generator) -> str:
    t = np.arange(rng.integers(15, 30), dtype=float)
    y = 20 * np.exp(0.1 * t) * rng.normal(1, 0.2, len(t))
    points = rng.uniform([0.08, 15, 0.1], [0.12, 25, 0.5], (8, 3))
    what = "`relative_loglik(G, I0, c, t, y)`"
    found = np.array([number(relative_loglik(*p, t.copy(), y.copy()), what) for p in points])

    G, I0, c = points.T[:, :, None]
    curve = I0 * np.exp(G * t)
    squares = np.sum(((y - curve) / (c * curve)) ** 2, axis=1)
    log_c, log_curve = len(t) * np.log(c[:, 0]), np.log(curve).sum(axis=1)
    right = -log_c - log_curve - squares / 2

    def matches(values: np.ndarray) -> bool:  # a true constant may be kept or dropped
        return bool(np.isfinite(found).all() and np.ptp(found - values) < 1e-4)

    if matches(right):
        return r"Here the factor in front depends on all three parameters, not on the noise alone."
    if matches(-squares / 2):
        raise Mistake(
            r"You dropped the factor $1/\sigma_t$ in front of each density. It depends on the "
            "parameters, so without it more noise always looks better.",
            credit=1 / 3,
        )
    if matches(-log_c - squares / 2):
        raise Mistake(
            r"You kept $-n\log c$, but $\sigma_t = c\,I(t)$ also depends on $G$ and $I_0$. "
            r"Subtract $\log\sigma_t$ for every day.",
            credit=2 / 3,
        )
    if matches(right - squares / 2):
        raise Mistake("The squared residuals need their factor of one half.", credit=2 / 3)
    if matches(-right):
        raise Mistake("That is minus the log-likelihood: check the sign.", credit=2 / 3)
    if np.ptp(found) < 1e-12:
        raise Mistake("Your value does not change with the parameters. Is it on the log scale?")
    raise Mistake(
        r"That is not the log-likelihood. Add up, over the days, the log of a normal density "
        r"with mean $I(t)$ and standard deviation $c\,I(t)$."
    )


@exercise("05-edge", points=2)
def edge(cause: str, evidence: str) -> str:
    causes = {
        "a": "A prior that is too narrow would cut off a peak beyond its edge. Where do the "
        "residuals say that the peak should be?",
        "b": "A curve that misses the data does inflate the noise, but only to the size of its "
        "residuals. How large are these?",
        "c": "",
        "d": "Four well-mixed chains agree. They have found the density that the code defines.",
    }
    pick(cause, "c", causes)
    clues = {
        "a": "That happened in section 3 too, with a correct likelihood. It raises the alarm "
        "without giving the cause.",
        "b": "A correct likelihood peaks where σ equals the residuals' root mean square. "
        "This one ignores them, so the fault is in the code.",
        "c": "Good diagnostics show that the sampler works, and say nothing about its target.",
    }
    return pick(evidence, "b", clues, credit=0.5)


def _poisson_coverage(size: float) -> float:
    """The large-sample answer: the standard error claimed, against the estimate's real one."""
    t = np.arange(21)
    mean, design = 30 * np.exp(0.2 * t), np.column_stack([np.ones(21), t])
    claimed = np.linalg.inv(design.T * mean @ design)
    real = claimed @ (design.T * (mean + mean**2 / size) @ design) @ claimed
    return 2 * NormalDist().cdf(1.96 * np.sqrt(claimed[1, 1] / real[1, 1])) - 1


@exercise("05-coverage", points=3)
def interval_coverage(coverage: Callable, rng: np.random.Generator) -> str:
    for size in rng.uniform([5, 300, 1e6], [12, 400, 2e6]).round():
        found, right = number(coverage(size, rng), "`coverage(k, rng)`"), _poisson_coverage(size)
        tolerance = 5 * np.sqrt(right * (1 - right) / 200)
        if abs(found - right) < tolerance:
            continue
        if found > 1:
            raise Mistake("Return a share between 0 and 1, not a count or a percentage.", 1 / 3)
        if size < 100 and found in (0, 1):
            raise Mistake(
                "Every run came out the same way. Simulate new counts for each, from the `rng` "
                "that you are given, and compare each interval with the true 0.2."
            )
        if size < 100 and found > 1 - right - tolerance:
            raise Mistake(
                f"With k = {size:g}, that is far too high. Fit with the Poisson family, and count "
                "the intervals that do hold the truth."
            )
        raise Mistake(
            f"With k = {size:g} you found {found:.2f}, which is more than chance away from the "
            "answer. Use the `k` that you are given, 200 outbreaks and the 95% interval."
        )
    return "At England's overdispersion, a Poisson 95% interval misses more often than it hits."
