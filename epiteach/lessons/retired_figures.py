"""Judge the figure of a retired exercise. `retired.py` explains the three outcomes.

Each function takes the learner's `plot`, and `what` the feedback calls it, such as "`my_plot`".
Only three faults are sure: it is not a figure, it is empty, or its axes have no labels. Anything
else that the judge does not find may have been drawn in a way that it does not know.

`units` are the factors by which the values may have been multiplied, such as (1, 100) for shares.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiteach.lessons import reports
from epiteach.lessons.exercises import Mistake, Unsure

if TYPE_CHECKING:  # a check must not load Matplotlib
    from matplotlib.axes import Axes

# A 90% band is at most about 0.84 times as wide as a 95% band, and a 99% band 1.3 times or more.
_NARROWEST = 0.92
_WIDEST = 1.15
_MAX_SHIFT = 0.15  # the mean distance of the edges from the right ones, as a share of the width
_MAX_LINES_TO_PAIR = 20
_HISTOGRAM_TOLERANCE = 0.3  # for its mean and its sd, in sds


def judge_points(
    plot: object, what: str, values: ArrayLike, name: str, *, units: Sequence[float] = (1,)
) -> None:
    """Return if these heights are drawn as points, bars or a line. NaNs need not be drawn.

    `name` is what the feedback calls the values, such as "the reports".
    """
    panels = _panels(plot, what)
    heights = np.asarray(values, dtype=float)
    if not any(reports.shows(panels, unit * heights) for unit in units):
        raise _not_found(what, name)


def judge_curve(plot: object, what: str, x: ArrayLike, y: ArrayLike, name: str) -> None:
    """Return if a line, a set of points or the edge of a band has exactly these points."""
    wanted = np.column_stack([x, y])
    for ax in _panels(plot, what):
        drawn = [np.empty((0, 2))]
        drawn += [np.asarray(line.get_xydata()) for line in ax.lines]
        for collection in ax.collections:
            drawn.append(np.asarray(collection.get_offsets()))
            drawn += [np.asarray(path.vertices) for path in collection.get_paths()]
        is_same_point = np.isclose(wanted[:, np.newaxis], np.concatenate(drawn)).all(axis=2)
        if is_same_point.any(axis=1).all():
            return
    raise _not_found(what, name)


def judge_band(
    plot: object,
    what: str,
    low: ArrayLike,
    high: ArrayLike,
    name: str,
    *,
    x: ArrayLike | None = None,
    units: Sequence[float] = (1,),
    log: bool = False,
) -> None:
    """Return if a shaded band, a set of error bars or a pair of lines has these edges.

    Parameters
    ----------
    low, high
        The right edges, from left to right. Compute them from a few thousand draws.
    name
        What the feedback calls the band, such as "the 95% predictive band".
    x
        Where the edges belong on the x axis. It lets the learner's band be on another grid.
    log
        Compare log(1 + y), so that the small counts of a growing outbreak matter too.
    """
    panels = _panels(plot, what)
    right = np.array([low, high], dtype=float)
    for places, edges in _bands(panels):
        for drawn, unit in itertools.product(_alignments(places, edges, right.shape[1], x), units):
            if _is_same_band(drawn / unit, right, log):
                return
    raise _not_found(what, name)


def judge_histogram(
    plot: object, what: str, values: ArrayLike, name: str, *, units: Sequence[float] = (1,)
) -> None:
    """Return if an upright or a horizontal histogram has the centre and spread of these values."""
    panels = _panels(plot, what)
    for unit in units:
        scaled = unit * np.ravel(np.asarray(values, dtype=float))
        if reports.has_histogram(panels, scaled) or _has_horizontal_histogram(panels, scaled):
            return
    raise _not_found(what, f"a histogram of {name}")


def judge_mark(plot: object, what: str, x: float, slack: float, name: str) -> None:
    """Return if a line, a point or an arrow marks the value `x`, to within `slack`."""
    panels = _panels(plot, what)
    if reports.has_mark(panels, x, slack):
        return
    if not any(abs(place - x) <= slack for ax in panels for place in _other_marks(ax)):
        raise _not_found(what, f"a mark at {name}")


def judge_log_scale(plot: object, what: str) -> None:
    """Return if a panel has a logarithmic y axis."""
    if not any(ax.get_yscale() in ("log", "symlog") for ax in _panels(plot, what)):
        raise Unsure(
            f"The check could not confirm that {what} has a log scale. "
            'It looks for `ax.set(yscale="log")`.'
        )


def _panels(plot: object, what: str) -> list["Axes"]:
    """The panels of a labelled figure. Any Mistake has no credit, which is the caller's to give."""
    return reports.later_plot(plot, what, credit=0)


