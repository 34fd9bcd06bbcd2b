"""Find the header and the first row of a table, below any titles, comments and metadata."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import LINE_LIST, clean, comparison_key, quoted_list, words
from epiteach.data.numerals import distinct, is_missing, is_number
from epiteach.data.row_kinds import (
    COLUMNS_EXAMINED,
    holds_data,
    is_comment,
    resembles,
    starts_like_header,
)
from epiteach.data.stamps import loose_stamp, stamp
from epiteach.data.table import HEAD_ROWS, Table, default_name

_HASH_OF_CASE_NUMBER = re.compile(r"^#(?=\w*\d+$)")  # the # of "#12" or "#A12"
_STARTS_LIKE_NUMBER = re.compile(r"\W?\d")  # "12", "-3", or a mistyped "1O"
_HEADER_CANDIDATES = 4  # how many of the rows just above the data may be the header
_SERIAL_DATE_DIGITS = 5  # A spreadsheet stores 2020-03-10 as 43900.


class _Head:
    """The first rows of a file, cleaned. A row is known by its index in `rows`."""

    def __init__(self, cells: np.ndarray) -> None:
        self.rows = [[clean(cell) for cell in row] for row in cells[:HEAD_ROWS]]
        self.filled = [i for i, row in enumerate(self.rows) if any(row)]
        self.uncommented = [i for i in self.filled if not is_comment(self.rows[i])]

    def count_filled_cells(self, i: int) -> int:
        return sum(1 for text in self.rows[i] if text)

    def rows_with(self, test: Callable[[str], object], among: list[int]) -> list[int]:
        """The rows in which one of the first cells passes the test."""
        return [i for i in among if any(map(test, self.rows[i][:COLUMNS_EXAMINED]))]


class _Layout(NamedTuple):
    """Where a table is in the head of its file."""

    header: int | None
    first_data_row: int
    across: list[int]  # as in `Table`


class _HeaderRank(NamedTuple):
    """How much a row looks like the header. Ranks are compared field by field, and higher wins."""

    expected_names: int
    different_names: int
    minus_annotations: int  # cells such as "(people)", "#date" or "---", counted negatively
    familiar_names: int
    row: int  # In a tie, the row nearest to the data wins.


def find_table(
    cells: np.ndarray, expected: list[str], *, linelist: bool, widths: list[int] | None = None
) -> Table:
    """Find the header, and return the table below it.

    Parameters
    ----------
    cells
        The whole file, as a rectangle of strings.
    expected
        The column names that the user asked for.
    linelist
        Whether each row is one case. Such a row need not hold a number.
    widths
        For a text file, the number of fields in each of its first rows.
    """
    widths = widths or []
    if linelist:
        cells = _without_hash_of_case_numbers(cells)
    head = _Head(cells)
    if not linelist and (bare_column := _bare_column(cells, head)):
        return bare_column

    header, start, across = _find_layout(head, expected, widths, linelist=linelist)
    if header is None:
        headings = [""] * cells.shape[1]
        header_row = 1
    else:
        headings = head.rows[header]
        header_row = header + 1
    names = [heading.lstrip("# ") or default_name(j) for j, heading in enumerate(headings)]
    row_numbers = np.arange(1, len(cells) + 1)
    table = Table(names, cells[start:], row_numbers[start:], across, header_row)

    if header is not None and header < len(widths):
        width = widths[header]
        _refuse_extra_fields(table, width)
        table.names = names[:width]
        table.cells = table.cells[:, :width]
    return table


def _without_hash_of_case_numbers(cells: np.ndarray) -> np.ndarray:
    """In a line list, a row that starts with "#12" is case 12, and is not a comment."""
    cells = cells.copy()
    cells[:, 0] = [_HASH_OF_CASE_NUMBER.sub("", text) for text in cells[:, 0]]
    return cells


def _bare_column(cells: np.ndarray, head: _Head) -> Table | None:
    """The table, if it is one column of numbers with nothing beside them."""
    if any(holds_data(head.rows[i]) for i in head.uncommented):
        return None
    with_number = [i for i in head.uncommented if any(map(is_number, head.rows[i]))]
    with_only_a_number = [i for i in with_number if head.count_filled_cells(i) == 1]
    with_time = [i for i in head.uncommented if any(map(loose_stamp, head.rows[i]))]
    if len(with_only_a_number) <= max(len(with_number) / 2, len(with_time)):
        return None

    first_number = with_only_a_number[0]
    last_number = with_only_a_number[-1]
    column = next(j for j, text in enumerate(head.rows[first_number]) if text)
    above = [i for i in head.uncommented if i < first_number]
    headings = [i for i in above if not is_missing(head.rows[i][column])]
    if headings:
        name = head.rows[headings[-1]][column]
        start = headings[-1] + 1
    else:
        name = default_name(0)
        start = head.uncommented[0]

    # Drop a total or a note below the counts. Keep whatever may be a mistyped count.
    end = len(cells)
    while end > last_number + 1 and not _STARTS_LIKE_NUMBER.match(clean(cells[end - 1, column])):
        end -= 1

    row_numbers = np.arange(1, len(cells) + 1)
    table = Table([name], cells[:, [column]], row_numbers, across=[], header_row=start, bare=True)
    return table.take(slice(start, end))


def _find_layout(head: _Head, expected: list[str], widths: list[int], *, linelist: bool) -> _Layout:
    start = _first_data_row(head, expected, linelist=linelist)
    if not linelist and (wide_layout := _wide_layout(head, start)):
        return wide_layout
    if start is None:
        raise ValueError(_why_no_table(head))
    header = _header_above(head, start, expected, widths, linelist=linelist)
    if linelist and header is not None:
        start = header + 1  # The first cases may have no date, and so not look like data.
    return _Layout(header, start, across=[])


def _first_data_row(head: _Head, expected: list[str], *, linelist: bool) -> int | None:
    """The first row of the data, even if its count is blank."""
    candidates = _rows_like_data(head, expected, linelist=linelist)
    if not candidates:
        return None

    # One row of metadata can look like data, so prefer a row that is followed by a similar one.
    start = candidates[0]
    for i, following in pairwise(head.uncommented):
        both_like_data = i in candidates and following in candidates
        if both_like_data and resembles(head.rows[i], head.rows[following]):
            start = i
            break

    # Go back over any rows that have a time but no count.
    above = [i for i in head.uncommented if i < start]
    for i in reversed(above):
        row = head.rows[i]
        if not resembles(row, head.rows[start]) or starts_like_header(row, expected):
            break
        start = i
    return start


def _rows_like_data(head: _Head, expected: list[str], *, linelist: bool) -> list[int]:
    """The rows that pass the strictest test that any row passes."""
    found = [
        i
        for i in head.uncommented
        if holds_data(head.rows[i]) and not starts_like_header(head.rows[i], expected)
    ]
    below_first_row = head.uncommented[1:]
    if not found:
        # These are dates without counts. A later step explains what is missing.
        found = head.rows_with(stamp, among=below_first_row)
    if not found and linelist:
        found = head.rows_with(is_number, among=head.uncommented)
    if not found:
        found = head.rows_with(loose_stamp, among=below_first_row)
    return found


def _header_above(
    head: _Head, start: int, expected: list[str], widths: list[int], *, linelist: bool
) -> int | None:
    """The header of the data that begin in row `start`, or None if they have no header."""
    # A title fills one cell. A header fills two or more, unless the table has only one column.
    fewest_cells = min(2, head.count_filled_cells(start))
    above = [i for i in head.filled if i < start]
    candidates = [i for i in above if head.count_filled_cells(i) >= fewest_cells]

    if linelist:
        # A row whose date is missing is a case, and not the header.
        time_columns = [j for j, text in enumerate(head.rows[start]) if stamp(text)]
        for j in time_columns:
            candidates = [i for i in candidates if not is_missing(head.rows[i][j])]

    if start < len(widths):
        # A header may start with #, but a comment with more fields than the data is no header.
        comments = [i for i in candidates if is_comment(head.rows[i])]
        wide_comments = [i for i in comments if widths[i] > widths[start]]
        candidates = [i for i in candidates if i not in wide_comments]

    if not candidates:
        return None
    ranks = [_rank_as_header(head, i, expected) for i in candidates[-_HEADER_CANDIDATES:]]
    return max(ranks).row


def _rank_as_header(head: _Head, i: int, expected: list[str]) -> _HeaderRank:
    """Rank the header above a row of units, or of group names, that is next to it."""
    row = head.rows[i]
    names = {comparison_key(text.lstrip("# ")) for text in row if text}
    familiar_words = vocabulary.CALENDAR | vocabulary.CASES
    return _HeaderRank(
        expected_names=sum(comparison_key(name) in names for name in expected),
        different_names=len(names),
        minus_annotations=-sum(text.startswith(("#", "(", "[", "-", ":")) for text in row),
        familiar_names=sum(1 for text in row if words(text) & familiar_words),
        row=i,
    )


def _wide_layout(head: _Head, first_data_row: int | None) -> _Layout | None:
    """Find a row of times with counts below them, as in the files of Johns Hopkins."""
    with_number = [i for i in head.filled if any(map(is_number, head.rows[i]))]
    for i in head.filled:
        if first_data_row is not None and i > first_data_row:
            break
        next_with_number = next((later for later in with_number if later > i), None)
        if next_with_number is None:
            break
        row_below = head.rows[next_with_number]

        across = [j for j, text in enumerate(head.rows[i]) if stamp(text)]
        if not across:
            across = _numbers_that_are_times(head, i, row_below)
        if len(across) < 2 or _states_period(head, i, across):
            continue
        counts_below = sum(is_number(row_below[j]) or is_missing(row_below[j]) for j in across)
        if counts_below > len(across) / 2:
            return _Layout(header=i, first_data_row=i + 1, across=across)
    return None


def _numbers_that_are_times(head: _Head, i: int, row_below: list[str]) -> list[int]:
    """The columns in which row `i` has day numbers or serial dates, as in ``day, 1, 2, 3``."""
    row = head.rows[i]
    columns = [j for j, text in enumerate(row) if text.isdecimal()]
    if len(columns) < 3:
        return []
    steps = set(np.diff([float(row[j]) for j in columns]))
    is_daily_or_weekly = steps in ({1}, {7}, {-1}, {-7})
    if not is_daily_or_weekly:
        return []

    is_labelled_as_times = starts_like_header(row, expected=[]) and not is_number(row_below[0])
    are_serial_dates = all(len(row[j]) == _SERIAL_DATE_DIGITS for j in columns)
    is_top_row = i == head.filled[0]
    if is_labelled_as_times or (are_serial_dates and is_top_row):
        return columns
    return []


def _states_period(head: _Head, i: int, time_columns: list[int]) -> bool:
    """Whether row `i` is metadata such as ``Period, 1 May, 9 May`` above a column of times."""
    next_rows = head.rows[i + 1 : i + 9]
    return len(time_columns) == 2 and any(stamp(row[0]) for row in next_rows)


def _refuse_extra_fields(table: Table, width: int) -> None:
    """Refuse a row of data with more fields than the header: its values are in wrong columns."""
    for j in range(width, table.cells.shape[1]):
        codes, texts = distinct(table.cells[:, j])
        is_filled = np.array([text != "" for text in texts], dtype=bool)
        for i in np.flatnonzero(is_filled[codes]):
            row = [clean(text) for text in table.cells[i]]
            first_row = [clean(text) for text in table.cells[0]]
            if holds_data(row) and resembles(row, first_row):
                values = quoted_list(text for text in row if text)
                raise ValueError(
                    f"Row {table.rows[i]} has more fields than the header's {width}: {values}. "
                    "Put quotation marks around a value that contains the separator, as in "
                    '"1,234", or name the extra column.'
                )


def _why_no_table(head: _Head) -> str:
    if not head.filled:
        return "The file is empty. Download or save it again."
    first_row = head.rows[head.filled[0]]
    beginning = quoted_list((text for text in first_row if text), most=6)
    if len(head.filled) == 1:
        return f"The file has no rows of data below its header ({beginning})."
    return (
        f"No table of counts was found in the file, which starts with {beginning}. It needs a "
        f"column of dates or day numbers and, in a separate column, the counts. {LINE_LIST}"
    )
