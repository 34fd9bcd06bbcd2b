"""Select the rows that the user asks for with `where`."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from epiteach.data.messages import clean, comparison_key, quoted_list, suggestion, warn, words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.table import Table

Where = Mapping[str, object]

# These searches only improve a message, so they are cut short in a large table.
_MAX_LABELS_COMPARED = 5000
_MAX_COLUMNS_SEARCHED = 100
_MAX_ROWS_SEARCHED = 200_000


def select_rows(table: Table, where: Where, required: bool = True) -> Table:
    """The rows that match every entry of `where`.

    If rows are `required`, a value that matches no row is an error.
    """
    if not where:
        return table
    keep = np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        keep &= _rows_with_values(table, name, wanted, keep, required=required)
    return table.take(keep)


def as_list(value: object) -> list[Any]:
    """One value, or several, as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]


def _rows_with_values(
    table: Table, name: str, wanted: object, remaining: np.ndarray, *, required: bool
) -> np.ndarray:
    """Which rows have one of the `wanted` values in the column `name`.

    `remaining` marks the rows that the earlier entries of `where` selected.
    """
    codes, texts = distinct(table.cells[:, table.position(name)])
    keys = np.array([comparison_key(text) for text in texts], dtype=object)
    selected = np.zeros(len(table.rows), dtype=bool)
    for value in as_list(wanted):
        text_matches = _texts_equal_to(value, texts, keys)
        row_matches = text_matches[codes]
        if required and not (remaining & row_matches).any():
            present = [texts[code] for code in np.unique(codes[remaining])]
            raise _no_match_error(table, name, value, present, in_other_rows=text_matches.any())
        if required and isinstance(wanted, str):
            other_texts = np.array(texts, dtype=object)[~text_matches]
            _warn_of_other_spellings(name, wanted, other_texts)
        selected |= row_matches
    return selected


def _texts_equal_to(value: object, texts: list[str], keys: np.ndarray) -> np.ndarray:
    """Compare a number by its value, and anything else by `comparison_key`. None is a blank."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return np.array([number(text) == value for text in texts], dtype=bool)
    if value is None:
        return keys == ""
    return keys == comparison_key(value)


def _warn_of_other_spellings(name: str, value: str, other_texts: np.ndarray) -> None:
    """Warn of labels such as "Zurich*", whose rows are left out when "Zürich" is asked for."""
    if len(other_texts) >= _MAX_LABELS_COMPARED or not value[:1].isalpha():
        return
    wanted_words = words(value)
    longest = len(value) + 2  # which leaves room for a footnote's mark
    alike = [text for text in other_texts if words(text) == wanted_words and len(text) <= longest]
    if alike:
        warn(f"Rows with {quoted_list(alike)} in column {name!r} were not taken for {value!r}.")


def _no_match_error(
    table: Table, name: str, value: object, present: list[str], *, in_other_rows: bool | np.bool_
) -> ValueError:
    """Explain that `value` is not among the values that are `present` in the column `name`."""
    scope = " among those that the rest of `where` selects" if in_other_rows else ""
    other_column = _other_column_with(table, str(value), name)
    if other_column is None:
        advice = suggestion(value, present)
    else:
        advice = f" It is in column {other_column!r}."
    return ValueError(
        f"No row{scope} has {value!r} in column {name!r}.{advice} "
        f"The column's values are {quoted_list(present)}."
    )


def _other_column_with(table: Table, label: str, name: str) -> str | None:
    """The name of the first column, other than `name`, that holds this label."""
    if is_number(label):  # a number may be in any column of counts by chance
        return None
    for j, other_name in enumerate(table.names[:_MAX_COLUMNS_SEARCHED]):
        if comparison_key(other_name) == comparison_key(name):
            continue
        cells = set(table.cells[:_MAX_ROWS_SEARCHED, j])
        if label in map(clean, cells):
            return other_name
    return None
