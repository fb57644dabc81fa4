"""Random bits from (seed, region, stream, year, draw), and the variates made from them."""

import hashlib
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats32
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import (
    LANES,
    Number,
    any_lane,
    as_real,
    bits_of,
    counting_from,
    from_bits,
    in_lanes,
    where,
)
from cohortcast_kernel.noise.elementary import log, polynomial

Keys = NDArray[np.uint64]

# Each use of chance has a stream of its own. Renumbering them would change users' results.
FERTILITY, MORTALITY, MIGRATION, GROWTH, BASE, CHANCE, TAILS, CELLS, SHARES = range(9)

# The inverse error function in single precision, in the middle and in the tails: M. Giles (2011),
# "Approximating the erfinv function", GPU Computing Gems, Jade edition, ch. 10.
_MIDDLE = (
    *(2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087),
    *(-0.00125372503, -0.00417768164, 0.246640727, 1.50140941),
)
_TAILS = (
    *(-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773),
    *(-0.0076224613, 0.00943887047, 1.00167406, 2.83297682),
)


def region_keys(seed: int, codes: Iterable[str]) -> Keys:
    hashes = (hashlib.blake2b(f"{seed}:{code}".encode(), digest_size=8).digest() for code in codes)
    return np.frombuffer(b"".join(hashes), "<u8").astype(np.uint64)


@part
def year_key(region_key: np.uint64, stream: int, year: int) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014), at a stream's year."""
    key = region_key + np.uint64((stream << 32) + year) * np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@part
def scrambled(bits: Number) -> Number:
    """A 32-bit permutation with low bias; the constants are from Wellons's hash prospector."""
    bits = (bits ^ (bits >> 16)) * 0x7FEB352D
    bits = (bits ^ (bits >> 15)) * 0x846CA68B
    return bits ^ (bits >> 16)


@part
def random_bits(key: np.uint64, draw: int) -> Number:
    """For `draw` and the 31 after it."""
    return scrambled(scrambled(counting_from(draw) ^ key) + (key >> np.uint64(32)))


@part
def uniform(bits: Number) -> Number:
    """Strictly between 0 and 1."""
    return (as_real(bits >> 9) + 0.5) * 2.0**-23


@part
def normal(bits: Number) -> Number:
    """By inversion, out to 5.4 standard deviations. The lowest bit is the sign."""
    return _signed(_ratio(_depth(bits)), bits)


@part
def fill_with_normals(key: np.uint64, first: int, spare: Floats32, out: Floats32) -> None:
    """`normal` for draws from `first` on. In short loops, the processor overlaps their turns."""
    for draw in range(0, len(out), LANES):
        in_lanes(spare, draw)[0] = from_bits(random_bits(key, first + draw))
    for draw in range(0, len(out), LANES):
        in_lanes(spare, draw)[1] = _depth(bits_of(in_lanes(spare, draw)[0]))
    for draw in range(0, len(out), LANES):
        lanes = in_lanes(spare, draw)
        in_lanes(out, draw)[()] = _signed(_ratio(lanes[1]), bits_of(lanes[0]))


@part
def _depth(bits: Number) -> Number:
    """Giles's w = -ln(1 - x^2), where 1 - x is uniform."""
    beyond = uniform(bits)
    return -log(beyond * (2.0 - beyond))


@part
def _ratio(w: Number) -> Number:
    """erfinv(x) / x."""
    ratio = polynomial(w - 2.5, _MIDDLE)
    if any_lane(w > 5.0):
        ratio = where(w > 5.0, polynomial(math.sqrt(w) - 3.0, _TAILS), ratio)
    return ratio


@part
def _signed(ratio: Number, bits: Number) -> Number:
    return from_bits(bits_of(ratio * (1.0 - uniform(bits)) * math.sqrt(2.0)) ^ (bits << 31))
