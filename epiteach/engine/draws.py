"""Exact random draws for a block of particles at a time.

Each of a block's `BLOCK` lanes has its own SFC64 generator (the algorithm of NumPy's `SFC64`), so
that a loop over lanes does the same thing in each, and the compiler does several at once. No
distribution is approximated: the only error is rounding, about 1e-14 in a probability.
"""

import math

import numpy as np

from epiteach.engine.arithmetic import (
    exp,
    expm1,
    from_bits,
    log1p,
    log_ordinary,
    rough_exp,
    rough_expm1,
)
from epiteach.engine.compiling import inlined, kernel, piece, widest_vectors
from epiteach.sampling.checking import Seed

BLOCK = 128  # particles; a block's working arrays then fit in the processor's fastest cache
SCRATCH_ROWS = 6
LARGE_MEAN = 48.0  # below this inversion is the faster method, and above it rejection is
RECIPROCALS = 1 / np.arange(1, 201, dtype=np.float32)  # no count under LARGE_MEAN comes near 200
ROUNDING = 2e-6  # twice the most that single precision moves a probability, for each unit of mean


def aligned(rows: int) -> np.ndarray:
    """Rows for a block, each beginning on a cache line, where vector instructions are fastest."""
    space = np.zeros(rows * BLOCK + 8)
    first = -space.ctypes.data % 64 // 8
    return space[first : first + rows * BLOCK].reshape(rows, BLOCK)


def generators(rng: Seed) -> np.ndarray:
    """Seed a generator for each lane. Rows 0 to 3 are SFC64's a, b, c and counter, end to end."""
    state = aligned(4).ravel().view(np.uint64)
    reseed(state, np.random.default_rng(rng))
    return state


def reseed(state: np.ndarray, rng: np.random.Generator) -> None:
    """Seed the `generators` afresh."""
    state[:] = rng.integers(2**64, size=len(state), dtype=np.uint64)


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
def unit(bits: int) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return from_bits(np.int64(bits >> np.uint64(12)) | (1023 << 52)) - (1.0 - 2.0**-53)


@inlined
def uniform(state: np.ndarray, lane: int) -> float:
    """One uniform draw, strictly between 0 and 1."""
    return unit(random_bits(state, lane))


@piece
def invert_one(u: float, size: float, hazard: float) -> float:
    """How many terms of Binomial(size, 1 - exp(-hazard)) fit below the uniform `u`."""
    odds, mass, count = math.expm1(hazard), math.exp(-size * hazard), 0.0
    while u > mass > 0.0:
        u, count = u - mass, count + 1.0
        mass *= odds * (size + 1.0 - count) / count
    return min(count, size)


@piece
def invert(
    u: np.ndarray, size: np.ndarray, hazard: np.ndarray, out: np.ndarray, n: int, spare: np.ndarray
) -> int:
    """`invert_one` in all lanes together, for hazards up to log 2. `spare` has three rows.

    It works in single precision, which is twice as quick, with a margin for that rounding. The few
    lanes whose uniform is within the margin of a boundary are done again, so no count differs.
    A lane with a large or senseless mean gets -1. It returns how many of those there are.
    """
    widest_vectors()
    f, rows = np.float32, spare.view(np.float32)
    left, mass, a, odds = rows[0], rows[0, BLOCK:], rows[1], rows[1, BLOCK:]
    count, margin = rows[2], rows[2, BLOCK:]
    for i in range(n):  # a loop with any double in it takes half as many lanes at a time
        left[i], a[i], odds[i] = u[i], size[i], hazard[i]
    for i in range(n):
        mean = a[i] * odds[i]
        small, none = (odds[i] >= f(0)) & (mean < f(LARGE_MEAN)), rough_exp(-mean)
        margin[i], count[i] = f(ROUNDING) * (mean + f(2)), f(0) if small else f(-1)
        lowered = left[i] - margin[i]
        left[i], mass[i] = lowered if small else f(-1), none if small else f(0)
    for i in range(n):  # P(k) = P(k - 1) (a / k - odds). Zeros keep a finished lane from underflow
        each = rough_expm1(odds[i])
        odds[i] = each if left[i] >= mass[i] else f(0)
        a[i] = (a[i] + f(1)) * odds[i]
    for first in range(0, len(RECIPROCALS), 8):
        unfinished, r = np.int32(0), RECIPROCALS[first:]
        reciprocals = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]
        for i in range(n):
            rest, p, terms = left[i], mass[i], np.int32(0)
            nearest = np.int32(0)
            for j in range(8):
                rest -= p
                terms = np.int32(terms + (rest >= f(0)))
                nearest = min(nearest, f(rest).view(np.int32))  # the first that is below zero
                p *= a[i] * reciprocals[j] - odds[i]
            left[i] = rest if rest >= f(0) else np.int32(nearest).view(np.float32)
            mass[i], count[i] = p if rest >= f(0) else f(0), count[i] + f(terms)
            unfinished = np.int32(unfinished + (rest >= f(0)))
        if not unfinished:
            break
    others = doubts = np.int32(0)
    for i in range(n):
        counted = count[i]
        doubt = (left[i] > f(-2) * margin[i]) & (counted >= f(0))
        others, doubts = np.int32(others + (counted < f(0))), np.int32(doubts + doubt)
        count[i] = f(-2) if doubt else counted
    for i in range(n):
        out[i] = count[i]
    i = 0
    while doubts:
        if out[i] == -2.0:
            out[i], doubts = invert_one(u[i], size[i], hazard[i]), doubts - 1
        i += 1
    return int(others)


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
    u, rarer, steep = scratch[4], scratch[5], 0
    for i in range(n):
        steep += hazard[i] > math.log(2)
    if not steep:
        rarer = hazard
    else:  # where p is over a half, count the failures instead
        for i in range(n):
            rarer[i] = -log1p(-exp(-hazard[i])) if hazard[i] > math.log(2) else hazard[i]
    for i in range(n):
        u[i] = uniform(state, i)
    if invert(u, size, rarer, out, n, scratch):
        waiting, odds = 0, scratch[3]
        for i in range(n):
            odds[i] = expm1(rarer[i])
        for i in range(n):
            if not (rarer[i] >= 0.0 and size[i] < 2.0**53):
                out[i] = math.nan
            elif out[i] < 0.0:
                scratch[0, waiting], scratch[1, waiting], scratch[2, waiting] = i, size[i], odds[i]
                waiting += 1
        _large_binomials(state, out, waiting, scratch)
    for i in range(n if steep else 0):
        out[i] = size[i] - out[i] if hazard[i] > math.log(2) else out[i]


@kernel
def poissons(
    state: np.ndarray, mean: np.ndarray, out: np.ndarray, n: int, scratch: np.ndarray
) -> None:
    """Draw Poisson(mean) in the first `n` lanes. A bad mean gives NaN."""
    u, size, hazard = scratch[3], scratch[4], scratch[5]
    for i in range(n):  # to the last digit, that is a binomial with a great many trials
        u[i], size[i] = uniform(state, i), mean[i] * 2.0**60
        hazard[i] = 2.0**-60 if mean[i] >= 0.0 else math.nan
    for i in range(n if invert(u, size, hazard, out, n, scratch) else 0):
        if not 0.0 <= mean[i] < 2.0**53:
            out[i] = math.nan
        elif out[i] < 0.0:
            out[i] = _large_poisson(state, i, mean[i])
