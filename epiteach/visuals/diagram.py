"""Draw any model's flow diagram from its definition.

`diagram_layout.py` gives each box a cell of a grid, and `diagram_arrows.py` routes the arrows.
Points are complex numbers, x + iy, in inches.
"""

from collections.abc import Mapping
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.text import Text

from epiteach.models.definition import Definition
from epiteach.models.equations import CHOICE, latex, symbol, typeset
from epiteach.models.flows import Flow
from epiteach.models.model import Model
from epiteach.visuals.diagram_arrows import Box, direction_of, place_labels, route_arrows
from epiteach.visuals.diagram_layout import place_on_grid
from epiteach.visuals.picture import Picture, figure
from epiteach.visuals.style import WIDTH, colours

_LINE_COLOUR = "#555555"

# Sizes in inches.
_ROW_SPACING = 1.15
_BOX_HALF_HEIGHT = 0.24
_LEAST_BOX_HALF_WIDTH = 0.27
_TEXT_PADDING = 0.12
_FRAME_PADDING = 0.25
_ARROWHEAD = np.array([0, -0.12 + 0.045j, -0.12 - 0.045j])  # its corners, if it points right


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
    definition = model.definition
    is_new_figure = ax is None
    if ax is None:
        picture, ax = figure(alt=_alt_text(definition))
        picture.set_layout_engine("none")
        ax.set_position((0, 0, 1, 1))
    ax.set_axis_off()

    # The texts come first, because their sizes decide the layout.
    name_texts = {
        name: _write(ax, typeset(definition, name), size=15)
        for name in definition.bare_compartments
    }
    rate_texts = {
        flow: _write(ax, typeset(definition, flow.rate.tree), size=12)
        for flow in definition.outline
    }
    name_sizes = {name: _half_size(text) for name, text in name_texts.items()}
    rate_sizes = {flow: _half_size(text) for flow, text in rate_texts.items()}

    boxes = _place_boxes(name_sizes, rate_sizes)
    curves = route_arrows(definition.outline, boxes)
    labels = place_labels(rate_sizes, curves, boxes)

    infected, infections, *_ = definition.outline_structure
    for name, box in boxes.items():
        _draw_box(ax, box, is_infected=name in infected)
        _move(name_texts[name], box)
    for flow, curve in curves.items():
        _draw_arrow(ax, curve, is_infection=flow in infections)
        _move(rate_texts[flow], labels[flow])

    text_points = [box.grid_points() for box in (*boxes.values(), *labels.values())]
    drawn_points = np.concatenate([*curves.values(), *text_points])
    for note in _notes(model):
        note_box = _write_below(ax, note, drawn_points)
        drawn_points = np.append(drawn_points, note_box.grid_points())

    _set_limits(ax, Box.around(drawn_points), resize_figure=is_new_figure)
    return cast(Picture, ax.figure)


def _notes(model: Model) -> list[str]:
    """What the arrows do not show, in LaTeX."""
    definition = model.definition
    notes = []
    for name, part in definition.define.items():
        notes.append(f"{typeset(definition, name)} = {typeset(definition, part.tree, CHOICE)}")
    for name, process in model.latent.items():
        mean = latex(process.mean.tree)
        notes.append(rf"{symbol(name)}\ \text{{wanders at random around}}\ {mean}")
    if definition.groups:
        group_count = len(definition.suffixes)
        notes.append(
            rf"\text{{in each of {group_count} groups}}\ g\text{{, whose members have}}\ "
            r"C_{gh}\ \text{contacts a day with group}\ h"
        )
    return notes


def _alt_text(definition: Definition) -> str:
    phrases = []
    for flow in definition.outline:
        phrases.append(f"{flow.source or 'birth'} to {flow.target or 'death'} at {flow.rate}")
    for name, part in definition.define.items():
        phrases.append(f"{name} is {part}")
    groups = f", for each of {len(definition.suffixes)} groups" if definition.groups else ""
    return f"Flow diagram{groups}: {'; '.join(phrases)}."


def _write(ax: Axes, formula: str, size: float) -> Text:
    """Add a formula at the origin, to be moved once its size is known."""
    formula = formula.replace(r"\frac", r"\dfrac")  # so that fractions are not set in small type
    return ax.text(0, 0, f"${formula}$", fontsize=size, ha="center", va="center")


