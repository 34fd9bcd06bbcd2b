"""Decide what plain numbers in a time column count, and turn them into days."""

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import unaccented, warn, words
from epiteach.data.periods import YEAR

DAYS = {"day": 1.0, "week": 7.0, "month": YEAR / 12, "year": YEAR}
ASK = "Say what they count with unit='day', 'week', 'month' or 'year'."


def are_years(values: np.ndarray) -> bool:
    """Whether these numbers could be years of the calendar."""
    return bool(1500 < values.min() <= values.max() < 2200)


def hints_at(name: str, names: frozenset[str]) -> bool:
    """Whether a heading has one of these words, even run together with others."""
    run = unaccented(name.casefold())
    return bool(words(name) & names) or any(word in run for word in names if len(word) > 3)


def calendar_of_week_numbers(name: str) -> str:
    """Weeks that are numbered apart from their year are the CDC's, unless the name is European."""
    return "iso" if words(name) & vocabulary.ISO_WEEK else "cdc"


def stated_unit(name: str) -> str | None:
    """The unit that a heading names, if that is days, weeks or months."""
    found = words(name)
    if found & vocabulary.WEEK:
        return "week"
    if found & vocabulary.DAY:
        return "day"
    if found & vocabulary.MONTH and not found & vocabulary.YEAR:
        return "month"
    return None


def unit_of(name: str, values: np.ndarray, weeks: str | None) -> str:
    """The unit of a column that the user gave none for. `values` are its different numbers.

    Evidence against days is an error. With no evidence either way they are days, with a warning.
    """
    if unit := stated_unit(name):
        return unit
    if words(name) & vocabulary.YEAR:
        raise ValueError(
            f"Column {name!r} does not count days. Give the parts of a date together, as in "
            "time=['year', 'week'] or time=['year', 'month', 'day']. For a count each year, pass "
            "unit='year'."
        )
    if are_years(values):
        fraction = " with a fraction" * bool(np.any(values % 1))
        raise ValueError(
            f"Column {name!r} starts at {values[0]:g}, which looks like a year{fraction}. {ASK}"
        )
    if weeks:
        return "week"
    if hints_at(name, vocabulary.WEEK | vocabulary.MONTH | vocabulary.YEAR):
        raise ValueError(f"The numbers in column {name!r} may not be days. {ASK}")
    gaps = np.diff(np.sort(values))
    if len(gaps) < 2 or np.any(gaps % 7):  # nothing but days goes up in sevens
        warn(
            f"Nothing shows whether the numbers in column {name!r} are days, weeks, months or "
            f"years. If they are not days, every rate found from them will be wrong. {ASK}"
        )
    return "day"


def restart(values: np.ndarray, unit: str, shuffled: bool) -> int | None:
    """Where a count of days, weeks or months starts again from 1, as a calendar's does.

    `values` are the different numbers as they first appear. In a line list they may be `shuffled`.
    """
    ends = {"day": (28, 29, 30, 31, 365, 366), "week": (52, 53), "month": (12,)}.get(unit)
    if ends is None or len(values) < 3:
        return None
    jumps = np.diff(values)
    single_steps = jumps[np.abs(jumps) == 1]
    in_order = len(single_steps) > len(jumps) / 2 or (len(jumps), len(single_steps)) == (2, 1)
    against = jumps * single_steps.sum() < 0
    high, low = np.maximum(values[:-1], values[1:]), np.minimum(values[:-1], values[1:])
    wraps = np.isin(high, ends) & (low == 1)
    if unit != "day" and values.max() <= ends[-1]:  # the last or the first may be missing
        wraps |= high - low > 0.75 * ends[0]
        if shuffled and np.diff(np.sort(values)).max() > ends[0] / 2:
            return int(values.argmin())
    found = np.flatnonzero(wraps & against)
    return int(found[0]) + 1 if in_order and found.size else None
