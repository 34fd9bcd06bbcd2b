"""Checks for lesson 03, on the Metropolis algorithm."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtr

from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick


@exercise("03-accept", points=2)
def accept(accept_probability: Callable, rng: np.random.Generator) -> str:
    def answer(current: float, proposed: float) -> float:
        call = f"`accept_probability({current:.4g}, {proposed:.4g})`"
        return number(accept_probability(np.float64(current), np.float64(proposed)), call)

    high, fall = rng.uniform(-9, -1, size=6), rng.uniform(0.2, 3, size=6)
    low = high - fall
    down = np.array([answer(*pair) for pair in zip(high, low, strict=True)])
    up = np.array([answer(*pair) for pair in zip(low, high, strict=True)])
    if np.allclose(up, np.exp(-fall)):
        raise Mistake("The ratio is upside down: the proposed point goes on top.")
    if np.allclose(down, -fall):
        raise Mistake("That is $\\log r$. Take `np.exp` to get a probability.", credit=0.25)
    if np.allclose(down, low / high) or np.allclose(up, high / low):
        raise Mistake("You divided the logs. The log of a ratio is a difference of logs.")
    if np.allclose(down, 0):
        raise Mistake("Downhill moves must sometimes be accepted, or the chain only climbs.")
    if not np.allclose(down, np.exp(-fall)):
        raise Mistake(
            f"Where the log density falls by {fall[0]:.2f}, the density is multiplied by "
            f"{np.exp(-fall[0]):.3f}, but you accept with probability {down[0]:.3f}."
        )
    if not np.allclose(up, 1):
        raise Mistake("Downhill is right. Uphill, the probability is capped at 1.", credit=0.5)
    for current, change in [(-rng.uniform(2000, 9000), -fall[0]), (-5000, 4000), (-3, -np.inf)]:
        try:
            right = abs(answer(current, current + change) - np.exp(min(change, 0))) < 1e-6
        except (Mistake, ArithmeticError):
            right = False
        if not right:
            raise Mistake(
                f"Right for modest values, but not for log densities of {current:.1f} and "
                f"{current + change:.1f}. Subtract the logs and cap the result before `np.exp`.",
                credit=0.5,
            )
    return "Only the difference of the logs matters, so the evidence is never needed."


@exercise("03-walk", points=3)
def walk(integer_walk: Callable, rng: np.random.Generator) -> str:
    steps = 30_000
    for _ in range(2):
        first = int(rng.integers(5, 50))
        target = np.array([1, 2, rng.uniform(7, 9), 2, 1])
        target /= target.sum()
        logs = dict(enumerate(np.log(target) - rng.uniform(3, 9), start=first))

        def logp(n: int, logs: dict = logs) -> float:
            return logs.get(np.asarray(n).item(), -np.inf)  # the lesson's loop passes arrays

        chain = numbers(integer_walk(logp, first + 1, steps, rng), "The chain").squeeze()
        if chain.ndim != 1:
            raise Mistake("Return the whole chain: a list or an array of one number a step.")
        jumps = np.diff(chain)
        if len(chain) > 1 and jumps.all():
            raise Mistake(
                "Your chain never repeats a value, so you kept only accepted points (or recorded "
                "the proposals). After a rejection, record the current point again.",
                credit=0.25,
            )
        if len(chain) not in (steps, steps + 1):
            raise Mistake(f"{steps:,} steps should give {steps:,} values, not {len(chain):,}.")
        if np.mean(np.abs(chain) < 1) > 0.1:  # far from the target: slots that were never filled
            raise Mistake(
                "Many entries of your chain were never filled in, so you recorded only accepted "
                "points. Record the current point at every step, outside the `if`.",
                credit=0.25,
            )
        if not np.isin(chain, list(logs)).all():
            raise Mistake(
                "Your chain holds values at which `logp` is `-inf`. Jump by whole numbers, and "
                "record the current point, not the proposal."
            )
        if not jumps[steps // 2 :].any():
            raise Mistake(
                "Your chain stops moving. It must propose both directions, sometimes accept a "
                "move downhill, and compare `np.log(u)`, not `u`, with the log of the ratio."
            )
        shares = np.bincount((chain - first).astype(int), minlength=5) / len(chain)
        worst = np.abs(shares - target).argmax()
        if abs(shares[worst] - target[worst]) > 0.035:  # five standard errors
            raise Mistake(
                f"Your chain spends {shares[worst]:.0%} of its time on a value whose probability "
                f"is {target[worst]:.0%}. Are up and down proposed equally often, and is the "
                "proposal compared with the point where the chain is now?",
                credit=0.25,
            )
    return "The time spent at each value matches its probability, on targets you never saw."


@exercise("03-tune", points=2)
def tune(sigma_5: Any, sigma_50: Any) -> str:
    faults = []
    for dimensions, answer in ((5, sigma_5), (50, sigma_50)):
        sigma = number(answer, f"`sigma_{dimensions}`")
        if sigma <= 0:
            raise Mistake("A jump size is a standard deviation, so it must be positive.")
        # Twice the chance of going uphill, as in the lesson, which is a tail of Student's t.
        rate = 2 * stdtr(dimensions, -sigma * np.sqrt(dimensions) / 2)
        if not 0.19 < rate < 0.31:
            faults.append(
                f"In {dimensions} dimensions, σ = {sigma:g} is accepted at a rate of {rate:.2f}: "
                f"try {'longer' if rate > 0.25 else 'shorter'} jumps."
            )
    if faults:
        raise Mistake(" ".join(faults), credit=1 - len(faults) / 2)
    return "Ten times the parameters need a jump about a third as long: σ is near $2.4/\\sqrt{d}$."


@exercise("03-judge", points=2)
def judge(diagnosis: Any, remedy: Any) -> str:
    pick(
        diagnosis,
        "c",
        {
            "a": "A jump of almost nothing is almost always accepted. Does it get anywhere?",
            "b": "Jumps that are too long are rejected, and the trace has long flat stretches.",
            "c": "",
            "d": "With 99% accepted, there are hardly any repeats to drop. And in section 4, "
            "dropping them made the draws more spread out, not less.",
        },
    )
    return pick(
        remedy,
        "b",
        {
            "a": "The diagnosis is right. But dropping repeats changes the distribution sampled.",
            "b": "Acceptance is not the aim. Independent information is, and it needs bold jumps.",
            "c": "The diagnosis is right. But thinning only discards draws: it explores no more.",
            "d": "The diagnosis is right. But shorter jumps would creep more slowly still.",
        },
        credit=0.5,
    )
