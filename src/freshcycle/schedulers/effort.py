"""The work that `design` may do: counted in steps, so that results repeat, or in seconds."""

import math
from collections.abc import Callable, Iterator
from time import monotonic

CALL = 4000  # the steps charged for the Python round each kernel call
_SECONDS_A_STEP = 7e-9  # only a first guess, for a time limit


class Effort:
    """Adds up the steps taken, a step being a few nanoseconds, and tells `progress`."""

    def __init__(
        self, time_limit: float | None, progress: Callable[[float], object] | None
    ) -> None:
        self.spent = 0.0
        self.planned = math.inf
        self.stop_at = math.inf  # for the kernel that is running
        self._started = monotonic()
        self._time_limit = time_limit
        self._progress = progress
        self._told = -1.0

    def spend(self, steps: float) -> None:
        self.spent += steps
        if self._progress is not None:
            done = self._time_used() if self._time_limit else self.spent / self.planned
            done = min(done, 0.99)
            if done >= self._told + 0.005:
                self._told = done
                self._progress(done)

    def report(self, steps: int) -> bool:
        """What a kernel calls as it works. Returns whether it should stop."""
        self.spend(steps + CALL)
        return self.spent >= self.stop_at or self.out_of_time

    def finish(self) -> None:
        if self._progress is not None:
            self._progress(1.0)

    def _time_used(self) -> float:
        return (monotonic() - self._started) / self._time_limit if self._time_limit else 0.0

    @property
    def out_of_time(self) -> bool:
        return self._time_used() >= 1

    def affordable(self, steps: float) -> float:
        """So many steps, or fewer if they would not fit in the time limit."""
        return min(steps, self._time_limit / _SECONDS_A_STEP) if self._time_limit else steps

    def rounds(self, steps: float) -> Iterator[float]:
        """The steps for each round of a search: one round, or ever longer ones until time is up."""
        yield steps
        while self._time_limit and (used := max(self._time_used(), 1e-12)) < 0.97:
            left = self.spent * (1 - used) / used
            steps = left if left < 20 * steps else 5 * max(steps, CALL)
            yield steps
