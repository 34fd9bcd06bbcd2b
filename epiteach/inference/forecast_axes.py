"""Tell a forecast's times from its runs, by the names and labels of its axes."""

import warnings
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data import vocabulary
from epiteach.data.messages import words
from epiteach.data.periods import without_period_index
from epiteach.sampling.checking import DataWarning

Role: TypeAlias = Literal["run", "time"]

# What happened: a series by time, or a plain sequence with a value for each time.
Reports: TypeAlias = pd.Series | ArrayLike

# "year" is left out, since past years often serve as the runs of a baseline forecast.
_TIME_WORDS = (vocabulary.CALENDAR - vocabulary.YEAR) | {"times", "horizon", "ahead", "lead"}
_RUN_WORDS = frozenset(
    {"run", "draw", "sample", "chain", "simulation", "sim", "replicate", "rep", "iteration", "iter"}
    | {"particle", "trajectory", "path", "member", "realisation", "realization"}
)

# An axis that is at least so many times as long as the other more likely holds the runs.
_RUNS_PER_TIME = 10


def role_of_name(name: object) -> Role | None:
    """What an axis or a column of this name holds, if the name says."""
    name_words = words(str(name))
    if name_words & _TIME_WORDS:  # this comes first, because "sample_date" is a time
        return "time"
    singular_words = {word.removesuffix("s") for word in name_words}
    if singular_words & _RUN_WORDS:
        return "run"
    return None


def role_of(axis: pd.Index) -> Role | None:
    """What an axis holds, if its name says so, or else labels such as dates or "draw 1"."""
    if axis.nlevels > 1:
        all_number_runs = all(role_of_name(name) == "run" for name in axis.names)
        return "run" if all_number_runs else None
    role = role_of_name(axis.name)
    if role is not None:
        return role
    if isinstance(_as_times(axis), pd.DatetimeIndex):
        return "time"
    if len(axis) > 0 and all(role_of_name(label) == "run" for label in axis[:3]):
        return "run"
    return None


def is_unlabelled(axis: pd.Index) -> bool:
    """Whether an axis has only the positions 0, 1, 2, ... that pandas gives by default."""
    return axis.name is None and axis.equals(pd.RangeIndex(len(axis)))


def has_times_of(axis: pd.Index, happened: Reports) -> bool:
    """Whether the reports could be paired with this axis: by label, or else in order."""
    if not isinstance(happened, pd.Series):
        return len(axis) == np.size(happened)
    report_times = _as_times(happened.dropna().index)
    return set(report_times) <= set(_as_times(axis))


def times_are_first(first: pd.Index, second: pd.Index, happened: Reports) -> bool:
    """Whether the times are on the `first` of two axes. By convention they are on the second.

    The axes are the rows and columns of a wide table, or the levels of a long one's index.
    """
    # The axes' names and labels may settle it.
    if "time" in (first.name, second.name):
        return first.name == "time"
    first_role = role_of(first)
    second_role = role_of(second)
    if first_role == "run" and second_role != "run":
        return False
    if second_role == "run" and first_role != "run":
        return True
    if first_role is None and second_role == "time":
        return False

    # If they do not, see which axis the reports could be paired with.
    first_fits = has_times_of(first, happened)
    second_has_right_length = len(second) == np.size(happened)
    if is_unlabelled(second):
        second_fits = second_has_right_length
    else:
        second_fits = has_times_of(second, happened)

    if first_role == "time" and second_role is None:
        only_second_fits = second_fits and second_has_right_length and not first_fits
        if only_second_fits:  # the runs may be labelled by the dates that they were taken from
            _warn_of_guess(times=second)
            return False
        return True

    if is_unlabelled(first) and is_unlabelled(second) and second_fits:
        first_fits = len(first) == len(second)  # a plain array is paired by length alone
    if not first_fits:
        return False
    if first_role == "time" and not second_fits:
        return True
    return _numbers_favour_first(first, second, happened, second_fits=second_fits)


def _numbers_favour_first(
    first: pd.Index, second: pd.Index, happened: Reports, *, second_fits: bool
) -> bool:
    """Decide between two axes whose names do not, when the first has the times of the reports.

    That alone says little, because runs numbered 1 to 200 include the days 1 to 4.
    """
    second_looks_like_runs = len(second) >= len(first) and _counts_from_start(second)
    if not second_looks_like_runs:
        return False
    first_has_right_length = len(first) == np.size(happened)

    # Labels such as 11, 12, 13 hardly match by chance. A plain list matches only in its length.
    labels_really_match = isinstance(happened, pd.Series) and not _counts_from_start(first)
    if labels_really_match and (first_has_right_length or not second_fits):
        return True
    if not second_fits:
        is_plain_array = is_unlabelled(first) and is_unlabelled(second)
        return first_has_right_length and not is_plain_array

    # Either axis could hold the times.
    first_is_likelier = first_has_right_length and len(second) >= _RUNS_PER_TIME * len(first)
    _warn_of_guess(times=first if first_is_likelier else second)
    return first_is_likelier


def _counts_from_start(axis: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ... in some order, as those of runs are."""
    from_zero = set(range(len(axis)))
    from_one = set(range(1, len(axis) + 1))
    return set(axis) in (from_zero, from_one)


def _as_times(axis: pd.Index) -> pd.Index:
    """Dates of any type as pandas' own, without a time zone. Other labels stay as they are."""
    if isinstance(axis, pd.CategoricalIndex):
        axis = pd.Index(list(axis))
    axis = without_period_index(pd.Series(0, index=axis)).index
    if axis.inferred_type not in ("string", "date", "datetime", "datetime64"):
        return axis
    try:
        return pd.to_datetime(axis, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError):
        return axis


def warn_of_layout(message: str) -> None:
    """Give a `DataWarning` without the package's own source line after it."""
    warnings.warn_explicit(message, DataWarning, filename="score", lineno=0)


def _warn_of_guess(times: pd.Index) -> None:
    warn_of_layout(
        "The forecast's labels do not show which are its runs and which its times. The "
        f"{len(times)} labels from {times[0]} to {times[-1]} were taken for the times. To say "
        "which is which, name the runs: pd.DataFrame(draws).rename_axis(index='run') if they are "
        "the rows, or columns='run' if they are the columns. For two levels of an index, use "
        "rename_axis(['run', 'time']) or rename_axis(['time', 'run'])."
    )
