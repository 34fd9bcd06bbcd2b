"""Checks for the toolbox."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epiteach.lessons import reports
from epiteach.lessons.exercises import Mistake, exercise, mismatch, number, numbers


@exercise("toolbox-mean", points=1)
def mean(mean_between: Callable, rng: np.random.Generator) -> str:
    counts = rng.uniform(10, 900, size=30).round()
    counts[[6, 8]] = np.nan
    days = pd.RangeIndex(3, 33)
    dates = pd.date_range("2021-02-20", periods=30)
    trials: list[tuple[pd.Index, int | str, int | str]]
    trials = [(days, 7, 14), (dates, "2021-02-24", "2021-03-03")]
    for index, first, last in trials:
        call = f"mean_between(cases, {first!r}, {last!r})"
        got = number(mean_between(pd.Series(counts.copy(), index), first, last), f"`{call}`")
        if np.isclose(got, right := np.nanmean(counts[4:12]), rtol=0, atol=0.051):
            continue
        for wrong, why in [
            (np.nanmean(counts[4:11]), "You left out the last day."),
            (np.nansum(counts[4:12]) / 8, "You counted the missing reports as zeros."),
            (np.nanmean(counts[7:14]), "That slice counts rows. Use `.loc` to choose by label."),
            (np.nanmean(counts[7:15]), "That slice counts rows. Use `.loc` to choose by label."),
        ]:
            if np.isclose(got, wrong):
                raise Mistake(why)
        raise Mistake(f"{mismatch(call, right, got)} Those days held {counts[4:12].tolist()}.")
    return "It works for day numbers and for dates, and skips what is missing."


@exercise("toolbox-peaks", points=1)
def peaks(peak_days: Callable, rng: np.random.Generator) -> str:
    times, at = np.arange(5, 45, 5), rng.permutation(8)[:6]
    ill = rng.integers(1, 50, size=(6, 8))
    ill[np.arange(6), at] += 100
    index = pd.MultiIndex.from_product([range(6), times], names=["run", "time"])
    runs = pd.DataFrame({"S": 700 - ill.ravel(), "I": ill.ravel()}, index)
    result = peak_days(runs)
    if isinstance(result, pd.Series) and result.to_list() == list(enumerate(times[at])):
        raise Mistake(
            "You found the peaks, but each of your labels is a pair, (run, time). Return the time "
            "alone: `.unstack()` first, so that each column's label is a time.",
            credit=0.5,
        )
    got = numbers(result, "`peak_days(runs)`")
    if np.array_equal(got, times[at]):
        return "Each run peaks on a day of its own."
    for wrong, why in [
        (ill.max(axis=1), "Those are the heights of the peaks. `.idxmax` gives their labels."),
        (at, "Those are positions. The check's times are 5, 10, 15, ...: `.idxmax` gives labels."),
        (ill.argmax(axis=0), "That is the highest run at each time. Use the other axis."),
    ]:
        if np.array_equal(got, wrong):
            raise Mistake(why)
    raise Mistake(mismatch("peak_days(runs)", times[at], got))


@exercise("toolbox-band", points=2)
def band(band_plot: Callable, rng: np.random.Generator) -> str:
    curves = pd.DataFrame(rng.lognormal(3, 1, size=(200, 9)), columns=np.arange(10, 55, 5))
    panels = reports.labelled_axes(band_plot(curves.copy()), "what `band_plot` returns")
    lines = [np.asarray(line.get_xydata()) for ax in panels for line in ax.lines]
    medians = [x for x, y in (line.T for line in lines) if _same(y, curves.median())]
    if not medians:
        raise Mistake("No line shows the median of each column.")
    if not _same(medians[0], curves.columns):
        raise Mistake(
            "Plot against the times, `curves.columns`. They need not be 0, 1, 2, ...", 0.25
        )
    low, high = curves.quantile(0.05), curves.quantile(0.95)
    if not any(_same(a, low) and _same(b, high) for a, b in reports.spreads(panels)):
        raise Mistake("The line is right. A 90% band runs from quantile 0.05 to 0.95.", 0.5)
    return "You will draw this picture in every practical."


def _same(drawn: np.ndarray, right: pd.Series | pd.Index) -> bool:
    return len(drawn) == len(right) and bool(np.allclose(drawn, right))
