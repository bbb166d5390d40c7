"""A pattern to analyze: a saved schedule, a table of slots, or a list of names."""

from collections.abc import Iterable, Sequence
from unicodedata import normalize

import numpy as np

from ..arrays import Indices
from ..checks import indices
from ..errors import InputError, quoted, warn
from ..limits import MAX_SLOTS
from ..system import System
from . import saved
from .files import Readable, label_of, opened
from .headers import NAME_HEADINGS, Column, Vocabulary
from .numerals import CellError
from .tables import Block, Reading, Table, find_header, readings_of, unguarded
from .text import UNSPLIT, Delimited

_VOCABULARY = Vocabulary(
    {"slot": "slot", "source": "source", "name": NAME_HEADINGS}, "slot,source,name"
)


class _Names:
    """Finds a source by name, forgiving what saving a file does to text."""

    def __init__(self, system: System) -> None:
        self._exact = {name: n for n, name in enumerate(system.names)}
        self._tidied = {normalize("NFC", name.strip()): n for name, n in self._exact.items()}

    def get(self, text: str) -> int | None:
        if text in self._exact and not text.startswith("'"):
            return self._exact[text]
        return self._tidied.get(
            normalize("NFC", unguarded(text.strip()).strip()), self._exact.get(text)
        )

    def number(self, text: str) -> int:
        if (found := self.get(text)) is None:
            raise CellError(f"{quoted(text.strip())} is not the name of a source.")
        return found

    def cover(self, texts: Iterable[str]) -> bool:
        return all(self.get(text) is not None for text in texts)


def read_pattern(path: Readable, system: System) -> Indices:
    """The source of each slot. Names decide, so the table of sources may have been reordered."""
    label, names = label_of(path), _Names(system)
    with opened(path) as file:
        if saved.looks_like_one(file):
            content = saved.parse(file, label)
            if tuple(content.system["names"]) == system.names:
                return content.pattern
            try:
                return np.array(list(map(names.number, content.system['names'])), np.int32)[content.pattern]
            except CellError as error:
                raise InputError(f"{label}: {error}") from None
        readings = readings_of(file, label, MAX_SLOTS)
        header = find_header(readings, _VOCABULARY)
        if header is None or names.cover(header.cells):
            return _from_list(readings, names)
        return _from_table(Table(header, MAX_SLOTS), names)


def _from_table(table: Table, names: _Names) -> Indices:
    table.warn_of_ignored_columns()
    slot, source = table.columns.get("slot"), table.columns.get("source")
    name = table.columns.get("name", source)
    if name is None:
        raise table.header_error("there is no column 'name', which a pattern needs.")
    if name is source and not all(names.cover(b.cells[name.position]) for b in table.blocks()):
        return _in_slot_order(table, _whole_numbers(table, name), slot)

    parts = [np.array(table.each(block, name, names.number), np.int32) for block in table.blocks()]
    pattern = np.concatenate(parts)
    if source and source is not name and not np.array_equal(_whole_numbers(table, source), pattern):
        warn(
            f"{table.label}: the column {quoted(source.heading)} is ignored, "
            "since it disagrees with the names."
        )
    return _in_slot_order(table, pattern, slot)


def _whole_numbers(table: Table, column: Column) -> Indices:
    def read(block: Block) -> Indices:
        values = table.plain_numbers(block, column)
        if values is None:
            values = np.array(table.each(block, column, _digits))
        return indices(
            values,
            0,
            MAX_SLOTS,
            lambda row, value: f"{table.where(block.start + row, column)}: {value} is no index.",
        )

    return np.concatenate([read(block) for block in table.blocks()])


def _digits(cell: str) -> float:
    text = cell.strip()
    if not (text.isascii() and text.isdigit()):
        raise CellError(f"{quoted(text)} is neither a whole number nor the name of a source.")
    return float(text)


def _in_slot_order(table: Table, pattern: Indices, slot: Column | None) -> Indices:
    """Someone may have sorted the rows by name, or lost some."""
    if slot is None:
        return pattern
    slots = _whole_numbers(table, slot)
    order = np.argsort(slots, kind="stable")
    steps = np.diff(slots[order], prepend=min(slots.min(), 1) - 1)  # counted from 0 or from 1
    if (steps != 1).any():
        at = int(np.argmax(steps != 1))
        cause = "is repeated" if steps[at] == 0 else "follows a slot that is missing"
        raise InputError(f"{table.where(int(order[at]), slot)}: slot {slots[order[at]]} {cause}.")
    return pattern[order]


def _from_list(readings: Sequence[Reading], names: _Names) -> Indices:
    """Names, one to a line or many. The right delimiter is the one that finds only names."""
    if isinstance(readings[0], Delimited):
        text = readings[0].text
        readings = [*readings, Delimited(text, UNSPLIT), Delimited(text, " ")]
    failures = []
    for reading in readings:
        pattern: list[int] = []
        try:
            for line, row in reading.numbered(0):
                cells = list(filter(str.strip, row))
                if cells and cells[0].startswith(("#", "sep=")) and not names.cover(cells[:1]):
                    continue
                try:
                    pattern.extend(map(names.number, cells))
                except CellError as error:
                    raise InputError(f"{reading.label}, line {line}: {error}") from None
        except InputError as error:
            failures.append((len(pattern), error))
        else:
            if pattern:
                return np.array(pattern, np.int32)
    furthest = max(failures, key=lambda failure: failure[0], default=None)
    raise furthest[1] if furthest else InputError(f"{readings[0].label} has no names.")
