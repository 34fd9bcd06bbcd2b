"""Checks for lesson 06, on R0 from the growth rate."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from epiteach.growth.intervals import Exponential, Fixed, Gamma, Gaussian, Stages
from epiteach.growth.reproduction import r0_from_growth
from epiteach.lessons.exercises import Mistake, exercise, number, pick

_SIR_FORMULA = "That is $1 + G T_c$, which holds only for an exponential interval."


def _name_mistake(
    found: ArrayLike, known: Iterable[tuple[ArrayLike, str, float]], tolerance: float
) -> None:
    """Raise the message, with its credit, of the known wrong value that `found` is close to."""
    for value, message, credit in known:
        if np.allclose(found, value, rtol=tolerance):
            raise Mistake(message, credit)


@exercise("06-weights", points=2)
def weights(r0_from_weights: Callable, rng: np.random.Generator) -> str:
    for G in [*rng.uniform(0.1, 0.4, 4), -rng.uniform(0.05, 0.1), 0.0]:
        w = np.append(0, rng.dirichlet(np.ones(rng.integers(4, 12))))
        found = number(r0_from_weights(G, w.copy()), "`r0_from_weights(G, w)`")
        right, mean = r0_from_growth(G, w), w @ np.arange(len(w))
        if np.isclose(found, right):
            continue
        known = [
            (1 / right, "That is $M(-G)$. $R_0$ is one over it.", 0.5),
            (1 / r0_from_growth(-G, w), "That is $M(G)$, which differs from $1/M(-G)$.", 0.25),
            (r0_from_growth(-G, w), r"Check the sign: the discount is $e^{-G\tau}$.", 0.5),
            (right * np.exp(G), "Your lags start at 1, but `w[0]` belongs to lag 0.", 0.5),
            (np.exp(G * mean), "You used only the mean lag. Discount each lag, then add.", 0.25),
            (1 + G * mean, _SIR_FORMULA, 0),
        ]
        _name_mistake(found, known, 1e-6)
        raise Mistake(f"At G = {G:.2f}, {found:.3f} does not satisfy $R_0\\,M(-G) = 1$.")
    return "The same sum gives an $R_0$ below 1 when cases are falling."


@exercise("06-shape", points=2)
def shape(r0_reported: float, reason: str) -> str:
    found, G, mean, sd = number(r0_reported, "`r0_reported`"), 0.45, 4, 3.5
    if not np.isclose(found, r0_from_growth(G, Gamma(mean, sd)), rtol=0.01):
        known = [
            (
                r0_from_growth(G, Gaussian(mean, sd)),
                "That is the Gaussian formula. Compare $G s^2$ with $T_c$: is it still rising?",
                0.0,
            ),
            (r0_from_growth(G, Exponential(mean)), f"{_SIR_FORMULA} You know the sd too.", 0.25),
            (r0_from_growth(G, Fixed(mean)), "That is the upper bound, for an sd of zero.", 0),
        ]
        _name_mistake(found, known, 0.02)
        raise Mistake("No shape in the table gives that with a mean of 4 and an sd of 3.5.")
    reasons = {
        "a": "Caution is no reason: the fixed interval gives a larger value still.",
        "b": "The Gaussian can be given the same mean and sd, so that cannot decide it.",
        "c": "About an eighth of the Gaussian's intervals are negative here, and $G$ is past "
        "its turning point.",
    }
    return pick(reason, "c", reasons, credit=0.5)


@exercise("06-seir", points=2)
def seir(seir_growth: Callable, rng: np.random.Generator) -> str:
    for r0 in [*rng.uniform(1.5, 6, 4), rng.uniform(0.5, 0.9)]:
        latent, infectious = rng.uniform(1, 8, 2)
        found = number(seir_growth(r0, latent, infectious), "`seir_growth(...)`")
        mean, product = latent + infectious, latent * infectious
        possible = np.isfinite(found) and found > -1 / max(latent, infectious)
        if possible and np.isclose(r0_from_growth(found, Stages(latent, infectious)), r0, 1e-3):
            continue
        root = np.sqrt(mean**2 + 4 * product * (r0 - 1))
        known = [
            ((r0 - 1) / infectious, "That is the SIR formula, which has no latent stage.", 0.0),
            ((r0 - 1) / mean, f"{_SIR_FORMULA} Keep the term in $G^2$.", 0.25),
            ((-mean - root) / (2 * product), "Take the other root: $R_0 > 1$ means growth.", 0.5),
            ((root - mean) / 2, "`latent` and `infectious` are days, not rates.", 0.5),
        ]
        _name_mistake(found, known, 1e-4)
        raise Mistake(
            f"With stages of {latent:.1f} and {infectious:.1f} days, G = {found:.3f} does not "
            f"give back $R_0$ = {r0:.2f}."
        )
    return "At the same $R_0$, a latent stage slows an epidemic down."


@exercise("06-uncertainty", points=3)
def uncertainty(r0_sd: Callable, better: str, rng: np.random.Generator) -> str:
    z, weight = np.polynomial.hermite_e.hermegauss(9)

    def exact(G: np.ndarray, mean: np.ndarray) -> float:
        """The sd of R0 by quadrature, with one normal variable along each axis."""
        r0 = np.broadcast_to(r0_from_growth(G * mean, Gamma(1, 0.4)), (9, 9))
        mass = np.outer(weight, weight) / weight.sum() ** 2
        return float(np.sqrt(np.sum(mass * (r0 - np.sum(mass * r0)) ** 2)))

    trials = []
    for scale in 1, 0.3, 0.6:
        G, mean = rng.uniform([0.15, 4], [0.3, 7])
        G_se, mean_se = scale * rng.uniform(0.11, 0.14, 2) * [G, mean]
        sd = number(r0_sd(G, G_se, mean, mean_se, rng), "`r0_sd(...)`")
        rates, means = G + G_se * z, mean + mean_se * z
        spreads = (rates[:, None], means), (rates, mean), (G, means), (rates, means)
        trials.append([sd, *(exact(*pair) for pair in spreads)])
    found, right, rate_alone, mean_alone, together = np.transpose(trials)
    if not np.allclose(found, right, rtol=0.06):
        one_source = "That is the spread from one source alone. Draw both $G$ and $T_c$."
        known = [
            (rate_alone, one_source, 1 / 3),
            (mean_alone, one_source, 1 / 3),
            (together, "Draw the two independently, and do not add their sds.", 1 / 3),
            (right**2, "That is the variance. Take its square root.", 0.5),
        ]
        _name_mistake(found, known, 0.1)
        raise Mistake(
            "That sd is not right. Turn each pair of draws into an $R_0$ with the formula given, "
            "then take the sd of those."
        )
    studies = {
        "counts": "Run `r0_sd` with each standard error halved in turn, and compare.",
        "tracing": "$R_0$ depends on the product $G T_c$, so the larger relative error rules.",
    }
    return pick(better, "tracing", studies, credit=2 / 3)
