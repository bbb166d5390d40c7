"""The endless iterator that puts a pattern to work."""

from typing import Self

import numpy as np

from . import checks
from ._kernels.cursor import Walker
from .arrays import Indices, frozen
from .limits import MAX_SLOTS


class Cursor(Walker):
    """Yields the source of each slot, for ever. `Schedule.cursor` makes one.

    It shares the schedule's pattern, and pickles with its place in the cycle.

    Attributes
    ----------
    position : int
        The index in the pattern of the slot that comes next.
    """

    __slots__ = ("_pattern",)

    def __init__(self, pattern: Indices, position: int) -> None:
        self._pattern = pattern

    def take(self, n: int) -> Indices:
        """The next `n` sources, as an array."""
        sources = np.empty(checks.integer("n", n, 0, MAX_SLOTS), np.int32)
        self._fill(sources)
        return frozen(sources)

    def __reduce__(self) -> tuple[type[Self], tuple[Indices, int]]:
        return type(self), (self._pattern, self.position)

    def __repr__(self) -> str:
        return f"<Cursor at slot {self.position:,} of {len(self._pattern):,}>"
