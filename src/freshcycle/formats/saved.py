"""The saved schedule, which is JSON. docs/formats.md describes it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Indices
from ..checks import Objective, indices, known_objective, numeric
from ..errors import InputError, printable, quoted

if TYPE_CHECKING:
    from ..schedule import Schedule

FORMAT = "freshcycle-schedule"
VERSION = 1
_FIGURES = ("system_aoi", "system_paoi", "lower_bound")
_COLUMNS = ("weight", "service_mean", "service_scov", "drop_prob")
_SLOTS_A_LINE = 4096


class Content(NamedTuple):
    method: str
    objective: Objective
    figures: dict[str, float]
    names: list[str]
    columns: list[list[float]]
    pattern: Indices


def render(schedule: Schedule, **extras: object) -> Iterator[str]:
    """The file's text, in pieces. It is ASCII, and every double reads back exactly."""
    system = schedule.system
    head: dict[str, object] = {"format": FORMAT, "version": VERSION}
    head |= {key: getattr(schedule, key) for key in ("method", "objective", *_FIGURES)}
    yield "{\n"
    for key, value in (head | extras).items():
        yield f' "{key}": {json.dumps(value)},\n'
    yield f' "sources": {{\n  "name": {json.dumps(system.names)}'
    columns = (system.weights, system.service_mean, system.service_scov, system.drop_prob)
    for key, values in zip(_COLUMNS, columns, strict=True):
        yield f',\n  "{key}": {json.dumps(values.tolist())}'
    yield '\n },\n "pattern": ['
    for start in range(0, len(schedule), _SLOTS_A_LINE):
        slots = schedule.pattern[start : start + _SLOTS_A_LINE].tolist()
        yield (",\n  " if start else "") + json.dumps(slots, separators=(",", ":"))[1:-1]
    yield "]\n}\n"


def looks_like_one(file: IO[bytes]) -> bool:
    """Whether the file opens as a JSON object does, in any Unicode encoding."""
    start = file.read(4096)
    file.seek(0)
    return bool(re.match(rb'[\xef\xbb\xbf\xfe\xff\0\s]*\{[\0\s]*("|$)', start))


def parse(file: IO[bytes], label: str) -> Content:
    document = _document(file, label)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{label} is not a saved schedule: its 'format' is not '{FORMAT}'.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{label} has format version {quoted(version)}, from a later release. This one reads "
            f"up to version {VERSION}: upgrade freshcycle."
        )
    try:
        if type(version) is not int or version < 1:
            raise InputError(
                f"its 'version' is {printable(repr(version), 20)}, not a version number."
            )
        return _version_1(document)
    except InputError as error:
        raise InputError(f"{label} is inconsistent: {error}") from None


def _document(file: IO[bytes], label: str) -> Any:
    if not looks_like_one(file):
        cause = "it is not a JSON object" if file.read(1) else "it is empty, perhaps truncated"
        raise InputError(f"{label} is not a saved schedule: {cause}.")
    try:
        return json.loads(file.read(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        at_end = not re.search(r"[\]}\n]", error.doc[error.pos :].rstrip())
        if (at_end and error.msg != "Extra data") or error.msg.startswith("Unterminated"):
            raise InputError(f"{label} is truncated: it ends before the schedule does.") from None
        cause = f"line {error.lineno}, column {error.colno}: {error.msg}"
    except RecursionError:
        cause = "it is nested too deeply"
    except UnicodeError:
        cause = "it is not Unicode text"
    except ValueError as error:
        cause = str(error) if isinstance(error, InputError) else "a number has too many digits"
    raise InputError(f"{label} is not valid JSON: {cause}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {quoted(key)} is repeated")
        members[key] = value
    return members


def _version_1(document: dict[str, Any]) -> Content:
    sources = _member(document, "sources", dict)
    names = _list(sources, "name", str)
    pattern = indices(
        numeric("pattern", np.array(_list(document, "pattern", int))),
        0,
        len(names) - 1,
        lambda slot, value: f"slot {slot} of the pattern has {value}, which is not a source.",
    )
    figures = [_member(document, key, int, float) for key in _FIGURES]
    return Content(
        _member(document, "method", str),
        known_objective(_member(document, "objective", str)),
        dict(zip(_FIGURES, numeric("figures", np.array(figures)).tolist(), strict=True)),
        names,
        [_list(sources, key, int, float) for key in _COLUMNS],
        pattern,
    )


def _member(parent: dict[str, Any], key: str, *kinds: type) -> Any:
    if key not in parent:
        raise InputError(f"'{key}' is missing.")
    if type(parent[key]) not in kinds:
        raise InputError(
            f"'{key}' is of type {type(parent[key]).__name__}, not {kinds[-1].__name__}."
        )
    return parent[key]


def _list(parent: dict[str, Any], key: str, *kinds: type) -> Any:
    values = _member(parent, key, list)
    if strays := set(map(type, values)) - set(kinds):
        stray = min(kind.__name__ for kind in strays)
        raise InputError(f"'{key}' has an entry of type {stray}, not {kinds[-1].__name__}.")
    return values
