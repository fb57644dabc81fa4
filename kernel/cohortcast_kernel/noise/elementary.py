"""Logarithms and exponentials of lanes, to float32's precision and with no call to a library."""

import math

from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, as_real, as_whole, bits_of, from_bits, fused

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = 0x3F800000, 0x3F3504F3
_LN2 = math.log(2)


@part
def polynomial(x: Number, coefficients: tuple[float, ...]) -> Number:
    """The highest power comes first."""
    total = fused(coefficients[0], x, coefficients[1])
    for power in range(2, len(coefficients)):
        total = fused(total, x, coefficients[power])
    return total


@part
def log_near_one(excess: Number) -> Number:
    """ln(1 + excess) = 2 atanh(s), with s = excess / (2 + excess); for excess in [-1/2, 1]."""
    s = excess / (2.0 + excess)
    return s * polynomial(s * s, (2 / 11, 2 / 9, 2 / 7, 2 / 5, 2 / 3, 2.0))


@part
def log(x: Number) -> Number:
    """Of a positive x, split as m 2^e with m within a factor of sqrt(2) from 1."""
    shifted = bits_of(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    exponent = as_real(shifted >> _MANTISSA_BITS) - _EXPONENT_BIAS
    mantissa = from_bits((shifted & (2**_MANTISSA_BITS - 1)) + _BITS_OF_ROOT_HALF)
    return fused(exponent, _LN2, log_near_one(mantissa - 1.0))


@part
def exp(x: Number) -> Number:
    """2^e exp(r) with |r| <= ln(2) / 2, by Taylor's series; for |x| under 80."""
    exponent = math.floor(fused(x, 1 / _LN2, 0.5))
    rest = fused(exponent, -_LN2, x)
    series = polynomial(rest, (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0))
    return series * from_bits(as_whole(exponent + _EXPONENT_BIAS) << _MANTISSA_BITS)
