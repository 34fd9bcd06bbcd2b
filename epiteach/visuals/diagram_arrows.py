"""Route a flow diagram's arrows between its boxes, and place each rate beside its arrow.

A point is a complex number, x + iy, in inches. A direction is one of length 1, and multiplying by
1j turns it to the left. A curve is an array of points.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from epiteach.models.flows import Flow

# How far along a curve each of its points is.
_PROGRESS = np.linspace(0, 1, 120)

# Each of these lists has its best-looking choice first.
_BENDS = (0, 0.25, -0.25, 0.45, -0.45, 0.7, -0.7, 1.0, -1.0)  # inches away from a straight line
_EIGHTH_TURN = 1j * np.pi / 4
_DEATH_DIRECTIONS = np.exp(_EIGHTH_TURN * np.array([-2, 0, 2, -1, 1, -3, 3, 4]))  # down first
_BIRTH_DIRECTIONS = np.exp(_EIGHTH_TURN * np.array([4, 2, -2, 3, -3, 1, -1, 0]))  # left first
_LABEL_PLACES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8)  # how far along the arrow
_LEFT = 1j
_RIGHT = -1j

_OPEN_ARROW_LENGTH = 0.55  # inches beyond its box, for a birth or a death


class Box(NamedTuple):
    """A rectangle around a compartment's name, or around some other text."""

    centre: complex
    half_size: complex  # the step from the centre to the top right corner

    @classmethod
    def around(cls, points: np.ndarray) -> "Box":
        """The smallest box that holds these points."""
        low = complex(points.real.min(), points.imag.min())
        high = complex(points.real.max(), points.imag.max())
        return cls((low + high) / 2, (high - low) / 2)

    def contains(self, points: np.ndarray, margin: float) -> np.ndarray:
        """Which of the points are in the box, or within `margin` of it."""
        offsets = points - self.centre
        within_width = abs(offsets.real) < self.half_size.real + margin
        within_height = abs(offsets.imag) < self.half_size.imag + margin
        return within_width & within_height

    def grid_points(self) -> np.ndarray:
        """Points that cover the box, to stand for it as an obstacle."""
        across = np.linspace(-1, 1, 15) * self.half_size.real
        up = np.linspace(-1, 1, 5) * self.half_size.imag
        return (self.centre + across + 1j * up[:, None]).ravel()


def route_arrows(flows: Iterable[Flow], boxes: Mapping[str, Box]) -> dict[Flow, np.ndarray]:
    """Give each flow in turn the curve that best avoids the boxes and the flows before it."""
    curves: dict[Flow, np.ndarray] = {}
    for flow in sorted(flows, key=lambda flow: _routing_order(flow, boxes)):
        own_boxes = [boxes[name] for name in (flow.source, flow.target) if name]
        other_boxes = [box for name, box in boxes.items() if name not in (flow.source, flow.target)]
        # A point at infinity stands in for the earlier arrows while there are none.
        arrow_points = np.concatenate([[np.inf], *(curve[::2] for curve in curves.values())])

        candidates = [_outside(curve, own_boxes) for curve in _possible_curves(flow, boxes)]
        costs = [
            _curve_cost(curve, rank, other_boxes, arrow_points)
            for rank, curve in enumerate(candidates)
        ]
        curves[flow] = candidates[np.argmin(costs)]
    return curves


def _routing_order(flow: Flow, boxes: Mapping[str, Box]) -> tuple[int, float]:
    """Arrows that go forwards choose first, then those that go back, then births and deaths.

    Within each kind, the shortest goes first.
    """
    if not (flow.source and flow.target):
        return 2, 0
    step = boxes[flow.target].centre - boxes[flow.source].centre
    goes_back = step.real < 0
    return (1 if goes_back else 0), abs(step)


