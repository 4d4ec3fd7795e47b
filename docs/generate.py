"""Write docs/scenario.md and docs/traces.md from the code: python docs/generate.py"""

# ruff: noqa: E501  (a row of a Markdown table cannot be broken)

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from otasim import limits
from otasim.scenario.keys import inner_table
from otasim.scenario.settings import Process, Scenario, Scheme
from otasim.schemes.options import Options
from otasim.traces import schema
from otasim.version import FORMAT_VERSION

NOTE = "<!-- Written by docs/generate.py. Change that script or the code that it reads, and run it. -->"

SCENARIO = """\
# Scenario reference

A scenario is a TOML file, or a dict of the same shape. Every key has a default, so a file holds only what differs.

```toml
# my.toml
blocks = 5

[network]
senders = 12
receivers = 4
degree = 2

[schemes.ours]             # the table's name is the scheme's label in the traces
kind = "space-time-mmse"
slots = 4

[schemes.tdma]
```

```sh
otasim run my.toml --set radio.snr_db=0 --set schemes.ours.slots=3
```

- Keys and the names of kinds may be in any letter case. Labels and node ids are kept as written.
- File names are relative to the scenario file, and may use `/` on any system. `file` alone sets the `kind` of
  `[channel]`, `[mobility]` and `[data]`. See [input files](input-files.md) for the formats.
- `--set KEY=VALUE`, or `overrides` in Python, changes one key. The value is TOML where it can be, and text
  otherwise. From Python, `None` restores a default. A label with a dot goes in double quotes.
- An unknown key is an error. A key that no run uses gives a warning.
"""

SCHEMES = """\
One table for each scheme; without any, they are `space-time` and `tdma`. [Schemes](schemes.md) describes the
kinds, and a [scheme of your own](extending.md) has its own options."""

PROCESSES = "One table for each [process](extending.md). Its other keys are the arguments of the process."

SWEEP = f"""\
## `[sweep]`

With this table a scenario is a [study](studies.md): the product of its lists, times `repeats`, and at most
{limits.RUNS:,} runs.

| Key | Default | Values | Meaning |
|---|---|---|---|
| `repeats` | `1` | whole number, at least 1 | Runs of each point. A repeat has the same world at every point. |
| `"table.key"` | | list | The values to try, for any key or table above but `trace`. |

An override of a swept key narrows the sweep to that value; `--set "sweep.radio.snr_db=[0,20]"` replaces its list.
"""

TRACES = f"""\
# Traces

A result is a folder of Parquet files, in format version {FORMAT_VERSION}. [Studies](studies.md) shows how to read
and compare them with `otasim.load`; pandas alone reads them too.

```text
results/small/
  scenario.toml     every setting written out; `otasim run` accepts it
  manifest.json     versions, input hashes, the points, the runs as [run, repeat, point], and which are complete
  summary/          run-000000.parquet, run-000001.parquet, ...
  estimates/        likewise for each table in `trace.tables`
  report/           once `otasim report` has drawn it
```

```python
import pandas as pd
import otasim

otasim.run({{"blocks": 2}}, out="results/small")
rx = pd.read_parquet("results/small/rx")
heard = rx.re + 1j * rx.im
```

A complex value is two float columns, and an empty cell reads as NaN. Truth, estimates, samples and errors are in
the data's own units. `round` has empty cells where there are pilots, and pandas then reads it as floats.
"""

