"""Bring a forecast, however it is laid out, to a row for each run and a column for each time."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.messages import words
from epiteach.inference.forecast_axes import (
    Reports,
    has_times_of,
    role_of,
    role_of_name,
    times_are_first,
    warn_of_layout,
)

if TYPE_CHECKING:  # xarray is slow to import
    import xarray as xr

_QUANTILE_WORDS = {"quantile", "quantiles", "percentile", "percentiles"}


def runs_by_time(forecast: Any, happened: Reports) -> pd.DataFrame:
    """The forecast with a row for each run and a column for each time.

    The forecast may be a table, a series, an xarray or anything that NumPy takes as an array.
    Where names do not say which are the times, the reports that `happened` help to find them.
    """
    notes = getattr(forecast, "attrs", {})
    is_xarray = hasattr(forecast, "dims") and hasattr(forecast, "to_series")
    if is_xarray:
        runs = _from_xarray(forecast, happened)
    elif isinstance(forecast, pd.Series) and forecast.index.nlevels > 1:
        runs = _from_long(forecast, happened)
    elif np.ndim(forecast) == 2:
        runs = _from_table(pd.DataFrame(forecast), happened)
    else:
        raise _too_few_runs_error(np.shape(forecast))

    if len(runs) < 2:
        raise _too_few_runs_error(runs.shape)
    try:
        runs = runs.astype(float)
    except (TypeError, ValueError):
        raise ValueError("The forecast must hold only numbers, a column for each time.") from None
    _refuse_quantiles(runs.index)
    runs.attrs = dict(notes)  # which say what period each time covers
    return runs


def _from_table(table: pd.DataFrame, happened: Reports) -> pd.DataFrame:
    table = _with_labels_in_index(table)

    # A long table has several labels for each row, such as a run and a time.
    if table.index.nlevels > 1 and role_of(table.index) != "run":
        columns_are_runs_or_times = role_of(table.columns) is not None
        if columns_are_runs_or_times:
            return _from_long(_stacked(table), happened)
        column = table[_column_to_score(table, happened)]
        return _from_long(column, happened)

    # After unstack(), the columns' outer level names the series.
    if table.columns.nlevels > 1 and role_of(table.columns) != "run":
        one_series = cast(pd.DataFrame, table[_column_to_score(table, happened)])
        return _from_table(one_series, happened)

    # What is left is a wide table, one way round or the other.
    _refuse_quantiles(table.index)  # before they raise any doubt about the layout
    if times_are_first(table.index, table.columns, happened):
        return table.T
    return table


def _with_labels_in_index(table: pd.DataFrame) -> pd.DataFrame:
    """Move the columns that say which run or time a row is, such as "draw", to the index."""
    if table.index.nlevels > 1 or table.columns.nlevels > 1:
        return table
    if {"run", "time"} <= set(table.columns):
        return table.set_index(["run", "time"])
    label_columns = [name for name in table.columns if _is_label_column(name)]
    leaves_no_values = len(label_columns) == len(table.columns)
    if not label_columns or leaves_no_values:
        return table
    keep_index = role_of(table.index) is not None and table.index.name not in label_columns
    table = table.set_index(label_columns, append=keep_index)
    # Without the labels' names among them, the other columns may all be numbers or dates.
    return table.set_axis(table.columns.infer_objects(), axis="columns")


def _is_label_column(name: object) -> bool:
    """True of "draw", "target_date" and "quantile", but not of "draw 3", which holds values."""
    name_words = words(str(name))
    if name_words & vocabulary.COUNTS or any(word.isdigit() for word in name_words):
        return False
    return role_of_name(name) is not None or _names_quantiles(name)


def _stacked(table: pd.DataFrame) -> pd.Series:
    """The columns one below another, with their labels as further levels of the index."""
    columns = [column for _, column in table.items()]
    return pd.concat(columns, keys=table.columns)


def _column_to_score(table: pd.DataFrame, happened: Reports) -> Hashable:
    """The column for the reports' own series, or else the only one that could be meant."""
    series_name = getattr(happened, "name", None)
    names = list(table.columns.unique(level=0))
    reported = [name for name in names if str(name).endswith("reported")]
    if f"{series_name}_reported" in reported:
        return f"{series_name}_reported"

    numeric = list(table.select_dtypes("number").columns.unique(level=0))
    choices = reported or numeric or names
    if len(choices) > 1:
        raise ValueError(
            f"Say which of the forecast's columns to score, among {choices}, as in "
            f"et.score(forecast[{choices[-1]!r}], happened). The runs and times must be in its "
            "index, where forecast.set_index puts them."
        )
    return choices[0]


