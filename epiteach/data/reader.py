"""`read_cases`: from a file as an agency or a person saved it to a series of new cases."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epiteach.data import linelist as lists
from epiteach.data import new_cases, units
from epiteach.data.cells import table_from_text, table_from_workbook
from epiteach.data.columns import Where, as_list, count_column, matching, time_columns
from epiteach.data.files import Source, decode, is_zip, read_bytes
from epiteach.data.messages import clean, listing, warn
from epiteach.data.numerals import decimal_mark, is_missing, is_number, parse_counts
from epiteach.data.parts import join_parts
from epiteach.data.periods import Step, index_like, label, periods_of
from epiteach.data.table import Table, split_off_notes, without_total
from epiteach.data.times import Spelling, Times, has_time, parse_times


class _Reports(NamedTuple):
    counts: pd.Series  # by time, in the file's order, perhaps several to a time
    table: Table  # the rows that were selected
    origin: np.ndarray  # which of those rows each count came from
    labels: list[int]  # the columns that are neither time nor count
    times: Times
    columns: str  # which were read, in words


def read_cases(
    path: Source,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    where: Where | None = None,
    cumulative: bool = False,
    combine: bool = False,
    *,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    weeks: Literal["iso", "cdc"] | None = None,
    unit: Literal["day", "week", "month", "year"] | None = None,
    linelist: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read new cases from a CSV, TSV or xlsx file of up to 500 MB.

    Start with the path alone. Whatever the file leaves open, the error says how to settle.

    Parameters
    ----------
    path
        A path, an open file, or bytes such as ``upload.value[0].content``.
    time
        The column of dates, weeks or day numbers, or a date's parts: ``["YEAR", "WEEK"]`` or
        ``["year", "month", "day"]``. Leave it out if the dates run across the top.
    count
        The column of counts.
    where
        Rows to keep, as ``{"column": "value"}`` or ``{"column": ["one", "another"]}``.
    cumulative
        Whether the counts are running totals. The first total counts as new cases.
    combine
        Whether to add up rows that share a time.
    dayfirst
        Whether 01/02/2020 is in February. Needed only if no date in the column tells.
    decimal
        The decimal mark. Needed only if the column does not tell what 1.234 means.
    weeks
        Whether week numbers are ISO weeks (from Monday) or CDC weeks (from Sunday). By default
        2020-W05 is ISO, and separate year and week columns are CDC.
    unit
        What plain numbers in the time column count. Needed unless its heading says so.
    linelist
        Whether each row is one case. A day with no row is then 0, and rows with no date are
        counted in a warning.
    sheet
        The workbook's sheet. Needed only if several hold a table.
    encoding
        The text's encoding. Needed only if labels come out garbled.

    Returns
    -------
    pandas.Series
        New cases in time order, by date or day number. A numbered week has the date of its
        first day. A blank or skipped report is NaN. Where a running total is missing, its row
        is left out instead, and the next count covers the whole time since the row before.
        ``attrs["read"]`` says in one line what was read, and a notebook shows that line.

    Warns
    -----
    DataWarning
        For negative corrections (which are kept), for counts that look cumulative, and for
        anything else that may not be what you meant.
    """
    where = {} if where is None else where
    spelling = Spelling(dayfirst, decimal, weeks, unit, linelist)
    _check_options(where, count, cumulative, spelling)
    names = [str(name) for name in [*as_list(time), count, *where] if name is not None]
    content = read_bytes(path)
    if is_zip(content):
        table = table_from_workbook(content, sheet, names, linelist)
    else:
        values = [str(value) for wanted in where.values() for value in as_list(wanted)]
        table = table_from_text(decode(content, encoding, names + values), names, linelist)
    if table.across:
        reports = _read_across(table, time, count, where, spelling)
    else:
        reports = _read_down(table, time, count, where, spelling)
    cases = _from_line_list(reports) if linelist else _new_cases(reports, cumulative, combine)
    new_cases.warn_if_in_future(cases)
    cases.attrs["read"] = _summary(cases, reports, where, cumulative)
    if "ipykernel" in sys.modules or hasattr(sys, "ps1"):  # somebody is watching
        print(cases.attrs["read"])
    return cases


def _read_down(
    table: Table,
    time: str | Sequence[str] | None,
    count: str | None,
    where: Where,
    spelling: Spelling,
) -> _Reports:
    """The usual layout: a row for each time, or for each case."""
    parts = time_columns(table, time, spelling.linelist)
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
    taken = parts + [table.position(name) for name in where]
    column = None if spelling.linelist else count_column(table, count, taken)
    _report_undated(undated, clock, column, len(selected.rows))

    # How dates and numbers are written is decided from all the rows, not only those selected.
    times = parse_times(table.cells[:, clock], table.rows, name, spelling)
    index = times.index[np.searchsorted(table.rows, selected.rows)]
    labels = [j for j in range(len(table.names)) if j not in (*parts, column)]
    if column is None:
        counts, read = pd.Series(1.0, index, name="cases"), f"a case in each row, by {by}"
    else:
        name = table.names[column]
        decimal = spelling.decimal or decimal_mark(table.cells[:, column], name, table.separator)
        values = parse_counts(selected.cells[:, column], selected.rows, name, decimal)
        counts, read = pd.Series(values, index, name=name), f"{name!r} by {by}"
        lists.check_counts(counts, selected, labels, table.sample(column), count is not None)
    return _Reports(counts, selected, np.arange(len(counts)), labels, times, read)