def _possible_curves(flow: Flow, boxes: Mapping[str, Box]) -> list[np.ndarray]:
    """The curves that a flow could take, the best-looking first. They reach the boxes' centres."""
    if flow.source and flow.target:
        return _curves_between(boxes[flow.source].centre, boxes[flow.target].centre)
    if flow.source:
        return [_line_out_of(boxes[flow.source], direction) for direction in _DEATH_DIRECTIONS]
    target = boxes[str(flow.target)]
    return [_line_out_of(target, direction)[::-1] for direction in _BIRTH_DIRECTIONS]


def _curves_between(tail: complex, head: complex) -> list[np.ndarray]:
    straight = tail + (head - tail) * _PROGRESS
    sideways = _LEFT * (head - tail) / abs(head - tail)
    arch_height = 1 - abs(2 * _PROGRESS - 1) ** 2.5  # 0 at each end, and 1 in the middle
    arch = sideways * arch_height
    return [straight + bend * arch for bend in _BENDS]


def _line_out_of(box: Box, direction: complex) -> np.ndarray:
    across = abs(direction.real) * box.half_size.real
    up = abs(direction.imag) * box.half_size.imag
    length = _OPEN_ARROW_LENGTH + across + up
    return box.centre + direction * length * _PROGRESS


def _outside(curve: np.ndarray, boxes: Iterable[Box]) -> np.ndarray:
    """The part of a curve that is not in any of these boxes."""
    for box in boxes:
        curve = curve[~box.contains(curve, margin=0.03)]
    return curve


def _curve_cost(
    curve: np.ndarray, rank: int, boxes: Iterable[Box], arrow_points: np.ndarray
) -> float:
    """To pass through a box is worst, then to run beside another arrow, and then to bend."""
    boxes_hit = sum(box.contains(curve, margin=0.14).any() for box in boxes)
    distance_to_arrows = abs(curve[::3, None] - arrow_points).min(axis=1)
    crowded_share = np.mean(distance_to_arrows < 0.11)
    cost = 10 * boxes_hit + 4 * crowded_share + 0.1 * rank
    if rank > 0:
        cost += 0.5
    return float(cost)


def place_labels(
    half_sizes: Mapping[Flow, complex], curves: Mapping[Flow, np.ndarray], boxes: Mapping[str, Box]
) -> dict[Flow, Box]:
    """Put each flow's label beside its arrow, where it is clear of everything else."""
    labels: dict[Flow, Box] = {}
    widest_first = sorted(curves, key=lambda flow: -half_sizes[flow].real)
    for flow in widest_first:
        other_arrows = [curve for other, curve in curves.items() if other is not flow]
        other_boxes = [box.grid_points() for box in (*boxes.values(), *labels.values())]
        obstacles = np.concatenate([*other_arrows, *other_boxes])
        labels[flow] = _best_label(curves[flow], half_sizes[flow], obstacles)
    return labels


def _best_label(curve: np.ndarray, half_size: complex, obstacles: np.ndarray) -> Box:
    """Other things being equal, a label is at the middle of its arrow, and on the left."""
    candidates = []
    costs = []
    for place in _LABEL_PLACES:
        for side in (_LEFT, _RIGHT):
            box = _box_beside(curve, place, side, half_size)
            covered = box.contains(obstacles, margin=0.03).sum()
            nearby = box.contains(obstacles, margin=0.16).sum()
            cost = covered + 0.05 * nearby + abs(place - 0.5)
            if side == _RIGHT:
                cost += 0.01
            candidates.append(box)
            costs.append(cost)
    return candidates[np.argmin(costs)]


def _box_beside(curve: np.ndarray, place: float, side: complex, half_size: complex) -> Box:
    """A box that just clears one side of the curve, at this share of the way along it."""
    k = int(place * (len(curve) - 1))
    away = side * direction_of(curve[k + 1] - curve[k])
    distance = abs(away.real) * half_size.real + abs(away.imag) * half_size.imag + 0.05
    return Box(curve[k] + distance * away, half_size)


def direction_of(step: complex) -> complex:
    """The step, scaled to a length of 1."""
    return np.exp(1j * np.angle(step))
