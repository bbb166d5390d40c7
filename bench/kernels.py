"""The kernels against NumPy passes and against their rivals."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import freshcycle as fc
from tests.made_up import make, shuffled_case, slotted_case

from . import rivals
from .timing import heading, million_slots, one_pass, ratio, repeated, show


def run():
    heading("Kernels", "what", "measured")
    for size in (10, 100, 1_000, 10_000, 1_000_000):
        system, _, pattern = shuffled_case(size) if size <= 1_000 else slotted_case(size)
        calls = (partial(_each_aoi, system, pattern), one_pass(system, pattern))
        passes = ratio(*(repeated(call, max(20_000 // size, 1)) for call in calls))
        show(f"`analyze`, {size:,} sources", passes, "passes")
    for size in (10_000, 100_000, 1_000_000):
        system, counts, pattern = slotted_case(size)
        passes = ratio(partial(fc.spread, counts), one_pass(system, pattern))
        show(f"`spread`, {size:,} sources", passes, "passes")
    _spreader_rivals()
    _solver()
    _sams()
    _threads()
    _import_time()


def _each_aoi(system, pattern):
    return fc.analyze(system, pattern).aoi


def solver_case(size):
    """The coefficients of SAMS's first iteration."""
    system = make("slotted", size)
    w, p = system.weights, system.drop_prob
    return w * (1 - p) * p, w * (1 + p) / (1 - p)


def _speedup(ours, rival, repeats=1):
    """Repeats keep a short call from being timed with the caches that its rival left."""
    return repeats * ratio(rival, repeated(ours, repeats))


def _spreader_rivals():
    _, counts, _ = slotted_case(1_000)
    for name, rival in (
        ("Algorithm 2's loop in C at `-O3`", rivals.compiled_algorithm_2()),
        ("`roundrobin.smooth`", rivals.smooth_round_robin),
    ):
        assert np.array_equal(np.bincount(rival(counts)), counts)
        speedup = _speedup(partial(fc.spread, counts), partial(rival, counts), 100)
        show(f"`spread`, 1,000 sources, against {name}", speedup, "times faster")


def _solver():
    for size, repeats in ((1_000, 10), (1_000_000, 1)):
        a, b = solver_case(size)
        ours, rival = (
            partial(fc.optimal_utilization, a, b),
            partial(rivals.brentq_utilization, a, b),
        )
        np.testing.assert_allclose(ours(), rival(), rtol=1e-13)
        what = f"`optimal_utilization`, {size:,} sources, against `brentq`"
        show(what, _speedup(ours, rival, repeats), "times faster")


def _sams():
    for size in (10, 100):
        passes = ratio(repeated(partial(fc.sams, make("slotted", size)), 10), million_slots()) / 10
        show(f"SAMS-3, {size} sources", passes, "passes over a million slots")
    system = make("slotted", 1_000)
    np.testing.assert_allclose(fc.sams(system).system_aoi, rivals.numpy_sams(system), rtol=1e-9)
    speedup = _speedup(partial(fc.sams, system), partial(rivals.numpy_sams, system))
    show("SAMS-3, 1,000 sources, against vectorised NumPy", speedup, "times faster")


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
            show(f"two threads, {name}", work, "times the work")


def _import_time():
    """Timed inside fresh interpreters, so that their own start does not flatter the ratio."""
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    times = [
        float(subprocess.check_output([sys.executable, "-c", code.format(name)], env=environment))
        for name in ("freshcycle", "numpy") * 15
    ]
    show("`import freshcycle`, against NumPy's", min(times[::2]) / min(times[1::2]), "times")
