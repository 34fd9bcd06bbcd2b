"""`read_cases`: from a file as an agency or a person saved it to a series of new cases."""

import sys
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from epiteach.data import frames, new_cases, repeats, units
from epiteach.data import linelist as lists
from epiteach.data.cells import table_from_text, table_from_workbook
from epiteach.data.columns import Where, as_list
from epiteach.data.files import Source, decode, is_zip, read_bytes
from epiteach.data.messages import warn
from epiteach.data.periods import Step, index_like, label, periods_of
from epiteach.data.table import Table
from epiteach.data.table_layouts import Reports, read_reports
from epiteach.data.time_column import Spelling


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
    """Read new cases from a CSV, TSV or xlsx file of up to 500 MB, or from a DataFrame.

    Start with the path alone. Whatever the file leaves open, the error says how to settle.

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
        Whether 01/02/2020 is in February. Needed only if no date in the column tells.
    decimal
        The decimal mark. Needed only if the column does not tell what 1.234 means.
    weeks
        Whether week numbers are ISO weeks (from Monday) or CDC weeks (from Sunday). By default
        2020-W05 is ISO, and separate year and week columns are CDC.
    unit
        What plain numbers in the time column count. Needed unless its heading says so. With
        ``unit="day"``, one bare column of counts is read as days 1, 2, ...
    year
        The year of the earliest time, if dates, weeks or months are written with no year. Later
        ones roll over into the next year.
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
    spelling = Spelling(dayfirst, decimal, weeks, unit, linelist, year)
    _check_options(where, count, cumulative, spelling)
    if isinstance(path, pd.DataFrame | pd.Series):
        _warn_if_unused("a DataFrame is not a file", sheet=sheet, encoding=encoding)
        count = frames.heading_of(path, count)
        where = {name: frames.as_cells(wanted) for name, wanted in where.items()}
        expected = _names_asked_for(time, count, where)
        table = frames.table_from_frame(path, expected, spelling, time_is_named=time is not None)
    else:
        expected = _names_asked_for(time, count, where)
        table = _table_from_file(path, expected, where, linelist, sheet, encoding)
    reports = read_reports(table, time, count, where, spelling, cumulative=cumulative)
    if linelist:
        cases = _from_line_list(reports)
    else:
        cases = _new_cases(reports, cumulative=cumulative, combine=combine)
    new_cases.warn_if_in_future(cases)
    cases.attrs["read"] = _summary(cases, reports, where, cumulative)
    if "ipykernel" in sys.modules or hasattr(sys, "ps1"):  # somebody is watching
        print(cases.attrs["read"])
    return cases


def _names_asked_for(time: object, count: object, where: Where) -> list[str]:
    return [str(name) for name in [*as_list(time), count, *where] if name is not None]


def _table_from_file(
    path: Source,
    expected: list[str],
    where: Where,
    linelist: bool,
    sheet: str | None,
    encoding: str | None,
) -> Table:
    content = read_bytes(path)
    if is_zip(content):
        _warn_if_unused("a workbook states its own encoding", encoding=encoding)
        return table_from_workbook(content, sheet, expected, linelist)
    _warn_if_unused("this file is not a workbook", sheet=sheet)
    labels = [str(value) for wanted in where.values() for value in as_list(wanted)]
    text = decode(content, encoding, expected + labels)
    return table_from_text(text, expected, linelist)


def _warn_if_unused(reason: str, **options: str | None) -> None:
    for name, value in options.items():
        if value is not None:
            warn(f"{name}={value!r} was not used, because {reason}. Leave it out.")


def _from_line_list(reports: Reports) -> pd.Series:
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


def _new_cases(reports: Reports, *, cumulative: bool, combine: bool) -> pd.Series:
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


def _summary(cases: pd.Series, reports: Reports, where: Where, cumulative: bool) -> str:
    """Which columns, which unit, which span and what total."""
    periods = periods_of(cases)
    unit = f"{reports.times.calendar.upper()} {periods.step}".strip()
    if periods.step.length > 1:
        unit += f" (each given by its {'first' if periods.first_day else 'last'} day)"
    chosen = "".join(f", where {name} is {value!r}" for name, value in where.items())
    missing = f", and {cases.isna().sum():,} missing" if cases.hasnans else ""
    return (
        f"Read {reports.columns}{' as running totals' * bool(cumulative)}{chosen}, in {unit} from "
        f"{label(cases.index[0])} to {label(cases.index[-1])}: {cases.count():,} "
        f"report{'s' * (int(cases.count()) != 1)}, {cases.sum():,.0f} cases in all{missing}."
    )


def _check_options(where: object, count: object, cumulative: bool, spelling: Spelling) -> None:
    _, decimal, weeks, unit, linelist, year = spelling
    if year is not None and not (isinstance(year, Integral) and units.are_years(np.array(year))):
        raise ValueError(f"year must be a number of four digits, such as 2020, not {year!r}.")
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
