"""The convex problem behind every scheduler, and the lower bounds that it gives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from ._kernels import solver
from .arrays import Floats, frozen
from .checks import Objective
from .errors import InputError
from .system import System


def optimal_utilization(a: ArrayLike, b: ArrayLike) -> Floats:
    """The shares, summing to 1, that minimise ``sum(a * share + b / share)``.

    The coefficients must not be negative. A source with ``b = 0`` gets no share, unless it
    has the smallest `a` and the others leave some over.

    Examples
    --------
    >>> optimal_utilization([0, 0], [9, 1]).round(12).tolist()
    [0.75, 0.25]
    """
    linear, inverse = checks.non_negative("a", a), checks.non_negative("b", b)
    if len(linear) != len(inverse):
        if np.ndim(a) and np.ndim(b):
            raise InputError(f"The lengths differ: a has {len(linear):,}, b has {len(inverse):,}.")
        size = max(len(linear), len(inverse))
        linear, inverse = np.full(size, linear), np.full(size, inverse)
    shares = np.empty(len(linear))
    solver.solve(linear, inverse, shares)
    return frozen(shares)


class Relaxation(NamedTuple):
    """The objective as it would be if every source's slots were evenly spaced.

    With counts c and cycle time T = c @ service_mean, that is
    ``offset + c @ variance / T + T * sum(need / c)``, and no pattern with those counts is lower.
    """

    offset: float
    variance: Floats
    need: Floats
    shares: Floats  # of the channel's time, at the minimum over real-valued counts
    prices: Floats  # what one more slot of each source costs there
    bound: float  # that minimum


def relax(system: System, objective: Objective, extra_scov: float = 0.0) -> Relaxation:
    """With `extra_scov` added to every source, it is a model for `design` and no bound."""
    service, drop = system.service_mean, system.drop_prob
    with np.errstate(under="ignore"):
        need = system.weights / (1 - drop)
        if objective == "aoi":
            need *= (1 + drop) / 2
            a = (system.service_scov + extra_scov) * service / 2
        else:
            a = np.zeros(len(system))
        b = need * service
        shares = np.empty(len(system))
        x = solver.solve(a, b, shares)
        offset = float(np.sum(system.weights * service))
        # The dual value is below the minimum for any x <= min(a), so solver error cannot break it.
        bound = offset + x + 2 * float(np.sum(np.sqrt(b) * np.sqrt(a - x)))
        return Relaxation(offset, a * service, need, shares, (a - x) * service, bound)


def lower_bound(system: System, objective: Objective = "aoi") -> float:
    """A system AoI, or peak AoI, that no cyclic pattern can go below.

    The bound on AoI is tight for many sources. For a few, or where some packets are much
    longer than others, even the best pattern can be well above it.

    Examples
    --------
    >>> round(lower_bound(System([1, 1, 1, 1])), 12)
    3.0
    """
    checks.instance("system", system, System)
    return relax(system, checks.known_objective(objective)).bound
