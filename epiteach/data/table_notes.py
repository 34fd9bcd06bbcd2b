"""Remove the comments, totals, notes and further tables that are among or below a table's rows."""

import re

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import clean, comparison_key, warn, words
from epiteach.data.numerals import is_missing, is_number
from epiteach.data.row_kinds import is_comment, is_total
from epiteach.data.stamps import stamp
from epiteach.data.table import Table

_LABEL_OF_NOTE = re.compile(r"\D:")  # as in "Source: WHO", but not in the time 12:30


def split_off_notes(table: Table, has_time: np.ndarray) -> tuple[Table, Table]:
    """Divide a table into the rows that have a time, and other rows that may still hold counts.

    Blank rows, comments, totals, repeats of the header and any later table are in neither part.
    `has_time` says for each row whether its time can be read.
    """
    is_commented_out = np.array([text[:1] == "#" for text in table.cells[:, 0]], dtype=bool)
    is_dated = has_time & ~is_commented_out
    is_blank = np.zeros(len(is_dated), dtype=bool)
    is_blank[~is_dated] = (table.cells[~is_dated] == "").all(axis=1)
    header = {comparison_key(name) for name in table.names}

    undated = []
    after_blank = False  # whether there is a blank row between the last dated row and this one
    for i in np.flatnonzero(~is_dated & ~is_blank):
        if i > 0 and is_blank[i - 1]:
            after_blank = True
        elif i > 0 and is_dated[i - 1]:
            after_blank = False

        row = [text for text in map(clean, table.cells[i]) if text]
        repeats_header = {comparison_key(text) for text in row} <= header
        if is_comment(row) or is_total(row) or repeats_header:
            continue
        starts_another_table = _could_be_header(row) and (
            after_blank or comparison_key(row[0]) in header
        )
        if starts_another_table:
            if is_dated[i:].any():
                warn(f"Another table seems to start at row {table.rows[i]}. It was not read.")
            is_dated[i:] = False
            break
        undated.append(i)

    return without_total(table.take(is_dated)), table.take(np.array(undated, dtype=int))


def _could_be_header(row: list[str]) -> bool:
    """Whether a row is several names, with no number, no time and no note such as "Source: us"."""
    if len(row) < 2:
        return False
    return not any(is_number(text) or stamp(text) or ":" in text for text in row)


def without_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total, unless other rows have that label too."""
    if len(table.rows) <= 2:
        return table
    for j, text in enumerate(table.cells[-1]):
        says_only_total = is_total([text]) and words(text) <= vocabulary.TOTAL | {"grand"}
        # In a column that is blank in the row above, the word is a remark and not a label.
        is_label = j == 0 or table.cells[-2, j] != ""
        if says_only_total and is_label and (table.cells[:, j] == text).sum() == 1:
            return table.take(slice(-1))
    return table


def report_undated_rows(
    undated: Table, time_column: int, count_column: int | None, dated_rows: int
) -> None:
    """Warn of counts that have no time, or refuse the table if their times seem to be mistyped.

    Parameters
    ----------
    undated
        The second table that `split_off_notes` gives.
    time_column, count_column
        Where the times and counts are. A line list has no `count_column`.
    dated_rows
        The number of rows that do have a time.
    """
    undated = _rows_with_cases(undated, time_column, count_column)
    times = [clean(text) for text in undated.cells[:, time_column]]
    if not times:
        return

    if count_column is None:
        what = "case"
        one_case_per_row = True
    else:
        what = "count"
        one_case_per_row = all(clean(text) == "1" for text in undated.cells[:, count_column])
    # It is usual for many single cases to have no date, but not for many counts.
    too_many = not one_case_per_row and len(times) > max(3, dated_rows / 4)
    mistyped = [i for i, text in enumerate(times) if _has_many_digits(text)]
    if not mistyped and not too_many:
        warn(
            f"Row {undated.rows[0]} has a {what} but no time ({times[0][:60]!r}). "
            f"Such rows ({len(times)} in all) were left out."
        )
        return

    i = mistyped[0] if mistyped else 0
    if is_missing(times[i]):
        advice = "Fill it in on every row, or delete the rows that have none."
    else:
        advice = "Write it like the others, or leave it blank if it is unknown."
    raise ValueError(
        f"Row {undated.rows[i]} has a {what}, but its time {times[i][:60]!r} in column "
        f"{undated.names[time_column]!r} cannot be read. {advice}"
    )


def _rows_with_cases(undated: Table, time_column: int, count_column: int | None) -> Table:
    """The rows that hold a count or a case, and are not notes."""
    if count_column is None:
        has_cases = [not _is_lone_remark(row) for row in undated.cells]
    else:
        # The note "Source: WHO, 2020" splits into a label and something that looks like a count.
        has_cases = [
            is_number(clean(count)) and not _LABEL_OF_NOTE.search(time)
            for time, count in undated.cells[:, [time_column, count_column]]
        ]
    return undated.take(np.array(has_cases, dtype=bool))


def _is_lone_remark(row: np.ndarray) -> bool:
    """Whether a row has only one text, which has a colon in it or is four or more words long."""
    texts = [text for text in row if text]
    if len(texts) != 1:
        return False
    return ":" in texts[0] or texts[0].count(" ") > 2


def _has_many_digits(text: str) -> bool:
    digits = sum(character.isdigit() for character in text)
    return digits > len(text) / 3
