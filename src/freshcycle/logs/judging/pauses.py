"""Judges the quiet between two polls: it is at least the pause, and never below nothing."""

import math

import numpy as np

from freshcycle._base.arrays import Flags, Floats, Indices
from freshcycle._base.units import ratio
from freshcycle._base.wording import counted

from .pairing import Observed

_FEW = 0.01  # of the pauses, which may be short
_DEVIATIONS = 3  # of the clock's noise that a pause may be off by, and twice that for an overlap
_DUST = 1e-3  # of a poll, or of a tick


class Pauses:
    """`overlaps` and the others are counts, for each source."""

    def __init__(self, log: Observed, tolerance: float) -> None:
        self._log, system = log, log.system
        owners, quiets = _known_quiets(log)
        tick, noise = _tick(log, quiets), _noise(log)
        slack = tick + _DUST * system.service_mean
        deepest = slack + tolerance * system.service_mean + 2 * _DEVIATIONS * noise
        is_overlap = quiets < -deepest[owners]
        self.overlaps = np.bincount(owners[is_overlap], minlength=len(system))

        owners, quiets = owners[~is_overlap], quiets[~is_overlap]
        self._pauses = np.bincount(owners, minlength=len(system))
        least = system.pause * (1 - tolerance) - slack
        self._short = np.bincount(owners[quiets < least[owners]], minlength=len(system))
        is_surely_short = quiets < (least - _DEVIATIONS * noise)[owners]
        often = np.bincount(owners[is_surely_short], minlength=len(system)) > _FEW * self._pauses
        # Noise in the times cancels in the mean.
        mean = np.bincount(owners, quiets, len(system)) / self._pauses
        on_average = mean < least - 2 * _DEVIATIONS * noise / np.sqrt(self._pauses)
        self.is_short: Flags = (often | on_average) & (system.pause > 0)

    def overlap_fault(self, n: int) -> str:
        return f"{self.overlaps[n]:,} of its polls had another on the line at once"

    def pause_fault(self, n: int) -> str:
        return (
            f"its pause of {self._log.time(self._log.system.pause[n])} was cut short after "
            f"{self._short[n]:,} of {counted(int(self._pauses[n]), 'poll')}"
        )


def _known_quiets(log: Observed) -> tuple[Indices, Floats]:
    """With the source that each follows."""
    if log.evidence.quiets is None:
        return np.zeros(0, np.int32), np.zeros(0)
    owners = np.repeat(log.numbers(), log.evidence.polls.astype(np.intp))
    is_known = (owners >= 0) & ~np.isnan(log.evidence.quiets)
    return owners[is_known], log.evidence.quiets[is_known].astype(float) * log.span


def _tick(log: Observed, quiets: Floats) -> float:
    """A millisecond, or 1 with no unit, if the log counts whole ones and the line does not."""
    system, tick = log.system, float(ratio("ms", log.unit) or 1)

    def are_whole(times: Floats) -> bool:
        return bool(np.allclose(times / tick, np.rint(times / tick), _DUST, _DUST))

    is_exact = are_whole(system.service_mean) and are_whole(system.pause)
    if is_exact and not np.nansum(log.scov):
        return 0.0
    return tick if are_whole(quiets) else 0.0


def _noise(log: Observed) -> float:
    """The deviation of a difference of two times: how much more the polls vary than is stated."""
    system, timed = log.system, log.deliveries > 1
    excess = log.scov * log.service**2 - system.service_scov * system.service_mean**2
    return math.sqrt(max(np.median(excess[timed]), 0)) if timed.any() else 0.0
