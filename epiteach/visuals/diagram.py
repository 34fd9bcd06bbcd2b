"""Draw any model's flow diagram from its definition.

Points are complex numbers, x + iy, in inches.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.text import Text

from epiteach.models.equations import CHOICE, latex, symbol, typeset
from epiteach.models.flows import Flow
from epiteach.models.model import Model
from epiteach.visuals.diagram_layout import place
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.style import WIDTH, colours

Box = tuple[complex, complex]  # its centre, and the step from there to its top right corner

_ALONG = np.linspace(0, 1, 120)
_BENDS = (0, 0.25, -0.25, 0.45, -0.45, 0.7, -0.7, 1.0, -1.0)  # inches away from a straight line
_EXITS = np.exp(1j * np.pi / 4 * np.array([-2, 0, 2, -1, 1, -3, 3, 4]))  # downwards, if possible
_ENTRIES = np.exp(1j * np.pi / 4 * np.array([4, 2, -2, 3, -3, 1, -1, 0]))  # from the left


def diagram(model: Model, ax: Axes | None = None) -> Picture:
    """Draw a box for each compartment, and for each flow an arrow labelled with its rate.

    New infections are picked out in colour, and so are the compartments that lead to more. A
    model with groups is drawn once, for any group g.

    Parameters
    ----------
    model
        Any `Model`, such as ``et.models.seir()``.
    ax
        Axes to draw on, shrinking the diagram if need be; a new figure by default.
    """
    if not isinstance(model, Model):
        raise TypeError("diagram needs an et.Model, such as et.models.sir(), with its ().")
    own = ax is None
    if ax is None:
        fig, ax = figure(alt=_in_words(model))
        fig.set_layout_engine("none")
        ax.set_position((0, 0, 1, 1))
    ax.set_axis_off()
    parts = model.definition
    names = {name: _write(ax, typeset(parts, name), 15) for name in parts.kinds}
    rates = {flow: _write(ax, typeset(parts, flow.rate.tree), 12) for flow in parts.outline}
    boxes = _boxes(names, rates)
    curves = _route(model, boxes)
    labels = _label(rates, curves, boxes)
    _paint(ax, model, boxes, curves)

    texts = {names[name]: box for name, box in boxes.items()}
    texts |= {rates[flow]: box for flow, box in labels.items()}
    points = np.concatenate([*curves.values(), *map(_dots, texts.values())])
    for note in _notes(model):
        text = _write(ax, note, 11)
        below = points.imag.min() - max(0.3, _half(text).imag + 0.12)
        texts[text] = complex(_bounds(points)[0].real, below), _half(text)
        points = np.append(points, _dots(texts[text]))
    for text, (centre, _) in texts.items():
        text.set_position((centre.real, centre.imag))
    _frame(ax, _bounds(points), resize=own)
    return ax.figure  # type: ignore[return-value]


def _notes(model: Model) -> Iterator[str]:
    """What the arrows do not show."""
    parts = model.definition
    for name, part in parts.define.items():
        yield f"{typeset(parts, name)} = {typeset(parts, part.tree, CHOICE)}"
    for name, process in model.latent.items():
        yield rf"{symbol(name)}\ \text{{wanders at random around}}\ {latex(process.mean.tree)}"
    if parts.groups:
        yield (
            rf"\text{{in each of {len(parts.suffixes)} groups}}\ g\text{{, whose members have}}\ "
            r"C_{gh}\ \text{contacts a day with group}\ h"
        )


def _in_words(model: Model) -> str:
    parts = model.definition
    said = [f"{f.source or 'birth'} to {f.target or 'death'} at {f.rate}" for f in parts.outline]
    said += [f"{name} is {part}" for name, part in parts.define.items()]
    each = f", for each of {len(parts.suffixes)} groups" if parts.groups else ""
    return f"Flow diagram{each}: {'; '.join(said)}."


def _write(ax: Axes, formula: str, size: float) -> Text:
    formula = formula.replace(r"\frac", r"\dfrac")
    return ax.text(0, 0, f"${formula}$", fontsize=size, ha="center", va="center")


def _half(text: Text) -> complex:
    return complex(*text.get_window_extent().size) / text.figure.dpi / 2  # type: ignore[union-attr]


def _bounds(points: np.ndarray) -> Box:
    low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
    return (low + high) / 2, (high - low) / 2


def _inside(points: np.ndarray, box: Box, margin: float) -> np.ndarray:
    offset, half = points - box[0], box[1]
    return (abs(offset.real) < half.real + margin) & (abs(offset.imag) < half.imag + margin)


def _dots(box: Box) -> np.ndarray:
    """Points that cover a box, to stand for it as an obstacle."""
    across, up = np.linspace(-1, 1, 15) * box[1].real, np.linspace(-1, 1, 5) * box[1].imag
    return (box[0] + across + 1j * up[:, None]).ravel()


def _boxes(names: dict[str, Text], rates: dict[Flow, Text]) -> dict[str, Box]:
    """Space out the grid's columns until each rate fits between its two boxes."""
    number = {name: k for k, name in enumerate(names)}
    links = {f: (number[f.source], number[f.target]) for f in rates if f.source and f.target}
    cells = place(len(names), tuple(links.values()))
    column = cells.real.astype(int)
    half = complex(max(0.27, *(_half(text).real + 0.12 for text in names.values())), 0.24)
    gaps = np.full(column.max(), 0.9 if len(links) <= len(names) else 1.15)
    for flow, link in links.items():
        left, right = sorted(column[list(link)])
        if right == left + 1:
            gaps[left] = max(gaps[left], 2 * _half(rates[flow]).real + 0.3)
    x = np.append(0, np.cumsum(gaps + 2 * half.real))
    return {
        name: (complex(x[column[k]], -1.15 * cells[k].imag), half) for name, k in number.items()
    }


