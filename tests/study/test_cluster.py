"""A real Dask scheduler and workers, each a process of its own on the loopback address."""

import importlib
import json
import os
import socket
import sys
from contextlib import ExitStack

import pytest
from study.support import ENVIRONMENT, TWO_THREADS, assert_same, started, sweep, wait_until

import otasim
from otasim.study import cluster as cluster_module
from otasim.study.store import Store

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SCHEDULER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(scheduler_file="address.json", allowed_failures=0, **options) as server:
        await server.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", local_directory=".")
    async with distributed.Worker(scheduler_file="address.json", nthreads=1, **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.workers = folder, stack, []
        self.scheduler = self.start(SCHEDULER)
        file = folder / "address.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def start(self, code):
        return self.stack.enter_context(
            started([sys.executable, "-c", code], cwd=self.folder, env=ENVIRONMENT | TWO_THREADS)
        )

    def staff(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [self.start(WORKER) for _ in range(count - len(self.workers))]
        wait_until(lambda: len(self.client.nthreads()) == len(self.workers))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


def after_commit(monkeypatch, count, action):
    commit, seen = Store.commit, []

    def counting(*arguments):
        commit(*arguments)
        seen.append(None)
        if len(seen) == count:
            action()

    monkeypatch.setattr(Store, "commit", counting)


def test_losing_a_worker_midway_changes_no_number(cluster, tmp_path, monkeypatch):
    cluster.staff(2)
    study = sweep(10, blocks=2, controller={"rounds_per_block": 2})
    otasim.run(study, out=tmp_path / "here", workers=1)
    after_commit(monkeypatch, 5, cluster.workers[0].kill)
    assert not otasim.run(study, out=tmp_path / "there", scheduler=cluster.address).failures
    assert cluster.workers[0].wait(60) != 0
    assert_same(tmp_path / "here", tmp_path / "there")


def test_a_failing_run_is_reported(cluster, faked):
    cluster.staff(1)
    result = otasim.run(sweep(orders={"fail": "input", "runs": [1]}), scheduler=cluster.address)
    assert [(failure.run, failure.bad_input) for failure in result.failures] == [(1, True)]
    assert list(result.runs.run) == [0, 2, 3]
    assert set(result.summary.slots) == {1}, "the stand-in reports its BLAS threads here"


def test_a_plugin_travels_with_the_modules_beside_it(cluster, faked, tmp_path, monkeypatch):
    cluster.staff(1)
    (tmp_path / "my_levels.py").write_text("def level():\n    return 0.0\n")
    (tmp_path / "my_scheme.py").write_text("import my_levels\ndef mine():\n    return my_levels.level()\n")
    monkeypatch.syspath_prepend(tmp_path)
    otasim.register("scheme", "mine")(importlib.import_module("my_scheme").mine)
    assert list(otasim.run(sweep(schemes={"mine": {}}), scheduler=cluster.address).summary.mse) == [0] * 4


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_of_another_model_version_is_refused(cluster, faked, tmp_path, monkeypatch, joins_late):
    def shift(step):
        from otasim import version

        version.MODEL_VERSION += step

    cluster.staff(1)
    if joins_late:
        monkeypatch.setattr(cluster_module, "_check_workers", lambda *_: None)
    cluster.client.run(shift, 1)
    try:
        with pytest.raises(otasim.InputError, match=r"Dask worker.*has model version"):
            otasim.run(sweep(), out=tmp_path / "out", scheduler=cluster.address)
    finally:
        cluster.client.run(shift, -1)
    assert not (tmp_path / "out").exists()


def test_an_unreachable_scheduler_is_bad_input(faked, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(otasim.InputError, match="cannot reach a Dask scheduler"):
            otasim.run(sweep(), scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
