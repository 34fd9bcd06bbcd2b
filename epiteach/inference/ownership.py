"""Copy what a problem is given, and notice when one of its own copies has been changed."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def own_copy(value: Any) -> Any:
    """A copy of a table, an array or a dict. Models, priors and the like never change."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.copy()
    if isinstance(value, Mapping):
        return {name: own_copy(x) for name, x in value.items()}
    if isinstance(value, list | np.ndarray):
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


def with_edits(series: Mapping[Any, pd.Series], table: pd.DataFrame) -> dict[Any, pd.Series]:
    """The series, each with its own rows and periods, after their joint table has been edited."""
    edited = {}
    for name, column in table.items():
        before = series.get(name, column)
        edited[name] = column[column.index.isin(before.index) | column.notna()]
        edited[name].attrs = before.attrs
    return edited
