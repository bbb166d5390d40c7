"""What a world keeps. Python sees an array of each as a structured array, with the same names."""

from libc.stdint cimport int64_t


cdef struct Track:
    # One source.
    double mean
    double shape  # of its gamma distribution; 0 for a fixed time
    double drop
    double timeout  # 0 for none
    double pause
    double limit  # within which an update is on time
    double weight
    double sample_every  # the period of its `Sampler`, or 0 if each poll takes a sample
    double started  # its latest try
    int64_t was_lost  # that try
    double shortest  # of the times between its tries
    double longest
    double updated  # the start of its latest delivered try
    double fetched  # the time of that try's sample, counted from the very start
    double area  # under its age in this batch, less half the square of its age now
    double peaks  # the sum of the ages just before its updates
    double updates  # their number
    double gaps  # the number of times between two delivered tries,
    double punctual  # and of those within the limit


cdef enum:
    # The stages of a try.
    POLLING
    PAUSING
    WAITING  # beyond its pause. The source is free, but the channel is not


cdef struct Try:
    double due  # the end of its stage
    int64_t stage
    int64_t source
    double start
    double duration
    int64_t delivered
    double sample  # as Track.fetched
    double wait


cdef struct Update:
    # A delivery that lowered an age. They are kept only for a cost.
    int64_t source
    double age_before
    double age_after


cdef struct Entry:
    # A row of the log, which is a matrix of floats. Its times count from the very start.
    double source
    double start
    double end
    double delivered
    double sample
