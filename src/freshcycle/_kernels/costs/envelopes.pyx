"""Shares out a line's time among sources whose costs are known only by some tangents.

A source's cost is convex in its rate of polls, so it lies above the *envelope* of its tangents.
Each tangent has a *piece* of the rates, where it is the highest. The time goes to the pieces
that gain most from it, and the gain of the last to get any is the *price* of time.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt
from libc.stdint cimport int32_t

from ..common cimport Sum, add, allocate, poll

cdef double STRIDE = 2.5  # the factor by which a rate may move beyond those tried
cdef double MOMENTUM = 4  # times its latest move, that the price may yet move,
cdef double WIDEST_MOVE = 0.01  # up to this share of itself
cdef double PARALLEL = 1e-7  # between two slopes, relatively, once a cost has levelled off


cdef struct Tangent:
    double rate       # at which it touches
    double intercept  # the cost at any rate is at least intercept - steepness * rate
    double steepness
    double end        # of its piece, unless it is the last
    Py_ssize_t next   # the tangent at the source's next higher rate, or -1


cdef struct Source:
    double weight
    double hold        # of the line, for each unit of its rate
    double lowest      # of its rates
    double highest
    double floor       # below which no rate is tried
    Py_ssize_t first   # its tangents, by rate; -1 while it has none
    Py_ssize_t last
    bint has_levelled  # whether lower rates would only give its first tangent again


cdef struct Piece:
    double gain  # for each unit of the line's time
    double time


@cython.final
cdef class Envelopes:
    """Lower envelopes of the costs of sources that may take `room` of the time, in all."""

    cdef list memory
    cdef Source *sources
    cdef unsigned char[::1] pool  # of the tangents, and as many pieces
    cdef Tangent *tangents
    cdef Piece *pieces
    cdef Py_ssize_t size, count, capacity
    cdef double room, price, former_price

    def __cinit__(
        self, const double[:] weights, const double[:] hold, const double[:] lowest,
        const double[:] highest, const double[:] floor, double room,
    ):
        cdef Py_ssize_t n
        self.memory, self.size, self.room = [], weights.shape[0], room
        self.sources = <Source *> allocate(self.memory, self.size * sizeof(Source))
        for n in range(self.size):
            self.sources[n] = Source(
                weights[n], hold[n], lowest[n], highest[n], floor[n], -1, -1, False
            )

    def add(
        self, const int32_t[:] sources, const double[:] rates, const double[:] intercepts,
        const double[:] steepness,
    ):
        """One more tangent for each of these sources. The first call must have them all."""
        cdef Py_ssize_t i
        cdef Tangent new
        self.make_room(self.count + sources.shape[0])
        with nogil:
            for i in range(sources.shape[0]):
                poll(i)
                new = Tangent(rates[i], intercepts[i], steepness[i], 0, -1)
                if not (isfinite(new.intercept) and isfinite(new.steepness)):
                    new.intercept = new.steepness = INFINITY
                self.insert(&self.sources[sources[i]], new)
                mark_pieces(self.tangents, &self.sources[sources[i]])

    def share_out(self, double[::1] rates, bint within_reach):
        """Write the best rates for the envelopes, and return their weighted cost.

        Far from the rates tried, the tangents promise so much that one source would take all.
        So only the cost that is not `within_reach` is a bound, but only the other rates are good.
        """
        cdef Py_ssize_t n, count = 0
        cdef double spare = self.room, price, part, cost
        cdef Sum total = Sum(0, 0)
        cdef Source source
        with nogil:
            for n in range(self.size):
                source = self.reachable(n) if within_reach else self.sources[n]
                spare -= source.hold * source.lowest
                count += list_pieces(self.tangents, &source, self.pieces + count)
            price = find_price(self.pieces, count, spare, &part)
            for n in range(self.size):
                source = self.reachable(n) if within_reach else self.sources[n]
                cost = settle(self.tangents, &source, price, part, &rates[n])
                if source.weight > 0:
                    add(&total, source.weight * cost)
        self.former_price, self.price = self.price, price
        if price == INFINITY:  # an infinite tangent says nothing of higher rates
            return -INFINITY
        return total.high + total.low if isfinite(total.high) else total.high

    def advise(self, const double[::1] rates, double[::1] margins, double[::1] trials):
        """For each source: how far its weighted cost may be above its envelope, and where one
        more tangent would tell most.

        The rates at nearby prices count too. Wide pieces there would let the price only creep.
        """
        cdef double move = MOMENTUM * fabs(self.price / self.former_price - 1)
        cdef double factor = 1 + fmin(move, WIDEST_MOVE), rate, trial = 0, margin
        cdef double[2] nearby = [self.price / factor, self.price * factor]
        cdef Source source
        cdef Py_ssize_t n, side
        with nogil:
            for n in range(self.size):
                source = self.reachable(n)
                margins[n] = margin_at(self.tangents, &source, rates[n], &trials[n])
                for side in range(2):
                    settle(self.tangents, &source, nearby[side], 0, &rate)
                    margin = margin_at(self.tangents, &source, rate, &trial)
                    if margin > margins[n]:
                        margins[n], trials[n] = margin, trial

    def is_hopeless(self):
        """Whether the rates at which costs are still infinite take all the time that there is."""
        cdef Py_ssize_t n
        cdef double needed = 0, too_low
        cdef bint is_any_infinite = False
        for n in range(self.size):
            too_low = highest_infinite_rate(self.tangents, &self.sources[n])
            if too_low > 0 and too_low >= self.sources[n].highest:
                return True
            is_any_infinite |= too_low > 0
            needed += self.sources[n].hold * max(too_low, self.sources[n].lowest)
        return is_any_infinite and needed >= self.room

    cdef make_room(self, Py_ssize_t needed):
        if needed <= self.capacity:
            return
        cdef Py_ssize_t capacity = 4 * needed, used = self.count * sizeof(Tangent)
        pool = np.empty(capacity * (sizeof(Tangent) + sizeof(Piece)), np.uint8)
        if used:
            pool[:used] = self.pool[:used]
        self.pool, self.capacity = pool, capacity
        self.tangents = <Tangent *> &self.pool[0]
        self.pieces = <Piece *> (self.tangents + capacity)

    cdef void insert(self, Source *source, Tangent new) noexcept nogil:
        cdef Py_ssize_t *link = &source.first
        while link[0] >= 0 and self.tangents[link[0]].rate < new.rate:
            link = &self.tangents[link[0]].next
        new.next = link[0]
        if new.next < 0:
            source.last = self.count
        link[0] = self.count
        self.tangents[self.count] = new
        self.count += 1
        source.has_levelled = has_levelled(self.tangents, source)

    cdef inline Source reachable(self, Py_ssize_t n) noexcept nogil:
        """The source, with its rates kept near those tried."""
        cdef Source source = self.sources[n]
        if not source.has_levelled:
            source.lowest = max(source.lowest, self.tangents[source.first].rate / STRIDE)
        source.highest = min(source.highest, self.tangents[source.last].rate * STRIDE)
        return source


cdef void mark_pieces(Tangent *tangents, const Source *source) noexcept nogil:
    """A piece ends where its tangent crosses the next."""
    cdef Tangent *left = &tangents[source.first]
    cdef Tangent *right
    cdef double crossing
    while left.next >= 0:
        right = &tangents[left.next]
        right.steepness = min(right.steepness, left.steepness)  # as it is, but for rounding
        crossing = (right.intercept - left.intercept) / (right.steepness - left.steepness)
        left.end = fmin(fmax(crossing, left.rate), right.rate)
        left = right


cdef bint has_levelled(const Tangent *tangents, const Source *source) noexcept nogil:
    """Whether the first tangent is like that at twice its rate, or at the next above that."""
    cdef const Tangent *first = &tangents[source.first]
    cdef const Tangent *other = first
    if source.weight == 0:
        return True
    while other.rate < 2 * first.rate:
        if other.next < 0:
            return False
        other = &tangents[other.next]
    return other.steepness > 0 and first.steepness <= other.steepness * (1 + PARALLEL)


cdef double highest_infinite_rate(const Tangent *tangents, const Source *source) noexcept nogil:
    cdef Py_ssize_t place = source.first
    cdef double rate = 0
    while place >= 0 and source.weight > 0 and tangents[place].steepness == INFINITY:
        rate, place = tangents[place].rate, tangents[place].next
    return rate


cdef inline double gain_of(const Tangent *tangent, const Source *source) noexcept nogil:
    """What more polls gain, for their time.

    It is -1 where more polls would cost more, as long timeouts may make them.
    """
    if tangent.steepness < 0:
        return -1
    return tangent.steepness * (source.weight / source.hold) if source.weight > 0 else 0


cdef inline double end_of(const Tangent *tangent, const Source *source) noexcept nogil:
    return tangent.end if tangent.next >= 0 else source.highest


cdef Py_ssize_t list_pieces(
    const Tangent *tangents, const Source *source, Piece *pieces
) noexcept nogil:
    cdef Py_ssize_t place = source.first, count = 0
    cdef double start = source.lowest, end
    while place >= 0 and tangents[place].steepness >= 0:
        end = end_of(&tangents[place], source)
        pieces[count] = Piece(gain_of(&tangents[place], source), (end - start) * source.hold)
        start, place, count = end, tangents[place].next, count + 1
    return count


cdef double find_price(Piece *pieces, Py_ssize_t count, double spare, double *part) noexcept nogil:
    """The gain at which the spare time runs out, and the part that pieces with just that gain get.

    This is quickselect: each round keeps only the pieces on one side of a trial price.
    """
    cdef double price = 0, above, level, gain, side
    cdef Py_ssize_t i, kept
    part[0] = 1
    while count:
        price, above, level = pieces[count // 2].gain, 0, 0
        for i in range(count):
            above += pieces[i].time * (pieces[i].gain > price)
            level += pieces[i].time * (pieces[i].gain == price)
        part[0] = fmin(fmax((spare - above) / level, 0), 1)
        if above < spare <= above + level:
            break
        side = 1 if spare <= above else -1
        if side < 0:
            spare -= above + level
        kept = 0
        for i in range(count):
            gain = pieces[i].gain
            pieces[kept] = pieces[i]
            kept += side * gain > side * price
        count = kept
    return price


cdef double settle(
    const Tangent *tangents, const Source *source, double price, double part, double *rate
) noexcept nogil:
    """Set the source's rate at a price, and return its envelope there."""
    cdef Py_ssize_t place = source.first, flatter
    cdef double start = source.lowest
    while place >= 0 and gain_of(&tangents[place], source) > price:
        start, place = end_of(&tangents[place], source), tangents[place].next
    flatter = place if place >= 0 else source.last  # of two that cross, it loses fewer digits
    cdef double end = start
    while place >= 0 and gain_of(&tangents[place], source) == price:
        end, place = end_of(&tangents[place], source), tangents[place].next
    rate[0] = end if part == 1 else start + part * (end - start)
    return value_at(&tangents[flatter], rate[0])


