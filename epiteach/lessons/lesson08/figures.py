"""Figures for lesson 08, on fitting an SIR model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import StrMethodFormatter

import epiteach as et
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.plots import contours, fan
from epiteach.visuals.style import colours

LABELS = {"beta": "β (per day)", "gamma": "γ (per day)", "R0": "R₀"}
_BEDS = "boys in bed"
_PEOPLE = StrMethodFormatter("{x:,.0f}")


def same_rise(beds: pd.Series, curves: Mapping[str, pd.Series]) -> Picture:
    """Plot the school's counts with SIR curves, by name, that share one growth rate."""
    fig, axes = figure(
        1,
        2,
        alt="Three SIR curves rise together through the first counts. Then they part: one peaks "
        "far too low, one far too high, and the middle one is near the data.",
        width_ratios=[2, 3],
    )
    for ax in axes:
        for (name, curve), style in zip(curves.items(), (":", "-", "--"), strict=True):
            ax.plot(curve, style, label=name)
        ax.plot(beds, "o", color=colours.data, label="data")
    axes[0].set(title="The rise", yscale="log", xlim=(0, 4.3), ylim=(0.9, 250), xticks=range(5))
    axes[0].set(xlabel="day", ylabel=f"{_BEDS} (log scale)")
    axes[0].yaxis.set_major_formatter(_PEOPLE)
    axes[1].set(title="The whole outbreak", xlabel="day", ylabel=_BEDS)
    axes[0].legend(loc="upper left")
    return fig


def prior_outbreaks(sensible: pd.DataFrame, flat: pd.DataFrame) -> Picture:
    """Plot epidemics, one a row, drawn from log-normal priors and from flat ones."""
    fig, axes = figure(
        1,
        2,
        alt="The log-normal priors give outbreaks of many sizes and speeds. The flat priors give "
        "mostly either nothing at all or an explosion within two days.",
        height=2.9,
        sharey=True,
    )
    panels = ("Our priors", sensible, colours.prior), ("Flat from 0 to 20", flat, colours.wrong)
    for ax, (title, runs, colour) in zip(axes, panels, strict=True):
        ax.plot(runs.columns, runs.T.to_numpy(), color=colour, alpha=0.4, linewidth=0.9)
        ax.set(title=title, xlabel="day")
    axes[0].set(ylabel="boys infectious, I", ylim=(-10, 763))
    return fig


def rehearsal(chain: np.ndarray, package: et.Posterior, truth: Mapping[str, float]) -> Picture:
    """Plot a chain of (β, γ) from its start, over the contours of the package's draws."""
    fig, (left, right) = figure(
        1,
        2,
        alt="Left: the chain walks from a poor start to a small cloud at the true values. Right: "
        "close up, its draws fill the package's contours, and the truth lies among them.",
    )
    left.plot(*chain.T, color=colours.proposal, linewidth=0.7)
    left.annotate("start", chain[0], (6, 0), textcoords="offset points", va="center")
    left.margins(0.12)
    contours(right, package.draws["beta"].ravel(), package.draws["gamma"].ravel())
    right.plot(*chain[500::8].T, ".", color=colours.proposal, markersize=3, label="our chain")
    right.fill([], [], color=colours.posterior, alpha=0.6, label="package")
    for ax, title in (left, "The whole chain"), (right, "After warm-up"):
        ax.plot(truth["beta"], truth["gamma"], "X", color=colours.data, ms=9, label="truth")
        ax.set(title=title, xlabel=LABELS["beta"], ylabel=LABELS["gamma"])
    fig.legend(*right.get_legend_handles_labels(), loc="outside right upper")
    return fig


def predictions(beds: pd.Series, runs: pd.DataFrame) -> Picture:
    """Plot the fan of the model's curve beside that of new counts, from `et.predict`."""
    fig, axes = figure(
        1,
        2,
        alt="The fan of the SIR curve is narrow and many counts lie outside it. The fan of "
        "simulated counts is wide and holds nearly all of them. The last counts lie low in it.",
        sharey=True,
    )
    titles = {"expected": "Where the curve could be", "reported": "Where a count could be"}
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        fan(beds.index, runs[column].unstack(), beds, ax=ax, ylabel=_BEDS)
        ax.set_title(title)
    axes[1].get_legend().remove()
    axes[1].set_ylabel("")
    return fig


def noise_fans(beds: pd.Series, counts: Mapping[str, pd.DataFrame]) -> Picture:
    """Plot simulated counts under each of five observation models, by name."""
    fig, axes = figure(
        1,
        len(counts),
        alt="Five predictive fans. The normal and Student t have an even width and dip below "
        "zero. The Poisson is thin and misses several counts. The negative binomial and the "
        "log-normal are widest at the peak.",
        height=2.9,
        sharey=True,
    )
    for ax, (name, runs) in zip(axes, counts.items(), strict=True):
        fan(beds.index, runs, beds, ax=ax, ylabel="")
        ax.axhline(0, color=colours.muted, linewidth=0.7)
        ax.set(xticks=[1, 7, 14], ylim=(-70, 620))
        ax.set_title(name, fontsize=9.5)
        ax.get_legend().remove()
    axes[0].set_ylabel(_BEDS)
    return fig


