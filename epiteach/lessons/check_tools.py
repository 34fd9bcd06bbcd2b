"""What a check uses to read a learner's answer, and to say what is wrong with it.

A check imports all of these from `epiteach.lessons.exercises`. A learner's answer can be any
object at all, so each function here either makes sense of it or raises a `Mistake`.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import cast

import numpy as np

from epiteach.lessons.own_data import OwnData

# Feedback shows the first of these precisions at which two values differ. Any two different floats
# differ at 17 significant figures.
_SIGNIFICANT_FIGURES = (4, 8, 17)
_MAX_ENTRIES_SHOWN = 12  # a longer array is shown by its first and last few entries


class Mistake(Exception):
    """Raised by a check to say what is wrong. `credit` is the share of the marks still earned."""

    def __init__(self, message: str, credit: float = 0.0) -> None:
        super().__init__(message)
        self.credit = credit


class Unsure(Mistake):
    """Raised by a check that cannot confirm an answer, and cannot be sure that it is wrong.

    `credit` is the share of the marks that it could confirm. Grading sends the answer to review.
    """


class Deferred(Exception):
    """Raised by a check that gives its verdict only in grading."""


def withhold(data: OwnData, hidden: bool) -> None:
    """Stop a check without a verdict, if a student is running it on their handed-out data.

    Call this once the answer is known to have the right form. The rest of the check then runs
    only on a practice set, or in grading.
    """
    if data.withholds(hidden):
        raise Deferred("The form is right. This is marked after you hand it in.")


def numbers(value: object, what: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Turn a learner's value into an array of floats, or raise a Mistake that says why not.

    Parameters
    ----------
    value
        The learner's value.
    what
        How the feedback refers to the value, such as "`doubling_time(G)`".
    shape
        The shape that the array must have. By default, any shape is accepted.
    """
    if value is None:
        raise Mistake(f"{what} is `None`. Is a `return` missing?")
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise Mistake(f"{what} should be numeric, but is a `{type(value).__name__}`.") from None

    if shape is not None and array.shape != shape:
        wanted = f"have shape {shape}" if shape else "be a single number"
        raise Mistake(f"{what} should {wanted}, but has shape {array.shape}.")
    if np.isnan(array).any():
        raise Mistake(f"{what} holds NaN. Look for 0/0, or the logarithm of a negative number.")
    return array


def number(value: object, what: str) -> float:
    """Turn a learner's value into one float, or raise a Mistake that says why not.

    An array or a list with a single entry is accepted too.
    """
    squeezed = numbers(value, what).squeeze()
    return float(numbers(squeezed, what, shape=()))


def option(answer: object, options: Collection[str], credit: float = 0.0) -> str:
    """Return the option that the learner chose, in lower case. Both "b" and " (B) " give "b".

    If the answer is none of the `options`, raise a Mistake with this `credit`.
    """
    chosen = str(answer).strip(" ().").lower()
    allowed = [name.lower() for name in options]
    if chosen not in allowed:
        listed = ", ".join(f'`"{name}"`' for name in sorted(options))
        raise Mistake(f"Answer with one of {listed}, in quotes.", credit)
    return chosen


def pick(answer: object, right: str, feedback: Mapping[str, str], credit: float = 0.0) -> str:
    """Judge a multiple-choice answer.

    Parameters
    ----------
    answer
        The learner's choice.
    right
        The right option.
    feedback
        The feedback for every option. That of the right option is returned, and that of a wrong
        one is raised as a Mistake.
    credit
        The share of the marks that the earlier parts of the exercise have earned.
    """
    if answer is ...:
        raise Mistake("", credit)  # `Exercise.assess` adds the advice to fill it in
    chosen = option(answer, feedback, credit)
    feedback_in_lower_case = {name.lower(): text for name, text in feedback.items()}
    message = feedback_in_lower_case[chosen]
    if chosen != right.lower():
        raise Mistake(message, credit)
    return message


def mismatch(call: str, expected: object, got: object) -> str:
    """Feedback for a wrong answer whose cause is not known.

    Parameters
    ----------
    call
        The call that was tried, such as "doubling_time(0.2)".
    expected, got
        The right result, and the learner's.
    """
    for figures in _SIGNIFICANT_FIGURES:
        if _format_value(expected, figures) != _format_value(got, figures):
            return _mismatch_sentence(call, expected, got, figures)

    # The two look the same. If they are long arrays, they may differ in an entry that is not shown.
    try:
        expected_array = np.asarray(expected, dtype=float)
        got_array = np.asarray(got, dtype=float)
        gaps = np.abs(expected_array - got_array)
        if gaps.ndim > 0:
            worst = np.unravel_index(gaps.argmax(), gaps.shape)
            subscript = ", ".join(str(index) for index in worst)
            return mismatch(f"{call}[{subscript}]", expected_array[worst], got_array[worst])
    except (TypeError, ValueError):
        pass  # they are not arrays of numbers that can be compared
    return _mismatch_sentence(call, expected, got, figures=min(_SIGNIFICANT_FIGURES))


def _mismatch_sentence(call: str, expected: object, got: object, figures: int) -> str:
    expected_text = _format_value(expected, figures)
    got_text = _format_value(got, figures)
    return f"For `{call}` the check expected {expected_text}, and got {got_text}."


def _format_value(value: object, figures: int) -> str:
    """Write any value on one line, with its floats rounded to so many significant figures."""
    try:
        array = np.asarray(value)
    except ValueError:  # it is a sequence whose parts have different lengths
        parts = [_format_value(part, figures) for part in cast(Iterable[object], value)]
        return f"({', '.join(parts)})"

    is_numeric = array.dtype.kind in "fiub"  # floats, signed or unsigned integers, or booleans
    if not is_numeric:
        return f"`{value!r:.200}`"

    text = np.array2string(
        array,
        separator=", ",
        threshold=_MAX_ENTRIES_SHOWN,
        formatter={"float_kind": lambda x: f"{x:.{figures}g}", "int_kind": str},
    )
    return " ".join(text.split())
