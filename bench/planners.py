"""Two other ways to poll at intervals: a timer for each source, and a constraint solver."""

import heapq

import numpy as np
from ortools.sat.python import cp_model

import freshcycle as fc

_TICKS = 100  # in a unit of time


def timers(system, speed):
    """Each timer starts at a random phase, and fires `speed` times in each `max_interval`. Polls
    wait in one queue, in which a source is never twice. Returns the measured log."""
    periods, service = (system.max_interval / speed).tolist(), system.service_mean.tolist()
    phases = np.random.default_rng(0).random(len(system)) * periods
    due = sorted(zip(phases.tolist(), range(len(system)), strict=True))
    now, log, end = 0.0, [], 50 * max(periods)
    while now < end:
        time, source = due[0]
        start = max(now, time)
        now = start + service[source]
        log.append((source, start, now))
        missed = (start - time) // periods[source]
        heapq.heapreplace(due, (time + (missed + 1) * periods[source], source))
    return fc.measure(*zip(*log, strict=True))


def cp_sat(system, counts, cycle, time_limit):
    """A start for each poll, with no overlap and every interval within its limits.

    It is given counts and a cycle time for which a table exists, and stops at the first table.
    Returns that, or None.
    """
    model, whole = cp_model.CpModel(), round(cycle * _TICKS)
    polls, spans = [], []
    for source, count in enumerate(counts.tolist()):
        size = round(system.service_mean[source] * _TICKS)
        low = max(int(np.ceil(system.min_interval[source] * _TICKS - 1e-6)), size)
        high = int(system.max_interval[source] * _TICKS + 1e-6)
        if count * high == whole:  # a strict period needs one variable only
            first = model.new_int_var(0, high - size, "")
            starts = [first + k * high for k in range(count)]
        else:
            starts = [
                model.new_int_var(k * low, min((k + 1) * high, whole) - size, "")
                for k in range(count)
            ]
            for start, following in zip(starts, [*starts[1:], starts[0] + whole], strict=True):
                model.add_linear_constraint(following - start, low, high)
        polls += [(source, start) for start in starts]
        spans += [model.new_fixed_size_interval_var(start, size, "") for start in starts]
    model.add_no_overlap(spans)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = time_limit, 8
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    starts, pattern = np.transpose(sorted((solver.value(start), n) for n, start in polls))
    gaps = np.diff(starts, append=starts[0] + whole) / _TICKS
    return fc.Schedule(system, pattern, waits=np.maximum(gaps - system.service_mean[pattern], 0))
