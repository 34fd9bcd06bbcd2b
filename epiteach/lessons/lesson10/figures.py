"""Figures for lesson 10, on the particle filter."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import StrMethodFormatter

from epiteach.inference.filtering import ParticleFilter
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.style import colours

_PLAIN = StrMethodFormatter("{x:,g}")


class Family(NamedTuple):
    """Every particle's number ill and parent, by (day, particle). Day 0 is the start."""

    ill: np.ndarray
    parents: np.ndarray

    def lines(self, day: int, alive: np.ndarray) -> tuple[list, list]:
        """Segments up to `day`: those that lead to the particles `alive`, and all the others."""
        living: list = []
        ended: list = []
        for t in range(day, 0, -1):
            for i, parent in enumerate(self.parents[t]):
                segment = [(t - 1, self.ill[t - 1, parent]), (t, self.ill[t, i])]
                (living if i in alive else ended).append(segment)
            alive = self.parents[t, alive]
        return living, ended


def family(pf: ParticleFilter) -> Family:
    """Run a filter that has not started, and keep all its generations."""
    generations = [(pf.particles["I"], pf.ancestors)]
    generations += [(state.particles["I"], state.ancestors) for state in pf]
    return Family(*map(np.array, zip(*generations, strict=True)))


def chance(runs: Mapping[str, pd.DataFrame], ode: pd.DataFrame) -> Picture:
    """Plot some runs of each named simulator against the ODE, and the final sizes of all."""
    fig, (*panels, sizes) = figure(
        1,
        len(runs) + 1,
        alt="Simulated outbreaks have the ODE's shape but peak days earlier or later, and some "
        "never start. Final sizes fall in two separate groups: a few boys, or nearly all.",
        height=3.0,
    )
    for ax, (name, table), colour in zip(panels, runs.items(), colours.series, strict=False):
        ill = table["I"].unstack()
        ax.plot(ill.iloc[:40].T, color=colour, linewidth=0.7, alpha=0.55)
        ax.plot(ode["I"], color=colours.data, linewidth=2, label="ODE")
        ax.set(title=name, xlabel="day", ylabel="boys ill", ylim=(-8, 400))
    panels[0].legend()
    totals = [(table["I"] + table["R"]).unstack().iloc[:, -1] for table in runs.values()]
    shares = [np.full(len(total), 1 / len(total)) for total in totals]
    sizes.hist(totals, np.linspace(0, 800, 9), weights=shares, color=colours.series[: len(runs)])
    sizes.set(title="How they end", xlabel="boys ever infected", ylabel="share of runs")
    return fig


def state_space() -> Picture:
    """Draw the hidden states as a chain, with a report hanging from each."""
    fig, ax = figure(
        alt="A chain of hidden states, X0 to X1 to X2 and on to XT, each arrow being the process "
        "model. From each state after X0 an arrow, the observation model, leads to its report.",
        height=1.9,
    )
    ax.set(xlim=(-0.9, 4.4), ylim=(-0.35, 1.4))
    ax.set_axis_off()
    arrow = {"arrowstyle": "-|>", "shrinkA": 19, "shrinkB": 19, "linewidth": 1.4}
    for t, name in enumerate(["0", "1", "2", None, "T"]):
        if t:
            ax.annotate("", (t, 1), (t - 1, 1), arrowprops=arrow | {"color": colours.posterior})
        if name is None:
            ax.text(t, 1, "…", ha="center", va="center", size=14)
            continue
        ax.plot(t, 1, "o", markersize=34, color=colours.posterior, markerfacecolor="white")
        ax.text(t, 1, f"$X_{name}$", ha="center", va="center", size=13)
        if t:
            ax.annotate("", (t, 0), (t, 1), arrowprops=arrow | {"color": colours.data})
            ax.plot(t, 0, "s", markersize=29, color=colours.band)
            ax.text(t, 0, f"$y_{name}$", ha="center", va="center", size=13)
    ax.text(-0.9, 1, "hidden", va="center", weight="bold", color=colours.posterior)
    ax.text(-0.9, 0, "seen", va="center", weight="bold")
    ax.text(1.5, 1.15, "process", ha="center", color=colours.posterior)
    ax.text(2.06, 0.5, "observation", va="center")
    return fig


