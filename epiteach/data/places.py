"""Find the labels that split a table's rows into series, one for each place or group."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.columns import mostly
from epiteach.data.linelist import names_ages, names_counts
from epiteach.data.messages import words
from epiteach.data.numerals import distinct, is_number
from epiteach.data.stamps import stamp
from epiteach.data.table import Table

ROWS_JUDGED = 20_000  # enough to tell what a column is, and few enough to be quick


def names_groups(name: str) -> bool:
    """Whether a heading says that its column tells places or groups of people apart."""
    return names_ages(name) or bool(words(name) & vocabulary.GROUPS and not names_counts(name))


def place_columns(
    table: Table, labels: list[int], rows: np.ndarray, times: np.ndarray
) -> list[int]:
    """Those of `labels` whose values come back at different times, as the names of places do.

    Report i comes from row `rows[i]` of the table, and is for the time `times[i]`.
    """
    rows, times = rows[:ROWS_JUDGED], times[:ROWS_JUDGED]
    return [j for j in labels if _is_place(table.names[j], table.cells[rows, j], times)]


def series_numbers(table: Table, columns: list[int]) -> np.ndarray:
    """A number for each row, which is the same where the rows agree in all these columns."""
    numbers = np.zeros(len(table.rows), dtype=int)
    for j in columns:
        codes, texts = distinct(table.cells[:, j])
        cleaned, _ = pd.factorize(np.array(texts, dtype=object))  # padding makes no new place
        numbers, _ = pd.factorize(numbers * len(texts) + cleaned[codes])
    return numbers


def coverage(values: np.ndarray, times: np.ndarray) -> float:
    """The share of all pairs of a value and a time that occur. It is near 1 for places' labels."""
    pairs = pd.DataFrame({"value": values, "time": times}).drop_duplicates()
    return len(pairs) / (pairs["value"].nunique() * pairs["time"].nunique())


def _is_place(name: str, cells: np.ndarray, times: np.ndarray) -> bool:
    if names_groups(name):
        return True
    codes, texts = distinct(cells)
    sample = [text for text in texts[:20] if text]
    if not sample:  # labels may follow further down, and until then the column splits nothing
        return True
    if mostly(sample, lambda text: stamp(text) is not None):
        return False
    if mostly(sample, is_number) and not words(name) & vocabulary.IDENTIFIERS:
        # Small counts, such as deaths, also come back. But a place's code is there at nearly
        # every time, or at least stays to the end once it has come.
        lasting = len(np.unique(codes[times == times.max()])) == len(texts)
        return not names_counts(name) and (lasting or coverage(codes, times) >= 0.8)
    filled = np.array([bool(text) for text in texts])[codes]
    times_of_each = pd.Series(times[filled]).groupby(codes[filled]).nunique()
    return bool(times_of_each.max() > 1) or len(pd.unique(times)) == 1
