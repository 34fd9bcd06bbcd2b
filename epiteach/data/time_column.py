"""A column of written times, and the order in which it gives day and month."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiteach.data.messages import words
from epiteach.data.stamps import Stamp


class Spelling(NamedTuple):
    """What the user has said of how the file is written."""

    dayfirst: bool | None
    decimal: str | None
    weeks: str | None
    unit: str | None
    linelist: bool
    year: int | None


@dataclass
class TimeColumn:
    """The different times of one column, and what is known about how they are written."""

    name: str
    texts: list[str]
    codes: np.ndarray
    rows: np.ndarray
    spelling: Spelling

    def refuse(self, code: int, reason: str) -> ValueError:
        """An error that points to the first row with this time."""
        row = self.rows[self.codes == code][0]
        return ValueError(f"Row {row} has {self.texts[code]!r} in column {self.name!r}, {reason}")

    def is_named(self, names: frozenset[str]) -> bool:
        """Whether the column's name has one of these words."""
        return bool(words(self.name) & names)


def day_comes_first(column: TimeColumn, stamps: list[Stamp]) -> bool:
    """Decide the order of day and month from the whole column."""
    either = {i: found for i, found in enumerate(stamps) if found.kind == "either"}
    if not either:
        return False
    day_first = [i for i, found in either.items() if found.first > 12]
    month_first = [i for i, found in either.items() if found.second > 12]
    _refuse_year_first(column, either)
    full = [found for found in stamps if found.kind == "date"]
    swappable = len(full) > 1 and all(found.second <= 12 for found in full)
    if swappable and len(day_first + month_first) == len(either):
        months = {found.first for found in full}
        if len(months) > len({found.second for found in full}):
            raise column.refuse(
                next(iter(either)),
                "but only days after the 12th are written like that. A spreadsheet has probably "
                "swapped day and month in the others. Use the file as it was downloaded.",
            )
    if column.spelling.dayfirst is not None:
        return column.spelling.dayfirst
    if day_first and month_first:
        few, many = sorted((day_first, month_first), key=len)
        raise column.refuse(
            few[0],
            f"with day and month in the other order from {column.texts[many[0]]!r}. "
            "Write all the dates one way.",
        )
    unclear = [i for i, found in either.items() if found.first != found.second]
    if unclear and not day_first and not month_first:
        raise column.refuse(
            unclear[0],
            "and no date in the column shows whether the day or the month comes first. "
            "Pass dayfirst=True or dayfirst=False.",
        )
    return bool(day_first)


def _refuse_year_first(column: TimeColumn, either: dict[int, Stamp]) -> None:
    """Catch 20-03-01, 20-03-02, ..., which would otherwise be read as one report a year."""
    years = {found.year for found in either.values()}
    firsts = {found.first for found in either.values()}
    if max(years) <= 31 and len(years) > 2 * len(firsts):
        raise column.refuse(
            next(iter(either)), "which may start with the year. Write years with four digits."
        )
