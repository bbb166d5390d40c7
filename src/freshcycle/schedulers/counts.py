"""Which counts are worth trying, judged without building their patterns."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import rounder
from ..arrays import Floats, Indices
from ..bounds import relax
from ..checks import Objective
from ..system import System

_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_POLISHED = 100  # sources

# Rates, and the lengths, losses and scales of their roundings. A scale of -1 fills the length.
_Scan: TypeAlias = tuple[Floats, ArrayLike, ArrayLike, ArrayLike]


class Options:
    """Counts in waiting, as the rates and scales that give them: a million sources leave no room
    to hold many counts, and ten leave no time to build them all.

    `losses` says how far rounding puts each one's figure above its model's minimum, relatively.
    """

    def __init__(self, scans: Iterable[_Scan]) -> None:
        self._rates, *columns = zip(*scans, strict=True)
        self.lengths, self.losses, self._scales = map(np.concatenate, columns)
        self._scan_of = np.repeat(np.arange(len(self._rates)), list(map(len, columns[0])))

    def counts(self, index: int) -> Indices:
        rates, scale = self._rates[self._scan_of[index]], self._scales[index]
        if scale < 0:
            return _rounded_to(rates, self.lengths[index])
        counts = np.empty(len(rates), np.int32)
        rounder.round_at(rates, scale, counts)
        return counts


class Fit(NamedTuple):
    """The best rounding to one exact length."""

    loss: float
    length: int
    rates: Floats
    scale: float

    def counts(self) -> Indices:
        return _rounded_to(self.rates, self.length)


class CountModel:
    """Scores counts as if every source's slots were evenly spaced.

    A long packet forces uneven gaps on the others, much as variance in its service time would.
    `extra_scov` charges for that, and so makes long packets rarer.
    """

    def __init__(self, system: System, objective: Objective, extra_scov: float = 0.0) -> None:
        relaxation = relax(system, objective, extra_scov)
        self.bound = relaxation.bound
        self.rates = _unit(relaxation.shares / system.service_mean)
        self._relaxation, self._service = relaxation, system.service_mean
        self._at_length: dict[int, Fit] = {}
        self._screen = rounder.Screen(system, relaxation)

    def figure(self, counts: Indices) -> float:
        return self._screen.figure(counts)

    def at_length(self, length: int) -> Fit:
        if length not in self._at_length:
            self._at_length[length] = self._fit(length)
        return self._at_length[length]

    def _fit(self, length: int) -> Fit:
        """Where the length binds, a slot has a price of its own, which favours sources with long
        packets. A golden-section search finds it."""
        counts = np.empty(len(self.rates), np.int32)

        def rounded(rates: Floats) -> Fit:
            scale = rounder.round_to(rates, length, counts)
            return Fit(self.figure(counts) / self.bound - 1, length, rates, scale)

        plain, prices = rounded(self.rates), self._relaxation.prices
        if plain.loss <= 2e-4 or prices.max() <= 1.001 * prices.min():
            return plain
        prices = np.maximum(prices / prices.max(), 1e-30)

        def priced(log_price: float) -> Fit:
            return rounded(_unit(self.rates / np.sqrt(1 + math.exp(log_price) / prices)))

        low, high = math.log(prices.min()) - 3, 3.0
        inner = high - _GOLDEN * (high - low)
        best = priced(inner)
        while abs(high - low) > 0.1:
            other = low + _GOLDEN * (high - low)
            if (fit := priced(other)).loss < best.loss:
                low, inner, best = inner, other, fit
            else:
                low, high = other, low
        return best if best.loss < plain.loss else plain

    def scans(self, max_length: int, size: int) -> Iterator[_Scan]:
        """Roundings of every length up to `max_length`, at `size` scales, for `Options`."""
        full = self.at_length(max_length)
        yield full.rates, [float(max_length)], [full.loss], [-1.0]
        yield self._scan(full.rates, full.scale, size, max_length)
        if full.rates is not self.rates:
            yield self._scan(self.rates, max_length, size, max_length)

    def polished(self, counts: Indices, max_length: int) -> Indices:
        """Add, remove or trade single slots while that lowers the figure. For few sources."""
        relaxation, counts = self._relaxation, counts.copy()
        for _ in range(len(counts) if len(counts) <= _MOST_POLISHED else 0):
            # Entry [i, j] gives source i a slot and takes one from j. The last index is nobody.
            gained = np.append(relaxation.need / (counts + 1) - relaxation.need / counts, 0)
            lost = np.append(
                relaxation.need / np.maximum(counts - 1, 1) - relaxation.need / counts, 0
            )
            need = np.sum(relaxation.need / counts) + gained[:, None] + lost
            time, variance = (
                _after_trades(counts, x) for x in (self._service, relaxation.variance)
            )
            allowed = (
                ~np.eye(len(counts) + 1, dtype=bool) & np.append(counts > 1, True) & (time > 0)
            )
            allowed[:, -1] &= counts.sum() < max_length
            figures = np.where(allowed, variance / np.where(allowed, time, 1) + time * need, np.inf)
            if not relaxation.offset + figures.min() < self.figure(counts) * (1 - 1e-12):
                break
            gainer, loser = np.unravel_index(figures.argmin(), figures.shape)
            counts[gainer : gainer + 1] += 1
            counts[loser : loser + 1] -= 1
        return counts

    def _scan(self, rates: Floats, top: float, size: int, max_length: int) -> _Scan:
        scales = top * np.linspace(0, 1, size) ** 2
        found = np.empty((2, size))
        self._screen.scan(rates, scales, found)
        lengths, figures = found
        new = (np.diff(lengths, prepend=0) > 0) & (lengths <= max_length)
        return rates, lengths[new], figures[new] / self.bound - 1, scales[new]


def _rounded_to(rates: Floats, length: float) -> Indices:
    counts = np.empty(len(rates), np.int32)
    rounder.round_to(rates, length, counts)
    return counts


def _after_trades(counts: Indices, per_slot: Floats) -> Floats:
    change = np.append(per_slot, 0)
    total: Floats = np.sum(counts * per_slot) + change[:, None] - change
    return total


def _unit(rates: Floats) -> Floats:
    rates /= rates.sum()
    return rates
