"""Tell a line list, which has a row for each case, from a table of counts."""

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.messages import LINE_LIST, warn, words
from epiteach.data.numerals import number
from epiteach.data.table import Table


def names_counts(name: str) -> bool:
    """Whether a heading says that its column holds counts."""
    return bool(words(name) & vocabulary.COUNTS)


def names_ages(name: str) -> bool:
    """True of "age_at_onset", but not of "cases_age_65"."""
    return bool(words(name) & vocabulary.AGE) and not names_counts(name)


def check_counts(
    counts: pd.Series, rows: Table, labels: list[int], sample: list[str], named: bool
) -> None:
    """Keep a serial number or an age from being added up as if it counted cases.

    `counts` come from `rows`, in the file's order, and `sample` from the top of their column. If
    the user `named` that column, they get a warning in place of a refusal.
    """
    name, given = str(counts.name), counts.dropna()
    if (given == 1).all():
        return
    vouched, repeats = names_counts(name), counts.index.has_duplicates
    ordered = counts.index.is_monotonic_increasing or counts.index.is_monotonic_decreasing
    personal = repeats and not _is_panel(counts, rows, labels)
    if names_ages(name):
        why = "seems to hold ages"
    elif _is_serial(given, sample) and (personal or not (vouched or named)):
        why = "seems to number the rows"
    elif vouched or named or (ordered and not personal):
        return
    elif personal:
        why = "may not count cases: rows share a time, as the people in a line list do"
    elif repeats:
        return
    else:
        why, named = "may not count cases: the times are in no order, as in a line list", True
    if named:
        warn(f"Column {name!r} was read as counts, but {why}. {LINE_LIST}")
    else:
        raise ValueError(
            f"Column {name!r} {why}. {LINE_LIST} If it does hold counts, pass count={name!r}."
        )


def check_cases(cases: pd.Series, table: Table, labels: list[int]) -> None:
    """Warn if the line list that gave these `cases` may be something else."""
    counted = [
        table.names[j]
        for j in labels
        if words(table.names[j]) & vocabulary.CASES & vocabulary.COUNTS
        and any(number(text) > 1 for text in table.sample(j))
    ]
    if counted:
        warn(
            f"Each row was read as one case, but column {counted[0]!r} seems to hold counts. If "
            f"so, pass count={counted[0]!r} in place of linelist=True."
        )
    gaps = np.diff(np.flatnonzero(cases))
    if len(gaps) >= 4 and not np.any(gaps % 7):
        warn("Every case falls on the same day of the week. If that names a week, add unit='week'.")


def _is_serial(given: pd.Series, sample: list[str]) -> bool:
    """Whether no two rows are alike, and they count up in ones or never mind the time."""
    if len(given) < 3 or not given.is_unique:
        return False
    first = np.array([number(text) for text in sample[:12]])
    in_ones = set(np.diff(first)) in ({1}, {-1}) or np.ptp(given.to_numpy()) == len(given) - 1
    in_turn = given.is_monotonic_increasing and not given.index.is_monotonic_increasing
    in_turn &= not given.index.is_monotonic_decreasing
    return len(given) > 3 and (in_ones or in_turn) or (in_ones and given.index.has_duplicates)


def _is_panel(counts: pd.Series, rows: Table, labels: list[int]) -> bool:
    """Whether rows that share a time are told apart by labels that recur, such as regions."""
    sizes = counts.index.value_counts()
    if sizes.nunique() == 1:
        return True
    columns = pd.DataFrame(rows.cells[:100_000, labels])
    texts = [j for j in columns if np.isnan(number(columns[j].iloc[0]))]
    if any(columns[j].is_unique for j in texts):
        return False  # names, or identifiers
    return not columns.assign(time=counts.index[:100_000]).duplicated().any()
