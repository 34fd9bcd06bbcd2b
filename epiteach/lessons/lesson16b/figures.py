"""Figures for lesson 16b, on Rt today."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import MO, DateFormatter, WeekdayLocator

from epiteach.lessons.lesson16b.outbreaks import DAYS, Outbreak
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.plots import fan
from epiteach.visuals.style import TRUTH, colours

_BARS = "#B5B5B5"
_HALF_DAY = pd.Timedelta(hours=12)
_RT = "Rₜ"


def _label_mondays(ax: Axes, label: str = "date", every: int = 1) -> None:
    ax.xaxis.set_major_locator(WeekdayLocator(MO, interval=every))
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.set_xlabel(label)


def _draw_true_rt(ax: Axes, rt: pd.Series) -> None:
    ax.plot(rt, drawstyle="steps-mid", **TRUTH)


def _draw_rt(ax: Axes, runs: pd.DataFrame) -> None:
    """The posterior of Rt from a prediction, with the days shaded on which it is mostly prior."""
    rt = runs["Rt"].unstack()
    is_mostly_prior = runs["mostly_prior"].unstack().all()
    shaded_days: Any = rt.columns[is_mostly_prior]
    first, last = shaded_days[0] - _HALF_DAY, shaded_days[-1] + _HALF_DAY
    ax.axvspan(first, last, color=colours.prior, alpha=0.2, linewidth=0, label="mostly the prior")
    ax.axhline(1, color=colours.muted, linewidth=0.8)
    fan(rt.columns, rt, ax=ax, label="posterior, 50 and 95%", xlabel="", ylabel=_RT)


def first_try(outbreak: Outbreak, from_reports: pd.DataFrame) -> Picture:
    """The simulated outbreak, and lesson 06's estimate of Rt from its reports."""
    fig, (top, bottom) = figure(
        2,
        1,
        alt="Top: infections drop sharply at the lockdown on 5 February. The reports peak in the "
        "week after, dip at every weekend, and collapse in the last three days. Bottom: the true "
        "Rt drops from 1.4 to 0.8 on that day. The estimate falls slowly, passes 1 well over a "
        "week later, and sinks below the truth at the end.",
        height=4.8,
        sharex=True,
    )
    top.bar(DAYS, outbreak.reports, color=_BARS, label="reports")
    top.plot(outbreak.infections, color=colours.truth, label="infections, which nobody sees")
    top.set(ylabel="people a day")
    top.legend(loc="upper right")

    _draw_true_rt(bottom, outbreak.rt)
    band = from_reports.index, from_reports["low"], from_reports["high"]
    bottom.fill_between(*band, color=colours.wrong, alpha=0.25, linewidth=0)
    bottom.plot(from_reports["mean"], color=colours.wrong, label="from the reports, with 95% band")
    bottom.axhline(1, color=colours.muted, linewidth=0.8)
    bottom.set(ylabel=_RT, ylim=(0.5, 1.6))
    bottom.legend(loc="lower left")
    _label_mondays(bottom)
    return fig


def parts(stages: Mapping[str, np.ndarray]) -> Picture:
    """The daily numbers after each part of the model, with the part before in grey."""
    fig, axes = figure(
        2,
        2,
        alt="Four panels. Infections rise and then drop sharply. The delay turns that into a "
        "later, lower and smoother peak. The weekdays add a weekly pattern, and the last three "
        "days fall sharply. Noise then makes it look like real reports.",
        height=4.4,
        sharex=True,
        sharey=True,
    )
    previous = None
    for ax, (title, numbers) in zip(axes.flat, stages.items(), strict=True):
        if previous is not None:
            ax.plot(DAYS, previous, color=_BARS)
        ax.plot(DAYS, numbers, color=colours.posterior)
        ax.set(title=title)
        previous = numbers
    for ax in axes[:, 0]:
        ax.set_ylabel("people a day")
    for ax in axes[1]:
        _label_mondays(ax, every=2)
    return fig


