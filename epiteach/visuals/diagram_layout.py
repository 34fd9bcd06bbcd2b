"""Place the boxes of a flow diagram on a grid, so that its arrows are short and seldom cross."""

from functools import cache

import numpy as np

Link = tuple[int, int]
_COLUMNS = 7  # as many as fit on a page


@cache
def place(boxes: int, links: tuple[Link, ...]) -> np.ndarray:
    """Give each box a cell, as the complex number column + row * 1j, with rows counted downwards.

    From several starts, one box after another moves to its best cell until none can do better.
    """
    forward = np.array(_without_loops(boxes, links), dtype=int).reshape(-1, 2)
    columns = min(boxes, _COLUMNS)
    rows = 3 + boxes // _COLUMNS
    cells = (np.arange(columns) + 1j * np.arange(rows)[:, None]).ravel()
    shuffle = np.random.default_rng(0).permutation  # so that a model always looks the same
    starts = [cells[columns:], *(shuffle(cells) for _ in range(min(boxes**2 // 2, 240 // boxes)))]
    settled = np.array([_settle(start[:boxes], cells, forward) for start in starts])
    best = settled[_untidiness(settled, forward).argmin()]
    column, row = (np.unique(part, return_inverse=True)[1] for part in (best.real, best.imag))
    return column + 1j * row


def _without_loops(boxes: int, links: tuple[Link, ...]) -> list[Link]:
    """Leave out each link that closes a loop. Those are drawn as arcs, wherever their ends fall."""
    reaches = np.eye(boxes, dtype=bool)
    kept = []
    for source, target in sorted(links, key=lambda link: link[0] > link[1]):
        if not reaches[target, source]:
            kept.append((source, target))
            reaches |= np.outer(reaches[:, source], reaches[target])
    return kept


def _settle(spots: np.ndarray, cells: np.ndarray, links: np.ndarray) -> np.ndarray:
    cost, before = _untidiness(spots[None], links)[0], np.inf
    while cost < before - 1e-9:
        before = cost
        for box in range(len(spots)):
            trials = np.where(spots == cells[:, None], spots[box], spots)  # swap, if it is taken
            trials[:, box] = cells
            costs = _untidiness(trials, links)
            spots, cost = trials[costs.argmin()], costs.min()
    return spots


def _untidiness(trials: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Score each row of `trials`, which holds a cell for every box."""
    tails, heads = trials[:, links[:, 0]], trials[:, links[:, 1]]
    arrows = heads - tails
    cost = abs(arrows) + 0.3 * abs(arrows.imag) + 2.5 * (arrows.real < 0) + 0.5 * (arrows.real == 0)
    # Each box as seen from each arrow: 0 is the arrow's tail, and 1 its head.
    seen = (trials[:, None, :] - tails[..., None]) / arrows[..., None]
    beside = (seen.real > 0.01) & (seen.real < 0.99)
    blocked = beside & (abs(seen.imag * abs(arrows[..., None])) < 0.35)
    straddles = seen.imag[..., links[:, 0]] * seen.imag[..., links[:, 1]] < -1e-9
    crossings = (straddles & straddles.swapaxes(1, 2)).sum(axis=(1, 2)) / 2
    # Other things being equal, read like a page: in the order declared, from the top left.
    earlier, later = trials[:, :-1], trials[:, 1:]
    disorder = (later.imag < earlier.imag) + 0.5 * (later.real < earlier.real)
    return (
        cost.sum(axis=1)
        + 14 * blocked.sum(axis=(1, 2))
        + 5 * crossings
        + 0.3 * np.ptp(trials.imag, axis=1)
        + 0.05 * disorder.sum(axis=1)
    )
