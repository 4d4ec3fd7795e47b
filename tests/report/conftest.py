import pytest
from report.support import DEGREE, SNR, run


@pytest.fixture(scope="session")
def sweep():
    return run(sweep={"repeats": 3, SNR: [20, 0, 10], DEGREE: [1, 2]}, blocks=3)


@pytest.fixture(scope="session")
def busy():
    """One run with nearly everything: movement, interference, churn, pilots, vectors and antennas."""
    events = [{"slot": 130, "node": "s1", "event": "leave"}, {"slot": 290, "node": "s1", "event": "join"}]
    return run(
        blocks=5,
        slot_seconds=1e-3,
        network={
            "kind": "geometric",
            "senders": 8,
            "receivers": 3,
            "range_m": 50,
            "interference_range_m": 70,
        },
        mobility={"kind": "random-waypoint", "speed_mps": [10, 20]},
        churn={"events": events},
        radio={"sender_antennas": 2, "receiver_antennas": 2},
        channel={"kind": "jakes", "doppler_hz": 2},
        controller={"csi": "pilots", "period_slots": 100, "rounds_per_block": 3},
        data={"dimension": 3},
    )
