"""Packet-by-packet simulation, as a check on the formulas and beyond their assumptions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from freshcycle._base import validate
from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.errors import InputError, quoted
from freshcycle._base.sizes import MAX_SIMULATED, MAX_TIME
from freshcycle._kernels.runtime import simulator
from freshcycle.baselines import ProbabilisticScheduler
from freshcycle.model.system import System, mean_tries, used_columns
from freshcycle.schedule import Schedule, own_waits
from freshcycle.simulator.results import (
    CHUNK,
    Run,
    Tries,
    averaged,
    run_in_batches,
    warn_of_rare_sources,
)
from freshcycle.simulator.results import Simulation as Simulation

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from freshcycle._base.validate import Seed

    Service: TypeAlias = Callable[[np.random.Generator, Indices], ArrayLike]

_SHAPES = 4


def simulate(
    schedule: Schedule | ProbabilisticScheduler,
    slots: int = 1_000_000,
    *,
    seed: Seed = 0,
    service: Service | None = None,
    replications: int = 1,
    executor: Executor | None = None,
) -> Simulation:
    """Estimate the ages by sending packets, losing and retrying some, and integrating the age.

    It warns if a source is delivered too rarely for its estimate to be trusted.

    Parameters
    ----------
    schedule : Schedule, or the result of `baselines.probabilistic`
    slots : int
        How many to measure in each replication, rounded up to two or more whole cycles.
        A warm-up of a twentieth as many comes first.
    service : callable, optional
        ``service(rng, sources)`` returns the time of a good poll for each entry of `sources`.
        By default they are gamma distributed, with each source's mean and scov.
    replications : int
        Independent runs, which are averaged.
    executor : concurrent.futures.Executor, optional
        Runs the replications. The result does not depend on it.

    Examples
    --------
    >>> schedule = Schedule(System([4, 1], drop_prob=0.2), [0, 0, 1])
    >>> run = simulate(schedule, 100_000)
    >>> abs(run.system_aoi - schedule.system_aoi) < 4 * run.system_aoi_stderr
    True
    """
    if not isinstance(schedule, Schedule | ProbabilisticScheduler):
        raise TypeError(
            "schedule must be a Schedule or a probabilistic scheduler, "
            f"not {type(schedule).__name__}."
        )
    slots = validate.integer("slots", slots, 1, MAX_SIMULATED)
    replications = validate.integer("replications", replications, 1, 1_000_000)
    validate.optional_function("service", service)
    entropy = validate.generator("seed", seed).integers(1 << 63, size=2).tolist()
    seeds = np.random.SeedSequence(entropy).spawn(replications)

    total = np.zeros((4, len(schedule.system) + 1))
    fewest = np.full(len(schedule.system), np.inf)
    replicate = partial(_replicate, schedule, slots, service)
    for run in validate.mapper(executor)(replicate, seeds):
        total += run.estimates
        np.minimum(fewest, run.deliveries, out=fewest)
    warn_of_rare_sources(schedule.system, fewest)
    return averaged(total, replications)


def _replicate(
    schedule: Schedule | ProbabilisticScheduler,
    slots: int,
    service: Service | None,
    seed: np.random.SeedSequence,
) -> Run:
    system = schedule.system
    rng = np.random.Generator(np.random.SFC64(seed))
    draw_sources, draw_waits = _source_sampler(schedule, rng), _wait_sampler(schedule)
    draw_times = (
        _gamma_sampler(system, rng) if service is None else partial(_user_times, service, rng)
    )

    def single_tries(size: int, done: int) -> Tries:
        sources = draw_sources(size)
        return Tries(sources, draw_times(sources), rng.random(size), draw_waits(sources, done))

    def with_retries(size: int, done: int) -> Tries:
        owners = draw_sources(size)
        needed = rng.geometric(1 - system.drop_prob[owners])  # to get one try through
        taken = np.minimum(needed, system.retries[owners] + 1)
        sources, last = np.repeat(owners, taken), np.cumsum(taken) - 1
        luck, waits = np.full(len(sources), -1.0), system.pause[sources]
        luck[last[needed == taken]] = 1
        if (after_slots := draw_waits(owners, done)) is not None:
            waits[last] = after_slots
        return Tries(sources, draw_times(sources), luck, waits)

    cycle = len(schedule) if isinstance(schedule, Schedule) else 1
    draw = with_retries if "retries" in used_columns(system) else single_tries
    run = run_in_batches(system, draw, slots, cycle, math.ceil(CHUNK / mean_tries(system).max()))
    if run.duration == 0:
        cause = "service returned only zeros"
        if service is None:
            cause = "service_scov is so large that every draw was 0"
        raise InputError(f"{cause}, so no time passed.")
    return run


def _source_sampler(
    schedule: Schedule | ProbabilisticScheduler, rng: np.random.Generator
) -> Callable[[int], Indices]:
    if isinstance(schedule, Schedule):
        return schedule.cursor().take
    chances = validate.non_negative("probabilities", schedule.probabilities)
    if len(chances) != len(schedule.system) or not chances.any():
        raise InputError("probabilities must have an entry for each source, not all of them 0.")
    edges = np.cumsum(validate.normalised(chances))
    edges = edges[:-1] / edges[-1]
    return lambda size: edges.searchsorted(rng.random(size), "right").astype(np.int32)


def _wait_sampler(
    schedule: Schedule | ProbabilisticScheduler,
) -> Callable[[Indices, int], Floats | None]:
    """Gives the waits of some slots, from how many came before them in a batch of whole cycles."""
    if isinstance(schedule, Schedule) and (waits := own_waits(schedule)) is not None:
        return lambda sources, done: waits[np.arange(done, done + len(sources)) % len(waits)]
    if "pause" in used_columns(schedule.system):
        return lambda sources, _: schedule.system.pause[sources]
    return lambda *_: None


def _gamma_sampler(system: System, rng: np.random.Generator) -> Callable[[Indices], Floats]:
    is_random = system.service_scov > 1e-30
    if not is_random.any():
        return system.service_mean.take
    shapes = 1 / np.where(is_random, system.service_scov, 1)
    scales = system.service_mean / shapes
    # NumPy draws faster for one shape at a time, so a few shapes each get a draw of their own.
    distinct = np.unique(shapes[is_random])
    few = len(distinct) <= _SHAPES
    group = distinct.searchsorted(shapes) if few else 0
    kind_of = np.where(is_random, 1 + group, 0).astype(np.uint8)

    def draw(sources: Indices) -> Floats:
        kinds, times = kind_of.take(sources), scales.take(sources)
        for kind in range(len(distinct) if few else 1):
            chosen = np.flatnonzero(kinds == kind + 1)
            shape = distinct[kind] if few else shapes.take(sources[chosen])
            simulator.scale(times, chosen, rng.standard_gamma(shape, len(chosen)))
        return times

    return draw


def _user_times(service: Service, rng: np.random.Generator, sources: Indices) -> Floats:
    times = validate.floats("the result of service", service(rng, sources.copy()))
    if times.shape != sources.shape:
        raise InputError(
            f"service returned {times.size:,} times for {len(sources):,} sources, "
            "but it must return one for each."
        )
    if (bad := validate.first_outside(times, 0, MAX_TIME)) is not None:
        raise InputError(
            f"service returned {quoted(times[bad])} for source {sources[bad]}, "
            f"but a time must be between 0 and {MAX_TIME:g}."
        )
    return times
