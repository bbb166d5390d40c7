"""How good `design`'s schedules are, and what they cost."""

from functools import partial

import numpy as np

import freshcycle as fc

from . import rivals
from .systems import FAMILIES, make
from .timing import at_most, heading, one_pass, peak_bytes, ratio, row, timed

_SIZES = (10, 100, 1_000, 10_000, 100_000, 1_000_000)
_COLUMNS = ("design", "slots", "seconds", "peak MB", "SAMS-3", "slots", "seconds", "round robin")


def run():
    heading("`mixed` systems: above the bound, and at what cost", "sources", *_COLUMNS)
    costs = {size: _beside_baselines(f"{size:,}", make("mixed", size)) for size in _SIZES}

    heading("The cost of `design`", "what", "measured", "target")
    million_slots = np.random.default_rng(0).integers(1_000, size=1_000_000, dtype=np.int32)
    unit = one_pass(make("mixed", 1_000), million_slots)
    for size, target in ((10, 15), (100, 150), (1_000, 150)):
        passes = max(ratio(partial(fc.design, make(f, size)), unit, budget=0.3) for f in FAMILIES)
        what = f"{size:,} sources, the slowest family"
        at_most(what, passes, target, "passes over a million slots")
    schedule, time, memory = costs[1_000_000]
    passes = time / min(timed(one_pass(schedule.system, schedule.pattern))[1] for _ in range(3))
    at_most("1,000,000 sources, above the bound", 100 * schedule.gap, 0.1, "%")
    at_most("1,000,000 sources, time", passes, 40, "passes")
    at_most("1,000,000 sources, peak memory", memory / len(schedule), 24, "bytes a slot")
    at_most("1,000,000 sources against 100,000", time / costs[100_000][1], 15, "times the time")

    heading(
        "Families: above the bound",
        *("system", "design", "slots", "in 4 N slots", "SAMS-3", "smooth round robin", "peak AoI"),
    )
    for family in FAMILIES:
        for size in (10, 100):
            _family_row(f"{family}, {size}", make(family, size))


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
