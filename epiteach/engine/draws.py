"""Exact random draws for a block of particles at a time.

Each of a block's `BLOCK` lanes has its own SFC64 generator (the algorithm of NumPy's `SFC64`), so
that a loop over lanes does the same thing in each, and the compiler does several at once. No
distribution is approximated: the only error is rounding, about 1e-14 in a probability.
"""

import math

import numpy as np

from epiteach.engine.arithmetic import (
    exp,
    exp_ordinary,
    expm1,
    expm1_small,
    from_bits,
    log1p,
    log_ordinary,
    sin_cos,
    to_bits,
)
from epiteach.engine.compiling import inlined, kernel, widest_vectors
from epiteach.sampling.checking import Seed

BLOCK = 128  # particles; a block's working arrays then fit in the processor's fastest cache
SCRATCH_ROWS = 6
LARGE_MEAN = 48.0  # below this inversion is the faster method, and above it rejection is
RECIPROCALS = 1 / np.arange(1, 201)  # no count with a mean under LARGE_MEAN comes near 200


def generators(rng: Seed) -> np.ndarray:
    """Seed a generator for each lane. Rows 0 to 3 are SFC64's a, b, c and counter, end to end."""
    return np.random.default_rng(rng).integers(2**64, size=4 * BLOCK, dtype=np.uint64)


@inlined
def random_bits(state: np.ndarray, lane: int) -> int:
    """The next 64 bits from one lane's generator."""
    u = np.uint64
    a, b, c = state[u(lane)], state[u(lane + BLOCK)], state[u(lane + 2 * BLOCK)]
    counter = state[u(lane + 3 * BLOCK)]
    bits = a + b + counter
    state[u(lane)] = b ^ (b >> u(11))
    state[u(lane + BLOCK)] = c + (c << u(3))
    state[u(lane + 2 * BLOCK)] = ((c << u(24)) | (c >> u(40))) + bits
    state[u(lane + 3 * BLOCK)] = counter + u(1)
    return bits


@inlined
def _unit(bits: int) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return from_bits(np.int64(bits >> np.uint64(12)) | (1023 << 52)) - (1.0 - 2.0**-53)


@inlined
def uniform(state: np.ndarray, lane: int) -> float:
    """One uniform draw, strictly between 0 and 1."""
    return _unit(random_bits(state, lane))


@kernel
def normals(state: np.ndarray, out: np.ndarray, n: int) -> None:
    """Fill at least the first `n` of a block's lanes with standard normals, by Box and Muller.

    The angle is drawn within one quarter of the circle. Two spare bits then reflect the point
    into any of the four quarters.
    """
    widest_vectors()
    half = (n + 1) // 2
    first, second = out[:half], out[half:]
    for i in range(half):
        first[i] = math.sqrt(-2.0 * log_ordinary(uniform(state, i)))
    for i in range(half):
        bits = random_bits(state, i)
        s, c = sin_cos((_unit(bits) - 0.5) * (math.pi / 2))
        radius = from_bits(to_bits(first[i]) | (np.int64(bits) << 63))
        swap = np.int64(bits) & 2 != 0
        first[i], second[i] = radius * (s if swap else c), radius * (c if swap else s)


@inlined
def _invert(
    count: np.ndarray, n: int, left: np.ndarray, mass: np.ndarray, a: np.ndarray, b: np.ndarray
) -> None:
    """Count how many terms of a distribution fit below a uniform, in all lanes together.

    `left` holds the uniform. `mass` holds P(0), or NaN in a lane to be skipped, and
    P(k) = P(k - 1) (a / k - b).
    """
    for first in range(0, len(RECIPROCALS), 8):
        unfinished = 0
        for i in range(n):
            u, p, terms = left[i], mass[i], count[i] if first else 0.0
            for j in range(8):
                u -= p
                terms = terms + 1.0 if u > 0.0 else terms
                p *= a[i] * RECIPROCALS[np.uint64(first + j)] - b[i]
            left[i], mass[i], count[i] = u, p if u > 0.0 else 0.0, terms
            unfinished += u > 0.0
        if not unfinished:
            break


@inlined
def _stirling_error(k: float) -> float:
    """log k! less Stirling's formula. Where k is small enough to spoil this, P(k) is negligible."""
    r = 1.0 / (k + 1.0)
    return r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r * (1 / 1680))))


