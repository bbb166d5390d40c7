"""The floors that switches and rests put under a table's waits."""

import math

import numpy as np

from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.wording import figure

from .system import System, describe, device_numbers, order_of, spec_of

_CLOSE = 1 - 1e-9


def switches(system: System, pattern: Indices) -> Floats:
    """The time to turn from each slot to the next."""
    order = order_of(system)
    return np.zeros(len(pattern)) if order is None else order.switches(pattern)


def shortest_waits(system: System, pattern: Indices) -> Floats:
    """Each slot's pause, and the switch to the next."""
    waits: Floats = spec_of(system).pause[pattern] + switches(system, pattern)
    return waits


def needed_waits(system: System, pattern: Indices, least: Floats | None = None) -> Floats | None:
    """The waits that the switches and rests call for.

    Each slot starts as early as it may, and the last wait lets the next round fit too.

    No wait is below `least`, which is also the result where the order does not matter.
    """
    if (order := order_of(system)) is None:
        return least
    waits = shortest_waits(system, pattern)
    if least is not None:
        waits = np.where(least >= waits * _CLOSE, least, waits)
    if least is None or order.first_unrested(spec_of(system), pattern, waits):
        order.rest_out(spec_of(system), pattern, waits)
    return waits


def short_wait(system: System, pattern: Indices, waits: Floats) -> str | None:
    """What is wrong, if these waits cut a switch or a rest short."""
    if (order := order_of(system)) is None:
        return None
    floors = shortest_waits(system, pattern)
    if (is_short := waits < floors * _CLOSE).any():
        slot = int(is_short.argmax())
        following = describe(system, pattern[(slot + 1) % len(pattern)])
        return (
            f"waits has {figure(waits[slot])} in slot {slot}, but its pause and the switch to "
            f"{following} take {figure(floors[slot])}."
        )
    if (unrested := order.first_unrested(spec_of(system), pattern, waits)) is None:
        return None
    slot, early = unrested
    return (
        f"waits lets slot {slot} start {figure(early)} too soon for the rest of the device of "
        f"{describe(system, pattern[slot])}. Lengthen the wait in slot {(slot - 1) % len(pattern)} "
        "by that."
    )


class Floors:
    """Keeps the switches and rests by a clock, which counts `scale` for each unit of the system."""

    def __init__(self, system: System, scale: float) -> None:
        self._system, self._scale = system, scale
        self._device = device_numbers(system)
        self._rested = np.full(len(system), -math.inf)  # for each device
        self._latest: int | None = None  # the source that the line is turned to, if that is known

    def switch_to(self, source: int) -> float:
        """The time to turn to a source, which is the longest if the line could be at any other."""
        if order_of(self._system) is None:
            return 0.0
        if self._latest is None:
            return float(np.max(self._system.switch[..., source])) * self._scale
        pair = np.array([self._latest, source], np.int32)
        return float(switches(self._system, pair)[0]) * self._scale

    def rested(self, source: int) -> float:
        """The time from which its device may be polled again."""
        return float(self._rested[self._device[source]])

    def record_poll(self, source: int, end: float) -> None:
        self._latest = source
        self._rested[self._device[source]] = end + self._system.rest[source] * self._scale

    def record_job(self) -> None:
        self._latest = None