def _reports(ax: Axes, data: pd.Series) -> None:
    ax.plot(data, "o", color=colours.data, markersize=3 if len(data) > 30 else 4.5, label="reports")
    ax.set(xlabel="day", ylabel="boys ill")


def collapse(data: pd.Series, ill: np.ndarray, shares: np.ndarray) -> Picture:
    """Plot blind simulations (run, day), and their shares of the weight as reports are added."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: blind simulations rise and fall at other times than the reports. Right: at "
        "first the weight is spread over all the runs, and in the end a few hold nearly all of it.",
    )
    left.plot(data.index, ill[:30].T, color=colours.muted, linewidth=0.5, alpha=0.5)
    _reports(left, data)
    left.set(title=f"30 of the {len(ill):,} runs", ylim=(0, 1.2 * max(ill[:30].max(), data.max())))
    left.legend(loc="upper left")
    ranked = -np.sort(-shares, axis=0)
    groups = {
        "the heaviest run": (ranked[0], colours.posterior),
        "the next 9": (ranked[1:10].sum(axis=0), colours.proposal),
        f"the other {len(ill) - 10:,}": (ranked[10:].sum(axis=0), colours.band),
    }
    layers, shades = zip(*groups.values(), strict=True)
    right.stackplot(data.index, layers, colors=shades, labels=groups)
    right.set(
        title="Which runs hold the weight", xlabel="reports used", ylabel="share of the total"
    )
    right.margins(0)
    right.legend(loc="lower right", reverse=True, frameon=True, framealpha=0.95)
    return fig


def recovery(pf: ParticleFilter, truth: pd.Series, estimates: Mapping[str, list[float]]) -> Picture:
    """Plot a filter's band around the true state, and repeated estimates by two methods."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: the filter's band follows the true number ill through the whole series. Right: "
        "blind simulation's log-likelihoods are low and widely scattered; the filter's agree.",
        width_ratios=[2.4, 1],
    )
    _band(left, pf)
    left.plot(truth, "--", color=colours.truth, label="truth")
    left.set(title="The hidden state", ylim=(0, 1.25 * left.dataLim.y1))
    left.legend(ncols=2, loc="upper right")
    shades = colours.wrong, colours.posterior
    for place, (values, colour) in enumerate(zip(estimates.values(), shades, strict=True)):
        right.plot(place + np.linspace(-0.25, 0.25, len(values)), values, "o", color=colour)
    right.set_xticks([0, 1], list(estimates))
    right.set(title="Ten tries each", ylabel="estimated log-likelihood", xlim=(-0.6, 1.6))
    return fig


def _band(ax: Axes, pf: ParticleFilter) -> None:
    low, median, high = pf.quantiles()["I"].to_numpy().T
    days = pf.problem.data.index
    ax.fill_between(days, low, high, color=colours.posterior, alpha=0.22, lw=0, label="95% band")
    ax.plot(days, median, color=colours.posterior, label="filter's median")
    _reports(ax, cast(pd.Series, pf.problem.data))


def darts(weights: np.ndarray, points: Mapping[str, np.ndarray]) -> Picture:
    """Lay the weights end to end, and drop each named scheme's points on them."""
    fig, ax = figure(
        alt="Five weights laid end to end between 0 and 1. Multinomial points fall anywhere, "
        "stratified points fall one in each fifth, and systematic points are evenly spaced.",
        height=2.3,
    )
    edges = np.append(0, np.cumsum(weights))
    for i, weight in enumerate(weights):
        ax.axvspan(*edges[i : i + 2], color=colours.proposal, alpha=(0.4, 0.15)[i % 2], lw=0)
        ax.text(edges[i] + weight / 2, -0.75, f"{weight:g}", ha="center", va="center")
    for row, places in enumerate(points.values()):
        ax.axhline(row, color=colours.muted, linewidth=0.8)
        ax.plot(places, np.full(len(places), row), "o", color=colours.posterior, markersize=9)
    slices = np.linspace(0, 1, len(weights) + 1)
    ax.vlines(slices, 0.6, len(points) - 0.6, color=colours.data, linestyle=":", linewidth=1)
    ax.set_yticks([-0.75, *range(len(points))], ["weight", *points], fontsize=10)
    ax.set(xlim=(0, 1), ylim=(len(points) - 0.5, -1.1), xlabel="running total of the weights")
    return fig


