"""A performance test: the poller must keep its data as fresh as it was designed to.

    pytest examples/test_freshness.py                      passes
    POLLER=round-robin pytest examples/test_freshness.py   fails

In your own project, `poller_log` would run your poller, or read the log that it wrote.
"""

import os
from pathlib import Path

import pytest
from simpy_poller import run

import freshcycle as fc

ALLOWANCE = 1.05


@pytest.fixture
def designed():
    return fc.design(fc.read_system(Path(__file__).with_name("plant.csv")))


@pytest.fixture
def poller_log(designed):
    regressed = os.environ.get("POLLER") == "round-robin"
    table = fc.baselines.round_robin(designed.system) if regressed else designed
    return run(table, duration=300_000)


def test_data_is_as_fresh_as_designed(designed, poller_log):
    seen = fc.measure(*zip(*poller_log, strict=True))
    ages = dict(zip(seen.names, seen.aoi, strict=True))
    system = designed.system
    measured = system.weights @ [ages.get(name, float("inf")) for name in system.names]
    assert measured <= ALLOWANCE * designed.system_aoi, (
        f"the system AoI is {measured:.1f}, but the design promises {designed.system_aoi:.1f}"
    )
