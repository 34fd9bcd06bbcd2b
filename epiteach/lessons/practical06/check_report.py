"""What the growth practical's report shows: predicted counts, and three summarised quantities."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.lessons.check_bands import judge_runs, read_runs
from epiteach.lessons.check_numbers import Reported, read_summary
from epiteach.lessons.exercises import Mistake
from epiteach.lessons.practical06 import check_answers as read
from epiteach.lessons.practical06 import check_reference as reference
from epiteach.lessons.practical06.simulation import Snag
from epiteach.sampling.posterior import Posterior

_REFERENCE_ROWS = 8000
# The least spread of the rows' mean log counts, as a share of the right spread. It is over five
# Monte Carlo errors below 1. One set of parameters for all the rows gives about 0.7.
_MIN_LEVEL_SPREAD = 0.85


def read_predicted(predicted: Any, model: reference.Regression, refit: Posterior) -> np.ndarray:
    """Return the learner's counts, or raise a Mistake if they are not a simulation of the refit."""
    counts = read_runs(predicted, "`predicted`", len(model.y), "Draw them around the curves μ.")
    right_counts = model.predict(refit.sample(_REFERENCE_ROWS, 0))
    advice = (
        "Each row needs its own draw from `refit`, the curve log μ = a + Gt + cx, and "
        "negative-binomial counts with that draw's size k."
    )
    judge_runs(counts, "`predicted`", right_counts, advice)

    theirs = np.log1p(counts)
    ours = np.log1p(right_counts)
    # A row's parameters move all its days together, whereas the counts' own scatter averages out.
    if _level_spread(theirs, ours) < _MIN_LEVEL_SPREAD * _level_spread(ours, ours):
        raise Mistake(
            "The rows of `predicted` are too much alike. Give each row its own draw from `refit`, "
            "so that the band includes your uncertainty about the curve."
        )
    return counts


def _level_spread(log_counts: np.ndarray, reference_logs: np.ndarray) -> float:
    """The standard deviation of the rows' means, in which the noisier days count for less."""
    weights = 1 / reference_logs.var(axis=0)
    return float(np.average(log_counts, axis=1, weights=weights).std())


def right_draws(
    own: reference.Regression, days: np.ndarray, theirs: Snag, data: pd.DataFrame
) -> pd.DataFrame:
    """Draws of G, R0 and z from the learner's model, with each indefensible choice put right."""
    x = own.x
    if read.window_fault(days, data):
        first, last = reference.widest_window(data)
        days = np.arange(first, last + 1)
        x = None

    right = reference.diagnose(data)
    snag = theirs if reference.agree(theirs, right) else right
    if x is None or not read.suits(x, snag, days):
        x = reference.term(snag, days)

    priors = reference.usual_priors() if read.priors_fault(own.priors) else own.priors
    model = reference.Regression(data.loc[days, "cases"].to_numpy(), priors, x)
    return reference.carry(model.draws())


def quantities(
    doubling_summary: Any, r0_summary: Any, attack_summary: Any, draws: pd.DataFrame
) -> list[Reported]:
    """The three answers, each with the learner's own draws."""
    doubling, r0, attack = reference.reported(draws)
    G = draws["G"].to_numpy()
    return [
        Reported(
            name="the doubling time",
            unit=" days",
            answer=read_summary(doubling_summary, "`doubling_summary`"),
            draws=doubling,
            source="the doubling time of every row of `draws`",
            look_alikes={
                "`doubling_summary` holds the growth rate G. Cases double in (log 2)/G days.": G,
                "`doubling_summary` holds 1/G. Cases double in (log 2)/G days.": 1 / G,
            },
        ),
        Reported(
            name="R₀",
            answer=read_summary(r0_summary, "`r0_summary`"),
            draws=r0,
            source="the column `R0` of `draws`",
        ),
        Reported(
            name="the final attack rate",
            answer=read_summary(attack_summary, "`attack_summary`"),
            draws=attack,
            source="the column `z` of `draws`",
            look_alikes={
                "`attack_summary` holds percentages. Give shares, from 0 to 1.": 100 * attack,
                "`attack_summary` holds the share who escape infection.": 1 - attack,
            },
        ),
    ]
