"""Figures for lesson 09, on fitting an SEIR model."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from epiteach.inference.predicting import predict
from epiteach.inference.problem import Problem
from epiteach.sampling.posterior import Posterior
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.plots import fan
from epiteach.visuals.style import SYMBOLS, TRUTH, colours

LABELS = {"alpha": "α (per day)", "beta": "β (per day)", "gamma": "γ (per day)", "R0": "R₀"}
LABELS |= {"latent": "latent period (days)", "infectious": "infectious period (days)"}
ONSETS = "onsets per day"
REPORTS: dict[str, Any] = {"color": colours.data, "markersize": 3.5, "label": "reports"}
STAR: dict[str, Any] = {"color": colours.truth, "markersize": 13, "markeredgecolor": "white"}
DAYS = np.linspace(0, 20, 201)
THETA = {"alpha": 0.071, "beta": 0.476, "gamma": 0.286}


def reports(y: pd.Series, onsets: pd.Series) -> Picture:
    """Plot the reports around the true rate of onsets."""
    fig, ax = figure(
        alt="Reports jump from about 10 on day 1 to about 70 on day 2, then drift down to about "
        "20 by day 20, scattered around the true curve.",
        height=2.7,
    )
    ax.plot(onsets, **TRUTH)
    ax.plot(y, "o", **REPORTS)
    ax.set(xlabel="day", ylabel=ONSETS, ylim=(0, None), xticks=range(0, 21, 2))
    ax.legend()
    return fig


def dropped_term(
    right: np.ndarray, wrong: np.ndarray, onsets: Callable[[np.ndarray], np.ndarray], y: pd.Series
) -> Picture:
    """Compare draws of (α, β, γ), one a row, from the whole likelihood and from part of it."""
    fig, (left, curves) = figure(
        1,
        2,
        alt="Left: with the whole likelihood, the draws of α centre on the truth, 0.071. With the "
        "term dropped they centre near 0.10. Right: the wrong fit starts far too high.",
        height=3.0,
    )
    edges = np.linspace(0.04, 0.14, 51)
    for draws, colour, name in (
        (right, colours.posterior, "whole likelihood"),
        (wrong, colours.wrong, "term dropped"),
    ):
        heights = np.histogram(draws[:, 0], edges, density=True)[0]
        left.stairs(heights, edges, fill=True, color=colour, alpha=0.55, label=name)
        curves.plot(y.index, onsets(np.median(draws, axis=0)), color=colour)
    left.axvline(THETA["alpha"], **TRUTH)
    left.set(title="The estimate", xlabel=LABELS["alpha"], ylabel="density", yticks=[])
    left.legend()
    curves.plot(y, "o", **REPORTS)
    curves.set(title="The fitted curve", xlabel="day", ylabel=ONSETS, ylim=(0, None))
    curves.set_xticks(range(0, 21, 5))
    curves.legend()
    return fig


def slices_and_cloud(
    log_posterior: Callable[[np.ndarray], float], post: Posterior, truth: Mapping[str, float]
) -> Picture:
    """Plot slices of the posterior through the truth, above the draws of the same pairs."""
    fig, axes = figure(
        2,
        3,
        alt="Slices of the posterior, above clouds of draws, for each pair of parameters. α is "
        "confined to a narrow range. β and γ lie along a long rising ridge, whose cloud is "
        "wider than its slice.",
        height=5.2,
        sharex="col",
        sharey="col",
    )
    ends = {"alpha": (0.04, 0.11), "beta": (0.2, 1.1), "gamma": (0.001, 3.2)}
    shades = [to_rgba(colours.posterior, opacity) for opacity in (0.15, 0.4, 0.75)]
    cloud = post.sample(1500, rng=0)
    for (x, y), (top, bottom) in zip(itertools.combinations(truth, 2), axes.T, strict=True):
        across, up = np.linspace(*ends[x], 25), np.linspace(*ends[y], 25)
        points = [[{**truth, x: a, y: b} for a in across] for b in up]
        height = np.array([[log_posterior(np.array([*p.values()])) for p in row] for row in points])
        top.contourf(across, up, height - height.max(), [-6, -3, -1, 0.01], colors=shades)
        (held,) = set(truth) - {x, y}
        top.set_title(f"Slice at {SYMBOLS[held]} = {truth[held]}")
        bottom.plot(cloud[x], cloud[y], ".", color=colours.posterior, markersize=2.5, alpha=0.35)
        bottom.set(title=f"Draws, any {SYMBOLS[held]}", xlabel=LABELS[x])
        for ax in top, bottom:
            (star,) = ax.plot(truth[x], truth[y], "*", **STAR, label="truth")
            ax.set(xlim=ends[x], ylim=(0 if y == "gamma" else ends[y][0], ends[y][1]))
            ax.set_ylabel(LABELS[y])
    names = ("within 6", "within 3", "log posterior within 1 of the slice's peak")
    key = [Patch(facecolor=shade, label=name) for shade, name in zip(shades, names, strict=True)]
    fig.legend(handles=[*key[::-1], star], loc="outside upper left", ncols=4)
    return fig


def dynamics(problem: Problem, post: Posterior, truth: Mapping[str, float]) -> Picture:
    """Plot the onsets, S and I that the draws imply, against the true ones."""
    fig, axes = figure(
        1,
        3,
        alt="The fitted onsets follow the truth closely. Susceptibles fall from 999 to none by "
        "day 2 in every draw. The number infectious is very uncertain, and its median lies far "
        "below the truth.",
        height=3.0,
    )

    def curves(theta: Mapping[str, float]) -> np.ndarray:
        path = problem.model.solve(theta, problem.start, DAYS)
        return np.array([theta["alpha"] * path.E, path.S, path.I])

    sample = post.sample(300, rng=0)
    thetas = [dict(zip(sample.columns, row, strict=True)) for row in sample.to_numpy()]
    drawn = np.array([curves(theta) for theta in thetas])
    panels = {"Seen: αE": ONSETS, "Hidden: S": "people susceptible"}
    panels |= {"Hidden: I": "people infectious"}
    for i, (ax, true, title) in enumerate(zip(axes, curves(truth), panels, strict=True)):
        fan(DAYS, drawn[:, i], ax=ax, ylabel=panels[title])
        ax.get_legend().remove()
        ax.plot(DAYS, true, **TRUTH)
        ax.set_title(title)
    axes[0].plot(problem.data, "o", **REPORTS)
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=5)
    return fig


def whole_epidemic(problem: Problem, post: Posterior) -> Picture:
    """Plot the reports over those that the posterior predicts."""
    fig, ax = figure(
        alt="Weekly reports rise for about six months to some 5 onsets a day, then fall for as "
        "long. Nearly all lie inside the 95% band of predicted reports.",
        height=2.8,
    )
    predicted = predict(problem, post, runs=1000, rng=0).reported.unstack()
    fan(problem.data.index, predicted, problem.data, ax=ax, ylabel="onsets per day")
    return fig


def periods(fits: Mapping[str, Posterior], truth: Mapping[str, float]) -> Picture:
    """Plot each named fit's draws of the latent and infectious periods."""
    fig, axes = figure(
        1,
        len(fits),
        alt="With onsets alone, the draws lie along a falling ridge on which the latent and "
        "infectious periods have much the same sum. A prior, or four surveys, cuts the ridge "
        "down to a small patch around the truth.",
        height=3.3,
        sharex=True,
        sharey=True,
    )
    total = truth["latent"] + truth["infectious"]
    for ax, (name, post) in zip(axes, fits.items(), strict=True):
        cloud = post.sample(1500, rng=0)
        ax.plot(cloud.latent, cloud.infectious, ".", markersize=2.5, alpha=0.3)
        ax.plot([0, total], [total, 0], ":", color=colours.data, label=f"sum = {total:.1f} days")
        ax.plot(truth["latent"], truth["infectious"], "*", **STAR, label="truth")
        ax.set(title=name, xlabel=LABELS["latent"], xlim=(1, 21), ylim=(0, 14))
    axes[0].set_ylabel(LABELS["infectious"])
    axes[-1].legend(loc="upper right")
    return fig


