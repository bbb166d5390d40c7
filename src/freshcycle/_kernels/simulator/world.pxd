from libc.math cimport exp
from libc.stdint cimport int32_t, uint8_t, uint64_t

from ..common cimport random_bits, random_unit
from .chance cimport Stream, gamma, latest_sample


cdef struct Track:
    # One source. world.pyx lists the same fields, in the same order.
    double mean
    double shape  # of its gamma distribution; 0 for a fixed time
    double drop
    double timeout  # 0 for none
    double pause
    double limit  # within which an update is on time
    double weight
    double memory  # the time over which its link forgets a burst; 0 for independent losses
    double sample_every
    double started  # its latest try
    double was_lost  # that try: 0 or 1
    double shortest  # of the times between its tries
    double longest
    double updated  # the start of its latest delivered try
    double fetched  # the time of that try's sample, counted from the very start
    double area  # under its age in this batch, less half the square of its age now
    double peaks  # the sum of the ages just before they fell
    double updates  # the number of those falls
    double gaps  # the number of times between two delivered tries,
    double punctual  # and of those within the limit


cdef struct Try:
    # All are doubles, so that those under way can be kept in one array.
    double due  # its next event
    double events  # how many have passed: its end, the end of its pause, and that of its wait
    double source
    double start
    double duration
    double delivered
    double sample  # as Track.fetched
    double wait


cdef class Snapshot:
    cdef object array, dtype
    cdef Py_ssize_t size
    cdef void *data
    cdef void *unshared(self) except NULL


cdef class World:
    cdef dict arrays
    cdef Py_ssize_t size, channels
    cdef Track *tracks
    cdef double *sampled  # when the monitor's data was
    cdef uint8_t *is_busy
    cdef uint8_t *got_through
    cdef Stream stream
    cdef uint64_t sample_key
    cdef double clock  # restarts with each batch, to keep its digits
    cdef double epoch  # the time before this batch
    cdef double level  # the weighted sum of the ages
    cdef double area  # under that, in this step

    cdef Try *under_way  # a heap, by `due`
    cdef Py_ssize_t occupied
    cdef int32_t *freed  # the sources whose pauses ended in this step
    cdef Py_ssize_t freed_count

    cdef double *pools  # the caller's own service times, `depth` for each source
    cdef int32_t *pooled
    cdef Py_ssize_t depth
    cdef double *falls  # for a cost: the source, and its age before and after, at each update
    cdef Py_ssize_t fall_count, most_falls

    cdef bint in_use
    cdef Py_ssize_t steps_left  # in this batch
    cdef Snapshot shown_ages, shown_samples, shown_busy, shown_delivered

    cdef int claim(self) except -1
    cdef void *array(self, str name, values, dtype) except NULL
    cdef Py_ssize_t checked(self, source, str subject) except -1
    cdef int refuse(self, source, str subject) except -1
    cdef double pooled_time(self, Py_ssize_t source) except -1 nogil
    cdef void share(self, Try *attempt) noexcept nogil


cdef inline double sample_of(World world, Py_ssize_t source) noexcept nogil:
    cdef uint64_t state = world.sample_key + source
    cdef double now = world.epoch + world.clock
    return latest_sample(random_bits(&state), now, world.tracks[source].sample_every)


cdef inline void write_ages(World world, double *ages) noexcept nogil:
    cdef const double *sampled = world.sampled
    cdef double clock = world.clock
    cdef Py_ssize_t n
    for n in range(world.size):
        ages[n] = clock - sampled[n]


cdef inline int begin(World world, Py_ssize_t source, Try *attempt) except -1 nogil:
    """Draw what becomes of a try that starts now."""
    cdef Track *own = &world.tracks[source]
    cdef double duration = own.mean, drop = own.drop, since = world.clock - own.started
    if world.fall_count > world.most_falls:
        with gil:
            world._price_falls()
    if world.depth:
        duration = world.pooled_time(source)
    elif own.shape:
        duration *= gamma(&world.stream, own.shape) / own.shape
    if own.memory and since == since:
        drop += (own.was_lost - drop) * exp(-since / own.memory)
    cdef bint is_lost = drop > 0 and random_unit(&world.stream.state) < drop
    if own.timeout and is_lost:
        duration = own.timeout
    own.shortest = since if since < own.shortest else own.shortest
    own.longest = since if since > own.longest else own.longest
    own.started = world.clock
    own.was_lost = is_lost
    attempt.source = source
    attempt.start = world.clock
    attempt.duration = duration
    attempt.delivered = not is_lost
    attempt.sample = sample_of(world, source) if own.sample_every else 0
    return 0


cdef inline void elapse(World world, double time) noexcept nogil:
    world.area += time * (world.level + 0.5 * time)
    world.level += time
    world.clock += time


cdef inline void land(World world, Py_ssize_t source, const Try *attempt) noexcept nogil:
    """The try ends now."""
    world.got_through[source] = attempt.delivered != 0
    if not attempt.delivered:
        return
    cdef Track *own = &world.tracks[source]
    cdef double gap = attempt.start - own.updated, taken = attempt.start
    own.gaps += gap == gap
    own.punctual += gap <= own.limit
    own.updated = attempt.start
    if own.sample_every:
        if attempt.sample <= own.fetched:
            return
        own.fetched = attempt.sample
        taken = attempt.sample - world.epoch
    cdef double before = world.clock - world.sampled[source], after = world.clock - taken
    world.sampled[source] = taken
    world.level -= own.weight * (before - after)
    own.area += 0.5 * (before - after) * (before + after)
    own.peaks += before
    own.updates += 1
    cdef double *fall
    if world.most_falls:
        fall = world.falls + 3 * world.fall_count
        fall[0], fall[1], fall[2] = source, before, after
        world.fall_count += 1


cdef inline void play(World world, Py_ssize_t source, Try *attempt, double wait) noexcept nogil:
    """Go on from the start of a try until a channel is free."""
    world.freed_count = 0
    if world.channels > 1:
        attempt.wait = wait
        world.share(attempt)
        return
    elapse(world, attempt.duration)
    land(world, source, attempt)
    if wait:
        elapse(world, wait)


cdef inline int poll_once(World world, Py_ssize_t source) except -1 nogil:
    cdef Try attempt
    begin(world, source, &attempt)
    play(world, source, &attempt, world.tracks[source].pause)
    return 0
