"""Uniform random draws for a block of particles at a time.

Each of a block's `BLOCK` *lanes* has its own SFC64 generator, with the algorithm of NumPy's
`SFC64`. A loop over lanes then does the same thing in each, and the compiler does several at once.
`count_draws.py` and `ziggurat.py` make other distributions from these draws.
"""

import numpy as np

from epiteach.engine.arithmetic import BITS_OF_ONE, MANTISSA_BITS, from_bits
from epiteach.engine.compiling import inlined
from epiteach.sampling.checking import Seed

BLOCK = 128  # particles. A block's working arrays then fit in the processor's fastest cache
CACHE_LINE = 64  # bytes
FLOAT_SIZE = 8  # bytes


def aligned_rows(rows: int) -> np.ndarray:
    """Rows for a block, each beginning on a cache line, where vector instructions are fastest."""
    space = np.zeros(rows * BLOCK + CACHE_LINE // FLOAT_SIZE)
    bytes_to_next_line = -space.ctypes.data % CACHE_LINE
    first = bytes_to_next_line // FLOAT_SIZE
    return space[first : first + rows * BLOCK].reshape(rows, BLOCK)


def generators(rng: Seed) -> np.ndarray:
    """Seed a generator for each lane. The result has SFC64's a, b, c and counter, end to end."""
    state = aligned_rows(4).ravel().view(np.uint64)
    reseed(state, np.random.default_rng(rng))
    return state


def reseed(state: np.ndarray, rng: np.random.Generator) -> None:
    """Seed the `generators` afresh."""
    state[:] = rng.integers(2**64, size=len(state), dtype=np.uint64)


@inlined
def random_bits(state: np.ndarray, lane: int) -> np.uint64:
    """The next 64 bits from one lane's generator."""
    # For an unsigned index, Numba adds no test for whether it is negative. The constants are
    # unsigned too, since a sum of signed and unsigned integers would be a float.
    unsigned = np.uint64
    at_a = unsigned(lane)
    at_b = unsigned(lane + BLOCK)
    at_c = unsigned(lane + 2 * BLOCK)
    at_counter = unsigned(lane + 3 * BLOCK)
    a, b, c, counter = state[at_a], state[at_b], state[at_c], state[at_counter]

    bits = a + b + counter
    state[at_a] = b ^ (b >> unsigned(11))
    state[at_b] = c + (c << unsigned(3))
    rotated_c = (c << unsigned(24)) | (c >> unsigned(40))
    state[at_c] = rotated_c + bits
    state[at_counter] = counter + unsigned(1)
    return bits


@inlined
def uniform_from_bits(bits: np.uint64) -> float:
    """The top 52 bits, as a number strictly between 0 and 1."""
    mantissa = np.int64(bits >> np.uint64(64 - MANTISSA_BITS))
    from_one_to_two = from_bits(mantissa | BITS_OF_ONE)
    return from_one_to_two - (1.0 - 2.0**-53)  # a little less than 1, so that 0 cannot come out


@inlined
def uniform(state: np.ndarray, lane: int) -> float:
    """One uniform draw, strictly between 0 and 1."""
    return uniform_from_bits(random_bits(state, lane))
