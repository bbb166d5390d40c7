"""Families of made-up systems, for the benchmarks and the tests."""

import numpy as np

import freshcycle as fc


def slotted(size, rng):
    return fc.System(rng.uniform(0.01, 1, size), drop_prob=rng.uniform(0, 0.9, size))


def mixed(size, rng):
    scov = rng.choice([0, 1, 4], size) if size > 30 else 0
    weights, service = rng.lognormal(size=(2, size))
    return fc.System(weights, service, scov, rng.uniform(0, 0.5, size))


def classes(size, rng):
    weights = rng.choice([1, 10, 100], size, p=[0.8, 0.15, 0.05])
    return fc.System(weights, rng.choice([1, 2, 8], size), 0, rng.choice([0, 0.01, 0.1], size))


def zipf(size, rng):
    weights = 1 / np.arange(1, size + 1)
    return fc.System(weights, rng.choice([1, 2, 4], size), 0, rng.uniform(0, 0.3, size))


def dominant(size, rng):
    weights = np.r_[10 * size, np.ones(size - 1)]
    return fc.System(weights, rng.uniform(0.5, 2, size), 0, rng.uniform(0, 0.3, size))


def lossy(size, rng):
    weights, service = rng.uniform(0.1, 1, size), rng.uniform(0.5, 2, size)
    return fc.System(weights, service, 0, rng.uniform(0.7, 0.99, size))


def long_packets(size, rng):
    service = np.where(np.arange(size) < max(1, size // 15), 30, 1)
    return fc.System(rng.lognormal(size=size), service, 0, rng.uniform(0, 0.2, size))


FAMILIES = {f.__name__: f for f in (slotted, mixed, classes, zipf, dominant, lossy, long_packets)}


def make(family, size, seed=0):
    return FAMILIES[family](size, np.random.default_rng([seed, size]))


def peak_counts(system):
    """SPMS's counts at epsilon 0: about ten slots a source on a slotted system."""
    return fc.apportion(np.sqrt(system.weights / system.service_mean / (1 - system.drop_prob)))


def small(size, seed=0):
    """A few sources, with polls that may differ twentyfold, and every other time with losses."""
    rng = np.random.default_rng([seed, size])
    weights, service = rng.lognormal(size=size), 20 ** rng.random(size)
    return fc.System(weights, service, rng.choice([0, 0, 1]), seed % 2 * rng.uniform(0, 0.7, size))


def steep(size, seed=0):
    """Unstable plants on unit slots, which need 70% to 97% of them. Also each one's rate."""
    rng = np.random.default_rng([seed, size])
    drop, shares = rng.uniform(0.05, 0.6, size), rng.dirichlet(np.full(size, 2))
    rates = -np.log(drop) * shares * rng.uniform(0.7, 0.97)
    return fc.System(rng.lognormal(size=size), drop_prob=drop), rates


def slotted_case(size):
    """A system, SPMS's counts for it, and their pattern."""
    system = make("slotted", size)
    counts = peak_counts(system)
    return system, counts, fc.spread(counts)


def shuffled_case(size):
    """The same, with ten slots for each source in a random order."""
    pattern = np.random.default_rng(0).permutation(np.arange(10 * size, dtype=np.int32) % size)
    return make("slotted", size), np.full(size, 10), pattern


COSTS = {
    "the square": lambda size, rng: fc.costs.power(2),
    "powers": lambda size, rng: fc.costs.power(rng.uniform(0.5, 2, size)),
    "levelling off": lambda size, rng: fc.costs.exponential(-rng.lognormal(0, 1, size) / size / 2),
    "deadlines": lambda size, rng: fc.costs.deadline(size * rng.uniform(0.5, 3, size)),
}


def costly(kind, size, seed=0, *, unit_slots=False):
    """A system, and a cost of age for it."""
    rng = np.random.default_rng([seed, size])
    service = 1 if unit_slots else rng.lognormal(0, 0.5, size)
    system = fc.System(rng.lognormal(size=size), service, 0, rng.uniform(0, 0.5, size))
    return system, COSTS[kind](size, rng)


def long_log(schedule, rows):
    """The arguments of `measure`, for a table on unit slots."""
    source = schedule.cursor().take(rows)
    end = np.arange(1.0, rows + 1)
    delivered = np.random.default_rng(0).random(rows) >= schedule.system.drop_prob[source]
    return source.astype(np.int64), end - 1, end, delivered
