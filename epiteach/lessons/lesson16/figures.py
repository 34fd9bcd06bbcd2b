"""Figures for lesson 16, on delays and nowcasting."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, WeekdayLocator

from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.plots import fan
from epiteach.visuals.style import TRUTH, colours


def _mondays(ax: Axes, label: str) -> None:
    ax.xaxis.set_major_locator(WeekdayLocator(0))
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.set_xlabel(label)


def _nowcast(ax: Axes, table: pd.DataFrame, draws: pd.DataFrame, events: pd.Series) -> None:
    days = table.index[-24:]
    final = events.value_counts().reindex(days, fill_value=0)
    ax.bar(days, table.sum(axis=1)[days], color="#B5B5B5", label="known today")
    fan(days, draws[days], ax=ax, label="nowcast, 50 and 95%", ylabel="cases a day")
    ax.plot(final, "o", color=colours.truth, label="final count")
    ax.legend(loc="upper left")


def rehearsal(table: pd.DataFrame, draws: pd.DataFrame, onsets: pd.Series) -> Picture:
    """The simulated outbreak's nowcast against its final counts."""
    fig, ax = figure(
        alt="The known counts fall to nothing over the last week. The nowcast keeps rising, in a "
        "band that widens towards today, and the final counts lie inside it."
    )
    _nowcast(ax, table, draws, onsets)
    _mondays(ax, "day of onset")
    return fig


def two_rts(raw: pd.DataFrame, draws: pd.DataFrame, truth: float) -> Picture:
    """Rt from the counts as they stand, and from the nowcast's draws."""
    fig, ax = figure(
        alt="Rt from the raw counts sinks from 1.6 to below 1 in the last ten days, with a narrow "
        "band. Rt from the nowcast stays near the true 1.6, with a band that widens."
    )
    raw = raw.loc[draws.columns]
    fan(draws.columns, draws, ax=ax, label="from the nowcast", ylabel="Rₜ")
    ax.plot(raw["mean"], ".-", color=colours.wrong, label="from the known counts")
    ax.fill_between(raw.index, raw["low"], raw["high"], color=colours.wrong, alpha=0.2, linewidth=0)
    ax.axhline(truth, **TRUTH)
    ax.axhline(1, color=colours.muted, linewidth=0.8)
    ax.legend(loc="lower left")
    _mondays(ax, "last day of the week-long window")
    return fig


def germany(tables: Mapping[str, pd.DataFrame], draws: Mapping, admitted: pd.Series) -> Picture:
    """The nowcasts of two days against the final counts."""
    fig, axes = figure(
        1,
        len(tables),
        alt="On 1 June the nowcast stays level or rises, far above the final counts, which fall. "
        "On 5 June it falls with them, and its band holds most of them.",
        height=3.4,
        sharey=True,
    )
    for ax, (today, table) in zip(axes, tables.items(), strict=True):
        _nowcast(ax, table, draws[today], admitted)
        _mondays(ax, "day of admission")
        ax.set(title=f"On {table.index[-1].day} {table.index[-1]:%B}", ylim=(0, 140))
        ax.label_outer()
    axes[0].legend(loc="upper left")
    axes[1].legend().remove()
    return fig


def fatality(cases: np.ndarray, deaths: np.ndarray, cdf: np.ndarray, truth: float) -> Picture:
    """A wave of cases and its deaths, and both estimates of the risk as they stood on each day."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: deaths follow cases, 18 days later and a tenth as high. Right: deaths over "
        "cases is under 2% during the rise, and then climbs to the true 10%. The adjusted "
        "estimate is noisy at first, but near 10% throughout.",
    )
    days = np.arange(len(cases))
    left.plot(days, cases, color=colours.data, label="cases")
    left.plot(days, deaths, color=colours.prior, linewidth=2.2, label="deaths")
    left.set(xlabel="day", ylabel="people a day")
    left.legend()
    died, shown = 100 * deaths.cumsum(), deaths.cumsum() >= 20
    settled = np.convolve(cases, cdf)[: len(days)]
    right.plot(days[shown], died[shown] / settled[shown], label="adjusted for the delay")
    naive = died[shown] / cases.cumsum()[shown]
    right.plot(days[shown], naive, "-.", color=colours.wrong, label="deaths ÷ cases")
    right.axhline(100 * truth, **TRUTH)
    right.set(xlabel="day of the estimate", ylabel="fatality risk (%)", ylim=(0, 16))
    right.legend(loc="lower right")
    return fig
