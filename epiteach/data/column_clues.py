"""Guess what a column holds from its heading and from a sample of its first values.

A *sample* is what `Table.sample` returns: the first different values, without the missing ones.
"""

from collections.abc import Callable

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import words
from epiteach.data.numerals import number
from epiteach.data.stamps import are_age_groups, day_and_month, loose_stamp, stamp

VALUES_JUDGED = 12  # only the first values, because notes and other tables may follow them

_AVERAGE_WORDS = frozenset({"7", "14", "avg"})  # as in "7-day avg"
_QUANTITY_WORDS = vocabulary.CASES | vocabulary.OTHER_COUNTS | vocabulary.TOTAL | _AVERAGE_WORDS
_ELAPSED_WORDS = frozenset({"since", "after", "from"})  # as in "days since first case"


def is_calendar(name: str) -> bool:
    """Whether a heading names a time.

    True of "Day" and "report_week", but not of "cases per day" or "7-day average".
    """
    heading = words(name)
    if not heading & vocabulary.CALENDAR:
        return False
    if heading & _ELAPSED_WORDS:
        return True
    return not heading & _QUANTITY_WORDS


def mostly(sample: list[str], test: Callable[[str], bool]) -> bool:
    """Whether over half of the first values pass a test. A third will do if the very first does."""
    values = sample[:VALUES_JUDGED]
    passed = sum(map(test, values))
    if passed == 0:
        return False
    if 2 * passed > len(values):
        return True
    return test(values[0]) and 3 * passed >= len(values)


def goes_in_order(sample: list[str]) -> bool:
    """Whether numbers mostly move in one direction, as times do."""
    signs = np.sign(_differences(sample))
    if len(signs) < 2:
        return True
    share_rising = np.mean(signs > 0)
    share_falling = np.mean(signs < 0)
    return bool(max(share_rising, share_falling) > 0.6)


def counts_in_ones(sample: list[str]) -> bool:
    """Whether nearly every number is one more, or one less, than the number before it."""
    differences = _differences(sample)
    if len(differences) < 2:
        return False
    return bool(np.mean(np.abs(differences) == 1) > 0.8)


def _differences(sample: list[str]) -> np.ndarray:
    return np.diff([number(text) for text in sample[:VALUES_JUDGED]])


def holds_years(sample: list[str]) -> bool:
    """Whether all the first values could be years of the calendar."""
    if not sample:
        return False
    return all(1500 < number(text) < 2200 for text in sample[:VALUES_JUDGED])


def holds_yearless_dates(name: str, sample: list[str]) -> bool:
    """Whether a column holds days and months with no year."""
    heading = words(name)
    if heading & vocabulary.AGE or are_age_groups(sample):
        return False
    return mostly(sample, lambda text: _is_yearless_date(text, heading))


def _is_yearless_date(text: str, heading: set[str]) -> bool:
    found = loose_stamp(text)
    if found is None:
        # 14.03 is a decimal number, unless the heading says that it is a date.
        headed_as_dates = bool(heading & vocabulary.SURELY_DATE)
        return headed_as_dates and day_and_month(text, ".") is not None
    if found.kind == "unordered yearless date":
        # 45/60 has the same form as 14/03, but it is a ratio.
        return day_and_month(f"{found.first}/{found.second}", "/") is not None
    if found.kind == "month and number":
        # Under a heading such as "Month", Jan-21 is a month of 2021.
        return not heading & vocabulary.MONTH
    return found.kind == "yearless date"


def repeats_dates(yearless_dates: list[str], full_dates: list[str]) -> bool:
    """Whether a column only repeats the days and months of full dates, as a chart's labels do."""
    for short_text, full_text in zip(yearless_dates[:5], full_dates[:5], strict=False):
        short = loose_stamp(short_text) or day_and_month(short_text, ".")
        full = stamp(full_text)
        if short is None or full is None:
            continue
        if short.kind == "month and number":
            short_parts = {short.first, short.year}  # the 21 of Jan-21 is stored as a year
        else:
            short_parts = {short.first, short.second}
        if short_parts != {full.first, full.second}:
            return False
    return True