def r0_forest(table: pd.DataFrame) -> Picture:
    """Plot R0's mean and HDI from a table indexed by (observation model, priors)."""
    fig, ax = figure(
        alt="R0 under five observation models, each with two priors. Changing the priors moves "
        "it little. Changing the observation model moves it from about 3 to 3.8, and the "
        "Poisson interval is much the narrowest.",
        height=2.9,
    )
    names = table.index.unique(0)
    looks = ("o", colours.posterior, -0.14), ("s", colours.proposal, 0.14)
    for priors, (marker, colour, shift) in zip(table.index.unique(1), looks, strict=True):
        rows, y = table.xs(priors, level=1).loc[names], np.arange(len(names)) + shift
        ax.hlines(y, rows["hdi_low"], rows["hdi_high"], color=colour, linewidth=2)
        ax.plot(rows["mean"], y, marker, color=colour, label=f"{priors} priors")
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    ax.set_xlabel("R₀: mean and 95% HDI")
    ax.legend(loc="upper left")
    return fig


def missing_log(beds: pd.Series, runs: pd.DataFrame) -> Picture:
    """Plot the simulated counts and the hidden I of a log-normal that was centred on I."""
    fig, (left, right) = figure(
        1,
        2,
        alt="The fan of simulated counts holds the data. Yet the model's number of infectious boys "
        "never rises above about six.",
        height=2.8,
    )
    fan(beds.index, runs["reported"].unstack(), beds, ax=left, colour=colours.wrong, ylabel=_BEDS)
    fan(beds.index, runs["I"].unstack(), ax=right, colour=colours.wrong)
    left.set_title("The fan contains the data")
    right.set(title="The epidemic behind it", ylabel="boys infectious, I", ylim=(0, None))
    right.get_legend().remove()
    return fig


def running_totals(
    totals: pd.Series, truth: pd.Series, wrong: pd.Series, mended: pd.Series
) -> Picture:
    """Plot the I of a fit to running totals, and of one to new cases, with the true I."""
    fig, ax = figure(
        alt="Fitted to running totals, I follows them up and hardly comes down. Fitted to new "
        "cases, I rises and falls with the true curve.",
        height=2.9,
    )
    ax.plot(totals, "o", color=colours.data, markersize=3, label="running totals")
    ax.plot(wrong, color=colours.wrong, label="I, fitted to the totals")
    ax.plot(mended, color=colours.posterior, label="I, fitted through new cases")
    ax.plot(truth, "--", color=colours.truth, label="true I")
    ax.set(xlabel="day", ylabel="people")
    ax.yaxis.set_major_formatter(_PEOPLE)
    ax.legend()
    return fig


def ridge(cases: pd.Series, counts: pd.DataFrame, post: et.Posterior) -> Picture:
    """Plot a month's predictive fan, then the draws of γ and of I0 against β."""
    fig, axes = figure(
        1,
        3,
        alt="The fan holds a month of slowly rising cases. The draws of beta and gamma lie along "
        "a thin straight line, and those of beta and the starting number along a curve.",
        height=2.9,
    )
    fan(pd.DatetimeIndex(cases.index).day, counts / 1000, cases.to_numpy() / 1000, ax=axes[0])
    axes[0].set(title="A good fit", xlabel="day of the month", ylabel="new cases (thousands)")
    axes[0].set_ylim(0, None)
    axes[0].get_legend().remove()
    draws = post.sample(1500, rng=0)
    for ax, y, title, label in (
        (axes[1], draws["gamma"], "A thin ridge", LABELS["gamma"]),
        (axes[2], draws["I0"] / 1000, "A curved one", "I₀ (thousands)"),
    ):
        ax.plot(draws["beta"], y, ".", markersize=2, alpha=0.4)
        ax.set(title=title, xlabel=LABELS["beta"], ylabel=label)
    return fig


def prior_decides(fits: Mapping[int, et.Posterior], problems: Mapping[int, et.Problem]) -> Picture:
    """Plot G, γ and R0 under priors for γ, each labelled by its infectious period in days."""
    fig, axes = figure(
        1,
        3,
        alt="Under three priors the posteriors of the growth rate coincide. Each posterior of "
        "gamma lies on top of its own prior, and the three posteriors of R0 differ.",
        height=3.1,
    )
    panels = [
        ("G", "G (per day)", "The data decide", (0, 0.045)),
        ("gamma", LABELS["gamma"], "The prior decides", (0, 0.6)),
        ("R0", LABELS["R0"], "So R₀ follows the prior", (1, 1.5)),
    ]
    for ax, (name, label, title, ends) in zip(axes, panels, strict=True):
        edges = np.linspace(*ends, 51)
        for days, post in fits.items():
            counts = np.histogram(post.draws[name], edges)[0]
            heights = counts / post.draws[name].size / (edges[1] - edges[0])
            ax.stairs(heights, edges, fill=True, alpha=0.5, label=f"prior near {days} days")
        ax.set(title=title, xlabel=label, yticks=[])
    grid = np.linspace(0.01, 0.6, 200)
    for problem in problems.values():
        prior = problem.prepare().priors["gamma"]
        (line,) = axes[1].plot(grid, prior.pdf(grid), ":", color=colours.data)
    axes[0].set_ylabel("posterior density")
    axes[1].legend([line], ["priors"])
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig
