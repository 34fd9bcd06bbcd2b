"""A stomach infection in a town: the outbreak as it is described, and what may be left out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.lessons.own_data import Uniform, with_snags

PEOPLE, EXPOSED, DAYS = 30_000, 40, 100
LATENT, ILL, CARRYING = 2, 4, 10  # mean stays in E, I and C, in days
CARRIERS, INFECTIVITY = 0.2, 0.5  # the share who become carriers, and how infectious they are
R0_PER_BETA = ILL + CARRIERS * INFECTIVITY * CARRYING
SIZE = 50  # of the negative binomial that scatters the reports
TRANSMISSION, REPORTING, WANING = "abc"


class Snag(NamedTuple):
    """What the description leaves out, and the last day before it. Waning has the day 0."""

    kind: str
    day: int


# No other snag of the first one's kind has a day near enough to be taken for it. A later fall in
# transmission would look too much like the natural peak.
SNAGS = [
    Snag(TRANSMISSION, 33),
    *(Snag(TRANSMISSION, day) for day in range(21, 29)),
    *(Snag(REPORTING, day) for day in range(24, 40, 2)),
    *[Snag(WANING, 0)] * 8,
]
_RANGES = {  # of the share reported, and of the snag's amount
    TRANSMISSION: [(0.22, 0.36), (0.28, 0.36)],
    REPORTING: [(0.14, 0.22), (3, 3.8)],
    WANING: [(0.12, 0.28), (1 / 40, 1 / 28)],
}


def _within_a_day(days_after: np.ndarray) -> np.ndarray:
    return np.minimum(1, np.maximum(0, days_after))


def curves(
    beta: Any,
    kind: Any = "",
    day: Any = 0,
    amount: Any = 1.0,
    switch: Callable[[np.ndarray], np.ndarray] = _within_a_day,
) -> np.ndarray:
    """Each day's mean report divided by rho, on the last axis. The arguments may be arrays.

    `amount` is the factor by which transmission or reporting changes during the day after `day`,
    or the rate at which immunity is lost. `switch(t - day)` is the share of that change that has
    happened by the time t. Plain Runge-Kutta steps give the same on any machine.
    """
    beta, kind, day, amount = np.broadcast_arrays(beta, kind, day, amount)
    contact = np.where(kind == TRANSMISSION, amount - 1, 0)
    waning = np.where(kind == WANING, amount, 0)

    def slopes(x: np.ndarray, t: float) -> np.ndarray:
        S, E, I, C, R, _ = x
        rate = beta * (1 + contact * switch(t - day))
        infected, onsets = rate * S * (I + INFECTIVITY * C) / PEOPLE, E / LATENT
        better, cleared, lost = I / ILL, C / CARRYING, waning * R
        carrying = CARRIERS * better
        immune = better - carrying + cleared - lost
        return np.array(
            [
                lost - infected,
                infected - onsets,
                onsets - better,
                carrying - cleared,
                immune,
                onsets,
            ]
        )

    x, counted, h = np.zeros((6, *beta.shape)), [], 0.5
    x[0], x[1] = PEOPLE - EXPOSED, EXPOSED
    for today in range(DAYS):
        for t in today, today + h:
            a = slopes(x, t)
            b = slopes(x + h / 2 * a, t + h / 2)
            c = slopes(x + h / 2 * b, t + h / 2)
            x = x + h / 6 * (a + 2 * b + 2 * c + slopes(x + h * c, t + h))
        changed = np.where(kind == REPORTING, switch(today + 1 - day), 0)
        counted.append(x[5] * (1 - changed + changed * amount))
        x[5] = 0
    return np.stack(counted, axis=-1)


def _count(mean: float, u: float) -> int:
    """The negative binomial's quantile."""
    count, chance = 0, (SIZE / (SIZE + mean)) ** SIZE
    while u > chance > 0:
        u -= chance
        chance *= (SIZE + count) / (count + 1) * mean / (SIZE + mean)
        count += 1
    return count


def _make(uniform: Uniform, snag: Snag) -> pd.DataFrame:
    rho, amount = (low + (high - low) * uniform() for low, high in _RANGES[snag.kind])
    betas = np.array([1.9 + 1.4 * uniform() for _ in range(200)]) / R0_PER_BETA
    usual = curves(betas)
    peak = usual.argmax(axis=1) + 1
    if snag.kind == WANING:  # it needs time to show after the peak
        clear = (peak > 33) & (peak < 47)
    else:  # a change shows best well up the rise
        height = usual[:, snag.day - 1] / usual.max(axis=1)
        clear = (peak > snag.day) & (height > 0.25) & (height < 0.6)
    means = (rho * curves(betas[clear.argmax()], *snag, amount)).tolist()
    while True:
        counts = [_count(mean, uniform()) for mean in means]
        # The highest report is the learner's guide to the day on which transmission fell.
        if snag.kind != TRANSMISSION or counts.index(max(counts)) + 1 - snag.day in (0, 1):
            return pd.DataFrame({"reports": counts}, pd.RangeIndex(1, DAYS + 1, name="day"))


DATA = with_snags("stomach_infection.csv", SNAGS, _make)


def reports(practice: int | None = None) -> pd.Series:
    """Your outbreak: the number of new cases reported on each day.

    It is the one in ``stomach_infection.csv`` beside the notebook if your instructor handed you
    that file, and otherwise practice set 1. Each whole number as `practice` gives another set.
    """
    return DATA.load(practice)
