import struct
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from agents.intake.steps import Step
from agents.stored import STORED_CLASSES
from state.codec import Unreadable, decode, encode, instantiate
from state.difference import assemble, difference

ARRAYS = arrays.arrays(
    st.sampled_from(["<f4", "<f8", "<i2", "u1", "?"]), arrays.array_shapes(min_dims=0, min_side=0)
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary() | ARRAYS,
    lambda inner: (
        st.lists(inner).map(tuple) | st.dictionaries(st.text(), inner) | st.dictionaries(st.integers(), inner)
    ),
    max_leaves=8,
)


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, dict):
        assert_same(tuple(one.items()), tuple(other.items()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        assert one == other


@settings(derandomize=True, deadline=None, max_examples=60)
@given(VALUES)
def test_a_value_comes_back_as_it_was(value):
    assert_same(decode(encode(value), object, "it"), value)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(VALUES.filter(lambda value: value is not None), min_size=2, max_size=4))
def test_differences_add_up_to_the_last_state(states):
    parts = {}
    for old, new in zip([None, *states], states, strict=False):
        written, deleted = difference(old, new)
        parts = {path: blob for path, blob in (parts | written).items() if path not in deleted}
    assert parts == difference(None, states[-1])[0]
    assert_same(assemble(parts, "it"), states[-1])


def test_what_arithmetic_depends_on_is_kept():
    matrix, number, step = decode(encode((np.ones((2, 3)).T, np.float32(0.1), Step())), tuple, "it")
    assert np.isfortran(matrix) and matrix.flags.writeable and matrix.flags.aligned
    assert type(number) is np.float32 and number == np.float32(0.1)
    assert np.isnan(step.measured)


def test_every_damaged_byte_and_every_cut_is_noticed():
    blob = encode({"step": Step(0.5), "values": np.arange(4.0)})
    for place in range(len(blob)):
        with pytest.raises(Unreadable, match=r"^the file "):
            decode(blob[:place] + bytes([blob[place] ^ 1]) + blob[place + 1 :], dict, "the file")
        with pytest.raises(Unreadable, match="the file is damaged"):
            decode(blob[:place], dict, "the file")


def test_what_a_newer_version_wrote_is_refused_as_such():
    blob = encode(Step())
    with pytest.raises(Unreadable, match=r"newer Gustline \(format 2\)"):
        decode(blob[:4] + struct.pack("<H", 2) + blob[6:], Step, "it")
    with pytest.raises(Unreadable, match=r"newer Gustline.*'icing'"):
        instantiate("step", {"icing": True}, "it")
    with pytest.raises(Unreadable, match=r"newer Gustline.*'os\.system'"):
        instantiate("os.system", {}, "it")


def test_a_field_that_was_added_later_takes_its_default():
    assert instantiate("step", {"measured": 0.5}, "it") == Step(0.5)


def test_only_stored_classes_and_number_arrays_are_written():
    @dataclass
    class Other:
        pass

    assert Other not in STORED_CLASSES.values()
    for value in (Other(), [1], np.array([None]), {1}):
        with pytest.raises(TypeError, match="cannot be stored"):
            encode(value)
