"""Decide whether plain numbers in a time column count days, weeks, months or years."""

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import unaccented, warn, words
from epiteach.data.periods import YEAR

DAYS = {"day": 1.0, "week": 7.0, "month": YEAR / 12, "year": YEAR}  # the length of each unit
LAST_IN_CALENDAR = {"day": 31, "week": 53, "month": 12}
ASK = "Say what they count with unit='day', 'week', 'month' or 'year'."

# The numbers after which a calendar may start again from 1, in increasing order.
_ENDS_OF_CYCLE = {"day": (28, 29, 30, 31, 365, 366), "week": (52, 53), "month": (12,)}


def are_years(values: np.ndarray) -> bool:
    """Whether these numbers could be years of the calendar."""
    return bool(1500 < values.min() <= values.max() < 2200)


def hints_at(name: str, unit_words: frozenset[str]) -> bool:
    """Whether a heading has one of these words, even inside another as in "calendarweeks"."""
    if words(name) & unit_words:
        return True
    # Short words, such as "se" and "kw", would be found inside others by chance.
    plain_name = unaccented(name.casefold())
    return any(word in plain_name for word in unit_words if len(word) > 3)


def calendar_of_week_numbers(name: str) -> str:
    """Weeks that are numbered apart from their year are the CDC's, unless the name is European."""
    return "iso" if words(name) & vocabulary.ISO_WEEK else "cdc"


def stated_unit(name: str) -> str | None:
    """The unit that a heading names, if that is days, weeks or months."""
    heading = words(name)
    if heading & vocabulary.WEEK:
        return "week"
    if heading & vocabulary.DAY:
        return "day"
    if heading & vocabulary.MONTH and not heading & vocabulary.YEAR:
        return "month"
    return None


def unit_of(name: str, values: np.ndarray, weeks: str | None) -> str:
    """The unit of a column for which the user gave none. `values` are its different numbers.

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
        a_year = "a year with a fraction" if np.any(values % 1) else "a year"
        raise ValueError(
            f"Column {name!r} starts at {values[0]:g}, which looks like {a_year}. {ASK}"
        )
    if weeks:
        return "week"
    if hints_at(name, vocabulary.WEEK | vocabulary.MONTH | vocabulary.YEAR):
        raise ValueError(f"The numbers in column {name!r} may not be days. {ASK}")

    gaps = np.diff(np.sort(values))
    go_up_in_sevens = len(gaps) >= 2 and not np.any(gaps % 7)  # which only day numbers do
    if not go_up_in_sevens:
        warn(
            f"Nothing shows whether the numbers in column {name!r} are days, weeks, months or "
            f"years. If they are not days, every rate found from them will be wrong. {ASK}"
        )
    return "day"


def find_restart(values: np.ndarray, unit: str, *, shuffled: bool = False) -> int | None:
    """The position at which numbered days, weeks or months start again from 1, if they do.

    `values` are the different numbers, in the order in which they first appear. In a line list
    they may be `shuffled`.
    """
    if unit not in _ENDS_OF_CYCLE or len(values) < 3:
        return None
    ends = _ENDS_OF_CYCLE[unit]
    cycle_length = ends[0]
    within_one_year = unit != "day" and values.max() <= ends[-1]

    # In any order, weeks such as 51, 2, 52, 1 leave a wide gap in the middle of the year.
    if within_one_year and shuffled:
        widest_gap = np.diff(np.sort(values)).max()
        if widest_gap > cycle_length / 2:
            return int(values.argmin())

    steps = np.diff(values)
    single_steps = steps[np.abs(steps) == 1]
    mostly_single_steps = len(single_steps) > len(steps) / 2
    one_step_and_one_jump = len(steps) == 2 and len(single_steps) == 1  # as in 51, 52, 1
    if not (mostly_single_steps or one_step_and_one_jump):
        return None

    # A restart joins the two ends of the cycle, and goes against the direction of the rest.
    higher = np.maximum(values[:-1], values[1:])
    lower = np.minimum(values[:-1], values[1:])
    joins_ends = np.isin(higher, ends) & (lower == 1)
    if within_one_year:  # the last or the first week or month may have no row
        joins_ends |= higher - lower > 0.75 * cycle_length
    direction = single_steps.sum()
    goes_against = steps * direction < 0

    restarts = np.flatnonzero(joins_ends & goes_against)
    if restarts.size == 0:
        return None
    return int(restarts[0]) + 1
