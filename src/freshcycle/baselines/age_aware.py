"""The usual rival of a table: a max-weight scheduler, which hears of every loss."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from freshcycle._base import validate
from freshcycle._base.arrays import Floats
from freshcycle._base.errors import InputError, warn
from freshcycle._base.sizes import MAX_SIMULATED
from freshcycle._kernels.runtime.max_weight import Sender
from freshcycle.model.analysis import TOLERANCE
from freshcycle.model.system import System, describe, line_of
from freshcycle.simulator.results import (
    Simulation,
    Tries,
    averaged,
    run_in_batches,
    warn_of_rare_sources,
)

if TYPE_CHECKING:
    from freshcycle._base.validate import Seed

SLOTS = 1_000_000


class Outcome(NamedTuple):
    ages: Simulation
    deliveries: Floats
    broken_limit: str | None  # the first, in words


def max_weight(system: System, slots: int = SLOTS, *, seed: Seed = 0) -> Simulation:
    """Simulate a scheduler that always polls the source whose age weighs most.

    That is the highest ``sqrt(weight * (1 - drop_prob) / hold) * (age + hold / 2)``, where
    `hold` is the mean time of a poll and its pause. A step takes time in proportion to the
    number of sources. It decides afresh after every try, so `retries` changes nothing. It never
    idles and does not seek the limits: it warns if it broke one.

    Examples
    --------
    >>> round(max_weight(System([1, 1]), 1000).system_aoi, 6)
    2.0
    """
    validate.instance("system", system, System)
    outcome = run_max_weight(system, validate.integer("slots", slots, 1, MAX_SIMULATED), seed)
    warn_of_rare_sources(system, outcome.deliveries)
    if outcome.broken_limit:
        warn(f"max_weight does not keep this system's limits: {outcome.broken_limit}.")
    return outcome.ages


def run_max_weight(system: System, slots: int, seed: Seed) -> Outcome:
    system = system.replace(weights=system.weights, retries=0)
    line = line_of(system)
    with np.errstate(under="ignore"):
        urgency = np.sqrt(line.weight * (1 - line.drop)) / np.sqrt(line.hold)
    first_state = validate.kernel_seed(validate.generator("seed", seed))
    sender = Sender(line, urgency, system.service_scov, np.array(system.timeout), first_state)

    def draw(size: int, _done: int) -> Tries:
        sources, times, luck = np.empty(size, np.int32), np.empty(size), np.empty(size)
        sender.play(sources, times, luck)
        return Tries(sources, times, luck, line.pause[sources])

    run = run_in_batches(system, draw, slots, cycle=1)
    if run.duration == 0:
        raise InputError("service_scov is so large that every draw was 0, so no time passed.")
    longest = np.where(run.deliveries > 1, sender.longest, np.inf)
    broken = _broken_limit(system, np.asarray(sender.shortest), longest)
    return Outcome(averaged(run.estimates, 1), run.deliveries, broken)


def _broken_limit(system: System, shortest: Floats, longest: Floats) -> str | None:
    if system.max_load < 1:
        return "it never idles, so its load is above max_load"
    for wrong, fault in (
        (longest > system.max_interval * (1 + TOLERANCE), "later than its max_interval"),
        (shortest * (1 + TOLERANCE) < system.min_interval, "sooner than its min_interval"),
    ):
        if wrong.any():
            return f"it polled {describe(system, int(wrong.argmax()))} {fault}"
    return None
