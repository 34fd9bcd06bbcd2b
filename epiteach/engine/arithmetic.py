"""exp and log, as polynomials.

A call to the C library handles one number at a time. These functions have no calls, and their
conditions only choose between numbers that are already worked out. So the compiler can run them on
four or eight particles at once. They are right to about 2 parts in 1e16 for each unit of the
result's exponent, and they pass on NaN and infinity as NumPy does.

Several of them work on a float's 64 bits: a sign, 11 bits of exponent, and 52 bits of mantissa.

Even the order of the conditions affects which products the compiler fuses with a sum. So a change
here can alter the last digit of a model's solution, and with it the draws that a seed leads to.
"""

import math
from typing import Any

import numpy as np

from epiteach.engine.compiling import inlined, primitive

MANTISSA_BITS = 52
EXPONENT_BIAS = 1023  # the exponent's bits hold the power of two plus this
EXPONENT_MASK = 0x7FF << MANTISSA_BITS
BITS_OF_ONE = EXPONENT_BIAS << MANTISSA_BITS
BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
SINGLE_MANTISSA_BITS = 23  # the same, in single precision
SINGLE_EXPONENT_BIAS = 127

# Adding this to a float rounds it to a whole number, and leaves that number in the lowest bits.
ROUNDING_SHIFT = 1.5 * 2.0**52

# Between these, exp(x) is an ordinary float: it neither overflows nor loses digits.
LOWEST_EXPONENT = -708.0
HIGHEST_EXPONENT = 709.0

# log 2, in two parts. The first has few digits, so that its product with an integer is exact.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10
SINGLE_LN2_HIGH = 0.693359375

# The polynomials' coefficients have the lowest power first. This is (exp(x) - 1 - x) / x².
_TAYLOR = np.polynomial.Polynomial([1 / math.factorial(k) for k in range(2, 18)])
# Chebyshev's method trades the highest powers for lower ones. Between -0.35 and 0.35, ten terms
# are then as exact as all sixteen.
_SHORTENED = _TAYLOR.convert([-0.35, 0.35], np.polynomial.Chebyshev).truncate(10)
EXP_SERIES = tuple(_SHORTENED.convert([-1, 1], np.polynomial.Polynomial).coef.tolist())
SINGLE_EXP_SERIES = tuple(map(np.float32, _TAYLOR.coef[:8]))
# This is (2 atanh(z) - 2z) / z³, in powers of z².
ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))


@primitive
def to_bits(x: float) -> int:
    """The 64 bits of a float, as an integer."""
    return np.float64(x).view(np.int64)  # type: ignore[return-value]


@primitive
def from_bits(bits: int | np.integer) -> float:
    """The float that has these 64 bits."""
    return np.int64(bits).view(np.float64)


@inlined
def rounded(product: float) -> float:
    """A product that the compiler may not fuse with the sum in which it is used. It costs nothing.

    A fused multiply-add skips one rounding, and so can change the last digit. Either result is
    accurate. Where this is used, removing it would change the draws that a given seed leads to.
    """
    return product + 0.0


@primitive
def _degree_7(x: float | np.float32, c: tuple[Any, ...]) -> Any:
    """c[0] + c[1] x + ... + c[7] x^7, by Estrin's scheme, in which few steps wait for others.

    It works in the precision of its arguments, which may be single or double.
    """
    x2 = x * x
    low = (c[0] + c[1] * x) + x2 * (c[2] + c[3] * x)
    x4 = x2 * x2
    high = (c[4] + c[5] * x) + x2 * (c[6] + c[7] * x)
    return low + x4 * high


@primitive
def _expm1_small(x: float) -> float:
    """exp(x) - 1, for x between -0.35 and 0.35."""
    x2 = x * x
    x4 = x2 * x2
    series = _degree_7(x, EXP_SERIES) + (x4 * x4) * (EXP_SERIES[8] + EXP_SERIES[9] * x)
    return x + x2 * series


