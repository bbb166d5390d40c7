"""Estimates from a simulated run, which is cut into batches to give each its standard error."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from freshcycle._base.arrays import Floats, Immutable, nothing, weighted_mean
from freshcycle._base.errors import warn
from freshcycle.model.system import System, describe

AREA, PEAKS, UPDATES, COST = range(4)  # the rows of a batch's sums; COST only if there is one
_BATCH_MEMORY = 1 << 23  # batches times sources
_FEWEST_BATCHES, _MOST_BATCHES = 8, 50
_ENOUGH_DELIVERIES = 100  # for one source in one replication


@dataclass(frozen=True, eq=False)
class Simulation(Immutable):
    """What `simulate` and `Simulator.result` return: estimates, each with its standard error.

    Attributes
    ----------
    system_aoi, system_aoi_stderr, system_paoi, system_paoi_stderr : float
        The weighted means over the sources.
    aoi, aoi_stderr, paoi, paoi_stderr : ndarray
        For each source. All four are infinite for one that a replication never delivered.
    on_time : ndarray
        The share of each source's updates that came within its `max_interval` of the one before.
        NaN for a source with no limit.
    system_cost, system_cost_stderr : float
        The weighted mean of `cost`.
    cost, cost_stderr : ndarray
        The mean cost of each source's age over time. With no cost given, that is the AoI. For a
        source that was never delivered, it is the mean over the run.
    """

    system_aoi: float
    system_aoi_stderr: float
    system_paoi: float
    system_paoi_stderr: float
    aoi: Floats
    aoi_stderr: Floats
    paoi: Floats
    paoi_stderr: Floats
    on_time: Floats = field(default_factory=nothing)
    system_cost: float = math.nan
    system_cost_stderr: float = math.nan
    cost: Floats = field(default_factory=nothing)
    cost_stderr: Floats = field(default_factory=nothing)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not len(state.get("on_time", ())):
            state = state | {"on_time": np.full(np.shape(state["aoi"]), math.nan)}
        if not len(state.get("cost", ())):
            ages = ("system_aoi", "system_aoi_stderr", "aoi", "aoi_stderr")
            state = state | {name.replace("aoi", "cost"): state[name] for name in ages}
        super().__setstate__(state)


class Batch(NamedTuple):
    sums: Floats
    duration: float

    def joined(self, other: "Batch") -> "Batch":
        return Batch(self.sums + other.sums, self.duration + other.duration)


class Run(NamedTuple):
    """One replication. Its rows are for AoI, peak AoI and cost; the last column is the system."""

    means: Floats
    variances: Floats
    deliveries: Floats
    on_time: Floats
    duration: float
    shortest: Floats | float = math.nan  # of the times between each source's tries, if known
    longest: Floats | float = math.nan


def most_batches(system: System) -> int:
    return min(_MOST_BATCHES, max(_BATCH_MEMORY // len(system), _FEWEST_BATCHES))


def run_of(system: System, batches: list[Batch], gaps: Floats, punctual: Floats) -> Run:
    """Each source had so many gaps between deliveries, and so many of them were on time."""
    weights = system.weights
    durations = [np.array(batch.duration) for batch in batches]

    def row(number: int) -> list[Floats]:
        return [batch.sums[number] for batch in batches]

    with np.errstate(all="ignore"):
        age = _ratio(row(AREA), durations, weights)
        peak = _ratio(row(PEAKS), row(UPDATES), weights)
        cost = _ratio(row(COST), durations, weights) if len(batches[0].sums) > COST else age
    means, variances = np.stack([age, peak, cost], axis=1)
    updates = np.sum(row(UPDATES), axis=0)
    never = np.append(updates == 0, weights[updates == 0].any())
    # A cost may level off, so that a source is not worth polling. It stays as it was measured.
    unknown = slice(None) if cost is age else slice(-1)
    means[unknown, never] = variances[unknown, never] = math.inf
    on_time = np.where(np.isinf(system.max_interval), math.nan, punctual / np.maximum(gaps, 1))
    return Run(means, variances, updates, on_time, float(sum(durations)))


def _ratio(numerators: list[Floats], denominators: list[Floats], weights: Floats) -> Floats:
    """A ratio of sums over batches and its variance, for each source and lastly the system."""
    total = sum(denominators)
    total = np.where(total > 0, total, math.inf)
    ratios = sum(numerators) / total
    ratios[np.isnan(ratios)] = math.inf  # a cost has overflowed
    squares = np.zeros(len(weights) + 1)
    for numerator, denominator in zip(numerators, denominators, strict=True):
        residuals = (numerator - ratios * denominator) / total
        squares[:-1] += residuals**2
        squares[-1] += np.nansum(residuals * weights) ** 2
    batches = np.float64(len(numerators))
    variances = squares * batches / (batches - 1)
    means = np.append(ratios, weighted_mean(weights, ratios))
    variances[np.isnan(variances) | np.isinf(means)] = math.inf
    return np.array([means, variances])


class Total:
    """Adds up replications, so that memory does not grow with their number."""

    def __init__(self, first: Run) -> None:
        self.sum, self._runs = first, 1

    def add(self, run: Run) -> None:
        self._runs += 1
        self.sum = Run(
            self.sum.means + run.means,
            self.sum.variances + run.variances,
            np.minimum(self.sum.deliveries, run.deliveries),
            self.sum.on_time + run.on_time,
            self.sum.duration + run.duration,
            np.minimum(self.sum.shortest, run.shortest),
            np.maximum(self.sum.longest, run.longest),
        )

    def simulation(self) -> Simulation:
        means, errors = self.sum.means / self._runs, np.sqrt(self.sum.variances) / self._runs
        figures: dict[str, Any] = {"on_time": self.sum.on_time / self._runs}
        for name, mean, error in zip(("aoi", "paoi", "cost"), means, errors, strict=True):
            figures |= {f"system_{name}": float(mean[-1]), name: mean[:-1]}
            figures |= {f"system_{name}_stderr": float(error[-1]), f"{name}_stderr": error[:-1]}
        return Simulation(**figures)


def warn_of_rare_sources(system: System, deliveries: Floats) -> None:
    if rare := int(np.sum(deliveries < _ENOUGH_DELIVERIES)):
        rarest = int(deliveries.argmin())
        others = f", and so were {rare - 1:,} more" if rare > 1 else ""
        warn(
            f"{describe(system, rarest)} was delivered too rarely to estimate its age "
            f"({deliveries[rarest]:.0f} times){others}. Simulate more slots."
        )
