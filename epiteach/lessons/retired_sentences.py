"""Judge the sentence of a retired exercise. `retired.py` explains the three outcomes.

A *statement* is three numbers of the sentence: an estimate, and the two ends of its interval.
"""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from epiteach.lessons.check_numbers import monte_carlo_slack, summarise
from epiteach.lessons.exercises import Mistake, Unsure
from epiteach.lessons.retired_wording import Wording
from epiteach.sampling.diagnostics import hdi

_NUMBER = re.compile(r"(?<![\w.{])(?:\d+(?:\.\d+)?|\.\d+)")  # but not the 0 of R0
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(?<!\d,)(\d+),(\d+)(?![.,]?\d)")
_PERCENT_SIGN = re.compile(r"\s*(?:\\?%|per\s?cent)")
_UNFILLED_FIELD = re.compile(r"\{[A-Za-z_][^{}]*:[^{}]*\}")  # such as {mean:.1f}
_WORD = re.compile(r"[^\W\d_]{2,}")
_LEVEL = r"\s*\\?%\s*(?:cred|conf|interval|ci\b|cri\b|hdi|hpd|highest|post|prob|uncert|equal|sure)"
_OTHER_LEVEL = re.compile(rf"\b(?:50|68|80|89|90|94|99){_LEVEL}", re.IGNORECASE)
# Numbers that estimate nothing: "day 14", "20-year-olds", "95% interval" and "97.5% quantile".
_LABEL = re.compile(
    rf"\b(?:day|age|aged|week)\s+\d+\b(?![.%]\d|%)|\d+[\s-]*year|\b95{_LEVEL}"
    r"|\b(?:2|97)\.5\s*(?:%|th)\s*(?:quantile|percentile)",
    re.IGNORECASE,
)
_CLAUSE_BREAK = re.compile(r"[,;.]\s|\b(?:and|but|so|while|whereas)\b", re.IGNORECASE)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

_MIN_WORDS = 4
_MAX_NUMBERS = 30  # among more than this, some would be right by chance
_MAX_CHOICES = 2000  # of a statement for each quantity; it keeps the search quick
_HALF_A_PERCENT = 0.005
_OTHER_UNITS = (1, 100, 1 / 100, 7, 1 / 24)  # percentages, weeks and hours


@dataclass(frozen=True)
class Quantity:
    """What a sentence must state. Give a share as a fraction of 1, and never as a percentage.

    Parameters
    ----------
    name
        How the feedback refers to it, such as "the share reported".
    estimate
        The right estimate, or several that are all right, such as the mean and the median.
    interval
        The ends of the 95% interval, or several such pairs.
    slack
        How far a number may be from the right one, apart from rounding. It is one number, or
        three: for the estimate, the lower end and the upper end.
    wording
        The words that name it and contradict it, such as `retired.SHARE_REPORTED`.
    """

    name: str
    estimate: ArrayLike
    interval: ArrayLike
    slack: ArrayLike
    wording: Wording

    @classmethod
    def from_draws(cls, name: str, draws: ArrayLike, wording: Wording) -> Self:
        """Accept the mean or the median of some draws, with either kind of 95% interval."""
        values = np.ravel(np.asarray(draws, dtype=float))
        median, low, high = summarise(values)
        slack = monte_carlo_slack(values)  # the sentence may have been typed from another run
        return cls(name, (values.mean(), median), [(low, high), hdi(values)], slack, wording)


class _Number(NamedTuple):
    start: int  # its place in the sentence
    value: float
    rounding: float  # how far rounding may have moved it
    has_percent_sign: bool


class _Statement(NamedTuple):
    estimate: _Number
    low: _Number
    high: _Number


def judge_sentence(sentence: object, what: str, quantities: Sequence[Quantity]) -> None:
    """Return if a sentence surely states every quantity, each with its interval.

    Pass all the quantities in one call, because that is how a swap is found. The `credit` of the
    Mistake or the Unsure is the share of the quantities that were confirmed.

    Parameters
    ----------
    sentence
        The learner's answer.
    what
        How the feedback refers to it, such as "`sentence`".
    quantities
        What it must state.
    """
    if sentence is ...:
        raise Mistake("")
    if not isinstance(sentence, str):
        raise Mistake(f"{what} should be text in quotes, but is a `{type(sentence).__name__}`.")
    if not sentence.strip():
        raise Mistake(f"{what} is empty.")
    if _UNFILLED_FIELD.search(sentence):
        raise Mistake(f"{what} still holds curly brackets. Put an `f` before its opening quote.")

    # "2,3" may be one number with a decimal comma, or two numbers, so it is read in both ways.
    faults = []
    for text in (sentence, _DECIMAL_COMMA.sub(r"\1.\2", sentence)):
        try:
            return _judge_reading(text, what, quantities)
        except Mistake as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: (fault.credit, isinstance(fault, Unsure)))


