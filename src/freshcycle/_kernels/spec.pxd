cdef class Spec:
    cdef dict __dict__
    cdef Py_ssize_t size
    cdef readonly bint limited  # whether `min_interval` and `max_interval` are set
    cdef bint has_pauses, has_variance
    cdef readonly double max_load
    cdef const double *weight
    cdef const double *drop
    cdef const double *service
    cdef const double *lost_mean
    cdef const double *lost_variance
    cdef const double *lead
    cdef const double *lead_variance
    cdef const double *mean
    cdef const double *variance
    cdef const double *pause
    cdef const double *hold
    cdef const double *min_interval
    cdef const double *max_interval
