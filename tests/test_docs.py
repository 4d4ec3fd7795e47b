"""The manual works as it is written.

A page's `python` and `sh` blocks run in order, in an empty folder. A `toml` block whose first line is
`# name.toml` is saved under that name. Other blocks, and those that make a virtual environment, are not run.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest.mock import patch
from urllib.parse import unquote

import pytest
from support import ROOT
from typer.testing import CliRunner

from otasim import plugins
from otasim.cli import app
from otasim.engine import round as engine_round
from otasim.schemes import problem

PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the other cores are busy with other tests
    monkeypatch.setattr(plugins, "_registered", {})


def run_commands(code):
    """Plain calls of otasim are made in this process, which spares each the imports."""
    if not re.fullmatch(r"(otasim [^\n|&<>$`*\\{~]*\n)+", code):
        if not shutil.which("bash"):
            pytest.skip("the commands need bash")
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
        return
    for line in code.splitlines():
        with patch.object(plugins, "_registered", {}):  # a command knows nothing of the page's Python
            ended = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
        assert ended.exit_code == 0, f"{line}: {ended.stderr}"


@pytest.mark.filterwarnings("error::otasim.InputWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page):
    text, names = text_of(page), {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        language, code = block.groups()
        assert language in ("python", "sh", "toml", "text", "mermaid", "math"), (
            f"nothing checks ```{language}"
        )
        if language == "toml":
            tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            lines_above = "\n" * text.count(
                "\n", 0, block.start(2)
            )  # so that a traceback shows the page's line
            exec(compile(lines_above + code, ROOT / page, "exec"), names)
        elif language == "sh" and "-m venv" not in code:
            assert "pip install" not in code, "a test installs nothing; use a text block"
            run_commands(code)


def test_the_custom_scheme_takes_under_25_lines_and_is_predicted_well():
    code = FENCE.search(text_of("docs/extending.md"))[2]
    assert 'otasim.register("scheme"' in code
    assert len(code.splitlines()) < 25
    exec(code, names := {})
    mine = names["result"].summary.set_index("scheme").loc["mine"]
    assert mine.mse == pytest.approx(mine.predicted_mse, rel=0.3)
    assert mine.mse < mine.silent_mse


def anchors(text):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text_of(page)))
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        name, _, anchor = unquote(target).partition("#")
        file = (ROOT / page).parent / name if name else ROOT / page
        assert file.exists(), target
        assert not anchor or anchor in anchors(text_of(file)), target


def test_the_reference_pages_follow_the_code():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert text_of(f"docs/{name}") == text, "run: python docs/generate.py"


def test_every_status_is_explained():
    constants = {**vars(problem), **vars(engine_round)}
    statuses = {value for name, value in constants.items() if name.isupper() and isinstance(value, str)}
    assert statuses == set(
        re.findall(r"^\| `([a-z-]+)` \| `estimates`", text_of("docs/traces.md"), re.MULTILINE)
    )