def recovered(runs: pd.DataFrame, outbreak: Outbreak, from_reports: pd.DataFrame) -> Picture:
    """The fitted model's Rt, beside the truth and the first estimate."""
    fig, ax = figure(
        alt="The posterior of Rt drops on the day of the lockdown, and its band holds the truth on "
        "both sides. The first estimate falls much later. The band widens in the last week, "
        "which is shaded as mostly the prior."
    )
    _draw_rt(ax, runs)
    _draw_true_rt(ax, outbreak.rt)
    ax.plot(from_reports["mean"], color=colours.wrong, label="estimate that ignores the delay")
    ax.set(ylim=(0.4, 1.7))
    ax.legend(loc="lower left")
    _label_mondays(ax)
    return fig


def two_endings(endings: Mapping[str, tuple[Outbreak, pd.DataFrame]]) -> Picture:
    """The last four weeks of Rt in two outbreaks, each with its truth and its fitted runs."""
    fig, axes = figure(
        1,
        2,
        alt="In the left panel the true Rt stays at 0.8. In the right it jumps to 1.4 for the "
        "last four days. The two posteriors look almost the same, and the right one misses the "
        "jump.",
        height=3.0,
        sharey=True,
    )
    for ax, (title, (outbreak, runs)) in zip(axes, endings.items(), strict=True):
        _draw_rt(ax, runs)
        _draw_true_rt(ax, outbreak.rt)
        ax.set(title=title, xlim=(DAYS[-28], DAYS[-1] + _HALF_DAY), ylim=(0.4, 1.6))
        ax.legend(loc="upper left")
        _label_mondays(ax)
    axes[1].set_ylabel("")
    axes[1].get_legend().remove()
    return fig


def briefing(runs: pd.DataFrame, known: pd.Series, later: pd.Series) -> Picture:
    """Rt and the reports, from a prediction that goes on beyond the `known` reports."""
    fig, (top, bottom) = figure(
        2,
        1,
        alt="Top: Rt is above 1 in September, and falls towards 1 in October. Its last week is a "
        "little below 1, with a band that includes 1 and goes on widening. Bottom: the model's "
        "band follows the reports through their weekly dips. The next two weeks' reports fall, "
        "and lie in the lower half of a wide forecast.",
        height=5.0,
        sharex=True,
    )
    _draw_rt(top, runs)

    reports = runs["reported"].unstack()
    label = "model, 50 and 95%"
    fan(reports.columns, reports, ax=bottom, label=label, ylabel="cases a day")
    bottom.plot(known, "o", color=colours.data, markersize=3, label="known today")
    bottom.plot(later, "s", color=colours.proposal, markersize=4, label="what happened next")
    end_of_today = known.index[-1] + _HALF_DAY
    top.axvline(end_of_today, color=colours.data, linestyle=":", label="today")
    bottom.axvline(end_of_today, color=colours.data, linestyle=":")
    top.legend(loc="lower left", ncols=3)
    bottom.legend(loc="upper left")
    _label_mondays(bottom, every=2)
    return fig


def backtest(weekly_cases: pd.Series, second_weeks: Mapping[pd.Timestamp, np.ndarray]) -> Picture:
    """Each Sunday's forecast for the second week ahead, beside what happened in that week."""
    fig, ax = figure(
        alt="A year of England's weekly cases on a log scale, with the forecast made two weeks "
        "before each. The forecasts follow the waves, but jump above and below them from week to "
        "week, and overshoot the peaks of January and July.",
    )
    weeks = pd.DatetimeIndex(list(second_weeks)) + pd.Timedelta(weeks=2)
    low, median, high = np.quantile(list(second_weeks.values()), [0.025, 0.5, 0.975], axis=1)
    ax.vlines(weeks, low, high, color=colours.posterior, alpha=0.45, linewidth=2.5)
    ax.plot(weeks, median, "o", color=colours.posterior, label="forecast, with 95% interval")
    ax.plot(weekly_cases[weeks], color=colours.data, label="what happened")
    ax.set(yscale="log", xlabel="last day of the week", ylabel="cases a week")
    ax.xaxis.set_major_formatter(DateFormatter("%b %Y"))
    ax.legend(loc="upper center")
    return fig
