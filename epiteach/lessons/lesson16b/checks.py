"""The checks of lesson 16b, on Rt today."""

from collections.abc import Callable

import numpy as np

from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import Mistake, exercise, mismatch, number, numbers, pick

# The posterior for 18 July 2021, from 40,000 draws: the mean and the sd of each quantity's log.
JULY_LOG_RT = (0.282, 0.048)  # on 11 July
JULY_LOG_TOTAL = (13.653, 0.259)  # of the next 14 days
FEWEST_DRAWS = 200


def _random_delay(rng: np.random.Generator, lags: int) -> np.ndarray:
    """Weights that are multiples of 0.05 and all above zero, so that feedback can show them."""
    return (1 + rng.multinomial(20 - lags, rng.dirichlet(np.ones(lags)))) / 20


@exercise("16b-convolve", points=3)
def convolve(delayed: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([100.0, 0, 0, 0]), np.array([0.2, 0.5, 0.3]))]
    for days, lags in (6, 3), (8, 5), (3, 5):
        cases.append((10.0 * rng.integers(1, 40, days), _random_delay(rng, lags)))
    cases.append((np.array([1, 2, 4, 8]), np.array([0.25, 0.6, 0.15])))  # whole numbers

    for infections, delay in cases:
        answer = delayed(infections.copy(), delay.copy())
        found = numbers(answer, "`delayed(...)`", infections.shape)
        right = _first_days(infections, delay)
        if np.allclose(found, right):
            continue
        for message, slip in _convolution_slips(infections, delay).items():
            if np.allclose(found, slip):
                raise Mistake(message, credit=1 / 3)
        call = f"delayed({infections.tolist()}, {delay.tolist()})"
        raise Mistake(mismatch(call, right, found))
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
    rounded_down = np.zeros(len(infections))
    for lag, share in enumerate(delay):
        wrapped += share * np.roll(infections, lag)
        rounded_down += np.floor(share * np.r_[np.zeros(lag), infections][: len(infections)])

    return {
        "The weights are reversed. `delay[0]` goes with today's infections.": reversed_weights,
        "That leaves out lag 0. Some people are reported on the day itself.": without_lag_0,
        "Every report is a day late. `delay[0]` is for lag 0, and not lag 1.": a_day_late,
        "That looks forwards in time. Reports come from earlier infections.": from_the_future,
        "Your first days use infections from the end of the array. In Python a negative index "
        "counts from the end, so stop when the lag is larger than the day.": wrapped,
        "Your results were cut to whole numbers. Start from `np.zeros(len(infections))`, which "
        "holds floats.": rounded_down,
    }


@exercise("16b-seen", points=3)
def seen(share_seen: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([0.2, 0.5, 0.3]), [0.5], 1)]
    for days_ago in (0, 2, 3, 5, 9):
        complete = np.sort(rng.choice(np.arange(1, 10), 3, replace=False)) / 10
        cases.append((_random_delay(rng, 5), complete.tolist(), days_ago))

    for delay, complete, days_ago in cases:
        found = number(share_seen(delay.copy(), list(complete), days_ago), "`share_seen(...)`")
        right = _share_seen(delay, complete, days_ago)
        if np.isclose(found, right):
            continue
        slips = {
            "That is the share whose reports are due by today. Some of those have not arrived "
            "yet, so use `complete` too.": _share_seen(delay, [], days_ago),
            "`complete` is reversed. Its first entry is for the reports that are due today.": (
                _share_seen(delay, complete[::-1], days_ago)
            ),
            "That is the share that is still unseen.": 1 - right,
        }
        for message, slip in slips.items():
            if np.isclose(found, slip):
                raise Mistake(message, credit=1 / 3)
        call = f"share_seen({delay.tolist()}, {complete}, {days_ago})"
        raise Mistake(mismatch(call, right, found))
    return "The column `mostly_prior` is true on the days for which this share is under a half."


def _share_seen(delay: np.ndarray, complete: list[float], days_ago: int) -> float:
    arrived_by_age = np.r_[complete, np.ones(days_ago + 1)]
    return float(np.convolve(delay, arrived_by_age)[days_ago])


@exercise("16b-july", points=4)
def july(july_rt: object, july_total: object, july_verdict: str) -> str:
    advice = "Fit the 84 days up to 18 July 2021, with `generation` and `delay`."
    _check_draws(july_rt, "`july_rt`", JULY_LOG_RT, f"{advice} Take `Rt` on 11 July.")
    with earning(0.375):
        advice = "Add up each run's `reported` over the 14 days from 19 July to 1 August."
        _check_draws(july_total, "`july_total`", JULY_LOG_TOTAL, advice)
    feedback = {
        "a": "Compare `england` from 19 July to 1 August with the quantiles of `july_total`.",
        "b": "The reports up to 18 July said little about the infections of their last week, and "
        "nothing about later ones. The forecast carried on from an earlier Rt, which was high.",
        "c": "Run the fit with more draws, and the forecast stays the same. More draws describe "
        "the same posterior more exactly. They add no information.",
    }
    return pick(july_verdict, "b", feedback, credit=0.75)


def _check_draws(answer: object, what: str, right: tuple[float, float], advice: str) -> None:
    """Raise a Mistake unless the logs of the draws have the `right` mean and sd."""
    draws = numbers(answer, what)
    if draws.size != max(draws.shape, default=1):
        raise Mistake(
            f"{what} should have one number for each run, but its shape is {draws.shape}."
        )
    if draws.size < FEWEST_DRAWS:
        raise Mistake(f"{what} should hold the draws themselves, and at least {FEWEST_DRAWS}.")
    if (draws <= 0).any():
        raise Mistake(f"Every draw in {what} should be positive.")

    mean, sd = right
    logs = np.log(draws)
    # With 200 draws, each limit is about five standard errors.
    if abs(logs.mean() - mean) > 0.4 * sd or abs(logs.std() / sd - 1) > 0.3:
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
        raise Mistake(
            f"{what} has the median {_shown(median)}, and 95% of it lies from {_shown(low)} to "
            f"{_shown(high)}. That is not the posterior. {advice}"
        )


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value > 100 else f"{value:.2f}"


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
