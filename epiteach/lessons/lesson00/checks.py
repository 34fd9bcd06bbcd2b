"""Checks for lesson 00: a first exercise of each kind."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiteach import datasets, models
from epiteach.lessons.exercises import Mistake, exercise, number, pick


@exercise("00-attack-rate")
def first_function(attack_rate: Callable[..., Any], rng: np.random.Generator) -> str:
    for population in rng.integers(500, 5000, size=5).tolist():
        infected = int(population * rng.uniform(0.1, 0.4))
        share, got = infected / population, number(attack_rate(infected, population), "The result")
        if np.isclose(got, share, atol=1e-3):
            continue
        found = f"For {infected} infected among {population}, you return {got:.3g}."
        if np.isclose(got, 1 / share):
            raise Mistake(f"{found} A share cannot be above 1: your fraction is upside down.")
        if np.isclose(got, 100 * share, atol=0.1):
            raise Mistake(f"{found} That is a percentage. Leave out the 100.", credit=0.5)
        if got == 0:
            raise Mistake(f"{found} Divide with `/`, since `//` rounds down to a whole number.")
        raise Mistake(f"{found} It should be {share:.3g}. Use both of the function's arguments.")
    return "At the school, 512 of the 763 boys fell ill at some time: an attack rate of 0.67."


@exercise("00-by-hand")
def by_hand(my_beta: Any, my_gamma: Any) -> str:
    beta, gamma = number(my_beta, "`my_beta`"), number(my_gamma, "`my_gamma`")
    if not (0 < beta <= 10 and 0 < gamma <= 10):
        raise Mistake("Copy the two numbers that stand beside the sliders.")
    if beta < gamma:
        raise Mistake("With β below γ there is no outbreak. Did you swap the two?")
    in_bed = datasets.boarding_school()
    ill = models.sir().solve({"beta": beta, "gamma": gamma}, {"S": 762, "I": 1}, in_bed.index)["I"]
    gaps = ill.to_numpy() - in_bed.to_numpy()
    miss = np.sqrt(np.mean(gaps**2))
    if miss < 25:
        return f"You have fitted your first epidemic model, with $R_0$ = {beta / gamma:.1f}."
    rise, fall = gaps[:5].sum(), gaps[5:].sum()
    if abs(rise) / 5 > abs(fall) / 18:
        advice = "rises too late: raise β" if rise < 0 else "rises too soon: lower β"
    else:
        advice = "is too low later on: lower γ" if fall < 0 else "is too high later on: raise γ"
    raise Mistake(
        f"The typical miss is {miss:.1f} boys. Your curve {advice}.", credit=0.5 if miss < 40 else 0
    )


@exercise("00-whose-answer")
def whose_answer(advice: Any) -> str:
    feedback = {
        "a": "Counts are partly luck. With a few boys more or fewer on some days, the other "
        "student might have won, so neither value can be ruled out.",
        "b": "Many values fit, and many others do not. Saying which is what this course is about.",
        "c": "The average may be a fair guess, but it hides how far off it could be.",
        "d": "That is too gloomy. No setting with $R_0$ = 1.5 comes near the dots, so the data "
        "do rule a great deal out.",
    }
    return pick(advice, "b", feedback)
