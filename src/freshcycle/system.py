"""The sources that share a channel: checked once, trusted everywhere after."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats, Immutable, Indices
from .errors import InputError, printable, quoted
from .limits import MAX_SCOV, MAX_TIME, MIN_TIME

_RANGES = {
    "weights": (0.0, sys.float_info.max),
    "service_mean": (MIN_TIME, MAX_TIME),
    "service_scov": (0.0, MAX_SCOV),
    "drop_prob": (0.0, math.nextafter(1, 0)),
}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class System(Immutable):
    """The sources that share one channel.

    Parameters
    ----------
    weights : array_like
        How much each source's age matters, in any scale. They are normalised to sum 1.
    service_mean : array_like
        The mean time that one transmission takes. Ages come out in the same unit.
    service_scov : array_like
        The variance of that time over its squared mean: 0 if fixed, 1 if exponential.
    drop_prob : array_like
        The probability that a transmission is lost, below 1.
    names : sequence of str, optional
        Distinct names, by default "0", "1" and so on.

    Scalars apply to every source.

    Examples
    --------
    >>> system = System([3, 1], drop_prob=0.1, names=["pump", "tank"])
    >>> system.weights.tolist(), system.drop_prob.tolist()
    ([0.75, 0.25], [0.1, 0.1])
    """

    weights: Floats
    service_mean: Floats
    service_scov: Floats
    drop_prob: Floats
    _names: tuple[str, ...] | None

    def __init__(
        self,
        weights: ArrayLike,
        service_mean: ArrayLike = 1.0,
        service_scov: ArrayLike = 0.0,
        drop_prob: ArrayLike = 0.0,
        *,
        names: Iterable[str | int] | None = None,
    ) -> None:
        given = zip(_RANGES, (weights, service_mean, service_scov, drop_prob), strict=True)
        columns = {field: checks.floats(field, values) for field, values in given}
        labels = None if names is None else _checked_names(names)
        size = _common_size(columns, labels)
        for field, values in columns.items():
            columns[field] = np.full(size, values)
            columns[field] += 0.0  # -0.0 would print and save as such
            check_range(field, columns[field], lambda n: _describe(n, labels), field)
        if not columns["weights"].any():
            raise InputError("weights are all 0, but at least one must be above 0.")
        columns["weights"] = checks.normalised(columns["weights"])
        self.__setstate__({**columns, "_names": labels})

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each source."""
        names = self._names
        if names is None:  # a million default names cost more than the rest of the system
            names = self.__dict__["_names"] = tuple(map(str, range(len(self))))
        return names

    def __len__(self) -> int:
        return len(self.weights)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, System):
            return NotImplemented
        same = (np.array_equal(getattr(self, field), getattr(other, field)) for field in _RANGES)
        return all(same) and self.names == other.names

    def __hash__(self) -> int:
        return hash(self.weights.tobytes())

    def __repr__(self) -> str:
        return f"<System of {len(self):,} source{'s' * (len(self) > 1)}>"


def subsystem(system: System, sources: Indices) -> System:
    return System(*(getattr(system, field)[sources] for field in _RANGES))


def name_of(system: System, source: int) -> str:
    """One name, without building all the default ones."""
    return str(source) if system._names is None else system._names[source]


def describe(system: System, source: int) -> str:
    """A source as it appears in a message."""
    return _describe(source, system._names)


def _describe(source: int, names: Sequence[str] | None) -> str:
    if names is None or names[source] == str(source):
        return f"source {source}"
    return f"source {source} ({printable(names[source], 40)})"


def check_range(field: str, values: Floats, locate: Callable[[int], str], label: str) -> None:
    """Refuse the first value that `field` cannot take, calling the quantity `label`."""
    low, high = _RANGES[field]
    bad = checks.first_outside(values, low, high)
    if bad is None:
        return
    value = float(values[bad])
    if not math.isfinite(value):
        rule = "a finite number."
    elif field == "service_mean":
        rule = "above 0." if value <= 0 else f"between {low:g} and {high:g}. Use another unit."
    elif value < 0:
        rule = "0 or more."
    elif field == "drop_prob":
        rule = "below 1."
        if value < 100:
            rule += f" For {value:g} percent write {value / 100:g}, or {value:g}% in a table."
    else:
        rule = f"at most {high:g}."
    raise InputError(f"{locate(bad)}: {label} is {quoted(value)}, but it must be {rule}")


def first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    """The two places of the first name that comes twice."""
    hashes = np.fromiter(map(hash, names), np.int64, len(names))
    hashes.sort()  # faster than a set, in a tenth of the memory
    if (hashes[1:] == hashes[:-1]).any():
        seen: dict[str, int] = {}
        for index, name in enumerate(names):
            if seen.setdefault(name, index) != index:
                return seen[name], index
    return None


def _checked_names(names: Iterable[str | int]) -> tuple[str, ...]:
    if isinstance(names, str | bytes | set | frozenset):
        raise TypeError(f"names must be a list of names, not one {type(names).__name__}.")
    labels: tuple[Any, ...] = tuple(names)
    if set(map(type, labels)) - {str}:
        for index, name in enumerate(labels):
            if not isinstance(name, str | int | np.integer):
                raise InputError(f"names[{index}] is {quoted(name)}, but a name must be text.")
        labels = tuple(map(str, labels))
    if (repeat := first_repeat(labels)) is not None:
        raise InputError(
            f"names: the name {quoted(labels[repeat[0]])} is repeated, "
            f"for sources {repeat[0]} and {repeat[1]}."
        )
    return labels


def _common_size(columns: dict[str, Floats], names: Sequence[str] | None) -> int:
    sizes = {field: len(values) for field, values in columns.items() if values.ndim}
    if names is not None:
        sizes["names"] = len(names)
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{field} has {size:,}" for field, size in sizes.items())
        raise InputError(f"The lengths differ: {lengths}. Give one entry for each source.")
    size = next(iter(sizes.values()), 1)
    if size == 0:
        raise InputError(f"{next(iter(sizes))} is empty, but a system needs at least one source.")
    return size
