"""The rates of polls with the least cost at even gaps, and the bound that they give.

A source's cost is convex in its rate, so it lies above its tangents. The line's time goes to the
steepest pieces of those, and each round adds a tangent where a source has ended up. The result is
a bound however few the rounds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from freshcycle._base.arrays import Flags, Floats, weighted_mean

from .series import Tangents

_MOST_ROUNDS = 60
_STRIDE = 2.5  # the factor by which a rate moves beyond those tried
_RAREST = 1e-5  # of the first rate, below which none is tried
_INSET = 0.15  # of the logarithmic step between two rates tried, that a new one keeps from each
_PARALLEL = 1e-7  # between two slopes, relatively, once a cost has levelled off
_PRECISION, _COARSEST = 1e-9, 3e-4  # of the bound: for one source, and for very many
_ROUNDING = 1e-11


class Market(NamedTuple):
    weights: Floats
    hold: Floats  # of the line, for one unit of a source's rate
    lowest: Floats  # of its rates
    highest: Floats
    room: float  # for the sum of hold times rate


class Cheapest(NamedTuple):
    bound: float
    rates: Floats


def cheapest(
    market: Market,
    tangents_at: Callable[[Floats], Tangents],
    first_rates: Floats,
    is_late: Callable[[], bool],
) -> Cheapest:
    market = market._replace(highest=np.maximum(market.highest, market.lowest))
    floor = np.clip(_RAREST * first_rates, market.lowest, market.highest)
    precision = precision_for(len(first_rates))
    trial = np.clip(first_rates, floor, market.highest)
    known = np.empty((3, 0, len(trial)))  # the rates, intercepts and steepnesses, by rate
    expected: Floats | None = None
    for _ in range(_MOST_ROUNDS):
        new = np.array([trial, *tangents_at(trial)])
        new[1:, ~np.isfinite(new).all(axis=0)] = math.inf
        known = _with(known, new)
        estimate, rates = _filled(_within_reach(market, known), known)
        if expected is not None:
            surprise = weighted_mean(market.weights, new[1] - new[2] * trial - expected)
            if surprise <= precision * abs(estimate) < math.inf:
                break
        if _is_hopeless(market, known):
            return Cheapest(math.inf, rates)
        if is_late():
            break
        trial, is_inside = _next_rates(market, known, np.maximum(rates, floor))
        expected = np.fmax.reduce(known[1] - known[2] * trial, axis=0) if is_inside else None
    bound = _filled(market, known).bound
    return Cheapest(bound - _ROUNDING * abs(bound), rates)


def _within_reach(market: Market, known: Floats) -> Market:
    """Far from the rates tried, the tangents promise so much that one source would take all."""
    lowest = np.maximum(known[0, 0] / _STRIDE, market.lowest)
    lowest = np.where(_has_levelled(market, known), market.lowest, lowest)
    return market._replace(
        lowest=lowest, highest=np.minimum(known[0, -1] * _STRIDE, market.highest)
    )


def _with(known: Floats, new: Floats) -> Floats:
    """In the order of the rates."""
    joined = np.concatenate([known, new[:, None]], axis=1)
    is_before = known[0] < new[0]
    joined[:, 1:] = np.where(is_before, new[:, None], known)
    joined[:, :-1] = np.where(is_before, known, joined[:, :-1])
    joined[:, 0] = np.where(is_before[:1].any(axis=0), joined[:, 0], new)
    return joined


def precision_for(sources: int) -> float:
    """With many sources, no table comes near enough to the bound for its last digits to show."""
    return float(min(_PRECISION * sources**2.5, _COARSEST))


def _filled(market: Market, known: Floats) -> Cheapest:
    """The least cost of the tangents that fits in the line's time."""
    tried, intercepts, steepness = known
    steepness = np.minimum.accumulate(steepness, axis=0)
    crossings = np.diff(intercepts, axis=0) / np.diff(steepness, axis=0)
    crossings = np.fmin(np.fmax(crossings, tried[:-1]), tried[1:])
    lengths = np.diff(np.vstack([market.lowest, crossings, market.highest]), axis=0)
    lengths[steepness < 0] = 0  # with long timeouts, more polls may cost more
    gains = np.where(market.weights > 0, np.maximum(steepness, 0) * market.weights, 0) / market.hold
    spare = market.room - np.sum(market.hold * market.lowest)
    order = np.argsort(-gains, axis=None)
    used = np.cumsum((lengths * market.hold).ravel()[order])
    price = gains.flat[order[min(int(used.searchsorted(spare)), len(order) - 1)]]
    above, level = (np.sum(lengths, axis=0, where=x) for x in (gains > price, gains == price))
    part = (spare - np.sum(above * market.hold)) / np.sum(level * market.hold)
    rates = market.lowest + above + np.fmin(np.fmax(part, 0), 1) * level
    # At a crossing the flatter tangent has the same value, and loses no digits.
    piece = np.minimum(np.sum(gains > price, axis=0), len(tried) - 1), np.arange(len(rates))
    costs = np.where(
        np.isinf(steepness[piece]), math.inf, intercepts[piece] - steepness[piece] * rates
    )
    if price == math.inf:  # an infinite tangent says nothing of higher rates
        return Cheapest(-math.inf, rates)
    return Cheapest(weighted_mean(market.weights, costs), rates)


def _is_hopeless(market: Market, known: Floats) -> bool:
    """Whether the rates at which the costs are still infinite take all the time that there is."""
    is_infinite = np.isinf(known[2]) & (market.weights > 0)
    too_low = np.max(known[0], axis=0, where=is_infinite, initial=0)
    needed = np.sum(market.hold * np.maximum(too_low, market.lowest))
    return bool(too_low.any() and (needed >= market.room or (too_low >= market.highest).any()))


def _next_rates(market: Market, known: Floats, rates: Floats) -> tuple[Floats, bool]:
    """Also whether all of them lie among those tried."""
    tried, steepness, sources = known[0], known[2], np.arange(len(rates))
    below = np.sum(tried < rates, axis=0)
    left = tried[np.maximum(below - 1, 0), sources]
    right = tried[np.minimum(below, len(tried) - 1), sources]
    inset = (right / left) ** _INSET
    trial = np.clip(rates, left * inset, right / inset)
    goes_lower = (rates < tried[0]) & ~_has_levelled(market, known)
    is_infinite = np.isinf(steepness[-1]) & (tried[-1] < market.highest) & (market.weights > 0)
    goes_higher = (rates > tried[-1]) | is_infinite
    trial = np.where(goes_lower, np.maximum(rates, tried[0] / _STRIDE), trial)
    trial = np.where(goes_higher, np.minimum(market.highest, tried[-1] * _STRIDE), trial)
    return trial, not (goes_lower | goes_higher).any()


def _has_levelled(market: Market, known: Floats) -> Flags:
    """Whether the tangent at the lowest rate is like that at twice the rate, or the next above."""
    tried, steepness = known[0], known[2]
    place = np.minimum(np.sum(tried < 2 * tried[0], axis=0), len(tried) - 1)
    other = steepness[place, np.arange(tried.shape[1])]
    is_parallel: Flags = (other > 0) & (steepness[0] <= other * (1 + _PARALLEL))
    is_parallel &= tried[-1] >= 2 * tried[0]
    is_parallel |= market.weights == 0
    return is_parallel
