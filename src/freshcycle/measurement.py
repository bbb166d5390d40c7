"""From a log of transmissions to the ages that it achieved, and to a system."""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from ._kernels.runtime import meter
from .arrays import Floats, Immutable, Indices
from .errors import InputError, quoted
from .limits import MAX_SOURCES
from .system import System
from .timestamps import common_times


@dataclass(frozen=True, eq=False)
class Measurement(Immutable):
    """What `measure` returns. Arrays follow `names`.

    Attributes
    ----------
    names : tuple of str
        The sources, sorted, with numbers in numeric order.
    aoi : ndarray
        The mean age from the source's first delivery to the end of the whole log.
        Infinite if it was never delivered.
    paoi : ndarray
        The mean age just before the deliveries that lower it. Infinite if there are none.
    """

    names: tuple[str, ...]
    aoi: Floats
    paoi: Floats
    _service_mean: Floats = field(repr=False)
    _service_scov: Floats = field(repr=False)
    _drop_prob: Floats = field(repr=False)

    def to_system(self, weights: ArrayLike | Mapping[Any, float] = 1.0) -> System:
        """A system with the service times and drop probabilities that the log shows.

        `weights` follows `names`, or is a dict with a weight for each name.
        """
        if (self._drop_prob == 1).any():
            name = self.names[int(self._drop_prob.argmax())]
            raise InputError(
                f"source {quoted(name)} was never delivered, so its drop_prob would be 1. "
                "Log for longer, or leave it out."
            )
        if isinstance(weights, Mapping):
            by_name = {str(name): weight for name, weight in weights.items()}
            if missing := [name for name in self.names if name not in by_name]:
                raise InputError(f"weights has no entry for source {quoted(missing[0])}.")
            weights = [by_name[name] for name in self.names]
        return System(
            weights, self._service_mean, self._service_scov, self._drop_prob, names=self.names
        )


def measure(
    source: ArrayLike, start: ArrayLike, end: ArrayLike, delivered: ArrayLike = True
) -> Measurement:
    """Work out the exact ages in a log, which has one entry for each transmission, in any order.

    Parameters
    ----------
    source : array_like
        Names or integers.
    start, end : array_like
        When the data was sampled, and when it arrived or was lost. Numbers, or datetimes,
        which give ages in seconds.
    delivered : array_like of bool

    Examples
    --------
    >>> seen = measure(["a", "a", "b"], start=[0, 4, 9], end=[1, 6, 10])
    >>> seen.names, round(float(seen.aoi[0]), 4), float(seen.paoi[0])
    (('a', 'b'), 3.7222, 6.0)
    """
    starts, ends, ticks = common_times(start, end)
    codes, labels = _encoded(_column("source", source, len(ends)))
    flags = _flags(_column("delivered", delivered, len(ends)))

    totals = np.zeros((len(labels), meter.COLUMNS))
    log = [codes, starts, ends, flags]
    if not meter.integrate(codes, starts, ends, flags, ends.max(), totals):
        codes, starts, ends, flags = _interruptible(partial(_in_order, ends, log), len(ends))
        totals[:] = 0
        meter.integrate(codes, starts, ends, flags, ends[-1], totals)

    present = np.flatnonzero(totals[:, 0])
    sent, arrived, first, deviation, squares, area, span, peak_sum, peaks = totals[present].T
    mean = first + deviation / sent
    variance = np.maximum(squares - deviation * (deviation / sent), 0) / np.maximum(sent - 1, 1)
    return Measurement(
        tuple(str(labels[n]) for n in present.tolist()),
        _quotient(area, span, np.inf) / ticks,
        _quotient(peak_sum, peaks, np.inf) / ticks,
        mean / ticks,
        _quotient(np.sqrt(variance), mean, 0) ** 2,
        (sent - arrived) / sent,
    )


def _in_order(key: NDArray[Any], columns: list[NDArray[Any]]) -> list[NDArray[Any]]:
    order = np.argsort(key)
    return [column[order] for column in columns]


def _interruptible(sort: Callable[[], Any], rows: int) -> Any:
    """NumPy's sorts are deaf to Ctrl-C, so a long one gets a thread that can be abandoned."""
    if rows < 1_000_000:
        return sort()
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(sort())
        except Exception as error:
            outcome.set_exception(error)

    (worker := Thread(target=run, daemon=True)).start()
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()


def _quotient(numerator: Floats, denominator: Floats, otherwise: float) -> Floats:
    result = np.full(len(numerator), otherwise, np.float64)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


def _column(name: str, values: ArrayLike, size: int) -> NDArray[Any]:
    if isinstance(values, list | tuple) and any(isinstance(value, str) for value in values[:1]):
        values = np.fromiter(values, object, len(values))  # not padded to the longest name
    array = checks.vector(name, values)
    if array.ndim and len(array) != size:
        raise InputError(f"The lengths differ: {name} has {len(array):,}, start has {size:,}.")
    return array if array.ndim else np.full(size, array)


def _flags(delivered: NDArray[Any]) -> NDArray[np.uint8]:
    if delivered.dtype != bool:
        delivered = checks.indices(
            checks.numeric("delivered", delivered),
            0,
            1,
            lambda row, value: f"delivered is {value} in row {row}, but it must be true or false.",
        ).astype(bool)
    return np.ascontiguousarray(delivered).view(np.uint8)


def _encoded(source: NDArray[Any]) -> tuple[Indices, range | list[Any]]:
    """Each row's place in a sorted list of labels, which may have some to spare."""
    if source.dtype.kind in "iu":
        lowest, highest = int(source.min()), int(source.max())
        if lowest >= 0 and highest < min(max(len(source) // 4, 1024), MAX_SOURCES):
            return np.require(source, np.int32, ["C", "A"]), range(highest + 1)
        distinct, codes = _interruptible(
            partial(np.unique, source, return_inverse=True), len(source)
        )
        return codes.astype(np.int32), distinct.tolist()
    rows = source.tolist()
    try:
        names = {value: _name(value) for value in dict.fromkeys(rows)}
    except TypeError:
        raise InputError("source must hold names or whole numbers.") from None
    labels = sorted(set(names.values()), key=_natural)
    places = {name: place for place, name in enumerate(labels)}
    place_of = {value: places[name] for value, name in names.items()}
    return np.fromiter(map(place_of.__getitem__, rows), np.int32, len(rows)), labels


def _name(value: object) -> str:
    if isinstance(value, str | int | np.integer):
        return str(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    raise InputError(f"source has {quoted(value)}, but it must hold names or whole numbers.")


def _natural(name: str) -> tuple[list[Any], str]:
    """Sorts s2 before s10."""
    parts: list[Any] = re.split("([0-9]{1,30})", name)
    parts[1::2] = map(int, parts[1::2])
    return parts, name
