"""Copy what a problem is given, and notice when one of its own copies has been changed."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import Data
from epiteach.inference.reports import DataLike
from epiteach.sampling.priors import RandomWalk


def own_copy(value: object) -> object:
    """A copy of a table, an array, a dict or a walk. Models and other priors never change."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.copy()
    if isinstance(value, Mapping):
        return {name: own_copy(item) for name, item in value.items()}
    if isinstance(value, list | np.ndarray | RandomWalk):
        return copy.copy(value)
    return value


def are_same(value: Any, remembered: Any) -> bool:
    """Whether a value is still the same as the `own_copy` that was made of it."""
    if value is remembered:
        return True
    if type(value) is not type(remembered):
        return False
    if isinstance(value, pd.Series | pd.DataFrame):
        # The attrs count too, because they say which period each row covers.
        return value.equals(remembered) and value.attrs == remembered.attrs
    if isinstance(value, dict):
        if list(value) != list(remembered):
            return False
        return all(map(are_same, value.values(), remembered.values()))
    return np.array_equal(value, remembered)


def as_own_series(series: Mapping[Hashable, Data], table: DataLike) -> DataLike:
    """Split a slice or an edit of several series' joint table back into those series.

    The table cannot say that one column is weekly and another daily, but the `series` can. Any
    other data, such as a table with reports at new times, are returned as they are.
    """
    if not series or not isinstance(table, pd.DataFrame):
        return table
    if not set(table.columns) <= set(series):
        return table

    split = {}
    for name, column in table.items():
        is_own_row = column.index.isin(series[name].index)
        has_reports_at_new_times = column[~is_own_row].notna().any()
        if has_reports_at_new_times:
            return table
        if is_own_row.any():
            split[name] = column[is_own_row]
            split[name].attrs = series[name].attrs
        else:
            # The slice has none of this series' rows. A series cannot be empty, so it gets one
            # missing report.
            split[name] = column.iloc[-1:]
            split[name].attrs = {}

    keeps_every_row = table.index.isin(pd.DataFrame(split).index).all()
    return split if keeps_every_row else table
