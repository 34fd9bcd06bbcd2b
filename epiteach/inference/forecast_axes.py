"""Tell a forecast's times from its runs, by the names and labels of its axes."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from epiteach.data import vocabulary
from epiteach.data.messages import words
from epiteach.data.periods import without_period_index
from epiteach.sampling.checking import DataWarning

Role = Literal["run", "time"]

# Not "year", since past years often serve as the runs of a baseline forecast.
_TIME_WORDS = (vocabulary.CALENDAR - vocabulary.YEAR) | {"times", "horizon", "ahead", "lead"}
_RUN_WORDS = frozenset(
    {"run", "draw", "sample", "chain", "simulation", "sim", "replicate", "rep", "iteration", "iter"}
    | {"particle", "trajectory", "path", "member", "realisation", "realization"}
)
_MANY_RUNS = 10  # times as many labels, at which an axis is more likely runs than times


def role_of_name(name: object) -> Role | None:
    """What an axis or a column of this name holds, if the name says."""
    found = words(str(name))
    singular = {word.removesuffix("s") for word in found}
    if found & _TIME_WORDS:  # first, because "sample_date" is a time
        return "time"
    if singular & _RUN_WORDS:
        return "run"
    return None


def role_of(axis: pd.Index) -> Role | None:
    """What an axis holds, if its name says so, or else labels such as dates or "draw 1"."""
    if axis.nlevels > 1:
        roles = {role_of_name(name) for name in axis.names}
        return "run" if roles == {"run"} else None
    if role := role_of_name(axis.name):
        return role
    if isinstance(_as_times(axis), pd.DatetimeIndex):
        return "time"
    if len(axis) and all(role_of_name(label) == "run" for label in axis[:3]):
        return "run"
    return None


def is_unlabelled(axis: pd.Index) -> bool:
    """Whether an axis has only the positions 0, 1, 2, ... that pandas gives by default."""
    return axis.name is None and axis.equals(pd.RangeIndex(len(axis)))


def has_times_of(axis: pd.Index, happened: Any) -> bool:
    """Whether the reports could be paired with this axis: by label, or else in order."""
    if not isinstance(happened, pd.Series):
        return len(axis) == np.size(happened)
    reported = _as_times(happened.dropna().index)
    return set(reported) <= set(_as_times(axis))


def times_are_first(first: pd.Index, second: pd.Index, happened: Any) -> bool:
    """Whether the times are on the `first` of two axes. By convention they are on the second.

    The axes are the rows and columns of a wide table, or the levels of a long one's index.
    """
    if "time" in (first.name, second.name):
        return first.name == "time"
    first_role, second_role = role_of(first), role_of(second)
    if (first_role == "run") != (second_role == "run"):
        return second_role == "run"
    if (first_role, second_role) == (None, "time"):
        return False

    first_fits = has_times_of(first, happened)
    same_length = len(second) == np.size(happened)
    second_fits = same_length if is_unlabelled(second) else has_times_of(second, happened)
    if (first_role, second_role) == ("time", None):
        if first_fits or not (second_fits and same_length):
            return True
        _warn_of_doubt(second)  # the runs may be labelled by the dates that they were taken from
        return False
    if is_unlabelled(first) and is_unlabelled(second) and second_fits:
        first_fits = len(first) == len(second)  # a plain array is paired by length alone
    if not first_fits:
        return False
    if first_role == "time" and not second_fits:
        return True
    return _numbers_favour_first(first, second, happened, second_fits=second_fits)


def _numbers_favour_first(
    first: pd.Index, second: pd.Index, happened: Any, *, second_fits: bool
) -> bool:
    """Weigh two axes whose names do not tell, when the first has the times of the reports.

    That alone says little, because runs numbered 1 to 200 include the days 1 to 4.
    """
    if len(first) > len(second) or not _counts_from_start(second):
        return False
    exact = len(first) == np.size(happened)
    # Labels such as 11, 12, 13 hardly match by chance. A plain list matches only in its length.
    telling = isinstance(happened, pd.Series) and not _counts_from_start(first)
    if telling and (exact or not second_fits):
        return True
    if not second_fits:
        plain_array = is_unlabelled(first) and is_unlabelled(second)
        return exact and not plain_array
    first_is_likelier = exact and len(second) >= _MANY_RUNS * len(first)
    _warn_of_doubt(first if first_is_likelier else second)
    return first_is_likelier


def _counts_from_start(axis: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ... in some order, as those of runs are."""
    labels = set(axis)
    return labels == set(range(len(axis))) or labels == set(range(1, len(axis) + 1))


def _as_times(axis: pd.Index) -> pd.Index:
    """Dates of any type as pandas' own, without a time zone. Other labels stay as they are."""
    if isinstance(axis, pd.CategoricalIndex):
        axis = pd.Index(list(axis))
    axis = without_period_index(pd.Series(0, axis)).index
    if axis.inferred_type not in ("string", "date", "datetime", "datetime64"):
        return axis
    try:
        return pd.to_datetime(axis, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError):
        return axis


def warn(message: str) -> None:
    """Give a `DataWarning` without the package's own source line after it."""
    warnings.warn_explicit(message, DataWarning, "score", 0)


def _warn_of_doubt(times: pd.Index) -> None:
    warn(
        "The forecast's labels do not show which are its runs and which its times. The "
        f"{len(times)} labels from {times[0]} to {times[-1]} were taken for the times. To say "
        "which is which, name the runs: pd.DataFrame(draws).rename_axis(index='run') if they are "
        "the rows, or columns='run' if they are the columns. For two levels of an index, use "
        "rename_axis(['run', 'time']) or rename_axis(['time', 'run'])."
    )
