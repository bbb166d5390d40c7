"""SPMS, SAMS and their two algorithms, exactly as Akar, Liyanaarachchi and Ulukus give them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .._kernels import apportioner, spreader
from .._kernels.forecaster import Forecaster
from ..analysis import Analysis, analyze
from ..arrays import Floats, Indices, frozen
from ..bounds import optimal_utilization, relax
from ..errors import InputError, quoted
from ..limits import MAX_SLOTS, MAX_SOURCES
from ..schedule import Schedule, assemble
from ..system import System, describe

if TYPE_CHECKING:
    from ..checks import Seed

_Analysed: TypeAlias = tuple[Indices, Analysis]

EPSILONS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0)
ITERATIONS = 3
_GUARD = 1e-12  # numbers this close, relatively, differ by rounding alone
_FORECAST_ERROR = 1e-7  # generous: a plain clock over the longest table keeps eight digits


def spms(system: System, epsilon: float = 2.0, *, tie_seed: Seed = None) -> Schedule:
    """The paper's scheduler for peak AoI.

    Parameters
    ----------
    epsilon : float
        The rarest source gets about ``1 + epsilon`` slots. More gives a longer, finer table.
    tie_seed : int, optional
        Breaks the spreader's ties at random. Without it they go to the lower index.

    Examples
    --------
    >>> spms(System([4, 1]), epsilon=0).pattern.tolist()
    [0, 0, 1]
    """
    checks.instance("system", system, System)
    frequencies = frequencies_of(system, relax(system, "paoi").shares)
    length = _table_length(frequencies, checks.amount("epsilon", epsilon), system)
    pattern = _spread(_apportion(frequencies, length), length, _tie_breaker(tie_seed))
    return assemble(system, pattern, "paoi", "spms")


def sams(
    system: System,
    epsilons: ArrayLike = EPSILONS,
    iterations: int = ITERATIONS,
    *,
    tie_seed: Seed = None,
) -> Schedule:
    """The paper's scheduler for AoI.

    The defaults are SAMS-3. SAMS-2 is ``iterations=1``, and SAMS-1 has ``epsilons=[0]`` too.

    Parameters
    ----------
    epsilons : array_like
        The values of `apportion`'s epsilon that each iteration tries.
    iterations : int
        How often the frequencies are worked out, each time from the last iteration's best.
    tie_seed : int, optional
        Breaks the spreader's ties at random. Without it they go to the lower index.

    Examples
    --------
    >>> sams(System([1, 1, 1])).pattern.tolist()
    [0, 1, 2]
    """
    checks.instance("system", system, System)
    tried = [checks.amount("epsilons", e) for e in checks.floats("epsilons", epsilons).flat]
    if not tried:
        raise InputError("epsilons is empty, but SAMS needs at least one value.")
    iterations = checks.integer("iterations", iterations, 1, 1_000_000)
    rounds = _sams_rounds(system, tried, _tie_breaker(tie_seed))
    pattern, analysis = reduce(_better, islice(rounds, iterations))
    return assemble(system, pattern, "aoi", "sams", analysis)


def _sams_rounds(
    system: System, epsilons: list[float], rng: np.random.Generator | None
) -> Iterator[_Analysed]:
    """The best pattern of each iteration, with its analysis, for ever."""
    forecaster = Forecaster(system)
    forecasts: dict[bytes, float] = {}
    wait_scov = system.drop_prob
    while True:
        frequencies = _sams_frequencies(system, wait_scov)
        lengths = [_table_length(frequencies, epsilon, system) for epsilon in epsilons]
        candidates = [(length, _apportion(frequencies, length)) for length in lengths]
        if rng is None:
            candidates = _contenders(dict(candidates), forecaster, forecasts)
        patterns = (_spread(counts, length, rng) for length, counts in candidates)
        best = reduce(_better, ((pattern, analyze(system, pattern)) for pattern in patterns))
        yield best
        wait_scov = best[1].wait_scov


def _contenders(
    candidates: dict[int, Indices], forecaster: Forecaster, known: dict[bytes, float]
) -> list[tuple[int, Indices]]:
    """The counts, by length, whose forecast AoI is too close to the lowest to rule them out."""
    limit, forecasts = math.inf, {}
    # The longest tends to win, and sets a low limit.
    for length in sorted(candidates, reverse=True):
        key = candidates[length].tobytes()
        forecast = known.get(key) or forecaster.aoi(candidates[length], length, limit)
        if forecast <= limit:
            forecasts[length] = known[key] = forecast
            limit = min(limit, forecast * (1 + _FORECAST_ERROR))
    return [(n, counts) for n, counts in candidates.items() if forecasts.get(n, math.inf) <= limit]


def _better(earlier: _Analysed, later: _Analysed) -> _Analysed:
    """A later candidate that only repeats an earlier pattern must not win by rounding."""
    return later if later[1].system_aoi < earlier[1].system_aoi * (1 - 1e-14) else earlier


def sams_length(system: System) -> float:
    """About how long the longest table is that SAMS-3 tries, without building it."""
    least = float(_sams_frequencies(system, system.drop_prob).min())
    return (1 + max(EPSILONS)) / least if least else math.inf


def _sams_frequencies(system: System, wait_scov: Floats) -> Floats:
    """The frequencies that minimise AoI if the waits keep this scov."""
    success = 1 - system.drop_prob
    with np.errstate(under="ignore"):
        weighted = system.weights * (system.service_mean / system.service_mean.max())
        a = weighted * success * (system.service_scov + wait_scov)
        b = weighted * (1 + wait_scov) / success
    return frequencies_of(system, optimal_utilization(a, b))


def frequencies_of(system: System, shares: Floats) -> Floats:
    """Shares of the channel's time as shares of its slots."""
    with np.errstate(under="ignore"):
        return checks.normalised(shares / system.service_mean)


