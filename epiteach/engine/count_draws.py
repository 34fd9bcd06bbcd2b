"""Exact binomial and Poisson draws for a block of particles at a time.

A count with a small mean is drawn by *inversion*: take P(0), P(1), ... away from a uniform draw
until nothing is left. One with a large mean is drawn by rejection. No distribution is approximated:
the only error is rounding, about 1e-14 in a probability.

A binomial's chance is given as a *hazard*, so that p = 1 - exp(-hazard). `state` is always the
array from `draws.generators`.
"""

import math

import numpy as np

from epiteach.engine.arithmetic import exp, expm1, log1p, log_ordinary, single_exp, single_expm1
from epiteach.engine.compiling import inlined, kernel, piece
from epiteach.engine.draws import BLOCK, uniform
from epiteach.engine.intrinsics import widest_vectors

SCRATCH_ROWS = 6
LARGE_MEAN = 48.0  # below this inversion is the faster method, and above it rejection is
LARGEST_COUNT = 2.0**53  # above this, a float cannot hold every whole number
RECIPROCALS = 1 / np.arange(1, 201, dtype=np.float32)  # no count under LARGE_MEAN comes near 200
ROUNDING = 2e-6  # twice the most that single precision moves a probability, for each unit of mean
VECTOR_LANES = 8

# Marks in place of a count.
NOT_DRAWN = -1.0
IN_DOUBT = -2.0


@piece
def invert_one(u: float, size: float, hazard: float) -> float:
    """The binomial count that the uniform draw `u` stands for, in double precision."""
    odds = math.expm1(hazard)
    mass = math.exp(-size * hazard)  # P(count)
    count = 0.0
    while u > mass > 0.0:
        u -= mass
        count += 1.0
        mass *= odds * (size + 1.0 - count) / count
    return min(count, size)


@piece
def invert(
    u: np.ndarray,
    size: np.ndarray,
    hazard: np.ndarray,
    out: np.ndarray,
    n: int,
    scratch: np.ndarray,
) -> int:
    """`invert_one` in `n` lanes together, for hazards up to log 2. It uses three rows of `scratch`.

    It works in single precision, which is twice as quick, with a margin for that rounding. The few
    lanes whose uniform is within the margin of a boundary are done again, so no count differs.

    A lane whose mean is large or senseless gets `NOT_DRAWN`. It returns how many lanes did.
    """
    widest_vectors()
    # A loop with any 64-bit number in it takes half as many lanes at a time. That is why every
    # constant and sum below is converted, and why copying in and out have loops of their own.
    # Results are stored in pairs, after both are chosen, or the compiler would put in branches.
    single = np.float32
    rows = scratch.view(np.float32)  # each row of doubles has room for two rows of singles
    remainder = rows[0]  # what is left of the uniform
    mass = rows[0, BLOCK:]  # the next probability to take away from it
    scale = rows[1]  # at first the size, and then (size + 1) * odds
    odds = rows[1, BLOCK:]  # at first the hazard, and then p / (1 - p)
    count = rows[2]
    margin = rows[2, BLOCK:]
    for i in range(n):
        remainder[i], scale[i], odds[i] = u[i], size[i], hazard[i]

    # Start from P(0), with the uniform lowered by the margin. Lanes of large mean start finished.
    for i in range(n):
        mean = scale[i] * odds[i]
        is_small = (odds[i] >= single(0)) & (mean < single(LARGE_MEAN))
        mass_at_zero = single_exp(-mean)
        own_margin = single(ROUNDING) * (mean + single(2))
        first_count = single(0) if is_small else single(NOT_DRAWN)
        margin[i], count[i] = own_margin, first_count
        lowered = remainder[i] - margin[i]
        first_remainder = lowered if is_small else single(-1)
        first_mass = mass_at_zero if is_small else single(0)
        remainder[i], mass[i] = first_remainder, first_mass

    # P(k) = P(k - 1) (scale / k - odds). A lane whose count is 0 gets zeros, to avoid underflow.
    for i in range(n):
        own_odds = single_expm1(odds[i])
        odds[i] = own_odds if remainder[i] >= mass[i] else single(0)
        scale[i] = (scale[i] + single(1)) * odds[i]

    # Take away eight probabilities at a time, until the remainder is negative in every lane.
    for first in range(0, len(RECIPROCALS), 8):
        r = RECIPROCALS[first:]
        reciprocals = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]
        unfinished = np.int32(0)
        for i in range(n):
            rest = remainder[i]
            p = mass[i]
            terms = np.int32(0)
            # As integers, negative floats are below all others, and those nearest zero are lowest.
            first_negative = np.int32(0)
            for j in range(8):
                rest -= p
                terms = np.int32(terms + (rest >= single(0)))
                first_negative = min(first_negative, single(rest).view(np.int32))
                p *= scale[i] * reciprocals[j] - odds[i]
            remainder[i] = rest if rest >= single(0) else np.int32(first_negative).view(np.float32)
            next_mass = p if rest >= single(0) else single(0)
            mass[i], count[i] = next_mass, count[i] + single(terms)
            unfinished = np.int32(unfinished + (rest >= single(0)))
        if not unfinished:
            break

    # A count is in doubt if it would be higher with the uniform raised by twice the margin.
    not_drawn = np.int32(0)
    doubts = np.int32(0)
    for i in range(n):
        counted = count[i]
        in_doubt = (remainder[i] > single(-2) * margin[i]) & (counted >= single(0))
        not_drawn = np.int32(not_drawn + (counted < single(0)))
        doubts = np.int32(doubts + in_doubt)
        count[i] = single(IN_DOUBT) if in_doubt else counted
    for i in range(n):
        out[i] = count[i]

    i = 0
    while doubts:
        if out[i] == IN_DOUBT:
            out[i] = invert_one(u[i], size[i], hazard[i])
            doubts -= 1
        i += 1
    return int(not_drawn)


