"""The first reads of a run: they find what the devices refuse, and how long they take."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from freshcycle._base.arrays import Flags
from freshcycle._base.errors import InputError, quoted
from freshcycle._base.wording import figure

from .addresses import KINDS
from .client import Connection, Refusal, Reply
from .maps import Read, contents_of, grouped, read_of
from .values import Barrier, Rules, Values

_BUSY = (5, 6)  # exception codes that say nothing about the addresses
_FEWEST_TIMINGS = 5
_SILENCES = 2  # in a row, after which a device's other reads are not tried
_MARGIN, _OWN_WORK = 1.25, 0.5  # on a measured latency: a factor, and milliseconds for printing


class Survey:
    def __init__(self, line: Connection, rules: Rules, tell: Callable[[str], None]) -> None:
        self._line, self._rules, self._tell = line, rules, tell
        self._replies: dict[Read, Reply] = {}
        self._silences: dict[int | str, int] = defaultdict(int)
        self._latencies: dict[int | str, list[float]] = defaultdict(list)
        self._pause = 0.0

    def readable(self, values: Values, *, is_timed: bool) -> Values:
        """The values that can be read, with what keeps the reads off the others.

        With `is_timed`, they get the latencies that were measured.
        """
        self._pause = float(values.system.pause.max()) / 1000
        values = self._without_refusals(values)
        if is_timed:
            values = self._without_refusals(self._timed(values))
        for device in (device for device, count in self._silences.items() if count):
            self._tell(f"warning: device {device} does not answer. It will be tried again.")
        return values

    def _without_refusals(self, values: Values) -> Values:
        split: set[Read] = set()
        while True:
            registers = grouped(values, self._rules)
            pairs = zip(registers.reads, contents_of(registers).members, strict=True)
            refused = [(read, members) for read, members in pairs if self._is_refused(read)]
            if not refused:
                return values
            dropped, alone = np.zeros(len(values.alone), bool), values.alone.copy()
            cuts: list[Barrier] = []
            for read, members in refused:
                alone[list(members)] |= read in split  # its values overlap, so no cut parts them
                split.add(read)
                self._bisect(values, members, dropped, cuts)
            if dropped.all():
                raise InputError("every value was refused. Check --addressing and the functions.")
            values = values._replace(alone=alone, barriers=(*values.barriers, *cuts)).without(
                dropped
            )

    def _bisect(
        self, values: Values, members: Sequence[int], dropped: Flags, cuts: list[Barrier]
    ) -> None:
        """Narrows a refused read down to values, or to a place between two that it may not span."""
        read = read_of(values, members)
        if len(members) == 1:
            dropped[members[0]] = True
            self._tell(
                f"warning: device {read.device} refuses {quoted(read.names[0])} "
                f"({KINDS[read.function]} {read.address} on the wire), so it is left out."
            )
            return
        halves = (members[: len(members) // 2], members[len(members) // 2 :])
        refused = [half for half in halves if self._is_refused(read_of(values, half))]
        for half in refused:
            self._bisect(values, half, dropped, cuts)
        if not refused:
            span = values.span_of(halves[1][0])
            cuts.append(span._replace(end=span.start))

    def _is_refused(self, read: Read) -> bool:
        if read not in self._replies and self._silences[read.device] < _SILENCES:
            self._replies[read] = self._try(read)
        reply = self._replies.get(read)
        return isinstance(reply, Refusal) and reply.code not in _BUSY

    def _try(self, read: Read) -> Reply:
        start = time.perf_counter()
        reply = self._line.read(read)
        took = 1000 * (time.perf_counter() - start)
        self._silences[read.device] = self._silences[read.device] + 1 if reply is None else 0
        if isinstance(reply, list):
            frame = float(self._rules.frame_times(read.function, read.count))
            self._latencies[read.device].append(max(took - frame, 0))
        time.sleep(self._pause)
        return reply

    def _timed(self, values: Values) -> Values:
        """A device that did not answer is taken to be as slow as the slowest that did."""
        answered = [read for read, reply in self._replies.items() if isinstance(reply, list)]
        for read in answered if not values.system.min_interval.any() else ():
            for _ in range(_FEWEST_TIMINGS - len(self._latencies[read.device])):
                self._try(read)
        usual = {
            device: round(_MARGIN * statistics.median(times) + _OWN_WORK, 1)
            for device, times in self._latencies.items()
        }
        if not usual:
            return values
        slowest = max(usual.values())
        self._tell(
            f"Timed the first reads: a latency of up to {figure(slowest)} ms is allowed for."
        )
        latencies = np.array([usual.get(device, slowest) for device in values.ids])
        times = self._rules.frame_times(values.function, values.width) + latencies
        return values._replace(system=values.system.replace(service_mean=times))