def apportion(frequencies: ArrayLike, epsilon: float = 0.0) -> Indices:
    """The paper's Algorithm 1: whole counts in nearly the proportions of `frequencies`.

    They sum to ``ceil((1 + epsilon) / min(frequencies))``, the frequencies being normalised
    to sum 1. Equal remainders go to the lower index.

    Examples
    --------
    >>> apportion([0.5, 0.3, 0.2], epsilon=1).tolist()
    [5, 3, 2]
    """
    shares = checks.non_negative("frequencies", frequencies)
    if not shares.any():
        raise InputError("frequencies are all 0, but each must be above 0.")
    shares = checks.normalised(shares)
    return frozen(_apportion(shares, _table_length(shares, checks.amount("epsilon", epsilon))))


def _table_length(frequencies: Floats, epsilon: float, system: System | None = None) -> int:
    rarest = int(frequencies.argmin())
    least = float(frequencies[rarest])
    length = (1 + epsilon) / least * (1 - _GUARD) if least else math.inf
    if length <= MAX_SLOTS:
        return math.ceil(length)
    source = f"source {rarest}" if system is None else describe(system, rarest)
    weight = "" if system is None else f"weight {system.weights[rarest]:.3g} and "
    raise InputError(
        f"{source} has {weight}frequency {least:.3g}, so with epsilon {quoted(epsilon)} the "
        f"pattern would be over the limit of {MAX_SLOTS:,} slots. "
        "Use design (--method auto), which takes any weights."
    )


def _apportion(frequencies: Floats, length: int) -> Indices:
    counts = np.empty(len(frequencies), np.int32)
    apportioner.apportion(frequencies, length, _GUARD, counts)
    return counts


def spread(counts: ArrayLike, *, tie_seed: Seed = None) -> Indices:
    """The paper's Algorithm 2: a pattern in which source n appears ``counts[n]`` times.

    Ties go to the lower index, or at random with `tie_seed`.

    Examples
    --------
    >>> spread([3, 1, 2]).tolist()
    [0, 2, 0, 0, 1, 2]
    """
    array = np.array(
        checks.numeric("counts", checks.vector("counts", counts, MAX_SOURCES)), ndmin=1
    )
    if array.size == 0:
        raise InputError("counts is empty, but there must be at least one source.")
    whole = checks.indices(
        array,
        1,
        MAX_SLOTS,
        lambda source, value: (
            f"counts has {value} for source {source}, but each must be a whole number "
            f"from 1 to the limit of {MAX_SLOTS:,} slots."
        ),
    )
    length = int(whole.sum(dtype=np.int64))
    if length > MAX_SLOTS:
        raise InputError(f"counts sum to {length:,}, but the limit is {MAX_SLOTS:,} slots.")
    return frozen(_spread(whole, length, _tie_breaker(tie_seed)))


def _tie_breaker(tie_seed: Seed) -> np.random.Generator | None:
    return None if tie_seed is None else checks.generator("tie_seed", tie_seed)


def _spread(counts: Indices, length: int, rng: np.random.Generator | None) -> Indices:
    pattern = np.empty(length, np.int32)
    spreader.spread(counts, pattern, None if rng is None else checks.kernel_seed(rng))
    return pattern
