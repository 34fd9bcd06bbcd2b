"""Tell a line list, which has a row for each case, from a table of counts."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.column_clues import VALUES_JUDGED
from epiteach.data.messages import LINE_LIST, warn, words
from epiteach.data.numerals import number
from epiteach.data.table import Table

_ROWS_JUDGED = 100_000


def names_counts(name: str) -> bool:
    """Whether a heading says that its column holds counts."""
    return bool(words(name) & vocabulary.COUNTS)


def names_ages(name: str) -> bool:
    """Whether a heading says that its column holds ages: "age_at_onset", but not "cases_age_65"."""
    return bool(words(name) & vocabulary.AGE) and not names_counts(name)


def check_counts(
    counts: pd.Series, rows: Table, labels: list[int], sample: list[str], named: bool
) -> None:
    """Keep a serial number or an age from being added up as if it counted cases.

    Parameters
    ----------
    counts, rows
        The counts in the file's order, and the rows that they come from.
    labels
        The columns that hold neither times nor counts.
    sample
        The first different values in the column of counts.
    named
        Whether the user said that the column holds counts. If so, a doubt is only a warning.
    """
    name = str(counts.name)
    given = counts.dropna()
    if (given == 1).all():  # adding these up gives the right answer for a line list too
        return
    times = counts.index
    said_to_be_counts = named or names_counts(name)
    rows_seem_people = times.has_duplicates and not _is_panel(counts, rows, labels)

    if names_ages(name):
        doubt = "seems to hold ages"
    elif _are_serial_numbers(given, sample) and (rows_seem_people or not said_to_be_counts):
        doubt = "seems to number the rows"
    elif said_to_be_counts:
        return
    elif rows_seem_people:
        doubt = "may not count cases: rows share a time, as the people in a line list do"
    elif times.has_duplicates or _is_sorted(times):
        return
    else:
        # A table of counts may be unsorted too, so this doubt is never a reason to refuse it.
        _warn_of_doubt(name, "may not count cases: the times are in no order, as in a line list")
        return

    if not named:
        raise ValueError(
            f"Column {name!r} {doubt}. {LINE_LIST} If it does hold counts, pass count={name!r}."
        )
    _warn_of_doubt(name, doubt)


def _warn_of_doubt(name: str, doubt: str) -> None:
    warn(f"Column {name!r} was read as counts, but {doubt}. {LINE_LIST}")


def check_cases(cases: pd.Series, table: Table, labels: list[int]) -> None:
    """Warn if the line list that gave these `cases` may be something else."""
    for j in labels:
        if _holds_case_counts(table, j):
            name = table.names[j]
            warn(
                f"Each row was read as one case, but column {name!r} seems to hold counts. If "
                f"so, pass count={name!r} in place of linelist=True."
            )
            break

    gaps_between_cases = np.diff(np.flatnonzero(cases))
    if len(gaps_between_cases) >= 4 and not np.any(gaps_between_cases % 7):
        warn("Every case falls on the same day of the week. If that names a week, add unit='week'.")


def _holds_case_counts(table: Table, column: int) -> bool:
    # "cases" is in both sets of words. "case", which may head a serial number, is not.
    if not words(table.names[column]) & vocabulary.CASES & vocabulary.COUNTS:
        return False
    return any(number(text) > 1 for text in table.sample(column))


def _is_sorted(times: pd.Index) -> bool:
    return times.is_monotonic_increasing or times.is_monotonic_decreasing


def _are_serial_numbers(given: pd.Series, sample: list[str]) -> bool:
    """Whether the numbers all differ, and either count in ones or rise while the times do not."""
    if len(given) < 3 or not given.is_unique:
        return False
    first_steps = set(np.diff([number(text) for text in sample[:VALUES_JUDGED]]))
    start_in_ones = first_steps in ({1}, {-1})
    fill_their_range = np.ptp(given.to_numpy()) == len(given) - 1  # in any order
    count_in_ones = bool(start_in_ones or fill_their_range)
    if len(given) == 3:  # three counts may go 1, 2, 3 by chance, so more evidence is needed
        return count_in_ones and given.index.has_duplicates

    rise_regardless_of_time = given.is_monotonic_increasing and not _is_sorted(given.index)
    return count_in_ones or rise_regardless_of_time


def _is_panel(counts: pd.Series, rows: Table, labels: list[int]) -> bool:
    """Whether rows that share a time are told apart by labels that recur, such as regions."""
    rows_of_each_time = counts.index.value_counts()
    if rows_of_each_time.nunique() == 1:
        return True

    label_cells = pd.DataFrame(rows.cells[:_ROWS_JUDGED, labels])
    for _, column in label_cells.items():
        holds_text = np.isnan(number(column.iloc[0]))
        if holds_text and column.is_unique:  # people's names, or their identifiers
            return False
    labels_and_time = label_cells.assign(time=counts.index[:_ROWS_JUDGED])
    return not labels_and_time.duplicated().any()
