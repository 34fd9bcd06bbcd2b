"""Checks for lesson 13. The mystery outbreak's is in `capstone_check.py`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import epiteach as et
from epiteach.lessons.exercises import Mistake, exercise, number, pick


@exercise("13-weeks", points=2)
def weeks(weekly_sums: Callable, rng: np.random.Generator) -> str:
    def attempt(daily: np.ndarray) -> np.ndarray:
        result = weekly_sums(daily.copy())
        if result is None:
            raise Mistake("`weekly_sums` gives `None`. Is a `return` missing?")
        return np.asarray(result, dtype=float)

    def same(found: np.ndarray, right: Any) -> bool:
        return found.shape == np.shape(right) and np.allclose(found, right, equal_nan=True)

    for count in (3, 7, 5):
        daily = rng.poisson(30, 7 * count).astype(float)
        right = daily.reshape(count, 7).sum(axis=1)
        if not same(attempt(daily), right):
            raise Mistake(f"{7 * count} days should give {count} sums, the first of days 1 to 7.")

    holed, week = daily.copy(), rng.integers(1, 4)
    holed[7 * week + rng.integers(7)] = np.nan
    found = attempt(holed)
    if same(found, np.nansum(holed.reshape(-1, 7), axis=1)):
        raise Mistake("You counted a missing day as zero, so its week is too low.", credit=0.25)
    if not same(found, np.where(np.arange(5) == week, np.nan, right)):
        raise Mistake("A week with a missing day should be NaN, and keep its place.", credit=0.25)

    for spare in (1, rng.integers(2, 6), 6):
        try:
            found = attempt(np.append(daily, rng.poisson(30, spare)))
        except ValueError:
            raise Mistake("It stops when days are left over. Cut them off first.", 0.5) from None
        if len(found) > len(right):
            raise Mistake("Days left over at the end are not a week. Leave them out.", 0.5)
        if not same(found, right):
            raise Mistake("Start from the first day, and drop the spare days at the end.", 0.5)
    return "Every total that you give is now of seven whole days."


@exercise("13-coverage", points=2)
def band_coverage(coverage: Callable, rng: np.random.Generator) -> str:
    for prob, missing in [(0.5, 0), (0.8, 0), (0.95, 0), (0.5, 20), (0.9, 12)]:
        mean = rng.uniform(3, 12, 60)
        replicas = rng.poisson(mean, (401, 60)).astype(float)
        observed = rng.poisson(mean * rng.lognormal(-0.1, 0.4, 60)).astype(float)
        observed[rng.choice(60, missing, replace=False)] = np.nan
        found = number(coverage(replicas.copy(), observed.copy(), prob), "`coverage(...)`")

        tails = np.array([1 - prob, 1 + prob]) / 2
        low, high = np.quantile(replicas, tails, axis=0)
        inside, given = (low <= observed) & (observed <= high), 60 - missing
        # Ways of defining a quantile differ by up to one replica.
        least, most = (
            ((band[0] <= observed) & (observed <= band[1])).sum() / given
            for shift in (0.0026, -0.0026)
            for band in [np.quantile(replicas, tails + [shift, -shift], axis=0)]
        )
        if least - 0.005 < found < most + 0.005:
            continue
        lower, upper = np.quantile(replicas, [1 - prob, prob], axis=0)
        mistakes = [
            (inside.mean(), "A missing report is not a miss. Leave it out of the share.", 0.5),
            (
                ((low < observed) & (observed < high)).sum() / given,
                "Counts often fall exactly on the band's edge. Count those as inside.",
                0.5,
            ),
            (
                ((lower <= observed) & (observed <= upper)).sum() / given,
                "A central band leaves half of `1 - prob` in each tail.",
                0.25,
            ),
            (100 * inside.mean(), "Give a share from 0 to 1, not a percentage.", 0.5),
        ]
        for value, message, credit in mistakes:
            if abs(found - value) < 1e-9:
                raise Mistake(message, credit)
        raise Mistake(
            f"With `prob={prob}`, {inside.sum()} of {given} reports lie in their band, but you "
            f"gave {found:.2f}. Each report has its own band, from its own column of `replicas`."
        )
    return "Try it on `replicas` and `cases.to_numpy()`, with `prob=0.5`."


def _baltimore_r0(period: float) -> float:
    """The posterior mean of R0, as the lesson fits it, with both stages of this length."""
    problem = et.Problem(
        et.Model({"S -> E": "R0 / T * S * I / N", "E -> I": "E / T", "I -> R": "I / T"}),
        start={"S": "pool", "E": "E0"},
        data=et.datasets.flu1918_baltimore(),
        observe=et.observe.NegativeBinomial("E_to_I", size="k"),
        priors={
            "R0": et.priors.LogNormal(np.log(2), 0.5),
            "pool": et.priors.LogNormal(np.log(10_000), 2.5),
            "E0": et.priors.LogNormal(np.log(10), 3),
            "k": et.priors.LogNormal(np.log(10), 1),
        },
        fixed={"T": period},
    )
    return et.fit(problem, draws=600, warmup=400, chains=1, rng=1, warn=False).draws["R0"].mean()


@exercise("13-periods", points=2)
def periods(r0_slow: Any, conclusion: Any) -> str:
    found = number(r0_slow, "`r0_slow`")
    if abs(found - _baltimore_r0(2.6)) > 0.06:
        if abs(found - _baltimore_r0(1.3)) < 0.06:
            raise Mistake("That is R₀ with periods of 1.3 days. Fit again with both doubled.")
        raise Mistake("Fit all 92 days of Baltimore, with both periods set to 2.6 days.")
    feedback = {
        "a": "Compare the two log-likelihoods. Is a gap of 1 or 2 enough to choose by?",
        "b": "Compare the change in R₀ with the width of either interval.",
        "c": "The counts fix the speed. What that means for R₀ rests on the periods that you "
        "bring, so an honest report gives R₀ for a range of them.",
        "d": "Look at R-hat and ESS. Each chain has converged, on the answer to its own question.",
    }
    return pick(conclusion, "c", feedback, credit=0.5)


@exercise("13-verdict", points=3)
def verdict(advice_1: Any, advice_2: Any, advice_3: Any) -> str:
    questions = [
        (advice_1, "d", "Analysis 1 fits well. But could only 1 case in 4,000 have been reported?"),
        (advice_2, "b", "Analysis 2 is still rising. What do its reports say about the pool?"),
        (advice_3, "a", "In analysis 3, are the draws from the posterior yet?"),
    ]
    said = []
    for answer, right, nudge in questions:
        try:
            pick(answer, right, dict.fromkeys("abcd", nudge))
        except Mistake as mistake:
            said.append(str(mistake))
    if said:
        raise Mistake(" ".join(dict.fromkeys(said)), credit=1 - len(said) / 3)
    return "A wrong mechanism, silent data and a stuck sampler: only the last is cured by waiting."
