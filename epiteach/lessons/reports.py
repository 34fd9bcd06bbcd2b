"""Read what a learner reports: the contents of a plot, and the numbers in a sentence."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiteach.lessons.exercises import Mistake

_NUMBER = re.compile(r"(?<![\w.{])(?=\.?\d)([1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d*)(\.\d+)?")
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d+),(\d{1,2}|(?<=\b0,)\d+)(?![\d,]|\.\d)")


def labelled_axes(plot: Any, what: str) -> list[Any]:
    """The axes of a figure (or the axes given), or a Mistake if it is empty or lacks labels."""
    if not hasattr(plot, "get_children") or not hasattr(plot, "axes"):
        raise Mistake(f"{what} should be a Matplotlib figure, but is a `{type(plot).__name__}`.")
    panels = [ax for ax in np.ravel(plot.axes) if ax.has_data()]
    if not panels:
        raise Mistake(f"Nothing has been drawn in {what}.")
    for side in "xy":
        whole = getattr(panels[0].figure, f"get_sup{side}label")()
        if not (whole or any(getattr(ax, f"get_{side}label")().strip() for ax in panels)):
            raise Mistake(f"Say what the {side} axis shows, with `ax.set({side}label=...)`.", 0.25)
    return panels


def later_plot(plot: Any, what: str, credit: float) -> list[Any]:
    """`labelled_axes`, for a plot whose faults cannot cost the `credit` that is already earned."""
    if plot is ...:
        raise Mistake("", credit)
    try:
        return labelled_axes(plot, what)
    except Mistake as mistake:
        raise Mistake(str(mistake), credit) from None


def shows(panels: list[Any], values: ArrayLike, rtol: float = 1e-3) -> bool:
    """Whether these heights are drawn, as points, lines or bars, in one colour or in several."""
    wanted = np.ravel(np.asarray(values, dtype=float))
    drawn = [np.empty(0)]
    for ax in panels:
        drawn += [line.get_xydata()[:, 1] for line in ax.lines]
        drawn += [np.asarray(points.get_offsets())[:, 1] for points in ax.collections]
        drawn += [np.array([bar.get_height() for bar in ax.patches if hasattr(bar, "get_height")])]
    # A dense curve passes close to any value by chance.
    few = np.concatenate([heights for heights in drawn if len(heights) <= 2 * len(wanted)])
    return bool(np.isclose(wanted[np.isfinite(wanted), None], few, rtol=rtol).any(axis=1).all())


def spreads(panels: list[Any]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The lower and upper edge, from left to right, of each band, set of bars or set of lines."""
    found = []
    for ax in panels:
        for shape in ax.collections:
            if type(shape).__name__.endswith(("PolyCollection", "LineCollection")):
                found.append([path.vertices for path in shape.get_paths()])
        if len(ax.lines) >= 10:
            found.append([line.get_xydata() for line in ax.lines])
    edges = []
    for pieces in filter(None, found):
        points = np.concatenate(pieces)
        x, y = points[np.isfinite(points).all(axis=1)].T
        columns = [y[x == place] for place in np.unique(x)]
        low, high = (np.array([end(column) for column in columns]) for end in (np.min, np.max))
        if (high > low).any():
            edges.append((low, high))
    return edges


def numbers_in(sentence: Any, what: str) -> list[tuple[float, float]]:
    """Each number in a sentence, without its sign, and how far rounding may have moved it."""
    if not isinstance(sentence, str):
        raise Mistake(f"{what} should be text in quotes, but is a `{type(sentence).__name__}`.")
    if re.search(r"\{[A-Za-z_]\w*[^{}]*:[^{}]*\}", sentence):
        raise Mistake(f"{what} still holds curly brackets. Put an `f` before its opening quote.")
    if len(re.findall(r"[^\W\d_]{2,}", sentence)) < 6:
        raise Mistake(f"{what} should be a whole sentence that says what each number is.")
    found = []
    # "2,3" may be a decimal comma or two numbers, so it is read in both ways.
    both = sentence + " " + " ".join(map(".".join, _DECIMAL_COMMA.findall(sentence)))
    for whole, decimals in _NUMBER.findall(both):
        digits = whole.replace(",", "")
        place = 1 - len(decimals) if decimals else len(digits) - len(digits.rstrip("0"))
        found.append((float(digits + decimals), 0.5 * 10.0**place))
    return found


def mentions(found: list[tuple[float, float]], value: float, slack: float) -> bool:
    """Whether one of `numbers_in` a sentence is `value`, rounded to two figures or more."""
    coarsest = 0.5 * 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 1)
    return any(abs(number - abs(value)) <= slack + min(off, coarsest) for number, off in found)


def has_band(panels: list[Any], low: ArrayLike, high: ArrayLike, slack: ArrayLike) -> bool:
    """Whether a band, or a set of bars, ends with edges within `slack` of these."""
    wanted = np.array([low, high], dtype=float)
    found = [np.array(edges)[:, -wanted.shape[1] :] for edges in spreads(panels)]
    return any(x.shape == wanted.shape and (np.abs(x - wanted) <= slack).all() for x in found)


def has_histogram(panels: list[Any], values: np.ndarray) -> bool:
    """Whether some bars, or a stepped outline, have the centre and the spread of these values."""
    for ax in panels:
        bars = [[bar for bar in group if hasattr(bar, "get_width")] for group in ax.containers]
        shapes = [np.array([(b.get_center()[0], b.get_height()) for b in x]) for x in bars if x]
        for patch in ax.patches:
            if not hasattr(patch, "get_width"):
                x, y = patch.get_path().vertices.T
                shapes.append(np.c_[(x[1:] + x[:-1]) / 2, y[1:] * np.abs(np.diff(x))])
        for x, weight in (shape.T for shape in shapes if shape[:, 1].sum() > 0):
            centre = np.average(x, weights=weight)
            spread = np.sqrt(np.average((x - centre) ** 2, weights=weight))
            if np.allclose([centre, spread], [values.mean(), values.std()], 0, 0.3 * values.std()):
                return True
    return False


def has_mark(panels: list[Any], x: float, slack: float) -> bool:
    """Whether an upright line or a lone point stands at this place on the x axis."""
    marks = [line.get_xydata() for ax in panels for line in ax.lines]
    for shape in (shape for ax in panels for shape in ax.collections):
        marks += [np.asarray(shape.get_offsets()), *(path.vertices for path in shape.get_paths())]
    return any(len(mark) and (np.abs(mark[:, 0] - x) <= slack).all() for mark in marks)
