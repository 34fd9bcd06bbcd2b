"""Read and check the values that a user gives for a weekday effect, wherever they are given."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORT_NAME = 3  # letters, as in "Mon"


def from_monday(name: str, given: Any) -> Any:
    """A dict or a Series as a list from Monday on. Anything else is returned as it is.

    The labels matter, because pandas sorts the names of the days alphabetically.
    """
    if not isinstance(given, Mapping | pd.Series):
        return given
    by_day = {_day_of(name, label): value for label, value in given.items()}
    if len(given) != len(DAY_NAMES) or set(by_day) != set(range(len(DAY_NAMES))):
        raise ValueError(
            f"{name} is a weekday effect, so it needs one value for each of the seven days. Label "
            'them "Monday" to "Sunday", or 0 to 6 from Monday on, or give a plain list in that '
            "order."
        )
    return [by_day[day] for day in range(len(DAY_NAMES))]


def _day_of(name: str, label: object) -> int | None:
    """The day from 0 for Monday, if the label is its name, its number or its parameter."""
    for day, day_name in enumerate(DAY_NAMES):
        is_its_name = str(label).lower() in (day_name, day_name[:_SHORT_NAME])
        if is_its_name or label in (day, f"{name}[{day}]"):
            return day
    return None


def check_week(name: str, days: Sequence[str], given: Mapping[str, Any]) -> None:
    """Refuse numbers for these `days` that could not multiply a day's reports."""
    meaning = (
        f"{name} is a weekday effect: each day's reports are multiplied by that day's value over "
        "the mean of all seven."
    )
    numbers = {day: given[day] for day in days if isinstance(given.get(day), Real)}
    for day, number in numbers.items():
        if number < 0:
            raise ValueError(
                f"{meaning} So none can be negative, but {day} is {number:g}. For half the usual "
                "reports, give 0.5."
            )
    if len(numbers) == len(days) and not any(numbers.values()):
        raise ValueError(f"{meaning} So they cannot all be 0. For no effect, give 1.")
