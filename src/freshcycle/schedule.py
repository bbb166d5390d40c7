"""A pattern together with its system and its exact ages."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import validate
from ._base.arrays import Floats, Indices
from ._base.errors import InputError, printable
from ._kernels.runtime.cursor import Cursor
from .costs import Cost
from .model import bounds
from .model.analysis import Analysis, analysis_of, slots_of, waits_of
from .model.pricing import Pricing
from .model.record import (
    Record,
    idles,
    is_bounded_with_idling,
)
from .model.system import System, restored
from .model.traits import has_timeouts
from .model.yardsticks import (
    AOI,
    CostOfATable,
    Formula,
    ObjectiveName,
    checked_objective,
    objective_named,
)

if TYPE_CHECKING:
    from ._base.files import Readable, StrPath
    from ._kernels.runtime.poller import Poller


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Schedule(Record):
    """A repeating polling table, analysed.

    Parameters
    ----------
    system : System
    pattern : array_like
        The source of each slot. Every source must appear.
    waits : array_like, optional
        The quiet time after each slot: at least its source's pause, and by default just that.
    objective : {"aoi", "paoi", "load"} or Cost
        The figure that `lower_bound` and `gap` refer to. Of a cost only the figures are kept, and
        the attribute is then "cost".
    method : str
        A label for where the pattern came from.

    Attributes
    ----------
    system, objective, method
        What it was made from, for and by.
    pattern : ndarray
        The source of each slot, as contiguous int32. NumPy, Numba and C can use it without a copy.
    analysis : Analysis
        Every source's exact figures.

    Examples
    --------
    >>> schedule = Schedule(System([4, 1], max_interval=[2, 2]), [0, 0, 1])
    >>> round(schedule.system_aoi, 3), schedule.late.tolist()
    (1.967, [False, True])
    """

    def __init__(
        self,
        system: System,
        pattern: ArrayLike,
        *,
        waits: ArrayLike | None = None,
        objective: ObjectiveName | Cost = "aoi",
        method: str = "custom",
    ) -> None:
        validate.instance("system", system, System)
        validate.instance("method", method, str)
        goal = AOI if isinstance(objective, Cost) else checked_objective(system, objective)
        slots = slots_of(system, pattern, copy=True)
        quiet = None if waits is None else waits_of(system, slots, waits)
        schedule = assemble(system, slots, goal, method, waits=quiet)
        if isinstance(objective, Cost):
            pricing = Pricing(system, objective)
            figures = pricing.mean(slots, quiet), pricing.for_tables().bound
            schedule = with_cost(schedule, pricing.label, *figures)
        self.__dict__.update(vars(schedule))

    def summary(self) -> str:
        """A description that fits one screen.

        Above 60,000 slots or 1,500 sources it leaves out the shares on time, and says so.
        """
        from .exports.summary import summarise

        return summarise(self)

    def poller(self, *, offline_after: int | None = None, probe_share: float = 0.05) -> Poller:
        """A state machine that replays the table, and skips the devices that are offline.

        ``next(poller)`` gives the source to poll, and ``poller.report(delivered)`` the wait after
        it. ``poller.offline`` has a flag for each source.

        Parameters
        ----------
        offline_after : int, optional
            The losses in a row after which a device is offline. By default 3, or so many more
            that chance at its `drop_prob` causes it once in a hundred million polls.
        probe_share : float
            The most of the time that probes of offline devices may take.

        Examples
        --------
        >>> poller = Schedule(System([4, 1], pause=5), [0, 0, 1]).poller()
        >>> next(poller), poller.report(True), poller.offline.tolist()
        (0, 5.0, [False, False])
        """
        from ._kernels.runtime.poller import Poller
        from .model.polling import plan_of

        return Poller(*plan_of(self, offline_after, probe_share))

    def cursor(self, start: int = 0) -> Cursor:
        """An endless iterator of source indices, from slot `start` modulo the length.

        It gives only the order, and ignores waits and retries. `poller` keeps those. Its
        ``take(n)`` gives the next n as an array, and `position` is the next slot.

        Examples
        --------
        >>> cursor = Schedule(System([4, 1]), [0, 0, 1]).cursor(2)
        >>> next(cursor), cursor.take(4).tolist(), cursor.position
        (1, [0, 0, 1, 0], 1)
        """
        return Cursor(self.pattern, validate.integer("start", start) % len(self))

    def save(
        self,
        path: StrPath,
        *,
        tick: float | None = None,
        offline_after: int | None = None,
        probe_share: float = 0.05,
    ) -> None:
        """Write the schedule as JSON, for `load_schedule`.

        A path that ends in ``.bin`` gets the binary form, which ``freshcycle.h`` loads too. One
        that ends in ``.csv`` or ``.h`` gets a table or a header for firmware. The file is replaced
        in one step, so a failure leaves the old one whole.

        Parameters
        ----------
        tick : float, optional
            For a header: what its waits count, in the unit of the service times.
        offline_after, probe_share : optional
            For a header: as for `poller`.
        """
        from .exports.writers import save_schedule  # the formats are slow to import

        save_schedule(self, path, tick, offline_after, probe_share)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("waits", "_delivery")
        } | {"_format": 4}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_waits" not in state:  # its analysis lacks the intervals
            state |= {"_waits": None}
            state["analysis"] = analysis_of(state["system"], state["pattern"], None)
        if not state.pop("_format", None) and has_timeouts(state["system"]):
            state.pop("lower_bound", None)  # it did not allow for idling
        super().__setstate__(state)

    def __len__(self) -> int:
        return len(self.pattern)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return (
            (self.method, self.objective) == (other.method, other.objective)
            and self.system == other.system
            and np.array_equal(self.pattern, other.pattern)
            and np.array_equal(self._waits, other._waits)  # type: ignore[arg-type]
        )

    def __hash__(self) -> int:
        return hash((self.system, len(self)))

    def __repr__(self) -> str:
        return (
            f"<Schedule by {printable(self.method, 30)}: {len(self):,} slots, "
            f"AoI {self.system_aoi:.6g}, peak AoI {self.system_paoi:.6g}>"
        )

    def _repr_html_(self) -> str:
        from .exports.summary import as_html

        return as_html(self)


def assemble(
    system: System,
    pattern: Indices,
    objective: Formula,
    method: str,
    analysis: Analysis | None = None,
    *,
    waits: Floats | None = None,
    bound: float | None = None,
) -> Schedule:
    """A schedule round a table of our own, which needs no copy and may be analysed already."""
    schedule = Schedule.__new__(Schedule)
    state = {"system": system, "pattern": pattern, "objective": objective.name, "method": method}
    state |= {"_waits": waits, "analysis": analysis or analysis_of(system, pattern, waits)}
    Record.__setstate__(schedule, state if bound is None else state | {"lower_bound": bound})
    return schedule


def proved(schedule: Schedule, progress: Callable[[float], object] | None) -> Schedule:
    """The same schedule with the grid bound, which must apply to it."""
    bound = max(schedule.lower_bound, bounds.grid_bound(schedule.system, progress))
    return _changed(schedule, lower_bound=bound)


def with_cost(schedule: Schedule, description: str, means: Floats, bound: float) -> Schedule:
    """The same table, judged by a cost that has these figures."""
    figures = {"_cost": description, "_mean_costs": means, "lower_bound": bound}
    return _changed(schedule, objective=CostOfATable.name, **figures)


def _changed(schedule: Schedule, **changes: object) -> Schedule:
    copy = Schedule.__new__(Schedule)
    Record.__setstate__(copy, vars(schedule) | changes)
    return copy


def load_schedule(path: Readable) -> Schedule:
    """Read a schedule that `Schedule.save` wrote, from a path or an open file.

    The ages are worked out again, and a file whose figures disagree with them is refused.
    """
    from ._base import files
    from .exports import readers

    label = files.label_of(path)
    with files.opened(path) as file:
        content = readers.read_saved(file, label)
    try:
        schedule = Schedule(
            restored(content.system, has_own_weights=content.has_own_weights),
            content.pattern,
            waits=content.waits,
            objective=content.objective,
            method=content.method,
        )
        for name, stated in content.figures.items():
            actual = getattr(schedule, name)
            if name == "lower_bound" and _could_be_a_bound(stated, schedule):
                continue
            if not math.isclose(stated, actual, rel_tol=1e-9):
                raise InputError(f"it gives {name} as {stated}, but its contents give {actual}.")
    except InputError as error:
        raise InputError(f"{label} is inconsistent: {error}") from None
    return schedule if content.cost is None else with_cost(schedule, *content.cost)


def _could_be_a_bound(figure: float, schedule: Schedule) -> bool:
    """Another release, or a longer proof, may have come to a looser or a tighter one."""
    system, objective = schedule.system, objective_named(schedule.objective)
    loosest = bounds.relax(system, objective, is_bounded_with_idling(schedule)).bound
    tightest = objective.of(schedule.analysis)
    if figure > tightest:  # as it may be for a table that breaks its limits
        tightest = bounds.best_bound(system, objective, idles(schedule))
    return loosest * (1 - 1e-9) <= figure <= tightest * (1 + 1e-9)
