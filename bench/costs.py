"""Tables for a cost of age, beside Whittle's policy, the table for plain AoI and the bound."""

import warnings
from functools import partial

import numpy as np

import freshcycle as fc
from tests.made_up import COSTS, costly, make

from .timing import heading, peak_bytes, ratio, row
from .workloads import stepping


def run():
    heading(
        "Above the bound for tables", "cost", "sources", "slots", "design", "for AoI", "Whittle"
    )
    for kind in COSTS:
        for size, unit_slots in ((30, True), (200, True), (200, False)):
            system, cost = costly(kind, size, unit_slots=unit_slots)
            methods = {"design": "design", "plain": fc.design, "whittle": "whittle"}
            rows = fc.compare(system, methods, objective=cost)
            bound = rows[0]["lower_bound"]
            gaps = ["-" if x["skipped"] else f"{x['system_cost'] / bound - 1:.2%}" for x in rows]
            row(kind, size, "unit" if unit_slots else "mixed", *gaps)
    times()
    steps()


def times(sizes=(30, 200, 1_000, 10_000, 100_000)):
    heading("The time of `design`, in times that for AoI", "cost", *sizes, "bytes a slot")
    for kind in COSTS:
        cells = []
        for size in sizes:
            system, cost = costly(kind, size)
            ours = partial(fc.design, system, objective=cost)
            cells.append(f"{ratio(ours, partial(fc.design, system), budget=0.3):.1f}")
        row(kind, *cells, f"{peak_bytes(ours) / len(ours()):.0f}")


def steps(sizes=(10, 100, 1_000)):
    kinds = COSTS | {"slotted": lambda size, rng: fc.costs.slotted(np.square)}
    heading("`Simulator.step` with a cost, in plain steps", "cost", *sizes)
    for kind, cost_of in kinds.items():
        row(
            kind, *(f"{_step(size, cost_of(size, np.random.default_rng(0))):.1f}" for size in sizes)
        )
    heading("`simulate` of a new `whittle` with a cost, in times that without", "cost", *sizes)
    for kind, cost_of in kinds.items():
        row(
            kind,
            *(f"{_whittle(size, cost_of(size, np.random.default_rng(0))):.1f}" for size in sizes),
        )


def _step(size, cost):
    return ratio(stepping(size, cost=cost), stepping(size), budget=0.5)


def _whittle(size, cost):
    system = make("slotted", size)

    def simulated(*costs):
        return fc.simulate(fc.policies.whittle(system, *costs), 1_000_000)

    with warnings.catch_warnings(action="ignore"):
        return ratio(partial(simulated, cost), simulated, budget=0.5)
