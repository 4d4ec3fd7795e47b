"""The figures' fonts and their letters. Matplotlib's own font lacks the scripts of East and South Asia."""

import functools
import tempfile
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager

_FILE, _EXCERPT = "DejaVuSans.ttf", "DejaVu Sans excerpt"
# Latin, its accents, punctuation, raised digits, and the minus sign
_COMMON = [*range(0x20, 0x180), *range(0x300, 0x370), *range(0x2010, 0x2028), *range(0x2070, 0x207C), 0x2212]
_FALLBACKS = (
    *(
        "Noto Sans CJK JP",
        "WenQuanYi Zen Hei",
        "Droid Sans Fallback",
        "Noto Sans Devanagari",
        "Noto Sans Thai",
    ),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),  # Windows
    "Arial Unicode MS",  # macOS
)


def families() -> list[str]:
    """Matplotlib's font, and then those installed that have letters which it lacks."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]


def excerpt_first() -> AbstractContextManager[None]:
    """Put the common letters of Matplotlib's font, neither bold nor slanted, before the current fonts.

    Matplotlib picks each PDF's letters out of a font, and from the whole one that takes a sixth of a report.
    """
    first = []
    with suppress(OSError):  # it only saves time, and temporary files may be forbidden or cleared away
        first = [_EXCERPT] * Path(_folder_with_excerpt().name, _FILE).exists()
    return matplotlib.rc_context({"font.family": [*first, *matplotlib.rcParams["font.family"]]})


@functools.cache
def _folder_with_excerpt() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="otasim-font-", ignore_cleanup_errors=True)
    file, options = str(Path(folder.name, _FILE)), subset.Options(notdef_outline=True, glyph_names=True)
    options.drop_tables += ["FFTM", "MATH"]
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=_COMMON)
    with subset.load_font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", _FILE)), options) as font:
        cutter.subset(font)
        font.save(file)
    entry = font_manager.FontEntry(fname=file, name=_EXCERPT, weight=400, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return folder


def drawable(letter: str) -> bool:
    """Whether a font of the current settings has this letter."""
    if letter.isascii():
        return True
    wanted = (font_manager.FontProperties(family=[name]) for name in matplotlib.rcParams["font.family"])
    return any(ord(letter) in _letters(font_manager.findfont(font)) for font in wanted)


@functools.cache
def _letters(file: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(file).get_charmap())
