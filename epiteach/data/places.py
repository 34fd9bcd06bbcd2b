"""Find the labels that split a table's rows into series, one for each place or group."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.column_clues import mostly
from epiteach.data.linelist import names_ages, names_counts
from epiteach.data.messages import words
from epiteach.data.numerals import distinct, is_number
from epiteach.data.stamps import stamp
from epiteach.data.table import Table

ROWS_JUDGED = 20_000  # enough to tell what a column is, and few enough to be quick


def names_groups(name: str) -> bool:
    """Whether a heading says that its column tells places or groups of people apart."""
    if names_ages(name):
        return True
    return bool(words(name) & vocabulary.GROUPS) and not names_counts(name)


def place_columns(
    table: Table, labels: list[int], rows: np.ndarray, times: np.ndarray
) -> list[int]:
    """Those of the columns `labels` whose values come back at different times, as places do.

    Report i comes from row `rows[i]` of the table, and is for the time `times[i]`.
    """
    rows = rows[:ROWS_JUDGED]
    times = times[:ROWS_JUDGED]
    return [j for j in labels if _holds_places(table.names[j], table.cells[rows, j], times)]


def series_numbers(table: Table, columns: list[int]) -> np.ndarray:
    """A number for each row, which is the same where the rows agree in all these columns."""
    numbers = np.zeros(len(table.rows), dtype=int)
    for j in columns:
        codes, texts = distinct(table.cells[:, j])
        # Cells that differ only in padding have different codes, but are the same place.
        place_of_code, _ = pd.factorize(np.array(texts, dtype=object))
        # Pack the number so far and this column's place into one integer, and number those.
        pairs = numbers * len(texts) + place_of_code[codes]
        numbers, _ = pd.factorize(pairs)
    return numbers


def coverage(values: np.ndarray, times: np.ndarray) -> float:
    """The share of all pairs of a value and a time that occur. It is near 1 for places' labels."""
    pairs = pd.DataFrame({"value": values, "time": times}).drop_duplicates()
    possible_pairs = pairs["value"].nunique() * pairs["time"].nunique()
    return len(pairs) / possible_pairs


def _holds_places(name: str, cells: np.ndarray, times: np.ndarray) -> bool:
    if names_groups(name):
        return True
    codes, texts = distinct(cells)
    sample = [text for text in texts[:20] if text]
    if not sample:  # labels may follow further down, and until then the column splits nothing
        return True
    if mostly(sample, lambda text: stamp(text) is not None):
        return False

    if mostly(sample, is_number) and not words(name) & vocabulary.IDENTIFIERS:
        if names_counts(name):
            return False
        # Small counts, such as deaths, also come back. But a place's code is there at nearly
        # every time, or at least stays to the end once it has come.
        codes_at_end = np.unique(codes[times == times.max()])
        all_stay_to_end = len(codes_at_end) == len(texts)
        return all_stay_to_end or coverage(codes, times) >= 0.8

    if len(pd.unique(times)) == 1:  # no label can come back if there is only one time
        return True
    is_filled = np.array([bool(text) for text in texts])[codes]
    times_of_each_label = pd.Series(times[is_filled]).groupby(codes[is_filled]).nunique()
    return bool(times_of_each_label.max() > 1)
