"""A pattern together with its system and its exact ages."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import validate
from ._base.arrays import Flags, Floats, Immutable, Indices, frozen
from ._base.errors import InputError, printable
from ._base.validate import Objective
from ._kernels.runtime.cursor import Cursor
from .model import bounds
from .model.analysis import Analysis, analysis_of, slots_of, waits_of
from .model.delivery import Delivery
from .model.record import Record, value_of
from .model.system import System, line_of
from .model.traits import may_idle

if TYPE_CHECKING:
    from ._base.files import Readable, StrPath
    from ._kernels.runtime.poller import Poller


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Schedule(Immutable):
    """A repeating polling table, analysed.

    Parameters
    ----------
    system : System
    pattern : array_like
        The source of each slot. Every source must appear.
    waits : array_like, optional
        The quiet time after each slot: at least its source's pause, and by default just that.
    objective : {"aoi", "paoi", "load"}
        The figure that `lower_bound` and `gap` refer to.
    method : str
        A label for where the pattern came from.

    Examples
    --------
    >>> schedule = Schedule(System([4, 1], max_interval=[2, 2]), [0, 0, 1])
    >>> round(schedule.system_aoi, 3), schedule.late.tolist()
    (1.967, [False, True])
    """

    system: System
    pattern: Indices
    analysis: Analysis
    objective: Objective
    method: str
    _waits: Floats | None  # None if they are the pauses

    def __init__(
        self,
        system: System,
        pattern: ArrayLike,
        *,
        waits: ArrayLike | None = None,
        objective: Objective = "aoi",
        method: str = "custom",
    ) -> None:
        validate.instance("system", system, System)
        validate.instance("method", method, str)
        objective = bounds.checked_objective(system, objective)
        slots = slots_of(system, pattern, copy=True)
        quiet = None if waits is None else waits_of(system, slots, waits)
        self.__dict__.update(vars(assemble(system, slots, objective, method, waits=quiet)))

    @property
    def system_aoi(self) -> float:
        """The weighted mean of the sources' ages."""
        return self.analysis.system_aoi

    @property
    def system_paoi(self) -> float:
        """The weighted mean of the sources' peak ages."""
        return self.analysis.system_paoi

    @cached_property
    def lower_bound(self) -> float:
        """No table that meets the limits has a lower objective."""
        return bounds.best_bound(self.system, self.objective, idles(self))

    @property
    def gap(self) -> float:
        """How far the objective is above the lower bound: 0.01 is one percent."""
        return max(value_of(self.analysis, self.objective) / self.lower_bound - 1, 0.0)

    @cached_property
    def waits(self) -> Floats:
        """The quiet time after each slot, its pause included."""
        own = self._waits
        return frozen(line_of(self.system).pause[self.pattern]) if own is None else own

    @property
    def meets_limits(self) -> bool:
        """Whether every interval, the load and each share on time is within the limits."""
        return self._delivery.meets_limits()

    @property
    def late(self) -> Flags:
        """For each source, whether it misses its `max_interval`, or its `on_time`."""
        return frozen(self._delivery.late())

    @property
    def on_time(self) -> Floats:
        """The share of each source's updates that come within its `max_interval` of the one before.

        NaN for a source with no limit. Like `age_above` and `age_quantile`, and unlike the mean
        ages, it assumes that good polls take gamma distributed times.

        Examples
        --------
        >>> Schedule(System(drop_prob=[0.1, 0], max_interval=2), [0, 1]).on_time.tolist()
        [0.9, 1.0]
        """
        return self._delivery.on_time

    def age_above(self, age: ArrayLike) -> Floats:
        """For each source, the share of the time that its age is above `age`.

        Examples
        --------
        >>> Schedule(System([1, 1]), [0, 1]).age_above([2, 2.5]).round(3).tolist()
        [0.5, 0.25]
        """
        ages = validate.for_each("age", age, len(self.system), math.inf)
        return frozen(self._delivery.age_above(ages))

    def age_quantile(self, share: ArrayLike) -> Floats:
        """For each source, the age that it stays within for that share of the time.

        Examples
        --------
        >>> Schedule(System([1, 1]), [0, 1]).age_quantile(0.9).round(3).tolist()
        [2.8, 2.8]
        """
        shares = validate.for_each("share", share, len(self.system), 1)
        return frozen(self._delivery.age_quantile(shares))

    @cached_property
    def _delivery(self) -> Delivery:
        return Delivery(self.system, self.pattern, self._waits, self.analysis)

    def rows(self) -> list[dict[str, Any]]:
        """A dict of figures for each source, ready for pandas. A limit that is not set is None."""
        return record_of(self).rows()

    def summary(self) -> str:
        """A description that fits one screen."""
        from .exports.summary import summarise

        return summarise(record_of(self))

    def poller(self, *, offline_after: int | None = None, probe_share: float = 0.05) -> Poller:
        """A state machine that replays the table, and skips the devices that are offline.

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

        return Poller(*plan_of(record_of(self), offline_after, probe_share))

    def cursor(self, start: int = 0) -> Cursor:
        """An endless iterator of source indices, from slot `start` modulo the length.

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

        A path that ends in ``.csv`` or ``.h`` gets a table or a C header instead. The file
        is replaced in one step, so a failure leaves the old one whole.

        Parameters
        ----------
        tick : float, optional
            For a header: what its waits count, in the unit of the service times.
        offline_after, probe_share : optional
            For a header: as for `poller`.
        """
        from .exports.writers import save_schedule  # the formats are slow to import

        save_schedule(record_of(self), path, tick, offline_after, probe_share)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("waits", "_delivery")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_waits" not in state:  # release 0.1.0, whose analysis lacks the intervals
            analysis = analysis_of(state["system"], state["pattern"], None)
            state = state | {"_waits": None, "analysis": analysis}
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

        return as_html(record_of(self))


def assemble(
    system: System,
    pattern: Indices,
    objective: Objective,
    method: str,
    analysis: Analysis | None = None,
    *,
    waits: Floats | None = None,
    bound: float | None = None,
) -> Schedule:
    """A schedule round a table of our own, which needs no copy and may be analysed already."""
    schedule = Schedule.__new__(Schedule)
    state = {"system": system, "pattern": pattern, "objective": objective, "method": method}
    state |= {"_waits": waits, "analysis": analysis or analysis_of(system, pattern, waits)}
    schedule.__setstate__(state if bound is None else state | {"lower_bound": bound})
    return schedule


def own_waits(schedule: Schedule) -> Floats | None:
    """The waits, or None if they are just the pauses."""
    return schedule._waits


def idles(schedule: Schedule) -> bool:
    """Whether it is one of the tables that may stay quiet beyond their pauses."""
    return schedule._waits is not None or may_idle(schedule.system)


def record_of(schedule: Schedule) -> Record:
    """The plain values that summaries and writers take."""
    return Record(
        schedule.system,
        schedule.pattern,
        schedule._waits,
        schedule.analysis,
        schedule.objective,
        schedule.method,
        schedule.lower_bound,
        schedule._delivery,
    )


def proved(schedule: Schedule, progress: Callable[[float], object] | None) -> Schedule:
    """The same schedule with the grid bound, which must apply to it."""
    bound = max(schedule.lower_bound, bounds.grid_bound(schedule.system, progress))
    copy = Schedule.__new__(Schedule)
    copy.__setstate__(vars(schedule) | {"lower_bound": bound})
    return copy


def load_schedule(path: Readable) -> Schedule:
    """Read a schedule that `Schedule.save` wrote, from a path or an open file.

    The ages are worked out again, and a file whose figures disagree with them is refused.
    """
    from ._base import files
    from .exports import saved

    label = files.label_of(path)
    with files.opened(path) as file:
        content = saved.parse(file, label)
    try:
        schedule = Schedule(
            System(**content.system),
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
    return schedule


def _could_be_a_bound(figure: float, schedule: Schedule) -> bool:
    """Another release, or a longer proof, may have come to a looser or a tighter one."""
    loosest = bounds.relax(schedule.system, schedule.objective, idles(schedule)).bound
    tightest = max(value_of(schedule.analysis, schedule.objective), schedule.lower_bound)
    return loosest * (1 - 1e-9) <= figure <= tightest * (1 + 1e-9)
