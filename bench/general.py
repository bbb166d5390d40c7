"""The general search, against long runs of a plain annealer: steep costs, and compiled scores."""

from functools import partial

import numba
import numpy as np

import freshcycle as fc
from tests.made_up import steep

from .annealer import anneal
from .timing import heading, row, timed

_MOVES, _TEMPERATURE_SHARES = 400_000, (0.2, 0.04)
_SIGNATURE = "float64(CPointer(int32), int32)"


@numba.njit
def exponential(table, data):
    """The mean of exp(rate * age) on unit slots, by following it round the table."""
    total = 0.0
    for n in range(data.shape[1]):
        weight, drop, rate = data[:, n]
        growth, level, slope, level_sum, slope_sum = np.exp(rate), 0.0, 1.0, 0.0, 0.0
        for source in table:
            level_sum, slope_sum = level_sum + level, slope_sum + slope
            level, slope = level * growth, slope * growth
            if source == n:
                level, slope = drop * level + (1 - drop) * growth, drop * slope
        if slope >= 1:
            return np.inf
        mean = (level_sum + slope_sum * level / (1 - slope)) / len(table) * (growth - 1) / rate
        total += weight * (mean - 1) / rate
    return total


@numba.njit
def periodic(table, data):
    """The AoI if each source samples at its phase and period, for a length that these divide."""
    weights, periods, phases = data
    sampled, level, area = np.zeros(len(weights)), 0.0, 0.0
    if len(table) % 12:
        return np.inf
    for time in range(2 * len(table)):
        if time >= len(table):
            area += time + 0.5 - level
        n = table[time % len(table)]
        sample = time - (time - int(phases[n])) % int(periods[n])
        level += weights[n] * (sample - sampled[n])
        sampled[n] = sample
    return area / len(table)


@numba.njit
def neighbours(table, data):
    """The AoI if a poll refreshes the two sources beside it too, with some chance."""
    weights, chances = data
    ages, area = np.zeros(len(weights)), 0.0
    for time in range(2 * len(table)):
        n = table[time % len(table)]
        for other in range(len(ages)):
            area += (time >= len(table)) * weights[other] * (ages[other] + 0.5)
            ages[other] = 1 + ages[other] * (
                1 - chances[other] if abs(other - n) == 1 else other != n
            )
    return area / len(table)


@numba.njit
def worst(table, data):
    """The highest weighted AoI of any source."""
    (weights,) = data
    latest, areas = np.zeros(len(weights)), np.zeros(len(weights))
    for time in range(2 * len(table)):
        n = table[time % len(table)]
        areas[n] += (time >= len(table)) * (time - latest[n]) ** 2 / 2
        latest[n] = time
    return np.max(weights * (1 + areas / len(table)))


def steep_cases():
    for seed, size in enumerate((2, 3, 4, 5, 6, 8, 10, 12, 14, 16)):
        system, rates = steep(size, seed)
        data = np.array([system.weights, system.drop_prob, rates])
        yield system, fc.costs.exponential(rates), exponential, data


def scored_cases(score):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        system, periods = fc.System(rng.lognormal(size=10)), rng.choice([3, 4, 6, 12], 10)
        columns = {
            periodic: [periods, rng.integers(periods)],
            neighbours: [rng.uniform(0.1, 0.7, 10)],
            worst: [],
        }
        data = np.array([system.weights, *columns[score]])
        lengths = range(12, 241, 12) if score is periodic else None
        yield system, fc.Objective(_compiled(score, data), lengths=lengths), score, data


def _compiled(score, data):
    return numba.cfunc(_SIGNATURE)(lambda pattern, n: score(numba.carray(pattern, n), data))


def plain_best(system, score, data, ours):
    """From turns of several lengths and from our own table, at several temperatures."""
    starts = [np.resize(np.arange(len(system), dtype=np.int32), n) for n in (24, 36, 72)]
    finite = [start for start in starts if score(start, data) < np.inf]
    runs = [
        (start, temperature_share)
        for start in [*finite, ours.copy()]
        for temperature_share in _TEMPERATURE_SHARES
    ]
    return min(
        anneal(score, data, start, len(system), _MOVES, temperature_share, seed)
        for seed, (start, temperature_share) in enumerate(runs)
    )


def run():
    heading("Above a plain annealer's best", "objective", "mean", "worst", "most seconds")
    groups = {"steep costs, 2 to 16 sources": steep_cases()}
    groups |= {score.__name__: scored_cases(score) for score in (periodic, neighbours, worst)}
    for name, cases in groups.items():
        gaps, times = [], []
        for system, objective, score, data in cases:
            table, time = timed(partial(fc.design, system, objective=objective))
            gaps.append(table.value / plain_best(system, score, data, table.pattern) - 1)
            times.append(time)
        row(name, f"{np.mean(gaps):.2%}", f"{max(gaps):.2%}", f"{max(times):.2f}")
