"""`design`: a near-best schedule in a short table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..checks import Objective
from ..errors import InputError
from ..limits import MAX_SLOTS
from ..schedule import Schedule, assemble
from ..system import System
from .effort import Effort
from .plans import Limits, plan_for_aoi, plan_for_peak

if TYPE_CHECKING:
    from ..checks import Seed


def design(
    system: System,
    *,
    objective: Objective = "aoi",
    max_length: int | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    progress: Callable[[float], object] | None = None,
) -> Schedule:
    """Design a polling table that keeps the data as fresh as we know how.

    Parameters
    ----------
    objective : {"aoi", "paoi"}
        For "paoi" the counts minimise peak AoI, and the order then minimises AoI.
    max_length : int, optional
        A hard cap on the slots. Without it the table has at most ``max(200, 32 * sources)``,
        unless extreme weights or packet lengths call for more.
    time_limit : float, optional
        Keep improving for about so many seconds, in place of the default effort.
    seed : int
        Without `time_limit`, the same input and seed give the same pattern.
    progress : callable, optional
        Called now and then with the fraction of the work that is done, lastly with 1.0.

    Examples
    --------
    >>> schedule = design(System([25, 5, 1], service_mean=[5, 2.5, 1]))
    >>> len(schedule), round(schedule.system_aoi, 4)
    (4, 8.5296)
    """
    checks.instance("system", system, System)
    objective = checks.known_objective(objective)
    cap = MAX_SLOTS if max_length is None else checked_max_length(system, max_length)
    if time_limit is not None and (time_limit := checks.amount("time_limit", time_limit)) == 0:
        raise InputError("time_limit is 0, but it must be above 0 seconds.")
    checks.optional_function("progress", progress)

    effort = Effort(time_limit, progress)
    # A table must be short enough to be built and analysed within the time limit.
    cap = int(min(cap, max(effort.affordable(30 * MAX_SLOTS) / 30, 4 * len(system), 200)))
    limits = Limits.of(len(system), cap, all_free=max_length is not None)
    plan = plan_for_aoi if objective == "aoi" else plan_for_peak
    with np.errstate(under="ignore"):
        pattern = plan(system, limits, checks.generator("seed", seed), effort)
    schedule = assemble(system, pattern, objective, "design")
    effort.finish()
    return schedule


def checked_max_length(system: System, max_length: int) -> int:
    length = checks.integer("max_length", max_length)
    if length < len(system):
        raise InputError(
            f"max_length is {max(length, -MAX_SLOTS):,}, but each of the {len(system):,} sources "
            "needs a slot."
        )
    return length
