from pathlib import Path

import pytest

from otasim.scenario import load_study
from otasim.scenario.overrides import parse_assignments


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Save a text as my.toml in an empty current folder, and load it with some `--set` texts."""
    monkeypatch.chdir(tmp_path)

    def load(content, *assignments):
        Path("my.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study("my.toml", parse_assignments(assignments))

    return load
