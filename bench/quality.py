"""How good `design`'s schedules are, and what they cost."""

from functools import partial

import numpy as np

import freshcycle as fc
from tests.made_up import FAMILIES, make, timeouts

from . import rivals
from .timing import heading, million_slots, one_pass, peak_bytes, ratio, row, show, timed

_SIZES = (10, 100, 1_000, 10_000, 100_000, 1_000_000)
_COLUMNS = ("design", "slots", "seconds", "peak MB", "SAMS-3", "slots", "seconds", "round robin")


def run():
    heading("`mixed` systems: above the bound, and at what cost", "sources", *_COLUMNS)
    costs = {size: _beside_baselines(f"{size:,}", make("mixed", size)) for size in _SIZES}

    heading("The cost of `design`", "what", "measured")
    for size in (10, 16, 100, 300, 1_000):
        calls = [partial(fc.design, make(family, size)) for family in FAMILIES]
        passes = max(ratio(call, million_slots(), budget=0.3) for call in calls)
        show(f"{size:,} sources, the slowest family", passes, "passes over a million slots")
    schedule, time, memory = costs[1_000_000]
    passes = time / min(timed(one_pass(schedule.system, schedule.pattern))[1] for _ in range(3))
    show("1,000,000 sources, time", passes, "passes")
    show("1,000,000 sources, peak memory", memory / len(schedule), "bytes a slot")
    show("1,000,000 sources against 100,000", time / costs[100_000][1], "times the time")
    _time_limits(costs)

    heading(
        "Families: above the bound",
        *("system", "design", "slots", "in 4 N slots", "SAMS-3", "smooth round robin", "peak AoI"),
    )
    for family in FAMILIES:
        for size in (10, 100):
            _family_row(f"{family}, {size}", make(family, size))
    _family_row("timeouts, 200", timeouts(200))


def _time_limits(costs):
    heading("Under a `time_limit`", "sources", "limit", "seconds", "above the bound", "slots")
    for size, limit in ((100_000, 1.5 * costs[100_000][1]), (100_000, 0.1), (1_000_000, 0.5)):
        schedule, time = timed(partial(fc.design, make("mixed", size), time_limit=limit))
        row(f"{size:,}", f"{limit:.2f}", f"{time:.2f}", f"{schedule.gap:.3%}", f"{len(schedule):,}")


def run_folder(folder):
    heading("Your systems: above the bound, and at what cost", "file", *_COLUMNS)
    for path in sorted(folder.glob("*.csv")):
        _beside_baselines(path.stem, fc.read_system(path))


def _beside_baselines(label, system):
    schedule, time = timed(partial(fc.design, system))
    memory = peak_bytes(partial(fc.design, system))
    (sams,) = fc.compare(system, "sams")
    paper = ["skipped", "", ""]
    if not sams["skipped"]:
        paper = [f"{sams['gap']:.3%}", f"{sams['length']:,}", f"{sams['seconds']:.3f}"]
    ours = f"{schedule.gap:.3%}", f"{len(schedule):,}", f"{time:.3f}", f"{memory / 1e6:.1f}"
    row(label, *ours, *paper, f"{fc.baselines.round_robin(system).gap:.1%}")
    return schedule, time, memory


def _family_row(label, system):
    schedule = fc.design(system)
    others = [
        fc.design(system, max_length=4 * len(system)),
        fc.sams(system),
        fc.Schedule(system, rivals.smooth_round_robin(np.bincount(schedule.pattern))),
        fc.design(system, objective="paoi"),
    ]
    row(label, f"{schedule.gap:.3%}", f"{len(schedule):,}", *(f"{s.gap:.3%}" for s in others))
