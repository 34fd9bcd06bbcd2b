"""Score a forecast against what happened (lesson 15)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import (
    CLOSE,
    label,
    labels,
    periods_of,
    usual_step,
    without_period_index,
)
from epiteach.inference.forecast_axes import is_unlabelled
from epiteach.inference.forecast_layout import runs_by_time
from epiteach.sampling.checking import DataWarning

HUB_LEVELS = (0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99)
FAR = 4  # times too high or too low, at which a mix-up is suspected


def score(forecast: Any, happened: Any, *, levels: ArrayLike | None = None) -> pd.DataFrame:
    """Score a forecast's runs against what happened, at each time. Lower scores are better.

    Parameters
    ----------
    forecast : DataFrame, Series or array
        The table from `forecast` or `predict`, one of its columns, or your own draws. Labels
        such as "draw" and "date" say which way round those are, in a wide or long table or in an
        xarray. A plain array needs a row for each run and a column for each time. The runs should
        include the noise of reporting.
    happened : Series or sequence
        Reports by time, all of which the forecast must cover. Missing ones are left out. A plain
        sequence needs a value for each of the forecast's times. If the table has several series,
        this one's name picks among them.
    levels : array_like, optional
        The quantiles of the weighted interval score: the median, and pairs around it. By default
        they are the 23 that forecast hubs use, from 0.01 to 0.99.

    Returns
    -------
    DataFrame
        By time. "crps" and "wis" are in the data's units. "pit" is the share of runs below the
        report, with ties counted as half. "in_50" and "in_95" say whether those central bands,
        ends included, held it. Take ``.mean()`` for the average scores and the coverage.
    """
    shares = _levels(HUB_LEVELS if levels is None else levels)
    if isinstance(happened, pd.DataFrame | dict) or np.ndim(happened) > 1:
        raise ValueError('Score one series at a time, as in et.score(forecast, data["cases"]).')
    runs = runs_by_time(forecast, happened)
    runs, reports = _paired(runs, happened)
    x, y = np.sort(runs[reports.index].to_numpy(), axis=0), reports.to_numpy()
    if not (usable := np.isfinite(x).all(axis=0) & np.isfinite(y)).all():
        raise ValueError(
            f"For {labels(reports.index[~usable])}, a run or the report is NaN or infinite. If "
            "you took logarithms of counts, use np.log1p, which allows zeros."
        )
    _warn_if_far(x, y)
    # Half the mean gap between two runs, from their order and without forming every pair.
    spread = (2 * np.arange(len(x)) + 1 - len(x)) @ x / len(x) ** 2
    misses = y - np.quantile(x, shares, axis=0, method="inverted_cdf")
    bands = np.quantile(x, [0.025, 0.25, 0.75, 0.975], axis=0, method="inverted_cdf")
    columns = {
        "crps": np.abs(x - y).mean(axis=0) - spread,
        "wis": 2 * np.mean(misses * (shares[:, None] - (misses < 0)), axis=0),
        "pit": np.mean(x < y, axis=0) + np.mean(x == y, axis=0) / 2,
        "in_50": (bands[1] <= y) & (y <= bands[2]),
        "in_95": (bands[0] <= y) & (y <= bands[3]),
    }
    return pd.DataFrame(columns, index=reports.index.rename("time"))


def _levels(levels: ArrayLike) -> np.ndarray:
    shares = np.unique(np.asarray(levels, dtype=float))
    paired = len(shares) % 2 and np.allclose(shares + shares[::-1], 1)
    if not (paired and shares[0] > 0):
        raise ValueError(
            "levels must hold 0.5 and both ends of each band, as shares between 0 and 1, such as "
            f"[0.1, 0.25, 0.5, 0.75, 0.9]. They are {levels!r}."
        )
    return shares


def _by_time(data: Any, what: str) -> Any:
    """The same rows in order, with dates as pandas' own and without a time zone."""
    data = without_period_index(data)
    if data.index.dtype.kind not in "iuf":
        try:
            dates = pd.to_datetime(data.index, format="ISO8601")
        except (TypeError, ValueError):
            raise ValueError(
                f"{what} must be labelled by dates or day numbers, but has {data.index[0]!r}."
            ) from None
        data = data.set_axis(dates.tz_localize(None))
    if data.index.has_duplicates:
        raise ValueError(
            f"{what} has {label(data.index[data.index.duplicated()][0])} more than once. Score "
            "one forecast of one series at a time."
        )
    return data.sort_index()


