"""An edited plugin never gets its old runs back in silence, and an unchanged one always gets them."""

import importlib
import subprocess
import sys
import textwrap
import warnings

import pytest
from study.support import ENVIRONMENT, sweep

import otasim
from otasim import InputError
from otasim.study.fingerprint import Fingerprint

HEAD = "import dataclasses, enum, functools, contextlib, numpy as np, pandas as pd, otasim\n"
WAYS = {
    "constant": "def mine(): return VALUE",
    "default": "def mine(x=VALUE): return x",
    "keyword": "def mine(*, x=VALUE): return x",
    "closure": "mine = (lambda x: lambda: x)(VALUE)",
    "global": "X = VALUE\ndef mine(): return [X for _ in 'a'][0]",
    "dict": "X = {'a': [VALUE], 'b': {'p', 'q', 'r'}}\ndef mine(): return X['a'][0]",
    "array": "X = np.zeros((70, 70)).T; X[35, 35] = VALUE\ndef mine(): return X.sum()",
    "frame": "X = pd.DataFrame({'a': [VALUE], 'b': ['text']})\ndef mine(): return X.a[0]",
    "helpers": "def b(): return mine and VALUE\ndef a(): return b()\ndef mine(): return a()",
    "cached": "@functools.cache\ndef a(): return VALUE\ndef mine(): return a()",
    "decorated": "@contextlib.contextmanager\ndef a(): yield VALUE\ndef mine():\n with a() as x: return x",
    "vectorized": "a = np.vectorize(lambda x: VALUE)\ndef mine(): return a(1)",
    "partial": "mine = functools.partial(lambda x: x, x=VALUE)",
    "partial's function": "mine = functools.partial(lambda x: x * VALUE, 1)",
    "base class": "class A(otasim.Source):\n def f(self): return VALUE\nclass mine(A):\n"
    " def __init__(self): super().f()",
    "class attribute": "class A: x = VALUE\ndef mine(): return A.x",
    "property": "class A:\n @property\n def x(self): return VALUE\ndef mine(): return A().x",
    "dataclass": "@dataclasses.dataclass\nclass A:\n x: float = VALUE\ndef mine(): return A().x",
    "enum": "class A(enum.Enum): X = VALUE\ndef mine(): return A.X.value",
    "instance": "class A:\n def __call__(self): return self.x\nmine = A(); mine.x = VALUE",
    "method": "class A:\n def f(self): return self.x\na = A(); a.x = VALUE; mine = a.f",
    "library's": "from scipy.stats import norm\nX = norm(VALUE)\ndef mine(): return X.mean() + norm.cdf(0)",
}


def cell(text, value, before=""):
    """As in a notebook, which keeps no file."""
    space = {"__name__": "__main__"}
    exec(before + HEAD + text.replace("VALUE", str(value)), space)
    return space["mine"]


def run(plugin, out, repeats=1):
    otasim.register("scheme", "mine")(plugin)
    return otasim.run(sweep(repeats, {}, schemes={"mine": {}}), out=out, workers=1)


@pytest.mark.parametrize("way", WAYS)
def test_any_way_to_change_a_number_changes_the_digests_and_a_comment_does_not(way):
    plugin = cell(WAYS[way], 1.0)
    first = Fingerprint(plugin)
    plugin()
    assert not first.unseen
    assert Fingerprint(plugin).pieces == first.pieces
    assert Fingerprint(cell(WAYS[way], 1.0, "# a comment\n\n")).pieces == first.pieces
    assert Fingerprint(cell(WAYS[way], 2.0)).pieces != first.pieces


def test_another_process_finds_the_same_digests():
    code = f"""
        from otasim.study.fingerprint import Fingerprint
        for text in {list(WAYS.values())}:
            exec({HEAD!r} + text.replace("VALUE", "1.0"), space := {{"__name__": "__main__"}})
            print(Fingerprint(space["mine"]).pieces)
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    there = subprocess.check_output(command, env={**ENVIRONMENT, "PYTHONHASHSEED": "7"}, text=True)
    assert there.splitlines() == [str(Fingerprint(cell(text, 1.0)).pieces) for text in WAYS.values()]


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes a module of the user's."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield lambda name, text: (tmp_path / f"{name}.py").write_text(text)
    for name in ("my_helper", "my_plugin"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "text",
    [
        "import my_helper\ndef mine(): return my_helper.level()",
        "import my_helper\ndef mine(): return getattr(my_helper, 'le' + 'vel'.lower())()",
        "def mine():\n from my_helper import level\n return level()",
    ],
)
def test_a_function_in_another_module_counts_and_is_named(text, modules, tmp_path, faked):
    modules("my_helper", "def level(): return 1.0")
    run(cell(text, 0), tmp_path / "out")
    modules("my_helper", "def level(): return 2.0")
    run(cell(text, 0), tmp_path / "out", 2)  # the old code is still the one that runs
    del sys.modules["my_helper"]
    with pytest.raises(InputError, match="the code of the scheme 'mine' has changed, in level"):
        run(cell(text, 0), tmp_path / "out", 3)


def test_a_worker_that_imports_an_edited_file_is_refused(modules, faked):
    modules("my_plugin", "import threading\nL = threading.Lock()\ndef mine(): return L and 1.0")
    otasim.register("scheme", "mine")(importlib.import_module("my_plugin").mine)
    modules("my_plugin", "import threading\nL = threading.Lock()\ndef mine(): return L and 2.0")
    with pytest.raises(InputError, match=r"a worker has other code .* my_plugin\.mine"):
        otasim.run(sweep(1, {}, schemes={"mine": {}}), {"sweep.seed": [1, 2]}, workers=2)


def test_a_log_of_calls_is_no_edit(tmp_path, faked):
    plugin = cell("calls = []\ndef mine():\n calls.append(1)\n return 1.0", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [len(run(plugin, tmp_path, repeats).runs) for repeats in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("n = 0\ndef mine():\n global n\n n += 1\n return n", "it keeps state in n"),
        ("import os\ndef mine(): return len(os.environ)", "cannot see what mine gets through environ"),
        ("g = (1.0 for _ in range(9))\ndef mine(): return next(g)", "cannot see the generator in g"),
    ],
)
def test_what_cannot_be_compared_is_reused_with_a_warning(text, doubt, tmp_path, faked):
    plugin = cell(text, 0)
    assert not run(plugin, tmp_path).warnings
    with pytest.warns(otasim.InputWarning, match=doubt):
        assert doubt in run(plugin, tmp_path, 2).warnings[0]


@pytest.mark.parametrize(
    ("family", "settings"),
    [("process", {"processes": {"mine": {}}}), ("path-loss", {"channel": {"path_loss": "mine"}})],
)
def test_processes_and_path_losses_count_too(family, settings, tmp_path, faked):
    scenario = {"network": {"kind": "geometric"}, **settings}
    otasim.register(family, "mine")(cell(WAYS["global"], 1))
    otasim.run(scenario, out=tmp_path)
    otasim.register(family, "mine")(cell(WAYS["global"], 2))
    with pytest.raises(InputError, match=f"{family} 'mine' has changed, in X"):
        otasim.run(scenario, out=tmp_path)
