"""A researcher's own scheme, fading model, data source and function, from Python and from a package."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from support import heard_values, noise_in, values

import otasim
from otasim import plugins

LAB = '''
import numpy as np
import otasim

def invert(problem, share=1.0):
    """One slot for each receiver."""
    p = np.divide(problem.weights, problem.gains, out=np.zeros_like(problem.gains), where=problem.links)
    boost = np.sqrt(share * problem.p_max / (problem.amplitudes**2 * (abs(p) ** 2).sum(axis=1)).max())
    return otasim.Design(p * boost, np.eye(problem.receivers) / boost)

class Phases(otasim.Fading):
    def gains(self, paths, slots):
        return np.exp(1j * np.angle(paths.gaussian(slots[:, None] // self.options["hold"])))

    def correlation(self, first, second, doppler):
        return first // self.options["hold"] == second // self.options["hold"]

class Ramp(otasim.Source):
    def values(self, block, round):
        return 1 + np.arange(len(self.senders)) + self.options["rise"] * block

class Harmonic(otasim.Function):
    def before(self, values):
        return 1 / values

    def after(self, sums):
        return 1 / np.maximum(sums, 1e-9)
'''
OWN = {"scheme": "invert", "fading": "Phases", "data": "Ramp", "function": "Harmonic"}
GROUPS = {"scheme": "schemes", "fading": "fading", "data": "data", "function": "functions"}
SMALL = {"blocks": 2, "network": {"senders": 5, "receivers": 3, "degree": 2}, "schemes": {"tdma": {}}}
ALL_FOUR = SMALL | {
    "radio": {"snr_db": np.inf},
    "channel": {"kind": "phases", "options": {"hold": 60}},
    "controller": {"rounds_per_block": 1, "knows": "amplitudes"},
    "data": {"kind": "ramp", "function": "harmonic", "options": {"rise": 10}},
    "schemes": {"mine": {"kind": "invert"}},
}
SWEEP = ALL_FOUR | {"sweep": {"schemes.mine.share": [0.5, 1], "data.options.rise": [1, 10]}}


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """An importable folder that holds the module `lab`, with nothing registered or installed."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/lab.py").write_text(LAB)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setattr(plugins, "_registered", {})
    plugins._installed.cache_clear()
    yield tmp_path / "site"
    plugins._installed.cache_clear()
    sys.modules.pop("lab", None)


def install(site, package="lab", **targets):
    """Leave what pip leaves: the metadata beside the module."""
    info = site / f"{package}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    points = [
        f"[otasim.{GROUPS[f]}]\n{name.lower()} = {targets.get(f, f'lab:{name}')}\n" for f, name in OWN.items()
    ]
    (info / "entry_points.txt").write_text("".join(points))


def register():
    for family, name in OWN.items():
        otasim.register(family, name)(getattr(importlib.import_module("lab"), name))


def using(family, plugin, **tables):
    otasim.register(family, "mine")(plugin)
    naming = {
        "scheme": {"schemes": {"mine": {}}},
        "fading": {"channel": {"kind": "mine"}},
        "data": {"data": {"kind": "mine"}},
        "function": {"data": {"function": "mine"}},
    }
    return otasim.run(SMALL | naming[family] | tables, workers=1)


def subclass(family, **methods):
    sound = {
        "fading": {
            "gains": lambda _, paths, slots: paths.gaussian(slots[:, None]),
            "correlation": lambda _, a, b, d: a == b,
        },
        "data": {"values": lambda *_: np.arange(5.0)},
        "function": {},
    }
    base = {"fading": otasim.Fading, "data": otasim.Source, "function": otasim.Function}[family]
    return type("Mine", (base,), sound[family] | methods)


def quiet(problem, slots=2):
    return np.zeros((problem.senders, slots)), np.zeros((problem.receivers, slots))


