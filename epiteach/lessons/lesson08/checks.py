"""Checks for lesson 08, on fitting an SIR model."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import epiteach as et
from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick


def _school_sds(days: int, rng: np.random.Generator) -> tuple[float, float]:
    """The posterior sd of γ and of β, given the school's first counts."""
    priors = {
        "beta": et.priors.LogNormal(np.log(2), 0.5),
        "gamma": et.priors.LogNormal(np.log(0.5), 0.5),
    }
    beds, observe = et.datasets.boarding_school(), et.observe.NegativeBinomial("I", size=10)
    problem = et.Problem(et.models.sir(), {"S": 762, "I": 1}, beds.loc[:days], observe, priors)
    draws = et.fit(problem, rng=rng, warn=False).draws
    return draws["gamma"].std(), draws["beta"].std()


@exercise("08-days", points=3)
def days(gamma_sd: Callable, informative: str, rng: np.random.Generator) -> str:
    for last in int(rng.integers(3, 5)), int(rng.integers(8, 11)):
        found = number(gamma_sd(last), "`gamma_sd(days)`")
        right, of_beta = _school_sds(last, rng)
        if abs(found / right - 1) < 0.15:
            continue
        if abs(found / _school_sds(14, rng)[0] - 1) < 0.15:
            raise Mistake("That is the sd given all 14 days. Replace the problem's `data`.")
        if abs(np.sqrt(abs(found)) / right - 1) < 0.15:
            raise Mistake("That is the variance. Take its square root.", credit=1 / 3)
        if abs(found / of_beta - 1) < 0.15:
            raise Mistake("That looks like the sd of $\\beta$.", credit=1 / 3)
        raise Mistake(f"That is not the posterior sd of $\\gamma$ given days 1 to {last}.")
    stretches = {
        "a": "Compare `gamma_sd(4)` with the prior's 0.30. Most of the doubt is still there.",
        "b": "The rise gives only $\\beta - \\gamma$. It takes the peak to tell them apart.",
        "c": "By day 8 most of the doubt has already gone. Compare the three drops.",
    }
    return pick(informative, "b", stretches, credit=2 / 3)


@exercise("08-lognormal", points=2)
def lognormal(lognormal_loglik: Callable, rng: np.random.Generator) -> str:
    curves = rng.uniform(3, 300, size=(4, 12))
    y, scales = np.ceil(curves[0] * rng.lognormal(0, 0.4, 12)), rng.uniform(0.3, 1.5, (4, 1))
    found = np.array(
        [
            number(lognormal_loglik(y.copy(), curve.copy(), float(s[0])), "The log-likelihood")
            for curve, s in zip(curves, scales, strict=True)
        ]
    )

    def matches(residuals: np.ndarray, price: float = 1, share: float = 1) -> bool:
        """Whether the answer differs from this formula by a constant at most."""
        terms = -price * np.log(scales) - residuals**2 / (2 * scales**2)
        return bool(np.ptp(found - share * terms.sum(axis=1)) < 1e-5)

    residuals = np.log(y / curves)
    if matches(residuals):
        return "On the log scale, a count of 6 for 3 is as surprising as 600 for 300."
    if matches(np.log(y) - curves):
        raise Mistake("You centred $\\log y$ on $I$. It belongs on $\\log I$.", credit=0.25)
    if matches(y - curves):
        raise Mistake("That is the normal likelihood. Take logs of both `y` and `I`.")
    if matches(residuals, price=0):
        raise Mistake("Keep $-\\log s$: it holds a parameter.", credit=0.5)
    if matches(residuals, price=1 / 12):
        raise Mistake("Each count has its own $-\\log s$, and you have only one.", credit=0.5)
    if matches(residuals, share=1 / 12):
        raise Mistake("Add up the days' terms, and do not average them.", credit=0.5)
    raise Mistake("That is not the log density of a normal for $\\log y$, centred on $\\log I$.")


@exercise("08-totals", points=2)
def totals(prepare: Callable, observed: str, rng: np.random.Generator) -> str:
    for length in 9, 20:
        new = rng.integers(5, 500, length)
        running = pd.Series(new.cumsum() + rng.integers(1000, 9000), range(length))
        result = prepare(running.copy())
        if isinstance(result, pd.Series) and list(result.index[result.isna()]) == [0]:
            result = result.dropna()  # a missing report on day 0 is as good as none
        found = numbers(result, "`prepare(totals)`")
        if np.array_equal(found, running) or np.array_equal(found, running[1:]):
            raise Mistake("Those are still running totals, and no compartment holds those.")
        if found.shape == (length,) and np.array_equal(found[1:], new[1:]):
            raise Mistake("Day 0's total covers all earlier days, so leave day 0 out.", 0.25)
        if not np.array_equal(found, new[1:]):
            raise Mistake("Each day's new cases are its total less the day before's.")
    columns = {
        "I": "`I` is prevalence, everyone who is infectious now. Your data are new cases.",
        "R": "`R` is a running total of recoveries. Your data are new cases.",
        "S_to_I": "New cases count an arrow, and each day's error is now its own.",
        "I_to_R": "That counts recoveries. These reports are of infections.",
    }
    return pick(observed, "S_to_I", columns, credit=0.5)


@exercise("08-ridge", points=2)
def ridge(trusted: str, remedy: str) -> str:
    quantities = {
        "a": "$R_0 = 1 + G/\\gamma$, and their $\\gamma$ is just their prior.",
        "b": "The data fix the growth rate, and so the doubling time.",
        "c": "The posterior of $\\gamma$ is its prior again, so the counts said nothing about it.",
    }
    remedies = {
        "a": "The chains have converged. Longer ones will draw the same ridge more neatly.",
        "b": "More of the same rise sharpens $G$, and says no more about $\\gamma$.",
        "c": "Only a different kind of data can say where on the ridge the truth lies.",
        "d": "That would show the doubt about $\\gamma$ more frankly, but would not reduce it.",
    }
    pick(trusted, "b", quantities)
    return pick(remedy, "c", remedies, credit=0.5)