def coverage(trials: Mapping[str, pd.DataFrame], name: str) -> Picture:
    """Plot each simulated outbreak's interval for `name`, measured from that outbreak's truth.

    Each table is indexed by (outbreak, parameter), with columns hdi_low, hdi_high, truth and hit.
    """
    rows = {title: pd.DataFrame(table.xs(name, level=1)) for title, table in trials.items()}
    fig, axes = figure(
        1,
        len(rows),
        alt="One interval for each simulated outbreak. With the right likelihood, all but a few "
        "cross the truth. With one that understates the noise, the intervals are much shorter and "
        "about half of them miss.",
        height=3.1,
        sharey=True,
        width_ratios=[len(table) + 25 for table in rows.values()],
    )
    for ax, (title, table) in zip(axes, rows.items(), strict=True):
        number = np.arange(1, len(table) + 1)
        low, high = table.hdi_low - table.truth, table.hdi_high - table.truth
        for chosen, colour, width, label in (
            (table.hit, colours.posterior, 1.2, "contains the truth"),
            (~table.hit, colours.wrong, 3.0, "misses"),
        ):
            ax.vlines(number[chosen], low[chosen], high[chosen], colour, lw=width, label=label)
        ax.axhline(0, color=colours.truth, linestyle="--", label="truth")
        ax.set(title=f"{title}: {table.hit.sum()} of {len(table)}", xlabel="outbreak")
    axes[0].set_ylabel(f"95% interval for {LABELS[name]},\nminus its true value")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return fig
