"""Write a DataFrame out as cells of text, so that it is read by the same rules as a file."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.cells import cell_text, check_cells
from epiteach.data.columns import is_calendar
from epiteach.data.messages import clean, key, listing, warn, words
from epiteach.data.stamps import loose_stamp
from epiteach.data.table import Table, find_table
from epiteach.data.time_column import Spelling


def table_from_frame(
    data: pd.DataFrame | pd.Series, expected: list[str], spelling: Spelling, *, time_is_named: bool
) -> Table:
    """The table with its index as the first columns. `expected` holds the names asked for."""
    frame = _as_frame(data)
    if frame.empty:
        raise ValueError("The DataFrame is empty. Check the rows and columns that you selected.")
    headings = _headings(frame.columns)
    needs_time = not (time_is_named or spelling.linelist) and _has_only_counts(frame, headings)
    levels = _index_columns(frame.index, headings, needs_time=needs_time)
    names = [*levels, *headings]
    columns = [*levels.values(), *(column for _, column in frame.items())]
    check_cells(len(frame) * len(columns))
    cells = np.empty((len(frame) + 1, len(columns)), dtype=object)
    cells[0] = names
    for j, column in enumerate(columns):
        cells[1:, j] = _texts(column, spelling.decimal)
    if not any(isinstance(label, Real) for label in frame.columns):
        return find_table(cells, expected, spelling.linelist)
    # In a file, a header of numbers could not be told from a row of counts.
    rows = np.arange(2, len(frame) + 2)
    bare = len(columns) == 1 and not spelling.linelist
    return Table(names, cells[1:], rows, across=[], header_row=1, bare=bare)


def heading_of(data: pd.DataFrame | pd.Series, label: Any) -> Any:
    """The heading of the column that `label` names, in full or by one of its levels."""
    columns = _as_frame(data).columns
    if label is None or columns.nlevels == 1:
        return _joined(label) if isinstance(label, tuple) else label
    matches = [
        heading
        for heading, parts in zip(_headings(columns), columns, strict=True)
        if label == parts or key(label) in map(key, parts)
    ]
    return matches[0] if len(matches) == 1 else label


def as_cells(wanted: Any) -> Any:
    """A value of `where`, or a list of them, with any date written as it is in the cells."""
    if isinstance(wanted, list | tuple | pd.DatetimeIndex):
        return [as_cells(value) for value in wanted]
    return _text(wanted) if isinstance(wanted, pd.Timestamp | pd.Period) else wanted


def _as_frame(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    return data.to_frame("cases") if data.name is None else data.to_frame()


def _headings(columns: pd.Index) -> list[str]:
    """One line of headings, however many levels the columns have."""
    levels = [_level_texts(columns.get_level_values(k)) for k in range(columns.nlevels)]
    by_column = list(zip(*levels, strict=True))
    for k, level in enumerate(levels):
        if len(levels) > 1 and len({text for text in level if loose_stamp(text)}) > 1:
            return _times_as_headings(by_column, k)
    return [_joined(parts) for parts in by_column]


def _level_texts(level: pd.Index) -> list[str]:
    """The labels of one level of the columns. Under the name "week", 3 becomes "week 3"."""
    name = words(str(level.name))
    units = [unit for unit, unit_words in vocabulary.BESIDE_A_NUMBER.items() if name & unit_words]
    texts = [clean(_text(label)) for label in level]
    if len(units) != 1:
        return texts
    return [f"{units[0]} {text}" if text.isdecimal() and len(text) < 5 else text for text in texts]


def _times_as_headings(by_column: list[tuple[str, ...]], level: int) -> list[str]:
    """After unstack(), one level holds the times, and the others say what was counted."""
    timed = [parts for parts in by_column if loose_stamp(parts[level])]
    counted = dict.fromkeys(_joined(parts[:level] + parts[level + 1 :]) for parts in timed)
    if len(counted) > 1:
        raise ValueError(
            f"The DataFrame has times across the top for each of {listing(counted)}. Select the "
            "columns of one of them first."
        )
    return [parts[level] if loose_stamp(parts[level]) else _joined(parts) for parts in by_column]


def _joined(parts: tuple) -> str:
    return " ".join(filter(None, map(_text, parts)))


def _has_only_counts(frame: pd.DataFrame, headings: list[str]) -> bool:
    """Whether no column or heading could give the times."""
    numeric = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return numeric and not any(is_calendar(name) or loose_stamp(name) for name in headings)


def _index_columns(
    index: pd.Index, headings: list[str], *, needs_time: bool
) -> dict[str, pd.Index]:
    """The levels of the index by name, unless they only number the rows or repeat a column."""
    if index.names == [None] and pd.api.types.is_numeric_dtype(index):
        # After a selection of rows, pandas' own numbers have gaps. They are times only if need be.
        is_default = index.equals(pd.RangeIndex(len(index)))
        if is_default or not needs_time:
            return {}
        if index[0] == 0:
            warn(
                "The index, which begins at 0, is taken as the times. If it only numbers the rows, "
                "as after dropna(), keep the blank rows, and the first row will be time 1."
            )
        return {"time": index}
    levels = {}
    for k, name in enumerate(index.names):
        if name is None and isinstance(index, pd.PeriodIndex):
            name = "time"  # or its years would be taken for counts
        elif name is None:
            name = "index" if index.nlevels == 1 else f"index {k}"
        if str(name) not in headings:
            levels[str(name)] = index.get_level_values(k)
    return levels


def _texts(column: pd.Series | pd.Index, decimal: str | None) -> np.ndarray:
    """Each different value is written out once, which keeps a large table quick."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that hold lists, for instance
        codes, values = pd.factorize(column.map(str))
    texts = [_text(value, decimal) for value in values.tolist()]
    return np.array([*texts, ""], dtype=object)[codes]  # a missing value has the code -1


def _text(value: object, decimal: str | None = None) -> str:
    if isinstance(value, float):
        return cell_text(value).replace(".", decimal or ".")
    if isinstance(value, pd.Period) and value.freqstr.startswith("Q"):
        return f"{value.start_time.date()}/{value.end_time.date()}"
    if isinstance(value, pd.Timedelta):
        return f"day {value.days}"
    return cell_text(value).removesuffix(" 00:00:00")
