import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import freshcycle as fc
from bench.costs import make_costly
from tests.schedulers.test_design import now  # noqa: F401

OPTIMA = [
    ([lambda a: 13 * a, np.square], 22),
    ([np.square, lambda a: 3**a], 8.5),
    ([lambda a: a**3 / 2, lambda a: 10 * np.log(a)], 5.715736),
    ([np.square, lambda a: 3**a, lambda a: a**4], 44.2),
    ([lambda a: a**3, np.exp2, lambda a: 15 * a, np.square], 73.333333),
    ([lambda a: a**3, np.exp, lambda a: 15 * a, np.square], 87.717677),
]


def designed_sum(functions):
    cost = fc.costs.slotted(functions)
    return fc.design(fc.System(np.ones(len(functions))), objective=cost).mean_cost(cost).sum()


def by_value_iteration(functions, oldest=16):
    """The least mean of the sum of the costs, on unit slots without losses."""
    size = len(functions)
    costs = sum(f(a) for f, a in zip(functions, np.indices([oldest] * size) + 1.0, strict=True))
    older, values = np.minimum(np.arange(oldest) + 1, oldest - 1), np.zeros(costs.shape)
    moves = [np.ix_(*(older * (n != polled) for n in range(size))) for polled in range(size)]
    for _ in range(3000):
        change = costs + np.min([values[move] for move in moves], axis=0) - values
        values += 0.5 * change
        if np.ptp(change) < 1e-7:
            break
    return change.min()


def random_costs(seed):
    rng = np.random.default_rng(seed)
    pairs = zip(rng.uniform(1, 10, 4), rng.uniform(1, 3, 4), strict=True)
    return [lambda a, c=c, b=b: c * a**b for c, b in itertools.islice(pairs, 2 + seed % 3)]


@pytest.mark.parametrize(("functions", "optimum"), OPTIMA)
def test_the_known_optima(functions, optimum):
    assert designed_sum(functions) == pytest.approx(optimum, abs=1e-6)


def test_nine_in_ten_small_systems_meet_the_optimum():
    gaps = [designed_sum(f) / by_value_iteration(f) - 1 for f in map(random_costs, range(20))]
    assert min(gaps) > -1e-7
    assert np.mean(np.array(gaps) < 1e-6) >= 0.9


@pytest.mark.parametrize(
    ("kind", "gap"),
    [("the square", 0.004), ("powers", 0.004), ("levelling off", 0.002), ("deadlines", 0.06)],
)
def test_two_hundred_sources_are_near_the_bound(kind, gap):
    system, cost = make_costly(kind, 200)
    schedule = fc.design(system, objective=cost)
    assert schedule.system is system
    assert schedule.gap == pytest.approx(
        system.weights @ schedule.mean_cost(cost) / fc.lower_bound(system, cost) - 1
    )
    assert 0 <= schedule.gap < gap


def test_it_keeps_the_limits_and_the_length():
    system, cost = make_costly("powers", 8)
    system = system.replace(max_interval=[14] + [60] * 7, min_interval=3, max_load=0.8)
    schedule = fc.design(system, objective=cost, max_length=40)
    assert schedule.meets_limits
    assert len(schedule) <= 40
    assert schedule.gap >= 0
    with pytest.raises(fc.LimitError) as caught:
        fc.design(system.replace(max_interval=6), objective=cost)
    assert caught.value.schedule.objective == "cost"
    assert np.array_equal(caught.value.schedule.system.weights, system.weights)


def test_it_keeps_a_time_limit(now):  # noqa: F811
    system, cost = make_costly("powers", 20)
    assert fc.design(system, objective=cost, time_limit=0.5).gap < 0.05
    assert 0.4 < now[0] < 0.55


def test_deadlines_that_can_all_be_kept_cost_nothing():
    schedule = fc.design(fc.System([1, 1, 1]), objective=fc.costs.deadline([3, 5, 5]))
    assert (schedule.lower_bound, schedule.gap) == (0, 0)


def test_whittles_index_for_the_age_is_the_plain_one():
    system, cost = make_costly("powers", 7, unit_slots=True)[0], fc.costs.slotted(lambda age: age)
    plain, priced = (fc.simulate(fc.policies.whittle(system, x), 5000) for x in (None, cost))
    assert priced.aoi == pytest.approx(plain.aoi)
    with pytest.raises(fc.InputError, match="needs unit slots"):
        fc.policies.whittle(system.replace(service_mean=2), cost)


@pytest.mark.parametrize(("functions", "optimum"), OPTIMA[:3])
def test_whittles_policy_is_optimal_for_two_sources(functions, optimum):
    cost = fc.costs.slotted(functions)
    run = fc.simulate(fc.policies.whittle(fc.System([1, 1]), cost), 6000, cost=cost)
    assert run.cost.sum() == pytest.approx(optimum, 1e-3)


def test_compare_takes_a_cost():
    system, cost = make_costly("the square", 5, unit_slots=True)
    methods = ["design", "round_robin", "probabilistic", "max_weight"]
    ours, plain, random, policy = rows = fc.compare(system, methods, objective=cost)
    assert ours["gap"] == pytest.approx(fc.design(system, objective=cost).gap)
    assert policy["system_cost"] < ours["system_cost"] < plain["system_cost"]
    assert (random["simulated"], random["feedback"]) == (True, False)
    assert policy["lower_bound"] == fc.lower_bound(system, cost, feedback=True)
    assert (
        fc.plot.methods(rows, Figure().add_subplot(), objective=cost).get_xlabel() == "System cost"
    )
