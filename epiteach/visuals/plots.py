"""Plots for any analysis: traces, a corner plot, posteriors over priors and a predictive fan."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.dates import AutoDateLocator
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransformTo
from numpy.typing import ArrayLike

from epiteach.sampling.posterior import Posterior
from epiteach.sampling.priors import Prior, RandomWalk, as_prior
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.style import SYMBOLS, TRUTH, WIDTH, colours

_LONG_TAIL = 20  # a prior's 99% point, as a multiple of its median

_THIN_TRUTH: dict[str, Any] = TRUTH | {"linewidth": 1.4}
_BLACK_TRUTH = _THIN_TRUTH | {"color": colours.data}  # for a trace, where a chain may be green

# The opacity of each contour, by the share of the draws that it holds.
_CONTOUR_OPACITIES = {0.68: 0.75, 0.95: 0.4, 0.99: 0.15}
_FEWEST_DISTINCT_DRAWS = 20  # for contours


def trace(
    posterior: Posterior,
    names: Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    labels: Mapping[str, str] | None = None,
    alt: str | None = None,
) -> Picture:
    """Plot each parameter's draws in order, a colour for each chain, beside their histograms.

    Parameters
    ----------
    posterior
        The draws.
    names
        The parameters to show; all of them by default.
    truth
        Known values by name, drawn as dashed lines.
    labels
        Axis labels by name, such as ``{"beta": "β (per day)"}``.
    alt
        What the picture shows, for a reader who cannot see it.
    """
    draws = _select(posterior, names)
    truth = truth or {}
    labels = labels or {}
    fig, axes = figure(
        rows=len(draws),
        columns=2,
        alt=alt or f"Trace and histogram of each chain for {', '.join(draws)}.",
        height=0.7 + 1.25 * len(draws),
        width_ratios=[5, 1],
        sharex="col",
        sharey="row",
        squeeze=False,
    )
    for (name, chains), (trace_ax, histogram_ax) in zip(draws.items(), axes, strict=True):
        _draw_chains(trace_ax, histogram_ax, chains)
        trace_ax.set_ylabel(labels.get(name, name))
        if name in truth:
            trace_ax.axhline(truth[name], **_BLACK_TRUTH)
            histogram_ax.axhline(truth[name], **_BLACK_TRUTH)
    axes[-1, 0].set_xlabel("draw")
    axes[-1, 1].set_xlabel("frequency")

    lines = [line for ax in axes[:, 0] for line in ax.lines]
    legend = _shared_legend(fig, lines, columns=8)
    for line in legend.get_lines():
        line.set_linewidth(2)  # the traces' own lines are too thin to show their colours
    return fig


def _draw_chains(trace_ax: Axes, histogram_ax: Axes, chains: np.ndarray) -> None:
    edges = np.histogram_bin_edges(chains, bins=30)
    for number, chain in enumerate(chains, start=1):
        trace_ax.plot(chain, linewidth=0.6, alpha=0.8, label=f"chain {number}")
        counts, _ = np.histogram(chain, edges)
        histogram_ax.stairs(counts / counts.max(), edges, orientation="horizontal")
    trace_ax.margins(x=0)
    histogram_ax.set_xticks([])


def _shared_legend(fig: Picture, artists: Sequence[Artist], columns: int) -> Legend:
    """Put one legend above all the panels, with each label once."""
    by_label = {str(artist.get_label()): artist for artist in artists}
    return fig.legend(by_label.values(), by_label.keys(), loc="outside upper left", ncols=columns)


def corner(
    posterior: Posterior,
    names: Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    labels: Mapping[str, str] | None = None,
    alt: str | None = None,
) -> Picture:
    """Plot each parameter's histogram and, for each pair, contours of 68, 95 and 99% of the draws.

    Parameters
    ----------
    posterior, names, truth, labels, alt
        As in `trace`.
    """
    draws = {name: chains.ravel() for name, chains in _select(posterior, names).items()}
    order = list(draws)
    size = len(order)
    truth = truth or {}
    labels = labels or {}
    width = min(WIDTH, 1.4 + 1.7 * size)
    fig, axes = figure(
        rows=size,
        columns=size,
        alt=alt or f"Histograms of {', '.join(order)}, and 68, 95 and 99% contours of each pair.",
        width=width,
        height=0.85 * width,
        sharex="col",
        squeeze=False,
    )
    limits = {name: _limits(values, include=truth.get(name)) for name, values in draws.items()}

    for (row, column), ax in np.ndenumerate(axes):
        x_name = order[column]
        y_name = order[row]
        if column > row:
            ax.remove()
            continue
        if column == row:
            _draw_marginal(ax, draws[x_name])
        else:
            contours(ax, draws[x_name], draws[y_name])
            _format_y_axis(ax, limits[y_name], labels.get(y_name, y_name), is_outer=column == 0)
            if y_name in truth:
                ax.axhline(truth[y_name], **_THIN_TRUTH)
        if x_name in truth:
            ax.axvline(truth[x_name], **_THIN_TRUTH)
        _format_x_axis(ax, limits[x_name], labels.get(x_name, x_name), is_outer=row == size - 1)
        ax.tick_params(axis="x", labelrotation=45 if size > 4 else 0)

    _add_corner_legend(fig, axes[0, 0], has_contours=size > 1, has_truth=bool(truth))
    return fig


def _draw_marginal(ax: Axes, draws: np.ndarray) -> None:
    counts, edges = np.histogram(draws, bins=40)
    ax.stairs(counts, edges, fill=True, color=colours.posterior, alpha=0.6)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _format_y_axis(ax: Axes, limits: tuple[float, float], label: str, *, is_outer: bool) -> None:
    ax.set(ylim=limits, ylabel=label if is_outer else "")
    ax.yaxis.set_major_locator(MaxNLocator(nbins=4, prune="both"))
    ax.tick_params(labelleft=is_outer)


def _format_x_axis(ax: Axes, limits: tuple[float, float], label: str, *, is_outer: bool) -> None:
    ax.set(xlim=limits, xlabel=label if is_outer else "")
    # The ticks of a narrow range need many digits, so fewer of them fit.
    low, high = limits
    has_many_digits = high - low < 0.03 * abs(low)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=3 if has_many_digits else 4, prune="both"))


def _add_corner_legend(fig: Picture, ax: Axes, *, has_contours: bool, has_truth: bool) -> None:
    """Its entries are shapes and a line with no points, which are drawn on `ax`."""
    handles: list[Artist] = []
    if has_contours:
        for share, alpha in _CONTOUR_OPACITIES.items():
            label = f"{share:.0%}"
            handles += ax.fill([], [], color=colours.posterior, alpha=alpha, lw=0, label=label)
    if has_truth:
        handles += ax.plot([], [], **_THIN_TRUTH)
    if handles:
        fig.legend(handles=handles, loc="upper right")


def contours(ax: Axes, x: np.ndarray, y: np.ndarray, colour: str = colours.posterior) -> None:
    """Shade the densest regions that hold 68, 95 and 99% of the points (x, y).

    Parameters
    ----------
    ax
        The axes to draw on.
    x, y
        Draws of two quantities in arrays of one shape, such as ``post.draws["beta"]``.
    colour
        The colour of the shading. The default is ``colours.posterior``.
    """
    x = np.ravel(x)
    y = np.ravel(y)
    if len(x) != len(y):
        raise ValueError(f"x has {len(x)} draws and y has {len(y)}. Take both from one posterior.")
    distinct_draws = min(len(np.unique(x)), len(np.unique(y)))
    if distinct_draws < _FEWEST_DISTINCT_DRAWS:  # a stuck chain has no density to draw
        ax.plot(x, y, ".", color=colour)
        return

    # Smoothing across a narrow ridge would widen it. So smooth with the slope taken out.
    slope = np.polyfit(x - x.mean(), y, deg=1)[0]
    residuals = y - slope * (x - x.mean())
    density = _smoothed_density(x, residuals)
    grid_y = density.grid_y + slope * (density.grid_x - x.mean())

    # The contour that holds 95% of the draws is at the density that 5% of them fall below.
    shares = np.array(list(_CONTOUR_OPACITIES))
    thresholds = np.quantile(density.at_points, 1 - shares)
    levels = np.append(thresholds[::-1], 2 * density.on_grid.max())
    levels *= 1 + 1e-9 * np.arange(len(levels))  # Matplotlib refuses levels that are equal
    shades = [to_rgba(colour, alpha) for alpha in reversed(_CONTOUR_OPACITIES.values())]
    shading = ax.contourf(density.grid_x, grid_y, density.on_grid, levels=levels, colors=shades)

    # Smoothing spills over a prior's edge, where there are no draws, so clip to their range.
    extent = Bbox([[x.min(), y.min()], [x.max(), y.max()]])
    shading.set_clip_path(Path.unit_rectangle(), BboxTransformTo(extent) + ax.transData)


class _Density(NamedTuple):
    """The density of some points in a plane, up to a constant."""

    grid_x: np.ndarray
    grid_y: np.ndarray
    on_grid: np.ndarray
    at_points: np.ndarray


def _smoothed_density(x: np.ndarray, y: np.ndarray) -> _Density:
    from scipy.ndimage import gaussian_filter, map_coordinates  # slow to import

    counts, x_edges, y_edges = np.histogram2d(x, y, bins=64, range=[_limits(x), _limits(y)])
    on_grid = gaussian_filter(counts, sigma=2.5)
    x_centres = (x_edges[:-1] + x_edges[1:]) / 2
    y_centres = (y_edges[:-1] + y_edges[1:]) / 2

    # Interpolate at each point's place on the grid, which is counted in cells.
    x_cells = np.interp(x, x_centres, np.arange(len(x_centres)))
    y_cells = np.interp(y, y_centres, np.arange(len(y_centres)))
    at_points = map_coordinates(on_grid, [x_cells, y_cells], order=1)

    grid_x, grid_y = np.meshgrid(x_centres, y_centres, indexing="ij")
    return _Density(grid_x, grid_y, on_grid, at_points)


def against_priors(
    post: Posterior,
    priors: Mapping[str, object],
    truth: Mapping[str, float] | None = None,
    *,
    alt: str | None = None,
    labels: Mapping[str, str] = SYMBOLS,
) -> Picture:
    """Plot each parameter's posterior over its prior, to show what the data have taught us.

    Parameters
    ----------
    post
        The draws.
    priors
        The parameters to show, with their priors: ``problem.priors``, say.
    truth, alt, labels
        As in `trace`. The default labels are the symbols of some common parameters.
    """
    if not isinstance(priors, Mapping) or not priors:
        raise TypeError("priors must be a dict of priors by name, such as problem.priors.")
    priors = _by_name_in_draws(priors, post)
    draws = _select(post, list(priors))
    truth = truth or {}
    labels = labels or {}
    columns = min(len(priors), 4)
    rows = math.ceil(len(priors) / columns)
    alt = alt or f"The posterior of each of {', '.join(priors)}, as a histogram over its prior."
    fig, axes = figure(rows, columns, alt=alt, height=0.7 + 1.7 * rows, squeeze=False)

    for ax, name in zip(axes.flat, draws, strict=False):
        _draw_over_prior(ax, draws[name], as_prior(priors[name], name), truth.get(name))
        ax.set_xlabel(labels.get(name, name))
    for spare_ax in axes.flat[len(priors) :]:
        spare_ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("density")

    artists = [artist for ax in fig.axes for artist in (*ax.patches, *ax.lines)]
    _shared_legend(fig, artists, columns=3)
    return fig


def _by_name_in_draws(priors: Mapping[str, object], post: Posterior) -> dict[str, object]:
    """Replace a weekday effect by its days, and a walk by its first value.

    A walk's later values have no prior of their own.
    """
    result: dict[str, object] = {}
    for name, prior in priors.items():
        days = [drawn for drawn in post.draws if drawn.startswith(f"{name}[")]
        if isinstance(prior, RandomWalk):
            result[f"{name}[0]"] = prior.first
        elif days and name not in post.draws:
            result |= {day: priors.get(day, prior) for day in days}
        else:
            result[name] = prior
    return result


def _draw_over_prior(ax: Axes, draws: np.ndarray, prior: Prior, truth: float | None) -> None:
    prior_low, median, prior_high = np.quantile(prior.sample(4000, rng=0), [0.01, 0.5, 0.99])
    low = min(prior_low, draws.min())
    high = max(prior_high, draws.max())

    # On a linear axis, the long tail of a very wide prior would leave no room for anything else.
    if low > 0 and prior_high > _LONG_TAIL * median:
        ax.set_xscale("log")
        x = np.geomspace(low, high, num=300)
        prior_heights = prior.pdf(x) * x  # the density of log x, so that areas are probabilities
        heights, log_edges = np.histogram(np.log(draws), bins=25, density=True)
        edges = np.exp(log_edges)
    else:
        x = np.linspace(low, high, num=300)
        prior_heights = prior.pdf(x)
        heights, edges = np.histogram(draws, bins=25, density=True)

    ax.stairs(heights, edges, fill=True, color=colours.posterior, alpha=0.6, label="posterior")
    ax.plot(x, prior_heights, color=colours.prior, label="prior")
    if truth is not None:
        ax.axvline(truth, **TRUTH)

    # A prior may have a spike at 0, which must not flatten the posterior.
    ax.set_yticks([])
    _, top = ax.get_ylim()
    ax.set_ylim(top=min(top, 3 * heights.max()))


def fan(
    times: ArrayLike,
    draws: ArrayLike,
    data: pd.Series | pd.DataFrame | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    colour: str = colours.posterior,
    label: str = "",
    xlabel: str = "day",
    ylabel: str = "cases",
    alt: str | None = None,
) -> Picture:
    """Plot the median and the central 50 and 95% bands of many curves, with the data on top.

    Parameters
    ----------
    times
        Day numbers or dates.
    draws
        One curve a row: shape (draw, time).
    data
        A value for each of `times`, or a Series with times of its own.
    ax
        Axes to draw on; a new figure by default.
    colour
        The colour of the median and the bands. The default is ``colours.posterior``.
    label
        Names this fan in the legend, with one entry in place of three.
    xlabel, ylabel
        The labels of the axes.
    alt
        What the picture shows, for a reader who cannot see it. It is not used if `ax` is given.
    """
    times = np.asarray(times)
    curves = np.asarray(draws, dtype=float)
    if curves.ndim != 2 or curves.shape[1] != len(times):
        raise ValueError(
            f"draws must have a row for each curve and a column for each of the {len(times)} "
            f"times, but its shape is {curves.shape}."
        )
    if ax is None:
        _, ax = figure(alt=alt or f"Median, 50% band and 95% band of {ylabel} by {xlabel}.")

    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    low_95, low_50, median, high_50, high_95 = np.quantile(curves, levels, axis=0)
    label_50 = "" if label else "50% band"
    label_95 = "" if label else "95% band"
    ax.plot(times, median, color=colour, label=label or "median")
    ax.fill_between(times, low_50, high_50, color=colour, alpha=0.3, linewidth=0, label=label_50)
    ax.fill_between(times, low_95, high_95, color=colour, alpha=0.17, linewidth=0, label=label_95)

    if data is not None:
        has_own_times = hasattr(data, "to_numpy")
        data_times = cast(pd.Series, data).index if has_own_times else times
        ax.plot(data_times, np.asarray(data), "o", color=colours.data, markersize=3.5, label="data")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend()

    # Matplotlib's usual number of dates is too many for a narrow panel.
    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, AutoDateLocator):
        locator.minticks = 3
    return cast(Picture, ax.figure)


def _select(posterior: Posterior, names: Sequence[str] | None) -> dict[str, np.ndarray]:
    """The draws of these quantities, or by default of all, each by (chain, draw)."""
    if isinstance(names, str):
        names = [names]
    names = list(names or posterior.draws)
    for name in names:
        if name not in posterior.draws:
            raise ValueError(
                f"No parameter is called {name!r}: choose from {list(posterior.draws)}."
            )
    return {name: np.asarray(posterior.draws[name]) for name in names}


def _limits(values: np.ndarray, include: float | None = None) -> tuple[float, float]:
    """Span all but the few most extreme values, with a margin."""
    low, high = np.quantile(values, [0.0005, 0.9995])
    if include is not None:
        low = min(low, include)
        high = max(high, include)
    margin = 0.1 * (high - low)
    if margin == 0:  # all the values are the same
        margin = 0.5
    return low - margin, high + margin
