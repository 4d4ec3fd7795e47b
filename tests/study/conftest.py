import sys

import pytest
from study import fake

from otasim import plugins


@pytest.fixture
def faked(monkeypatch):
    """Put the stand-in where the simulation is."""
    monkeypatch.setitem(sys.modules, "otasim.simulation", fake.as_module())
    return sys.modules["otasim.simulation"]


@pytest.fixture(autouse=True)
def own_plugins(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
