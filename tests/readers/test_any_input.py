"""Any input gives a sound record or an InputError, in good time."""

import io
import re
import time
import warnings
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.support import READERS, SAMPLES, TOKENS, assert_sound

from otasim import limits
from otasim.errors import InputError, InputWarning
from otasim.readers import read_positions


def read(reader, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        assert_sound(reader(path))


def attempt(reader, path):
    with suppress(InputError):
        read(reader, path)


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_samples_are_read(save, kind):
    for text in SAMPLES[kind]:
        read(READERS[kind], save(text))


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=40)
@given(draws=st.data())
def test_damaged_samples(save, kind, draws):
    pieces = re.findall(r"[\w.]+|\W", draws.draw(st.sampled_from(SAMPLES[kind])))
    edits = st.tuples(st.integers(0, len(pieces) - 1), st.sampled_from(TOKENS))
    for place, token in draws.draw(st.lists(edits, min_size=1, max_size=3)):
        pieces[place] = token
    attempt(READERS[kind], save("".join(pieces)))


@settings(max_examples=40)
@given(content=st.binary(max_size=40) | st.lists(st.sampled_from(TOKENS)).map("".join))
def test_noise(save, content):
    for reader in set(READERS.values()):
        attempt(reader, save(content))


@pytest.mark.parametrize("form", ["npz", "parquet"])
@settings(max_examples=40)
@given(place=st.integers(4, 10_000), byte=st.integers(0, 255))
def test_damaged_binary_traces(save, form, place, byte):
    columns, stream = {"sender": ["a"], "receiver": [1], "re": [0.5], "im": [2.0]}, io.BytesIO()
    np.savez(stream, **columns) if form == "npz" else pq.write_table(pa.table(columns), stream)
    content = bytearray(stream.getvalue())
    content[place % len(content)] = byte
    attempt(READERS["channel"], save(bytes(content)))


@pytest.mark.parametrize("piece", [" ", "\n", "1", '"', "[", "(", "<!--", "graph ", "$node ", "1,", "#"])
def test_long_runs_of_one_thing_take_no_quadratic_time(save, piece):
    path = save(piece * (60_000 // len(piece)) + "x\n")
    started = time.process_time()
    for reader in set(READERS.values()):
        attempt(reader, path)
    assert time.process_time() - started < 5


@pytest.mark.parametrize(
    "kind", ["positions", "readings", "ns2", "bonnmotion", "sumo", "waypoints", "gml", "edges"]
)
def test_too_many_nodes_are_refused(save, monkeypatch, kind):
    monkeypatch.setattr(limits, "NODES", 1)
    with pytest.raises(InputError, match=r"too many nodes.*limit is 1"):
        read(READERS[kind], save(SAMPLES[kind][0]))


@pytest.mark.parametrize("kind", ["edges", "json", "channel"])
def test_too_many_links_are_refused(save, monkeypatch, kind):
    monkeypatch.setattr(limits, "LINKS", 0)
    with pytest.raises(InputError, match="too many links"):
        read(READERS[kind], save(SAMPLES[kind][0]))


def test_a_file_that_cannot_fit_in_memory_is_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 2**28)
    with pytest.raises(InputError, match="memory"):
        read_positions(save("1 2 3\n" * 2_500_000))
