"""Tables with retries, beside the scheduler that hears of every loss."""

import itertools
from functools import partial

import freshcycle as fc
from tests.made_up import make

from .timing import heading, row, seconds

_RETRIES = (0, 1, 3, 10, 20)
_STEPS = 1_000_000


def run():
    heading("AoI as a multiple of max_weight's, by retries", "system", *_RETRIES)
    for family, size in (("mixed", 30), ("mixed", 100), ("mixed", 300), ("slotted", 100)):
        system = make(family, size)
        rival = fc.baselines.max_weight(system, 3_000_000).system_aoi
        ages = [fc.design(system.replace(retries=retries)).system_aoi for retries in _RETRIES]
        row(f"{family}, {size}", *(f"{age / rival:.3f}" for age in ages))

    heading("Nanoseconds a step", "sources", "a poller, from Python", "max_weight, compiled")
    for size in (30, 300):
        system = make("mixed", size)
        poller = fc.design(system.replace(retries=20)).poller()
        times = seconds(partial(_steps, poller), partial(fc.baselines.max_weight, system, _STEPS))
        row(size, *(f"{time / _STEPS * 1e9:.0f}" for time in times))

    heading(
        "Where retries do harm: one lossy source with a long timeout",
        "retries",
        "system AoI",
        "a lossless source's",
    )
    system = fc.System([1, 20, 20], 20, 0, [0.5, 0, 0], timeout=500)
    for retries in _RETRIES:
        schedule = fc.design(system.replace(retries=retries))
        row(retries, f"{schedule.system_aoi:.1f}", f"{schedule.analysis.aoi[1]:.1f}")


def _steps(poller):
    for source in itertools.islice(poller, _STEPS):
        poller.report(source >= 0)
