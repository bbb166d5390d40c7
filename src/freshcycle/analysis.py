"""Exact ages of every source under a pattern."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from ._kernels import analyzer, series
from .arrays import Floats, Immutable, Indices, frozen
from .errors import InputError
from .limits import MAX_SLOTS
from .system import System, describe


@dataclass(frozen=True, eq=False)
class Analysis(Immutable):
    """What `analyze` returns. Arrays have one entry for each source.

    Attributes
    ----------
    system_aoi, system_paoi : float
        The weighted means of `aoi` and `paoi`.
    aoi, paoi : ndarray
        The age averaged over time, and the mean age just before a delivery.
    utilization : ndarray
        The share of the channel's time.
    wait_mean, wait_second_moment, wait_scov : ndarray
        Moments of the time from the end of one delivered packet to the start of the next.
    """

    system_aoi: float
    system_paoi: float
    aoi: Floats
    paoi: Floats
    utilization: Floats
    wait_mean: Floats
    wait_second_moment: Floats
    wait_scov: Floats


def analyze(system: System, pattern: ArrayLike) -> Analysis:
    """Work out every source's exact ages, in time proportional to the pattern's length.

    `pattern` gives the source of each slot, and must hold every source at least once.

    Examples
    --------
    >>> system = System([1, 1, 1], [10, 1, 1], 1, [0.1, 0.5, 0.6])
    >>> analyze(system, [0, 1, 2, 1]).paoi.round(2).tolist()
    [24.44, 14.0, 33.5]
    """
    checks.instance("system", system, System)
    if not _ready_for_kernel(pattern):
        pattern = slots_of(system, pattern)
    slots: Indices = np.asarray(pattern)
    rows = np.empty((6, len(system)))
    totals = analyzer.Analyzer(system).run(slots, rows)
    if totals is None:
        _require_every_source(system, slots_of(system, slots))
        raise InputError("pattern was changed while it was being analyzed.")
    return Analysis(*totals, *rows)


def series_coefficients(system: System, pattern: ArrayLike, source: int) -> Floats:
    """The paper's a, b, c and d, in one row for each appearance of `source`.

    After a delivery at that appearance, the wait for the next has the moment generating
    function ``(z + a x + b x**2 + ...) / (z + c x + d x**2 + ...)``, where
    ``z = 1 - drop_prob ** appearances``.

    Examples
    --------
    >>> system = System([1, 1, 1], [10, 1, 1], 1, [0.1, 0.5, 0.6])
    >>> series_coefficients(system, [0, 1, 2, 1], 1).tolist()
    [[3.5, 31.25, -3.25, -34.0], [8.0, 80.75, -3.25, -34.0]]
    """
    checks.instance("system", system, System)
    source = checks.integer("source", source, 0, len(system) - 1)
    slots = slots_of(system, pattern, copy=True)
    rows = np.empty((_require_every_source(system, slots)[source], 4))
    series.coefficients(system, slots, source, rows)
    return frozen(rows)


def slots_of(system: System, pattern: ArrayLike, *, copy: bool = False) -> Indices:
    """A pattern as contiguous int32, each entry a source of the system."""
    array = np.atleast_1d(checks.numeric("pattern", checks.vector("pattern", pattern, MAX_SLOTS)))
    if array.size == 0:
        raise InputError("pattern is empty, but every source must appear in it.")
    if copy and array.dtype == np.int32:  # any other type is copied by its conversion
        array = array.copy()
    last = len(system) - 1
    return checks.indices(
        array,
        0,
        last,
        lambda slot, value: (
            f"pattern has {value} in slot {slot}, which is not a source: "
            f"those are the whole numbers from 0 to {last}."
        ),
    )


def _ready_for_kernel(pattern: ArrayLike) -> bool:
    """The kernel checks the entries of such an array itself, which saves two passes."""
    return (
        type(pattern) is np.ndarray
        and pattern.dtype == np.int32
        and pattern.ndim == 1
        and pattern.size <= MAX_SLOTS
        and pattern.flags.c_contiguous
        and pattern.flags.aligned
    )


def _require_every_source(system: System, slots: Indices) -> Indices:
    counts = counts_of(slots, len(system))
    if not counts.all():
        missing = np.flatnonzero(counts == 0)
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f"pattern is missing {describe(system, int(missing[0]))}{more}. "
            "Every source must appear, or its age grows without limit."
        )
    return counts


def counts_of(pattern: Indices, sources: int) -> Indices:
    """How often each source appears in a checked pattern."""
    counts = np.empty(sources, np.int32)
    analyzer.count(pattern, counts)
    return counts
