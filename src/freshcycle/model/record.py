"""A schedule as plain values, which is how summaries and writers take it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from freshcycle._base.arrays import Flags, Floats, Indices, lowest
from freshcycle._base.validate import Objective

from .analysis import Analysis, counts_of, early_sources
from .delivery import Delivery
from .system import System, name_of, used_columns
from .traits import may_idle


class Record(NamedTuple):
    system: System
    pattern: Indices
    waits: Floats | None  # None if they are the pauses
    analysis: Analysis
    objective: Objective
    method: str
    lower_bound: float
    delivery: Delivery

    @property
    def late(self) -> Flags:
        return self.delivery.late()

    @property
    def meets_limits(self) -> bool:
        return self.delivery.meets_limits()

    @property
    def ever_waits(self) -> bool:
        return self.waits is not None or "pause" in used_columns(self.system)

    @property
    def idles(self) -> bool:
        """Whether it is one of the tables that may stay quiet beyond their pauses."""
        return self.waits is not None or may_idle(self.system)

    def pieces(self, size: int) -> Iterator[tuple[int, Indices, Floats]]:
        """The number of the first slot, the sources and the waits, for `size` slots at a time."""
        for start in range(0, len(self.pattern), size):
            sources = self.pattern[start : start + size]
            pauses = self.system.pause[sources]
            yield start, sources, pauses if self.waits is None else self.waits[start : start + size]

    def worst_first(self, most: int) -> list[int]:
        """The late ones, then by the share on time, the use of `max_interval` and the age."""
        system, analysis = self.system, self.analysis
        parts = system.weights * (analysis.paoi if self.objective == "paoi" else analysis.aoi)
        use = analysis.longest_interval / system.max_interval
        keys = np.where(use > 0, -1 - use, -parts / parts.sum())
        if self.delivery.is_quick and not self.delivery.is_certain:
            missed = np.nan_to_num(1 - self.delivery.on_time)
            keys = np.where(missed > 0, keys.min() - missed, keys)
        span = 1 - keys.min()
        keys[early_sources(system, analysis)] -= span
        keys[self.late] -= 2 * span
        return lowest(keys, most)

    def rows(
        self, sources: list[int] | None = None, *, with_shares: bool = True
    ) -> list[dict[str, Any]]:
        """The figures of every source, or of some."""
        system, analysis = self.system, self.analysis
        chosen = np.arange(len(system)) if sources is None else np.array(sources)
        columns: dict[str, Any] = {
            "polls": counts_of(self.pattern, len(system)),
            "share": analysis.utilization,
            "aoi": analysis.aoi,
            "paoi": analysis.paoi,
            "shortest_interval": analysis.shortest_interval,
            "longest_interval": analysis.longest_interval,
            "min_interval": system.min_interval,
            "max_interval": system.max_interval,
            "late": self.late,
        }
        if with_shares:
            columns["on_time"] = self.delivery.on_time
        lists = {"name": [name_of(system, n) for n in chosen.tolist()]}
        if system.devices is not None:
            lists["device"] = [system.devices[n] for n in chosen.tolist()]
        figures = {key: values[chosen].tolist() for key, values in columns.items()}
        for key in ("min_interval", "max_interval"):
            figures[key] = [limit if 0 < limit < math.inf else None for limit in figures[key]]
        if with_shares:
            figures["on_time"] = [None if math.isnan(part) else part for part in figures["on_time"]]
        table = lists | figures
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def value_of(analysis: Analysis, objective: Objective) -> float:
    figures = {"aoi": analysis.system_aoi, "paoi": analysis.system_paoi, "load": analysis.load}
    return figures[objective]
