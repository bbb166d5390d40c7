"""Figures that no table can go below."""

from collections.abc import Callable

from freshcycle._base import validate
from freshcycle._base.errors import InputError
from freshcycle.costs import Cost
from freshcycle.model.pricing import Pricing
from freshcycle.model.system import System
from freshcycle.model.traits import bound_covers_idling
from freshcycle.model.yardsticks import Formula, ObjectiveName, checked_objective

from .blocking import with_blocking
from .convex import least_load, optimal_utilization, relax
from .grid import grid_bound, why_no_grid
from .pooled import pooled, with_feedback

__all__ = [
    "best_bound",
    "grid_bound",
    "least_load",
    "lower_bound",
    "optimal_utilization",
    "relax",
    "why_no_grid",
]


def lower_bound(
    system: System,
    objective: ObjectiveName | Cost = "aoi",
    *,
    thorough: bool = False,
    progress: Callable[[float], object] | None = None,
    feedback: bool = False,
    channels: int = 1,
) -> float:
    """A system AoI, peak AoI, load or cost that no table within the limits can go below.

    The bound on AoI is tight for many sources. For a few, even the best table can be a few
    percent above it. It covers tables that idle if the system has timeouts, a `min_interval`, a
    `max_load` or an `on_time`. Otherwise it is for tables that never idle, as the paper's do.

    Parameters
    ----------
    objective : {"aoi", "paoi", "load"} or Cost
        A cost needs fixed poll times.
    thorough : bool
        Spend some seconds on a nearly exact bound on AoI. It applies to up to four sources
        with no `min_interval`, `max_load`, `on_time` or timeouts, and changes nothing elsewhere.
    progress : callable, optional
        Called now and then with the fraction of that work that is done.
    feedback : bool
        Bound every sender, also one that hears of each loss and ignores the limits. It does not
        hold where losses come in bursts, since a sender can then avoid the bad spells.
    channels : int
        How many polls may be under way at once, on shared channels or on lines of their own.

    Examples
    --------
    >>> round(lower_bound(System([1, 1, 1, 1])), 12)
    3.0
    """
    validate.instance("system", system, System)
    validate.optional_function("progress", progress)
    channels = min(validate.integer("channels", channels, 1), len(system))
    if isinstance(objective, Cost):
        pricing = Pricing(system, objective)
        return pricing.with_feedback(channels) if feedback else pricing.for_tables(channels).bound
    goal, idles = checked_objective(system, objective), bound_covers_idling(system)
    if feedback:
        if goal.seeks_idle_time:
            raise InputError("feedback changes no bound on the load. Leave it out.")
        return with_feedback(system, goal, channels)
    if channels > 1:
        return pooled(system, goal, channels).bound
    bound = best_bound(system, goal, idles)
    if thorough and why_no_grid(system, goal, idles) is None:
        return max(bound, grid_bound(system, progress))
    return bound


def best_bound(system: System, objective: Formula, idles: bool) -> float:
    """The largest of the quick bounds, on tables that may idle or on those that may not."""
    return with_blocking(system, objective, idles, relax(system, objective, idles))[0]