def _judge_reading(text: str, what: str, quantities: Sequence[Quantity]) -> None:
    numbers = _numbers_in(text)
    if len(numbers) > _MAX_NUMBERS:
        raise Unsure(f"{what} holds too many numbers for the check to tell which is which.")

    # A quantity that has no statement gets None, so that the others can still be confirmed.
    candidates: list[Sequence[_Statement | None]] = []
    for quantity in quantities:
        statements_found = _statements(numbers, quantity)
        candidates.append(statements_found if statements_found else (None,))
    choices = itertools.islice(itertools.product(*candidates), _MAX_CHOICES)
    doubts, statements = min(
        ((_doubts(text, numbers, quantities, choice), choice) for choice in choices),
        key=lambda outcome: len(outcome[0]),
    )
    if not doubts:
        return _judge_form(text, what)

    credit = 1 - len(doubts) / len(quantities)
    used = {number for statement in statements if statement for number in statement}
    unused = [number for number in numbers if number not in used]
    if unused and all(_is_far_from(numbers, quantities[place]) for place in doubts):
        names = " or for ".join(quantities[place].name for place in doubts)
        advice = "Give the estimate and both ends of its 95% interval."
        raise Mistake(f"No number in {what} is near the right one for {names}. {advice}", credit)
    listed = ", or that it ".join(doubts.values())
    raise Unsure(f"The check could not confirm that {what} {listed}.", credit)


def _judge_form(text: str, what: str) -> None:
    """Raise an Unsure if the numbers are right, but something else needs a person's eye."""
    if len(_WORD.findall(text)) < _MIN_WORDS:
        raise Unsure(f"The check could not confirm that {what} is a whole sentence.")
    if _OTHER_LEVEL.search(text) and not re.search(rf"95{_LEVEL}", text, re.IGNORECASE):
        raise Unsure(f"The check could not confirm that {what} calls its intervals 95% intervals.")


def _numbers_in(text: str) -> list[_Number]:
    """The numbers that may be estimates or ends of intervals, without their signs."""
    without_labels = _LABEL.sub(_spaces, text)
    numbers = []
    for match in _NUMBER.finditer(without_labels):
        decimals = match[0].partition(".")[2]
        rounding = 0.5 * 10.0 ** -len(decimals)
        has_percent_sign = bool(_PERCENT_SIGN.match(text, match.end()))
        numbers.append(_Number(match.start(), float(match[0]), rounding, has_percent_sign))
    return numbers


def _spaces(match: re.Match[str]) -> str:
    """Blank out a match, so that the rest of the text keeps its place."""
    return " " * len(match[0])


def _statements(numbers: list[_Number], quantity: Quantity) -> list[_Statement]:
    """Each way to find a quantity among the numbers. The ends of its interval are neighbours."""
    estimate_slack, low_slack, high_slack = np.broadcast_to(quantity.slack, 3)
    is_share = quantity.wording.is_share

    estimates = []
    for number in numbers:
        rights = np.ravel(quantity.estimate)
        if any(_is_written(number, right, estimate_slack, is_share) for right in rights):
            estimates.append(number)

    statements = []
    for low, high in itertools.pairwise(numbers):
        is_interval = any(
            _is_written(low, right_low, low_slack, is_share)
            and _is_written(high, right_high, high_slack, is_share)
            for right_low, right_high in np.reshape(quantity.interval, (-1, 2))
        )
        if is_interval and low.value <= high.value:
            others = [number for number in estimates if number not in (low, high)]
            statements += [_Statement(estimate, low, high) for estimate in others]
    return statements


def _is_written(number: _Number, right: float, slack: float, is_share: bool) -> bool:
    """Whether a number is the right one, to two significant figures or to a whole percent."""
    size = abs(right)
    leading_power = math.floor(math.log10(size)) if 0 < size < math.inf else 0
    coarsest = 0.5 * 10.0 ** (leading_power - 1)
    units = [] if number.has_percent_sign else [1.0]
    if is_share:
        coarsest = max(coarsest, _HALF_A_PERCENT)
        units.append(0.01)

    for unit in units:
        rounding = min(unit * number.rounding, coarsest)
        if abs(unit * number.value - size) <= slack + rounding + 1e-12:
            return True
    return False


