"""What is said about a map: what grouping saved, its requests, and the figures of each value."""

import math
from typing import Any

import numpy as np

from freshcycle._base.arrays import Floats, Integers
from freshcycle._base.wording import counted, share
from freshcycle.model.analysis import TOLERANCE
from freshcycle.model.record import (
    delivery_of,
)
from freshcycle.model.system import line_of
from freshcycle.schedule import Schedule

from .grouping import rates_of
from .maps import RegisterMap, contents_of


def saving(registers: RegisterMap) -> str:
    """Such as "12 values in 3 reads, which need 5% of the line, and not 20%"."""
    singly, system = contents_of(registers).values.system, registers.system
    grouping = f"{counted(len(singly), 'value')} in {counted(len(system), 'read')}"
    rates = rates_of(np.append(singly.max_interval, system.max_interval))
    before = float(line_of(singly).hold @ rates[: len(singly)])
    after = float(line_of(system).hold @ rates[len(singly) :])
    if np.isinf(singly.max_interval).all():
        return f"{grouping}, which take {share(after / before)} of the time of one read a value"
    return f"{grouping}, which need {share(after)} of the line, against {share(before)} one by one"


def note_on(registers: RegisterMap) -> str:
    quality = "No grouping needs less."
    if not contents_of(registers).is_exact:
        quality = "For this map the grouping is not exact, so another may need a little less."
    return f"Grouped {saving(registers)}. {quality} The bound is for tables of these reads."


def request_rows(registers: RegisterMap) -> list[dict[str, Any]]:
    system = registers.system
    return [
        {
            "name": name,
            "device": read.device,
            "function": read.function,
            "address": read.address,
            "count": read.count,
            "interval_ms": _stated(interval),
            "values": "; ".join(read.names),
        }
        for name, read, interval in zip(
            system.names, registers.reads, system.max_interval.tolist(), strict=True
        )
    ]


def value_rows(registers: RegisterMap, schedule: Schedule) -> list[dict[str, Any]]:
    """A value has the ages of its read, but is judged by its own limits."""
    contents, of_reads = contents_of(registers), schedule.rows()
    singly, sources = contents.values.system, np.empty(len(contents.values.address), np.int64)
    for source, members in enumerate(contents.members):
        sources[list(members)] = source
    on_time = _on_time(schedule, sources, singly.max_interval)
    late = schedule.analysis.longest_interval[sources] > singly.max_interval * (1 + TOLERANCE)
    late |= on_time < singly.on_time - TOLERANCE
    rows = []
    for n, (name, source) in enumerate(zip(singly.names, sources.tolist(), strict=True)):
        own = {"name": name, "read": of_reads[source]["name"], "late": bool(late[n])}
        own |= {"max_interval": _stated(singly.max_interval[n]), "on_time": _stated(on_time[n])}
        rows.append({"name": name, "read": None} | of_reads[source] | own)
    return rows


def _on_time(schedule: Schedule, sources: Integers, limits: Floats) -> Floats:
    """Each round takes one limit for each read."""
    shares, pending = np.full(len(limits), np.nan), np.isfinite(limits)
    while pending.any():
        asked = np.full(len(schedule.system), np.inf)
        asked[sources[pending]] = limits[pending]
        served = pending & (limits == asked[sources])
        shares[served] = delivery_of(schedule).updates_within(asked)[sources[served]]
        pending &= ~served
    return shares


def _stated(figure: float) -> float | None:
    return float(figure) if math.isfinite(figure) else None
