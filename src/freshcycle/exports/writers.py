"""Writing schedules, systems and reports to files."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from freshcycle._base.files import StrPath, replacing
from freshcycle._base.wording import undusted
from freshcycle.model.record import (
    Record,
    ever_waits,
    pieces,
)
from freshcycle.model.system import System, used_columns
from freshcycle.sheets.reader import FORMULA

from . import c_header, saved

SUFFIXES = (".json", ".csv", ".h")
_ROWS = 1 << 16  # written at a time


def save_schedule(
    record: Record, path: StrPath, tick: float | None, offline_after: int | None, probe_share: float
) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        _write(path, _slot_table(record))
    elif suffix == ".h":
        _write(path, c_header.render(record, Path(path).stem, tick, offline_after, probe_share))
    else:
        _write(path, saved.render(record))


def save_system(system: System, path: StrPath) -> None:
    columns: dict[str, Sequence[Any]] = {"name": system.names}
    columns["weight"] = (system.weights / system.weights.max()).tolist()  # equal ones read as 1
    for field in ("service_mean", "service_scov", "drop_prob", *used_columns(system)):
        columns[field] = [v if v < math.inf else None for v in getattr(system, field).tolist()]
    if system.unit:
        columns["time_unit"] = [system.unit] * len(system)
    _write(path, _table(columns))


def save_rows(rows: Sequence[Mapping[str, Any]], path: StrPath) -> None:
    _write(path, _table({key: [row[key] for row in rows] for key in rows[0]}))


def _write(path: StrPath, texts: Iterable[str]) -> None:
    with replacing(path) as file:
        for piece in texts:
            file.write(piece.encode(errors="backslashreplace"))


def _slot_table(record: Record) -> Iterator[str]:
    names, with_waits = record.system.names, ever_waits(record)
    yield _header_line("slot,source,name,wait" if with_waits else "slot,source,name", names)
    last = "," if with_waits else "\n"
    endings = [f",{source},{text_cell(name)}{last}" for source, name in enumerate(names)]
    for start, sources, waits in pieces(record, _ROWS):
        slots = map(str, range(start, start + len(sources)))
        rows = map(str.__add__, slots, map(endings.__getitem__, sources.tolist()))
        yield "".join(map("{}{!r}\n".format, rows, waits.tolist()) if with_waits else rows)


def _table(columns: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    texts = (text for column in columns.values() if isinstance(column[0], str) for text in column)
    yield _header_line(",".join(columns), texts)
    for row in zip(*columns.values(), strict=True):
        yield ",".join(map(_cell, row)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if value is None or value != value:
        return ""
    return repr(undusted(value) if isinstance(value, float) else value)


def _header_line(header: str, names: Iterable[str]) -> str:
    """Excel takes a file for UTF-8 only by its byte-order mark, which other tools trip over."""
    return ("" if all(map(str.isascii, names)) else "\ufeff") + header + "\n"


def text_cell(name: str) -> str:
    """A name that no spreadsheet runs or splits, whichever delimiter it expects."""
    text = ("'" + name if FORMULA.match(name) else name).replace("\0", "\\x00")
    if text.isprintable() and not any(mark in text for mark in ',;|" '):
        return text
    return '"' + text.replace('"', '""') + '"'