def _is_far_from(numbers: list[_Number], quantity: Quantity) -> bool:
    """Whether every number is outside the quantity's interval, in any unit and as a complement."""
    slack = np.max(quantity.slack)
    low = np.min(quantity.interval) - slack
    high = np.max(quantity.interval) + slack
    is_share = quantity.wording.is_share
    for number, unit in itertools.product(numbers, (1, 0.01) if is_share else _OTHER_UNITS):
        value = unit * number.value
        rounding = unit * number.rounding
        # A share may be given as its complement, or as "one in three".
        readings = [value, 1 - value] if is_share else [value]
        if is_share and unit == 1:
            rounding = min(rounding, 0.05)  # or else any 0 or 1 would be near
            readings += [1 / value] if value else []
        if any(low - rounding <= reading <= high + rounding for reading in readings):
            return False
    return True


def _doubts(
    text: str,
    numbers: list[_Number],
    quantities: Sequence[Quantity],
    statements: Sequence[_Statement | None],
) -> dict[int, str]:
    """What cannot be confirmed if these are the statements, by the place of each quantity."""
    found = [statement for statement in statements if statement]
    estimates = sorted(statement.estimate.start for statement in found)
    intervals = sorted(statement.low.start for statement in found)
    used = [number for statement in found for number in statement]
    unused = [number for number in numbers if number not in used]
    is_list = _is_list_of_names_then_numbers(text, quantities, statements)

    doubts = {}
    for place, (quantity, statement) in enumerate(zip(quantities, statements, strict=True)):
        if statement is None or any(used.count(number) > 1 for number in statement):
            doubts[place] = (
                f"gives the right estimate of {quantity.name}, with both ends of its 95% interval, "
                "to two significant figures or more"
            )
            continue
        words = _words_around(text, statement.estimate.start, estimates, quantities)
        is_named = is_list or _mentions(words, quantity.wording.names)
        if not is_named or _contradicts(text if is_list else words, quantity.wording):
            doubts[place] = f"says that {statement.estimate.value:g} is {quantity.name}"
            continue
        is_in_order = estimates.index(statement.estimate.start) == intervals.index(
            statement.low.start
        )
        if not is_in_order or _has_rival(statement, unused):
            doubts[place] = f"gives {quantity.name} its own interval"
    return doubts


def _has_rival(statement: _Statement, unused: list[_Number]) -> bool:
    """Whether another percentage stands between an estimate and its interval, and may own it."""
    for number in unused:
        is_between = statement.estimate.start < number.start < statement.low.start
        if is_between and number.has_percent_sign and number.value != 95:
            return True
    return False


def _is_list_of_names_then_numbers(
    text: str, quantities: Sequence[Quantity], statements: Sequence[_Statement | None]
) -> bool:
    """Whether it reads "A and B were 1 and 2", with the names and the numbers in the same order."""
    starts = [statement.estimate.start for statement in statements if statement]
    if len(starts) < max(2, len(quantities)):
        return False

    name_starts = []
    for quantity in quantities:
        names = _mentions(text[: max(starts)], quantity.wording.names)
        if not names or names[-1].start() > min(starts):
            return False
        name_starts.append(names[-1].start())
    are_joined = " and " in text[min(name_starts) : max(name_starts)]
    return are_joined and np.array_equal(np.argsort(name_starts), np.argsort(starts))


def _words_around(
    text: str, start: int, estimates: list[int], quantities: Sequence[Quantity]
) -> str:
    """The words that say what the estimate at `start` is.

    They are its clause, or if that names nothing, all the words up to the estimates on each side.
    """
    left = max((other for other in estimates if other < start), default=0)
    right = min((other for other in estimates if other > start), default=len(text))
    outside_brackets = _BRACKETS.sub(_spaces, text)
    breaks = [match.start() for match in _CLAUSE_BREAK.finditer(outside_brackets)]
    clause_left = max([left, *(place for place in breaks if place < start)])
    clause_right = min([right, *(place for place in breaks if place > start)])

    clause = text[clause_left:clause_right]
    for quantity in quantities:
        if _mentions(clause, quantity.wording.names) or _contradicts(clause, quantity.wording):
            return clause
    return text[left:right]


def _mentions(words: str, pattern: str) -> list[re.Match[str]]:
    return list(re.finditer(pattern, words, re.IGNORECASE)) if pattern else []


def _contradicts(words: str, wording: Wording) -> bool:
    """Whether there is a contrary phrase, other than in a name such as "never been infected"."""
    names = _mentions(words, wording.names)
    for phrase in _mentions(words, wording.contrary):
        if not any(name.start() < phrase.start() < name.end() for name in names):
            return True
    return False
