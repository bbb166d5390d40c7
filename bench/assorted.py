"""Assorted lines, most of them tight, against the best figure that is known for each.

No line depends on `design`, so that any release can be run on the same ones. To enter the tables
of the installed release in the record, run ``python -m bench.assorted``.
"""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np

import freshcycle as fc
from tests.made_up import pinwheel, round_intervals, windows

from .timing import heading, row, timed

RECORD = Path(__file__).with_name("assorted.json")
_SIZES = (6, 12, 20, 30, 50, 100)
_SEEDS = 6


def _polls(size, rng):
    return np.round(20 ** rng.random(size), 1)


def _at_load(service, shape, load):
    """Intervals of that shape, which need that load. The longest poll fits in each."""
    intervals = np.ceil(shape * np.sum(service / shape) / load)
    return np.maximum(intervals, np.ceil(1.5 * (service + service.max())))


def weighted(size, rng):
    """Round intervals on a nearly full line, with weights that pull another way."""
    service, weights = _polls(size, rng), np.round(100 ** rng.random(size), 1)
    intervals = _at_load(service, rng.choice([1, 2, 5, 20], size), rng.uniform(0.7, 0.95))
    drop = rng.choice([0.001, 0.01, 0.1, 0.4], size)
    return fc.System(weights, service, 0, drop, max_interval=intervals)


def scattered(size, rng):
    """Intervals that have nothing in common."""
    service = _polls(size, rng)
    intervals = _at_load(service, 15 ** rng.random(size), rng.uniform(0.65, 0.9))
    return fc.System(service_mean=service, max_interval=intervals)


def capped(size, rng):
    """Scattered windows, under a `max_load` that leaves little room."""
    service, cap = _polls(size, rng), rng.choice([0.5, 0.7, 0.9])
    intervals = _at_load(service, 10 ** rng.random(size), cap * rng.uniform(0.6, 0.9))
    shortest = np.floor(intervals * rng.choice([0, 0.3, 0.5], size))
    return fc.System(
        service_mean=service, min_interval=shortest, max_interval=intervals, max_load=cap
    )


FAMILIES = (weighted, scattered, capped, pinwheel, round_intervals, windows)


def cases():
    """Each has a name, a system and an objective."""
    for number, family in enumerate(FAMILIES):
        for size in _SIZES:
            for seed in range(_SEEDS):
                system = family(size, np.random.default_rng([number, size, seed]))
                objective = ("aoi", "load", "aoi", "load", "aoi", "paoi")[seed]
                yield f"{family.__name__} {size} {seed}", system, objective


def value_of(system, objective, **options):
    """Infinite for a refusal."""
    try:
        analysis = fc.design(system, objective=objective, **options).analysis
    except fc.LimitError:
        return math.inf
    return analysis.load if objective == "load" else getattr(analysis, f"system_{objective}")


def run():
    best, results = json.loads(RECORD.read_text()), {}
    for name, system, objective in cases():
        value, time = timed(partial(value_of, system, objective))
        if best[name] is not None:
            results.setdefault(name.split()[0], []).append((value / best[name] - 1, time))
    results["all"] = [result for family in results.values() for result in family]
    columns = ("with a table", "refused", "mean", "worst", "over 2%", "mean seconds")
    heading("Assorted lines, above the best known", "family", *columns)
    for family, pairs in results.items():
        gaps, times = np.array(pairs).T
        found = gaps[np.isfinite(gaps)]
        figures = f"{found.mean():.2%}", f"{found.max():.1%}", np.sum(found > 0.02)
        row(family, len(gaps), len(gaps) - len(found), *figures, f"{times.mean():.2f}")


def record():
    best = json.loads(RECORD.read_text())
    for name, system, objective in cases():
        if (value := value_of(system, objective)) < (best.get(name) or math.inf):
            best[name] = float(f"{value:.7g}")
    RECORD.write_text(json.dumps(best, indent=1) + "\n")


if __name__ == "__main__":
    record()
