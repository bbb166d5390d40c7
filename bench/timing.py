"""Times and memory, and the tables that report them."""

import time
import tracemalloc

import numpy as np


def seconds(*calls, budget=1.5):
    """The best time of each call. They take turns, so that a slow spell hits all alike."""
    best, rounds, started = [np.inf] * len(calls), 0, time.perf_counter()
    while rounds < 2 or time.perf_counter() - started < budget:
        for index, call in enumerate(calls):
            best[index] = min(best[index], timed(call)[1])
        rounds += 1
    return best


def timed(call):
    started = time.perf_counter()
    result = call()
    return result, time.perf_counter() - started


def ratio(call, other, **options):
    """How many times as long `call` takes as `other`."""
    first, second = seconds(call, other, **options)
    return first / second


def one_pass(system, pattern):
    """The unit of speed."""
    return lambda: np.cumsum(system.service_mean[pattern])


def million_slots():
    """The unit for work that does not grow with the table: a pass over a million slots."""
    rng = np.random.default_rng(0)
    service, pattern = rng.random(1_000), rng.integers(1_000, size=1_000_000, dtype=np.int32)
    return lambda: np.cumsum(service[pattern])


def repeated(call, times):
    """A short call is timed in a loop, with its own data in the cache."""

    def loop():
        for _ in range(times):
            call()

    return loop


def peak_bytes(call):
    """NumPy reports its arrays to tracemalloc, and the kernels allocate nothing else."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def show(what, value, unit):
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    row(what, f"{figure} {unit}".replace(" %", "%"))