def _half_size(text: Text) -> complex:
    """Half the width and half the height of a text, in inches."""
    width, height = text.get_window_extent().size
    return complex(width, height) / cast(Figure, text.figure).dpi / 2


def _move(text: Text, box: Box) -> None:
    text.set_position((box.centre.real, box.centre.imag))


def _write_below(ax: Axes, note: str, drawn_points: np.ndarray) -> Box:
    """Write a note below all that has been drawn, and return its box."""
    text = _write(ax, note, size=11)
    half_size = _half_size(text)
    x = Box.around(drawn_points).centre.real
    y = drawn_points.imag.min() - max(0.3, half_size.imag + _TEXT_PADDING)
    box = Box(complex(x, y), half_size)
    _move(text, box)
    return box


def _place_boxes(
    name_sizes: Mapping[str, complex], rate_sizes: Mapping[Flow, complex]
) -> dict[str, Box]:
    """Put the boxes on a grid, and space its columns so that each rate fits between its boxes."""
    positions = {name: k for k, name in enumerate(name_sizes)}
    links = {}
    for flow in rate_sizes:
        if flow.source and flow.target:
            links[flow] = (positions[flow.source], positions[flow.target])
    cells = place_on_grid(len(positions), tuple(links.values()))
    columns = cells.real.astype(int)
    rows = cells.imag

    # All the boxes have one size, which fits the longest name.
    widest_name = max(size.real for size in name_sizes.values())
    half_width = max(_LEAST_BOX_HALF_WIDTH, widest_name + _TEXT_PADDING)
    half_size = complex(half_width, _BOX_HALF_HEIGHT)

    has_many_arrows = len(links) > len(positions)
    gaps = np.full(columns.max(), 1.15 if has_many_arrows else 0.9)
    for flow, (source, target) in links.items():
        left, right = sorted([columns[source], columns[target]])
        if right == left + 1:
            rate_width = 2 * rate_sizes[flow].real
            gaps[left] = max(gaps[left], rate_width + 0.3)
    column_x = np.append(0, np.cumsum(gaps + 2 * half_width))

    boxes = {}
    for name, k in positions.items():
        centre = complex(column_x[columns[k]], -_ROW_SPACING * rows[k])
        boxes[name] = Box(centre, half_size)
    return boxes


def _draw_box(ax: Axes, box: Box, *, is_infected: bool) -> None:
    bottom_left = box.centre - box.half_size
    patch = FancyBboxPatch(
        (bottom_left.real, bottom_left.imag),
        width=2 * box.half_size.real,
        height=2 * box.half_size.imag,
        boxstyle="round,pad=0,rounding_size=0.07",
        facecolor=to_rgba(colours.proposal, alpha=0.35) if is_infected else colours.band,
        edgecolor=_LINE_COLOUR,
    )
    ax.add_artist(patch)


def _draw_arrow(ax: Axes, curve: np.ndarray, *, is_infection: bool) -> None:
    colour = colours.wrong if is_infection else _LINE_COLOUR
    line_width = 2 if is_infection else 1.2

    # The shaft stops inside the head, so that it does not blunt the tip.
    tip = curve[-1]
    shaft = curve[abs(curve - tip) > 0.07]
    ax.plot(shaft.real, shaft.imag, color=colour, linewidth=line_width, snap=False)

    head = tip + direction_of(tip - shaft[-1]) * _ARROWHEAD
    corners = np.column_stack([head.real, head.imag])
    ax.add_artist(Polygon(corners, color=colour, linewidth=0.5))


def _set_limits(ax: Axes, bounds: Box, *, resize_figure: bool) -> None:
    """Show all of `bounds` at its true size, or smaller where there is no room."""
    # Sizes here are (width, height), in inches.
    needed_size = 2 * np.array([bounds.half_size.real, bounds.half_size.imag]) + _FRAME_PADDING
    if resize_figure:
        scale_for_page = min(1, WIDTH / needed_size[0])
        cast(Figure, ax.figure).set_size_inches(needed_size * scale_for_page)
    axes_size = np.array(ax.bbox.size) / ax.figure.dpi
    scale = min(1, *(axes_size / needed_size))

    half_width, half_height = axes_size / scale / 2
    ax.set_xlim(bounds.centre.real - half_width, bounds.centre.real + half_width)
    ax.set_ylim(bounds.centre.imag - half_height, bounds.centre.imag + half_height)
    for text in ax.texts:
        text.set_fontsize(float(text.get_fontsize()) * scale)
