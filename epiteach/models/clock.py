"""The model's clock: when it starts, and which t each date or day number is.

With day numbers, t is the day number itself. With dates, t is the days since the model started.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import NOTE, Periods, day_numbers, index_like, label, noted_periods
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import check_memory, finite

Time = float | pd.Timestamp  # a day number or a date
GivenTime = float | str | date | np.datetime64  # the same, in any form that a user may give
GivenTimes = ArrayLike | Sequence[GivenTime]

START = "t0"  # the key, in a dated table's attrs, of the date on which t is 0
BYTES_FOR_ROW = 300  # the memory that each time of a run takes, apart from its states
SECONDS_IN_DAY = 86_400


def as_index(times: GivenTimes, what: str) -> pd.Index:
    """Read day numbers or dates, and insist that they increase. Errors begin with `what`."""
    if isinstance(times, range | pd.Index):  # a huge range takes no memory until it is read
        check_memory(BYTES_FOR_ROW * len(times), f"{len(times):,} times", "Give fewer times.")
    index = times if isinstance(times, pd.Index) else pd.Index(np.atleast_1d(np.asanyarray(times)))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if len(index) == 0:
        raise ValueError(f"{what} are empty. Give at least one.")

    index = _as_numbers_or_dates(index, what)
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        index = index.tz_localize(None)
    _check_finite(index, what)
    _check_increasing(index, what)
    return index


def _as_numbers_or_dates(index: pd.Index, what: str) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index):
        return index
    try:
        if index.inferred_type in ("integer", "floating", "mixed-integer-float"):
            return index.astype(float)
        return pd.to_datetime(index, format="ISO8601")
    except (TypeError, ValueError):
        raise ValueError(
            f"{what} must be day numbers or dates, but the first is {index[0]!r}."
        ) from None


def _check_finite(index: pd.Index, what: str) -> None:
    is_dated = isinstance(index, pd.DatetimeIndex)
    if index.hasnans or (not is_dated and np.isinf(index).any()):
        raise ValueError(f"{what} hold a missing or infinite value. Remove it.")


def _check_increasing(index: pd.Index, what: str) -> None:
    out_of_order = np.flatnonzero(index[1:] <= index[:-1])
    if len(out_of_order):
        row = out_of_order[0]
        raise ValueError(
            f"{what} must increase, but {label(index[row + 1])} comes after {label(index[row])}. "
            "Sort them, and remove or combine any repeats."
        )


def origin(series: Sequence[Periods], t0: GivenTime | None) -> Time:
    """When the model starts, given the periods of each series of reports.

    By default that is day 0 or, with dates, the beginning of the first period. With t0="first" it
    is the beginning of the first period in either case.
    """
    index = series[0].index
    is_dated = isinstance(index, pd.DatetimeIndex)
    asks_for_first = isinstance(t0, str) and t0 == "first"

    if asks_for_first or (is_dated and t0 is None):
        first_opening = min(periods.first_start for periods in series)
        start = index_like(first_opening, index)[0]
    elif t0 is None:
        start = 0.0
    elif is_dated:
        start = _read_t0(t0)
        if not isinstance(start, pd.Timestamp):
            raise ValueError('The times are dates, so t0 must be one too, such as "2020-03-01".')
    else:
        start = finite(t0, "With day numbers for times, t0")

    first_end = min(periods.end[0] for periods in series)
    first_time = index_like(first_end, index)[0]
    if first_time < start:
        raise ValueError(
            f"The model starts on {label(start)}, which is after the first time, "
            f"{label(first_time)}. Give an earlier t0."
        )
    return start


def _read_t0(t0: GivenTime) -> Time:
    return as_index([t0], "t0's dates")[0]


def day_number(time: Time) -> float:
    """One date or day number, as `day_numbers` gives them."""
    if isinstance(time, pd.Timestamp):
        return float(day_numbers(pd.Index([time]))[0])
    return float(time)


def days(index: pd.Index, start: Time) -> np.ndarray:
    """The model's t at each time: a day number as it stands, a date as days since the start."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.array(index, dtype=float)
    if not isinstance(start, pd.Timestamp):
        raise ValueError("The covariates have dates but the times are day numbers. Use one kind.")
    return day_numbers(index) - day_number(start)


def first_t(start: Time) -> float:
    """The model's t when it starts."""
    return 0.0 if isinstance(start, pd.Timestamp) else float(start)


def time_at(t: float, start: Time) -> Time:
    """Undo `days` for one time, to the second, for a message to show."""
    if isinstance(start, pd.Timestamp):
        return start + pd.Timedelta(seconds=round(t * SECONDS_IN_DAY))
    return t


def notes(periods: Periods, start: Time) -> dict[str, Any]:
    """The attrs of a table of results, from which its periods and its t can be found again."""
    # The run has taken an unknown `first_day` as False, so a later reader must not guess again.
    definite_periods = replace(periods, first_day=bool(periods.first_day))
    attrs: dict[str, Any] = {NOTE: definite_periods.note()}
    if isinstance(start, pd.Timestamp):
        attrs[START] = label(start)
    return attrs


def time_of_rows(
    table: pd.DataFrame, t0: GivenTime | None, otherwise: Numeric | None
) -> Numeric | None:
    """The model's t in each row of a table of results, or `otherwise` if its times do not say."""
    times = _times_of(table)
    if not isinstance(times, pd.DatetimeIndex):
        if times.name in ("time", "day"):
            return days(times, start=0.0)
        return otherwise  # the index may only number the rows

    if t0 is None:
        if otherwise is not None:
            return otherwise
        t0 = table.attrs.get(START)
    if t0 is None:
        raise ValueError(
            "A rate uses t, but these rows are dated and do not say when the model started. Pass "
            "that date as t0=, or add a column t."
        )
    # A row may be dated by the first day of its period, but its state is that at the end.
    periods = noted_periods(times, table.attrs, counts=False)
    ends = times if periods is None else index_like(periods.end, times)
    return days(ends, _read_t0(t0))


def _times_of(table: pd.DataFrame) -> pd.Index:
    """The level or the column that is called "time", or else the index."""
    if "time" in table.index.names:
        return table.index.get_level_values("time")
    if "time" in list(table.columns):
        return pd.Index(table["time"])
    return table.index
