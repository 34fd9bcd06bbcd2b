"""The one judge of reported numbers: an estimate and a 95% interval for each quantity.

Two questions are kept apart. Are the numbers a true summary of the learner's own draws? And do
those draws come from the right analysis? The second depends on the snag, so it waits for grading.

The estimate may be the mean or the median, and the interval may be central or the shortest.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from epiteach.lessons.check_bands import LEVEL, TAIL_SLACK, USUAL_LEVELS, is_quantile
from epiteach.lessons.check_parts import combined
from epiteach.lessons.exercises import Mistake, Unsure, numbers, withhold
from epiteach.lessons.own_data import OwnData
from epiteach.sampling.diagnostics import hdi

_WRONG_LEVELS = [level for level in USUAL_LEVELS if level != LEVEL]
_ESTIMATE_SLACK = 0.04  # a median may have 46% to 54% of the draws below it
_ROUNDED_FIGURES = range(2, 7)  # the significant figures to which an answer may be rounded
# Five Monte Carlo errors at an ESS of 300, in posterior standard deviations.
_ESTIMATE_ERROR = 0.35
_END_ERROR = 0.8

_ESTIMATE_CREDIT = 0.5  # for a right estimate with a wrong interval
_OWN_ANALYSIS_CREDIT = 0.25  # for a true summary of the wrong draws
_WRONG_ANALYSIS = (
    "Your draws are not those of the right analysis. Look again at your diagnosis, and at any "
    "other stage that is not yet correct."
)


class Summary(NamedTuple):
    """An estimate, and the ends of its 95% interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Reported:
    """One quantity that the learner reports."""

    name: str  # in words, such as "the doubling time"
    answer: Summary | Mistake  # or why the answer could not be read
    draws: np.ndarray  # the learner's own, in a flat array
    source: str  # how feedback refers to those draws, such as "the column `z` of `draws`"
    unit: str = ""  # what follows a number, such as " days"
    # The feedback for each typical mistake, with the draws that it would give.
    look_alikes: Mapping[str, np.ndarray] = field(default_factory=dict)


class RightAnalysis(NamedTuple):
    """What the right analysis does and finds. Each list has an entry for each quantity."""

    description: str  # it completes the sentence "The right analysis ...", and names the snag
    summaries: Sequence[Summary]
    agrees: Sequence[bool]  # whether the learner's draws agree with it

    @classmethod
    def from_draws(
        cls, description: str, quantities: Sequence[Reported], right_draws: Sequence[np.ndarray]
    ) -> Self:
        """Let the learner's draws differ from the right ones by Monte Carlo error alone."""
        agrees = [
            _is_within_monte_carlo_error(summarise(quantity.draws), draws)
            for quantity, draws in zip(quantities, right_draws, strict=True)
        ]
        return cls(description, [summarise(draws) for draws in right_draws], agrees)


def summarise(draws: np.ndarray) -> Summary:
    """The median and the central 95% interval."""
    return Summary(*np.quantile(draws, [0.5, 0.025, 0.975]).tolist())


def monte_carlo_slack(draws: np.ndarray) -> Summary:
    """How far each number of a summary may move if the sampler is run again."""
    # In a skewed posterior, each side of the median has its own standard deviation.
    below, median, above = np.quantile(draws, [0.16, 0.5, 0.84])
    return Summary(
        estimate=_ESTIMATE_ERROR * (above - below) / 2,
        low=_END_ERROR * (median - below),
        high=_END_ERROR * (above - median),
    )


def read_summary(answer: object, what: str) -> Summary | Mistake:
    """An answer's three numbers, or why they cannot be read."""
    if answer is ...:
        return Mistake("")  # `Exercise.assess` adds the advice to fill it in
    try:
        values = numbers(answer, what).ravel()
    except Mistake as mistake:
        return mistake
    if len(values) != len(Summary._fields):
        return Mistake(f"{what} should be three numbers: `(estimate, low, high)`.")
    return Summary(*values.tolist())


def share_reported(answer: object, what: str, draws: np.ndarray, source: str) -> Reported:
    """The share of cases that were reported, with the two slips that are usual for it."""
    return Reported(
        name="the share reported",
        answer=read_summary(answer, what),
        draws=draws,
        source=source,
        look_alikes={
            f"{what} holds the share that was missed. Give the share that was reported.": 1 - draws,
            f"{what} holds percentages. Give shares, from 0 to 1.": 100 * draws,
        },
    )


def judge_numbers(
    quantities: Sequence[Reported],
    right_analysis: Callable[[], RightAnalysis],
    data: OwnData,
    hidden: bool,
) -> str:
    """Mark the quantities, each for an equal share of the marks.

    Parameters
    ----------
    quantities
        All that the learner reports, so that a swap of two can be named.
    right_analysis
        A function that does the right analysis. It is never called while a student checks their
        own data, so nothing that depends on the snag can reach them before grading.
    data, hidden
        The practical's data, and whether this is the hidden test.
    """
    faults = [_find_fault(quantity, quantities) for quantity in quantities]
    credits = np.array([1.0 if fault is None else fault.credit for fault in faults])
    if any(faults) and data.withholds(hidden):
        # Even the marks must not show whether the analysis is right, so these are the least due.
        least_credit = _OWN_ANALYSIS_CREDIT * credits.mean()
        raise combined(faults, least_credit, "These marks may rise when your work is graded.")
    withhold(data, hidden)

    right = right_analysis()
    credits *= np.where(right.agrees, 1, _OWN_ANALYSIS_CREDIT)
    if not all(right.agrees):
        faults.append(Mistake(_WRONG_ANALYSIS))

    notes = ""
    if data.practice_set(hidden) is None:
        notes = _notes_for_marker(quantities, right, is_correct=not any(faults))
    if any(faults):
        raise combined(faults, credits.mean(), notes)
    return f"Your numbers agree with the right analysis. {notes}".strip()