@inlined
def _stirling_error(k: float) -> float:
    """log k! less Stirling's formula. Where k is small enough to spoil this, P(k) is negligible."""
    r = 1.0 / (k + 1.0)
    return r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r * (1 / 1680))))


@inlined
def _try_binomial(u: float, v: float, n: float, odds: float) -> float:
    """One try at transformed rejection, from two uniforms: a count, or else `NOT_DRAWN`.

    This is Hörmann's (1993) algorithm BTRS, with his constants and letters. It needs p to be at
    most 1/2, and a large mean. It has no branches, so many lanes can try together.
    """
    q = 1.0 / (1.0 + odds)
    p = odds * q
    sd = math.sqrt(n * p * q)

    # Transform `u` into a proposal k.
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    per_edge = 1.0 / (0.5 - abs(u - 0.5))  # 1 over the distance of `u` from 0 or 1
    k = np.floor((2 * a * per_edge + b) * (u - 0.5) + n * p + 0.5)

    # Accept it if the point that `v` picks under the envelope is below P(k) / P(mode).
    mode = np.floor((n + 1) * p)
    per_failure = 1.0 / (n - k + 1)
    log_ratio = (
        (mode + 0.5) * log_ordinary((mode + 1) / (odds * (n - mode + 1)))
        + (n + 1) * log1p((k - mode) * per_failure)
        - (k + 0.5) * log_ordinary((k + 1) * per_failure / odds)
        + (_stirling_error(mode) + _stirling_error(n - mode))
        - (_stirling_error(k) + _stirling_error(n - k))
    )
    log_height = log_ordinary(v * (2.83 * b + 5.1) * sd / (b * (a * per_edge * per_edge + b)))
    accepted = (k >= 0) & (k <= n) & (log_height <= log_ratio)
    return k if accepted else NOT_DRAWN