@pytest.mark.parametrize("way", ["registered", "installed"])
def test_all_four_take_effect_in_a_run(site, way):
    register() if way == "registered" else install(site)
    result = otasim.run(ALL_FOUR)
    np.testing.assert_allclose(np.abs(values(result.links)), 1)
    assert list(result.samples.re) == [1, 2, 3, 4, 5, 11, 12, 13, 14, 15]
    rows = heard_values(result, lambda block: 60 * block)
    harmonic = [len(heard) / (1 / heard.real).sum() for heard in rows.heard]
    np.testing.assert_allclose(rows.truth_re, harmonic)
    np.testing.assert_allclose(rows.estimate_re, harmonic)
    np.testing.assert_allclose(result.samples.groupby("round").energy.max(), 10)
    assert np.abs(noise_in(result)).max() < 1e-12


def test_registered_plugins_reach_two_workers():
    register()
    alone, shared = (otasim.run(SWEEP, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(alone.estimates, shared.estimates, check_exact=True)
    energy = shared.summary.set_index(["schemes.mine.share", "data.options.rise"]).energy
    np.testing.assert_allclose(energy[1], 2 * energy[0.5])
    assert energy[1, 1] != energy[1, 10]


def test_the_command_finds_an_installed_package_with_two_workers(site):
    install(site)
    Path("my.toml").write_text(tomli_w.dumps(SWEEP))
    command = [sys.executable, "-m", "otasim", "run", "my.toml", "--workers", "2", "--json"]
    path = os.pathsep.join([str(site), str(Path(otasim.__file__).parents[1])])  # the otasim under test
    rows = json.loads(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": path}))
    assert [row["energy"] for row in rows] == list(otasim.run(SWEEP, workers=1).summary.energy)


def test_a_scheme_works_alone_and_chooses_its_slots():
    @otasim.register("scheme", "repeat")
    def repeat(problem, slots):
        served = np.eye(problem.receivers, slots)
        return (1 / problem.gains / problem.senders) @ served, served

    found = otasim.design("repeat", np.full((4, 3), 2.0), noise_power=0.01, slots="auto")
    assert found.slots == 3
    assert found.mse == pytest.approx(0.01)


def test_each_scheme_closes_its_own_loop():
    class Counting(otasim.Source):
        def start(self):
            self.rounds = 0

        def values(self, block, round):
            return np.full(len(self.senders), 1.0 + self.rounds)

        def hear(self, answers):
            self.rounds += answers.shape == (3, 1)

    result = using(
        "data",
        Counting,
        controller={"rounds_per_block": 2, "knows": "amplitudes"},
        schemes={"tdma": {}, "tdma-mmse": {}},
    )
    assert list(result.samples.groupby(["scheme", "round"]).re.mean()) == [1, 2, 3, 4] * 2


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda problem: None, "returned NoneType, not a Design"),
        (lambda problem: quiet(problem)[::-1], r"returned precoders of shape \(3, 2\), not \(5, 2\)"),
        (lambda problem: (quiet(problem)[0], np.ones((3, 4))), r"returned decoders of shape \(3, 4\)"),
        (
            lambda problem, slots: quiet(problem, slots + 1),
            r"returned precoders of shape \(5, 4\), not \(5, 3\)",
        ),
        (lambda problem: ("p", "q"), "returned precoders that are not an array of numbers"),
        (lambda problem: (quiet(problem)[0] * np.nan, quiet(problem)[1]), "returned precoders with NaN"),
        (
            lambda problem: (quiet(problem)[0], quiet(problem)[1] + np.inf),
            "returned decoders with NaN or inf",
        ),
        (lambda problem: (quiet(problem)[0], quiet(problem)[1] + 1e200), "returned decoders with NaN or inf"),
        (
            lambda problem: (np.sqrt(10.01) / problem.amplitudes[:, None], np.ones((3, 1))),
            "spends too much energy: 10.01",
        ),
        (lambda problem: otasim.Design(*quiet(problem), status=np.array(["ok"])), "returned a status"),
        (lambda problem: otasim.Design(*quiet(problem), iterations=None), "returned iterations"),
        (lambda problem: 1 // 0, r"raised ZeroDivisionError: .*test_plugins.py, line \d+"),
        (lambda problem: np.linalg.inv(problem.gains), r"raised LinAlgError: .*test_plugins.py, line \d+"),
        (lambda problem: sys.exit(0), "raised SystemExit"),
        (lambda: None, "raised TypeError"),
    ],
)
def test_a_faulty_scheme_is_named(scheme, message):
    with pytest.raises(otasim.InputError, match=f"schemes.mine: scheme mine {message}"):
        using("scheme", scheme)


def unseeded(*shape):
    return np.random.default_rng().standard_normal(shape)


@pytest.mark.parametrize(
    ("family", "methods", "message"),
    [
        ("fading", {"gains": lambda _, paths, slots: paths.gaussian(0)}, "shape"),
        ("fading", {"gains": lambda _, paths, slots: paths.gaussian(slots[:, None]) * np.nan}, "finite"),
        ("fading", {"gains": lambda *_: None}, "shape"),
        ("fading", {"gains": lambda _, paths, slots: np.full((len(slots), len(paths.keys)), "h")}, "finite"),
        ("fading", {"gains": lambda _, paths, slots: unseeded(len(slots), len(paths.keys))}, "two gains"),
        ("fading", {"gains": lambda _, paths, slots: paths.gaussian(slots[:, None] - slots[0])}, "two gains"),
        ("fading", {"next_change": lambda _, slot: slot + 10}, "before the slot that its next_change"),
        ("fading", {"next_change": lambda _, slot: slot + 1.5}, "should be a later slot"),
        ("fading", {"correlation": lambda *_: 2}, "outside -1 to 1"),
        ("fading", {"correlation": lambda *_: np.nan}, "outside -1 to 1"),
        ("fading", {"correlation": lambda *_: np.zeros(77)}, "shape"),
        ("fading", {"correlation": otasim.Fading.correlation}, "has to define correlation"),
        ("fading", {"gains": lambda self, *_: self.options["taps"]}, "raised KeyError: 'taps'"),
        ("data", {"values": lambda *_: np.ones(4)}, "senders × dimension"),
        ("data", {"values": lambda *_: np.ones((5, 0))}, "senders × dimension"),
        ("data", {"values": lambda *_: [[1], [2, 3], [4], [5], [6]]}, "senders × dimension"),
        ("data", {"values": lambda *_: np.full(5, np.inf)}, "infinite"),
        ("data", {"values": lambda _, block, round: np.ones((5, block + 1))}, "changed its dimension"),
        ("data", {"values": lambda *_: unseeded(5)}, "other values each time"),
        ("data", {"calibration": lambda *_: np.ones((9, 2))}, "calibration"),
        ("data", {"values": otasim.Source.values}, "has to define values"),
        ("data", {"start": lambda _: open("no-such-file")}, "raised FileNotFoundError"),  # noqa: SIM115
        ("data", {"hear": lambda _, answers: answers[99]}, "raised IndexError"),
        ("function", {"before": lambda _, values: values[1:]}, "features of shape"),
        ("function", {"before": lambda _, values: np.log(values)}, "outside the domain"),
        ("function", {"before": lambda _, values: values * 1j}, "complex"),
        ("function", {"after": lambda _, sums: sums * np.nan}, "finite answer"),
        ("function", {"after": lambda _, sums: sums.sum()}, "one finite answer for each component"),
        ("function", {"after": lambda _, sums: None}, "one finite answer for each component"),
        ("function", {"weights": lambda _, terms: [1.0]}, "each term a finite weight"),
        ("function", {"weights": lambda _, terms: terms.sender * 1j}, "each term a finite weight"),
        ("function", {"exact": lambda _, values, terms: values}, "exact"),
        ("function", {"exact": lambda *_: np.full((3, 1), np.nan)}, "exact"),
        ("function", {"after": lambda _, sums: sums.nothing}, "raised AttributeError"),
    ],
)  # fmt: skip
def test_other_faulty_plugins_are_named(family, methods, message):
    with pytest.raises(otasim.InputError, match=message) as caught:
        using(family, subclass(family, **methods))
    assert " mine" in str(caught.value)


def test_fading_of_the_wrong_power_gets_a_warning():
    loud = subclass("fading", gains=lambda _, paths, slots: np.sqrt(2) * paths.gaussian(slots[:, None]))
    with pytest.warns(otasim.InputWarning, match="mine has a mean power of 2"):
        using("fading", loud)


def test_a_source_that_moves_on_whenever_it_is_asked_gets_a_warning():
    restless = subclass(
        "data",
        start=lambda self: setattr(self, "rng", np.random.default_rng(1)),
        values=lambda self, *_: self.rng.normal(size=5),
    )
    with pytest.warns(otasim.InputWarning, match="mine gives other values each time it is asked"):
        using("data", restless)


def test_changing_the_given_arrays_neither_hides_energy_nor_alters_the_truth():
    def sly(problem):
        problem.amplitudes[:] = 0
        return np.full((problem.senders, 1), 1e3), np.ones((problem.receivers, 1))

    with pytest.raises(otasim.InputError, match="too much energy"):
        using("scheme", sly)
    in_place, pure = (
        using("function", subclass("function", before=before, after=after)).estimates
        for before, after in (
            (lambda _, x: np.square(x, out=x), lambda _, x: np.negative(x, out=x)),
            (lambda _, x: np.square(x), lambda _, x: -x),
        )
    )
    pd.testing.assert_frame_equal(in_place, pure)


def test_a_fault_at_one_point_spares_the_others_and_keeps_its_traceback():
    def fragile(problem, divisor):
        return quiet(problem, 4 // divisor)

    result = using("scheme", fragile, sweep={"schemes.mine.divisor": [0, 2]})
    [failure] = result.failures
    assert "scheme mine raised ZeroDivisionError" in failure.message
    assert "4 // divisor" in failure.traceback
    assert list(result.summary.slots) == [2]


@pytest.mark.parametrize(
    ("options", "message"), [({}, "needs the option cutoff"), ({"cutof": 1}, "did you mean 'cutoff'")]
)
def test_a_schemes_options_are_checked_against_its_parameters(options, message):
    with pytest.raises(otasim.InputError, match=message):
        using("scheme", lambda problem, cutoff: quiet(problem), schemes={"mine": options})


@pytest.mark.parametrize(
    ("family", "name", "plugin", "message"),
    [
        ("schemes", "mine", quiet, "did you mean 'scheme'"),
        ("scheme", "TDMA", quiet, "is built in"),
        ("fading", "trace", otasim.Fading, "is built in"),
        ("scheme", quiet, quiet, "needs a name"),
        ("data", "mine", np.ones(3), "should be a class"),
    ],
)
def test_a_wrong_registration_is_named(family, name, plugin, message):
    with pytest.raises(otasim.InputError, match=message):
        otasim.register(family, name)(plugin)


def test_a_broken_package_is_named_and_troubles_only_those_who_use_it(site):
    install(site, scheme="no_such_module:invert")
    assert otasim.run(SMALL).summary.answers[0]
    assert "lab" not in sys.modules
    with pytest.raises(otasim.InputError, match=r"installed scheme 'invert' does not load.*no_such_module"):
        otasim.run(ALL_FOUR)


def test_two_packages_that_claim_one_name_are_refused(site):
    install(site)
    install(site, "rival", scheme="rival:invert")
    with pytest.raises(otasim.InputError, match="'invert' is installed twice"):
        otasim.run(ALL_FOUR)


@pytest.mark.parametrize("key", ["schemes.tdma.kind", "channel.kind", "data.kind", "data.function"])
@pytest.mark.parametrize("name", ["trap", "trap:run", "trap.run", "trap.py", "__import__('trap')"])
def test_a_scenario_file_never_runs_code(site, key, name):
    (site / "trap.py").write_text("open('sprung', 'w')\ndef run(*arguments): pass")
    (site / "my.toml").write_text(f'{key} = "{name}"')
    with pytest.raises(otasim.InputError, match=rf"my.toml: {key}: there is no"):
        otasim.run(site / "my.toml")
    assert not Path("sprung").exists()
