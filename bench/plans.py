"""Plans for several lines: beside their rivals, how few lines they take, and at what cost."""

from functools import partial

import numpy as np

import freshcycle as fc
from freshcycle.lines.devices import members
from freshcycle.lines.packing import fewest_possible
from freshcycle.model.derived import part_of

from .systems import make
from .timing import heading, million_slots, row, seconds, show, timed


def equal_slots(size, seed=0):
    return fc.System(np.random.default_rng([seed, size]).lognormal(size=size))


def register_reads(size, seed=0):
    rng = np.random.default_rng([seed, size])
    service = 43 + 2.3 * rng.choice([1, 2, 4, 10, 40], size)
    return fc.System(rng.lognormal(size=size), service, 0, 0.01)


def thresholds(size, seed=0):
    return fc.System(max_interval=np.random.default_rng([seed, size]).integers(2, 21, size))


SYSTEMS = {
    "40 equal slots": (equal_slots(40), 8),
    "400 equal slots": (equal_slots(400), 16),
    "30 mixed": (make("mixed", 30), 4),
    "247 register reads": (register_reads(247), 4),
}


def aoi_of(system, line):
    """With a table from `design` on each line."""
    parts = members(np.asarray(line))
    return sum(system.weights[x].sum() * fc.design(part_of(system, x)).system_aoi for x in parts)


def starts(system, lines):
    """The shares balanced, the largest first; and the sources sorted by poll time, and cut."""
    drop = system.drop_prob
    shares = np.sqrt(system.weights * system.service_mean * (1 + drop) / (1 - drop))
    balanced, totals = np.empty(len(system), int), np.zeros(lines)
    for source in np.argsort(-shares):
        balanced[source] = totals.argmin()
        totals[balanced[source]] += shares[source]
    order, in_parts = np.argsort(system.service_mean, kind="stable"), np.empty(len(system), int)
    in_parts[order] = (np.cumsum(shares[order]) - shares[order] / 2) / shares.sum() * lines
    return balanced, np.unique(in_parts, return_inverse=True)[1]


def run():
    rivals = ("plan", "balanced", "sorted", "dealt in turn", "max_weight")
    heading("Above the pooled bound", "system", "lines", *rivals)
    for name, (system, lines) in SYSTEMS.items():
        plan = fc.design_lines(system, lines)
        splits = (*starts(system, lines), np.arange(len(system)) % lines)
        shared = fc.simulate(fc.policies.max_weight(system), 2_000_000, channels=lines)
        ages = [plan.system_aoi, *(aoi_of(system, line) for line in splits), shared.system_aoi]
        row(name, lines, *(f"{age / plan.lower_bound - 1:.2%}" for age in ages))
    fewest()
    million()


def fewest(sizes=(30, 100, 300), systems=30):
    heading("The fewest lines, intervals from 2 to 20", "sources", "above", "most lines", "passes")
    (unit,) = seconds(million_slots())
    for size in sizes:
        runs = [
            timed(partial(fc.design_lines, thresholds(size, n), "fewest")) for n in range(systems)
        ]
        lines, least = np.array([(len(x.schedules), fewest_possible(x.system)) for x, _ in runs]).T
        slowest = max(time for _, time in runs) / unit
        row(
            size, f"{np.mean(lines / least) - 1:.2%}", f"+{np.max(lines - least)}", f"{slowest:.0f}"
        )


def million():
    heading("A million sources", "what", "measured")
    system = make("mixed", 1_000_000)
    plan, time = timed(partial(fc.design_lines, system, 64))
    show("64 lines against one", time / timed(partial(fc.design, system))[1], "times the time")
    show("above the pooled bound", 100 * plan.gap, "%")
