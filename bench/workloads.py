"""Named calls for `bench.release` to time. They use only names that every release since 0.4.0 has.

Run as a module, it says which package it has imported. It then reads a name from each line of its
input, and answers with the call's time.
"""

import io
import os
import subprocess
import sys
import warnings
from functools import cache, partial

import numpy as np

import freshcycle as fc
from tests.made_up import (
    costly,
    jittery,
    long_log,
    make,
    make_line,
    overloaded,
    shuffled_case,
    slotted_case,
)

from .timing import repeated, seconds

_STEPS = 20_000
_BUDGET = 0.02  # seconds, for one answer


def analyzing(size):
    system, _, pattern = shuffled_case(size) if size <= 1_000 else slotted_case(size)
    return repeated(lambda: fc.analyze(system, pattern).aoi, max(20_000 // size, 1))


def stepping(size=10, **conditions):
    """A round robin, one call of `Simulator.step` at a time."""
    step = fc.Simulator(make("slotted", size), **conditions).step
    sources = (np.arange(_STEPS) % size).tolist()

    def steps():
        for source in sources:
            step(source)

    return steps


def playing(policy, size, *arguments, slots=1_000_000, **conditions):
    sender = policy(make("slotted", size), *arguments)
    return partial(fc.simulate, sender, slots, **conditions)


def with_retries(system):
    return fc.design(system.replace(retries=3))


def designing(kind, size):
    system, cost = costly(kind, size)
    return partial(fc.design, system, objective=cost)


def refusing(system):
    """A refusal, and then a design for the intervals that it advises."""
    try:
        fc.design(system)
    except fc.LimitError as refusal:
        fc.design(system.replace(max_interval=system.max_interval * refusal.stretch))
        return refusal.stretch
    return 1


def reading(rows=100_000):
    system, text = make("mixed", rows), io.StringIO()
    table = np.column_stack([np.arange(rows), system.weights * rows, system.service_mean])
    np.savetxt(text, table, "s%d,%.6g,%.6g", header="name,weight,service_mean", comments="")
    return lambda: fc.read_system(io.StringIO(text.getvalue()))


def importing():
    return partial(subprocess.run, [sys.executable, "-c", "import freshcycle"], check=True)


def checking():
    schedule = fc.spms(make("slotted", 1_000))
    return partial(fc.check, fc.measure(*long_log(schedule, 1_000_000)), schedule)


def measuring():
    return partial(fc.measure, *long_log(fc.spms(make("slotted", 1_000)), 10_000_000))


def building():
    return repeated(partial(fc.System, [25, 5, 1], [5, 2.5, 1], 0, [0.1, 0.5, 0.6]), 100)


SQUARE = fc.costs.power(2)
WORKLOADS = {
    "`analyze`, 10 sources": partial(analyzing, 10),
    "`analyze`, 1,000 sources": partial(analyzing, 1_000),
    "`analyze`, 10,000 sources": partial(analyzing, 10_000),
    "`analyze`, a million sources": partial(analyzing, 1_000_000),
    "`spread`, 10,000 sources": lambda: partial(fc.spread, slotted_case(10_000)[1]),
    "SAMS-3, 10 sources": lambda: repeated(partial(fc.sams, make("slotted", 10)), 10),
    "SAMS-3, 1,000 sources": lambda: repeated(partial(fc.sams, make("slotted", 1_000)), 10),
    "`System`, three sources": building,
    "`design`, 30 sources": lambda: partial(fc.design, make("mixed", 30)),
    "`design`, 1,000 sources": lambda: partial(fc.design, make("mixed", 1_000)),
    "`design`, 100,000 sources": lambda: partial(fc.design, make("mixed", 100_000)),
    "`design` for the square, 200 sources": partial(designing, "the square", 200),
    "`design` for deadlines, 200 sources": partial(designing, "deadlines", 200),
    "`design` for powers, 100,000 sources": partial(designing, "powers", 100_000),
    "`design`, round intervals": lambda: partial(fc.design, make_line("round_intervals", 100)),
    "`design`, windows": lambda: partial(fc.design, make_line("windows", 100)),
    "`design`, shares on time": lambda: partial(fc.design, jittery(20).replace(on_time=0.95)),
    "`design`, refused": lambda: partial(refusing, overloaded(1_000, 1.6)),
    "`design_lines`": lambda: partial(fc.design_lines, make("mixed", 100), 3),
    "`Simulator.step`": stepping,
    "`Simulator.step`, bursts": partial(stepping, burst=5),
    "`Simulator.step`, the square": partial(stepping, cost=SQUARE),
    "`simulate`, a table": partial(playing, fc.design, 100),
    "`simulate`, a table with retries": partial(playing, with_retries, 100),
    "`simulate`, a table with bursts": partial(playing, fc.design, 100, burst=5),
    "`simulate`, `max_weight`": partial(playing, fc.policies.max_weight, 100),
    "`simulate`, `whittle` for the square": partial(
        playing, fc.policies.whittle, 100, SQUARE, slots=100_000
    ),
    "`read_system`, 100,000 rows": reading,
    "Python with `import freshcycle`": importing,
    "`measure`, ten million rows": measuring,
    "`check`, a million rows": checking,
}


@cache
def _call(name):
    return WORKLOADS[name]()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if hasattr(os, "sched_setaffinity"):  # cores that are shared differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(fc.__file__, flush=True)
    for request in sys.stdin:
        print(seconds(_call(request.strip()), budget=_BUDGET)[0], flush=True)
