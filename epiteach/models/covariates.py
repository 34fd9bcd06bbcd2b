"""A covariate as a step function of time, read from the user's table."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.data.periods import (
    CLOSE,
    DAY,
    Periods,
    day_numbers,
    index_like,
    label,
    noted_periods,
    usual_step,
    without_period_index,
)
from epiteach.models.clock import as_index, days, first_t, time_at
from epiteach.models.parameters import as_dict, respelt
from epiteach.sampling.checking import suggest

MOMENT = pd.Timedelta(milliseconds=100)


class Covariate(NamedTuple):
    """Each value holds from its time, which is the model's t, until the next."""

    times: np.ndarray
    values: np.ndarray
    runs_out: float = np.inf  # the last value holds until then

    def at(self, t: Any) -> Any:
        """The value at these times, which is NaN before the first row."""
        return np.r_[np.nan, self.values][np.searchsorted(self.times, t, side="right")]

    def changes(self, after: float, until: float) -> np.ndarray:
        """The times in this stretch at which the value changes."""
        changed = self.values != np.r_[np.nan, self.values[:-1]]
        return self.times[changed & (self.times > after) & (self.times <= until)]

    def since(self, t: float) -> "Covariate":
        """The same from `t` onwards, with no value before."""
        if self.times[0] >= t:
            return self
        later = self.times > t
        times = np.r_[t, self.times[later]]
        return self._replace(times=times, values=self.at(times))

    def then(self, later: "Covariate") -> "Covariate":
        """This one until the `later` one begins, and that one from then on."""
        kept = self.times < later.times[0]
        times = np.r_[self.times[kept], later.times]
        values = np.r_[self.values[kept], later.values]
        leaves_gap = self.runs_out < later.times[0] - CLOSE
        return Covariate(times, values, self.runs_out if leaves_gap else later.runs_out)

    def filled(self) -> "Covariate":
        """With each number held through any blanks that follow it, and the last held for ever."""
        known = ~np.isnan(self.values)
        return Covariate(self.times[known], self.values[known])


def as_covariates(table: Any) -> pd.DataFrame:
    """The table by the time from which each row holds, with its names as formulas read them.

    A row for a whole week or month holds from a moment after that opens, so that a report which
    closes the one before still sees its own.
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "covariates must be a DataFrame indexed by time, with a column for each, such as "
            'pd.DataFrame({"lockdown": [0, 1]}, index=[0, 30]).'
        )
    periodic, table = isinstance(table.index, pd.PeriodIndex), without_period_index(table)
    index = as_index(table.index, "The covariates' times")
    periods = noted_periods(index, table.attrs, counts=False)
    if periods and periods.step.length > 1 and (periodic or periods.first_day):
        opens = Periods.regular(index, periods.step, periods.first_day).start
        index = index_like(opens, index) + MOMENT
    columns = respelt(as_dict(table, "The table of covariates", "a DataFrame"))
    return pd.DataFrame({name: x.array for name, x in columns.items()}, index)


def read_covariates(
    table: pd.DataFrame, origin: Any, report_times: np.ndarray
) -> dict[str, Covariate]:
    """Each column of a table from `as_covariates`. What is not a number becomes NaN."""
    times, start = days(table.index, origin), first_t(origin)
    runs_out = _runs_out(table.index, times, report_times)
    if start < times[0] <= start + 2 * MOMENT / DAY:  # a row for the week that opens then
        times[0] = start
    return {name: Covariate(times, _numbers(column), runs_out) for name, column in table.items()}


def _numbers(column: pd.Series) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _runs_out(stamps: pd.Index, times: np.ndarray, report_times: np.ndarray) -> float:
    """When a table's last row stops holding.

    In a list of changes, that is never. An evenly spaced series (five rows or more, or as frequent
    as the reports) runs out one step after its last row.
    """
    whole = stamps.floor("s") if isinstance(stamps, pd.DatetimeIndex) else stamps
    steps = usual_step(whole).after(day_numbers(whole), 1) - day_numbers(whole)
    gaps, report_gaps = np.diff(times), np.diff(report_times)
    if not len(gaps) or not np.allclose(gaps, steps[:-1]):
        return np.inf
    frequent = len(report_times) > 2 and gaps[0] <= report_gaps.max()
    one_change = frequent and len(times) == 2 and gaps[0] < report_gaps.min()
    is_series = len(times) >= 5 or (frequent and not one_change)
    return times[-1] + steps[-1] if is_series else np.inf


def among(covariates: Mapping[str, Covariate], used: Collection[str]) -> dict[str, Covariate]:
    """Those of the covariates that formulas use. A table with none of those is a slip."""
    found = {name: covariates[name] for name in used if name in covariates}
    if covariates and not found:
        first = next(iter(covariates))
        raise ValueError(f"No formula uses the covariate {first!r}. {suggest(first, used)}")
    return found


def gap_in(name: str, covariate: Covariate, origin: Any, end: float) -> str | None:
    """Say what is lacking, unless the covariate has a value from the start to t = `end`."""
    times, start = covariate.times, first_t(origin)
    if times[0] > start or covariate.runs_out < end - CLOSE:
        first, last, until = (label(time_at(t, origin)) for t in (times[0], times[-1], end))
        return (
            f"The covariates do not cover the data: {name} runs from {first} to {last}, and the "
            f"model from {label(origin)} to {until}. Add rows to cover the whole of that time. "
            "Each row holds from the end of its day until the next row."
        )
    in_use = slice(np.searchsorted(times, start, "right") - 1, np.searchsorted(times, end, "right"))
    blank = times[in_use][np.isnan(covariate.values[in_use])]
    if len(blank):
        return (
            f"The covariate {name} has no number on {label(time_at(blank[0], origin))}. Fill it "
            "in, or drop the row so that the one before it holds."
        )
    return None


def check_cover(covariates: Mapping[str, Covariate], origin: Any, end: float) -> None:
    """Insist that each covariate has a value from the start to t = `end`."""
    for name, covariate in covariates.items():
        if gap := gap_in(name, covariate, origin, end):
            raise ValueError(gap)
