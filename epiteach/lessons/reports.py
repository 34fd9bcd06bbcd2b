"""Read what a learner reports: the contents of a plot, and the numbers in a sentence.

A *panel* is one Matplotlib `Axes` of the learner's figure.
"""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiteach.lessons.exercises import Mistake

if TYPE_CHECKING:  # a check must not load Matplotlib
    from matplotlib.axes import Axes

_NUMBER = re.compile(
    r"""
    (?<![\w.{])                                 # not part of a name, such as R0
    (?=\.?\d)
    ([1-9]\d{0,2}(?:,\d{3})+(?!\d) | \d*)       # the whole part: 12,345 or 12345 or nothing
    (\.\d+)?                                    # the decimals
    """,
    re.VERBOSE,
)
# A number with a decimal comma, such as 2,3 or 2,35 or 0,125. It does not match 1,125.
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d+),(\d{1,2}|(?<=\b0,)\d+)(?![\d,]|\.\d)")
_UNFILLED_FIELD = re.compile(r"\{[A-Za-z_]\w*[^{}]*:[^{}]*\}")  # such as {mean:.1f}
_WORD = re.compile(r"[^\W\d_]{2,}")  # two or more letters
_MIN_WORDS = 6
_MIN_LINES_IN_A_SPREAD = 10


def labelled_axes(plot: Any, what: str) -> list["Axes"]:
    """Return the panels of a figure or an `Axes`. Raise a Mistake if it is empty or unlabelled."""
    if not hasattr(plot, "get_children") or not hasattr(plot, "axes"):
        raise Mistake(f"{what} should be a Matplotlib figure, but is a `{type(plot).__name__}`.")
    panels = [ax for ax in np.ravel(plot.axes) if ax.has_data()]
    if not panels:
        raise Mistake(f"Nothing has been drawn in {what}.")

    for side in ("x", "y"):
        figure_label = getattr(panels[0].figure, f"get_sup{side}label")()
        panel_labels = [getattr(ax, f"get_{side}label")().strip() for ax in panels]
        if not figure_label and not any(panel_labels):
            advice = f"Say what the {side} axis shows, with `ax.set({side}label=...)`."
            raise Mistake(advice, credit=0.25)
    return panels


def later_plot(plot: object, what: str, credit: float) -> list["Axes"]:
    """Do as `labelled_axes` does, but let any Mistake keep the `credit` that is already earned."""
    if plot is ...:
        raise Mistake("", credit)
    try:
        return labelled_axes(plot, what)
    except Mistake as mistake:
        raise Mistake(str(mistake), credit) from None


def shows(panels: list["Axes"], values: ArrayLike, rtol: float = 1e-3) -> bool:
    """Whether these heights are drawn, as points, lines or bars, in one colour or in several."""
    wanted = np.ravel(np.asarray(values, dtype=float))
    drawn = [np.empty(0)]
    for ax in panels:
        drawn += [np.asarray(line.get_xydata())[:, 1] for line in ax.lines]
        drawn += [np.asarray(points.get_offsets())[:, 1] for points in ax.collections]
        drawn += [np.array([bar.get_height() for bar in ax.patches if hasattr(bar, "get_height")])]

    # Dense curves are left out, because they pass close to any value by chance.
    sparse = np.concatenate([heights for heights in drawn if len(heights) <= 2 * len(wanted)])
    finite = wanted[np.isfinite(wanted)]
    is_drawn = np.isclose(finite[:, np.newaxis], sparse, rtol=rtol).any(axis=1)
    return bool(is_drawn.all())


