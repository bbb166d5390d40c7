"""The kernels against NumPy passes and against their rivals."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import freshcycle as fc

from . import rivals
from .systems import make, peak_counts
from .timing import at_least, at_most, heading, one_pass, ratio


def run():
    heading("Kernels", "what", "measured", "target")
    for size, target in ((1_000, 3), (10_000, 3), (1_000_000, 5)):
        system, _, pattern = slotted_case(size)
        passes = ratio(partial(fc.analyze, system, pattern), one_pass(system, pattern))
        at_most(f"`analyze`, {size:,} sources", passes, target, "passes")
    for size in (10_000, 100_000, 1_000_000):
        system, counts, pattern = slotted_case(size)
        passes = ratio(partial(fc.spread, counts), one_pass(system, pattern))
        at_most(f"`spread`, {size:,} sources", passes, 1, "passes")
    _spreader_rivals()
    _solver()
    _sams()
    _threads()
    _import_time()


def slotted_case(size):
    system = make("slotted", size)
    counts = peak_counts(system)
    return system, counts, fc.spread(counts)


def solver_case(size):
    """The coefficients of SAMS's first iteration."""
    system = make("slotted", size)
    w, p = system.weights, system.drop_prob
    return w * (1 - p) * p, w * (1 + p) / (1 - p)


def _speedup(ours, rival, repeats=1):
    """Repeats keep a short call from being timed with the caches that its rival left."""

    def repeated():
        for _ in range(repeats):
            ours()

    return repeats * ratio(rival, repeated)


def _spreader_rivals():
    _, counts, _ = slotted_case(1_000)
    for name, rival, target in (
        ("Algorithm 2's loop in C at `-O3`", rivals.compiled_algorithm_2(), 300),
        ("`roundrobin.smooth`", rivals.smooth_round_robin, 1000),
    ):
        assert np.array_equal(np.bincount(rival(counts)), counts)
        speedup = _speedup(partial(fc.spread, counts), partial(rival, counts), 100)
        at_least(f"`spread`, 1,000 sources, against {name}", speedup, target, "times faster")


def _solver():
    for size, repeats in ((1_000, 10), (1_000_000, 1)):
        a, b = solver_case(size)
        ours, rival = (
            partial(fc.optimal_utilization, a, b),
            partial(rivals.brentq_utilization, a, b),
        )
        np.testing.assert_allclose(ours(), rival(), rtol=1e-13)
        what = f"`optimal_utilization`, {size:,} sources, against `brentq`"
        at_least(what, _speedup(ours, rival, repeats), 2, "times faster")


def _sams():
    system = make("slotted", 1_000)
    np.testing.assert_allclose(fc.sams(system).system_aoi, rivals.numpy_sams(system), rtol=1e-9)
    speedup = _speedup(partial(fc.sams, system), partial(rivals.numpy_sams, system))
    at_least("SAMS-3, 1,000 sources, against vectorised NumPy", speedup, 20, "times faster")


def _threads():
    system, _, pattern = slotted_case(10_000)
    jobs = {
        "`analyze`, 10,000 sources": lambda: [
            fc.analyze(system, pattern).system_aoi for _ in range(100)
        ],
        "`design`, 1,000 sources": partial(fc.design, make("slotted", 1_000)),
    }
    with ThreadPoolExecutor(2) as pool:

        def together(job, threads):
            for future in [pool.submit(job) for _ in range(threads)]:
                future.result()

        for name, job in jobs.items():
            work = 2 * ratio(partial(together, job, 1), partial(together, job, 2), budget=5)
            at_least(f"two threads, {name}", work, 1.7, "times the work")


def _import_time():
    """Timed inside fresh interpreters, so that their own start does not flatter the ratio."""
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    times = [
        float(subprocess.check_output([sys.executable, "-c", code.format(name)], env=environment))
        for name in ("freshcycle", "numpy") * 15
    ]
    at_most(
        "`import freshcycle`, against NumPy's", min(times[::2]) / min(times[1::2]), 1.3, "times"
    )