def _paired(runs: pd.DataFrame, happened: Any) -> tuple[pd.DataFrame, pd.Series]:
    """Label the runs and the reports by the same times. If either has none, pair them in order."""
    numbered = is_unlabelled(runs.columns)
    in_order = numbered or not isinstance(happened, pd.Series)
    if in_order and np.size(happened) != runs.shape[1]:
        advice = "Give a report for each, or label both by time."
        if np.size(happened) == len(runs):
            advice += " If the forecast has a row for each time, pass forecast.T."
        raise ValueError(
            f"The forecast has {runs.shape[1]} times, as its columns, but there are "
            f"{np.size(happened)} reports. {advice}"
        )
    if not isinstance(happened, pd.Series):
        happened = pd.Series(np.ravel(happened), runs.columns)
    elif numbered:
        runs = runs.set_axis(happened.index, axis="columns")
    try:
        reports = happened.astype(float)
    except (TypeError, ValueError):
        raise ValueError("The reports must be numbers, with NaN where one is missing.") from None
    runs = _by_time(runs.T, "The forecast").T
    if reports.isna().all():
        raise ValueError("There is no report to score against. Check the times that you sliced.")
    reports, covered = _by_time(reports, "What happened"), runs.columns[runs.notna().any()]
    if len(outside := reports.dropna().index.difference(covered, sort=False)):
        span = f"from {label(covered[0])} to {label(covered[-1])}" if len(covered) else "in all"
        raise ValueError(
            f"The forecast does not cover {labels(outside)}. It has {len(covered)} times, {span}. "
            "Give only the reports for those, dated in the same way, or forecast further ahead."
        )
    if not in_order:
        _check_periods(runs.loc[:, covered].T, reports)
    return runs, reports.dropna()


def _check_periods(forecast: pd.DataFrame, reports: pd.Series) -> None:
    """A week's total shares its date with a day's count, and with the week that opens then."""
    ours, theirs = periods_of(forecast), periods_of(reports)
    steps = [x.step.length if x.noted or len(x.index) > 1 else np.nan for x in (ours, theirs)]
    if freq := getattr(reports.index, "freq", None):  # which `resample` leaves, even on one row
        steps[1] = usual_step(pd.date_range(reports.index[0], periods=6, freq=freq)).length
    if ours.noted and theirs.noted and steps[1] == theirs.step.length:
        for time in reports.dropna().index:
            spans = [np.array([x.start, x.end])[:, x.index.get_loc(time)] for x in (ours, theirs)]
            if np.abs(spans[0] - spans[1]).max() > CLOSE:
                lengths = " and ".join(f"{end - start:g}" for start, end in spans)
                raise ValueError(
                    f"The forecast and the report for {label(time)} count different stretches of "
                    f"time, of {lengths} days. Total and date the reports as those of the fit "
                    "were, for instance with et.weekly_totals."
                )
        return
    if (ours.noted and theirs.regrouped) or (np.ptp(steps) > CLOSE and (freq or max(steps) >= 7)):
        warnings.warn(
            f"The forecast is by {ours.step}, but the reports may count another stretch of time. "
            "Make sure that they are totalled as those of the fit were, and not merely picked.",
            DataWarning,
            stacklevel=4,
        )


def _warn_if_far(runs: np.ndarray, reports: np.ndarray) -> None:
    """The runs are sorted. A forecast is seldom as wrong as a mix-up makes it look."""
    middle = runs[len(runs) // 2]
    above = (reports > runs[-1]) & (reports > FAR * middle) & (middle > 0)
    below = (reports < runs[0]) & (reports < middle / FAR) & (reports >= 0)
    if above.all() or below.all():
        warnings.warn(
            f"Every report is {'above' if above.all() else 'below'} all the runs, and over {FAR} "
            "times off their median. Unless the forecast is that bad, check that both are of the "
            "same series, cover the same period, and are on the same scale.",
            DataWarning,
            stacklevel=3,
        )