@inlined
def _try_binomial(u: float, v: float, n: float, odds: float) -> float:
    """One try at transformed rejection (Hörmann 1993, BTRS): a count, or -1 if it is rejected.

    It needs p at most 1/2 and a large mean. It has no branches, so many lanes can try together.
    """
    q = 1.0 / (1.0 + odds)
    p = odds * q
    sd = math.sqrt(n * p * q)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    steep = 1.0 / (0.5 - abs(u - 0.5))
    k = np.floor((2 * a * steep + b) * (u - 0.5) + n * p + 0.5)
    mode, per_failure = np.floor((n + 1) * p), 1.0 / (n - k + 1)
    log_ratio = (  # of P(k) to P(mode)
        (mode + 0.5) * log_ordinary((mode + 1) / (odds * (n - mode + 1)))
        + (n + 1) * log1p((k - mode) * per_failure)
        - (k + 0.5) * log_ordinary((k + 1) * per_failure / odds)
        + (_stirling_error(mode) + _stirling_error(n - mode))
        - (_stirling_error(k) + _stirling_error(n - k))
    )
    height = log_ordinary(v * (2.83 * b + 5.1) * sd / (b * (a * steep * steep + b)))
    return k if (k >= 0) & (k <= n) & (height <= log_ratio) else -1.0


@inlined
def _large_binomials(state: np.ndarray, out: np.ndarray, waiting: int, scratch: np.ndarray) -> None:
    """Draw for the waiting lanes, whose numbers, sizes and odds are the first rows of `scratch`.

    All try at once. The one in eight that fail close ranks, and try again.
    """
    lane, size, odds, u, v = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    while waiting:
        width = (waiting + 7) // 8 * 8  # whole vectors are quicker, even if partly wasted
        for i in range(width):
            u[i], v[i] = uniform(state, i), uniform(state, i)
        for i in range(width):
            u[i] = _try_binomial(u[i], v[i], size[i], odds[i])
        tried, waiting = waiting, 0
        for i in range(tried):
            out[np.uint64(lane[i])], j = u[i], np.uint64(waiting)
            lane[j], size[j], odds[j] = lane[i], size[i], odds[i]
            waiting += u[i] < 0.0


@inlined
def _large_poisson(state: np.ndarray, lane: int, mean: float) -> float:
    """Transformed rejection (Hörmann 1993, PTRS), for a mean of 10 or more."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state, lane) - 0.5, uniform(state, lane)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            excess = k + 1 - mean
            log_mass = excess - k * math.log1p(excess / mean) - _stirling_error(k)
            log_mass -= 0.5 * math.log(2 * math.pi * (k + 1))
            if math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)) <= log_mass:
                return k


@kernel
def binomials(
    state: np.ndarray,
    size: np.ndarray,
    hazard: np.ndarray,
    out: np.ndarray,
    n: int,
    scratch: np.ndarray,
) -> None:
    """Draw Binomial(size, 1 - exp(-hazard)) in the first `n` lanes. A bad hazard gives NaN."""
    widest_vectors()
    left, mass, a, odds, rarer = scratch[0], scratch[1], scratch[3], scratch[4], scratch[5]
    steep = 0
    for i in range(n):
        odds[i] = expm1_small(hazard[i])
        steep += not abs(hazard[i]) <= 0.35
    if not steep:
        rarer = hazard
    else:  # where p is over a half, count the failures instead
        for i in range(n):
            rarer[i] = -log1p(-exp(-hazard[i])) if hazard[i] > math.log(2) else hazard[i]
        for i in range(n):
            odds[i] = expm1(rarer[i])
    others = 0
    for i in range(n):
        small = (rarer[i] >= 0.0) & (size[i] * rarer[i] < LARGE_MEAN)
        others += not small
        mass[i] = exp_ordinary(-size[i] * rarer[i]) if small else math.nan
        a[i] = (size[i] + 1.0) * odds[i]
    for i in range(n):
        left[i] = uniform(state, i)
    _invert(out, n, left, mass, a, odds)
    if others:
        waiting = 0
        for i in range(n):
            if not (rarer[i] >= 0.0 and size[i] < 2.0**53):
                out[i] = math.nan
            elif size[i] * rarer[i] >= LARGE_MEAN:
                scratch[0, waiting], scratch[1, waiting], scratch[2, waiting] = i, size[i], odds[i]
                waiting += 1
        _large_binomials(state, out, waiting, scratch)
    for i in range(n):
        count = size[i] if out[i] > size[i] else out[i]
        out[i] = size[i] - count if hazard[i] > math.log(2) else count


@kernel
def poissons(
    state: np.ndarray, mean: np.ndarray, out: np.ndarray, n: int, scratch: np.ndarray
) -> None:
    """Draw Poisson(mean) in the first `n` lanes. A bad mean gives NaN."""
    left, mass, zero = scratch[0], scratch[1], scratch[2]
    for i in range(n):
        left[i], zero[i] = uniform(state, i), 0.0
        mass[i] = math.exp(-mean[i]) if 0.0 <= mean[i] < LARGE_MEAN else math.nan
    _invert(out, n, left, mass, mean, zero)
    for i in range(n):
        if not 0.0 <= mean[i] < 2.0**53:
            out[i] = math.nan
        elif mean[i] >= LARGE_MEAN:
            out[i] = _large_poisson(state, i, mean[i])
