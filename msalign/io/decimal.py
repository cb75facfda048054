"""Correctly rounded decimal numbers, parsed inside kernels.

The method is Eisel and Lemire's (Lemire 2021, "Number parsing at a gigabyte per second"). The
rare number that it cannot decide is reported as NaN, and callers hand it to Python.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from msalign.model.arrays import Bytes
from msalign.runtime.jit import helper

_LOWEST_POWER, _HIGHEST_POWER = -80, 60
_ZERO, _NINE, _POINT, _PLUS, _MINUS, _LOWER_E, _UPPER_E = b"09.+-eE"
# Below this, one more digit still fits 64 bits.
_ROOM_FOR_A_DIGIT = np.uint64(10**18)
_ONE, _TEN = np.uint64(1), np.uint64(10)


def _top_bits(power: int) -> int:
    """The leading 128 bits of 10^power, rounded down."""
    scaled = 10**power << 128 if power >= 0 else (1 << 512) // 10**-power
    return scaled >> (scaled.bit_length() - 128)


_POWERS = np.array(
    [divmod(_top_bits(power), 1 << 64) for power in range(_LOWEST_POWER, _HIGHEST_POWER + 1)],
    np.uint64,
)
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@intrinsic
def _high_product(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = arguments[0].type
        wide = type(narrow)(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), narrow)

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def _leading_zeros(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def _float_from_bits(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@helper
def _scale(digits: Any, power: int) -> float:
    """The double nearest to `digits` * 10^power, for digits above 0; NaN if undecided."""
    if digits < np.uint64(1 << 53) and -22 <= power <= 22:
        exact = float(digits)
        return exact * _EXACT_POWERS[power] if power >= 0 else exact / _EXACT_POWERS[-power]
    if not _LOWEST_POWER <= power <= _HIGHEST_POWER:
        return np.nan
    shift = _leading_zeros(digits)
    digits <<= np.uint64(shift)
    upper, lower = _POWERS[power - _LOWEST_POWER, 0], _POWERS[power - _LOWEST_POWER, 1]
    high, partial = _high_product(digits, upper), digits * upper
    low = partial + _high_product(digits, lower)
    if low < partial:
        high += _ONE
    top_bit = np.int64(high >> np.uint64(63))
    dropped = np.uint64(9 + top_bit)
    halves = high >> dropped
    rest = high - (halves << dropped)
    # The product is up to two units of `low` too small: near a halfway point that could matter.
    if halves & _ONE:
        if rest == 0 and low == 0:
            return np.nan
    elif rest == (_ONE << dropped) - _ONE and ~low <= _ONE:
        return np.nan
    # 217706 / 2^16 is log2(10). Adding the mantissa's top bit, or its carry, bumps the exponent.
    exponent = ((217706 * power) >> 16) + 1085 + top_bit - shift
    return _float_from_bits((exponent << 52) + np.int64((halves + _ONE) >> _ONE))


@helper
def parse_double(data: Bytes, start: int, end: int) -> float:
    """The number that fills `data[start:end]`, or NaN."""
    at = start
    negative = at < end and data[at] == _MINUS
    if negative or (at < end and data[at] == _PLUS):
        at += 1
    digits, power, seen, after_point, inexact = np.uint64(0), 0, 0, 0, False
    while at < end:
        byte = data[np.uint64(at)]
        if _ZERO <= byte <= _NINE:
            seen += 1
            if digits < _ROOM_FOR_A_DIGIT:
                digits = digits * _TEN + np.uint64(byte - _ZERO)
                power -= after_point
            else:
                power += 1 - after_point
                inexact |= byte != _ZERO
        elif byte == _POINT and not after_point:
            after_point = 1
        else:
            break
        at += 1
    if seen == 0:
        return np.nan
    if at < end:
        if data[at] != _LOWER_E and data[at] != _UPPER_E:
            return np.nan
        at += 1
        sign = -1 if at < end and data[at] == _MINUS else 1
        if at < end and (data[at] == _MINUS or data[at] == _PLUS):
            at += 1
        if not 0 < end - at <= 4:
            return np.nan
        written = 0
        for position in range(at, end):
            if not _ZERO <= data[position] <= _NINE:
                return np.nan
            written = written * 10 + data[position] - _ZERO
        power += sign * written
    value = _scale(digits, power) if digits else 0.0
    if inexact and value != _scale(digits + _ONE, power):
        return np.nan
    return -value if negative else value
