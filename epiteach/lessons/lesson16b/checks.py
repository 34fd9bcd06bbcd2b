"""The checks of lesson 16b, on Rt today."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import label
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import Mistake, exercise, mismatch, number, numbers, pick

# The posterior for 18 July 2021, from 40,000 draws: the mean and the sd of each quantity's log.
JULY_LOG_RT = (0.282, 0.048)  # on 11 July
JULY_LOG_TOTAL = (13.653, 0.259)  # of the next 14 days
JULY_DAYS = pd.date_range("2021-04-26", "2021-08-01")  # those that are fitted, and 14 more
FEWEST_RUNS = 200


def _random_delay(rng: np.random.Generator, lags: int) -> np.ndarray:
    """Weights that are multiples of 0.05 and all above zero, so that feedback can show them."""
    return (1 + rng.multinomial(20 - lags, rng.dirichlet(np.ones(lags)))) / 20


def _name_any_slip(found: Sequence[ArrayLike], slips: Sequence[Mapping[str, ArrayLike]]) -> None:
    """Raise the feedback of a typical mistake that explains the answer to every test case.

    `slips` has, for each case, what each mistake gives. One case alone can match by chance.
    """
    for message in slips[0]:
        pairs = zip(found, slips, strict=True)
        if all(np.allclose(answer, of_case[message]) for answer, of_case in pairs):
            raise Mistake(message, credit=1 / 3)


@exercise("16b-convolve", points=3)
def convolve(delayed: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([100.0, 0, 0, 0]), np.array([0.2, 0.5, 0.3]))]
    for days, lags in (6, 3), (8, 5), (4, 5):
        cases.append((10.0 * rng.integers(1, 40, days), _random_delay(rng, lags)))
    cases.append((np.array([1, 2, 4, 8]), np.array([0.25, 0.6, 0.15])))  # whole numbers

    found = []
    for infections, delay in cases:
        answer = delayed(infections.copy(), delay.copy())
        found.append(numbers(answer, "`delayed(...)`", infections.shape))

    for (infections, delay), answer in zip(cases, found, strict=True):
        right = _first_days(infections, delay)
        if not np.allclose(answer, right):
            _name_any_slip(found, [_convolution_slips(*case) for case in cases])
            call = f"delayed({infections.tolist()}, {delay.tolist()})"
            raise Mistake(mismatch(call, right, answer))
    return "The same sum is inside the renewal equation, with the generation interval as its delay."


def _first_days(infections: np.ndarray, delay: np.ndarray) -> np.ndarray:
    return np.convolve(infections, delay)[: len(infections)]


def _convolution_slips(infections: np.ndarray, delay: np.ndarray) -> dict[str, np.ndarray]:
    """The feedback for each typical mistake, with the result that it gives."""
    reversed_weights = _first_days(infections, delay[::-1])
    without_lag_0 = _first_days(infections, np.r_[0, delay[1:]])
    a_day_late = _first_days(infections, np.r_[0, delay])
    from_the_future = _first_days(infections[::-1], delay)[::-1]

    wrapped = np.zeros(len(infections))
    in_own_type = np.zeros_like(infections)  # which drops the fractions if it holds whole numbers
    for lag, share in enumerate(delay):
        wrapped += share * np.roll(infections, lag)
        infected_then = np.r_[np.zeros(lag), infections][: len(infections)]
        in_own_type[:] = in_own_type + share * infected_then

    return {
        "The weights are reversed. `delay[0]` goes with today's infections.": reversed_weights,
        "That leaves out lag 0. Some people are reported on the day itself.": without_lag_0,
        "Every report is a day late. `delay[0]` is for lag 0, and not lag 1.": a_day_late,
        "That looks forwards in time. Reports come from earlier infections.": from_the_future,
        "Your first days use infections from the end of the array. In Python a negative index "
        "counts from the end, so stop when the lag is larger than the day.": wrapped,
        "Your results were cut to whole numbers. Start from `np.zeros(len(infections))`, which "
        "holds floats.": in_own_type,
    }


@exercise("16b-seen", points=3)
def seen(share_seen: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([0.2, 0.5, 0.3]), [0.5], 1)]
    for days_ago in (0, 2, 3, 5, 9):
        complete = np.sort(rng.choice(np.arange(1, 10), 3, replace=False)) / 10
        cases.append((_random_delay(rng, 5), complete.tolist(), days_ago))

    found = [
        number(share_seen(delay.copy(), list(complete), days_ago), "`share_seen(...)`")
        for delay, complete, days_ago in cases
    ]
    advice = "Each lag has its own share complete. Skip any lag that is larger than `days_ago`."
    for (delay, complete, days_ago), answer in zip(cases, found, strict=True):
        right = _share_seen(delay, complete, days_ago)
        if not np.isclose(answer, right):
            _name_any_slip(found, [_share_slips(*case) for case in cases])
            call = f"share_seen({delay.tolist()}, {complete}, {days_ago})"
            raise Mistake(f"{mismatch(call, right, answer)} {advice}")
    return "With this lesson's delay, under 5% of the infections of three days ago have been seen."


def _share_seen(delay: np.ndarray, complete: list[float], days_ago: int) -> float:
    arrived_by_age = np.r_[complete, np.ones(days_ago + 1)]
    return float(np.convolve(delay, arrived_by_age)[days_ago])


def _share_slips(delay: np.ndarray, complete: list[float], days_ago: int) -> dict[str, float]:
    """The feedback for each typical mistake, with the result that it gives."""
    without_complete = _share_seen(delay, [], days_ago)
    backwards = _share_seen(delay, complete[::-1], days_ago)
    unseen = 1 - _share_seen(delay, complete, days_ago)
    return {
        "That is the share whose reports are due by today. Some of those have not arrived yet, so "
        "use `complete` too.": without_complete,
        "`complete` is reversed. Its first entry is for today.": backwards,
        "That is the share that is still unseen.": unseen,
    }


@exercise("16b-july", points=4)
def july(july_runs: object, july_total: object, july_verdict: str) -> str:
    reported = _check_july_runs(july_runs)
    with earning(0.5):
        _check_july_total(july_total, reported)
    feedback = {
        "a": "Compare `england` from 19 July to 1 August with the quantiles of `july_total`.",
        "b": "The reports up to 18 July said little about the infections of their last week, and "
        "nothing about later ones. The forecast carried on from an earlier Rt, which was high.",
        "c": "Run the fit with more draws, and the forecast stays the same. More draws describe "
        "the same posterior more exactly. They add no information.",
    }
    return pick(july_verdict, "b", feedback, credit=0.75)


def _check_july_runs(runs: object) -> pd.DataFrame:
    """Raise a Mistake unless these are the right runs. Return their reports by (run, day)."""
    advice = "`july_runs` should be the table that `et.predict` returns, as it stands."
    if not isinstance(runs, pd.DataFrame):
        raise Mistake(advice)
    if runs.index.nlevels != 2 or not {"Rt", "reported"} <= set(runs.columns):
        raise Mistake(advice)
    rt = runs["Rt"].unstack()
    if len(rt) < FEWEST_RUNS:
        raise Mistake(f"Make at least {FEWEST_RUNS} runs.")
    if not rt.columns.equals(JULY_DAYS):
        raise Mistake(
            f"Your runs go from {label(rt.columns[0])} to {label(rt.columns[-1])}. The 84 days and "
            f"the 14 ahead go from {label(JULY_DAYS[0])} to {label(JULY_DAYS[-1])}."
        )

    reported = runs["reported"].unstack()
    rt_is_right = _has_moments(rt["2021-07-11"], JULY_LOG_RT)
    total_is_right = _has_moments(reported.iloc[:, -14:].sum(axis=1), JULY_LOG_TOTAL)
    if not (rt_is_right and total_is_right):
        raise Mistake(
            "The dates are right, but those runs are not from the posterior. Fit only the counts "
            "up to 18 July, with both `generation` and `delay`. Then give `et.predict` that fit."
        )
    return reported


def _has_moments(draws: pd.Series, right: tuple[float, float]) -> bool:
    """Whether the logs of the draws have the `right` mean and sd."""
    mean, sd = right
    with np.errstate(all="ignore"):
        logs = np.log(draws.to_numpy(float))
        # With the fewest runs, each limit is over five standard errors.
        return bool(abs(logs.mean() - mean) < 0.4 * sd and abs(logs.std() / sd - 1) < 0.3)


def _check_july_total(answer: object, reported: pd.DataFrame) -> None:
    totals = numbers(answer, "`july_total`", (len(reported),))
    right = reported.iloc[:, -14:].sum(axis=1)
    if np.allclose(totals, right):
        return
    if np.allclose(1000 * totals, right):
        raise Mistake("Those are thousands of cases. Leave out the division by 1000.")
    raise Mistake("Add up each run's `reported` over the 14 days from 19 July to 1 August.")


@exercise("16b-briefing", points=2)
def briefing(school_reply: str, rival_reply: str) -> str:
    school = {
        "a": "Few of the last three days' infections have been reported. What set the estimate?",
        "b": "The reports cannot show a change that is only three days old.",
        "c": "The estimate would look the same if the closure had worked very well.",
    }
    pick(school_reply, "b", school)
    rival = {
        "a": "Different generation intervals give different Rt from the same growth. Both agree "
        "that cases are growing, and their forecasts will be close.",
        "b": "The same reports can give both answers. Look at the table in section 6.",
        "c": "Each interval is for one assumed generation interval. Neither allows for being wrong "
        "about that, and the reports cannot tell which is right.",
    }
    return pick(rival_reply, "a", rival, credit=0.5)