def family_tree(pf: ParticleFilter) -> Picture:
    """Run a filter that has not started, and trace its last particles back to their ancestors."""
    fig, ax = figure(
        alt="Grey particle histories fill a band. Those that lead to the final particles are blue: "
        "many on the last days, merging into very few further back.",
        height=3.0,
    )
    tree = family(pf)
    living, ended = tree.lines(pf.seen, np.arange(tree.ill.shape[1]))
    ax.add_collection(LineCollection(ended, colors="#C8C8C8", lw=0.7, label="lines that ended"))
    label = "ancestors of the last particles"
    ax.add_collection(LineCollection(living, colors=colours.posterior, lw=1.2, label=label))
    ax.set(xlim=(0, pf.seen + 0.5), ylim=(0, 1.2 * tree.ill.max()), xlabel="day", ylabel="boys ill")
    ax.legend(loc="upper left", ncols=2)
    return fig


def kept_weights(exact: np.ndarray, reset: np.ndarray, kept: np.ndarray) -> Picture:
    """Compare two filters with the Kalman filter. Each array holds a mean and an sd by day."""
    fig, (left, right) = figure(
        1,
        2,
        alt="With weights reset, the particles' mean and sd match the exact ones every day. With "
        "weights kept, the mean wanders to either side and the sd is a tenth too small.",
        height=2.8,
    )
    days = np.arange(1, len(exact) + 1)
    lines = {
        "weights reset": (reset, colours.posterior, "-"),
        "weights kept": (kept, colours.wrong, ".-"),
        "exact": (exact, colours.truth, "--"),
    }
    for name, (states, colour, style) in lines.items():
        left.plot(days, states[:, 0] - exact[:, 0], style, color=colour)
        right.plot(days, states[:, 1], style, color=colour, label=name)
    left.set(title="Where the particles are", xlabel="day", ylabel="their mean − the exact mean")
    right.set(title="How far they spread", xlabel="day", ylabel="their sd")
    right.legend(loc="lower right")
    return fig


def school(pf: ParticleFilter, ode: pd.DataFrame) -> Picture:
    """Plot the filtered number ill beside the ODE's, and the ESS at each report."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: the filter's band follows the boarding school's reports, while the ODE rises "
        "too early. Right: the ESS is lowest on the first two days and the last.",
        width_ratios=[3, 2],
    )
    _band(left, pf)
    left.plot(ode["I"], "--", color=colours.proposal, label="ODE")
    left.legend()
    right.bar(pf.ess.index, pf.ess, color=colours.posterior)
    right.set(xlabel="day", ylabel="ESS after weighting", xticks=range(2, 15, 2))
    return fig


def noise(logliks: Mapping[int, np.ndarray], exact: float) -> Picture:
    """Plot repeated log-likelihood estimates, and their sd, by the number of particles."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: with more particles the estimates close in on the exact log-likelihood. Right: "
        "on log scales their sd falls along a line, as one over the square root of the particles.",
    )
    counts, sds = np.array(list(logliks)), [np.std(values) for values in logliks.values()]
    for count, values in logliks.items():
        across = count * np.geomspace(0.8, 1.25, len(values))
        left.plot(across, values, ".", color=colours.posterior, alpha=0.45, markeredgewidth=0)
    left.axhline(exact, linestyle="--", color=colours.truth, label="exact")
    left.set(xscale="log", ylabel="estimated log-likelihood")
    right.loglog(counts, sds[-1] * np.sqrt(counts[-1] / counts), color=colours.muted, label="1/√P")
    right.plot(counts, sds, "o", color=colours.posterior, markersize=7, label="measured")
    right.set(ylabel="sd of the estimate (log scale)")
    right.set_yticks([0.1, 0.2, 0.5, 1], ["0.1", "0.2", "0.5", "1"])
    right.minorticks_off()
    for ax in left, right:
        ax.set_xlabel("particles P (log scale)")
        ax.xaxis.set_major_formatter(_PLAIN)
        ax.legend()
    return fig
