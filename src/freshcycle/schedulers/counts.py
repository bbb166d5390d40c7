"""Which counts are worth trying, judged without building their patterns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._kernels import rounder
from ..arrays import Floats, Indices
from ..bounds import relax
from ..checks import Objective
from ..system import System

_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_POLISHED = 100  # sources


class Option(NamedTuple):
    """Counts in waiting: a million sources leave no room to hold many."""

    length: int
    loss: float  # how far rounding puts the model's figure above its minimum, relatively
    rates: Floats
    scale: float | None  # None stands for exactly `length` slots

    def counts(self) -> Indices:
        counts = np.empty(len(self.rates), np.int32)
        if self.scale is None:
            rounder.round_to(self.rates, self.length, counts)
        else:
            rounder.round_at(self.rates, self.scale, counts)
        return counts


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
        self._at_length: dict[int, tuple[Option, float]] = {}
        self._screen = rounder.Screen(system, relaxation)

    def figure(self, counts: Indices) -> float:
        return self._screen.figure(counts)

    def at_length(self, length: int) -> tuple[Option, float]:
        """The best counts with exactly this length, and the scale of their rates."""
        if length not in self._at_length:
            self._at_length[length] = self._priced(length)
        return self._at_length[length]

    def _priced(self, length: int) -> tuple[Option, float]:
        """Where the length binds, a slot has a price of its own, which favours sources with long
        packets. A golden-section search finds it."""
        counts = np.empty(len(self.rates), np.int32)
        best: tuple[Option, float] | None = None

        def loss(rates: Floats) -> float:
            nonlocal best
            scale = rounder.round_to(rates, length, counts)
            option = Option(length, self.figure(counts) / self.bound - 1, rates, None)
            if best is None or option.loss < best[0].loss:
                best = option, scale
            return option.loss

        cheapest, dearest = self._relaxation.prices.min(), self._relaxation.prices.max()
        if loss(self.rates) > 2e-4 and dearest > 1.001 * cheapest:
            prices = np.maximum(self._relaxation.prices / dearest, 1e-30)
            needs = self.rates * np.sqrt(prices)
            low, high = math.log(prices.min()) - 3, 3.0
            inner = high - _GOLDEN * (high - low)
            inner_loss = loss(_unit(needs / np.sqrt(prices + math.exp(inner))))
            while abs(high - low) > 0.1:
                other = low + _GOLDEN * (high - low)
                other_loss = loss(_unit(needs / np.sqrt(prices + math.exp(other))))
                if other_loss < inner_loss:
                    low, inner, inner_loss = inner, other, other_loss
                else:
                    low, high = other, low
        assert best is not None
        return best

    def options(self, max_length: int, scales: int) -> Iterator[Option]:
        """Counts of every size up to `max_length`, from a scan of so many scales."""
        longest, top = self.at_length(max_length)
        yield longest
        yield from self._scan(longest.rates, top, scales, max_length)
        if longest.rates is not self.rates:
            yield from self._scan(self.rates, max_length, scales, max_length)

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

    def _scan(self, rates: Floats, top: float, size: int, max_length: int) -> Iterator[Option]:
        scales = top * np.linspace(0, 1, size) ** 2
        found = np.empty((2, size))
        self._screen.scan(rates, scales, found)
        lengths, figures = found
        new = (np.diff(lengths, prepend=0) > 0) & (lengths <= max_length)
        for length, figure, scale in zip(
            *(x[new].tolist() for x in (lengths, figures, scales)), strict=True
        ):
            yield Option(int(length), figure / self.bound - 1, rates, scale)


def _after_trades(counts: Indices, per_slot: Floats) -> Floats:
    change = np.append(per_slot, 0)
    total: Floats = np.sum(counts * per_slot) + change[:, None] - change
    return total


def _unit(rates: Floats) -> Floats:
    rates /= rates.sum()
    return rates
