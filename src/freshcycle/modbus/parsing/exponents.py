"""A value whose scale is ten to the power of another register, as in SunSpec.

Such a value is widened to cover that register, so that no grouping can part the two.
"""

from collections import defaultdict
from collections.abc import Sequence

from freshcycle._base.errors import quoted
from freshcycle.modbus.codings import BIT, TEXT, Exponent

from .cells import Measure
from .entries import Entry, Unreadable
from .records import Owner, Value


def named_row(value: Value) -> str:
    """The name in its scale's cell, if it has one and is a number."""
    coding = value.entry.coding
    is_a_number = coding.letter not in (TEXT, BIT) and coding.bit is None
    return value.read.get("scale", Measure()).row if is_a_number else ""


class Exponents:
    def __init__(self, values: Sequence[Value], heading: str) -> None:
        self._heading = heading
        self._named: dict[tuple[Owner, str], list[Value]] = defaultdict(list)
        for value in values:
            self._named[value.owner, value.name.casefold()].append(value)

    def linked(self, value: Value) -> Entry:
        if not (name := named_row(value)):
            return value.entry
        own, other = value.entry, self._nearest(value, name).entry
        start = min(own.address, other.address)
        width = max(own.address + own.width, other.address + 1) - start
        if other.width > 1 or not other.coding.is_whole or other.is_written or own is other:
            cause = "is no whole number that can be read from one other register"
        elif other.function != own.function:
            cause = f"has function {other.function}, so one read cannot bring both"
        elif width > value.most_registers:
            cause = (
                f"needs a read of {width:,} registers to come with it, but one may take at most "
                f"{value.most_registers:,}"
            )
        elif own.coding.scale != 1:
            cause = "is not its only scale"
        else:
            exponent = Exponent(other.address - start, own.address - start, own.width)
            return own._replace(
                address=start, width=width, coding=own.coding._replace(exponent=exponent)
            )
        raise Unreadable(f"its scale, {quoted(name)}, {cause}", self._heading)

    def _nearest(self, value: Value, name: str) -> Value:
        """The nearest row of that name, since each model of a device may have its own."""
        if not (rows := self._named.get((value.owner, name.casefold()))):
            raise Unreadable(
                f"{quoted(name)} is no scale. Write what to multiply by, as 0.1, or the name of "
                "the row of this device that holds a power of ten.",
                self._heading,
            )
        return min(rows, key=lambda row: abs(row.entry.address - value.entry.address))
