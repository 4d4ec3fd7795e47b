"""Any settings give a study that can be stored and loaded again, or an InputError."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenario.support import KEYS, SAMPLES, TOKENS, WORDS, assert_sound

from otasim import InputError
from otasim.scenario import built_in, load_study

pytestmark = pytest.mark.filterwarnings("ignore::otasim.InputWarning")
keys = st.sampled_from(KEYS)
scalars = st.integers(0, 9) | st.sampled_from(WORDS) | st.floats() | st.integers() | st.booleans() | st.none()
names = st.sampled_from([key.rpartition(".")[2] for key in KEYS])
values = scalars | st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=2),
    max_leaves=4,
)
changes = st.tuples(keys, values) | st.tuples(keys.map("sweep.{}".format), st.lists(values, max_size=2))


def attempt(load, *arguments):
    with suppress(InputError):
        return load(*arguments)


@settings(max_examples=200)
@given(source=st.sampled_from([{}, *built_in()]), overrides=st.lists(changes, max_size=3).map(dict))
def test_any_overrides(source, overrides):
    if study := attempt(load_study, source, overrides):
        assert_sound(study)


@settings(max_examples=100)
@given(draws=st.data())
def test_damaged_files(load, draws):
    pieces = re.findall(r"[\w.]+|\W", re.sub("#.*", "", draws.draw(st.sampled_from(SAMPLES))))
    edits = st.tuples(st.integers(0, len(pieces) - 1), st.sampled_from(TOKENS))
    for place, token in draws.draw(st.lists(edits, max_size=3)):
        pieces[place] = token
    if study := attempt(load, "".join(pieces)):
        assert_sound(study)


@settings(max_examples=100)
@given(key=keys, text=st.lists(st.sampled_from(TOKENS), max_size=4).map("".join))
def test_any_assignment(load, key, text):
    if study := attempt(load, "seed = 1", f"{key}={text}"):
        assert_sound(study)
