"""Join the columns that hold a time's parts, such as a year and a week, into one."""

import re

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.messages import warn, words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.stamps import UNIT_OF_NUMBER, loose_stamp
from epiteach.data.time_column import ReadOptions


def join_parts(
    columns: list[np.ndarray], names: list[str], options: ReadOptions
) -> tuple[np.ndarray, ReadOptions]:
    """Make one column of times from a year and a week, or from two or three parts of a date.

    Returns cells such as "2020-W14" or "2020-3-31", and the options with which to read them.
    """
    if len(names) != 2:
        return _join_year_month_and_day(columns, names), options

    month = _month_beside_day(names)
    if month is None:
        return _join_year_and_period(columns, names, options)
    day = 1 - month  # the other of the two columns
    joined = _join("{}/{}", [columns[month], columns[day]])
    return joined, options._replace(dayfirst=False)


def _join_year_month_and_day(columns: list[np.ndarray], names: list[str]) -> np.ndarray:
    year = _position_named(names, vocabulary.YEAR, default=0)
    month = _position_named(names, vocabulary.MONTH, default=1)
    day = _position_named(names, vocabulary.DAY, default=2)
    if len(names) != 3 or len({year, month, day}) != 3:
        raise ValueError("`time` takes one column, [year, week] or [year, month, day].")
    return _join("{}-{}-{}", [columns[year], columns[month], columns[day]])


def _join_year_and_period(
    columns: list[np.ndarray], names: list[str], options: ReadOptions
) -> tuple[np.ndarray, ReadOptions]:
    """Join a year to a week or to a month."""
    year = _position_named(names, vocabulary.YEAR, default=0)
    period = 1 - year  # the other of the two columns
    unit = options.unit or _unit_beside_year(columns[period], names[period], options.weeks)
    if unit not in ("week", "month"):
        raise ValueError(
            f"Beside a year, column {names[period]!r} must count weeks or months. For days, "
            "pass time=['year', 'month', 'day'], or name the column of days alone."
        )
    _refuse_seasons(columns[year], columns[period], names[year], unit)

    parts = [columns[year], columns[period]]
    if unit == "month":
        return _join("{}-{}", parts), options._replace(unit=unit)
    weeks = options.weeks or units.calendar_of_week_numbers(" ".join(names))
    return _join("{}-W{}", parts), options._replace(unit=unit, weeks=weeks)


def _position_named(names: list[str], unit_words: frozenset[str], default: int) -> int:
    """The position of the only name that has one of these words, or else `default`."""
    positions = [i for i, name in enumerate(names) if words(name) & unit_words]
    return positions[0] if len(positions) == 1 else default


def _month_beside_day(names: list[str]) -> int | None:
    """Which of two columns is the month, if the other is the day."""
    stated_units = [units.stated_unit(name) for name in names]
    if set(stated_units) == {"month", "day"}:
        return stated_units.index("month")
    return None


def _join(template: str, columns: list[np.ndarray]) -> np.ndarray:
    """Fill in the template for each row."""
    bare_columns = []
    for column in columns:
        codes, texts = distinct(column)
        bare_texts = np.array([_without_words(text) for text in texts], dtype=object)
        bare_columns.append(bare_texts[codes])

    joined = []
    for row in zip(*bare_columns, strict=True):
        if any(map(str.isdigit, row)):
            joined.append(template.format(*row))
        else:  # a row with no time, such as a blank row or a note
            joined.append(row[0])
    return np.array(joined, dtype=object)


def _without_words(text: str) -> str:
    """The number in a cell such as "3.0", "Week 3" or "3週". A month's name stays as it is."""
    if is_number(text):
        return f"{number(text):g}"
    found = loose_stamp(text)
    if found and found.kind in UNIT_OF_NUMBER and re.search(r"\d", text):
        return str(found.first)
    return re.sub(r"^\D+(?=\d)", "", text)  # drop whatever comes before the first digit


def _refuse_seasons(years: np.ndarray, periods: np.ndarray, year_name: str, unit: str) -> None:
    """Refuse one year that runs from week 40 to week 20, which would put its January first."""
    numbers = pd.to_numeric(periods, errors="coerce")
    rows = pd.DataFrame({"year": years, "period": numbers}).dropna()
    if rows.duplicated().any():  # with several places, the weeks start again for each
        return
    for year, periods_of_year in rows.groupby("year")["period"]:
        if units.find_restart(periods_of_year.to_numpy(), unit) is not None:
            raise ValueError(
                f"The {unit}s start again from 1 while column {year_name!r} stays at {year}. If "
                f"that names a season, give each {unit} its own year instead."
            )


def _unit_beside_year(column: np.ndarray, name: str, weeks: str | None) -> str:
    """What the column beside a year counts. `weeks` is the argument of `read_cases`."""
    heading = words(name)
    if heading & vocabulary.MONTH:
        return "month"
    _, texts = distinct(column)
    numbers = np.array([number(text) for text in texts if is_number(text)])
    if numbers.size == 0:  # the cells are like "Week 3", or are the names of months
        return "month" if any(map(_names_month, texts)) else "week"
    if heading & vocabulary.DAY and not heading & vocabulary.WEEK:
        return "day"
    if weeks or units.hints_at(name, vocabulary.WEEK) or np.any(numbers > 12):
        return "week"

    doubt = f"Column {name!r} could count weeks or months. Pass unit='week' or unit='month'."
    restarts_after_december = units.find_restart(numbers, "month") is not None
    if restarts_after_december or units.hints_at(name, vocabulary.MONTH):
        raise ValueError(doubt)
    warn(f"{doubt} If they are months, every rate found from them will be wrong.")
    return "week"


def _names_month(text: str) -> bool:
    found = loose_stamp(text)
    return found is not None and found.kind == "month number"