@inlined
def _large_binomials(state: np.ndarray, out: np.ndarray, waiting: int, scratch: np.ndarray) -> None:
    """Draw for the `waiting` lanes, whose numbers, sizes and odds are the first rows of `scratch`.

    All try at once. About one in eight fail. Those are moved to the front, and try again.
    """
    lanes, size, odds, u, v = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    counts = u  # each count takes the place of its uniform
    while waiting:
        # Whole vectors are quicker, even if they are partly wasted.
        width = (waiting + VECTOR_LANES - 1) // VECTOR_LANES * VECTOR_LANES
        for i in range(width):
            u[i], v[i] = uniform(state, i), uniform(state, i)
        for i in range(width):
            counts[i] = _try_binomial(u[i], v[i], size[i], odds[i])

        # Every lane is copied to the front, but only a failure stays there. That avoids a branch
        # which the processor could not predict.
        tried = waiting
        waiting = 0
        for i in range(tried):
            out[np.uint64(lanes[i])] = counts[i]
            front = np.uint64(waiting)
            lanes[front], size[front], odds[front] = lanes[i], size[i], odds[i]
            waiting += counts[i] < 0.0


@inlined
def _large_poisson(state: np.ndarray, lane: int, mean: float) -> float:
    """A Poisson count by transformed rejection, for a mean of 10 or more.

    This is Hörmann's (1993) algorithm PTRS, with his constants and letters.
    """
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = uniform(state, lane) - 0.5
        v = uniform(state, lane)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):  # sure to pass the test below
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            excess = k + 1 - mean
            log_mass = excess - k * math.log1p(excess / mean) - _stirling_error(k)
            log_mass -= 0.5 * math.log(2 * math.pi * (k + 1))
            log_height = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
            if log_height <= log_mass:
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
    # Both methods need p to be at most 1/2. Where it is more, count the failures instead.
    flipped = 0
    for i in range(n):
        flipped += hazard[i] > math.log(2)
    if flipped:
        small_hazard = scratch[5]
        for i in range(n):
            is_flipped = hazard[i] > math.log(2)
            small_hazard[i] = -log1p(-exp(-hazard[i])) if is_flipped else hazard[i]
    else:
        small_hazard = hazard

    u = scratch[4]
    for i in range(n):
        u[i] = uniform(state, i)
    not_drawn = invert(u, size, small_hazard, out, n, scratch)

    if not_drawn:
        odds = scratch[3]
        for i in range(n):
            odds[i] = expm1(small_hazard[i])
        waiting = 0
        for i in range(n):
            if not (small_hazard[i] >= 0.0 and size[i] < LARGEST_COUNT):
                out[i] = math.nan
            elif out[i] < 0.0:
                scratch[0, waiting], scratch[1, waiting], scratch[2, waiting] = i, size[i], odds[i]
                waiting += 1
        _large_binomials(state, out, waiting, scratch)

    if flipped:
        for i in range(n):
            out[i] = size[i] - out[i] if hazard[i] > math.log(2) else out[i]


@kernel
def poissons(
    state: np.ndarray, mean: np.ndarray, out: np.ndarray, n: int, scratch: np.ndarray
) -> None:
    """Draw Poisson(mean) in the first `n` lanes. A bad mean gives NaN."""
    # To the last digit, a Poisson is a binomial with a great many trials.
    u, size, hazard = scratch[3], scratch[4], scratch[5]
    for i in range(n):
        u[i] = uniform(state, i)
        size[i] = mean[i] * 2.0**60
        hazard[i] = 2.0**-60 if mean[i] >= 0.0 else math.nan
    not_drawn = invert(u, size, hazard, out, n, scratch)

    if not_drawn:
        for i in range(n):
            if not 0.0 <= mean[i] < LARGEST_COUNT:
                out[i] = math.nan
            elif out[i] < 0.0:
                out[i] = _large_poisson(state, i, mean[i])
