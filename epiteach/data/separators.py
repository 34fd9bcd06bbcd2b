"""Split the text of a case file, a roster or manual.csv into cells."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice

import numpy as np
import pandas as pd

from epiteach.data.cells import check_cells
from epiteach.data.messages import clean
from epiteach.data.table import HEAD_ROWS

_LINE_END = re.compile("\r+\n|\r")
_MAX_LINE_BYTES = 100_000


class SeparatedText:
    """Text whose cells are divided by a separator that is not yet known.

    Attributes
    ----------
    is_empty
        Whether the text is only white space.
    line_count
        The number of line ends in the text.
    first_lines
        The lines from which the separator is chosen.
    """

    def __init__(self, text: str) -> None:
        text = text.replace("\0", "").lstrip("\ufeff")
        # pandas needs less memory for bytes than for a string.
        self._content = _LINE_END.sub("\n", text).encode()
        self.is_empty = not self._content.strip()
        self.line_count = self._content.count(b"\n")
        lines = islice(io.BytesIO(self._content), HEAD_ROWS)
        self.first_lines = [line[:_MAX_LINE_BYTES].decode(errors="ignore") for line in lines]

    def best_separator(self, candidates: str, is_row: Callable[[list[str]], bool]) -> str | None:
        """The separator that splits the most lines into rows that pass the test `is_row`.

        In a tie, the earlier of the `candidates` wins. The result is None if no row passes.
        """
        best = None
        most_rows = 0
        for separator in candidates:
            rows = sum(is_row(row) for row in self.first_rows(separator))
            if rows > most_rows:
                best = separator
                most_rows = rows
        return best

    def first_rows(self, separator: str) -> list[list[str]]:
        """The first lines as cleaned cells. Each row has only as many cells as its line has."""
        try:
            rows = list(csv.reader(self.first_lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:  # A quotation mark is never closed.
            rows = [line.split(separator) for line in self.first_lines]
        return [[clean(cell) for cell in row] for row in rows]

    def rows(self, separator: str) -> list[list[str]]:
        """All the rows of a small text. Each has only as many cells as its line has."""
        lines = io.StringIO(self._content.decode() + "\n\n", newline="")
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        # The added blank line gives an empty row, unless a quotation mark is still open there.
        if rows[-1] and "\n" in rows[-1][-1].strip():
            raise ValueError(
                f'A quotation mark (") in row {len(rows)} is never closed, and hides the rows '
                "after it. Delete it."
            )
        while rows and not rows[-1]:
            rows.pop()
        return rows

    def cells(self, separator: str) -> np.ndarray:
        """A text of any size as a rectangle of strings. Short rows are filled with empty ones."""
        width = self._width(separator)
        # Each column has a cost in pandas however short it is, so count at least 1000 rows.
        check_cells(max(self.line_count, 1000) * width)

        # pandas refuses a row that is wider than the header, so give it a header of full width.
        header = separator.join(str(j) for j in range(width)) + "\n"
        try:
            frame = pd.read_csv(
                io.BytesIO(header.encode() + self._content),
                sep=separator,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=False,
            )
        except pd.errors.ParserError as error:
            raise ValueError(
                'The file cannot be split into columns. Look for a quotation mark (") that is '
                f"never closed, or for a download that was cut short. ({str(error).strip()})"
            ) from None
        return frame.to_numpy()

    def _width(self, separator: str) -> int:
        """A number of columns that is enough for the widest row."""
        separator_byte = separator.encode()
        lines = io.BytesIO(self._content)
        most_separators = max((line.count(separator_byte) for line in lines), default=0)
        # A row with a line break inside quotation marks is wider than each of its lines.
        widest_first_row = max(map(len, self.first_rows(separator)), default=0)
        return max(most_separators + 1, widest_first_row)
