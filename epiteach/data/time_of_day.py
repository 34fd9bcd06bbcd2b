"""Read the time of day, which puts the reports of one date in order."""

import re

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.stamps import stamp

# 9:00, 16:30:15, 16h30 or 4 pm, in lower case.
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?=[:h]| ?[ap]\.?m)"  # a number alone is not a time of day
    r"(?:[:h](?P<minute>\d\d)?)?(?::(?P<second>\d\d))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
# These hours only put the reports of one day in order.
_HOUR_OF_WORD = {"am": 9, "morning": 9, "noon": 12, "pm": 15, "afternoon": 15, "evening": 19}
_SECONDS_A_DAY = 86_400


def moments(column: np.ndarray) -> np.ndarray:
    """For each cell, a number that is larger if the cell tells of a later moment."""
    codes, texts = distinct(column)
    return np.array([_moment(text) for text in texts], dtype=float)[codes]


def is_clock(name: str, sample: list[str]) -> bool:
    """Whether a column beside the times says when each row was issued."""
    headed_as_hours = bool(words(name) & vocabulary.HOUR)

    def is_moment(text: str) -> bool:
        if found := stamp(text):
            return found.kind == "date"
        if is_number(text):
            return headed_as_hours
        lower_case = text.lower()
        return lower_case in _HOUR_OF_WORD or _CLOCK.fullmatch(lower_case) is not None

    return bool(sample) and all(map(is_moment, sample))


def _moment(text: str) -> float:
    if is_number(text):  # an hour, Unix time, or a spreadsheet's date with its fraction
        return number(text.replace(",", "."))
    found = stamp(text)
    days = 0
    if found and found.kind == "date":
        # Every month is given 31 days, because only the order of the dates matters.
        months = found.year * 12 + found.first
        days = months * 31 + found.second
    return days * _SECONDS_A_DAY + _seconds_since_midnight(text.lower())


def _seconds_since_midnight(text: str) -> int:
    if text in _HOUR_OF_WORD:
        return 3600 * _HOUR_OF_WORD[text]
    match = _CLOCK.search(text)
    if not match:
        return 0
    hour = int(match["hour"])
    if match["half"] == "a":
        hour = hour % 12  # 12 am is midnight
    elif match["half"] == "p":
        hour = hour % 12 + 12
    minute = int(match["minute"] or 0)
    second = int(match["second"] or 0)
    return 3600 * hour + 60 * minute + second
