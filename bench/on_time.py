"""Shares on time: what they cost to work out and to design for, and beside timers."""

import heapq
from functools import partial

import numpy as np

import freshcycle as fc
from tests.made_up import jittery

from .timing import heading, million_slots, ratio, row, timed

_POLLS = 400_000


def run():
    heading("`on_time` for 300 sources", "table for", "slots", "passes over a million slots")
    for objective in ("aoi", "load"):
        table = fc.design(jittery(300), objective=objective)
        row(objective, f"{len(table):,}", f"{ratio(partial(_afresh, table), million_slots()):.0f}")

    heading("The lightest line", "sources", "method", "load", "worst share on time", "seconds")
    for size in (12, 30, 100):
        system = jittery(size)
        for method, asked in (("`design`", None), ("`design`, 99% asked", 0.99)):
            table, time = timed(partial(fc.design, system.replace(on_time=asked), objective="load"))
            load = table.analysis.load
            row(size, method, f"{load:.1%}", f"{table.on_time.min():.1%}", f"{time:.2f}")
        least = np.sum(system.service_mean / system.max_interval)
        for method, speed in (("timers", 1), ("timers at that load", load / least)):
            busy, shares = _timers(system, speed)
            row(size, method, f"{busy:.1%}", f"{min(shares):.1%}", "")


def _afresh(table):
    return fc.Schedule(table.system, table.pattern, waits=table.waits).on_time


def _timers(system, speed):
    """A timer for each source, at a random phase, and one queue. Returns the load and shares."""
    rng, periods = np.random.default_rng(0), system.max_interval / speed
    due = sorted(zip(rng.random(len(system)) * periods, range(len(system)), strict=True))
    now, busy, updates = 0.0, 0.0, [[] for _ in periods]
    for _ in range(_POLLS):
        time, source = due[0]
        start, took = max(now, time), system.timeout[source]
        if rng.random() >= system.drop_prob[source]:
            scov = system.service_scov[source]
            took = rng.gamma(1 / scov, system.service_mean[source] * scov)
            updates[source].append(start)
        now, busy = start + took, busy + took
        missed = (start - time) // periods[source]
        heapq.heapreplace(due, (time + (missed + 1) * periods[source], source))
    limits = system.max_interval * (1 + 1e-9)
    return busy / now, [
        np.mean(np.diff(x) <= limit) for x, limit in zip(updates, limits, strict=True)
    ]
