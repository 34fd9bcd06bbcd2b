"""Split text or a worksheet into a rectangle of cells, every one of them a string."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.messages import clean, key, listing, suggestion
from epiteach.data.stamps import stamp
from epiteach.data.table import HEAD_ROWS, Table, find_table, holds_data
from epiteach.sampling.progress import progress_bar

MAX_CELLS = 150_000_000


def table_from_text(text: str, expected: list[str], linelist: bool) -> Table:
    """Find the separator, then the table. `expected` holds the column names asked for."""
    content = re.sub("\r+\n|\r", "\n", text.replace("\0", "").lstrip("\ufeff")).encode()
    if not content.strip():
        raise ValueError("The file is empty. Download or save it again.")
    first = islice(io.BytesIO(content), HEAD_ROWS)
    lines = [line[:100_000].decode(errors="ignore") for line in first]
    heads = {separator: _split(lines, separator) for separator in "\t;,|"}
    is_row = _holds_case if linelist else holds_data
    scores = {separator: sum(map(is_row, head)) for separator, head in heads.items()}
    separator = max(scores, key=lambda separator: scores[separator])
    if not scores[separator]:
        heads[" "] = _split(lines, " ")
        spaced = not any(re.search("[\t;,]", line) for line in lines[-3:])
        spaced &= not any(stamp(clean(line)) for line in lines[-3:])  # just "1 May 2024"
        spaced &= any(map(is_row, heads[" "]))
        separator = " " if spaced else max(",;\t", key="".join(lines).count)
    head = heads[separator]
    mark = separator.encode()
    width = max(max(line.count(mark) + 1 for line in io.BytesIO(content)), *map(len, head), 1)
    line_count = content.count(b"\n")
    check_cells(max(line_count, 1000) * width)
    try:  # under a header of our own, as wide as the widest row
        frame = pd.read_csv(
            io.BytesIO(mark.join(b"%d" % j for j in range(width)) + b"\n" + content),
            sep=separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            'The file cannot be split into columns. Look for a quotation mark (") that is never '
            f"closed, or for a download that was cut short. ({str(error).strip()})"
        ) from None
    if len(frame) < line_count:
        _refuse_swallowed_rows(frame, separator)
    table = find_table(frame.to_numpy(), expected, linelist, [len(row) for row in head])
    table.separator = separator
    return table


def _holds_case(row: list[str]) -> bool:
    return holds_data(row) or (len(row) > 1 and any(map(stamp, row[:40])))


def table_from_workbook(
    content: bytes, sheet: str | None, expected: list[str], linelist: bool
) -> Table:
    """Read the named sheet, or else the only one that holds a table."""
    from openpyxl import load_workbook

    with _reading_workbook():
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None:
        chosen = [name for name in sheets if key(name) == key(sheet)]
        if not chosen:
            raise ValueError(
                f"There is no sheet {sheet!r}.{suggestion(sheet, sheets)} "
                f"The sheets are {listing(sheets)}."
            )
    else:
        heads = {name: _sheet_cells(page, HEAD_ROWS) for name, page in sheets.items()}
        chosen = _sheets_with_tables(heads, expected, linelist) or list(sheets)[:1]
    if len(chosen) != 1:
        raise ValueError(
            f"Several sheets hold a table: {listing(chosen)}. Choose one with sheet=..."
        )
    return find_table(_sheet_cells(sheets[chosen[0]]), expected, linelist)


def _sheets_with_tables(
    heads: dict[str, np.ndarray], expected: list[str], linelist: bool
) -> list[str]:
    matches = {}
    for name, head in heads.items():
        try:
            table = find_table(head, expected, linelist)
        except ValueError:
            continue  # a cover sheet, or notes
        columns = {key(column) for column in table.names}
        named = sum(key(column) in columns for column in expected)
        matches[name] = (not table.bare, named)  # a bare column is read only for want of a table
    return [name for name, found in matches.items() if found == max(matches.values())]


def _sheet_cells(sheet: Any, limit: int | None = None) -> np.ndarray:
    rows: list[list[str]] = []
    width = 1
    with _reading_workbook(), progress_bar(sheet.max_row, "Reading the sheet") as bar:
        sheet.reset_dimensions()  # some programs declare the wrong size
        for values in islice(sheet.iter_rows(values_only=True), limit):
            rows.append([cell_text(value) for value in values])
            width = max(width, len(values))
            bar.update()
            if len(rows) * width > MAX_CELLS or len(rows) > 2**21:
                break
    check_cells(len(rows) * width if len(rows) <= 2**21 else MAX_CELLS + 1)
    cells = np.full((len(rows), width), "", dtype=object)
    for i, row in enumerate(rows):
        cells[i, : len(row)] = row
    return cells


def cell_text(value: object) -> str:
    """A stored value, written so that it is read back as the same."""
    if isinstance(value, float):
        # With an exponent, a stored 1.234 cannot be mistaken for 1,234.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value)


@contextmanager
def _reading_workbook() -> Iterator[None]:
    """Hide openpyxl's remarks on styles, and explain the many errors that damage can raise."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(
            f"The workbook is damaged ({error}). Open it in a spreadsheet and save it again."
        ) from None


def _split(lines: list[str], separator: str) -> list[list[str]]:
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:  # an unclosed quotation mark
        rows = [line.split(separator) for line in lines]
    return [[clean(cell) for cell in row] for row in rows]


def _refuse_swallowed_rows(frame: pd.DataFrame, separator: str) -> None:
    """Two stray quotation marks turn the rows between them into one cell."""
    for _, column in frame.items():
        for text in (text for text in column.unique() if "\n" in text):
            rows = [line.split(separator) for line in text.split("\n")[1:]]
            if any(len(row) > frame.shape[1] / 2 and holds_data(row) for row in rows):
                raise ValueError(
                    f'A quotation mark (") in row {(column == text).argmax() + 1} is not closed on '
                    "its line, and hides the rows after it. Delete it."
                )


def check_cells(cells: int) -> None:
    """Refuse a table of this many cells if it is over the limit."""
    if cells > MAX_CELLS:
        raise ValueError(
            f"The table is too large: the limit is {MAX_CELLS // 10**6} million cells, empty ones "
            "included. Delete stray cells far from the table, or keep only the rows you need."
        )
