"""The simulator, the cursor, `measure` and the table reader."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from agenet import aaoi_fn

import freshcycle as fc
from tests.made_up import long_log, make

from . import rivals
from .timing import heading, one_pass, peak_bytes, ratio, row, seconds, show


def run():
    heading("Tools", "what", "measured")
    _simulator()
    _cursor()
    _poller()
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
        show(f"`simulate` against SimPy, {service} service", speedup, "times faster")
    growth = peak_bytes(partial(fc.simulate, schedule, 200 * slots)) / peak_bytes(ours)
    show("`simulate`, ten times the slots", growth, "times the memory")


def _cursor():
    def loop(steps):
        for _ in itertools.islice(steps, 1_000_000):
            pass

    for size in (100, 10_000):
        schedule = fc.spms(make("slotted", size))
        cycle = itertools.cycle(schedule.pattern.tolist())
        cost = ratio(partial(loop, schedule.cursor()), partial(loop, cycle))
        show(f"a cursor's step, {size:,} sources", cost, "steps of `itertools.cycle`")


def _poller():
    def steps(poller, answers):
        for source in itertools.islice(poller, 200_000):
            poller.report(answers[source])

    def plain(cursor):
        for _ in itertools.islice(cursor, 200_000):
            pass

    schedule = fc.design(make("slotted", 1_000).replace(drop_prob=0))
    for case, online in (("all online", 1_000), ("1 source of 1,000 online", 1)):
        answers = [source < online for source in range(1_000)]
        cost = ratio(partial(steps, schedule.poller(), answers), partial(plain, schedule.cursor()))
        show(f"a poller's `next` and `report`, {case}", cost, "steps of a cursor")


def _long_log():
    schedule = fc.spms(make("slotted", 1_000))
    log = long_log(schedule, 10_000_000)
    system, source, call = schedule.system, log[0].astype(np.int32), partial(fc.measure, *log)
    show("`measure`, ten million rows", ratio(call, one_pass(system, source)), "passes")
    show("`measure`, ten million rows, peak memory", peak_bytes(call) / len(source), "bytes a row")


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
        show(f"`read_system`, {rows:,} rows", cost, "times `np.loadtxt`")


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
