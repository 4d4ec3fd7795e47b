import gzip
import os
import time
import warnings
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otasim.errors import InputError, InputWarning
from otasim.text import read_text

pytestmark = pytest.mark.filterwarnings("error::otasim.errors.InputWarning")
TEXT = 'name = "Küche"\nseed = 1\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "input"

    def read_bytes(content, **options):
        path.write_bytes(content)
        return read_text(path, **options)

    return read_bytes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_unicode_is_told_from_the_content(read, encoding, mark, pack):
    assert read(pack((mark + TEXT).encode(encoding)), encoding="cp1251") == TEXT


def test_every_line_end_becomes_a_newline(read):
    assert read(b"a\r\nb\rc\n\x1a") == "a\nb\nc\n"


def test_characters_and_line_ends_may_straddle_chunks(read):
    for tail in ("\r\n", "é"):
        assert read(("a" * (2**20 - 1) + tail).encode())[2**20 - 1 :] == tail[-1]


def test_a_code_page_is_guessed_with_a_warning_only_where_it_matters(read):
    assert read("seed = 1  # Küche\n".encode("cp1252")) == "seed = 1  # Küche\n"
    with pytest.warns(InputWarning, match="Küche.*`encoding`"):
        assert read(TEXT.encode("cp1252")) == TEXT


def test_one_stray_byte_spoils_no_other_letter(read):
    with pytest.warns(InputWarning):
        assert read("Köln, ".encode() + "Zürich".encode("cp1252")) == "Köln, Zürich"


def test_a_code_page_may_be_named_or_declared(read):
    assert read("Кухня".encode("cp1251"), encoding="cp1251") == "Кухня"
    xml = '<?xml version="1.0" encoding="koi8-r"?><a>Кухня</a>'
    assert read(xml.encode("koi8-r")) == xml


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"PK\x03\x04\x14\x00", {}, "xlsx"),
        (b"ab\x00\x01\x02cdefg", {}, "binary"),
        (gzip.compress(b"abc" * 99)[:-9], {}, "incomplete gzip"),
        (b"a" * 101, {"most_bytes": 100}, "limit is 100"),
        (gzip.compress(b"a" * 101), {"most_bytes": 100}, "unzipped.*limit is 100"),
        (b"a", {"encoding": "klingon"}, "'klingon' is not an encoding"),
        (b"a", {"encoding": "zlib"}, "not an encoding"),
        (b"\xe9", {"encoding": "ascii"}, "not ascii text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_zip_bomb_is_refused_quickly(read):
    bomb = gzip.compress(b"0" * 2**22) * 2000
    started = time.process_time()
    with pytest.raises(InputError, match="limit of 300 times"):
        read(bomb)
    assert time.process_time() - started < 2


def test_only_ordinary_files_are_opened(tmp_path):
    cases = {tmp_path / "absent": "no such file", tmp_path: "folder", tmp_path / "a\0b": "cannot be read"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases[tmp_path / "pipe"] = "pipe or a device"
    for path, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_text(path)


@settings(max_examples=100)
@given(start=st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\x1f\x8b\x08"]), rest=st.binary())
def test_any_bytes_give_text_or_an_input_error(read, start, rest):
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        assert not {"\r", "\0", "\ufeff"} & set(read(start + rest))
