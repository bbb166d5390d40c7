"""What a table is judged by. Users give a name, and `objective_named` turns it into an object."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from freshcycle._base.arrays import Floats
from freshcycle._base.errors import InputError, quoted
from freshcycle._base.wording import share, timed
from freshcycle._kernels.line import Line

from .analysis import Analysis
from .system import System, is_used

ObjectiveName: TypeAlias = Literal["aoi", "paoi", "load"]


class Figures(Protocol):
    @property
    def system_aoi(self) -> float: ...
    @property
    def system_paoi(self) -> float: ...
    @property
    def load(self) -> float: ...


class Terms(NamedTuple):
    """At even gaps and these rates, an objective is ``offset + sum(cost * rate + need / rate)``."""

    offset: float
    cost: Floats
    need: Floats


class Yardstick(ABC):
    """What summaries, comparisons and pictures need of an objective."""

    name: str
    label: str  # in a sentence
    key: str  # in a row of `compare`
    minds_order = False  # whether the order of the slots decides it, as the annealer prices that
    seeks_idle_time = False  # whether the rarest polls are the best

    @abstractmethod
    def of(self, figures: Figures) -> float: ...

    @abstractmethod
    def of_sources(self, analysis: Analysis) -> Floats:
        """Each source's own figure."""

    @property
    def by_source(self) -> "Yardstick":
        """What to rank the sources by."""
        return self

    def shown(self, value: float, unit: str | None) -> str:
        return timed(value, unit)


class Formula(Yardstick):
    """One that the bounds and the search can work with."""

    name: ObjectiveName
    share_of_a_gap: float  # that a source's age has, if its deliveries are evenly spaced

    @abstractmethod
    def terms(self, line: Line) -> Terms: ...

    def refusal(self, system: System) -> str | None:
        """Why it means nothing for a system."""
        return None


class _MeanAge(Formula):
    name, label, key = "aoi", "AoI", "system_aoi"
    minds_order = True
    share_of_a_gap = 0.5

    def of(self, figures: Figures) -> float:
        return figures.system_aoi

    def of_sources(self, analysis: Analysis) -> Floats:
        return analysis.aoi

    def terms(self, line: Line) -> Terms:
        offset = float(np.sum(line.weight * (line.mean - line.lead)))
        need = line.weight / (1 - line.drop) * ((1 + line.drop) / 2)
        return Terms(offset, line.variance / 2, need)


class _PeakAge(Formula):
    name, label, key = "paoi", "peak AoI", "system_paoi"
    share_of_a_gap = 1.0

    def of(self, figures: Figures) -> float:
        return figures.system_paoi

    def of_sources(self, analysis: Analysis) -> Floats:
        return analysis.paoi

    def terms(self, line: Line) -> Terms:
        offset = float(np.sum(line.weight * line.service))
        return Terms(offset, np.zeros(len(line.weight)), line.weight / (1 - line.drop))


class _Load(Formula):
    name, label, key = "load", "load", "load"
    seeks_idle_time = True

    def of(self, figures: Figures) -> float:
        return figures.load

    def of_sources(self, analysis: Analysis) -> Floats:
        return analysis.utilization

    @property
    def by_source(self) -> Yardstick:
        return AOI

    def terms(self, line: Line) -> Terms:
        return Terms(0.0, line.hold, np.zeros(len(line.hold)))

    def shown(self, value: float, unit: str | None) -> str:
        return share(value)

    def refusal(self, system: System) -> str | None:
        if is_used(system, "max_interval"):
            return None
        return (
            "objective is 'load', but no source has a max_interval, so the lightest table "
            "would poll nothing. Give the sources their intervals."
        )


class CostOfATable(Yardstick):
    """A cost as a schedule keeps it: only its figures, since a function may not save or pickle."""

    name, label, key = "cost", "cost", "system_cost"

    def __init__(self, description: str, means: Floats, system_cost: float) -> None:
        self.description, self._means, self._value = description, means, system_cost

    def of(self, figures: Figures) -> float:
        return self._value

    def of_sources(self, analysis: Analysis) -> Floats:
        return self._means

    def shown(self, value: float, unit: str | None) -> str:
        return timed(value, None)


AOI, PEAK_AOI, LOAD = _MeanAge(), _PeakAge(), _Load()
AGES = (AOI, PEAK_AOI)
OBJECTIVES = (*AGES, LOAD)
NAMES = [objective.name for objective in OBJECTIVES]


def objective_named(name: object, known: tuple[Formula, ...] = OBJECTIVES) -> Formula:
    for objective in known:
        if isinstance(name, str) and name == objective.name:
            return objective
    *others, last = (repr(objective.name) for objective in known)
    raise InputError(f"objective is {quoted(name)}, but it must be {', '.join(others)} or {last}.")


def checked_objective(system: System, name: object) -> Formula:
    objective = objective_named(name)
    if refusal := objective.refusal(system):
        raise InputError(refusal)
    return objective
