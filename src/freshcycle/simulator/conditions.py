"""What the simulated world has beyond a system, checked and laid out for the kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from freshcycle._base import validate
from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.errors import InputError, quoted
from freshcycle._base.sizes import MAX_TIME
from freshcycle._kernels.simulator.world import FIELDS
from freshcycle.costs import Cost
from freshcycle.model.system import System, for_each

if TYPE_CHECKING:
    Service: TypeAlias = Callable[[np.random.Generator, Indices], ArrayLike]

FIXED = 1e-30  # a scov below which a time does not vary in its last digit
_ROUNDING = 1e-7  # of a limit, that the sums of a long run may be off by


class Conditions(NamedTuple):
    service: Service | None
    channels: int
    burst: Floats
    sample_every: Floats
    cost: Cost | None


def checked_conditions(
    system: System,
    service: Service | None = None,
    channels: int = 1,
    burst: ArrayLike = 0.0,
    sample_every: ArrayLike = 0.0,
    cost: Cost | None = None,
) -> Conditions:
    validate.instance("system", system, System)
    validate.optional_function("service", service)
    return Conditions(
        service,
        validate.integer("channels", channels, 1),
        for_each(system, "burst", burst, MAX_TIME),
        for_each(system, "sample_every", sample_every, MAX_TIME),
        cost,
    )


def lenient_limits(system: System) -> Floats:
    return system.max_interval * (1 + _ROUNDING)


def first_tracks(system: System, conditions: Conditions) -> Floats:
    """The kernel's row for each source, at time 0."""
    scov = system.service_scov
    with np.errstate(all="ignore"):
        columns: dict[str, Floats | float] = {
            "mean": system.service_mean,
            "shape": np.where(scov > FIXED, 1 / scov, 0),
            "drop": system.drop_prob,
            "timeout": np.nan_to_num(system.timeout),
            "pause": system.pause,
            "limit": lenient_limits(system),
            "weight": system.weights,
            "memory": conditions.burst * (1 - system.drop_prob),
            "sample_every": conditions.sample_every,
            "started": math.nan,
            "updated": math.nan,
            "shortest": math.inf,
        }
    tracks = np.zeros((len(system), len(FIELDS)))
    for name, values in columns.items():
        tracks[:, FIELDS.index(name)] = values
    return tracks


def service_times(service: Service, rng: np.random.Generator, sources: Indices) -> Floats:
    times = validate.floats("the result of service", service(rng, sources.copy()), None)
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
