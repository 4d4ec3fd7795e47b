import compileall
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy is loaded, here and in every child: processes that run side by side would fight over the cores.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Where Python is told to write no bytecode, each of the tests' processes would compile otasim anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(config.rootpath / "otasim", quiet=2)


def pytest_collection_finish():
    """Or each full collection of garbage would visit every object of the libraries and the tests."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Thousands of small runs would each wait. One test holds that files are synced."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda handle: None)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of other people's files."""
    folder = os.environ.get("OTASIM_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OTASIM_DATA to the folder of outside data files")
    return Path(folder).resolve()
