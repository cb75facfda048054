import math
import random
import struct
from decimal import Decimal, localcontext

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from msalign.io.cells import number_cells, text_cells
from msalign.io.tables.numbers import _parse_plain


def parsed(texts):
    values = np.empty(len(texts))
    _parse_plain(*text_cells(texts), values)
    return values


def assert_exact_or_undecided(texts, decided_share):
    values, expected = parsed(texts), np.array([float(text) for text in texts])
    decided = ~np.isnan(values)
    np.testing.assert_array_equal(values[decided].view("u8"), expected[decided].view("u8"))
    assert decided.mean() >= decided_share


def test_ordinary_numbers_are_exact_to_the_last_bit():
    rng = random.Random(1)
    numbers = [rng.uniform(-1, 1) * 10 ** rng.uniform(-12, 14) for _ in range(20000)]
    for style in ("{!r}", "{:.15f}", "{:.6e}", "{:.18e}", "{:.25f}", "{:.0f}", "{:E}"):
        assert_exact_or_undecided([style.format(number) for number in numbers], 0.9999)


def test_numbers_at_and_near_halfway_are_never_rounded_wrongly():
    rng, texts = random.Random(2), []
    with localcontext(prec=200):
        for _ in range(5000):
            low = rng.choice(
                [rng.random() * 10 ** rng.uniform(-20, 30), 2.0 ** rng.randint(-9, 70)]
            )
            halfway = (Decimal(low) + Decimal(math.nextafter(low, rng.choice([0, math.inf])))) / 2
            texts += [f"{halfway:.{digits}e}" for digits in (16, 17, 18, 19, 30, 70)]
    assert_exact_or_undecided([*texts, "9007199254740993", "1e-400", "1e400", "-0.0", "0e99"], 0.4)


@given(st.text("0123456789.eE+-_ xn", max_size=8))
def test_only_what_python_takes_for_a_number_is_accepted(text):
    value = parsed([text])[0]
    assert math.isnan(value) or struct.pack("d", value) == struct.pack("d", float(text))


@given(st.lists(st.floats(allow_infinity=False), max_size=20))
def test_written_numbers_read_back(numbers):
    texts = number_cells(np.array(numbers, float)).texts()
    np.testing.assert_array_equal([float(text or "nan") for text in texts], numbers)