def spreads(panels: list["Axes"]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The lower and upper edge, from left to right, of each band, set of bars or set of lines."""
    shapes = []  # each is a list of arrays of (x, y)
    for ax in panels:
        for collection in ax.collections:
            if type(collection).__name__.endswith(("PolyCollection", "LineCollection")):
                shapes.append([path.vertices for path in collection.get_paths()])
        if len(ax.lines) >= _MIN_LINES_IN_A_SPREAD:
            shapes.append([line.get_xydata() for line in ax.lines])

    edges = []
    for pieces in shapes:
        if not pieces:
            continue
        points = np.concatenate(pieces)
        x, y = points[np.isfinite(points).all(axis=1)].T
        heights_at_each_x = [y[x == place] for place in np.unique(x)]
        low = np.array([np.min(heights) for heights in heights_at_each_x])
        high = np.array([np.max(heights) for heights in heights_at_each_x])
        if (high > low).any():
            edges.append((low, high))
    return edges


def numbers_in(sentence: object, what: str) -> list[tuple[float, float]]:
    """Each number in a sentence, without its sign, and how far rounding may have moved it."""
    if not isinstance(sentence, str):
        raise Mistake(f"{what} should be text in quotes, but is a `{type(sentence).__name__}`.")
    if _UNFILLED_FIELD.search(sentence):
        raise Mistake(f"{what} still holds curly brackets. Put an `f` before its opening quote.")
    if len(_WORD.findall(sentence)) < _MIN_WORDS:
        raise Mistake(f"{what} should be a whole sentence that says what each number is.")

    # "2,3" may be one number with a decimal comma, or two numbers, so it is read in both ways.
    with_points = [f"{whole}.{decimals}" for whole, decimals in _DECIMAL_COMMA.findall(sentence)]
    both_readings = " ".join([sentence, *with_points])

    found = []
    for whole, point_and_decimals in _NUMBER.findall(both_readings):
        digits = whole.replace(",", "")
        # The power of ten of the last significant digit is -2 for 1.25, and 2 for 1200.
        if point_and_decimals:
            last_power = 1 - len(point_and_decimals)
        else:
            last_power = len(digits) - len(digits.rstrip("0"))
        found.append((float(digits + point_and_decimals), 0.5 * 10.0**last_power))
    return found


def mentions(found: list[tuple[float, float]], value: float, slack: float) -> bool:
    """Whether a number that `numbers_in` found is `value`, rounded to two figures or more."""
    size = abs(value)
    leading_power = np.floor(np.log10(size)) if size else 0.0
    two_figure_rounding = 0.5 * 10.0 ** (leading_power - 1)
    for number, rounding in found:
        if abs(number - size) <= slack + min(rounding, two_figure_rounding):
            return True
    return False


def has_band(panels: list["Axes"], low: ArrayLike, high: ArrayLike, slack: ArrayLike) -> bool:
    """Whether the right-hand end of a band, or of a set of bars, has these edges within `slack`."""
    wanted = np.array([low, high], dtype=float)
    length = wanted.shape[1]
    for edges in spreads(panels):
        right_end = np.array(edges)[:, -length:]
        if right_end.shape == wanted.shape and (np.abs(right_end - wanted) <= slack).all():
            return True
    return False


def has_histogram(panels: list["Axes"], values: np.ndarray) -> bool:
    """Whether some bars, or a stepped outline, have the centre and the spread of these values."""
    for ax in panels:
        for histogram in _histograms(ax):
            x, weight = histogram.T
            if not weight.sum() > 0:  # written so that NaN is skipped too
                continue
            mean = np.average(x, weights=weight)
            sd = np.sqrt(np.average((x - mean) ** 2, weights=weight))
            tolerance = 0.3 * values.std()
            if np.allclose([mean, sd], [values.mean(), values.std()], rtol=0, atol=tolerance):
                return True
    return False


def _histograms(ax: "Axes") -> list[np.ndarray]:
    """Each set of bars and each outline in a panel, as an array of rows (x, weight)."""
    histograms = []
    for container in ax.containers:
        bars = [bar for bar in container if hasattr(bar, "get_width")]
        if bars:
            histograms.append(np.array([(bar.get_center()[0], bar.get_height()) for bar in bars]))
    for patch in ax.patches:
        if not hasattr(patch, "get_width"):  # it is an outline, and not a bar
            x, y = np.asarray(patch.get_path().vertices).T
            midpoints = (x[1:] + x[:-1]) / 2
            areas = y[1:] * np.abs(np.diff(x))
            histograms.append(np.column_stack([midpoints, areas]))
    return histograms


def has_mark(panels: list["Axes"], x: float, slack: float) -> bool:
    """Whether a vertical line or a lone point stands at this place on the x axis."""
    marks = []  # each is an array of (x, y)
    for ax in panels:
        marks += [np.asarray(line.get_xydata()) for line in ax.lines]
        for collection in ax.collections:
            marks.append(np.asarray(collection.get_offsets()))
            marks += [np.asarray(path.vertices) for path in collection.get_paths()]
    return any(len(mark) > 0 and (np.abs(mark[:, 0] - x) <= slack).all() for mark in marks)
