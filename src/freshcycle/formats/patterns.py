"""A pattern to analyze: a saved schedule, a table of slots, or a list of names."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..arrays import Indices
from ..checks import indices
from ..errors import InputError, quoted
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


def read_pattern(path: Readable, system: System) -> Indices:
    """The source of each slot. Names decide, so the table of sources may have been reordered."""
    label = label_of(path)
    # Cells lose the spaces round them, so names must too.
    numbers = {name.strip(): n for n, name in enumerate(system.names)}
    with opened(path) as file:
        if saved.looks_like_one(file):
            return _from_saved(saved.parse(file, label), numbers, label)
        readings = readings_of(file, label, MAX_SLOTS)
        header = find_header(readings, _VOCABULARY)
        if header is None or all(cell.strip() in numbers for cell in header.cells):
            return _from_list(readings, numbers, label)
        return _from_table(Table(header, MAX_SLOTS), numbers)


def _unknown(name: str) -> str:
    return f"{quoted(name)} is not the name of a source."


def _from_saved(content: saved.Content, numbers: dict[str, int], label: str) -> Indices:
    for name in content.names:
        if name.strip() not in numbers:
            raise InputError(f"{label}: {_unknown(name)}")
    renumbered = np.array([numbers[name.strip()] for name in content.names], np.int32)
    return renumbered[content.pattern]


def _from_table(table: Table, numbers: dict[str, int]) -> Indices:
    table.warn_of_ignored_columns()
    slot, source = table.columns.get("slot"), table.columns.get("source")
    name = table.columns.get("name", source)
    if name is None:
        raise table.header_error("there is no column 'name', which a pattern needs.")
    if name is source and not numbers.keys() >= _distinct(table, name):
        return _in_slot_order(table, _whole_numbers(table, name), slot)

    def number(cell: str) -> int:
        if (found := numbers.get(unguarded(cell.strip()).strip())) is None:
            raise CellError(_unknown(cell.strip()))
        return found

    parts = [np.array(table.each(block, name, number), np.int32) for block in table.blocks()]
    pattern = np.concatenate(parts)
    if source and source is not name and not np.array_equal(_whole_numbers(table, source), pattern):
        warnings.warn(
            f"{table.label}: the column {quoted(source.heading)} is ignored, since it disagrees "
            "with the names.",
            stacklevel=2,
        )
    return _in_slot_order(table, pattern, slot)


def _distinct(table: Table, column: Column) -> set[str]:
    return {name for block in table.blocks() for name in table.names(block, column)}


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


def _from_list(readings: Sequence[Reading], numbers: dict[str, int], label: str) -> Indices:
    """Names, one to a line or many. The right delimiter is the one that finds only names."""
    if readings and isinstance(readings[0], Delimited):
        text = readings[0].text
        readings = [*readings, Delimited(text, UNSPLIT), Delimited(text, " ")]
    furthest, complaint = -1, f"{label} is empty."
    for reading in readings:
        pattern: list[int] = []
        try:
            for line, row in reading.numbered(0):
                names = [unguarded(name) for name in map(str.strip, row) if name]
                if names and names[0] not in numbers and names[0].startswith(("#", "sep=")):
                    continue
                for name in names:
                    if name not in numbers:
                        raise InputError(f"{reading.label}, line {line}: {_unknown(name)}")
                    pattern.append(numbers[name])
        except InputError as error:
            if len(pattern) > furthest:
                furthest, complaint = len(pattern), str(error)
        else:
            return np.array(pattern, np.int32)
    raise InputError(complaint)
