"""Join the columns that hold a time's parts, such as a year and a week, into one."""

import re

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.messages import warn, words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.stamps import loose_stamp
from epiteach.data.time_column import Spelling


def join_parts(
    columns: list[np.ndarray], names: list[str], spelling: Spelling
) -> tuple[np.ndarray, Spelling]:
    """Make one column of times from a year and a week, or from two or three parts of a date."""

    def part(vocabulary: frozenset[str], default: int) -> int:
        named = [i for i, name in enumerate(names) if words(name) & vocabulary]
        return named[0] if len(named) == 1 else default

    year = part(vocabulary.YEAR, 0)
    if len(names) == 2 and (month := _month_beside_day(names)) is not None:
        order, template = [month, 1 - month], "{}/{}"
        spelling = spelling._replace(dayfirst=False)
    elif len(names) == 2:
        order, template = [year, 1 - year], "{}-{}"
        unit = spelling.unit or _part_of_year(columns[1 - year], names[1 - year], spelling.weeks)
        if unit not in ("week", "month"):
            raise ValueError(
                f"Beside a year, column {names[1 - year]!r} must count weeks or months. For days, "
                "pass time=['year', 'month', 'day'], or name the column of days alone."
            )
        spelling = spelling._replace(unit=unit)
        _refuse_seasons(columns[year], columns[1 - year], names[year], unit)
        if unit == "week":
            weeks = spelling.weeks or units.calendar_of_week_numbers(" ".join(names))
            template, spelling = "{}-W{}", spelling._replace(weeks=weeks)
    else:
        order, template = [year, part(vocabulary.MONTH, 1), part(vocabulary.DAY, 2)], "{}-{}-{}"
    if len(names) > 3 or len(set(order)) != len(names):
        raise ValueError("`time` takes one column, [year, week] or [year, month, day].")
    parts = []
    for i in order:
        codes, texts = distinct(columns[i])
        bare = [_without_words(text) for text in texts]
        parts.append(np.array(bare, dtype=object)[codes])
    joined = [
        template.format(*row) if any(map(str.isdigit, row)) else row[0]
        for row in zip(*parts, strict=True)
    ]
    return np.array(joined, dtype=object), spelling


def _month_beside_day(names: list[str]) -> int | None:
    """Which of two columns is the month, if the other is the day."""
    for month, day in ((0, 1), (1, 0)):
        if units.stated_unit(names[month]) == "month" and units.stated_unit(names[day]) == "day":
            return month
    return None


def _without_words(text: str) -> str:
    """The number in a cell such as "3.0", "Week 3" or "3週". A month's name stays as it is."""
    if is_number(text):
        return f"{number(text):g}"
    found = loose_stamp(text)
    if found and found.kind.endswith(" count") and re.search(r"\d", text):
        return str(found.first)
    return re.sub(r"^\D+(?=\d)", "", text)


def _refuse_seasons(years: np.ndarray, parts: np.ndarray, name: str, unit: str) -> None:
    """A season keeps one year from week 40 to week 20, which would put January first."""
    rows = pd.DataFrame({"year": years, "part": pd.to_numeric(parts, errors="coerce")}).dropna()
    for year, own in () if rows.duplicated().any() else rows.groupby("year")["part"]:
        if units.restart(own.to_numpy(), unit, False):
            raise ValueError(
                f"The {unit}s start again from 1 while column {name!r} stays at {year}. If that "
                f"names a season, give each {unit} its own year instead."
            )


def _part_of_year(column: np.ndarray, name: str, weeks: str | None) -> str:
    """Whether the column beside a year counts weeks or months."""
    found, texts = words(name), distinct(column)[1]
    numbers = np.array([number(text) for text in texts if is_number(text)])
    if found & vocabulary.MONTH:
        return "month"
    if not numbers.size:  # "Week 3", or the names of months
        named = any((cell := loose_stamp(text)) and cell.kind == "month count" for text in texts)
        return "month" if named else "week"
    if found & vocabulary.DAY and not found & vocabulary.WEEK:
        return "day"
    if not (weeks or units.hints_at(name, vocabulary.WEEK) or np.any(numbers > 12)):
        doubt = f"Column {name!r} could count weeks or months. Pass unit='week' or unit='month'."
        if units.restart(numbers, "month", False) or units.hints_at(name, vocabulary.MONTH):
            raise ValueError(doubt)
        warn(f"{doubt} If they are months, every rate found from them will be wrong.")
    return "week"
