"""The checks of lesson 15, on comparing models and scoring forecasts."""

from collections.abc import Callable

import numpy as np

from epiteach.lessons.check_bands import band_of, judge_band, read_runs
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import Mistake, exercise, mismatch, number, numbers, pick

IMMUNE_R0 = 11.4  # the posterior mean from a long run
# That fit's 95% predictive band on days 1 to 14, also from a long run.
IMMUNE_BAND = (
    [0, 2, 10, 32, 78, 127, 135, 109, 74, 44, 23, 11, 5, 1],
    [6, 17, 51, 151, 334, 492, 511, 411, 285, 180, 104, 58, 32, 17],
)


@exercise("15-difference", points=2)
def paired(difference: Callable, rng: np.random.Generator) -> str:
    cases = [(np.array([-2.0, -5, -3, -6]), np.array([-3.0, -5.5, -2.5, -9]))]
    for n in 6, 14, 30:
        ours = rng.normal(-4, 1.5, n).round(1)
        cases.append((ours, ours - rng.normal(0.4, 0.5, n).round(1)))
    for a, b in cases:
        total, se = numbers(difference(a.copy(), b.copy()), "`difference(...)`", (2,))
        n, call = len(a), f"difference({a.tolist()}, {b.tolist()})"
        right = np.sum(a - b)
        if not np.isclose(total, right, atol=0.006):
            if np.isclose(se, right):
                raise Mistake("Return the difference first, and then its error.", credit=0.5)
            if np.isclose(total, -right):
                raise Mistake("Subtract `b` from `a`, so that a positive total favours `a`.")
            if np.isclose(total, right / n):
                raise Mistake("That is the mean difference. The elpd is a sum over the reports.")
            raise Mistake(mismatch(f"{call}[0]", right, total))
        errors = [np.sqrt(n) * np.std(a - b, ddof=ddof) for ddof in (1, 0)]
        if np.isclose(se, errors, atol=0.006).any():
            continue
        apart = [np.sqrt(n * (a.var(ddof=ddof) + b.var(ddof=ddof))) for ddof in (1, 0)]
        slips = {
            "That treats the two totals as independent. They share their data: subtract first, "
            "and take the sd of the differences.": apart,
            "That is the error of a mean. A sum's is $n$ times larger.": np.divide(errors, n),
            "That is one difference's sd. Allow for adding $n$ of them.": errors / np.sqrt(n),
            "That is a variance. Take its square root.": np.square(errors),
        }
        for message, answers in slips.items():
            if np.isclose(se, answers).any():
                raise Mistake(message, credit=0.5)
        raise Mistake(mismatch(f"{call}[1]", errors[0], se), credit=0.25)
    return "Pairing removes what the models share, so a small difference can still be a clear one."


@exercise("15-missing-boys", points=4)
def missing_boys(
    immune_r0: object, immune_runs: object, band_low: object, band_high: object, verdict: object
) -> str:
    judge_immune_r0(immune_r0)
    with earning(0.5):
        runs = _read_immune_runs(immune_runs)
    with earning(0.625):
        judge_band(band_low, band_high, runs, "each column of `immune_runs`")
    return judge_verdict(verdict)


def judge_immune_r0(immune_r0: object) -> None:
    """Raise a Mistake unless this is the posterior mean of R0 with 251 boys immune."""
    found = number(immune_r0, "`immune_r0`")
    if 6.6 < found < 8.2:
        raise Mistake(
            "That is the answer with nobody immune, or with the immune left out of the school. "
            'They still count in $N$, so put `"R": 251` in the start, and fit the new problem.'
        )
    if abs(found - IMMUNE_R0) > 0.7:
        raise Mistake(
            f"The posterior mean is not {found:.1f}. Change only the start of the staged SEIR "
            "problem: 511 in S, 1 in I1 and 251 in R."
        )


def _read_immune_runs(immune_runs: object) -> np.ndarray:
    """Return the learner's runs, or raise a Mistake if they are not the posterior predictive."""
    if immune_runs is ...:
        raise Mistake("The fit is right.")
    right = np.array(IMMUNE_BAND)
    noise_advice = (
        'Use `"reported"`, which includes the noise. The band of `"expected"` is too narrow for a '
        "predictive check."
    )
    runs = read_runs(immune_runs, "`immune_runs`", right.shape[1], noise_advice)
    if np.any(np.abs(np.array(band_of(runs)) - right) > 3 + 0.3 * right):
        raise Mistake(
            "`immune_runs` does not have the spread of this model's reports. Predict from the new "
            'problem and its posterior, and use the column `"reported"`.'
        )
    return runs


