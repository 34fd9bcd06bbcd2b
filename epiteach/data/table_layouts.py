"""Take the reports out of a table, whether its times run down, run across or are not given."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data import linelist as lists
from epiteach.data import places, units, vocabulary
from epiteach.data.columns import Where, is_calendar, matching, time_columns
from epiteach.data.count_choice import count_column
from epiteach.data.headings import number_in, with_times_across
from epiteach.data.messages import LINE_LIST, clean, listing, warn, words
from epiteach.data.numerals import decimal_mark, is_missing, is_number, parse_counts
from epiteach.data.parts import join_parts
from epiteach.data.stamps import day_and_month, loose_stamp
from epiteach.data.table import Table, split_off_notes, without_total
from epiteach.data.time_column import Spelling
from epiteach.data.times import Times, has_time, numbered_times, parse_times


class Reports(NamedTuple):
    """The counts that were selected, and where in the table each came from."""

    counts: pd.Series  # by time, in the file's order, perhaps several to a time
    table: Table  # the rows that were selected
    origin: np.ndarray  # which of those rows each count came from
    written_times: np.ndarray  # each count's time as in the file, with any time of day
    labels: list[int]  # the columns that are neither time nor count
    times: Times
    columns: str  # which were read, in words

    def take(self, which: np.ndarray | slice) -> "Reports":
        """Only some of the counts. The table stays whole."""
        return self._replace(
            counts=self.counts.iloc[which],
            origin=self.origin[which],
            written_times=self.written_times[which],
        )


def read_reports(
    table: Table,
    time: str | Sequence[str] | None,
    count: str | None,
    where: Where,
    spelling: Spelling,
    *,
    cumulative: bool,
) -> Reports:
    """Find out how the table is laid out, and read it. The arguments are those of `read_cases`."""
    if table.bare:
        return _read_bare(table, time, count, where, spelling)
    if table.across:
        return _read_across(table, time, count, where, spelling)
    if parts := time_columns(table, time, spelling):
        return _read_down(table, parts, count, where, spelling, cumulative=cumulative)
    if not spelling.linelist and (wide := with_times_across(table)):
        return _read_across(wide, time, count, where, spelling)
    raise ValueError(
        f"No column of dates or day numbers was recognised among {listing(table.names, 30)}. "
        "Name it with time=..., and write dates as in 2020-03-31."
    )


def _read_down(
    table: Table,
    parts: list[int],
    count: str | None,
    where: Where,
    spelling: Spelling,
    *,
    cumulative: bool,
) -> Reports:
    """The usual layout: a row for each time, or for each case. `parts` hold the times."""
    name = " and ".join(table.names[j] for j in parts)
    by = " and ".join(repr(table.names[j]) for j in parts)
    if len(parts) > 1:
        columns, names = [table.cells[:, j] for j in parts], [table.names[j] for j in parts]
        joined, spelling = join_parts(columns, names, spelling)
        table.cells = np.column_stack([table.cells, joined])
        table.names.append(name)
        parts = [len(table.names) - 1, *parts]
    clock = parts[0]
    timed = has_time(table.cells[:, clock])
    if not timed.any():
        raise ValueError(
            f"Column {name!r} holds no dates or day numbers that can be read: it starts with "
            f"{listing(table.sample(clock), 3)}. Write dates as in 2020-03-31."
        )
    table, undated = split_off_notes(table, timed)
    selected = matching(table, where)
    _refuse_merged_labels(table, selected, where)
    undated = matching(undated, where, required=False)

    # How dates and numbers are written is decided from all the rows, not only those selected.
    series = None
    if spelling.year is not None and not spelling.linelist:
        series = _series_of_rows(table, parts)
    times = parse_times(table.cells[:, clock], table.rows, name, spelling, series)
    index = times.index[np.searchsorted(table.rows, selected.rows)]

    taken = parts + [table.position(name) for name in where]
    column = None if spelling.linelist else count_column(table, count, taken, selected, index)
    _report_undated(undated, clock, column, len(selected.rows))
    labels = [j for j in range(len(table.names)) if j not in (*parts, column)]
    if column is None:
        counts, read = pd.Series(1.0, index, name="cases"), f"a case in each row, by {by}"
    else:
        name = table.names[column]
        decimal = spelling.decimal or decimal_mark(table.cells[:, column], name, table.separator)
        values = parse_counts(selected.cells[:, column], selected.rows, name, decimal)
        counts, read = pd.Series(values, index, name=name), f"{name!r} by {by}"
        vouched_for = count is not None or cumulative
        lists.check_counts(counts, selected, labels, table.sample(column), vouched_for)
    origin = np.arange(len(counts))
    return Reports(counts, selected, origin, selected.cells[:, clock], labels, times, read)


def _series_of_rows(table: Table, parts: list[int]) -> np.ndarray:
    """Number the place of each row, given the columns that hold the times."""
    others = [j for j in range(len(table.names)) if j not in parts]
    rows = np.arange(len(table.rows))
    columns = places.place_columns(table, others, rows, table.cells[:, parts[0]])
    return places.series_numbers(table, columns)


def _read_across(
    table: Table, time: object, count: str | None, where: Where, spelling: Spelling
) -> Reports:
    """The wide layout: a column for each time."""
    labels = sorted(set(range(len(table.names))) - set(table.across))
    if time is not None or count is not None:
        raise ValueError(
            "The times in this file run across the top, so leave out `time` and `count`. Choose "
            f"rows with `where`, by {listing(table.names[j] for j in labels)}."
        )
    for j in labels:
        if table.across[0] < j < table.across[-1] and table.names[j][:1].isdigit():
            raise ValueError(f"The heading {table.names[j]!r} is not a date. Correct it.")
    headings = np.array([table.names[j] for j in table.across], dtype=object)
    times = _times_of_headings(table, headings, spelling)
    counted = [any(is_number(clean(text)) for text in row) for row in table.cells[:, table.across]]
    table = table.take(np.array(counted, dtype=bool))
    selected = matching(table if where else without_total(table), where)
    cells = selected.cells[:, table.across].ravel()
    origin = np.repeat(np.arange(len(selected.rows)), len(headings))
    decimal = spelling.decimal or decimal_mark(cells, "cases", table.separator)
    values = parse_counts(cells, selected.rows[origin], "cases", decimal)
    heading_of_each = np.tile(np.arange(len(headings)), len(selected.rows))
    counts = pd.Series(values, times.index[heading_of_each], name="cases")
    read = f"the columns {headings[0]!r} to {headings[-1]!r}"
    return Reports(counts, selected, origin, headings[heading_of_each], labels, times, read)


def _times_of_headings(table: Table, headings: np.ndarray, spelling: Spelling) -> Times:
    first, corner = headings[0], table.names[0]
    rows = np.full(len(headings), table.header_row)
    if loose_stamp(first):
        return parse_times(headings, rows, "headings", spelling)
    if day_and_month(first, "."):  # which only a heading of dates tells from a decimal number
        return parse_times(headings, rows, "dates", spelling)
    numbers = np.array([number_in(text) for text in headings], dtype=object)
    are_dates = len(numbers[0]) >= 5  # a spreadsheet's serial numbers, or 20200331
    corner_tells = first.isdigit() and any(map(is_calendar, table.names[: table.across[0]]))
    if not (are_dates or corner_tells or spelling.unit or spelling.weeks):
        raise ValueError(
            f"There is no column of times, but the headings {first!r} to {headings[-1]!r} are "
            f"numbered like times. {units.ASK} If they are not times, name the column that is "
            "with time=..."
        )
    return parse_times(numbers, rows, corner if first.isdigit() else "headings", spelling)


def _read_bare(
    table: Table, time: object, count: str | None, where: Where, spelling: Spelling
) -> Reports:
    """One column of counts, for the days, weeks or months 1, 2, ..."""
    name = table.names[0]
    unit = spelling.unit or ("week" if spelling.weeks else None)
    headed_as_time = bool(words(name)) and words(name) <= vocabulary.CALENDAR - {"data"}
    if time is not None or (headed_as_time and count is None):
        raise ValueError(
            f"The table has only the column {name!r}, which cannot be both the time and the "
            f"count. {LINE_LIST} If it holds a count for each day, pass count={name!r} and "
            "unit='day', and leave out `time`."
        )
    if unit is None:
        raise ValueError(
            "The table is one column of numbers, with no column of dates or day numbers. If it "
            "has a count for each day in turn, pass unit='day'. For each week or month, pass "
            f"unit='week' or unit='month'. {LINE_LIST}"
        )
    for asked_for in [count, *where]:
        if asked_for is not None:
            table.position(asked_for)  # which refuses any other name
    if where:
        raise ValueError("The table has no labels to choose rows by. Leave out `where`.")
    if spelling.year is not None:
        warn(f"year={spelling.year} was not used, because the table has no dates. Leave it out.")
    decimal = spelling.decimal or decimal_mark(table.cells[:, 0], name, table.separator)
    values = parse_counts(table.cells[:, 0], table.rows, name, decimal)
    if len(values) > 4 and np.isnan(values[1::2]).all():
        warn(f"Every second row is blank, and was read as a {unit} with no report. Delete them?")
    if lists.names_ages(name) and count is None:
        warn(f"Column {name!r} was read as counts, but seems to hold ages.")
    numbers = np.arange(1, len(values) + 1)
    times = numbered_times(numbers, unit)
    counts = pd.Series(values, times.index, name=name)
    return Reports(counts, table, numbers - 1, numbers, [], times, f"{name!r} in the order given")


def _refuse_merged_labels(table: Table, selected: Table, where: Where) -> None:
    """A label in merged cells is stored in their first row only."""
    if len(selected.rows) == 1:
        below = table.cells[table.rows > selected.rows[0]][:2]
        for name in where:
            if len(below) == 2 and not any(below[:, table.position(name)]):
                raise ValueError(
                    f"Column {name!r} is blank below row {selected.rows[0]}, as merged cells are. "
                    "Fill the label in on every row."
                )


def _report_undated(undated: Table, clock: int, column: int | None, dated: int) -> None:
    """A count without a time is never dropped in silence. Without a `column`, a row is a case."""
    if column is None:  # but a lone remark is none
        counted = [
            sum(map(bool, row)) > 1 or not (":" in max(row) or max(row).count(" ") > 2)
            for row in undated.cells
        ]
    else:
        counted = [
            is_number(clean(count)) and not re.search(r"\D:", time)  # not "Source: WHO, 2020"
            for time, count in undated.cells[:, [clock, column]]
        ]
    undated = undated.take(np.array(counted, dtype=bool))
    cases = column is None or all(clean(count) == "1" for count in undated.cells[:, column])
    texts = [clean(text) for text in undated.cells[:, clock]]
    mistyped = [i for i, text in enumerate(texts) if sum(map(str.isdigit, text)) > len(text) / 3]
    if mistyped or (len(texts) > max(3, dated / 4) and not cases):
        i = (mistyped or [0])[0]
        way_out = (
            "Fill it in on every row, or delete the rows that have none."
            if is_missing(texts[i])
            else "Write it like the others, or leave it blank if it is unknown."
        )
        raise ValueError(
            f"Row {undated.rows[i]} has a {'case' if column is None else 'count'}, but its time "
            f"{texts[i][:60]!r} in column {undated.names[clock]!r} cannot be read. {way_out}"
        )
    if texts:
        warn(
            f"Row {undated.rows[0]} has a {'case' if column is None else 'count'} but no time "
            f"({texts[0][:60]!r}). Such rows ({len(texts)} in all) were left out."
        )
