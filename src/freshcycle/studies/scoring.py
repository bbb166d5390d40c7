"""The figures of one row of `compare`, for whatever a method returns."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from freshcycle._base.arrays import weighted_mean
from freshcycle._base.errors import InputError
from freshcycle.baselines import ProbabilisticScheduler
from freshcycle.model.record import gap_between
from freshcycle.model.system import System
from freshcycle.model.traits import has_limits
from freshcycle.objectives.bounding import lower_bound
from freshcycle.objectives.kinds import AnyObjective, goal_for
from freshcycle.schedule import Schedule, adopted, judged
from freshcycle.simulator.conditions import checked_conditions
from freshcycle.simulator.policy import Policy
from freshcycle.simulator.results import Simulation
from freshcycle.simulator.runs import broken_limit, replicated

from .simulation import sender_of

_CHANCE, _EDGE = 5, 1e-4  # standard errors and a share, that a run may be below a bound that holds


class Scorer:
    def __init__(self, system: System, objective: AnyObjective) -> None:
        self._system, self._objective = system, objective
        self._goal = goal_for(system, objective)
        self._cost, self.key = self._goal.cost, self._goal.yardstick.key

    def figures(self, result: Any) -> dict[str, Any]:
        if not self._goal.may_wait and isinstance(
            result, Policy | Simulation | ProbabilisticScheduler
        ):
            return {"skipped": "a score of your own judges tables only."}
        if isinstance(result, Policy):
            return self._of_policy(result)
        if isinstance(result, Simulation):
            return self._of_run(result)
        if isinstance(result, ProbabilisticScheduler):
            row: dict[str, Any] = {"load": 1.0, "meets_limits": not has_limits(self._system)}
            row |= {"lower_bound": self._bound(feedback=False)} | self._by_simulation(result)
        else:
            result = self._on_the_system(result)
            row = {"length": len(result), "load": result.analysis.load}
            row |= {"meets_limits": result.meets_limits, "lower_bound": None} | self._of_table(
                result
            )
        row |= {"system_aoi": result.system_aoi, "system_paoi": result.system_paoi}
        if row["meets_limits"] and row["lower_bound"] is not None:
            row["gap"] = max(gap_between(row[self.key], row["lower_bound"]), 0.0)
        return row

    def _of_policy(self, policy: Policy) -> dict[str, Any]:
        self._require_size(len(policy.system))
        conditions = checked_conditions(self._system, cost=self._cost)
        total = replicated(Policy(self._system, policy.choose), conditions)
        meets_limits = broken_limit(self._system, total.sum) is None
        return self._of_run(total.simulation()) | {"load": 1.0, "meets_limits": meets_limits}

    def _of_run(self, run: Simulation) -> dict[str, Any]:
        self._require_size(len(run.aoi))
        bound = self._bound(feedback=True)
        row: dict[str, Any] = {"simulated": True, "feedback": True, "lower_bound": bound}
        for name in ("aoi", "paoi") if self._cost is None else ("aoi", "paoi", "cost"):
            row[f"system_{name}"] = weighted_mean(self._system.weights, getattr(run, name))
        if bound is not None:
            value, error = row[self.key], getattr(run, f"{self.key}_stderr")
            if value + _EDGE * abs(value) + _CHANCE * error >= bound:
                row["gap"] = max(gap_between(value, bound), 0.0)
        return row

    def _bound(self, *, feedback: bool) -> float | None:
        with suppress(InputError):  # there is none
            return lower_bound(self._system, self._objective, feedback=feedback)
        return None

    def _of_table(self, table: Schedule) -> dict[str, Any]:
        """Its value and its bound. Its system has the retries that it was made with."""
        goal = goal_for(table.system, self._objective)
        if not goal.is_exact:
            return self._by_simulation(table)
        judged_table = judged(goal, adopted(table.system, table, goal.formula.name))
        bound = judged_table.lower_bound
        return {self.key: judged_table.value, "lower_bound": None if np.isnan(bound) else bound}

    def _by_simulation(self, sender: Schedule | ProbabilisticScheduler) -> dict[str, Any]:
        if self._cost is None:
            return {}
        conditions = checked_conditions(self._system, cost=self._cost)
        run = replicated(sender_of(sender), conditions).simulation()
        return {self.key: weighted_mean(self._system.weights, run.cost), "simulated": True}

    def _require_size(self, size: int) -> None:
        if size != len(self._system):
            raise InputError(
                f"it is for {size:,} sources, but the system has {len(self._system):,}."
            )

    def _on_the_system(self, table: Any) -> Schedule:
        """A user's method may give a pattern, or a schedule for a system of its own making."""
        system = self._system
        if not isinstance(table, Schedule):
            return Schedule(system, table)
        if table.system is system:
            return table
        self._require_size(len(table.system))
        polled = system.replace(weights=system.weights, retries=table.system.retries)
        waits = np.maximum(table.waits, system.pause[table.pattern])
        return Schedule(polled, table.pattern, waits=waits)