def judge_verdict(verdict: object) -> str:
    """Judge the exercise's last part, which is worth a quarter of its marks."""
    verdicts = {
        "a": "We put the 512 in by hand, so this model did not predict it. And if a third of the "
        "infected never went to bed, the counts would look the same.",
        "b": "Compare the difference with its standard error. Is either model ahead?",
        "c": "$R_0$ is now about 11, but only two thirds are susceptible, so the first case still "
        "infects 7 or 8. That product is all that the counts can see. Blood samples from the 251 "
        "boys who stayed well would settle more than any further fit.",
    }
    return pick(verdict, "c", verdicts, credit=0.75)


@exercise("15-wis", points=2)
def interval_score(wis: Callable, rng: np.random.Generator) -> str:
    levels = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    cases = [(np.array([10.0, 14, 20, 28, 40]), levels, 31.0)]
    cases.append((np.array([0.2, 0.5, 0.9, 1.4, 1.6]), levels, 1.1))
    for y, shares in (2.0, levels), (55.0, np.array([0.025, 0.5, 0.975])), (120.0, levels):
        cases.append((np.sort(rng.uniform(10, 100, len(shares))).round(), shares, y))
    for q, shares, y in cases:
        found = number(wis(q.copy(), shares.copy(), y), "`wis(...)`")
        above, below = np.maximum(y - q, 0), np.maximum(q - y, 0)
        right = 2 * np.mean(shares * above + (1 - shares) * below)
        if np.isclose(found, right, atol=0.006):
            continue
        slips = {
            "Double the mean, so that the median alone would score its own error.": right / 2,
            "Take the mean over the quantiles, not the sum.": right * len(q),
            "The two weights are swapped. A high quantile should pay more when the outcome is "
            "above it.": 2 * np.mean((1 - shares) * above + shares * below),
            "That is the quantiles' mean error, which rewards a forecast of no width. Weight each "
            "miss by its level.": np.mean(above + below),
            "Do not divide by the outcome: that rewards forecasts that are too low.": right / y,
        }
        for message, slip in slips.items():
            if np.isclose(found, slip):
                raise Mistake(message, credit=0.5)
        raise Mistake(mismatch(f"wis({q.tolist()}, {shares.tolist()}, {y:g})", right, found))
    return "Each quantile's expected loss is least at the true quantile, so this score is proper."


@exercise("15-lie", points=2)
def lie(winning_median: float, cure: str) -> str:
    found = number(winning_median, "`winning_median`")
    if 96 <= found <= 104:
        raise Mistake("That is the honest answer. Choose `CRPS ÷ outcome`, and try to beat it.")
    if not 73 <= found <= 83:
        raise Mistake(
            f"A median of {found:g} is not the best. Set the spread to 0.5, and find the lowest "
            "point of the lower left curve."
        )
    cures = {
        "a": "More forecasts estimate the expected score more exactly, and the lie has the better "
        "expected score.",
        "b": "Any transformation that is fixed beforehand, and applied to both the runs and the "
        "outcome, keeps the CRPS proper.",
        "c": "A forecaster could then improve the score just by forecasting more cases.",
        "d": "Coverage alone is easy to cheat: give an endless band 19 times in 20.",
    }
    return pick(cure, "b", cures, credit=0.5)


@exercise("15-calibration", points=2)
def calibration(fault: str, evidence: str) -> str:
    faults = {
        "a": "Forecasts that are too high put the outcomes at low PIT values only.",
        "b": "Bands that are too wide put the outcomes in the middle, as a hump.",
        "c": "",
    }
    pick(fault, "c", faults)
    kinds = {
        "a": "Leave-one-out fills a gap between known weeks. The minister's weeks come after them.",
        "b": "Those weeks were used to choose the method, so they flatter it.",
        "c": "It is the minister's own task, on weeks that played no part in building the method.",
    }
    return pick(evidence, "c", kinds, credit=0.5)
