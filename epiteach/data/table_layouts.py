"""Take the reports out of a table, whether its times run down, run across or are not given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.data import linelist, places, units, vocabulary
from epiteach.data.column_clues import is_calendar
from epiteach.data.columns import time_columns
from epiteach.data.count_choice import count_column
from epiteach.data.headings import number_in, with_times_across
from epiteach.data.messages import LINE_LIST, clean, quoted_list, warn, words
from epiteach.data.numerals import decimal_mark, is_number, parse_counts
from epiteach.data.parts import join_parts
from epiteach.data.selection import Where, select_rows
from epiteach.data.stamps import day_and_month, loose_stamp
from epiteach.data.table import Table
from epiteach.data.table_notes import report_undated_rows, split_off_notes, without_total
from epiteach.data.time_column import ReadOptions
from epiteach.data.times import Times, has_time, numbered_times, parse_times


class Reports(NamedTuple):
    """The counts that were selected, and where in the table each came from."""

    counts: pd.Series  # indexed by time, in the file's order; several may share a time
    table: Table  # the rows that were selected
    origin: np.ndarray  # for each count, the index of its row in `table`
    written_times: np.ndarray  # each count's time as it is in the file, with any time of day
    labels: list[int]  # the columns that hold neither the time nor the count
    times: Times
    columns: str  # a phrase that tells the user which columns were read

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
    options: ReadOptions,
    *,
    cumulative: bool,
) -> Reports:
    """Find out how the table is laid out, and read it. The arguments are those of `read_cases`."""
    if table.bare:
        return _read_bare_column(table, time, count, where, options)
    if table.across:
        return _read_wide(table, time, count, where, options)
    time_parts = time_columns(table, time, options)
    if time_parts:
        return _read_long(table, time_parts, count, where, options, cumulative=cumulative)
    if not options.linelist:
        wide_table = with_times_across(table)
        if wide_table:
            return _read_wide(wide_table, time, count, where, options)
    raise ValueError(
        "No column of dates or day numbers was recognised among "
        f"{quoted_list(table.names, most=30)}. "
        "Name it with time=..., and write dates as in 2020-03-31."
    )


def _read_long(
    table: Table,
    time_parts: list[int],
    count: str | None,
    where: Where,
    options: ReadOptions,
    *,
    cumulative: bool,
) -> Reports:
    """Read the usual layout, which has a row for each time or for each case.

    `time_parts` is the column of times, or the columns of a date's parts, such as year and week.
    """
    quoted_time_names = " and ".join(repr(table.names[j]) for j in time_parts)
    if len(time_parts) > 1:
        options = _add_joined_times(table, time_parts, options)
        time_parts = [len(table.names) - 1, *time_parts]
    time_column = time_parts[0]

    dated, undated = _split_by_time(table, time_column)
    selected = select_rows(dated, where)
    _refuse_merged_labels(dated, selected, where)
    undated = select_rows(undated, where, required=False)

    # How dates and numbers are written is decided from all the rows, not only the selected ones.
    times = _times_of_rows(dated, time_parts, options)
    index = times.index[np.searchsorted(dated.rows, selected.rows)]

    not_counts = time_parts + [dated.position(name) for name in where]
    column = None
    if not options.linelist:
        column = count_column(dated, count, not_counts, selected, index)
    report_undated_rows(undated, time_column, column, dated_rows=len(selected.rows))
    labels = [j for j in range(len(dated.names)) if j not in time_parts and j != column]

    if column is None:
        counts = pd.Series(1.0, index, name="cases")
        description = f"a case in each row, by {quoted_time_names}"
    else:
        name = dated.names[column]
        decimal = options.decimal or decimal_mark(dated.cells[:, column], name, dated.separator)
        values = parse_counts(selected.cells[:, column], selected.rows, name, decimal)
        counts = pd.Series(values, index, name=name)
        description = f"{name!r} by {quoted_time_names}"
        user_says_counts = count is not None or cumulative
        linelist.check_counts(counts, selected, labels, dated.sample(column), user_says_counts)

    return Reports(
        counts=counts,
        table=selected,
        origin=np.arange(len(counts)),
        written_times=selected.cells[:, time_column],
        labels=labels,
        times=times,
        columns=description,
    )


def _add_joined_times(table: Table, time_parts: list[int], options: ReadOptions) -> ReadOptions:
    """Add a last column that joins the parts of each date, and return how it is written."""
    columns = [table.cells[:, j] for j in time_parts]
    names = [table.names[j] for j in time_parts]
    joined, options = join_parts(columns, names, options)
    table.cells = np.column_stack([table.cells, joined])
    table.names.append(" and ".join(names))
    return options


def _split_by_time(table: Table, time_column: int) -> tuple[Table, Table]:
    """The rows that have a time, and the other rows that may hold counts."""
    is_dated = has_time(table.cells[:, time_column])
    if not is_dated.any():
        first_values = quoted_list(table.sample(time_column), most=3)
        raise ValueError(
            f"Column {table.names[time_column]!r} holds no dates or day numbers that can be read: "
            f"it starts with {first_values}. Write dates as in 2020-03-31."
        )
    return split_off_notes(table, is_dated)


def _refuse_merged_labels(table: Table, selected: Table, where: Where) -> None:
    """A label in merged cells is stored only in their first row, so `where` finds only that row."""
    if len(selected.rows) != 1:
        return
    row_number = selected.rows[0]
    next_two_rows = table.cells[table.rows > row_number][:2]
    if len(next_two_rows) < 2:
        return
    for name in where:
        labels_below = next_two_rows[:, table.position(name)]
        if not any(labels_below):
            raise ValueError(
                f"Column {name!r} is blank below row {row_number}, as merged cells are. "
                "Fill the label in on every row."
            )


def _times_of_rows(table: Table, time_parts: list[int], options: ReadOptions) -> Times:
    time_column = time_parts[0]
    texts = table.cells[:, time_column]

    # If dates have no year, the order of each place's own rows shows where a new year begins.
    series_numbers = None
    if options.year is not None and not options.linelist:
        other_columns = [j for j in range(len(table.names)) if j not in time_parts]
        all_rows = np.arange(len(table.rows))
        place_columns = places.place_columns(table, other_columns, all_rows, texts)
        series_numbers = places.series_numbers(table, place_columns)

    return parse_times(texts, table.rows, table.names[time_column], options, series_numbers)


def _read_wide(
    table: Table, time: object, count: str | None, where: Where, options: ReadOptions
) -> Reports:
    """Read the layout that has a column for each time."""
    labels = sorted(set(range(len(table.names))) - set(table.across))
    if time is not None or count is not None:
        raise ValueError(
            "The times in this file run across the top, so leave out `time` and `count`. Choose "
            f"rows with `where`, by {quoted_list(table.names[j] for j in labels)}."
        )
    for j in labels:
        is_among_times = table.across[0] < j < table.across[-1]
        if is_among_times and table.names[j][:1].isdigit():
            raise ValueError(f"The heading {table.names[j]!r} is not a date. Correct it.")
    headings = np.array([table.names[j] for j in table.across], dtype=object)
    times = _times_of_headings(table, headings, options)

    has_counts = [_has_number(row) for row in table.cells[:, table.across]]
    table = table.take(np.array(has_counts, dtype=bool))
    if not where:  # With `where`, the user may be asking for the row of totals.
        table = without_total(table)
    selected = select_rows(table, where)

    # The counts go into one line: all those of the first row, then those of the second, and so on.
    cells = selected.cells[:, table.across].ravel()
    row_of_count = np.repeat(np.arange(len(selected.rows)), len(headings))
    heading_of_count = np.tile(np.arange(len(headings)), len(selected.rows))
    decimal = options.decimal or decimal_mark(cells, "cases", table.separator)
    values = parse_counts(cells, selected.rows[row_of_count], "cases", decimal)
    return Reports(
        counts=pd.Series(values, times.index[heading_of_count], name="cases"),
        table=selected,
        origin=row_of_count,
        written_times=headings[heading_of_count],
        labels=labels,
        times=times,
        columns=f"the columns {headings[0]!r} to {headings[-1]!r}",
    )


def _has_number(row: np.ndarray) -> bool:
    return any(is_number(clean(text)) for text in row)


def _times_of_headings(table: Table, headings: np.ndarray, options: ReadOptions) -> Times:
    """Read the headings as if they were a column of times.

    The name that this column is given appears in messages, and can say how it is to be read.
    """
    first = headings[0]
    rows = np.full(len(headings), table.header_row)
    if loose_stamp(first):
        return parse_times(headings, rows, "headings", options)
    if day_and_month(first, "."):
        # 14.03 is read as a date, and not as a decimal number, only in a column named for dates.
        return parse_times(headings, rows, "dates", options)

    numbers = np.array([number_in(text) for text in headings], dtype=object)
    are_dates = len(numbers[0]) >= 5  # a spreadsheet's serial numbers, or 20200331
    names_on_left = table.names[: table.across[0]]
    unit_is_on_left = first.isdigit() and any(map(is_calendar, names_on_left))  # "day, 1, 2, 3"
    unit_is_given = options.unit or options.weeks
    if not (are_dates or unit_is_on_left or unit_is_given):
        raise ValueError(
            f"There is no column of times, but the headings {first!r} to {headings[-1]!r} are "
            f"numbered like times. {units.ASK} If they are not times, name the column that is "
            "with time=..."
        )
    name = table.names[0] if first.isdigit() else "headings"
    return parse_times(numbers, rows, name, options)


def _read_bare_column(
    table: Table, time: object, count: str | None, where: Where, options: ReadOptions
) -> Reports:
    """Read one column of counts, as those of the days, weeks or months 1, 2, ..."""
    name = table.names[0]
    _refuse_column_of_times(name, time, count)
    unit = _unit_of_bare_column(options)
    for asked_for in [count, *where]:
        if asked_for is not None:
            table.position(asked_for)  # This raises an error if the column has another name.
    if where:
        raise ValueError("The table has no labels to choose rows by. Leave out `where`.")
    if options.year is not None:
        warn(f"year={options.year} was not used, because the table has no dates. Leave it out.")

    texts = table.cells[:, 0]
    decimal = options.decimal or decimal_mark(texts, name, table.separator)
    values = parse_counts(texts, table.rows, name, decimal)
    if len(values) > 4 and np.isnan(values[1::2]).all():
        warn(f"Every second row is blank, and was read as a {unit} with no report. Delete them?")
    if linelist.names_ages(name) and count is None:
        warn(f"Column {name!r} was read as counts, but seems to hold ages.")

    numbers = np.arange(1, len(values) + 1)
    times = numbered_times(numbers, unit)
    return Reports(
        counts=pd.Series(values, times.index, name=name),
        table=table,
        origin=np.arange(len(values)),
        written_times=numbers,
        labels=[],
        times=times,
        columns=f"{name!r} in the order given",
    )


def _refuse_column_of_times(name: str, time: object, count: str | None) -> None:
    """Refuse a table's only column if the user or the heading says that it holds times."""
    # "data" means "date" in Italian and Portuguese, but here the English word is more likely.
    time_words = vocabulary.CALENDAR - {"data"}
    name_words = words(name)
    is_headed_as_time = len(name_words) > 0 and name_words <= time_words
    if time is not None or (is_headed_as_time and count is None):
        raise ValueError(
            f"The table has only the column {name!r}, which cannot be both the time and the "
            f"count. {LINE_LIST} If it holds a count for each day, pass count={name!r} and "
            "unit='day', and leave out `time`."
        )


def _unit_of_bare_column(options: ReadOptions) -> str:
    if options.unit:
        return options.unit
    if options.weeks:
        return "week"
    raise ValueError(
        "The table is one column of numbers, with no column of dates or day numbers. If it "
        "has a count for each day in turn, pass unit='day'. For each week or month, pass "
        f"unit='week' or unit='month'. {LINE_LIST}"
    )
