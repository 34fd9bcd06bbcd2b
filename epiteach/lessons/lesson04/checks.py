"""Checks for lesson 04, on diagnosing and mending a sampler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiteach.lessons.exercises import Mistake, exercise, number, pick


@exercise("04-burn-in", points=2)
def burn_in(probability_above: Callable, rng: np.random.Generator) -> str:
    for count in (4, 2, 3):
        steps, burn = int(rng.integers(300, 500)), int(rng.integers(60, 150))
        threshold = rng.uniform(0.8, 1.6)
        chains = rng.gamma(4, 0.2, (count, steps)) + np.linspace(0, 0.6, count)[:, None]
        chains[:, :burn] += 5
        above = chains > threshold
        kept = above[:, burn:]
        found = probability_above(chains.copy(), threshold, burn)
        if isinstance(found, float) and np.isnan(found):
            raise Mistake(
                "No draws were left to average. `chains[burn:]` drops whole chains: slice the "
                "second axis instead."
            )
        answer = number(found, "The probability")
        if np.isclose(answer, kept.mean()):
            continue
        slips = {
            "You divided by all the iterations. Divide by the number of draws that you kept.": (
                kept.sum() / above.size
            ),
            "You kept the burn-in.": above.mean(),
            "Drop the burn-in from every chain, not just the first.": above.ravel()[burn:].mean(),
            "Divide by the kept draws of all the chains, not of one.": kept.sum() / kept.shape[1],
            "That is the first chain alone. Pool them all.": kept[0].mean(),
            "That is the probability of being below the threshold.": 1 - kept.mean(),
        }
        for message, value in slips.items():
            if np.isclose(answer, value):
                raise Mistake(message, credit=0.25)
        raise Mistake(
            f"Of the {kept.size} draws left after burn-in, {kept.sum()} are above the threshold, "
            f"but you returned {answer:.3f}."
        )
    return "The numerator and the denominator count the same draws."


def _variances() -> tuple[float, float]:
    """n times the variance of the estimate of P(θ > 1): from independent draws, and from a chain.

    The chain is the lesson's, with unit jumps, written as a transition matrix on a fine grid.
    """
    spacing = 0.04
    theta = np.arange(spacing / 2, 6, spacing)
    p = theta**3 * np.exp(-5 * theta)
    p /= p.sum()
    jumps = spacing * np.exp(-0.5 * (theta - theta[:, None]) ** 2) / np.sqrt(2 * np.pi)
    moves = jumps * np.minimum(1, p / p[:, None])
    moves += np.diag(1 - moves.sum(axis=1))
    error = (theta > 1) - p @ (theta > 1)
    future = np.linalg.solve(np.eye(len(p)) - moves + p, error)  # summed over all lags from 0
    return p @ error**2, p @ (error * (2 * future - error))


@exercise("04-run-length", points=2)
def run_length(draws_needed: Any) -> str:
    answer = number(draws_needed, "`draws_needed`")
    independent, needed = np.array(_variances()) / 0.002**2
    if 1 / 1.6 < answer / needed < 1.6:
        return "One more decimal place would cost a hundred times as many."
    if np.isclose(answer, independent, rtol=0.15):
        raise Mistake(
            "That many independent draws would do, so it is the ESS that you need. How many of "
            "the chain's draws make one effective draw?",
            credit=0.5,
        )
    raise Mistake(
        f"That is too {'few' if answer < needed else 'many'}. Count the draws of all four chains "
        "together, and remember that halving the error takes four times as many."
    )


@exercise("04-report", points=2)
def report(trusted: Any, next_step: Any) -> str:
    pick(
        trusted,
        "C",
        {
            "A": "Its numbers are the best, but chains with one start can miss a mode together.",
            "B": "Run B has the most draws, but what is its ESS, and do its chains agree?",
            "C": "",
            "D": "Run D's acceptance rate is in the band, but its chains disagree badly.",
        },
    )
    return pick(
        next_step,
        "a",
        {
            "a": "Chains that disagree have found something. Look before you change anything.",
            "b": "Run C is right. But the odd chain of run D may have found a real mode.",
            "c": "Run C is right. But thinning leaves run D's chains as far apart as they were.",
            "d": "Run C is right. But one start would hide run D's problem, not solve it.",
        },
        credit=0.5,
    )


@exercise("04-hastings", points=2)
def hastings(log_hastings: Callable, rng: np.random.Generator) -> str:
    here, there = rng.uniform(0.2, 4, size=(2, 8))
    pairs = zip(here, there, strict=True)
    answers = np.array([number(log_hastings(*pair), "`log_hastings`") for pair in pairs])
    forward, back = -np.log(here) - there / here, -np.log(there) - here / there
    if np.allclose(answers, back - forward):
        return "The way back goes on top, and the way there underneath."
    slips = [
        (0, 0, "That leaves out the Hastings term, but this proposal is not symmetric."),
        (forward - back, 0.5, "Upside down: the density of the jump back goes on top."),
        (np.exp(back - forward), 0.5, "That is the ratio itself. Return its logarithm."),
        (np.log(there / here), 0, "That is the term for the log-normal jump, not for this one."),
        (there / here - here / there, 0.5, "The factor $1/\\theta$ does not cancel: keep it."),
    ]
    for values, credit, message in slips:
        if np.allclose(answers, values):
            raise Mistake(message, credit)
    raise Mistake(
        f"From {here[0]:.2f} to {there[0]:.2f}, the jump there has log density {forward[0]:.3f} "
        f"and the jump back {back[0]:.3f}, but you returned {answers[0]:.3f}."
    )


@exercise("04-jacobian", points=2)
def jacobian(logit_target: Callable, rng: np.random.Generator) -> str:
    for ill, well in rng.integers(2, 20, size=(3, 2)):

        def logp(theta: Any, ill: int = ill, well: int = well) -> Any:
            theta = np.asarray(theta)
            if np.any((theta < 0) | (theta > 1)):
                raise Mistake(
                    "You gave `logp` a number that is not between 0 and 1. Turn $\\phi$ into "
                    "$\\theta$ first."
                )
            return ill * np.log(theta) + well * np.log(1 - theta)

        phi = rng.uniform(-3, 3, size=8)
        theta = 1 / (1 + np.exp(-phi))
        extra = [number(logit_target(logp, value), "`logit_target`") for value in phi] - logp(theta)
        term = np.log(theta * (1 - theta))
        if np.ptp(extra - term) < 1e-6:  # a constant makes no difference to a target
            continue
        slips = [
            (0, 0.25, "You changed the scale but left out the Jacobian."),
            (-term, 0.5, "The Jacobian is upside down. It is $d\\theta/d\\phi$."),
            (np.exp(term), 0.5, "Add the logarithm of the Jacobian, not the Jacobian itself."),
            (phi, 0.25, "Adding $\\phi$ is right for the log scale. This scale has its own term."),
            (np.log(theta), 0.25, "The Jacobian has a second factor, $1 - \\theta$."),
        ]
        for values, credit, message in slips:
            if np.ptp(extra - values) < 1e-6:
                raise Mistake(message, credit)
        raise Mistake("Turn $\\phi$ into $\\theta$, call `logp` on it, and add the log Jacobian.")
    return "Now a chain can roam the whole line while θ stays between 0 and 1."
