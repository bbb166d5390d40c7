"""A kinetic tournament: a tree of matches that finds the highest of indices that move with time.

Each match keeps its winner, and the time until which neither it nor any match below can change.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint8_t


cdef struct Parabola:
    # An index, as a function of the age.
    double square
    double slope
    double offset


cdef struct Match:
    double until
    Py_ssize_t winner  # -1 if nobody has entered


cdef struct Tournament:
    Match *matches  # the final is at 1, and the two that feed k are at 2k and 2k + 1
    Py_ssize_t leaves
    const Parabola *indices
    const double *sampled


cdef inline void enter(
    Tournament *tournament, Py_ssize_t source, bint is_free, double now
) noexcept nogil:
    """Plays a source's matches again, since it has changed."""
    cdef Py_ssize_t place = tournament.leaves + source
    tournament.matches[place] = Match(INFINITY, source if is_free else -1)
    while place > 1:
        place >>= 1
        play_match(tournament, place, now)


cdef inline void open_with(
    Tournament *tournament, const uint8_t *busy, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(tournament.leaves):
        tournament.matches[n].until = -INFINITY
        tournament.matches[tournament.leaves + n] = Match(
            INFINITY, n if n < size and not busy[n] else -1
        )


cdef inline Py_ssize_t replay(Tournament *tournament, double now) noexcept nogil:
    """The winner now. Ties go to the lower source."""
    cdef Match *matches = tournament.matches
    if matches[1].until <= now:
        replay_from(tournament, 1, now)
    return matches[1].winner


cdef inline void replay_from(Tournament *tournament, Py_ssize_t place, double now) noexcept nogil:
    cdef Match *feeders = tournament.matches + 2 * place
    if 2 * place < tournament.leaves:
        if feeders[0].until <= now:
            replay_from(tournament, 2 * place, now)
        if feeders[1].until <= now:
            replay_from(tournament, 2 * place + 1, now)
    play_match(tournament, place, now)


cdef inline void play_match(Tournament *tournament, Py_ssize_t place, double now) noexcept nogil:
    cdef Match *feeders = tournament.matches + 2 * place
    cdef Match result = decided(tournament, feeders[0].winner, feeders[1].winner, now)
    result.until = min(result.until, feeders[0].until, feeders[1].until)
    tournament.matches[place] = result


cdef inline Match decided(
    Tournament *tournament, Py_ssize_t left, Py_ssize_t right, double now
) noexcept nogil:
    if left < 0 or right < 0:
        return Match(INFINITY, max(left, right))
    cdef Parabola ours = from_now(tournament, left, now), theirs = from_now(tournament, right, now)
    cdef bint right_wins = theirs.offset > ours.offset
    cdef double side = 1 - 2 * right_wins
    cdef double lead = side * (ours.offset - theirs.offset)
    cdef double closing = side * (theirs.slope - ours.slope)
    cdef double bend = side * (theirs.square - ours.square)
    # The lead is gone at the first root of lead - closing t - bend t**2. With no root, the
    # speed is 0. The match is replayed a little early, for rounding. Nothing here branches on
    # who leads, since no processor can predict that.
    cdef double speed = closing, discriminant
    if bend:
        discriminant = closing * closing + 4 * bend * lead
        speed = (discriminant >= 0) * (closing + sqrt(fabs(discriminant))) / 2
    speed = 0.5 * (speed + fabs(speed))
    cdef double time = (lead + DBL_MIN) * (1 - 1e-9) / speed
    if (bend > 0) & (speed == 0):  # they are level, and the loser gains in the end
        time = 0
    return Match(now + time, left + right_wins * (right - left))


cdef inline Parabola from_now(Tournament *tournament, Py_ssize_t n, double now) noexcept nogil:
    """The index as a function of the time from now."""
    cdef Parabola own = tournament.indices[n]
    cdef double age = now - tournament.sampled[n]
    cdef double rise = own.square * age + own.slope
    return Parabola(own.square, rise + own.square * age, rise * age + own.offset)
