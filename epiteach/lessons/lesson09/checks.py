"""Checks for lesson 09, on fitting an SEIR model."""

import math
from collections.abc import Callable

import numpy as np

from epiteach.inference.observe import Gamma
from epiteach.lessons.exercises import Mistake, exercise, number, pick
from epiteach.models.model import Model

_STEPS = (0.25, 0.05, 0.02, 0.01, 0.005, 0.002)


@exercise("09-gamma", points=3)
def gamma(gamma_loglik: Callable, rng: np.random.Generator) -> str:
    def right(y: np.ndarray, mu: np.ndarray, k: float) -> float:
        return float(np.sum(Gamma("mu", shape=k).logpdf(y, mu)))

    def theirs(y: np.ndarray, mu: np.ndarray, k: float) -> float:
        return number(gamma_loglik(y.copy(), mu.copy(), k), "`gamma_loglik(y, mu, k)`")

    known: list[tuple[Callable, str, float]] = [
        (
            lambda y, mu, k: -k * np.sum(y / mu),
            r"You dropped $(\mu/k)^{-k}$. It holds $\mu$, which changes with the parameters.",
            0.0,
        ),
        (
            lambda y, mu, k: right(y, k * mu, k),
            r"You used $\mu$ as the scale. It is the mean, so the scale is $\mu/k$.",
            1 / 3,
        ),
        (lambda y, mu, k: -right(y, mu, k), "The sign is reversed: a better fit is higher.", 1 / 3),
        (
            lambda y, mu, k: right(y, mu, k) / len(y),
            "Add the log densities; do not average.",
            1 / 3,
        ),
    ]
    # Only differences are compared, so any term in y alone may be left out.
    trials = []
    for size in 20, 7, 3:
        y, k = rng.uniform(5, 80, size), rng.uniform(5, 30)
        mu, other = y * rng.uniform(0.6, 1.6, (2, size))
        trials.append((y, mu, k))
        found = theirs(y, other, k) - theirs(y, mu, k)
        if np.isclose(found, right(y, other, k) - right(y, mu, k)):
            continue
        for wrong, message, credit in known:
            if np.isclose(found, wrong(y, other, k) - wrong(y, mu, k)):
                raise Mistake(message, credit)
        raise Mistake(
            "When `mu` changes, your value does not change as the log density does. Two of its "
            r"terms hold $\mu$."
        )
    for y, mu, k in trials:
        found = theirs(y, mu, 2 * k) - theirs(y, mu, k)
        if not np.isclose(found, right(y, mu, 2 * k) - right(y, mu, k)):
            raise Mistake(
                r"That is right while $k$ is fixed, but not when it changes. Keep $k\log k$, "
                r"$k\log y$ and $\log\Gamma(k)$, once for each report.",
                2 / 3,
            )
    return "What counts as a constant depends on what you are estimating."


@exercise("09-population", points=2)
def population(move_beta: Callable, r0_town: float, rng: np.random.Generator) -> str:
    for _ in range(4):
        old, new = rng.integers(200, 2000), rng.integers(5000, 90_000)
        beta = rng.uniform(0.5, 2) / old
        found = number(move_beta(beta, int(old), int(new)), "`move_beta(...)`")
        if math.isclose(found, beta * old / new, rel_tol=1e-6):
            continue
        for value, message in (
            (beta, r"With the same $\beta$ in $\beta SI$, a bigger place has a bigger $R_0$."),
            (beta * new / old, "Upside down: in a bigger place, any given pair meets less often."),
            (beta * old, r"That is the $\beta$ of $\beta SI/N$. Your program does not divide."),
            (beta / new, r"The school's $\beta$ is already per pair. Multiply by its $N$ first."),
        ):
            if math.isclose(found, value, rel_tol=1e-6):
                raise Mistake(message)
        raise Mistake(r"One case should infect as many people a day in both places: $\beta N$.")
    found, per_pair = number(r0_town, "`r0_town`"), 0.0023 / 0.5
    if math.isclose(found, per_pair * 763, rel_tol=0.02):
        return r"With $\beta SI/N$ there would have been nothing to convert."
    if found < 0.01:
        raise Mistake(r"$\beta/\gamma$ is $R_0$ only for $\beta SI/N$. Here it lacks an $N$.", 0.5)
    if math.isclose(found, per_pair * 50_000, rel_tol=0.02):
        raise Mistake(r"That is the school's $\beta$ with the town's $N$. Convert it first.", 0.5)
    raise Mistake(
        r"For $\beta SI$, $R_0 = \beta N/\gamma$, with $\beta$ and $N$ of one place.", 0.5
    )


def _judge_step(step: float, name: str, infection: str, credit: float) -> None:
    """Insist on the longest of the steps at which RK4 stays within 1% of the adaptive solver."""
    step = number(step, f"`{name}`")
    if not any(math.isclose(step, each) for each in _STEPS):
        raise Mistake(f"Choose `{name}` from the steps in the list.", credit)
    model = Model({"S -> E": infection, "E -> I": "alpha * E", "I -> R": "gamma * I"})
    setting = {"alpha": 0.071, "beta": 0.476, "gamma": 0.286}, {"S": 4999, "E": 1}, range(1, 21)
    exact = model.solve(*setting).E

    def first_bad_day(dt: float) -> int:
        good = np.isclose(model.solve(*setting, method="rk4", dt=dt).E, exact, rtol=0.01)
        return 0 if good.all() else int(good.argmin()) + 1

    if day := first_bad_day(step):
        raise Mistake(f"With `{name}` = {step:g}, E has gone wrong by day {day}.", credit)
    if any(not first_bad_day(each) for each in _STEPS if each > 1.01 * step):
        raise Mistake(f"`{name}` = {step:g} works, but so does a longer step.", credit)


@exercise("09-step", points=2)
def step(step_undivided: float, step_divided: float) -> str:
    _judge_step(step_undivided, "step_undivided", "beta * S * I", 0.0)
    _judge_step(step_divided, "step_divided", "beta * S * I / N", 0.5)
    return "The fastest rate in the model sets the step, however smooth the curve that you want."


@exercise("09-identified", points=2)
def identified(from_prior: str, next_step: str) -> str:
    parameters = {
        "a": "Its interval is wide, but the prior's was far wider: the data have said a lot.",
        "b": "Its interval is narrow, but no narrower than the prior's.",
        "c": "Its interval is a small part of the prior's, so the data have pinned it down.",
    }
    pick(from_prior, "b", parameters)
    steps = {
        "a": r"$\hat R$ and ESS say that the sampler has done its job. More draws give the same.",
        "b": "The interval would shrink, but only because you told it to.",
        "c": "A fixed value hides the doubt, and makes the other intervals too narrow.",
        "d": "The ratio of prevalence to onsets measures how long people stay infectious.",
    }
    return pick(next_step, "d", steps, credit=0.5)
