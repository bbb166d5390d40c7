"""Estimates from a simulated run, which is cut into batches to give each its standard error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freshcycle._base.arrays import Floats, Immutable, Indices
from freshcycle._base.errors import warn
from freshcycle._kernels.runtime import simulator
from freshcycle.model.system import System, describe, used_columns

CHUNK = 1 << 14  # tries drawn at a time
_WARM_UP = 20  # one part in so many
_BATCHES = 50
_BATCH_MEMORY = 1 << 23  # batches times sources
_ENOUGH_DELIVERIES = 100  # for one source in one replication


@dataclass(frozen=True, eq=False)
class Simulation(Immutable):
    """What `simulate` and `baselines.max_weight` return: estimates, each with its standard error.

    Attributes
    ----------
    system_aoi, system_aoi_stderr, system_paoi, system_paoi_stderr : float
    aoi, aoi_stderr, paoi, paoi_stderr : ndarray
        For each source. All four are infinite for one that a replication never delivered.
    """

    system_aoi: float
    system_aoi_stderr: float
    system_paoi: float
    system_paoi_stderr: float
    aoi: Floats
    aoi_stderr: Floats
    paoi: Floats
    paoi_stderr: Floats


class Tries(NamedTuple):
    """Consecutive tries on the line."""

    sources: Indices
    times: Floats  # that each takes if it is delivered
    luck: Floats  # it is lost if this is below its source's `drop_prob`
    waits: Floats | None


class Run(NamedTuple):
    estimates: Floats  # AoI, its variance, peak AoI and its variance; the last column is the system
    deliveries: Floats
    duration: float


def run_in_batches(
    system: System, draw: Callable[[int, int], Tries], slots: int, cycle: int, chunk: int = CHUNK
) -> Run:
    """`draw(size, done)` gives the tries of the next `size` slots, after `done` in this batch."""
    tracks = np.zeros((len(system), simulator.COLUMNS))
    timeouts = np.ascontiguousarray(system.timeout) if "timeout" in used_columns(system) else None

    def run_batch(size: int, out: Floats) -> float:
        clock = 0.0
        for done in range(0, size, chunk):
            sources, times, luck, waits = draw(min(chunk, size - done), done)
            clock = simulator.transmit(
                sources, times, luck, system.drop_prob, timeouts, waits, tracks, clock
            )
        simulator.close_batch(tracks, clock, out)
        return clock

    # Batches are whole cycles, so that they differ by chance alone.
    cycles = max(math.ceil(slots / cycle), 2)
    batches = min(cycles, _BATCHES, max(_BATCH_MEMORY // len(system), 8))
    sums = np.empty((batches, 3, len(system)))
    run_batch(math.ceil(cycles / _WARM_UP) * cycle, sums[0])
    sizes = ((cycles + batch) // batches * cycle for batch in range(batches))
    durations = np.array([run_batch(size, out) for size, out in zip(sizes, sums, strict=True)])
    area, peaks, deliveries = sums.transpose(1, 0, 2)
    estimates = np.array(
        [
            *_ratio(area, durations[:, None], system.weights),
            *_ratio(peaks, deliveries, system.weights),
        ]
    )
    delivered = deliveries.sum(axis=0)
    never = delivered == 0
    estimates[:, np.append(never, system.weights[never].any())] = np.inf
    return Run(estimates, delivered, float(durations.sum()))


def _ratio(numerators: Floats, denominators: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A ratio of sums over batches and its variance, for each source and lastly the system."""
    totals = denominators.sum(axis=0)
    totals[totals == 0] = 1
    ratios = numerators.sum(axis=0) / totals
    residuals = (numerators - ratios * denominators) / totals
    squares = np.append(
        np.sum(residuals**2, axis=0), np.sum(np.sum(residuals * weights, axis=1) ** 2)
    )
    batches = len(numerators)
    return np.append(ratios, np.sum(ratios * weights)), squares * batches / (batches - 1)


def averaged(total: Floats, runs: int) -> Simulation:
    """From the sum of so many runs' estimates."""
    np.sqrt(total[1::2], out=total[1::2])
    total /= runs
    return Simulation(*total[:, -1].tolist(), *total[:, :-1])


def warn_of_rare_sources(system: System, deliveries: Floats) -> None:
    if rare := int(np.sum(deliveries < _ENOUGH_DELIVERIES)):
        rarest = int(deliveries.argmin())
        others = f", and so were {rare - 1:,} more" if rare > 1 else ""
        warn(
            f"{describe(system, rarest)} was delivered too rarely to estimate its age "
            f"({deliveries[rarest]:.0f} times){others}. Simulate more slots."
        )
