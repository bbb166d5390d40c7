import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import freshcycle as fc

from .strategies import schedules

coefficient = st.just(0.0) | st.floats(-12, 12).map(lambda power: 10**power)


@given(st.lists(st.tuples(coefficient, coefficient), min_size=1, max_size=30))
def test_the_solver_meets_the_kkt_conditions(pairs):
    a, b = np.array(pairs).T
    shares = fc.optimal_utilization(a, b)
    assert shares.sum() == pytest.approx(1, abs=1e-13)
    assert (shares[b > 0] > 0).all()
    # Every source with a share has the same slope, and one without has no lower slope.
    used = shares > 0
    pull = np.divide(b, shares**2, out=np.zeros(len(a)), where=used)
    slope, error = a - pull, 1e-12 * (a + pull)
    assert (slope - error)[used].max() <= (slope + error).min()


def test_the_solver_on_many_sources():
    a, b = np.random.default_rng(0).lognormal(0, 3, (2, 10_001))
    shares = fc.optimal_utilization(a, b)
    assert shares.sum() == pytest.approx(1, abs=1e-14)
    assert np.ptp(a - b / shares**2) < 1e-12 * np.max(b / shares**2)


@pytest.mark.parametrize(
    ("a", "b", "shares"),
    [
        ([5, 1], [1, 0], [0.5, 0.5]),
        ([1.5, 1], [1, 0], [1, 0]),
        ([2, 1, 3], [0, 0, 0], [0, 1, 0]),
        (0, [9e300, 1e300], [0.75, 0.25]),
        (1e300, [9e-300, 1e-300], [0.75, 0.25]),
        ([0, 1e300], [1e-300, 1e-300], [1, 0]),
    ],
)
def test_known_solutions(a, b, shares):
    assert fc.optimal_utilization(a, b) == pytest.approx(shares, abs=1e-14)


@pytest.mark.parametrize(("a", "b"), [([1], [1, 2]), ([], []), ([1], [-1]), ([np.nan], [1])])
def test_bad_coefficients(a, b):
    with pytest.raises(fc.InputError):
        fc.optimal_utilization(a, b)


@given(schedules())
def test_no_pattern_is_below_the_bound(case):
    system, pattern = case
    analysis = fc.analyze(system, pattern)
    assert analysis.system_aoi >= fc.lower_bound(system) * (1 - 1e-13)
    assert analysis.system_paoi >= fc.lower_bound(system, "paoi") * (1 - 1e-13)


@pytest.mark.parametrize("size", [1, 2, 50])
def test_round_robin_meets_the_bound_for_equal_sources(size):
    system = fc.System(np.ones(size), 3, 2, 0.4)
    analysis = fc.analyze(system, range(size))
    assert fc.lower_bound(system) == pytest.approx(analysis.system_aoi, 1e-13)
    assert fc.lower_bound(system, "paoi") == pytest.approx(analysis.system_paoi, 1e-13)
