"""The log of transmissions."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quoted, warn
from ..limits import MAX_SLOTS, MAX_TIME
from . import numerals
from .files import Readable, label_of, opened
from .headers import ID_HEADINGS, NAME_HEADINGS, TIME_UNITS, Column, Vocabulary
from .numerals import EXACT, CellError
from .tables import Block, Table, read_table

_VOCABULARY = Vocabulary(
    {
        "name": NAME_HEADINGS + ", source",
        "id": ID_HEADINGS,
        "start": "start, start time, started, started at, begin, sent at, send time",
        "end": "end, end time, ended, ended at, finish, finish time, finished, stop, received at",
        "delivered": "delivered, success, successful, ok",
    },
    "source,start,end,delivered",
)
_TRUTH = {
    **dict.fromkeys(["1", "1.0", "1,0", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "0.0", "0,0", "false", "f", "no", "n"], False),
}
_DATE = re.compile(r"\s*[0-9]{4}-[0-9]{2}-[0-9]{2}|\s*[0-9]{8}T")
_FRACTION = re.compile(r"(?:(?<=:[0-9]{2}:[0-9]{2})|(?<=T[0-9]{6}))[.,]([0-9]+)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SMALL = 1e4  # from here up, a double has too few digits left for the fraction


class Log(NamedTuple):
    source: list[str]
    start: NDArray[Any]
    end: NDArray[Any]
    delivered: NDArray[np.bool_] | bool


def read_log(path: Readable) -> Log:
    """The arguments of `measure`. Times may be shifted, which changes no age."""
    with opened(path) as file:
        table = read_table(file, label_of(path), _VOCABULARY, MAX_SLOTS)
        _check_columns(table)
        columns = table.columns
        clock: _Clock | None = None
        distinct: dict[str, str] = {}  # one string for each name, however many rows have it
        sources, starts, ends, flags = [], [], [], []
        for block in table.blocks():
            clock = clock or _Clock(table, block)
            names = table.names(block, columns["name"])
            sources.append(tuple(map(distinct.setdefault, names, names)))
            starts.append(clock.times(block, columns["start"]))
            ends.append(clock.times(block, columns["end"]))
            if (backwards := ends[-1] < starts[-1]).any():
                place = table.where(block.start + int(backwards.argmax()), columns["end"])
                raise InputError(f"{place}: the transmission ends before it starts.")
            if "delivered" in columns:
                flags.append(np.array(table.each(block, columns["delivered"], _truth)))
    _warn_of_twins(table, distinct)
    delivered = np.concatenate(flags) if flags else True
    return Log(
        list(chain.from_iterable(sources)), np.concatenate(starts), np.concatenate(ends), delivered
    )


def _check_columns(table: Table) -> None:
    columns = table.columns
    table.warn_of_ignored_columns()
    for quantity, heading in (("name", "source"), ("start", "start"), ("end", "end")):
        if quantity not in columns:
            raise table.header_error(f"there is no column '{heading}', which a log needs.")
    start, end = table.numeric = [columns["start"], columns["end"]]
    if len({start.unit, end.unit} - {""}) > 1 or start.unit not in {*TIME_UNITS, "", "utc"}:
        raise table.header_error(
            f"the columns {quoted(start.heading)} and {quoted(end.heading)} need the same "
            "unit of time."
        )
    table.refuse_rows_above()


def _warn_of_twins(table: Table, names: Iterable[str]) -> None:
    """One device under two spellings would count as two sources, each with half the updates."""
    spellings: dict[str, str] = {}
    for name in names:
        twin = spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            warn(f"{table.label}: {quoted(twin)} and {quoted(name)} count as different sources.")
            return


def _truth(cell: str) -> bool:
    if (truth := _TRUTH.get(cell.strip().casefold())) is None:
        raise CellError(f"{quoted(cell.strip())} is none of 1, 0, true, false, yes and no.")
    return truth


class _Clock:
    """Reads times as the first one is written, and exactly, by counting from that one."""

    def __init__(self, table: Table, block: Block) -> None:
        self._table = table
        column = table.columns["start"]
        first = Block(0, [cells[:1] for cells in block.cells])
        self._dated = bool(_DATE.match(first.cells[column.position][0]))
        self._zoned: bool | None = None
        origin = table.each(first, column, self._exact)[0]
        self._origin = origin if abs(float(origin)) > _SMALL else Decimal(0)

    def times(self, block: Block, column: Column) -> NDArray[Any]:
        if not self._dated and not self._origin:
            values = self._table.plain_numbers(block, column)
            if values is not None and np.abs(values).max() <= MAX_TIME:
                return values
        return np.array(self._table.each(block, column, self._since_origin))

    def _since_origin(self, cell: str) -> float:
        return float(EXACT.subtract(self._exact(cell), self._origin))

    def _exact(self, cell: str) -> Decimal:
        if self._dated:
            return self._seconds(cell.strip())
        if "%" in cell or (cell.strip() and not numerals.looks_numeric(cell)):
            raise CellError(
                f"{quoted(cell.strip())} is not a time. Use numbers throughout, or ISO dates "
                "such as 2024-03-01T12:00:00 throughout."
            )
        value = numerals.parse(cell, self._table.decimal_mark)
        if abs(float(value)) > MAX_TIME:
            raise CellError(f"{quoted(cell.strip())} is beyond the limit of {MAX_TIME:g}.")
        return value

    def _seconds(self, text: str) -> Decimal:
        fraction = _FRACTION.search(text)  # datetime would cut it at microseconds
        try:
            whole = _FRACTION.sub("", text).upper().replace(" UTC", "Z")
            moment = datetime.fromisoformat(whole if _DATE.match(text) else "")
        except ValueError:
            raise CellError(
                f"{quoted(text)} is not an ISO date and time, such as 2024-03-01T12:00:00."
            ) from None
        zoned = moment.tzinfo is not None
        if self._zoned is None:
            self._zoned = zoned
        if zoned != self._zoned:
            raise CellError(
                f"{quoted(text)} has {'a' if zoned else 'no'} time zone, unlike the first time. "
                "Give a zone for every time or for none."
            )
        since_epoch = (moment if zoned else moment.replace(tzinfo=UTC)) - _EPOCH
        seconds = Decimal(since_epoch // timedelta(seconds=1))
        return EXACT.add(seconds, Decimal(f"0.{fraction[1]}")) if fraction else seconds
