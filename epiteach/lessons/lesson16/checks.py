"""The checks of lesson 16, on delays and nowcasting."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import gammainc

from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import Mistake, exercise, mismatch, number, numbers, pick
from epiteach.lessons.lesson16.outbreaks import share_reported

DELAY_MEAN = (6.017, 0.167)  # the mean delay's posterior mean and sd, by quadrature
SEEN_SO_FAR = 4.92  # the mean of the delays that have been seen


def _chances(mean: float, sd: float) -> np.ndarray:
    """By delay, averaged over the hour of onset."""
    waits = np.arange(101)[:, None] - (np.arange(24) + 0.5) / 24
    return np.diff(gammainc((mean / sd) ** 2, waits.clip(0) * mean / sd**2).mean(axis=1))


@exercise("16-likelihood", points=3)
def likelihood(delay_loglik: Callable, rng: np.random.Generator) -> str:
    cases = [(5.0, 3.0, np.array([2, 0, 6]), np.array([5, 1, 9]))]
    for _ in range(3):
        limits = rng.integers(1, 15, 6)
        mean, sd = rng.uniform(4, 8), rng.uniform(2, 4)
        cases.append((round(mean, 1), round(sd, 1), rng.integers(0, limits + 1), limits))
    for mean, sd, delays, limits in cases:
        found = number(delay_loglik(mean, sd, delays.copy(), limits.copy()), "`delay_loglik(...)`")
        f = _chances(mean, sd)
        top, F = np.log(f[delays]), f.cumsum()
        right = np.sum(top - np.log(F[limits]))
        if np.isclose(found, right, atol=0.006):
            continue
        slips = {
            "That is the likelihood of the delays seen so far, as if they were a fair sample. "
            "Divide each chance by that of being seen at all.": top.sum(),
            "A delay equal to the limit is seen, so $F$ must include that day.": np.sum(
                top - np.log(F[limits - 1])
            ),
            "Each case has a limit of its own, not the longest.": np.sum(
                top - np.log(F[limits.max()])
            ),
            "Divide by $F$, which subtracts its log.": np.sum(top + np.log(F[limits])),
            "Divide by $F$ at the limit, not at the delay.": np.sum(top - np.log(F[delays])),
            "Divide by the cumulative $F$, not by $f$.": np.sum(top - np.log(f[limits])),
            "Take the log of each chance before you add them.": np.sum(f[delays] / F[limits]),
            "Add the cases' logs. Their mean would count as just one case.": right / len(delays),
            "The sign is reversed. Return the log-likelihood itself.": -right,
        }
        for message, slip in slips.items():
            if np.isclose(found, slip, atol=0.006):
                raise Mistake(message, credit=1 / 3)
        call = f"delay_loglik({mean:g}, {sd:g}, {delays.tolist()}, {limits.tolist()})"
        raise Mistake(mismatch(call, right, found))
    return "A case with a limit of 0 now adds nothing. It could only ever have had a delay of 0."


@exercise("16-true-delay", points=3)
def true_delay(mean_draws: object, seen_mean: object) -> str:
    read_mean_draws(mean_draws)
    with earning(5 / 6):
        if seen_mean is ...:
            raise Mistake("The draws are right.")
        if abs(number(seen_mean, "`seen_mean`") - SEEN_SO_FAR) > 0.05:
            raise Mistake("The draws are right. `seen_mean` is the plain mean of `delays`.")
    return "The posterior holds the true 6 days. The mean of the delays seen so far is far outside."


def read_mean_draws(mean_draws: object) -> np.ndarray:
    """Return the draws in a flat array, or raise a Mistake if they are not the posterior's."""
    draws = numbers(mean_draws, "`mean_draws`").ravel()
    mean, sd = DELAY_MEAN
    if len(draws) < 500:
        raise Mistake("`mean_draws` should hold the draws themselves, and at least 500 of them.")
    if abs(draws.mean() - np.log(mean)) < 0.1:
        raise Mistake("Those are logs. Give the mean delay in days.", credit=1 / 3)
    if 4.5 < draws.mean() < 5.2:
        raise Mistake("That is the mean of the delays seen so far. Use the corrected likelihood.")
    if abs(draws.mean() - mean) > 0.4 * sd or abs(draws.std() / sd - 1) > 0.3:
        raise Mistake(
            f"Your draws have the mean {draws.mean():.2f} and sd {draws.std():.2f}, which the "
            "posterior has not. Fit `delays` and `limits`, and check that the chains have mixed."
        )
    return draws


