"""`read_cases`: from a file, as an agency or a person saved it, to a series of new cases.

The steps, and the files that hold them:

1. Get the bytes (files.py), and turn them into text (decoding.py).
2. Make a rectangle of cells (separators.py, workbooks.py or frames.py).
3. Find the table in those cells (file_tables.py and table_finding.py).
4. Read the times and counts of the selected rows (table_layouts.py).
5. Make one count of new cases for each time (repeats.py and new_cases.py).
"""

import sys
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from epiteach.data import frames, new_cases, repeats, units
from epiteach.data.decoding import decode
from epiteach.data.file_tables import table_from_text, table_from_workbook
from epiteach.data.files import Source, read_bytes
from epiteach.data.linelist import check_cases
from epiteach.data.messages import warn
from epiteach.data.periods import Step, index_like, label, periods_of
from epiteach.data.selection import Where, as_list
from epiteach.data.table import Table
from epiteach.data.table_layouts import Reports, read_reports
from epiteach.data.time_column import ReadOptions
from epiteach.data.workbooks import workbook_format


def read_cases(
    path: Source | pd.DataFrame | pd.Series,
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
    year: int | None = None,
    linelist: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read new cases from a CSV, TSV, xlsx, xls or ods file, or from a DataFrame.

    Start with the path alone. If the file can be read in more than one way, the error says which
    argument to add. A file may be up to 500 MB.

    Parameters
    ----------
    path
        A path, an open file, or bytes such as ``upload.value[0].content``. A DataFrame or a
        Series is read as the same table in a file would be, with its index.
    time
        The column of dates, weeks or day numbers, or a date's parts: ``["YEAR", "WEEK"]`` or
        ``["year", "month", "day"]``. Leave it out if the dates run across the top.
    count
        The column of counts.
    where
        Rows to keep, as ``{"column": "value"}`` or ``{"column": ["one", "another"]}``.
    cumulative
        Whether the counts are running totals. The first total counts as new cases. Of several
        totals for one place and day, the last is used.
    combine
        Whether to add up rows that share a time, such as those of several places.
    dayfirst
        Whether 01/02/2020 is in February. Needed only if no date in the column shows the order.
    decimal
        The decimal mark. Needed only if the column does not show what 1.234 means.
    weeks
        Whether week numbers are ISO weeks (from Monday) or CDC weeks (from Sunday). By default
        2020-W05 is ISO, and separate year and week columns are CDC.
    unit
        What plain numbers in the time column count. Needed unless its heading says so. With
        ``unit="day"``, one bare column of counts is read as days 1, 2, ...
    year
        The year of the earliest time, if dates, weeks or months are written with no year. Times
        after the end of that year are put in the next one.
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
    if where is None:
        where = {}
    options = ReadOptions(
        dayfirst=dayfirst, decimal=decimal, weeks=weeks, unit=unit, linelist=linelist, year=year
    )
    _check_options(where, count, options, cumulative=cumulative)

    if isinstance(path, pd.DataFrame | pd.Series):
        _warn_if_unused("a DataFrame is not a file", sheet=sheet, encoding=encoding)
        if count is not None:
            count = frames.heading_of(path, count)
        where = {name: frames.as_cells(wanted) for name, wanted in where.items()}
        expected = _names_asked_for(time, count, where)
        table = frames.table_from_frame(path, expected, options, time_is_named=time is not None)
    else:
        expected = _names_asked_for(time, count, where)
        table = _table_from_file(path, expected, where, sheet, encoding, linelist=linelist)

    reports = read_reports(table, time, count, where, options, cumulative=cumulative)
    if linelist:
        cases = _cases_from_line_list(reports)
    else:
        cases = _cases_from_counts(reports, cumulative=cumulative, combine=combine)
    new_cases.warn_if_in_future(cases)

    cases.attrs["read"] = _summary(cases, reports, where, cumulative=cumulative)
    if _is_interactive():
        print(cases.attrs["read"])
    return cases


def _check_options(where: object, count: object, options: ReadOptions, *, cumulative: bool) -> None:
    """Refuse arguments that are wrong whatever the file holds."""
    year = options.year
    unit = options.unit
    weeks = options.weeks
    if year is not None and not _is_year(year):
        raise ValueError(f"year must be a number of four digits, such as 2020, not {year!r}.")
    if unit not in (None, *units.DAYS):
        raise ValueError(f"unit must be 'day', 'week', 'month' or 'year', not {unit!r}.")
    if weeks and unit not in (None, "week"):
        raise ValueError(f"weeks={weeks!r} and unit={unit!r} disagree. Leave one of them out.")
    if options.linelist and (count is not None or cumulative):
        raise ValueError(
            "In a line list each row is one case, so leave out `count` and `cumulative`."
        )
    if not isinstance(where, Mapping):
        raise TypeError("`where` must be a dict, as in where={'country': 'Italy'}.")
    if any(not as_list(wanted) for wanted in where.values()):
        raise ValueError("`where` has an empty list, which selects no rows.")
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {options.decimal!r}.")
    if weeks not in (None, "iso", "cdc"):
        raise ValueError(f"weeks must be 'iso' or 'cdc', not {weeks!r}.")


def _is_year(value: object) -> bool:
    return isinstance(value, Integral) and units.are_years(np.array(value))


def _warn_if_unused(reason: str, **options: str | None) -> None:
    for name, value in options.items():
        if value is not None:
            warn(f"{name}={value!r} was not used, because {reason}. Leave it out.")


def _names_asked_for(time: object, count: object, where: Where) -> list[str]:
    """The column names in the arguments. They help to find the header and the sheet."""
    names = [*as_list(time), count, *where]
    return [str(name) for name in names if name is not None]


def _table_from_file(
    path: Source,
    expected: list[str],
    where: Where,
    sheet: str | None,
    encoding: str | None,
    *,
    linelist: bool,
) -> Table:
    content = read_bytes(path)
    if workbook_format(content):
        _warn_if_unused("a workbook states its own encoding", encoding=encoding)
        return table_from_workbook(content, sheet, expected, linelist=linelist)

    _warn_if_unused("this file is not a workbook", sheet=sheet)
    labels = []
    for wanted in where.values():
        labels += [str(value) for value in as_list(wanted)]
    text = decode(content, encoding, expected + labels)
    return table_from_text(text, expected, linelist=linelist)


def _cases_from_line_list(reports: Reports) -> pd.Series:
    """Count the rows that have each time."""
    index = reports.counts.index
    times = reports.times
    if times.step is None:  # The times are not weeks or months, so count by day.
        times = times._replace(step=Step(1.0))
        if not isinstance(index, pd.DatetimeIndex):
            whole_days = np.ceil(index)  # A case at time 2.3 happened during day 3.
            index = index_like(whole_days, pd.Index([0], name="day"))

    cases = reports.counts.set_axis(index).groupby(level=0).sum()
    new_cases.warn_if_far_apart(cases.index)
    cases = new_cases.with_gaps(cases, times, absent=0.0)
    check_cases(cases, reports.table, reports.labels)
    return cases


def _cases_from_counts(reports: Reports, *, cumulative: bool, combine: bool) -> pd.Series:
    """Make one count of new cases for each time, in time order."""
    cases = reports.counts
    if cases.isna().all():
        raise ValueError(
            f"Column {cases.name!r} has no counts in the rows selected. If it holds formulas, "
            "open the workbook in a spreadsheet and save it, so that their values are stored."
        )
    if cases.index.has_duplicates:
        cases = repeats.one_for_each_time(reports, cumulative=cumulative, combine=combine)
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


def _summary(cases: pd.Series, reports: Reports, where: Where, *, cumulative: bool) -> str:
    """One sentence that says which columns were read, and their unit, span and total."""
    source = reports.columns
    if cumulative:
        source += " as running totals"
    for name, value in where.items():
        source += f", where {name} is {value!r}"

    periods = periods_of(cases)
    unit = f"{reports.times.calendar.upper()} {periods.step}".strip()
    if periods.step.length > 1:
        which_day = "first" if periods.first_day else "last"
        unit += f" (each given by its {which_day} day)"
    span = f"from {label(cases.index[0])} to {label(cases.index[-1])}"

    noun = "report" if cases.count() == 1 else "reports"
    totals = f"{cases.count():,} {noun}, {cases.sum():,.0f} cases in all"
    if cases.hasnans:
        totals += f", and {cases.isna().sum():,} missing"
    return f"Read {source}, in {unit} {span}: {totals}."


def _is_interactive() -> bool:
    """Whether Python is running in a notebook or at a prompt, and not as a script."""
    return "ipykernel" in sys.modules or hasattr(sys, "ps1")
