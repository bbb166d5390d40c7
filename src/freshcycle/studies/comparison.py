"""Every method on every system, as rows of a table."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from freshcycle import baselines, policies
from freshcycle._base import validate
from freshcycle._base.errors import InputError, quoted
from freshcycle.model.system import System
from freshcycle.objectives.kinds import AnyObjective, goal_for, yardstick_of
from freshcycle.schedule import Schedule
from freshcycle.schedulers.design.pipeline import design
from freshcycle.schedulers.design.refusal import LimitError
from freshcycle.schedulers.paper import sams, sams_length, spms
from freshcycle.simulator.policy import Policy
from freshcycle.simulator.results import Simulation

from .scoring import Scorer

if TYPE_CHECKING:
    from concurrent.futures import Executor

Method: TypeAlias = Callable[
    [System], "Schedule | baselines.ProbabilisticScheduler | Policy | Simulation | ArrayLike"
]

_FIGURES = "system_aoi system_paoi gap length seconds skipped load meets_limits".split()  # noqa: SIM905
_MOST_SIMULATED = 2000  # sources, beyond which a million steps of a policy are too few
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


def _whittle(objective: AnyObjective, system: System) -> Policy:
    return policies.whittle(system, goal_for(system, objective).cost)


_METHODS: dict[str, Method] = {
    "sams": _sams,
    "spms": spms,
    "insertion_search": _insertion_search,
    "almost_uniform": baselines.almost_uniform,
    "probabilistic": baselines.probabilistic,
    "round_robin": baselines.round_robin,
    "max_weight": policies.max_weight,
    "whittle": policies.whittle,
}


def compare(
    systems: System | Iterable[System] | Mapping[Any, System],
    methods: str | Iterable[str] | Mapping[str, Method | str] | None = None,
    *,
    objective: AnyObjective = "aoi",
    executor: Executor | None = None,
) -> list[dict[str, Any]]:
    """Run scheduling methods side by side.

    Parameters
    ----------
    systems : System, or a list or dict of them
    methods : list of str, or dict, optional
        From "design", "sams", "spms", "insertion_search", "almost_uniform", "probabilistic",
        "round_robin", "max_weight" and "whittle". By default all of them. A dict gives labels to
        such names, or to your own functions. Those take a system, and return a pattern, a
        `Schedule`, a `Policy`, which is simulated for a million steps, or a `Simulation`. A
        schedule is scored with its own retries and waits, and with the system's weights and limits.
    objective : {"aoi", "paoi", "load"} or Cost
        What `design` minimises, and what every method's `gap` refers to. A cost adds the key
        `system_cost`, which is simulated where it is not exact. A `Simulation` of your own must
        have been given the same cost.
    executor : concurrent.futures.Executor, optional
        Runs the rows. Only the timings depend on it.

    Returns
    -------
    list of dict
        One for each system and method, with the keys `system` (its index or key), `method`,
        `system_aoi`, `system_paoi`, `gap`, `length`, `seconds`, `skipped`, `load`,
        `meets_limits`, `lower_bound`, `simulated`, `feedback`, and `unit` if the system has one.
        `skipped` is None, or why the method does not apply or would take minutes.
        Where `design` cannot meet the limits, its row is that of the
        nearest table. For a policy or a simulation, `feedback` is true, and `lower_bound` and `gap`
        are those of the bound with feedback. `gap` is None where no bound applies: to a table that
        misses the limits, and to a simulation of a world in which the bound can be beaten.

    Examples
    --------
    >>> rows = compare(System([4, 1]), {"best": "design", "mine": lambda system: [0, 1]})
    >>> [(row["method"], round(row["system_aoi"], 3)) for row in rows]
    [('best', 1.967), ('mine', 2.0)]
    """
    if isinstance(systems, System):
        systems = [systems]
    if not isinstance(systems, Mapping):
        systems = dict(enumerate(validate.several("systems", systems)))
    labelled = list(systems.items())
    yardstick_of(objective)
    for label, system in labelled:
        validate.instance(f"systems[{label!r}]", system, System)
        Scorer(system, objective)
    known = {"design": partial(design, objective=objective), **_METHODS}
    known["whittle"] = partial(_whittle, objective)
    named = [methods] if isinstance(methods, str) else known if methods is None else methods
    pairs: list[Any] = (
        list(named.items())
        if isinstance(named, Mapping)
        else [(name, name) for name in validate.several("methods", named)]
    )
    for place, (name, method) in enumerate(pairs):
        if isinstance(method, str) and method in known:
            pairs[place] = name, known[method]
        elif not callable(method) or not isinstance(named, Mapping):
            raise InputError(
                f"methods has {quoted(method)}, which is none of {', '.join(known)}. "
                "Give your own as a dict of name: function."
            )
    jobs = [(label, system, *pair, objective) for label, system in labelled for pair in pairs]
    run = validate.mapper(executor)
    return list(run(_row, *zip(*jobs, strict=True))) if jobs else []


def _row(
    label: Any, system: System, name: str, method: Method, objective: AnyObjective
) -> dict[str, Any]:
    scorer = Scorer(system, objective)
    row: dict[str, Any] = {"system": label, "method": name} | dict.fromkeys(_FIGURES)
    row |= {"lower_bound": None, "simulated": False, "feedback": False}
    row |= {"value": None, scorer.key: None}
    if system.unit:
        row["unit"] = system.unit
    started = time.perf_counter()
    try:
        result = method(system)
        if isinstance(result, Policy) and len(system) > _MOST_SIMULATED:
            raise InputError(
                f"beyond {_MOST_SIMULATED:,} sources a policy needs a long run. Return "
                "simulate(policy, slots) from a method of your own."
            )
    except LimitError as refusal:
        result = refusal.schedule
    except InputError as refusal:
        return row | {"skipped": str(refusal)}
    seconds = time.perf_counter() - started
    try:
        row |= scorer.figures(result)
    except InputError as error:
        raise InputError(f"The method {quoted(name)} gave a bad {_kind(result)}: {error}") from None
    if isinstance(result, Policy):  # its work is done as it runs
        seconds = time.perf_counter() - started
    return row | {"seconds": seconds, "value": row[scorer.key]}


def _kind(result: object) -> str:
    return (
        "policy"
        if isinstance(result, Policy)
        else "run"
        if isinstance(result, Simulation)
        else "table"
    )
