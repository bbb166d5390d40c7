"""A polled line in Cython, without the GIL. docs/embedding.md builds and runs it.

Every good poll takes its mean time, so the age is exact for a system whose scov is 0.
"""

from libc.math cimport isnan
from libc.stdlib cimport RAND_MAX, rand

from freshcycle.embed cimport *


cdef double run(const fc_table *table, fc_meter *meter, long polls) noexcept nogil:
    cdef fc_cursor cursor = fc_cursor_start(table)
    cdef double now = 0, length, aoi = 0
    cdef int source
    cdef bint delivered
    for _ in range(polls):
        source = fc_next(&cursor)
        delivered = rand() >= table.drop_prob[source] * RAND_MAX
        length = table.service_mean[source]
        if delivered:
            fc_meter_deliver(meter, source, now, now + length)
        elif not isnan(table.timeout[source]):
            length = table.timeout[source]
        now += length + fc_report(&cursor, delivered)
    for source in range(table.sources):
        aoi += table.weight[source] * fc_meter_aoi(meter, source, now)
    return aoi


def measured_aoi(str path, long polls=5_000_000):
    cdef fc_table table
    cdef fc_meter meter
    cdef double aoi
    cdef int status = fc_table_load(&table, path.encode())
    status = status or fc_meter_init(&meter, table.sources)
    if status:
        fc_table_free(&table)
        raise OSError(f"{path}: {fc_error(status).decode()}")
    with nogil:
        aoi = run(&table, &meter, polls)
    fc_meter_free(&meter)
    fc_table_free(&table)
    return aoi
