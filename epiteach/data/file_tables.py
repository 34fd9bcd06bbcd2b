"""Choose the separator or the sheet of a case file, and find the table of cases in it."""

import re

import numpy as np
import pandas as pd

from epiteach.data.messages import clean, comparison_key, quoted_list, suggestion
from epiteach.data.row_kinds import contains_time, holds_data
from epiteach.data.separators import SeparatedText
from epiteach.data.stamps import stamp
from epiteach.data.table import HEAD_ROWS, Table
from epiteach.data.table_finding import find_table
from epiteach.data.workbooks import Workbook


def table_from_text(text: str, expected: list[str], *, linelist: bool) -> Table:
    """The table in the text of a file. `expected` holds the column names that were asked for."""
    separated = SeparatedText(text)
    if separated.is_empty:
        raise ValueError("The file is empty. Download or save it again.")
    separator = _choose_separator(separated, linelist=linelist)
    cells = separated.cells(separator)

    some_rows_span_lines = len(cells) < separated.line_count
    if some_rows_span_lines:
        _refuse_rows_inside_quotes(cells, separator)

    widths = [len(row) for row in separated.first_rows(separator)]
    table = find_table(cells, expected, linelist=linelist, widths=widths)
    table.separator = separator
    return table


def _choose_separator(text: SeparatedText, *, linelist: bool) -> str:
    is_row = _holds_case if linelist else holds_data
    if separator := text.best_separator("\t;,|", is_row):
        return separator

    # Spaces are the last choice, because titles and dates such as "1 May 2024" contain them too.
    last_lines = text.first_lines[-3:]
    has_other_separator = any(re.search("[\t;,]", line) for line in last_lines)
    is_column_of_dates = any(stamp(clean(line)) for line in last_lines)
    if not has_other_separator and not is_column_of_dates and text.best_separator(" ", is_row):
        return " "

    # No separator gives rows of data. The file may have one column, or a fault that is found later.
    beginning = "".join(text.first_lines)
    return max(",;\t", key=beginning.count)


def _holds_case(row: list[str]) -> bool:
    """Whether a row could be one case in a line list, where no number is needed."""
    return holds_data(row) or (len(row) > 1 and contains_time(row))


def _refuse_rows_inside_quotes(cells: np.ndarray, separator: str) -> None:
    """Two stray quotation marks turn all the rows between them into one cell."""
    width = cells.shape[1]
    for column in cells.T:
        for text in pd.unique(column):
            if "\n" not in text:
                continue
            inner_rows = [line.split(separator) for line in text.split("\n")[1:]]
            if any(len(row) > width / 2 and holds_data(row) for row in inner_rows):
                row_number = (column == text).argmax() + 1
                raise ValueError(
                    f'A quotation mark (") in row {row_number} is not closed on its line, and '
                    "hides the rows after it. Delete it."
                )


def table_from_workbook(
    content: bytes, sheet: str | None, expected: list[str], *, linelist: bool
) -> Table:
    """The table in the named sheet, or else in the only sheet that holds one."""
    book = Workbook(content)
    if sheet is not None:
        candidates = _sheets_named(book, sheet)
    elif len(book.sheet_names) == 1:
        candidates = book.sheet_names
    else:
        candidates = _sheets_with_tables(book, expected, linelist=linelist)
    if len(candidates) != 1:
        raise ValueError(
            f"Several sheets hold a table: {quoted_list(candidates)}. Choose one with sheet=..."
        )
    return find_table(book.cells(candidates[0]), expected, linelist=linelist)


def _sheets_named(book: Workbook, wanted: str) -> list[str]:
    names = [name for name in book.sheet_names if comparison_key(name) == comparison_key(wanted)]
    if not names:
        raise ValueError(
            f"There is no sheet {wanted!r}.{suggestion(wanted, book.sheet_names)} "
            f"The sheets are {quoted_list(book.sheet_names)}."
        )
    return names


def _sheets_with_tables(book: Workbook, expected: list[str], *, linelist: bool) -> list[str]:
    """The sheets whose tables best match the `expected` column names."""
    ranks = {}
    for name in book.sheet_names:
        head = book.cells(name, max_rows=HEAD_ROWS)
        try:
            table = find_table(head, expected, linelist=linelist)
        except ValueError:
            continue  # It is a cover sheet, or notes.
        columns = {comparison_key(column) for column in table.names}
        names_found = sum(comparison_key(column) in columns for column in expected)
        # A lone column of numbers is chosen only if no sheet has a table with times.
        ranks[name] = (not table.bare, names_found)
    if not ranks:
        return book.sheet_names[:1]  # Reading it gives the error that says what is missing.
    best_rank = max(ranks.values())
    return [name for name, rank in ranks.items() if rank == best_rank]
