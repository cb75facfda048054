"""Parsing decimal numbers inside kernels, with the same rounding as Python's `float`.

A number is read as an integer `digits` and a `power` of ten: 1.25e3 is 125 * 10^1. That product is
rounded to a double by the method of Eisel and Lemire (Lemire 2021, "Number parsing at a gigabyte
per second"). The rare number that the method cannot decide is reported as NaN, and callers hand
it to Python.

The functions marked `@intrinsic` give kernels a processor instruction that numba lacks. Each gets
its arguments' types, and returns a signature and a function that generates the LLVM code.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from msalign.model.arrays import Bytes
from msalign.runtime.jit import helper

_DIGIT_0 = ord("0")
_DIGIT_9 = ord("9")
_POINT = ord(".")
_PLUS = ord("+")
_MINUS = ord("-")
_LOWER_E = ord("e")
_UPPER_E = ord("E")

# Unsigned, since numba does not keep arithmetic between signed and unsigned integers unsigned.
_ONE = np.uint64(1)
_TEN = np.uint64(10)
# An integer below this still fits 64 bits with one more digit.
_ROOM_FOR_A_DIGIT = np.uint64(10**18)
# An exponent with more digits than this is left to Python.
_MAX_EXPONENT_DIGITS = 4
# Stands for a text that is no exponent. A real one has too few digits to reach it.
_BAD_EXPONENT = 10**_MAX_EXPONENT_DIGITS

# The lowest power of ten in the table `_POWER_BITS`. Numbers beyond the table are left to Python.
_LOWEST_POWER = -80
# The highest one.
_HIGHEST_POWER = 60
# A double holds every integer below this exactly.
_EXACT_INTEGER_LIMIT = np.uint64(1 << 53)
# It holds the powers of ten up to this one exactly.
_HIGHEST_EXACT_POWER = 22
# How many bits of a double store its mantissa, without the leading 1. The exponent is above them.
_MANTISSA_BITS = 52
# log2(10) times 2^16, for converting a power of ten to one of two with integers.
_LOG2_OF_TEN_SCALED = 217706
# A double's exponent bias of 1023, plus 63 for a mantissa at the top of 64 bits, less 1 that the
# mantissa's leading bit adds when the two fields are summed.
_EXPONENT_OFFSET = 1085


def _leading_bits(power: int) -> tuple[int, int]:
    """Return the leading 128 bits of 10^power, rounded down, as their upper and lower 64."""
    # Both shifts only make sure that the integer has at least 128 bits.
    scaled = 10**power << 128 if power >= 0 else (1 << 512) // 10**-power
    leading = scaled >> (scaled.bit_length() - 128)
    return divmod(leading, 1 << 64)


# Row i holds the leading bits of 10^(_LOWEST_POWER + i).
_POWER_BITS = np.array(
    [_leading_bits(power) for power in range(_LOWEST_POWER, _HIGHEST_POWER + 1)], np.uint64
)
# Item i is 10^i.
_EXACT_POWERS = np.array([float(10**power) for power in range(_HIGHEST_EXACT_POWER + 1)])


@intrinsic
def _high_product(_: Any, left: Any, right: Any) -> Any:
    """Return the upper 64 bits of the 128-bit product of two unsigned integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int64_type = arguments[0].type
        int128_type = type(int64_type)(128)
        wide_left = builder.zext(arguments[0], int128_type)
        wide_right = builder.zext(arguments[1], int128_type)
        product = builder.mul(wide_left, wide_right)
        return builder.trunc(builder.lshr(product, int128_type(64)), int64_type)

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def _leading_zeros(_: Any, value: Any) -> Any:
    """Return how many of an unsigned integer's 64 bits are 0 before the first 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = context.get_constant(types.boolean, False)
        return builder.ctlz(arguments[0], zero_is_undefined)

    return types.int64(types.uint64), generate


@intrinsic
def _float_from_bits(_: Any, bits: Any) -> Any:
    """Return the double that has the same 64 bits as an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@helper
