import os
import pickle
import time
from contextlib import suppress
from functools import partial

import psutil
import pytest
from matplotlib.figure import Figure

import otasim
from otasim import processes
from otasim.report import NothingToDraw, write_report
from otasim.report.contents import Entry, contents
from otasim.report.drawing import drawing


def entry(name, draw):
    return Entry(name, name, "", draw)


def wait_for(attempt, error):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(error):
            return attempt()
        time.sleep(0.05)
    return attempt()


def test_another_process_draws_the_same_files_and_is_gone_afterwards(sweep, tmp_path):
    real = next(each for each in contents(sweep) if each.name == "mse")
    with drawing([real], 1) as draw:
        expected = draw(real)
    file = tmp_path / "pid"

    class OnlyElsewhere:  # it cannot be called until it has been pickled
        def __reduce__(self):
            return partial, (real.draw,)

    class Tell:
        def __reduce__(self):
            return partial, (exec, f"import os; open({str(file)!r}, 'a').write(str(os.getpid()))")

    entries = [entry("first", Figure), entry("tell", Tell()), entry("last", OnlyElsewhere())]
    with drawing(entries, 2) as draw:
        found = wait_for(lambda: draw(entries[-1]), TypeError)
        worker = wait_for(lambda: int(file.read_text()), (OSError, ValueError))
    assert (found.png, found.pdf) == (expected.png, expected.pdf)
    assert worker != os.getpid() and not psutil.pid_exists(worker)


def test_every_figure_can_be_sent_to_a_worker(sweep, busy):
    entries = [*contents(sweep), *contents(busy)]
    assert [each.name for each in pickle.loads(pickle.dumps(entries))] == [each.name for each in entries]


def test_what_a_worker_died_of_is_drawn_here(tmp_path):
    file = tmp_path / "died"

    class Fatal:
        def __call__(self):
            raise NothingToDraw("raised here")

        def __reduce__(self):
            return partial, (exec, f"import os; open({str(file)!r}, 'w').close(); os._exit(1)")

    entries = [entry("first", Figure), entry("second", Figure), entry("last", Fatal())]
    with drawing(entries, 2) as draw:
        wait_for(file.stat, OSError)
        time.sleep(0.3)  # so that the pool has noticed, though the outcome must be the same if not
        assert draw(entries[1]).png.startswith(b"\x89PNG")
        with pytest.raises(NothingToDraw, match="raised here"):
            draw(entries[2])


@pytest.mark.parametrize("error", [OSError, NotImplementedError])
def test_a_system_without_worker_processes_draws_too(monkeypatch, error):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(processes, "pool", refuse)
    entries = [entry("first", Figure), entry("last", Figure)]
    with drawing(entries, 2) as draw:
        assert draw(entries[1]).pdf.startswith(b"%PDF")


@pytest.mark.parametrize("workers", [0, 1.5, True, None])
def test_a_bad_number_of_workers_is_named(sweep, tmp_path, workers):
    with pytest.raises(otasim.InputError, match=f"workers = {workers}"):
        write_report(sweep, tmp_path, workers=workers)
