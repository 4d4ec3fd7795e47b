"""A user's file as text, however it was saved: gzipped, with a byte-order mark, in a code page."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from otasim import limits
from otasim.errors import InputError, warn

_CHUNK_BYTES = 2**20
# Real traces shrink 5 to 50 times. Watching the ratio stops a bomb long before the size limit would.
MOST_EXPANSION = 300
FREE_EXPANSION_BYTES = 2**25

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark is the start of this one
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY = (
    (rb"PK\x03\x04", "a zip archive or a spreadsheet (xlsx, ods); unpack it, or save the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook (xls); save the sheet as CSV"),
    (rb"PAR1\x15", "a Parquet file; save it as CSV"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed, but not with gzip; unpack it"),
    (rb"\x1f\x8b", "gzipped twice; unpack it"),
    (rb"%PDF-|\x89PNG|\x89HDF|\x93NUMPY|MATLAB \d.\d MAT|\x80[\x02-\x05]", "a binary file, not text"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_PADDING = re.compile(r'(?<!\x00)\x00++(?=[,;\t"\n]|\Z)')  # as fixed-width exports leave after a cell


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one stray letter does not garble a file that is otherwise UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("otasim-cp1252", _as_windows_1252)


@dataclass(frozen=True)
class TextFile:
    """A file whose size is checked and whose encoding is known. Lines end in a plain newline."""

    path: Path
    encoding: str
    guessed: bool  # nothing told the code page, so letters outside ASCII may be wrong
    most_bytes: int

    def chunks(self) -> Iterator[str]:
        letters = codecs.getincrementaldecoder(self.encoding)("otasim-cp1252" if self.guessed else "strict")
        decoder = io.IncrementalNewlineDecoder(letters, translate=True)
        try:
            for data in byte_chunks(self.path, self.most_bytes):
                yield self._clean(decoder.decode(data))
            yield self._clean(decoder.decode(b"", final=True))
        except UnicodeError:
            raise InputError(
                f"{self.path} is not {self.encoding} text; save it as UTF-8, or name its code page "
                'with the key `encoding`, as in encoding = "cp1251"'
            ) from None

    def _clean(self, text: str) -> str:
        if _CONTROL.search(text) and (found := _CONTROL.search(text := _PADDING.sub("", text))):
            raise InputError(f"{self.path} is binary or damaged: it holds the control character {found[0]!r}")
        # Files that were joined have marks in the middle, and DOS ends a file with Ctrl-Z.
        return text.replace("\ufeff", "").replace("\x1a", "")

    def read(self) -> str:
        return "".join(self.chunks())

    def head(self) -> str:
        """The first megabyte or so, to tell the format by."""
        return next(self.chunks())

    def warn_if_garbled(self, words: Iterable[str]) -> None:
        """Warn if one of the words that will be used depends on a guessed code page."""
        if self.guessed and (word := next((word for word in words if not word.isascii()), None)):
            warn(
                f"{self.path} is not UTF-8 and was read as Windows-1252, giving {word.strip()[:60]!r}; "
                'if that is wrong, save it as UTF-8 or set the key `encoding`, as in encoding = "cp1251"'
            )


def without_fences(text: str) -> str:
    """Text pasted from a README, less its Markdown fence. Line numbers are kept."""
    return _FENCE.sub("", text) if "```" in text else text


def read_text(path: Path, *, most_bytes: int = limits.FILE_BYTES, encoding: str | None = None) -> str:
    """The whole text of a file. `encoding` is the code page to use if the file is not Unicode."""
    file = open_text(path, most_bytes=most_bytes, encoding=encoding)
    text = file.read()
    if file.guessed:
        file.warn_if_garbled(line.partition("#")[0] for line in text.split("\n"))
    return text


def open_text(path: Path, *, most_bytes: int = limits.FILE_BYTES, encoding: str | None = None) -> TextFile:
    """Check a file and find its encoding, without holding it in memory.

    What the file shows of itself comes before `encoding`, as that key covers all of a scenario's files.
    """
    if encoding is not None and not is_encoding(encoding):
        raise InputError(f'encoding: {encoding[:60]!r} is not an encoding; try "cp1252" or "shift_jis"')
    start = next(byte_chunks(path, most_bytes), b"")[:4096]
    for signature, what in _BINARY:
        if re.match(signature, start):
            raise InputError(f"{path} is {what}")
    found = _wide_encoding(start)
    if found is None and _is_utf8(path, most_bytes):
        found = "utf-8"
    if start.startswith(codecs.BOM_UTF8):
        encoding = None
    if found is None and (declared := _DECLARED.match(start)):
        name = declared[1].decode()
        found = name if is_encoding(name) and not name.lower().startswith("utf") else None
    return TextFile(path, found or encoding or "utf-8", not (found or encoding), most_bytes)


def check_file(path: Path, most_bytes: int = limits.FILE_BYTES) -> int:
    """The size of an ordinary file. Anything else is refused unopened, as opening a pipe would hang."""
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder; name a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device; name an ordinary file")
    limits.check(f"bytes in {path}", status.st_size, most_bytes)
    return status.st_size


def check_expansion(path: Path, packed: int, unpacked: int, most_bytes: int = limits.FILE_BYTES) -> None:
    limits.check(f"bytes in {path}, unzipped", unpacked, most_bytes)
    if unpacked > max(FREE_EXPANSION_BYTES, MOST_EXPANSION * packed):
        raise InputError(
            f"{path} grows past the limit of {MOST_EXPANSION} times its size when unzipped; "
            "if it is real data, unpack it first"
        )


def byte_chunks(path: Path, most_bytes: int = limits.FILE_BYTES) -> Iterator[bytes]:
    """A file's bytes, unzipped if it is gzip."""
    check_file(path, most_bytes)
    try:
        with open(path, "rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            total = 0
            while data := stream.read(_CHUNK_BYTES):
                total += len(data)
                check_expansion(path, raw.tell(), total, most_bytes)
                yield data
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or incomplete gzip file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name)  # unlike codecs.lookup, this refuses codecs such as zlib
        return codecs.lookup(name).name not in ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
    except (LookupError, ValueError):
        return False


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by where the zero bytes of ASCII characters fall."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    zeros = tuple(2 * start[offset::4].count(0) > len(start[offset::4]) for offset in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _is_utf8(path: Path, most_bytes: int) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for data in byte_chunks(path, most_bytes):
            decoder.decode(data)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