def _nearest_double(digits: Any, power: int) -> float:
    """Return the double nearest to `digits` * 10^power, or NaN if that cannot be decided.

    `digits` is an unsigned 64-bit integer above 0.
    """
    if digits < _EXACT_INTEGER_LIMIT and -_HIGHEST_EXACT_POWER <= power <= _HIGHEST_EXACT_POWER:
        # Both operands are exact, so the one rounding of the result is the right one.
        if power >= 0:
            return float(digits) * _EXACT_POWERS[power]
        return float(digits) / _EXACT_POWERS[-power]
    if not _LOWEST_POWER <= power <= _HIGHEST_POWER:
        return np.nan

    # Multiply the digits, shifted so that their top bit is set, by the power's leading 128 bits.
    # `high` and `low` are the upper 128 bits of the product.
    shift = _leading_zeros(digits)
    digits <<= np.uint64(shift)
    power_high = _POWER_BITS[power - _LOWEST_POWER, 0]
    power_low = _POWER_BITS[power - _LOWEST_POWER, 1]
    high = _high_product(digits, power_high)
    partial_low = digits * power_high
    low = partial_low + _high_product(digits, power_low)
    if low < partial_low:
        # The sum has overflowed, so 1 is carried.
        high += _ONE

    # `high` has 63 or 64 significant bits. Keep 54: a double's 53, and one to round by.
    top_bit = np.int64(high >> np.uint64(63))
    dropped_count = np.uint64(9 + top_bit)
    kept_bits = high >> dropped_count
    dropped_bits = high - (kept_bits << dropped_count)

    # The product is up to two units of `low` too small. That could change the rounding if it lies
    # exactly halfway between two doubles, or just below that.
    if kept_bits & _ONE:
        if dropped_bits == 0 and low == 0:
            return np.nan
    elif dropped_bits == (_ONE << dropped_count) - _ONE and ~low <= _ONE:
        return np.nan

    mantissa = np.int64((kept_bits + _ONE) >> _ONE)
    power_of_two = (_LOG2_OF_TEN_SCALED * power) >> 16
    exponent = power_of_two + _EXPONENT_OFFSET + top_bit - shift
    # In this sum the mantissa's leading bit, or a carry from rounding, raises the exponent.
    return _float_from_bits((exponent << _MANTISSA_BITS) + mantissa)


@helper
def _parse_exponent(data: Bytes, start: int, end: int) -> int:
    """Return the exponent like `e-05` that fills `data[start:end]`, or else `_BAD_EXPONENT`.

    The span must not be empty.
    """
    if data[start] != _LOWER_E and data[start] != _UPPER_E:
        return _BAD_EXPONENT
    first_digit = start + 1
    is_negative = first_digit < end and data[first_digit] == _MINUS
    if is_negative or (first_digit < end and data[first_digit] == _PLUS):
        first_digit += 1
    if not 0 < end - first_digit <= _MAX_EXPONENT_DIGITS:
        return _BAD_EXPONENT
    exponent = 0
    for position in range(first_digit, end):
        if not _DIGIT_0 <= data[position] <= _DIGIT_9:
            return _BAD_EXPONENT
        exponent = exponent * 10 + data[position] - _DIGIT_0
    return -exponent if is_negative else exponent


@helper
def parse_double(data: Bytes, start: int, end: int) -> float:
    """Return the number like `-1.25e3` that fills `data[start:end]`.

    The result is NaN if those bytes are anything else, or if the rounding cannot be decided.
    """
    position = start
    is_negative = position < end and data[position] == _MINUS
    if is_negative or (position < end and data[position] == _PLUS):
        position += 1

    # The number is `digits` * 10^power, with as many of its digits as fit 64 bits.
    digits = np.uint64(0)
    power = 0
    digit_count = 0
    # This is 0 before the decimal point and 1 after it, which saves a branch for each digit.
    after_point = 0
    has_lost_digits = False
    while position < end:
        # An unsigned index spares numba the test for a negative one.
        byte = data[np.uint64(position)]
        if _DIGIT_0 <= byte <= _DIGIT_9:
            digit_count += 1
            if digits < _ROOM_FOR_A_DIGIT:
                digits = digits * _TEN + np.uint64(byte - _DIGIT_0)
                power -= after_point
            else:
                # The digit is dropped. Before the point, it still raises the power.
                power += 1 - after_point
                has_lost_digits |= byte != _DIGIT_0
        elif byte == _POINT and not after_point:
            after_point = 1
        else:
            break
        position += 1
    if digit_count == 0:
        return np.nan

    if position < end:
        exponent = _parse_exponent(data, position, end)
        if exponent == _BAD_EXPONENT:
            return np.nan
        power += exponent

    value = _nearest_double(digits, power) if digits else 0.0
    # With lost digits the number lies between `digits` and `digits` + 1, so both must round alike.
    if has_lost_digits and value != _nearest_double(digits + _ONE, power):
        return np.nan
    return -value if is_negative else value
