"""Copy what a problem is given, and notice when one of its own copies has been changed."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.sampling.priors import RandomWalk


def own_copy(value: Any) -> Any:
    """A copy of a table, an array, a dict or a walk. Models and other priors never change."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.copy()
    if isinstance(value, Mapping):
        return {name: own_copy(x) for name, x in value.items()}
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
        return value.equals(remembered) and value.attrs == remembered.attrs
    if isinstance(value, dict):
        same_names = list(value) == list(remembered)
        return same_names and all(map(are_same, value.values(), remembered.values()))
    return np.array_equal(value, remembered)


def as_own_series(series: Mapping[Any, pd.Series], table: Any) -> Any:
    """Split a slice or an edit of several series' joint table back into those series.

    The table cannot say that one column is weekly and another daily, but the `series` can. Any
    other data, such as a table with reports at new times, are returned as they are.
    """
    if not series or not isinstance(table, pd.DataFrame) or not set(table) <= set(series):
        return table
    split = {}
    for name, column in table.items():
        own_rows = column.index.isin(series[name].index)
        if column[~own_rows].notna().any():
            return table
        split[name] = column[own_rows] if own_rows.any() else column.iloc[-1:]
        split[name].attrs = series[name].attrs if own_rows.any() else {}
    keeps_every_row = table.index.isin(pd.DataFrame(split).index).all()
    return split if keeps_every_row else table
