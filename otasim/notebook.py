"""What a notebook shows: short tables, and a progress bar. Every cell is text, never markup."""

import sys
import time
from collections.abc import Iterable, Sequence
from html import escape

_SECONDS_BETWEEN_UPDATES = 0.25


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(_cell(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", cells) for cells in rows)
    # The classes keep MathJax from reading a label with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(caption)}</b></p>'
        f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
        f"<p><small>{escape(note)}</small></p></div>"
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "–" if value != value else f"{value:.4g}"
    return str(value)


def is_running() -> bool:
    """Whether this process is a notebook's kernel. IPython is not imported to find out."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class Bar:
    """One output that is replaced as the work goes on. Unlike Rich's, it needs no widget extension."""

    def __init__(self, name: str) -> None:
        from IPython.display import DisplayHandle

        self._name, self._handle = name, DisplayHandle()
        self._started = self._shown_at = time.monotonic()
        self._state = 0.0, ""
        self._handle.display(self._content(), raw=True)

    def update(self, share: float, detail: str) -> None:
        self._state = share, detail
        if time.monotonic() - self._shown_at >= _SECONDS_BETWEEN_UPDATES:
            self.show()

    def show(self) -> None:
        self._shown_at = time.monotonic()
        self._handle.update(self._content(), raw=True)

    def _content(self) -> dict[str, str]:
        share, detail = self._state
        parts = [f"{share:.0%}", detail, f"{time.monotonic() - self._started:.0f} s"]
        text = ", ".join(filter(None, parts))
        return {
            "text/plain": f"{self._name} {text}",
            "text/html": f'{escape(self._name)} <progress value="{share:.4f}"></progress> {escape(text)}',
        }