@primitive
def _split_exp(x: float) -> tuple[float, float]:
    """Return a power of two and a small excess, such that exp(x) = power * (1 + excess)."""
    # Write x = k log 2 + remainder, where k is a whole number.
    shifted = x * (1 / math.log(2)) + ROUNDING_SHIFT
    k = shifted - ROUNDING_SHIFT
    remainder = (x - k * LN2_HIGH) - k * LN2_LOW
    excess = _expm1_small(remainder)
    # k is in the lowest bits of `shifted`. Moving it to the exponent's bits gives 2^k.
    power = from_bits((to_bits(shifted) + EXPONENT_BIAS) << MANTISSA_BITS)
    return power, excess


@primitive
def exp(x: float) -> float:
    """e to the power x. Results below 1e-307 are 0, and those above 8e307 are infinite."""
    power, excess = _split_exp(x)
    ordinary = power + power * excess
    if x < LOWEST_EXPONENT:
        result = 0.0
    elif x > HIGHEST_EXPONENT:
        result = math.inf
    else:
        result = ordinary
    return result


@primitive
def expm1(x: float) -> float:
    """exp(x) - 1, with all its digits even for tiny x. Only for x between -708 and 709."""
    power, excess = _split_exp(x)
    return (power - 1.0) + power * excess


@primitive
def log_ordinary(x: float) -> float:
    """The logarithm, only for finite x above 1e-307."""
    # Write x = 2^k m, with m between 1/√2 and √2.
    exponent = (to_bits(x) - BITS_OF_ROOT_HALF + BITS_OF_ONE) & EXPONENT_MASK
    m = from_bits(to_bits(x) - exponent + BITS_OF_ONE)
    # To turn k into a float, put it in the lowest bits of the shift, and take the shift away.
    biased_k = np.int64(np.uint64(exponent) >> np.uint64(MANTISSA_BITS))
    k = from_bits(biased_k | to_bits(ROUNDING_SHIFT)) - (ROUNDING_SHIFT + EXPONENT_BIAS)

    # Then log m = 2 atanh(z).
    z = (m - 1.0) / (m + 1.0)
    z2 = z * z
    z8 = (z2 * z2) * (z2 * z2)
    series = _degree_7(z2, ATANH_SERIES) + (z8 * z8) * (ATANH_SERIES[8] + ATANH_SERIES[9] * z2)
    return k * math.log(2) + z * (2.0 + z2 * series)


@primitive
def log(x: float) -> float:
    """The natural logarithm, for any x."""
    # A tiny x is first scaled up into the range of `log_ordinary`.
    is_tiny = x < 1e-300
    scaled = x * 2.0**64 if is_tiny else x
    ordinary = log_ordinary(scaled) - (64 * math.log(2) if is_tiny else 0.0)

    if x == 0.0:
        special = -math.inf
    elif x < 0.0:
        special = math.nan
    else:
        special = x  # infinity and NaN are their own logarithms
    is_ordinary = (x > 0.0) & (x < math.inf)
    return ordinary if is_ordinary else special


@primitive
def log1p(x: float) -> float:
    """log(1 + x), with all its digits even for tiny x."""
    total = 1.0 + x
    lost_in_rounding = x - (total - 1.0)
    return log(total) + (lost_in_rounding / total if abs(x) < 0.5 else 0.0)


@primitive
def rough_fifth_root(x: float) -> float:
    """x to the power 1/5, to about 6%. It is never 0 or infinite.

    It works because a float's bits, less the bits of 1, are roughly in proportion to its logarithm.
    """
    return from_bits(to_bits(x) // 5 + BITS_OF_ONE // 5 * 4)


@primitive
def single_expm1(x: np.float32) -> np.float32:
    """exp(x) - 1 in single precision, for x between -0.7 and 0.7."""
    return x + x * x * _degree_7(x, SINGLE_EXP_SERIES)


@primitive
def single_exp(x: np.float32) -> np.float32:
    """e to the power x in single precision, for x between -80 and 80."""
    # Every constant is converted, since one double would turn the whole sum into doubles.
    single = np.float32
    k = np.rint(x * single(1 / math.log(2)))
    power = np.int32((np.int32(k) + SINGLE_EXPONENT_BIAS) << SINGLE_MANTISSA_BITS).view(np.float32)
    remainder = (x - k * single(SINGLE_LN2_HIGH)) + k * single(SINGLE_LN2_HIGH - math.log(2))
    return power + power * single_expm1(remainder)
