"""The frame decoder gives a valid value or its own error, whatever the bytes."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hullmpc.limits import DIMENSION, HORIZON
from hullmpc.wire.frames import MalformedFrame, decode_frame, encode_frame
from hullmpc.wire.limits import FRAME_BYTES

KEYS = st.tuples(st.integers(0, 2**64 - 1), st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1))
OUTPUTS = st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8)
SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def assert_valid_or_refused(frame):
    try:
        key, values = decode_frame(frame)
    except MalformedFrame:
        return
    assert 1 <= len(values) <= 8 or key[3]
    assert all(map(math.isfinite, values))
    assert decode_frame(encode_frame(*key[:3], values, key[3])) == (key, values)


@SEEDED
@given(KEYS, OUTPUTS)
def test_a_frame_comes_back_exactly(key, values):
    frame = encode_frame(*key, values)
    assert decode_frame(frame) == ((*key, 0), values)
    assert len(frame) < 100


def test_the_longest_path_fits_a_frame_and_no_longer_one_is_taken():
    path, most = [-1 / 3] * (DIMENSION * (2 * HORIZON + 1)), 2**32 - 1
    frame = encode_frame(2**64 - 1, most, most, path, most)
    assert len(frame) <= FRAME_BYTES
    assert decode_frame(frame) == ((2**64 - 1, most, most, most), path)
    with pytest.raises(MalformedFrame):
        decode_frame(encode_frame(1, 2, 3, [*path, 0.0], 4))


@SEEDED
@given(st.binary(max_size=200))
@example(b"\x0b" * 4096)  # Groups nested beyond any depth.
@example(b"\x22\xff\xff\xff\xff\x07")  # A length of 2 GB.
def test_any_bytes(frame):
    assert_valid_or_refused(frame)


@SEEDED
@given(KEYS, OUTPUTS, st.integers(0, 99), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_frame(key, values, start, length, replacement):
    frame = bytearray(encode_frame(*key, values))
    start %= len(frame)
    frame[start : start + length] = replacement
    assert_valid_or_refused(bytes(frame))


@pytest.mark.parametrize("values", [[], [0.0] * 9, [math.nan], [1.0, math.inf]])
def test_an_impossible_output_is_refused(values):
    with pytest.raises(MalformedFrame):
        decode_frame(encode_frame(1, 2, 3, values))
