from itertools import product
from pathlib import Path

import numpy as np
import pytest

import freshcycle as fc
from tests.order.lines import KINDS, as_planned, least_spare, line

SHEETS = Path(__file__).parents[1] / "data" / "sheets"
every_kind = pytest.mark.parametrize("kind", KINDS)


def keeps_its_floors(table):
    return least_spare(table.system, as_planned(table.system, table.pattern, table.waits)) > -1e-7


@every_kind
def test_no_short_table_is_better(kind):
    system = line(kind)
    patterns = (x for size in (4, 5, 6) for x in product(range(4), repeat=size) if len(set(x)) == 4)
    best = min(fc.Schedule(system, pattern).system_aoi for pattern in patterns)
    table = fc.design(system, max_length=6)
    assert table.lower_bound <= table.system_aoi <= best * (1 + 1e-9)
    assert keeps_its_floors(table)


def test_a_grid_gets_its_shortest_tour():
    places = np.array(list(product(range(6), repeat=2)))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    assert fc.design(fc.System([1] * 36, 0.1, switch=distances)).system_aoi <= 19.9 + 1e-9


@pytest.mark.parametrize("objective", ["paoi", "load", fc.costs.power(2), fc.costs.deadline(25)])
def test_every_objective_keeps_the_floors_and_the_limits(objective):
    table = fc.design(line("both", max_interval=30, max_load=0.9), objective=objective)
    assert table.meets_limits
    assert table.lower_bound <= table.value
    assert keeps_its_floors(table)


def test_a_share_on_time_is_met():
    system = line("both", max_interval=[25, None, None, None], on_time=[0.95, None, None, None])
    table = fc.design(system)
    assert fc.simulate(table, 100_000).on_time[0] > 0.945


def test_a_feed_reader_polls_the_others_while_a_host_rests():
    table = fc.design(fc.read_system(SHEETS / "rest.csv"))
    assert table.meets_limits
    assert keeps_its_floors(table)


def test_the_lightest_table_polls_each_device_together():
    table = fc.design(fc.read_system(SHEETS / "switch.csv"), objective="load")
    assert table.analysis.load == pytest.approx(0.42)


def test_a_rest_that_cannot_fit_is_proved_so():
    system = fc.System([1, 1], rest=9, max_interval=15, devices=["a", "a"])
    with pytest.raises(fc.LimitError, match="No table can") as refusal:
        fc.design(system)
    assert refusal.value.proved


def test_lines_keep_neighbours_together():
    """With so many devices, it cannot find that by trying every split."""
    places = np.array([0, 100, 1, 101, 2, 102, 3, 103])
    plan = fc.design_lines(fc.System([1] * 8, switch=abs(places[:, None] - places)), 2)
    assert sorted(table.system.switch.max() for table in plan.schedules) == [3, 3]


def test_a_long_rest_is_filled_with_other_polls():
    table = fc.design(fc.System([1, 1000, 100], rest=[499, 0, 0]))
    assert table.analysis.load == pytest.approx(1)
    assert table.gap < 0.05
