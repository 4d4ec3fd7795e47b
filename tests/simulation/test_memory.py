import subprocess
import sys

import pytest

PEAK = """
import otasim
for blocks in (30, 300):
    otasim.run({"blocks": blocks, "schemes": {"tdma": {}}})
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_does_not_grow_with_the_run():
    # The longer run has two million rows, which held in memory would add over 60 MB.
    few, many = map(int, subprocess.check_output([sys.executable, "-c", PEAK]).split())
    assert many <= 1.2 * few
