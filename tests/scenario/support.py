"""What any scenario that loads has to satisfy. The fuzzer uses it too."""

import json
import tomllib

import tomli_w

from otasim.scenario import Scenario, built_in, load_study
from otasim.scenario.keys import inner_table
from otasim.scenario.settings import SCHEME_OPTIONS

SAMPLES = [path.read_text(encoding="utf-8") for path in built_in().values()]
KEYS = [
    *Scenario.model_fields,
    *(
        f"{name}.{key}"
        for name, field in Scenario.model_fields.items()
        if name != "schemes" and (table := inner_table(field.annotation))
        for key in table.model_fields
    ),
    *(f"schemes.{label}.{key}" for label in ("tdma", "ours") for key in ("kind", *SCHEME_OPTIONS)),
    *(
        "sweep",
        "sweep.repeats",
        "schemes.ours",
        "data.options.k",
        "RADIO.SNR_DB",
        'schemes."a.b".kind',
        "",
        ".",
    ),
]
WORDS = [
    *("random", "geometric", "positions", "graph", "trace", "jakes", "file", "consensus", "random-waypoint"),
    *(
        "all",
        "auto",
        "tdma",
        "pilots",
        "rx",
        "s1",
        "join",
        "none",
        "a.csv",
        "utf-16",
        "4",
        "",
        " ",
        "\0",
        "é",
    ),
]
TOKENS = [
    *"[]{}=,.\"'#\n\\",
    "[[", '"""', "[sweep]\n", "nan", "inf", "-1", "0", "1e400", "9" * 30, "true", "2024-01-31",
    "\u00a0", "\ufeff", "```", *WORDS,
]  # fmt: skip


def assert_sound(study):
    """The scenario that a result stores is valid TOML, and gives the same runs."""
    again = load_study(tomllib.loads(tomli_w.dumps(study.resolved())))
    assert again.repeats == study.repeats >= 1
    assert len(again.points) == len(study.points) >= 1
    for point, same in zip(study.points, again.points, strict=True):
        assert _text(point.values) == _text(same.values)
        assert _text(point.scenario.model_dump()) == _text(same.scenario.model_dump())


def _text(value):
    """For comparing, as a plugin's options may hold NaN."""
    return json.dumps(value, sort_keys=True)