cdef inline double value_at(const Tangent *tangent, double rate) noexcept nogil:
    if tangent.steepness == INFINITY:
        return INFINITY
    return tangent.intercept - tangent.steepness * rate


cdef double margin_at(
    const Tangent *tangents, const Source *source, double rate, double *trial
) noexcept nogil:
    """How far a source's envelope may lie below its cost at a rate.

    Between two rates tried, the cost lies below their chord. Beyond them nothing is known.
    """
    cdef const Tangent *left = &tangents[source.first]
    cdef const Tangent *right = &tangents[source.last]
    cdef bint is_infinite = right.steepness == INFINITY and source.weight > 0
    rate = max(rate, source.floor)
    if right.rate < source.highest and (rate > right.rate or is_infinite):
        trial[0] = min(right.rate * STRIDE, source.highest)
        return INFINITY
    if rate < left.rate and not source.has_levelled:
        trial[0] = max(rate, left.rate / STRIDE)
        return INFINITY
    if not left.rate < rate < right.rate or source.weight == 0:
        return 0
    right = &tangents[left.next]
    while right.rate < rate:
        left, right = right, &tangents[right.next]
    cdef double inset = sqrt(sqrt(sqrt(right.rate / left.rate)))  # an eighth of the way, by ratio
    trial[0] = min(max(rate, left.rate * inset), right.rate / inset)
    if left.steepness == INFINITY:
        return INFINITY
    cdef double lower = value_at(left, left.rate), upper = value_at(right, right.rate)
    cdef double chord = lower + (upper - lower) * (rate - left.rate) / (right.rate - left.rate)
    return source.weight * (chord - max(value_at(left, rate), value_at(right, rate)))
