"""What a finished run leaves behind."""

import gc
import inspect

from support import run

from otasim.engine import nodes


def test_the_nodes_processes_are_freed_without_waiting_for_a_collection():
    def alive():
        codes = (nodes.sender.__code__, nodes.receiver.__code__)
        return sum(inspect.isgenerator(each) and each.gi_code in codes for each in gc.get_objects())

    gc.disable()
    try:
        before = alive()
        run(blocks=2, network={"senders": 40, "receivers": 10, "degree": 3})
        assert alive() == before
    finally:
        gc.enable()
