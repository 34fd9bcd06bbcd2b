"""The one judge of the retired exercises, which asked for a sentence or a figure.

Notebooks that were handed out still hold those exercises. A program cannot read a sentence or a
picture as a person does, so each function here has three outcomes:

- It returns, if the answer is surely right.
- It raises `Mistake`, if no marker would accept the answer. A blank answer gets no message.
- It raises `Unsure` in every other case, and grading then asks a person.

An old check computes the right values, calls the judge, and shares out the marks with
`check_parts.earning`.
"""

from epiteach.lessons.retired_figures import (
    judge_band,
    judge_curve,
    judge_histogram,
    judge_log_scale,
    judge_mark,
    judge_points,
)
from epiteach.lessons.retired_sentences import Quantity, judge_sentence
from epiteach.lessons.retired_wording import (
    ATTACK_RATE,
    DOUBLING_TIME,
    NEVER_INFECTED,
    R0,
    SHARE_REPORTED,
    Wording,
)

__all__ = [
    "ATTACK_RATE",
    "DOUBLING_TIME",
    "NEVER_INFECTED",
    "R0",
    "SHARE_REPORTED",
    "Quantity",
    "Wording",
    "judge_band",
    "judge_curve",
    "judge_histogram",
    "judge_log_scale",
    "judge_mark",
    "judge_points",
    "judge_sentence",
]