@exercise("16-window", points=3)
def window(share_from_recent: Callable, cost: str, rng: np.random.Generator) -> str:
    for rows, columns, days in (6, 3, 2), (12, 5, 3), (20, 8, 5):
        ago = np.arange(rows)[::-1, None] - np.arange(columns)
        counts = np.where(ago >= 0, 1.0 + rng.poisson(rng.uniform(2, 20, ago.shape)), np.nan)
        table = pd.DataFrame(counts, pd.date_range("2024-01-01", periods=rows))
        found = numbers(share_from_recent(table, days), "`share_from_recent(...)`", (columns,))
        right = share_reported(counts, days)
        if np.allclose(found, right, atol=1e-3):
            continue
        slips = {
            "That uses every report. Blank the older cells in both sums.": (counts, rows),
            "That takes in one day too many. Today is 0 days ago.": (counts, days + 1),
            "That takes in one day too few. Today is 0 days ago.": (counts, days - 1),
            "Take the running totals first, and blank the older cells afterwards.": (
                np.where(ago < days, counts, np.nan),
                days,
            ),
        }
        for message, arguments in slips.items():
            if np.allclose(found, share_reported(*arguments), atol=1e-3):
                raise Mistake(message, credit=1 / 3)
        raise Mistake(mismatch(f"share_from_recent({counts.tolist()}, {days})", right, found))
    costs = {
        "a": "Both versions use only reports that had arrived by today.",
        "b": "Fewer reports make a noisier estimate, which a weekend or a holiday can throw off.",
        "c": "Each hazard still compares only the days that are old enough, so truncation is "
        "still allowed for.",
    }
    return pick(cost, "b", costs, credit=2 / 3)


@exercise("16-fatality", points=2)
def fatality(fatality_risk: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([10.0, 20, 40]), np.array([0.0, 1, 2]), np.array([0.1, 0.4, 0.7, 0.9, 1]))]
    for days in 4, 6, 9:
        ill = np.sort(rng.integers(5, 200, days)) * 1.0
        cases.append((ill, 1.0 + rng.poisson(ill / 30), np.sort(rng.random(12)).round(2) + 0.005))
    for ill, deaths, F in cases:
        found = number(fatality_risk(ill.copy(), deaths.copy(), F.copy()), "`fatality_risk(...)`")
        n, died = len(ill), deaths.sum()
        right = died / (ill @ F[:n][::-1])
        if np.isclose(found, right, rtol=0.003):
            continue
        slips = {
            "That is deaths over cases. Count each case only by the share of its risk that has "
            "had time to show.": died / ill.sum(),
            "The first day's cases have waited longest, so they get the largest $F$. Reverse "
            "it.": died / (ill @ F[:n]),
            "Today's cases have waited 0 days, so they get `F[0]`.": died / (ill @ F[n:0:-1]),
            "`F` is longer than `cases`. Cut it to length before you reverse it.": died
            / (ill @ F[::-1][:n]),
            "Return a share, not a percentage.": 100 * right,
        }
        for message, slip in slips.items():
            if np.isclose(found, slip):
                raise Mistake(message, credit=0.5 * (slip != died / ill.sum()))
        call = f"fatality_risk({ill.tolist()}, {deaths.tolist()}, {F.round(3).tolist()})"
        raise Mistake(mismatch(call, right, found))
    return "It is the nowcast's idea again: divide by the share that you could have seen."


@exercise("16-briefing", points=2)
def briefing(reply: str, faster: str) -> str:
    replies = {
        "a": "The last days of a curve by onset always fall, whatever the outbreak is doing.",
        "b": "A fall is what we would see in either case, so it is no sign of growth either.",
        "c": "",
        "d": "With a mean delay of a week, about half of the reports for a week ago are still out.",
    }
    pick(reply, "c", replies)
    errors = {
        "a": "More is in than the old delays suggest, and the nowcast scales it up all the same.",
        "b": "More reports than usual are already in. What does dividing by the old share do?",
        "c": "The nowcast cannot tell faster reports from more cases.",
    }
    return pick(faster, "a", errors, credit=0.5)
