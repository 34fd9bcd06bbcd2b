"""Place the boxes of a flow diagram on a grid, so that its arrows are short and seldom cross.

A cell is the complex number column + row * 1j, with rows counted downwards. A *layout* is an array
with a cell for each box.
"""

from functools import cache
from typing import TypeAlias

import numpy as np

Link: TypeAlias = tuple[int, int]  # the positions of an arrow's source and of its target

_MOST_COLUMNS = 7  # as many as fit on a page
_ROUNDING = 1e-9


@cache
def place_on_grid(box_count: int, links: tuple[Link, ...]) -> np.ndarray:
    """Find a good layout. Several starting layouts are each improved, and the best is taken."""
    forward_links = np.array(_without_loops(box_count, links), dtype=int).reshape(-1, 2)
    columns = min(box_count, _MOST_COLUMNS)
    rows = 3 + box_count // _MOST_COLUMNS
    cells = (np.arange(columns) + 1j * np.arange(rows)[:, None]).ravel()

    # The first start has the boxes in order, from the second row on. The others are random, with
    # a fixed seed so that a model always looks the same. A large model, which is slow to improve,
    # gets few of them.
    starts = [cells[columns:]]
    rng = np.random.default_rng(0)
    for _ in range(min(box_count**2 // 2, 240 // box_count)):
        starts.append(rng.permutation(cells))

    layouts = np.array([_improved(start[:box_count], cells, forward_links) for start in starts])
    best = layouts[_costs(layouts, forward_links).argmin()]

    # Close up any empty columns and rows.
    _, column = np.unique(best.real, return_inverse=True)
    _, row = np.unique(best.imag, return_inverse=True)
    return column + 1j * row


def _without_loops(box_count: int, links: tuple[Link, ...]) -> list[Link]:
    """Leave out each link that closes a loop. Those are drawn as arcs, wherever their ends fall."""
    # Links to a box that was declared earlier come last, so that they are the ones left out.
    in_order = sorted(links, key=lambda link: link[0] > link[1])
    reaches = np.eye(box_count, dtype=bool)  # by (from, to), along the links kept so far
    kept = []
    for source, target in in_order:
        if not reaches[target, source]:
            kept.append((source, target))
            reaches |= np.outer(reaches[:, source], reaches[target])
    return kept


def _improved(layout: np.ndarray, cells: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Move one box after another to its best cell, until none can do better."""
    previous_cost = np.inf
    cost = _costs(layout[None], links)[0]
    while cost < previous_cost - _ROUNDING:
        previous_cost = cost
        for box in range(len(layout)):
            # Try this box in every cell. Any box that is there already changes places with it.
            is_displaced = layout == cells[:, None]
            trials = np.where(is_displaced, layout[box], layout)
            trials[:, box] = cells
            trial_costs = _costs(trials, links)
            layout = trials[trial_costs.argmin()]
            cost = trial_costs.min()
    return layout


def _costs(layouts: np.ndarray, links: np.ndarray) -> np.ndarray:
    """How untidy each of the layouts is. They are by (layout, box)."""
    sources = links[:, 0]
    targets = links[:, 1]
    tails = layouts[:, sources]
    arrows = layouts[:, targets] - tails  # by (layout, arrow)

    # An arrow is best if it is short, level, and points to the right.
    points_left = arrows.real < 0
    is_vertical = arrows.real == 0
    arrow_costs = abs(arrows) + 0.3 * abs(arrows.imag) + 2.5 * points_left + 0.5 * is_vertical

    # Each box as seen from each arrow, by (layout, arrow, box): 0 is the arrow's tail, 1 is its
    # head, and the imaginary part is how far the box is to one side, in lengths of the arrow.
    relative = (layouts[:, None, :] - tails[..., None]) / arrows[..., None]
    is_alongside = (relative.real > 0.01) & (relative.real < 0.99)
    distance_aside = abs(relative.imag * abs(arrows[..., None]))
    boxes_in_the_way = (is_alongside & (distance_aside < 0.35)).sum(axis=(1, 2))

    # Two arrows cross if the ends of each are on opposite sides of the other.
    straddles = relative.imag[..., sources] * relative.imag[..., targets] < -_ROUNDING
    crossings = (straddles & straddles.swapaxes(1, 2)).sum(axis=(1, 2)) / 2

    # Other things being equal, read like a page: in the order declared, from the top left.
    height = np.ptp(layouts.imag, axis=1)
    earlier = layouts[:, :-1]
    later = layouts[:, 1:]
    out_of_order = (later.imag < earlier.imag) + 0.5 * (later.real < earlier.real)

    return (
        arrow_costs.sum(axis=1)
        + 14 * boxes_in_the_way
        + 5 * crossings
        + 0.3 * height
        + 0.05 * out_of_order.sum(axis=1)
    )
