"""Every method on every system, as rows of a table."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import baselines, checks
from .bounds import lower_bound
from .errors import InputError, quoted
from .schedule import Schedule
from .schedulers.design import design
from .schedulers.paper import sams, sams_length, spms
from .system import System

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SLOWEST_SAMS = 50_000_000  # slots, in the longest of the 33 tables that it tries
_MOST_INSERTED = 70  # sources, beyond which the 75 slots of insertion search leave no room


def _sams(system: System) -> Schedule:
    if sams_length(system) > _SLOWEST_SAMS:
        raise InputError(f"its tables would exceed {_SLOWEST_SAMS:,} slots and take minutes.")
    return sams(system)


def _insertion_search(system: System) -> Schedule:
    if len(system) > _MOST_INSERTED:
        raise InputError(f"it is meant for small systems, of up to {_MOST_INSERTED} sources.")
    return baselines.insertion_search(system)


_METHODS: dict[str, Callable[[System], Schedule | baselines.ProbabilisticScheduler]] = {
    "design": design,
    "sams": _sams,
    "spms": spms,
    "insertion_search": _insertion_search,
    "almost_uniform": baselines.almost_uniform,
    "probabilistic": baselines.probabilistic,
    "round_robin": baselines.round_robin,
}


def compare(
    systems: System | Iterable[System] | Mapping[Any, System],
    methods: str | Iterable[str] | None = None,
    *,
    executor: Executor | None = None,
) -> list[dict[str, Any]]:
    """Run scheduling methods side by side.

    Parameters
    ----------
    systems : System, or a list or dict of them
    methods : list of str, optional
        From "design", "sams", "spms", "insertion_search", "almost_uniform", "probabilistic"
        and "round_robin". By default all of them, each with its default arguments.
    executor : concurrent.futures.Executor, optional
        Runs the rows. Only the timings depend on it.

    Returns
    -------
    list of dict
        One for each system and method, with the keys `system` (its index or key), `method`,
        `system_aoi`, `system_paoi`, `gap` (above the bound on AoI, for every method), `length`,
        `seconds` and `skipped`. That is None, or the reason why the figures are None.

    Examples
    --------
    >>> rows = compare(System([4, 1]), ["design", "round_robin"])
    >>> [(row["method"], round(row["system_aoi"], 3)) for row in rows]
    [('design', 1.967), ('round_robin', 2.0)]
    """
    if isinstance(systems, System):
        systems = [systems]
    labelled = list(systems.items() if isinstance(systems, Mapping) else enumerate(systems))
    for label, system in labelled:
        checks.instance(f"systems[{label!r}]", system, System)
    names = (
        [methods] if isinstance(methods, str) else list(_METHODS if methods is None else methods)
    )
    for name in names:
        if not isinstance(name, str) or name not in _METHODS:
            raise InputError(f"methods has {quoted(name)}, which is none of {', '.join(_METHODS)}.")
    jobs = [(label, system, name) for label, system in labelled for name in names]
    run = checks.mapper(executor)
    return list(run(_row, *zip(*jobs, strict=True))) if jobs else []


def _row(label: Any, system: System, method: str) -> dict[str, Any]:
    row = {"system": label, "method": method}
    row |= dict.fromkeys(["system_aoi", "system_paoi", "gap", "length", "seconds", "skipped"])
    started = time.perf_counter()
    try:
        result = _METHODS[method](system)
    except InputError as refusal:
        return row | {"skipped": str(refusal)}
    return row | {
        "system_aoi": result.system_aoi,
        "system_paoi": result.system_paoi,
        "seconds": time.perf_counter() - started,
        "gap": max(result.system_aoi / lower_bound(system) - 1, 0.0),
        "length": len(result) if isinstance(result, Schedule) else None,
    }