def _from_long(draws: pd.Series, happened: Reports) -> pd.DataFrame:
    """Unstack a series whose index has a level of times and one or more that number the runs."""
    levels = [draws.index.unique(level=k) for k in range(draws.index.nlevels)]
    for level in levels:
        _refuse_quantile_name(level.name)
    time_level = _time_level(levels, happened)
    other_levels = [k for k in range(len(levels)) if k != time_level]
    run_levels = _run_levels(levels, other_levels)

    # Any further level, such as a region, must not be pooled as if it gave more runs. So it is
    # dropped, which leaves repeated labels if it had more than one value.
    spare_levels = [k for k in other_levels if k not in run_levels]
    draws = draws.reorder_levels([*spare_levels, *run_levels, time_level])
    draws = draws.droplevel(list(range(len(spare_levels))))
    if draws.index.has_duplicates:
        raise ValueError(
            "The forecast has more than one value for the same run and time. Score one forecast "
            "of one series at a time: first select the rows of one place, model or starting date. "
            "If two labels number the runs together, name them 'chain' and 'draw'."
        )
    return draws.unstack(-1)


def _run_levels(levels: list[pd.Index], candidates: list[int]) -> list[int]:
    """The positions of the levels that are named as runs, or else of the last one that varies."""
    named = [k for k in candidates if role_of(levels[k]) == "run"]
    if named:
        return named
    varying = [k for k in candidates if len(levels[k]) > 1]
    if varying:
        return [varying[-1]]
    return [candidates[-1]]


def _time_level(levels: list[pd.Index], happened: Reports) -> int:
    """The position of the level that holds the times."""
    if len(levels) == 2:
        return 0 if times_are_first(levels[0], levels[1], happened) else 1
    roles = [role_of(level) for level in levels]
    candidates = [k for k, role in enumerate(roles) if role == "time"]
    if not candidates:
        candidates = [k for k, role in enumerate(roles) if role is None]
    if len(candidates) > 1:  # such as the date of the forecast, its horizon and its target's date
        candidates = [k for k in candidates if has_times_of(levels[k], happened)]
    if len(candidates) != 1:
        names = [level.name for level in levels]
        raise ValueError(
            f"It is not clear which of the forecast's labels {names} holds the times of the "
            "reports. Keep one for the times and one for the runs, and name them 'time' and 'run'."
        )
    return candidates[0]


def _from_xarray(draws: "xr.DataArray", happened: Reports) -> pd.DataFrame:
    """Its times are used if they are the reports'. If not, it is paired in order, like an array."""
    if draws.ndim < 2:
        raise _too_few_runs_error(draws.shape)
    if draws.ndim == 2:
        runs = _from_table(cast(pd.DataFrame, draws.to_pandas()), happened)
    else:
        runs = _from_long(draws.to_series(), happened)
    has_coordinates = runs.columns.name in draws.coords
    if has_coordinates and has_times_of(runs.columns, happened):
        return runs
    if has_coordinates and runs.shape[1] == np.size(happened):
        warn_of_layout(
            f"The forecast's {runs.columns.name!r} does not hold the times of the reports, so the "
            "two were paired in order. If that is wrong, label both by the same times."
        )
    return runs.set_axis(pd.RangeIndex(runs.shape[1]), axis="columns")


def _refuse_quantiles(runs: pd.Index) -> None:
    """Refuse rows with labels such as "5%" or 0.05, or with a name such as "quantile"."""
    if runs.nlevels > 1:
        return
    _refuse_quantile_name(runs.name)
    has_percentages = runs.astype(str).str.endswith("%").any()
    has_shares = runs.dtype.kind == "f" and runs.max() <= 1 and role_of(runs) != "time"
    if has_percentages or has_shares:
        raise _quantiles_error()


def _names_quantiles(name: object) -> bool:
    return bool(words(str(name)) & _QUANTILE_WORDS)


def _refuse_quantile_name(name: object) -> None:
    if _names_quantiles(name):
        raise _quantiles_error()


def _quantiles_error() -> ValueError:
    return ValueError(
        "The forecast's rows seem to be quantiles, which would be scored as equally likely "
        "runs. Give the runs themselves, and choose the quantiles with levels=."
    )


def _too_few_runs_error(shape: tuple[int, ...]) -> ValueError:
    return ValueError(
        "The forecast comes first, and needs many runs: the table from et.forecast, or draws "
        "with a row for each run and a column for each time. This has the shape "
        f"{shape}. For draws at a single time, use draws[:, None]."
    )
