"""The page, with its data, styles and scripts written into it."""

import json
import re
from html import escape
from importlib import resources

from otasim.report.replay.content import MOST_ROUNDS, content
from otasim.traces.result import Result

MARK = b'<meta name="generator" content="otasim replay">'
MOST_BYTES = 5_000_000

_STYLES = ("uplot/uPlot.min.css", "replay.css")
_SCRIPTS = ("uplot/uPlot.iife.min.js", "map.js", "chart.js", "explanation.js", "player.js")


def replay_page(result: Result, run: int | None = None) -> str:
    """The HTML of a run's replay: by default the first run at the middle of the sweep."""
    parts = {
        "name": escape(result.folder.name),
        "styles": "\n".join(map(_asset, _STYLES)),
        "scripts": "\n".join([f"/* uPlot:\n{_asset('uplot/LICENSE')}*/", *map(_asset, _SCRIPTS)]),
    }
    template, most_rounds = _asset("replay.html"), MOST_ROUNDS
    while True:
        data = content(result, run, MOST_BYTES, most_rounds)
        shown = max(len(scheme["rounds"]) for scheme in data["schemes"])
        # Without "<", no id can end the script element or open a comment in it.
        parts["data"] = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
        page = re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template)
        if (size := len(page.encode(errors="replace"))) <= MOST_BYTES or shown == 1:
            return page
        most_rounds = max(1, int(0.8 * shown * MOST_BYTES / size))


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