def _not_found(what: str, name: str) -> Mistake:
    return Unsure(f"The check could not confirm that {what} shows {name}.")


def _bands(panels: list["Axes"]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Everything that may be a band, as its places on the x axis and its two edges there."""
    for ax in panels:
        # Points are left out, because the reports could otherwise pass for an edge of the band.
        joined = [line for line in ax.lines if line.get_linestyle() != "None"]
        lines = [np.asarray(line.get_xydata()) for line in joined]
        shapes = [lines]  # each is a list of arrays of (x, y)
        if len(lines) <= _MAX_LINES_TO_PAIR:
            shapes += [list(pair) for pair in itertools.combinations(lines, 2)]
        for collection in ax.collections:
            shapes.append([np.asarray(path.vertices) for path in collection.get_paths()])

        for pieces in shapes:
            points = np.concatenate([np.empty((0, 2)), *pieces])
            x, y = points[np.isfinite(points).all(axis=1)].T
            places = np.unique(x)
            if len(places) > 1:
                low = [y[x == place].min() for place in places]
                high = [y[x == place].max() for place in places]
                yield places, np.array([low, high])


def _alignments(
    places: np.ndarray, edges: np.ndarray, length: int, x: ArrayLike | None
) -> Iterator[np.ndarray]:
    """A band's edges at `length` places, for each way in which its x axis may be meant."""
    grids = [np.linspace(places[0], places[-1], length)]  # it may show dates in place of days
    if len(places) >= length:
        grids.append(places[-length:])  # it may begin earlier, such as on day 0
    if x is not None:
        grids.append(np.asarray(x, dtype=float))
    for grid in grids:
        yield np.array([np.interp(grid, places, edge) for edge in edges])


def _is_same_band(drawn: np.ndarray, right: np.ndarray, log: bool) -> bool:
    if log:
        drawn = np.log1p(drawn.clip(min=0))
        right = np.log1p(right)
    width = np.mean(right[1] - right[0])
    drawn_width = np.mean(drawn[1] - drawn[0])
    shift = np.abs(drawn - right).mean()
    return bool(
        _NARROWEST * width <= drawn_width <= _WIDEST * width and shift <= _MAX_SHIFT * width
    )


def _horizontal_bars(ax: "Axes") -> list[Any]:
    """Each set of horizontal bars in a panel."""
    return [bars for bars in ax.containers if getattr(bars, "orientation", "") == "horizontal"]


def _has_horizontal_histogram(panels: list["Axes"], values: np.ndarray) -> bool:
    for bars in itertools.chain.from_iterable(_horizontal_bars(ax) for ax in panels):
        centres = np.array([bar.get_center()[1] for bar in bars])
        weights = np.array([bar.get_width() for bar in bars])
        if not weights.sum() > 0:  # written so that NaN is skipped too
            continue
        mean = np.average(centres, weights=weights)
        sd = np.sqrt(np.average((centres - mean) ** 2, weights=weights))
        tolerance = _HISTOGRAM_TOLERANCE * values.std()
        if np.allclose([mean, sd], [values.mean(), values.std()], rtol=0, atol=tolerance):
            return True
    return False


def _other_marks(ax: "Axes") -> Iterator[float]:
    """The values that annotations point at, or that a line marks across a horizontal histogram."""
    axis = 1 if _horizontal_bars(ax) else 0  # the one along which the values lie
    for text in ax.texts:
        if hasattr(text, "xy") and isinstance(text.xy[axis], float | int | np.number):
            yield float(text.xy[axis])
    for line in ax.lines:
        places = np.unique(np.asarray(line.get_xydata())[:, axis])
        if len(places) == 1:
            yield float(places[0])
