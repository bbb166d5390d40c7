"""A pattern together with its system and its exact ages."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from ._kernels.cursor import Cursor
from .analysis import Analysis, analyze, slots_of
from .arrays import Immutable, Indices
from .bounds import lower_bound
from .checks import Objective
from .errors import InputError, printable
from .summary import summarise
from .system import System

if TYPE_CHECKING:
    from .formats.files import Readable, StrPath


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Schedule(Immutable):
    """A repeating polling table, analysed.

    Parameters
    ----------
    system : System
    pattern : array_like
        The source of each slot. Every source must appear.
    objective : {"aoi", "paoi"}
        The figure that `lower_bound` and `gap` refer to.
    method : str
        A label for where the pattern came from.

    Examples
    --------
    >>> schedule = Schedule(System([4, 1]), [0, 0, 1])
    >>> round(schedule.system_aoi, 3), round(schedule.lower_bound, 3)
    (1.967, 1.9)
    """

    system: System
    pattern: Indices
    analysis: Analysis
    objective: Objective
    method: str
    lower_bound: float

    def __init__(
        self,
        system: System,
        pattern: ArrayLike,
        *,
        objective: Objective = "aoi",
        method: str = "custom",
    ) -> None:
        checks.instance("system", system, System)
        checks.instance("method", method, str)
        objective = checks.known_objective(objective)
        slots = slots_of(system, pattern, copy=True)
        self.__dict__.update(vars(assemble(system, slots, objective, method)))

    @property
    def system_aoi(self) -> float:
        """The weighted mean of the sources' ages."""
        return self.analysis.system_aoi

    @property
    def system_paoi(self) -> float:
        """The weighted mean of the sources' peak ages."""
        return self.analysis.system_paoi

    @property
    def gap(self) -> float:
        """How far the objective is above the lower bound: 0.01 is one percent."""
        value = self.system_aoi if self.objective == "aoi" else self.system_paoi
        return max(value / self.lower_bound - 1, 0.0)  # below 0 only by rounding

    def summary(self) -> str:
        """A description that fits one screen."""
        return summarise(self)

    def cursor(self, start: int = 0) -> Cursor:
        """An endless iterator of source indices, from slot `start` modulo the length.

        Examples
        --------
        >>> cursor = Schedule(System([4, 1]), [0, 0, 1]).cursor(2)
        >>> next(cursor), cursor.take(4).tolist(), cursor.position
        (1, [0, 0, 1, 0], 1)
        """
        return Cursor(self.pattern, checks.integer("start", start) % len(self))

    def save(self, path: StrPath) -> None:
        """Write the schedule as JSON, for `load_schedule`.

        A path that ends in ``.csv`` or ``.h`` gets a table or a C header instead. The file
        is replaced in one step, so a failure leaves the old one whole.
        """
        from .formats.exports import save_schedule  # the formats are slow to import

        save_schedule(self, path)

    def __len__(self) -> int:
        return len(self.pattern)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return (
            (self.method, self.objective) == (other.method, other.objective)
            and self.system == other.system
            and np.array_equal(self.pattern, other.pattern)
        )

    def __hash__(self) -> int:
        return hash((self.system, len(self)))

    def __repr__(self) -> str:
        return (
            f"<Schedule by {printable(self.method, 30)}: {len(self):,} slots, "
            f"AoI {self.system_aoi:.6g}, peak AoI {self.system_paoi:.6g}>"
        )


def assemble(
    system: System,
    pattern: Indices,
    objective: Objective,
    method: str,
    analysis: Analysis | None = None,
) -> Schedule:
    """A schedule round a pattern of our own, which needs no copy and may be analysed already."""
    schedule = Schedule.__new__(Schedule)
    schedule.__setstate__(
        {
            "system": system,
            "pattern": pattern,
            "objective": objective,
            "method": method,
            "lower_bound": lower_bound(system, objective),
            "analysis": analysis or analyze(system, pattern),
        }
    )
    return schedule


def load_schedule(path: Readable) -> Schedule:
    """Read a schedule that `Schedule.save` wrote, from a path or an open file.

    The ages are worked out again, and a file whose figures disagree with them is refused.
    """
    from .formats import files, saved

    label = files.label_of(path)
    with files.opened(path) as file:
        content = saved.parse(file, label)
    try:
        system = System(*content.columns, names=content.names)
        schedule = Schedule(
            system, content.pattern, objective=content.objective, method=content.method
        )
        for name, stated in content.figures.items():
            actual = getattr(schedule, name)
            if not math.isclose(stated, actual, rel_tol=1e-9):
                raise InputError(f"it gives {name} as {stated}, but its contents give {actual}.")
    except InputError as error:
        raise InputError(f"{label} is inconsistent: {error}") from None
    return schedule
