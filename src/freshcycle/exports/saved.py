"""The saved schedule, which is JSON. docs/formats.md describes it."""

import json
import math
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from freshcycle._base.arrays import Floats, Indices
from freshcycle._base.errors import InputError, printable, quoted
from freshcycle._base.validate import floats, indices, numeric
from freshcycle.model.ranges import UNSET
from freshcycle.model.record import (
    Record,
    ever_waits,
    objective_of,
    pieces,
)
from freshcycle.model.system import used_columns
from freshcycle.model.traits import has_own_weights
from freshcycle.model.yardsticks import (
    AOI,
    CostOfATable,
    ObjectiveName,
    objective_named,
)

FORMAT = "freshcycle-schedule"
VERSION = 4
_LATER_COLUMNS = {
    "retries",
    "on_time",
}  # without these a file is version 2, which older releases read
_FIGURES: tuple[str, ...] = ("system_aoi", "system_paoi", "lower_bound")
# The columns that every file has, and the argument of System that each supplies.
_COLUMNS = {"weight": "weights"} | {k: k for k in ("service_mean", "service_scov", "drop_prob")}
_SLOTS_A_LINE = 4096


class CostFigures(NamedTuple):
    """Without the function, these cannot be worked out again."""

    description: str
    means: Floats
    bound: float


class Content(NamedTuple):
    method: str
    objective: ObjectiveName
    figures: dict[str, float]
    system: dict[str, Any]  # the arguments of System
    pattern: Indices
    waits: list[float] | None
    has_own_weights: bool
    cost: CostFigures | None


def render(
    record: Record, without: frozenset[str] = frozenset(), **extras: object
) -> Iterator[str]:
    """The file's text, in pieces, less some arrays. It is ASCII, and doubles read back exactly."""
    system, analysis = record.system, record.analysis
    figures = (analysis.system_aoi, analysis.system_paoi, record.lower_bound)
    version = 2 if _LATER_COLUMNS.isdisjoint(used_columns(system)) else 3
    objective = objective_of(record)
    if isinstance(objective, CostOfATable):
        version = VERSION
    head: dict[str, object] = {"format": FORMAT, "version": version}
    head |= {"method": record.method, "objective": record.objective}
    head |= dict(zip(_FIGURES, map(_finite, figures), strict=True))
    head |= {"cost": objective.description} if isinstance(objective, CostOfATable) else {}
    head |= {"max_load": system.max_load} if system.max_load < 1 else {}
    head |= {"unit": system.unit} if system.unit else {}
    head |= {} if has_own_weights(system) else {"default_weights": True}
    yield "{\n"
    for key, value in (head | extras).items():
        yield f' "{key}": {json.dumps(value)},\n'
    yield f' "sources": {{\n  "name": {json.dumps(system.names)}'
    for key, field in _COLUMNS.items():
        if key not in without:
            yield f',\n  "{key}": {json.dumps(getattr(system, field).tolist())}'
    for key in used_columns(system):
        if key not in without:
            values = list(map(_finite, getattr(system, key).tolist()))
            yield f',\n  "{key}": {json.dumps(values)}'
    if system.devices is not None:
        yield f',\n  "device": {json.dumps(system.devices)}'
    if isinstance(objective, CostOfATable):
        means = objective.of_sources(analysis).tolist()
        yield f',\n  "mean_cost": {json.dumps(list(map(_finite, means)))}'
    yield "\n }"
    for key in ("pattern", "waits") if ever_waits(record) else ("pattern",):
        if key in without:
            continue
        yield f',\n "{key}": ['
        for start, sources, waits in pieces(record, _SLOTS_A_LINE):
            entries = (sources if key == "pattern" else waits).tolist()
            yield (",\n  " if start else "") + json.dumps(entries, separators=(",", ":"))[1:-1]
        yield "]"
    yield "\n}\n"


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def looks_like_one(file: IO[bytes]) -> bool:
    """Whether the file opens as a JSON object does, in any Unicode encoding."""
    start = file.read(4096)
    file.seek(0)
    return bool(re.match(rb'[\xef\xbb\xbf\xfe\xff\0\s]*\{[\0\s]*("|$)', start))


def document_in(file: IO[bytes], label: str) -> dict[str, Any]:
    document = _document(file, label)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{label} is not a saved schedule: its 'format' is not '{FORMAT}'.")
    return document


def content_of(document: dict[str, Any], label: str) -> Content:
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
        return _content(document)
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


def _content(document: dict[str, Any]) -> Content:
    """Each version is the next without some optional keys."""
    sources = _member(document, "sources", dict)
    names = _list(sources, "name", str)
    system = {field: _list(sources, key, int, float) for key, field in _COLUMNS.items()}
    system |= {key: _list(sources, key, type(None), int, float) for key in UNSET if key in sources}
    if "device" in sources:
        system["devices"] = _list(sources, "device", str)
    for key, kinds in (("max_load", (int, float)), ("unit", (type(None), str))):
        if key in document:
            system[key] = _member(document, key, *kinds)
    pattern = indices(
        numeric("pattern", np.array(_list(document, "pattern", int))),
        0,
        len(names) - 1,
        lambda slot, value: f"slot {slot} of the pattern has {value}, which is not a source.",
    )
    objective, cost, checked = _member(document, "objective", str), None, _FIGURES
    if objective == CostOfATable.name:
        objective, cost, checked = AOI.name, _cost(document, len(names)), _FIGURES[:-1]
    figures = [_member(document, key, int, float) for key in checked]
    return Content(
        _member(document, "method", str),
        objective_named(objective).name,
        dict(zip(checked, numeric("figures", np.array(figures)).tolist(), strict=True)),
        system | {"names": names},
        pattern,
        _list(document, "waits", int, float) if "waits" in document else None,
        "default_weights" not in document or not _member(document, "default_weights", bool),
        cost,
    )


def _cost(document: dict[str, Any], size: int) -> CostFigures:
    means = _list(document["sources"], "mean_cost", type(None), int, float)
    if len(means) != size:
        raise InputError(f"'mean_cost' has {len(means):,} entries, but there are {size:,} sources.")
    stated = [*means, _member(document, "lower_bound", type(None), int, float)]
    figures = floats("mean_cost", [math.inf if value is None else value for value in stated], None)
    if np.isnan(figures).any():
        raise InputError("a cost is NaN.")
    return CostFigures(_member(document, "cost", str), figures[:-1], float(figures[-1]))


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
