"""Exact normal draws for a block of particles, by Marsaglia and Tsang's (2000) ziggurat.

Layers of equal area cover the bell exp(-z²/2). A draw picks a layer, and a point along it. All but
one in 200 of those points lie in the layer's *safe part*, which is wholly under the bell, and so
need no further test. Layer 0 is the lowest, and includes the bell's tails.
"""

import math

import numpy as np

from epiteach.engine.arithmetic import from_bits, to_bits
from epiteach.engine.compiling import kernel, piece
from epiteach.engine.draws import random_bits, uniform, uniform_from_bits
from epiteach.engine.intrinsics import widest_vectors

LAYERS = 1024
TAIL = 4.0388  # where the tail begins. With this, the last layer just clears the bell's top
BOX = TAIL * math.exp(-TAIL * TAIL / 2)  # the area of half of layer 0, without its tail
AREA = BOX + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))  # of half of each layer
SETTLED = -1  # in place of a layer's number


def _half_width_bits(height: float) -> int:
    """The top 32 bits of the bell's half-width at this height. So it is rounded down."""
    z = math.sqrt(-2 * math.log(height)) if height < 1 else 0.0
    return int(np.float64(z).view(np.int64)) >> 32


def _layers() -> tuple[np.ndarray, np.ndarray]:
    """The heights between the layers, and each layer's two half-widths.

    The half-widths share one integer, so that one look-up fetches both. Its top 32 bits are those
    of the whole layer's half-width, rounded up. The rest are those of the safe part, rounded down.
    """
    heights = [0.0, BOX / TAIL]
    widths = [0]  # layer 0 has no safe part, so it always goes to `_settle`
    while len(widths) < LAYERS:
        outer_bits = (_half_width_bits(heights[-1]) + 1) << 32
        outer = np.int64(outer_bits).view(np.float64)
        heights.append(heights[-1] + AREA / outer)
        safe_bits = _half_width_bits(heights[-1])
        widths.append(outer_bits | safe_bits)
    return np.array(heights), np.array(widths, dtype=np.int64)


HEIGHTS, WIDTHS = _layers()


@piece
def _settle(state: np.ndarray, lane: int, layer: int, z: float) -> float:
    """Test a point outside its layer's safe part. Keep it if it is under the bell, or draw anew."""
    while layer != 0:
        bottom = HEIGHTS[layer]
        top = HEIGHTS[layer + 1]
        height = bottom + (top - bottom) * uniform(state, lane)
        if height < math.exp(-0.5 * z * z):
            return z
        layer = int(LAYERS * uniform(state, lane))
        outer = from_bits(WIDTHS[layer] >> 32 << 32)
        z = (2.0 * uniform(state, lane) - 1.0) * outer

    # Layer 0 is taken as a box of the same area. A point beyond TAIL stands for the tail.
    z = (2.0 * uniform(state, lane) - 1.0) * (TAIL * AREA / BOX)
    while abs(z) >= TAIL:  # Marsaglia's (1964) method for the tail
        beyond = -math.log(uniform(state, lane)) / TAIL
        if -2.0 * math.log(uniform(state, lane)) > beyond * beyond:
            return math.copysign(TAIL + beyond, z)
    return z


@kernel
def normals(state: np.ndarray, out: np.ndarray, n: int, scratch: np.ndarray) -> None:
    """Fill the first `n` lanes with standard normals.

    `scratch` is a row of floats, whose bits hold each lane's layer.
    """
    widest_vectors()
    # One draw gives both a point between -1 and 1, from its top bits, and a layer, from its lowest.
    for i in range(n):
        bits = random_bits(state, i)
        out[i] = 2.0 * uniform_from_bits(bits) - 1.0
        scratch[i] = from_bits(np.int64(bits) & (LAYERS - 1))

    unsettled = 0
    for i in range(n):
        layer = to_bits(scratch[i])
        widths = WIDTHS[np.uint64(layer)]
        outer = from_bits(widths >> 32 << 32)
        safe = from_bits(widths << 32)
        z = out[i] * outer
        out[i] = z
        needs_test = abs(z) >= safe
        scratch[i] = from_bits(layer if needs_test else SETTLED)
        unsettled += needs_test

    i = 0
    while unsettled:
        layer = to_bits(scratch[i])
        if layer != SETTLED:
            out[i] = _settle(state, i, layer, out[i])
            unsettled -= 1
        i += 1
