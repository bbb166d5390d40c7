"""Whether a run's standard errors can be trusted. docs/simulation.md has the rules."""

import math

import numpy as np

from freshcycle._base.arrays import Floats
from freshcycle.model.system import System, describe

from .conditions import Conditions
from .results import Total

_ENOUGH_DELIVERIES = 100  # for one source in one replication
_MOST_SKEWED, _MOST_CORRELATED = 4.5, 0.5  # for the batches of one replication
_SKEWED = 1.3  # from which the skewness times the relative error counts too
_ENOUGH_SPELLS = 25  # bad ones, for one source in all replications
_ENOUGH_TIMEOUTS = 5  # likewise. A run meets none of so many less than once in a hundred
_NEGLIGIBLE = 0.01  # of the system's age, in what spells or timeouts that are too few may add
_AGE, _COST = 0, 2  # among a run's figures
_MOST_MISSED = {_AGE: 0.22, _COST: 0.09}  # of that product. Only a cost can have a heavy tail


def warning_for(total: Total, system: System, conditions: Conditions) -> str | None:
    """The first reason to distrust the estimates, with advice."""
    return (
        _on_rare_sources(system, total.sum.deliveries)
        or _on_rare_spells(total, system, conditions)
        or _on_rare_timeouts(total, system, conditions)
        or _on_batches(total, _AGE, "age")
        or (None if conditions.cost is None else _on_batches(total, _COST, "cost"))
    )


def _on_rare_sources(system: System, deliveries: Floats) -> str | None:
    if not (rare := int(np.sum(deliveries < _ENOUGH_DELIVERIES))):
        return None
    rarest = int(deliveries.argmin())
    others = f", and so were {rare - 1:,} more" if rare > 1 else ""
    return (
        f"{describe(system, rarest)} was delivered too rarely to estimate its age "
        f"({deliveries[rarest]:.0f} times){others}. Simulate more slots."
    )


def _on_rare_spells(total: Total, system: System, conditions: Conditions) -> str | None:
    """A warning of bad spells that are too few. A run that has met none looks perfectly steady."""
    shares, lengths = system.drop_prob, conditions.burst
    if conditions.link is not None:
        shares, lengths = conditions.link.spells(system)
    are_few = total.sum.duration * shares < _ENOUGH_SPELLS * lengths
    added = np.where(are_few, system.weights * shares * lengths, 0)
    with np.errstate(all="ignore"):  # a source with no spells has a length of 0
        spells = total.sum.duration * shares / lengths
    return _on_few("bad spells", spells, added, total, system)


def _on_rare_timeouts(total: Total, system: System, conditions: Conditions) -> str | None:
    """A warning of timeouts so rare that the run may have met none, and so long that they count."""
    if conditions.link is not None:
        return None
    timeouts = total.runs * total.sum.deliveries * system.drop_prob / (1 - system.drop_prob)
    held_up = 1.0 if conditions.channels == 1 else system.weights
    areas = held_up * timeouts * np.nan_to_num(system.timeout) ** 2 / 2
    added = np.where(timeouts < _ENOUGH_TIMEOUTS, areas / total.sum.duration, 0)
    return _on_few("timeouts", timeouts, added, total, system)


def _on_few(events: str, counts: Floats, added: Floats, total: Total, system: System) -> str | None:
    """A warning if what each source's rare events would add to the system's age counts, in all."""
    if not added.sum() > _NEGLIGIBLE * total.sum.means[_AGE, -1] / total.runs:
        return None
    source = int(added.argmax())
    return (
        f"The run has room for only about {counts[source]:.2g} {events} of "
        f"{describe(system, source)}, so its standard errors are too small. Simulate more slots."
    )


def _on_batches(total: Total, figure: int, name: str) -> str | None:
    skewness, correlation = np.asarray(total.sum.shapes)[:, figure] / total.runs
    mean, variance = float(total.sum.means[figure, -1]), float(total.sum.variances[figure, -1])
    error = math.sqrt(variance) / (abs(mean) or 1)
    is_lopsided = skewness > _SKEWED and skewness * error > _MOST_MISSED[figure]
    if is_lopsided or skewness > _MOST_SKEWED:
        return (
            f"A few stretches of the run make up most of its scatter, so the true {name} may be "
            "far above the estimate and its standard error. Simulate more slots. If that does not "
            f"end this warning, the {name} may have no finite variance or mean."
        )
    if correlation > _MOST_CORRELATED:
        return (
            f"The {name} drifts over the whole run, so its standard error is too small. Simulate "
            "more slots."
        )
    return None