def _find_fault(quantity: Reported, quantities: Sequence[Reported]) -> Mistake | None:
    """Why the answer is not a true summary of the learner's own draws, if it is not."""
    answer, draws = quantity.answer, quantity.draws
    if isinstance(answer, Mistake):
        return answer
    about = f"For {quantity.name},"
    credit = _ESTIMATE_CREDIT if _is_estimate(answer, draws) else 0.0

    if _is_summary(answer, draws):
        # After rounding, the ends of another interval can be the very same numbers.
        for level in _WRONG_LEVELS:
            if _is_interval(answer, draws, level, slack=0):
                doubt = f"your rounded numbers could be those of a {level:.0%} interval."
                return Unsure(f"{about} {doubt} Give them without rounding.", credit)
        return None

    if _is_summary(Summary(answer.estimate, answer.high, answer.low), draws):
        return Mistake(f"{about} the ends of the interval are swapped.", credit)
    smallest, middle, largest = sorted(answer)
    in_order = Summary(middle, smallest, largest)
    if _is_summary(in_order, draws):
        order = "Give the estimate, then the lower end, and then the upper end."
        return Mistake(f"{about} the numbers are in the wrong order. {order}", credit)

    for level in _WRONG_LEVELS:
        if _is_interval(answer, draws, level):
            return Mistake(f"{about} your interval holds {level:.0%}, and not 95%.", credit)
    for other in quantities:
        if _is_summary(in_order, other.draws):
            return Mistake(f"{about} you have given your numbers for {other.name}.")
    for feedback, wrong_draws in quantity.look_alikes.items():
        if _is_summary(in_order, wrong_draws):
            return Mistake(feedback)

    advice = f"Compute them in the answer cell, from {quantity.source}, and do not round them."
    # Grading runs the chains again. Numbers that were typed from an earlier run may be right.
    if _is_within_monte_carlo_error(answer, draws):
        doubt = "your numbers are close to those of your draws, but not the same."
        return Unsure(f"{about} {doubt} {advice}", credit)
    fault = "your numbers are not the mean or median of your draws, with their 95% interval."
    return Mistake(f"{about} {fault} {advice}", credit)


def _is_summary(answer: Summary, draws: np.ndarray) -> bool:
    return _is_estimate(answer, draws) and _is_interval(answer, draws, LEVEL)


def _is_estimate(answer: Summary, draws: np.ndarray) -> bool:
    """Whether the answer's estimate is the median of the draws, or their mean."""
    share_below_mean = float(np.mean(draws < draws.mean()))
    return any(
        is_quantile(answer.estimate, draws, probability, _rounding(answer), _ESTIMATE_SLACK)
        for probability in (0.5, share_below_mean)
    )


def _is_interval(
    answer: Summary, draws: np.ndarray, level: float, slack: float = TAIL_SLACK
) -> bool:
    """Whether the answer has the central interval at this level, or the shortest one."""
    rounding = _rounding(answer)
    equal_tail = (1 - level) / 2
    ends = [(equal_tail, 1 - equal_tail)]  # each is the share of the draws below the two ends
    if level < 1:
        low, high = hdi(draws, level)
        ends.append((float(np.mean(draws < low)), float(np.mean(draws <= high))))
    return any(
        is_quantile(answer.low, draws, below_low, rounding, slack)
        and is_quantile(answer.high, draws, below_high, rounding, slack)
        for below_low, below_high in ends
    )


def _rounding(answer: Summary) -> float:
    """How far rounding may have moved the numbers, to judge by the figures that they have."""
    largest = max(abs(value) for value in answer)
    if largest == 0 or np.isinf(largest):
        return 0.0
    leading_power = np.floor(np.log10(largest))
    for figures in _ROUNDED_FIGURES:
        rounded = [float(f"{value:.{figures}g}") for value in answer]
        if np.allclose(answer, rounded, rtol=1e-7, atol=0):
            return float(0.5 * 10 ** (leading_power + 1 - figures))
    return 0.0


def _is_within_monte_carlo_error(summary: Summary, draws: np.ndarray) -> bool:
    """Whether another run of a sampler on the same posterior could give this summary."""
    gaps = np.abs(np.subtract(summary, summarise(draws)))
    return bool(np.all(gaps <= np.add(monte_carlo_slack(draws), _rounding(summary))))


def _notes_for_marker(
    quantities: Sequence[Reported], right: RightAnalysis, is_correct: bool
) -> str:
    """The numbers in words, for the person who reads this feedback beside the paragraph."""
    reported = [
        _in_words(quantity, quantity.answer)
        for quantity in quantities
        if isinstance(quantity.answer, Summary)
    ]
    notes = [f"You report that {'; '.join(reported)}."] if reported else []
    notes.append(f"The right analysis {right.description}.")
    if not is_correct:
        found = map(_in_words, quantities, right.summaries)
        notes.append(f"It finds that {'; '.join(found)}.")
    return " ".join(notes)


def _in_words(quantity: Reported, summary: Summary) -> str:
    interval = f"95% interval {summary.low:#.3g} to {summary.high:#.3g}"
    return f"{quantity.name} is {summary.estimate:#.3g}{quantity.unit} ({interval})"
