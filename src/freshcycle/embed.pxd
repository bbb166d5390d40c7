# freshcycle.h for Cython: `from freshcycle.embed cimport *`. The header describes each name.
# Give the C compiler `freshcycle.get_include()`. There is nothing to link.

from libc.stdint cimport int32_t


cdef extern from "freshcycle.h" nogil:
    enum:
        FC_OK
        FC_UNREADABLE
        FC_FOREIGN
        FC_TOO_NEW
        FC_TRUNCATED
        FC_DAMAGED
        FC_NO_MEMORY
        FC_BAD_ARGUMENT

    ctypedef struct fc_table:
        int32_t sources
        int32_t slots
        const double *weight
        const double *service_mean
        const double *service_scov
        const double *drop_prob
        const double *timeout
        const double *pause
        const int32_t *retries
        const int32_t *pattern
        const double *wait

    ctypedef struct fc_cursor:
        const fc_table *table
        int32_t slot
        int32_t tries

    ctypedef struct fc_meter:
        int32_t sources

    const char *fc_error(int status)
    int fc_table_load(fc_table *table, const char *path)
    void fc_table_free(fc_table *table)

    fc_cursor fc_cursor_start(const fc_table *table)
    int32_t fc_next(const fc_cursor *cursor)
    double fc_report(fc_cursor *cursor, bint delivered)

    int fc_meter_init(fc_meter *meter, int32_t sources)
    void fc_meter_deliver(fc_meter *meter, int32_t source, double sampled, double arrived)
    double fc_meter_aoi(const fc_meter *meter, int32_t source, double now)
    void fc_meter_free(fc_meter *meter)
