"""Checks for lesson 10, on the particle filter."""

from collections.abc import Callable
from functools import cache

import numpy as np

from epiteach.data.datasets import boarding_school
from epiteach.inference.filtering import particle_filter
from epiteach.inference.observe import NegativeBinomial
from epiteach.inference.problem import Problem
from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick
from epiteach.models.catalogue import sir


def school() -> Problem:
    """The boarding school, as the lesson sets it up."""
    observe = NegativeBinomial("I + 1e-6", size=10)
    return Problem(sir(), {"S": 762, "I": 1}, boarding_school(), observe)


def _children(systematic: Callable, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    P = len(weights)
    parents = numbers(systematic(weights.copy(), rng), "`systematic(weights, rng)`", (P,))
    if not np.isin(parents, np.arange(P)).all():
        raise Mistake(f"With {P} weights, each parent must be a position from 0 to {P - 1}.")
    return np.bincount(parents.astype(int), minlength=P)


@exercise("10-systematic", points=2)
def systematic_resampling(systematic: Callable, rng: np.random.Generator) -> str:
    repeats = 400
    for P in 12, 5, 30:
        weights = rng.dirichlet(np.ones(P))
        children = np.array([_children(systematic, weights, rng) for _ in range(repeats)])
        due = P * weights
        if np.any(np.abs(children.mean(axis=0) - due) > 5 * np.sqrt((due + 0.1) / repeats)):
            if np.all(children == children[0]) and np.all(np.abs(children - due) < 1):
                raise Mistake(
                    "Your points never move, so a light particle may never have a child. Shift "
                    "them all by one random amount.",
                    credit=0.5,
                )
            raise Mistake(
                "On average, a particle should have $P$ times its weight in children, and yours "
                "do not. Do your points cover 0 to 1, and do you search the *running total*?"
            )
        if np.any(np.abs(children - due) >= 1):
            raise Mistake(
                "Your scheme is fair, but not systematic: a particle can miss its due by a whole "
                "child or more. Draw one random number for all the points.",
                credit=0.5,
            )
    return "Every particle gets its due, rounded up or down."


@exercise("10-update", points=3)
def lazy_update(update: Callable, rng: np.random.Generator) -> str:
    P = 200
    for spread in 0.3, 0.5, 2.0, 1.5, 0.2:  # the ESS is well above P / 2, or well below
        x, carried = rng.permutation(P).astype(float), rng.dirichlet(np.full(P, 10.0))
        w = 0.01 * rng.lognormal(0, spread, P)
        result = update(x.copy(), carried.copy(), w.copy(), rng)
        if not isinstance(result, tuple | list) or len(result) != 3:
            raise Mistake("Return three things: `x, W, factor`.")
        new_x, new_W = numbers(result[0], "`x`", (P,)), numbers(result[1], "`W`", (P,))
        factor, W = number(result[2], "`factor`"), carried * w / (carried @ w)
        if not np.isclose(factor, carried @ w):
            raise Mistake(
                "The particles do not come in as equals, so `factor` must be the average of `w` "
                "*weighted by* `W`, taken before `W` is changed."
            )
        if 1 / np.sum(W**2) < P / 2:
            _judge_resampled(x, W, new_x, new_W)
        elif not np.array_equal(new_x, x):
            raise Mistake("The ESS was above $P/2$, so the particles should stay.", credit=1 / 3)
        elif not np.allclose(new_W, W):
            raise Mistake("The new weights are `W * w`, scaled to add up to 1.", credit=1 / 3)
    return "The package does the same if you give it `threshold=0.5`."


def _judge_resampled(x: np.ndarray, W: np.ndarray, new_x: np.ndarray, new_W: np.ndarray) -> None:
    if np.array_equal(new_x, x):
        raise Mistake("The ESS was below $P/2$, but you did not resample.", credit=1 / 3)
    if np.ptp(new_W) > 1e-12:
        raise Mistake(
            "You kept the weights after resampling. The copies already carry that information, "
            "so it would be counted twice.",
            credit=1 / 3,
        )
    if not np.isclose(new_W.sum(), 1):
        raise Mistake("After resampling each weight is $1/P$, so that they add up to 1.", 2 / 3)
    heavy = np.median(W) < W
    share = np.isin(new_x, x[heavy]).mean()
    if not np.isin(new_x, x).all() or abs(share - W[heavy].sum()) > 0.15:
        raise Mistake("Copy the particles in proportion to their *new* weights.", credit=1 / 3)


@exercise("10-combine", points=2)
def combine_logliks(combine: Callable, rng: np.random.Generator) -> str:
    ordinary = [rng.normal(rng.uniform(-90, -20), 2, size) for size in (10, 3)]
    far, failed = rng.normal(-5000, 2, 6), np.append(rng.normal(-60, 1, 3), -np.inf)
    for logliks in *ordinary, far, failed:
        found = number(combine(logliks.copy()), "`combine(logliks)`")
        total = np.logaddexp.reduce(logliks)
        if np.isclose(found, total - np.log(len(logliks)), rtol=0, atol=1e-6):
            continue
        if logliks is far:
            raise Mistake("Right in principle, but $e^{-5000}$ underflows to 0 (lesson 01).", 0.5)
        if logliks is failed:
            raise Mistake(r"A run that gave $-\infty$ estimated 0. It counts like any other.", 0.75)
        if np.isclose(found, logliks.mean()):
            raise Mistake("That is the average of the logs, which is too low however many you use.")
        if np.isclose(found, total):
            raise Mistake("That is the log of the likelihoods' sum. We want their mean.", 0.5)
        raise Mistake("That is not the log of the average likelihood. Undo the logs, then average.")
    return "The lucky runs count for most, and that is what cancels the many unlucky ones."


@cache
def _noise_at_low_beta() -> float:
    problem, theta, rng = school(), {"beta": 1.2, "gamma": 0.5}, np.random.default_rng(3)
    return float(np.std([particle_filter(problem, theta, 100, rng=rng).loglik for _ in range(500)]))


@exercise("10-noise", points=2)
def noise(sd_at_low_beta: float, why: str) -> str:
    found, sd = number(sd_at_low_beta, "`sd_at_low_beta`"), _noise_at_low_beta()
    if found < 0.3 * sd:
        raise Mistake("That is too small. Are you using 100 particles, β = 1.2 and fresh luck?")
    if not 0.65 * sd < found < 1.4 * sd:
        raise Mistake("That is not the sd of `.loglik` over 100 filters of 100 particles each.")
    reasons = {
        "a": "With reports from a slow epidemic, β = 1.2 would be the quiet one. Try again.",
        "b": "Only unusually lucky particles keep up with the reports, so a few carry the average.",
        "c": "The filter works in logs, so nothing underflows. Look at `.ess` at both values of β.",
    }
    return pick(why, "b", reasons, credit=0.5)


@exercise("10-zero", points=1)
def zero(diagnosis: str) -> str:
    diagnoses = {
        "a": "More particles cure bad luck. Here 100,000 fail on the same day, at every θ.",
        "b": "A zero estimate at every θ says nothing about which θ is best.",
        "c": "Every run fails, and dropping zeros would bias her estimate. Look at the report.",
        "d": "Binomial reports can never exceed $I$, which can never exceed 763. Check the entry "
        "for day 9: it may be a typing error.",
    }
    return pick(diagnosis, "d", diagnoses)
