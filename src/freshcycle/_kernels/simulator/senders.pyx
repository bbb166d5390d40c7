"""The loops that drive a world for many steps: by a table, a function or the highest index."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from ..common cimport check_signals, tally
from .tournament cimport Match, Parabola, Tournament, enter, open_with, replay
from .world cimport Try, World, begin, play, poll_once, write_ages

ctypedef int32_t (*Chooser)(const double *, const uint8_t *, int32_t) noexcept nogil

cdef enum:
    STEP_WORK = 8  # of a plain step, for `tally`
    INDEX_WORK = 64
    FUNCTION_WORK = 4096  # nobody knows how slow a caller's function is


def by_table(
    World world not None,
    const int32_t[::1] pattern not None,
    const double[::1] waits,
    const int64_t[:] retries not None,
):
    """Each slot once, with its retries. `waits` is None if they are the pauses."""
    cdef bint has_waits = waits is not None
    cdef Py_ssize_t position = 0, source, work = 0
    cdef int64_t tries = 0
    cdef double wait
    cdef Try attempt
    world.claim()
    try:
        with nogil:
            while position < pattern.shape[0]:
                tally(&work, STEP_WORK)
                source = pattern[position]
                wait = world.tracks[source].pause
                begin(world, source, &attempt)
                if tries < retries[source] and not attempt.delivered:
                    tries += 1
                else:
                    if has_waits:
                        wait = waits[position]
                    position += 1
                    tries = 0
                play(world, source, &attempt, wait)
    finally:
        world.in_use = False


def by_python(World world not None, choose, int64_t steps):
    cdef int64_t step
    world.claim()
    try:
        for step in range(steps):
            poll_once(world, world.checked(choose(world), "The policy chose"))
            if step % FUNCTION_WORK == 0:
                check_signals()
    finally:
        world.in_use = False


def by_address(World world not None, size_t address, const uint8_t[::1] failed, int64_t steps):
    """By a compiled function. It stops early once `failed[0]` is set."""
    cdef Chooser choose = <Chooser> address
    cdef double[::1] ages = np.empty(world.size)
    cdef Py_ssize_t source, work = 0
    cdef int64_t _step
    world.claim()
    try:
        with nogil:
            for _step in range(steps):
                tally(&work, world.size + FUNCTION_WORK // 16)
                write_ages(world, &ages[0])
                source = choose(&ages[0], world.is_busy, <int32_t> world.size)
                if failed[0]:
                    break
                if not 0 <= source < world.size or world.is_busy[source]:
                    with gil:
                        world.refuse(source, "The policy chose")
                poll_once(world, source)
    finally:
        world.in_use = False


def by_index(World world not None, const double[:, ::1] coefficients not None, int64_t steps):
    """Each source has a row for its index, a parabola in its age: the highest power first."""
    cdef Py_ssize_t leaves = 2, source, k, work = 0
    cdef int64_t _step
    if coefficients.shape[0] != world.size or coefficients.shape[1] != 3:
        raise ValueError("coefficients")
    while leaves < world.size:
        leaves *= 2
    cdef uint8_t[::1] memory = np.zeros(2 * leaves * sizeof(Match), np.uint8)
    cdef Tournament tournament = Tournament(
        <Match *> &memory[0], leaves, <const Parabola *> &coefficients[0, 0], world.sampled
    )
    world.claim()
    try:
        with nogil:
            open_with(&tournament, world.is_busy, world.size)
            for _step in range(steps):
                tally(&work, INDEX_WORK)
                source = replay(&tournament, world.clock)
                if source < 0:
                    raise ValueError("Every source is busy.")
                poll_once(world, source)
                enter(&tournament, source, not world.is_busy[source], world.clock)
                for k in range(world.freed_count):
                    enter(&tournament, world.freed[k], True, world.clock)
    finally:
        world.in_use = False
