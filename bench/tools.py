"""The simulator, the cursor, `measure` and the table reader."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from agenet import aaoi_fn

import freshcycle as fc

from . import rivals
from .systems import make
from .timing import at_least, at_most, heading, one_pass, peak_bytes, ratio, row, seconds


def run():
    heading("Tools", "what", "measured", "target")
    _simulator()
    _cursor()
    _long_log()
    _reader()
    _beside_agenet()


def _simulator():
    slots = 100_000
    for family, service in (("slotted", "fixed"), ("mixed", "gamma")):
        schedule = fc.design(make(family, 100))
        np.testing.assert_allclose(
            rivals.simpy_aoi(schedule, slots), schedule.system_aoi, rtol=0.05
        )
        ours = partial(fc.simulate, schedule, 20 * slots)
        speedup = 20 * ratio(partial(rivals.simpy_aoi, schedule, slots), ours)
        at_least(f"`simulate` against SimPy, {service} service", speedup, 50, "times faster")
    growth = peak_bytes(partial(fc.simulate, schedule, 200 * slots)) / peak_bytes(ours)
    at_most("`simulate`, ten times the slots", growth, 1.1, "times the memory")


def _cursor():
    def loop(steps):
        for _ in itertools.islice(steps, 1_000_000):
            pass

    for size in (100, 10_000):
        schedule = fc.spms(make("slotted", size))
        cycle = itertools.cycle(schedule.pattern.tolist())
        cost = ratio(partial(loop, schedule.cursor()), partial(loop, cycle))
        at_most(f"a cursor's step, {size:,} sources", cost, 2, "steps of `itertools.cycle`")


def _long_log():
    schedule = fc.spms(make("slotted", 1_000))
    system, rng = schedule.system, np.random.default_rng(0)
    source = schedule.cursor().take(10_000_000)
    end = np.arange(1.0, len(source) + 1)
    delivered = rng.random(len(source)) >= system.drop_prob[source]
    call = partial(fc.measure, source.astype(np.int64), end - 1, end, delivered)
    at_most("`measure`, ten million rows", ratio(call, one_pass(system, source)), 10, "passes")


def _reader():
    dtype = [("name", "U12"), ("numbers", float, 4)]
    for rows in (100_000, 1_000_000):
        system = make("mixed", rows)
        columns = (
            system.weights * rows,
            system.service_mean,
            system.service_scov,
            system.drop_prob,
        )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "sources.csv")
            header = "name,weight,service_mean,service_scov,drop_prob"
            table = np.column_stack([np.arange(rows), *columns])
            np.savetxt(path, table, "s%d,%.6g,%.6g,%.6g,%.6g", header=header, comments="")
            loadtxt = partial(np.loadtxt, path, dtype, delimiter=",", skiprows=1)
            cost = ratio(partial(fc.read_system, path), loadtxt)
        at_most(f"`read_system`, {rows:,} rows", cost, 3, "times `np.loadtxt`")


def _beside_agenet():
    """One source, first delivered at time 0, so that both average over the same span."""
    rng = np.random.default_rng(0)
    end = np.r_[0, np.cumsum(rng.uniform(0.5, 1.5, 99))]
    start = end - np.r_[0, rng.uniform(0.1, 0.4, 99)]
    exact = np.sum((end[1:] - start[:-1]) ** 2 - (end[:-1] - start[:-1]) ** 2) / 2 / end[-1]
    calls = {
        "`measure`": lambda: fc.measure(0, start, end).aoi[0],
        "`agenet.aaoi_fn`": lambda: aaoi_fn(end, start)[0],
    }
    heading("A log of 100 deliveries", "tool", "relative error", "seconds")
    for (name, call), time in zip(calls.items(), seconds(*calls.values()), strict=True):
        row(name, f"{abs(call() / exact - 1):.0e}", f"{time:.2g}")
