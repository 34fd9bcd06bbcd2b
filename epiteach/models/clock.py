"""The model's clock: when it starts, and which t each date or day number is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import NOTE, Periods, day_numbers, index_like, label, noted_periods
from epiteach.sampling.checking import finite, fits_in_memory

START = "t0"  # the key, in a dated table's attrs, of the date on which t is 0
BYTES_FOR_ROW = 300  # that laying out a time takes, apart from the states


def as_index(times: Any, what: str) -> pd.Index:
    """Read day numbers or dates, and insist that they increase."""
    if isinstance(times, range | pd.Index):  # a range takes no room until it is read
        fits_in_memory(BYTES_FOR_ROW * len(times), f"{len(times):,} times", "Give fewer times.")
    index = times if isinstance(times, pd.Index) else pd.Index(np.atleast_1d(times))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if not len(index):
        raise ValueError(f"{what} are empty. Give at least one.")
    if not (isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)):
        try:
            numbers = index.inferred_type in ("integer", "floating", "mixed-integer-float")
            index = index.astype(float) if numbers else pd.to_datetime(index, format="ISO8601")
        except (TypeError, ValueError):
            raise ValueError(
                f"{what} must be day numbers or dates, but the first is {index[0]!r}."
            ) from None
    if isinstance(index, pd.DatetimeIndex):
        index = index if index.tz is None else index.tz_localize(None)
    if index.hasnans or (not isinstance(index, pd.DatetimeIndex) and np.isinf(index).any()):
        raise ValueError(f"{what} hold a missing or infinite value. Remove it.")
    if (backwards := np.flatnonzero(index[1:] <= index[:-1])).size:
        k = backwards[0]
        raise ValueError(
            f"{what} must increase, but {label(index[k + 1])} comes after {label(index[k])}. "
            "Sort them, and remove or combine any repeats."
        )
    return index


def origin(series: Sequence[Periods], t0: Any) -> Any:
    """When the model starts: `t0`, or else day 0, or for dates as the first period opens."""
    index = series[0].index
    last = index_like(min(periods.end[0] for periods in series), index)[0]
    dated = isinstance(index, pd.DatetimeIndex)
    if (isinstance(t0, str) and t0 == "first") or (dated and t0 is None):
        start = index_like(min(periods.opening for periods in series), index)[0]
    elif not dated:
        start = finite(0 if t0 is None else t0, "With day numbers for times, t0")
    else:
        start = as_index([t0], "t0's dates")[0]
        if not isinstance(start, pd.Timestamp):
            raise ValueError('The times are dates, so t0 must be one too, such as "2020-03-01".')
    if last < start:
        raise ValueError(
            f"The model starts on {label(start)}, which is after the first time, "
            f"{label(last)}. Give an earlier t0."
        )
    return start


def day_number(time: Any) -> float:
    """One date or day number, as `day_numbers` gives them."""
    return float(day_numbers(pd.Index([time]))[0] if isinstance(time, pd.Timestamp) else time)


def days(index: pd.Index, start: Any) -> np.ndarray:
    """The model's t at each time: a day number as it stands, a date as days since the start."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.array(index, dtype=float)
    if not isinstance(start, pd.Timestamp):
        raise ValueError("The covariates have dates but the times are day numbers. Use one kind.")
    return day_numbers(index) - day_number(start)


def first_t(start: Any) -> float:
    """The model's t when it starts."""
    return 0.0 if isinstance(start, pd.Timestamp) else float(start)


def time_at(t: float, start: Any) -> Any:
    """Undo `days` for one time, to the second, for a message to show."""
    if isinstance(start, pd.Timestamp):
        return start + pd.Timedelta(seconds=round(t * 86_400))
    return t


def notes(periods: Periods, start: Any) -> dict[str, Any]:
    """The attrs of a table of results, from which its periods and its t can be told again."""
    dated = {START: label(start)} if isinstance(start, pd.Timestamp) else {}
    return {NOTE: replace(periods, first_day=bool(periods.first_day)).note()} | dated


def time_of_rows(table: pd.DataFrame, t0: Any, otherwise: Any) -> Any:
    """The model's t in each row of a table of results, or `otherwise` if its times do not say."""
    index = table.index
    if "time" in (*index.names, *table):
        index = index.get_level_values("time") if "time" in index.names else pd.Index(table["time"])
    if not isinstance(index, pd.DatetimeIndex):
        return days(index, 0.0) if index.name in ("time", "day") else otherwise
    if otherwise is not None and t0 is None:
        return otherwise
    if (t0 := table.attrs.get(START) if t0 is None else t0) is None:
        raise ValueError(
            "A rate uses t, but these rows are dated and do not say when the model started. Pass "
            "that date as t0=, or add a column t."
        )
    periods = noted_periods(index, table.attrs, counts=False)
    ends = index if periods is None else index_like(periods.end, index)
    return days(ends, as_index([t0], "t0's dates")[0])
