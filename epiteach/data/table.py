"""`Table`: the named columns of text that every later step of the reader works on."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from epiteach.data.messages import clean, comparison_key, quoted_list, suggestion
from epiteach.data.numerals import is_missing

HEAD_ROWS = 300  # The table must start within this many rows, which are called the file's head.

_ROWS_SAMPLED = 100_000
_SAMPLE_SIZE = 60


@dataclass
class Table:
    """Named columns of text."""

    names: list[str]
    cells: np.ndarray
    rows: np.ndarray  # each row's number in the file, from 1, as a spreadsheet shows it
    across: list[int]  # if the times run across the top, the columns whose names are times
    header_row: int = 0
    separator: str = ""
    bare: bool = False  # whether it is one column of numbers, with no times

    def take(self, rows: np.ndarray | slice) -> "Table":
        """The same table with only some rows."""
        return replace(self, cells=self.cells[rows], rows=self.rows[rows])

    def position(self, name: object) -> int:
        """The index of the column called `name`, whatever its letter case or padding."""
        matches = [
            j for j, known in enumerate(self.names) if comparison_key(known) == comparison_key(name)
        ]
        if len(matches) == 1:
            return matches[0]
        exact_matches = [j for j in matches if self.names[j] == name]
        if len(exact_matches) == 1:
            return exact_matches[0]
        if matches:
            raise ValueError(f"{len(matches)} columns are called {name!r}. Rename all but one.")
        raise ValueError(
            f"There is no column {name!r}.{suggestion(name, self.names)} "
            f"The columns are {quoted_list(self.names, most=30)}."
        )

    def sample(self, column: int) -> list[str]:
        """The first different values of a column, cleaned, and without the missing ones."""
        different = dict.fromkeys(self.cells[:_ROWS_SAMPLED, column])
        given = (text for text in map(clean, different) if not is_missing(text))
        return list(islice(given, _SAMPLE_SIZE))


def default_name(column: int) -> str:
    """The name of a column that has no heading. Users count columns from 1."""
    return f"column {column + 1}"