STATUSES = """\
## Statuses

| `status` | In | Has an estimate | Meaning |
|---|---|---|---|
| `ok` | `estimates`, `designs` | Yes | A sender that was lost during the round shows in `lost_senders`. |
| `too-few-slots` | `estimates` | Yes | `space-time-unbiased` could not make the weights exact, and gave its best. |
| `no-senders` | `estimates` | No | No linked sender had a value, so there is no truth either. |
| `zero-gain` | `estimates` | No | The scheme divides by gains, and one of this receiver's is 0. |
| `no-slot` | `estimates` | No | TDMA was given fewer `slots` than it needs, and none was this receiver's. |
| `receiver-left` | `estimates` | No | The receiver left between the block's start and the round's end. |
| `too-few-slots` | `designs` | | Some receivers have `too-few-slots` or `no-slot`. |
| `no-links` | `designs` | | No sender with a value was linked to any receiver. |

Rows with an estimate count in every mean. The others count in `summary.unanswered`, and in no mean.
"""


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        " | ".join(" ".join(cell.replace("|", "\\|").split()) for cell in row) for row in (headings, *rows)
    ]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:], ""])


def number(value: float) -> str:
    short = f"{value:.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return "2⁶³" if value == 2**63 else f"{value:,.0f}" if 1000 <= value < 1e6 else short


def allowed(annotation: Any, metadata: Sequence[Any] = ()) -> str:
    """A type and its bounds, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return allowed(arguments[0], [*arguments[1:], *metadata])
    if origin is Literal:
        return ", ".join(f'`"{word}"`' for word in arguments)
    if origin is tuple:
        return f"{'list' if arguments[1] is Ellipsis else 'pair'}, each {allowed(arguments[0])}"
    if origin is dict:
        return "table"
    if arguments:
        return "; or ".join(allowed(each, metadata) for each in arguments if each is not NoneType)
    rules = [rule for item in metadata for rule in (item.metadata if isinstance(item, FieldInfo) else [item])]
    words = {"ge": "from", "le": "up to", "lt": "below"}
    bounds = [
        f"{words[name]} {number(getattr(rule, name))}"
        for name in words
        for rule in rules
        if hasattr(rule, name)
    ]
    names = {int: "whole number", float: "number", bool: "`true`, `false`", str: "text"}
    return f"{names.get(annotation, 'table')} {' to '.join(bounds)}".replace("to up to", "to").strip()


def own_first(model: type[BaseModel]) -> list[tuple[str, FieldInfo]]:
    """A table's keys, and then those that it inherits for reading its file."""
    return sorted(model.model_fields.items(), key=lambda item: item[0] not in model.__annotations__)


def keys(*models: type[BaseModel]) -> str:
    def rows() -> Iterator[list[str]]:
        for key, field in (item for model in models for item in own_first(model)):
            if models == (Scenario,) and inner_table(field.annotation):
                continue
            assert field.description, f"{key} needs a docstring"
            default = field.get_default(call_default_factory=True)
            shown = (
                ""
                if default is None
                else f"`{number(default) if isinstance(default, float) else json.dumps(default)}`"
            )
            yield [f"`{key}`", shown, allowed(field.annotation, field.metadata), field.description]

    return table(["Key", "Default", "Values", "Meaning"], rows())


def scenario_page() -> str:
    parts = [SCENARIO, "## Before any table\n", keys(Scenario)]
    for name, field in Scenario.model_fields.items():
        if name == "schemes":
            parts += ["## `[schemes.LABEL]`\n", SCHEMES + "\n", keys(Scheme, Options)]
        elif name == "processes":
            parts += ["## `[processes.LABEL]`\n", PROCESSES + "\n", keys(Process)]
        elif model := inner_table(field.annotation):
            parts += [f"## `[{name}]`\n", keys(model)]
    return "\n".join([*parts, SWEEP, NOTE, ""])


def traces_page() -> str:
    types = {"int64": "int", "double": "float", "string": "text", "bool": "bool"}
    parts = [TRACES]
    for name, columns in schema.COLUMNS.items():
        rows = ([f"`{key}`", types[str(column.type)], column.meaning] for key, column in columns.items())
        parts += [
            f"## `{name}`\n",
            f"A row is {schema.ROWS[name]}.\n",
            table(["Column", "Type", "Meaning"], rows),
        ]
    return "\n".join([*parts, STATUSES, NOTE, ""])


def pages() -> dict[str, str]:
    return {"scenario.md": scenario_page(), "traces.md": traces_page()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")
