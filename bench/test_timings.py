"""The kernels' timings as a pytest-benchmark suite, to compare a change with a saved run."""

import numpy as np
import pytest

import freshcycle as fc
from tests.made_up import make, slotted_case

from .kernels import solver_case

sizes = pytest.mark.parametrize("size", [1_000, 10_000, 1_000_000])


@sizes
def test_analyze(benchmark, size):
    system, _, pattern = slotted_case(size)
    assert benchmark(fc.analyze, system, pattern).system_aoi > fc.lower_bound(system)


@sizes
def test_spread(benchmark, size):
    _, counts, _ = slotted_case(size)
    assert np.array_equal(np.bincount(benchmark(fc.spread, counts)), counts)


@sizes
def test_optimal_utilization(benchmark, size):
    assert benchmark(fc.optimal_utilization, *solver_case(size)).sum() == pytest.approx(1)


def test_sams(benchmark):
    assert benchmark(fc.sams, make("slotted", 1_000)).gap < 0.01


@pytest.mark.parametrize("size", [10, 1_000])
def test_design(benchmark, size):
    assert benchmark(fc.design, make("slotted", size)).gap < 0.01


def test_simulate(benchmark):
    schedule = fc.spms(make("mixed", 100))
    assert benchmark(fc.simulate, schedule).system_aoi == pytest.approx(schedule.system_aoi, 0.05)