def _choices(flow: Flow, boxes: dict[str, Box]) -> Iterator[np.ndarray]:
    """The curves that a flow could take, from centre to centre, the best-looking first."""
    if flow.source and flow.target:
        tail, head = boxes[flow.source][0], boxes[flow.target][0]
        arch = 1j * (head - tail) / abs(head - tail) * (1 - abs(2 * _ALONG - 1) ** 2.5)
        yield from (tail + (head - tail) * _ALONG + bend * arch for bend in _BENDS)
        return
    centre, half = boxes[str(flow.source or flow.target)]
    for way in _EXITS if flow.source else _ENTRIES:
        stub = (
            centre + way * (0.55 + abs(way.real) * half.real + abs(way.imag) * half.imag) * _ALONG
        )
        yield stub if flow.source else stub[::-1]


def _route(model: Model, boxes: dict[str, Box]) -> dict[Flow, np.ndarray]:
    """Give each flow in turn the curve that best avoids the boxes and the flows before it."""
    curves: dict[Flow, np.ndarray] = {}

    def turn(flow: Flow) -> tuple[bool, bool, float]:
        if not (flow.source and flow.target):
            return True, True, 0
        step = boxes[flow.target][0] - boxes[flow.source][0]
        return False, step.real < 0, abs(step)

    for flow in sorted(model.definition.outline, key=turn):
        taken = np.concatenate([[np.inf], *(curve[::2] for curve in curves.values())])
        options = []
        for rank, curve in enumerate(_choices(flow, boxes)):
            for end in filter(None, flow[:2]):
                curve = curve[~_inside(curve, boxes[end], 0.03)]
            others = (box for name, box in boxes.items() if name not in flow[:2])
            hits = sum(_inside(curve, box, 0.14).any() for box in others)
            crowded = np.mean(abs(curve[::3, None] - taken).min(axis=1) < 0.11)
            options.append((10 * hits + 4 * crowded + 0.1 * rank + 0.5 * bool(rank), curve))
        curves[flow] = min(options, key=lambda option: option[0])[1]
    return curves


def _label(
    rates: dict[Flow, Text], curves: dict[Flow, np.ndarray], boxes: dict[str, Box]
) -> dict[Flow, Box]:
    """Put each rate beside its arrow, where it is clear of everything else."""
    labels: dict[Flow, Box] = {}
    for flow in sorted(curves, key=lambda flow: -_half(rates[flow]).real):
        curve, half = curves[flow], _half(rates[flow])
        arrows = [other for other in curves.values() if other is not curve]
        taken = np.concatenate([*arrows, *map(_dots, [*boxes.values(), *labels.values()])])
        options = []
        for share, side in product((0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8), (1j, -1j)):
            k = int(share * (len(curve) - 1))
            away = side * np.exp(1j * np.angle(curve[k + 1] - curve[k]))
            reach = abs(away.real) * half.real + abs(away.imag) * half.imag + 0.05
            box = curve[k] + reach * away, half
            clashes = _inside(taken, box, 0.03).sum() + 0.05 * _inside(taken, box, 0.16).sum()
            options.append((clashes + abs(share - 0.5) + 0.01 * (side == -1j), box))
        labels[flow] = min(options, key=lambda option: option[0])[1]
    return labels


def _paint(ax: Axes, model: Model, boxes: dict[str, Box], curves: dict[Flow, np.ndarray]) -> None:
    infected, infections, *_ = model.definition.outline_structure
    for name, (centre, half) in boxes.items():
        corner = centre - half
        fill = to_rgba(colours.proposal, 0.35) if name in infected else colours.band
        shape = (corner.real, corner.imag), 2 * half.real, 2 * half.imag
        ax.add_artist(FancyBboxPatch(*shape, "round,pad=0,rounding_size=0.07", fc=fill, ec="#555"))
    for flow, curve in curves.items():
        colour = colours.wrong if flow in infections else "#555555"
        shaft = curve[abs(curve - curve[-1]) > 0.07]
        way = np.exp(1j * np.angle(curve[-1] - shaft[-1]))
        head = curve[-1] + way * np.array([0, -0.12 + 0.045j, -0.12 - 0.045j])
        width = 2 if flow in infections else 1.2
        ax.plot(shaft.real, shaft.imag, color=colour, linewidth=width, snap=False)
        ax.add_artist(Polygon(np.column_stack([head.real, head.imag]), color=colour, lw=0.5))


def _frame(ax: Axes, bounds: Box, resize: bool) -> None:
    """Show all of `bounds` at its true size, or smaller where there is no room."""
    centre, half = bounds
    needed = 2 * np.array([half.real, half.imag]) + 0.25
    if resize:
        ax.figure.set_size_inches(needed * min(1, WIDTH / needed[0]))  # type: ignore[union-attr]
    room = np.array(ax.bbox.size) / ax.figure.dpi
    scale = min(1, *(room / needed))
    x, y = room / scale / 2
    ax.set(xlim=(centre.real - x, centre.real + x), ylim=(centre.imag - y, centre.imag + y))
    for text in ax.texts:
        text.set_fontsize(float(text.get_fontsize()) * scale)