def _read_across(
    table: Table, time: object, count: str | None, where: Where, spelling: Spelling
) -> _Reports:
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
    name = table.names[0] if headings[0].isdigit() else "headings"
    header_rows = np.full(len(headings), table.header_row)
    times = parse_times(headings, header_rows, name, spelling)
    counted = [any(is_number(clean(text)) for text in row) for row in table.cells[:, table.across]]
    table = table.take(np.array(counted, dtype=bool))
    selected = matching(table if where else without_total(table), where)
    cells = selected.cells[:, table.across].ravel()
    origin = np.repeat(np.arange(len(selected.rows)), len(headings))
    decimal = spelling.decimal or decimal_mark(cells, "cases", table.separator)
    counts = parse_counts(cells, selected.rows[origin], "cases", decimal)
    index = times.index[np.tile(np.arange(len(headings)), len(selected.rows))]
    read = f"the columns {headings[0]!r} to {headings[-1]!r}"
    return _Reports(pd.Series(counts, index, name="cases"), selected, origin, labels, times, read)


def _from_line_list(reports: _Reports) -> pd.Series:
    index, times = reports.counts.index, reports.times
    if times.step is None:
        if not isinstance(index, pd.DatetimeIndex):
            index = index_like(np.ceil(index), pd.Index([0], name="day"))
        times = times._replace(step=Step(1.0))
    cases = reports.counts.set_axis(index).groupby(level=0).sum()
    new_cases.warn_if_far_apart(cases.index)
    cases = new_cases.with_gaps(cases, times, absent=0.0)
    lists.check_cases(cases, reports.table, reports.labels)
    return cases


def _new_cases(reports: _Reports, cumulative: bool, combine: bool) -> pd.Series:
    cases = reports.counts
    if cases.isna().all():
        raise ValueError(
            f"Column {cases.name!r} has no counts in the rows selected. If it holds formulas, "
            "open the workbook in a spreadsheet and save it, so that their values are stored."
        )
    if cases.index.has_duplicates:
        if not combine:
            first = cases.index[cases.index.duplicated()][0]
            rows = reports.table.take(reports.origin[cases.index == first])
            raise new_cases.refuse_repeats(rows, first, reports.labels)
        cases = new_cases.combined(cases, reports.table, reports.labels)
        if cases.isna().all():
            raise ValueError("Every sum has a blank part. Leave out the blank rows with `where`.")
    cases = cases.sort_index()
    new_cases.warn_if_far_apart(cases.index)
    if cumulative:
        cases = new_cases.from_running_totals(cases, reports.times)
    else:
        cases = new_cases.with_gaps(cases, reports.times)
        new_cases.warn_if_cumulative(cases)
    new_cases.warn_if_negative(cases)
    return cases


def _summary(cases: pd.Series, reports: _Reports, where: Where, cumulative: bool) -> str:
    """Which columns, which unit, which span and what total."""
    periods = periods_of(cases)
    unit = f"{reports.times.calendar.upper()} {periods.step}".strip()
    if periods.step.length > 1:
        unit += f" (each given by its {'first' if periods.first_day else 'last'} day)"
    chosen = "".join(f", where {name} is {value!r}" for name, value in where.items())
    missing = f", and {cases.isna().sum():,} missing" * bool(cases.hasnans)
    return (
        f"Read {reports.columns}{' as running totals' * bool(cumulative)}{chosen}, in {unit} from "
        f"{label(cases.index[0])} to {label(cases.index[-1])}: {cases.count():,} "
        f"report{'s' * (int(cases.count()) != 1)}, {cases.sum():,.0f} cases in all{missing}."
    )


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


def _check_options(where: object, count: object, cumulative: bool, spelling: Spelling) -> None:
    _, decimal, weeks, unit, linelist = spelling
    if unit not in (None, *units.DAYS):
        raise ValueError(f"unit must be 'day', 'week', 'month' or 'year', not {unit!r}.")
    if weeks and unit not in (None, "week"):
        raise ValueError(f"weeks={weeks!r} and unit={unit!r} disagree. Leave one of them out.")
    if linelist and (count is not None or cumulative):
        raise ValueError(
            "In a line list each row is one case, so leave out `count` and `cumulative`."
        )
    if not isinstance(where, Mapping):
        raise TypeError("`where` must be a dict, as in where={'country': 'Italy'}.")
    if any(not as_list(wanted) for wanted in where.values()):
        raise ValueError("`where` has an empty list, which selects no rows.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    if weeks not in (None, "iso", "cdc"):
        raise ValueError(f"weeks must be 'iso' or 'cdc', not {weeks!r}.")
