"""A covariate as a step function of time, read from the user's table."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, overload

import numpy as np
import pandas as pd

from epiteach.data.periods import (
    DAY,
    TIME_TOLERANCE,
    Periods,
    day_numbers,
    index_like,
    label,
    noted_periods,
    usual_step,
    without_period_index,
)
from epiteach.models.clock import Time, as_index, days, first_t, time_at
from epiteach.models.parameters import as_dict, with_formula_spelling
from epiteach.sampling.checking import suggest

MOMENT = pd.Timedelta(milliseconds=100)  # see `as_covariates`
FEWEST_ROWS_OF_SERIES = 5  # fewer rows may be evenly spaced by chance


class Covariate(NamedTuple):
    """Each value holds from its time, which is the model's t, until the next."""

    times: np.ndarray
    values: np.ndarray
    runs_out: float = np.inf  # the last value holds until then

    @overload
    def at(self, t: np.ndarray) -> np.ndarray: ...
    @overload
    def at(self, t: float) -> float: ...
    def at(self, t: float | np.ndarray) -> float | np.ndarray:
        """The value at these times, which is NaN before the first row."""
        rows_begun = np.searchsorted(self.times, t, side="right")
        return np.r_[np.nan, self.values][rows_begun]

    def changes(self, after: float, until: float) -> np.ndarray:
        """The times in this stretch at which the value changes."""
        previous_values = np.r_[np.nan, self.values[:-1]]
        has_changed = self.values != previous_values
        in_stretch = (self.times > after) & (self.times <= until)
        return self.times[has_changed & in_stretch]

    def since(self, t: float) -> "Covariate":
        """The same from `t` onwards, with no value before."""
        if self.times[0] >= t:
            return self
        times = np.r_[t, self.times[self.times > t]]
        return self._replace(times=times, values=self.at(times))

    def then(self, later: "Covariate") -> "Covariate":
        """This one until the `later` one begins, and that one from then on."""
        kept = self.times < later.times[0]
        times = np.r_[self.times[kept], later.times]
        values = np.r_[self.values[kept], later.values]
        leaves_gap = self.runs_out < later.times[0] - TIME_TOLERANCE
        runs_out = self.runs_out if leaves_gap else later.runs_out
        return Covariate(times, values, runs_out)

    def filled(self) -> "Covariate":
        """With each number held through any blanks that follow it, and the last held for ever."""
        known = ~np.isnan(self.values)
        return Covariate(self.times[known], self.values[known])


def as_covariates(table: object) -> pd.DataFrame:
    """The table by the time from which each row holds, with its names as formulas read them.

    A row for a whole week or month holds from a `MOMENT` after that period begins. So the report
    that closes the period before still sees the row for its own period.
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "covariates must be a DataFrame indexed by time, with a column for each, such as "
            'pd.DataFrame({"lockdown": [0, 1]}, index=[0, 30]).'
        )
    had_period_index = isinstance(table.index, pd.PeriodIndex)
    by_time = without_period_index(table)
    index = as_index(by_time.index, "The covariates' times")

    periods = noted_periods(index, by_time.attrs, counts=False)
    if periods is not None and periods.step.length > 1:
        rows_are_whole_periods = had_period_index or periods.first_day
        if rows_are_whole_periods:
            beginnings = Periods.regular(index, periods.step, periods.first_day).start
            index = index_like(beginnings, index) + MOMENT

    columns = with_formula_spelling(as_dict(by_time, "The table of covariates", "a DataFrame"))
    # Each Series loses its own index here, because pandas would align that with the new one.
    arrays = {name: column.array for name, column in columns.items()}
    return pd.DataFrame(arrays, index=index)


def read_covariates(
    table: pd.DataFrame, origin: Time, report_times: np.ndarray
) -> dict[str, Covariate]:
    """Each column of a table from `as_covariates`. What is not a number becomes NaN."""
    times = days(table.index, origin)
    runs_out = _when_it_runs_out(table.index, times, report_times)

    # If the first row's period begins as the model starts, the row holds from the very start.
    start = first_t(origin)
    if start < times[0] <= start + 2 * MOMENT / DAY:
        times[0] = start

    covariates = {}
    for name in table.columns:
        covariates[name] = Covariate(times, _as_numbers(table[name]), runs_out)
    return covariates


def _as_numbers(column: pd.Series) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _when_it_runs_out(index: pd.Index, times: np.ndarray, report_times: np.ndarray) -> float:
    """The t at which a table's last row stops holding.

    In a list of changes, that is never. An evenly spaced series runs out one step after its last
    row.
    """
    if isinstance(index, pd.DatetimeIndex):
        index = index.floor("s")  # this takes off any MOMENT
    row_days = day_numbers(index)
    usual_gaps = usual_step(index).after(row_days, 1) - row_days  # months differ in length

    gaps = np.diff(times)
    is_evenly_spaced = len(gaps) > 0 and np.allclose(gaps, usual_gaps[:-1])
    if is_evenly_spaced and _is_series(len(times), gaps[0], report_times):
        return times[-1] + usual_gaps[-1]
    return np.inf


def _is_series(row_count: int, gap: float, report_times: np.ndarray) -> bool:
    """Whether evenly spaced rows are a series: many of them, or as frequent as the reports."""
    if row_count >= FEWEST_ROWS_OF_SERIES:
        return True
    if len(report_times) <= 2:
        return False
    report_gaps = np.diff(report_times)
    is_one_change = row_count == 2 and gap < report_gaps.min()
    is_frequent = gap <= report_gaps.max()
    return is_frequent and not is_one_change


def used_covariates(
    covariates: Mapping[str, Covariate], used: Collection[str]
) -> dict[str, Covariate]:
    """Those of the covariates that formulas use. A table with none of those is a mistake."""
    found = {name: covariates[name] for name in used if name in covariates}
    if covariates and not found:
        first = next(iter(covariates))
        raise ValueError(f"No formula uses the covariate {first!r}. {suggest(first, used)}")
    return found


def gap_in(name: str, covariate: Covariate, origin: Time, end: float) -> str | None:
    """A message that says where the covariate has no value between the start and t = `end`.

    It is None if the covariate has a value throughout.
    """
    times = covariate.times
    start = first_t(origin)
    if times[0] > start or covariate.runs_out < end - TIME_TOLERANCE:
        first_row = label(time_at(times[0], origin))
        last_row = label(time_at(times[-1], origin))
        last_needed = label(time_at(end, origin))
        return (
            f"The covariates do not cover the data: {name} runs from {first_row} to {last_row}, "
            f"and the model from {label(origin)} to {last_needed}. Add rows to cover the whole of "
            "that time. Each row holds from the end of its day until the next row."
        )

    row_at_start = np.searchsorted(times, start, side="right") - 1
    row_after_end = np.searchsorted(times, end, side="right")
    in_use = slice(row_at_start, row_after_end)
    blank_times = times[in_use][np.isnan(covariate.values[in_use])]
    if len(blank_times):
        first_blank = label(time_at(blank_times[0], origin))
        return (
            f"The covariate {name} has no number on {first_blank}. Fill it in, or drop the row so "
            "that the one before it holds."
        )
    return None


def check_cover(covariates: Mapping[str, Covariate], origin: Time, end: float) -> None:
    """Insist that each covariate has a value from the start to t = `end`."""
    for name, covariate in covariates.items():
        message = gap_in(name, covariate, origin, end)
        if message:
            raise ValueError(message)
