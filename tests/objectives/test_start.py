import numpy as np
import pytest

import freshcycle as fc
from tests.made_up import make

SYSTEM = make("mixed", 8).replace(service_scov=0)
OBJECTIVES = ["aoi", "paoi", fc.costs.power(2), fc.Objective(lambda pattern: np.std(pattern))]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_result_is_never_worse_than_the_start(objective):
    start = fc.design(SYSTEM, objective=objective, max_length=600, seed=5)
    for given in (start, start.pattern.tolist()):
        assert (
            fc.design(SYSTEM, objective=objective, start=given, time_limit=1e-4).value
            <= start.value
        )


def test_a_poor_start_costs_nothing():
    assert fc.design(SYSTEM, start=range(8)).value <= fc.design(SYSTEM).value * 1.001


@pytest.mark.parametrize("objective", ["aoi", "load", fc.costs.power(2)])
def test_a_start_keeps_its_waits(objective):
    system = SYSTEM.replace(max_interval=40, max_load=0.7)
    start = fc.design(system, objective=objective)
    assert fc.design(system, objective=objective, start=start, time_limit=1e-4).value <= start.value


def test_a_start_that_misses_the_limits_is_not_returned():
    system = fc.System([9, 1], max_interval=[None, 2])
    assert fc.design(system, start=[0, 0, 1]).meets_limits


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([0, 1], "missing source 2"),
        ([*range(8)] * 2, "16 slots"),
        (fc.sams(make("mixed", 3)), "for 3"),
    ],
)
def test_a_start_that_is_no_table(start, message):
    with pytest.raises(fc.InputError, match=message):
        fc.design(SYSTEM, start=start, max_length=10)


def test_a_schedule_has_its_value():
    system = SYSTEM.replace(max_interval=99, max_load=0.5)
    tables = [fc.Schedule(system, range(8), waits=1, objective=x) for x in ("aoi", "paoi", "load")]
    figures = tables[0].analysis
    assert [x.value for x in tables] == [figures.system_aoi, figures.system_paoi, figures.load]
