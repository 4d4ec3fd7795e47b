"""index.html: one file, with no script and nothing to fetch. All text is escaped on its way in."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd
import tomli_w

from otasim.report.contents import Entry
from otasim.report.tables import energy_budget, status_table, summary_table
from otasim.traces.result import Result

MOST_SCENARIO_LINES = 600
MOST_WARNINGS = 30

_MARK = re.compile(rb'<meta name="otasim-figures" content="([a-z0-9 -]*)">')
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0.2rem; }
h2 { font-size: 1.15rem; margin-top: 2.4rem; border-bottom: 1px solid #ddd; }
figure { margin: 0; }
img { display: block; width: 100%; max-width: 54rem; }
figcaption, .note { color: #555; font-size: 0.9rem; max-width: 54rem; }
.note { margin: 0.3rem 0; }
.warning { background: #fff4d6; padding: 0.5rem 0.8rem; }
.scroll { overflow: auto; max-height: 32rem; }
table { border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.5rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #eee; }
th { position: sticky; top: 0; background: #f3f3f3; }
.label { text-align: left; }
pre { background: #f7f7f7; padding: 0.8rem; font-size: 0.8rem; columns: 17rem; white-space: pre-wrap; }
@media print { .scroll { max-height: none; } section { break-inside: avoid; } }
"""


@dataclass(frozen=True)
class Drawn:
    entry: Entry
    png: bytes
    pdf: bytes


def figures_named_in(head: bytes) -> list[str] | None:
    """The figures that were written with a page, from its first bytes; None if it is not a report."""
    found = _MARK.search(head)
    return None if found is None else found[1].decode().split()


def render(result: Result, figures: Sequence[Drawn], skipped: Mapping[str, str], replay: bool = False) -> str:
    name, complete = escape(result.folder.name), len(result.runs)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta name="otasim-figures" content="{" ".join(drawn.entry.name for drawn in figures)}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{name}: otasim report</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{name}</h1>",
        f"<p>{escape(result.scenario.get('description', ''))}</p>",
        f'<p class="note">Complete runs: {complete:,}. Tables: {", ".join(result.tables)}.</p>',
    ]
    if result.missing:
        parts.append(
            f'<p class="warning">This result is unfinished: it lacks {len(result.missing):,} of its '
            f"{complete + len(result.missing):,} runs. The command that started it does the rest.</p>"
        )
    parts += [f'<p class="warning">Warning: {escape(text)}</p>' for text in result.warnings[:MOST_WARNINGS]]
    if (rest := len(result.warnings) - MOST_WARNINGS) > 0:
        parts.append(f'<p class="warning">And {rest:,} more warnings, in Result.warnings.</p>')
    if replay:
        parts.append('<p><a href="replay.html">Replay the run</a>, slot by slot.</p>')
    if complete:
        budget = f"<p>{escape(energy_budget(result))}</p>\n"
        parts.append(_section("Summary", budget + _table(*summary_table(result))))
        parts.append(_section("Statuses", _table(*status_table(result))))
    parts += [_section(drawn.entry.heading, _figure(drawn)) for drawn in figures]
    if skipped:
        lines = (f"<li>{escape(heading)}: {escape(why)}.</li>" for heading, why in skipped.items())
        parts.append(_section("Not drawn", f"<ul>{''.join(lines)}</ul>"))
    parts.append(_section("Scenario", f"<pre>{escape(_scenario(result))}</pre>"))
    return "\n".join([*parts, "</body>\n</html>\n"])


def _section(heading: str, body: str) -> str:
    return f"<section>\n<h2>{escape(heading)}</h2>\n{body}\n</section>"


def _table(rows: pd.DataFrame, notes: Sequence[str]) -> str:
    labels = list(rows.columns).index("scheme") + 1

    def line(tag: str, cells: Sequence[str]) -> str:
        opening = [f'<{tag} class="label">'] * labels + [f"<{tag}>"] * (len(cells) - labels)
        return "".join(f"{start}{escape(cell)}</{tag}>" for start, cell in zip(opening, cells, strict=True))

    lines = [line("th", list(rows.columns)), *(line("td", cells) for cells in rows.to_numpy().tolist())]
    body = "\n".join(f"<tr>{cells}</tr>" for cells in lines)
    below = "".join(f'\n<p class="note">{escape(note)}</p>' for note in notes if note)
    return f'<div class="scroll"><table>\n{body}\n</table></div>{below}'


def _figure(drawn: Drawn) -> str:
    entry, image = drawn.entry, base64.b64encode(drawn.png).decode()
    return (
        f'<figure id="{entry.name}"><img alt="{escape(entry.heading)}" src="data:image/png;base64,{image}">\n'
        f"<figcaption>{escape(entry.caption)} Files: {entry.name}.png and .pdf.</figcaption></figure>"
    )


def _scenario(result: Result) -> str:
    """A graph given from Python is written out in the scenario, and can run to many thousands of lines."""
    lines = tomli_w.dumps(result.scenario).splitlines()
    if (rest := len(lines) - MOST_SCENARIO_LINES) > 0:
        lines[MOST_SCENARIO_LINES:] = [f"# and {rest:,} more lines, in scenario.toml"]
    return "\n".join(lines)
