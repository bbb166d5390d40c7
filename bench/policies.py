"""Senders with feedback: what a step costs, and how tables with retries stand beside them."""

import warnings
from functools import partial

import numba
import numpy as np

import freshcycle as fc
from tests.made_up import make

from .timing import heading, peak_bytes, ratio, row, seconds, show

_POLICIES = ("max_age", "max_weight", "whittle", "burst_aware")
_STEPS = 1_000_000


def run():
    heading(
        "AoI as a multiple of the bound with feedback",
        *("system", "burst", "table", "table, 3 retries", "table, 20 retries", *_POLICIES),
    )
    for family, size in (("mixed", 30), ("mixed", 300), ("slotted", 100)):
        system = make(family, size)
        senders = [fc.design(system.replace(retries=retries)) for retries in (0, 3, 20)]
        senders += [getattr(fc.policies, name)(system) for name in _POLICIES]
        bound = fc.lower_bound(system, feedback=True)
        for burst in (0, 5, 50):
            ages = [fc.simulate(sender, 3 * _STEPS, burst=burst).system_aoi for sender in senders]
            row(f"{family}, {size}", burst, *(f"{age / bound:.3f}" for age in ages))
    heading("The cost of a policy", "what", "measured")
    _steps()
    _own_policies()


def _steps():
    for name in _POLICIES[1:3]:
        calls = [
            partial(fc.simulate, getattr(fc.policies, name)(make("slotted", size)), 4 * _STEPS)
            for size in (100, 10_000)
        ]
        with warnings.catch_warnings(action="ignore"):
            few, many = seconds(*calls, budget=0)
        show(f"a step of `{name}`, 100 sources", few / 4.2 / _STEPS * 1e9, "ns")
        show(f"a step of `{name}`, 10,000 sources against 100", many / few, "times the time")
    policy = fc.policies.max_weight(make("slotted", 100))
    short, long = (peak_bytes(partial(fc.simulate, policy, n * _STEPS)) for n in (1, 10))
    show("ten times the steps", long / short, "times the memory")


def _own_policies():
    system, steps = make("slotted", 100), 200_000
    urgency = np.sqrt(system.weights * (1 - system.drop_prob))

    @numba.cfunc("int32(CPointer(float64), CPointer(uint8), int32)")
    def compiled(ages, busy, sources):
        best, highest = 0, -1.0
        for n in range(sources):
            if urgency[n] * ages[n] > highest:
                best, highest = n, urgency[n] * ages[n]
        return best

    by_hand = partial(_numpy_loop, system, urgency, steps * 21 // 20)  # with the warm-up
    for name, choose in (
        ("Python", lambda simulator: (urgency * simulator.ages).argmax()),
        ("Numba", compiled),
    ):
        ours = partial(fc.simulate, fc.Policy(system, choose), steps)
        np.testing.assert_allclose(ours().system_aoi, by_hand(), rtol=0.02)
        show(f"a {name} policy, 100 sources", ratio(by_hand, ours), "times a NumPy loop's speed")


def _numpy_loop(system, urgency, steps):
    """The channel and each source's age integral, as one would write them by hand."""
    rng, ages, areas = np.random.default_rng(0), np.zeros(len(system)), np.zeros(len(system))
    now = 0.0
    for _ in range(steps):
        source = (urgency * ages).argmax()
        took = system.service_mean[source]
        areas += took * (ages + took / 2)
        ages += took
        now += took
        if rng.random() >= system.drop_prob[source]:
            ages[source] = took
    return system.weights @ areas / now
