"""Writing schedules and systems to files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..system import System
from . import c_header, saved
from .files import StrPath, replacing
from .sources import HEADER
from .tables import FORMULA

if TYPE_CHECKING:
    from ..schedule import Schedule

SUFFIXES = (".json", ".csv", ".h")
_ROWS = 1 << 16  # written at a time


def save_schedule(schedule: Schedule, path: StrPath) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        _write(path, _slot_table(schedule))
    elif suffix == ".h":
        _write(path, c_header.render(schedule, Path(path).stem))
    else:
        _write(path, saved.render(schedule))


def save_system(system: System, path: StrPath) -> None:
    _write(path, _source_table(system))


def _write(path: StrPath, pieces: Iterable[str]) -> None:
    with replacing(path) as file:
        for piece in pieces:
            file.write(piece.encode(errors="backslashreplace"))


def _slot_table(schedule: Schedule) -> Iterator[str]:
    names = schedule.system.names
    yield _header_line("slot,source,name", names)
    endings = [f",{source},{_text_cell(name)}\n" for source, name in enumerate(names)]
    for start in range(0, len(schedule), _ROWS):
        sources = schedule.pattern[start : start + _ROWS].tolist()
        slots = map(str, range(start, start + len(sources)))
        yield "".join(map(str.__add__, slots, map(endings.__getitem__, sources)))


def _source_table(system: System) -> Iterator[str]:
    yield _header_line(HEADER, system.names)
    weights = system.weights / system.weights.max()  # equal weights read as 1
    columns = (weights, system.service_mean, system.service_scov, system.drop_prob)
    for name, *numbers in zip(system.names, *(column.tolist() for column in columns), strict=True):
        yield ",".join([_text_cell(name), *map(repr, numbers)]) + "\n"


def _header_line(header: str, names: Iterable[str]) -> str:
    """Excel takes a file for UTF-8 only by its byte-order mark, which other tools trip over."""
    return ("" if all(map(str.isascii, names)) else "\ufeff") + header + "\n"


def _text_cell(name: str) -> str:
    """A name that no spreadsheet runs or splits, whichever delimiter it expects."""
    text = ("'" + name if FORMULA.match(name) else name).replace("\0", "\\x00")
    if text.isprintable() and not any(mark in text for mark in ',;|" '):
        return text
    return '"' + text.replace('"', '""') + '"'
