"""A column of times, as it is written and as it was read, and its order of day and month."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.messages import words
from epiteach.data.periods import Step
from epiteach.data.stamps import Stamp


class ReadOptions(NamedTuple):
    """What the user has said about how the file is written: some arguments of `read_cases`."""

    dayfirst: bool | None
    decimal: str | None
    weeks: str | None
    unit: str | None
    linelist: bool
    year: int | None


@dataclass
class TimeColumn:
    """A column of written times.

    Each different text is stored, and later read, only once. Its position in `texts` is its *code*.
    """

    name: str
    texts: list[str]
    codes: np.ndarray  # for each row, the code of its text
    rows: np.ndarray  # for each row, its number in the file
    options: ReadOptions

    def first_row_with(self, code: int) -> int:
        """The number in the file of the first row with this time."""
        return int(self.rows[self.codes == code][0])

    def describe(self, code: int, remark: str) -> str:
        """A sentence that points to the first row with this time, and ends with `remark`."""
        row = self.first_row_with(code)
        return f"Row {row} has {self.texts[code]!r} in column {self.name!r}, {remark}"

    def error(self, code: int, reason: str) -> ValueError:
        """An error that points to the first row with this time."""
        return ValueError(self.describe(code, reason))

    def is_named(self, names: frozenset[str]) -> bool:
        """Whether the column's name has one of these words."""
        return bool(words(self.name) & names)


class Times(NamedTuple):
    """Dates or day numbers, and whatever their column tells of the period that each stands for."""

    index: pd.Index  # type: ignore[assignment]  # it hides the method `tuple.index`
    step: Step | None = None  # None if only the spacing of the times can tell
    first_day: bool | None = None  # whether a time is its period's first day; None if unknown
    calendar: str = ""  # of numbered weeks: "iso" or "cdc"


def day_comes_first(column: TimeColumn, stamps: list[Stamp]) -> bool:
    """Decide from the whole column whether 01/02/2020 is in February."""
    unordered = {code: found for code, found in enumerate(stamps) if found.kind == "unordered date"}
    if not unordered:
        return False

    # A number above 12 cannot be a month.
    day_first = [code for code, found in unordered.items() if found.first > 12]
    month_first = [code for code, found in unordered.items() if found.second > 12]

    _refuse_year_first(column, unordered)
    if len(day_first) + len(month_first) == len(unordered):
        _refuse_swapped_dates(column, stamps, first_unordered=min(unordered))
    if column.options.dayfirst is not None:
        return column.options.dayfirst

    if day_first and month_first:
        minority, majority = sorted((day_first, month_first), key=len)
        raise column.error(
            minority[0],
            f"with day and month in the other order from {column.texts[majority[0]]!r}. "
            "Write all the dates one way.",
        )
    if day_first or month_first:
        return bool(day_first)

    ambiguous = [code for code, found in unordered.items() if found.first != found.second]
    if ambiguous:
        raise column.error(
            ambiguous[0],
            "and no date in the column shows whether the day or the month comes first. "
            "Pass dayfirst=True or dayfirst=False.",
        )
    return False  # every date is like 03/03, so the order makes no difference


def _refuse_year_first(column: TimeColumn, unordered: dict[int, Stamp]) -> None:
    """Refuse 20-03-01, 20-03-02, ..., which would otherwise be read as one report a year."""
    last_numbers = {found.year for found in unordered.values()}
    first_numbers = {found.first for found in unordered.values()}
    last_could_be_days = max(last_numbers) <= 31
    if last_could_be_days and len(last_numbers) > 2 * len(first_numbers):
        raise column.error(
            min(unordered), "which may start with the year. Write years with four digits."
        )


def _refuse_swapped_dates(column: TimeColumn, stamps: list[Stamp], first_unordered: int) -> None:
    """Refuse a column in which a spreadsheet has converted only some of the dates, and wrongly.

    A spreadsheet that expects the month first turns 01/03/2020 into 3 January, and leaves
    13/03/2020 as text. So no converted date has a day above 12, and they differ mostly in month.
    """
    converted = [found for found in stamps if found.kind == "date"]
    if len(converted) < 2:
        return
    months = {found.first for found in converted}
    days = {found.second for found in converted}
    if max(days) <= 12 and len(months) > len(days):
        raise column.error(
            first_unordered,
            "but only days after the 12th are written like that. A spreadsheet has probably "
            "swapped day and month in the others. Use the file as it was downloaded.",
        )
