"""Which letters the figures can draw. Matplotlib's own font lacks the scripts of East and South Asia."""

import functools

import matplotlib
from matplotlib import font_manager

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


def drawable(letter: str) -> bool:
    """Whether a font of the current settings has this letter."""
    if letter.isascii():
        return True
    wanted = (font_manager.FontProperties(family=[name]) for name in matplotlib.rcParams["font.family"])
    return any(ord(letter) in _letters(font_manager.findfont(font)) for font in wanted)


@functools.cache
def _letters(file: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(file).get_charmap())
