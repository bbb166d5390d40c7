"""Two ways to use Numba: a loop of your own over a table, and a compiled policy.

A schedule is plain arrays, so a compiled loop needs nothing else. Its retries take three lines.
Run it with `python examples/numba_poller.py`.
"""

import numba
import numpy as np

import freshcycle as fc


@numba.njit
def poll(pattern, waits, service, drop_prob, timeout, pause, retries, cycles, rng):
    """The log of so many cycles: the source, the start and the end of each delivery."""
    log, now = [], 0.0
    for _ in range(cycles):
        for slot, source in enumerate(pattern):
            for attempt in range(retries[source] + 1):
                now += pause[source] if attempt else 0.0
                if rng.random() >= drop_prob[source]:
                    log.append((float(source), now, now + service[source]))
                    now += service[source]
                    break
                now += timeout[source]
            now += waits[slot]
    return np.array(log)


@numba.cfunc("int32(CPointer(float64), CPointer(uint8), int32)")
def oldest(ages, busy, sources):
    return np.argmax(numba.carray(ages, sources))


system = fc.System([5, 2, 1], [1, 2, 3], drop_prob=0.2, timeout=4, pause=0.5, retries=1)
schedule = fc.design(system)
columns = (system.service_mean, system.drop_prob, system.timeout, system.pause, system.retries)
cycles = 1_000_000 // len(schedule)
log = poll(schedule.pattern, schedule.waits, *columns, cycles, np.random.default_rng(0))
seen = fc.measure(log[:, 0].astype(int), start=log[:, 1], end=log[:, 2])
print(f"table: measured {seen.system_aoi(system):.3f}, exact {schedule.system_aoi:.3f}")

sources, drop_prob = 10, 0.2
run = fc.simulate(fc.Policy(fc.System([1] * sources, drop_prob=drop_prob), oldest))
exact = (sources + 1) / (2 * (1 - drop_prob)) + 0.5
print(f"oldest first: measured {run.system_aoi:.3f}, exact {exact:.3f}")
