/* freshcycle.h: loads a polling table at run time, steps it, and measures ages.
 *
 * It is for simulators, in C99 or C++17, and needs only the C library. It does not skip devices
 * that are offline: the header that `freshcycle design -o line.h` writes for firmware does.
 *
 *     fc_table table;
 *     int status = fc_table_load(&table, "line.bin");
 *     if (status) puts(fc_error(status));
 *     fc_cursor cursor = fc_cursor_start(&table);
 *     int32_t source = fc_next(&cursor);
 *     double wait = fc_report(&cursor, delivered);
 *     fc_table_free(&table);
 *
 * There is no global state, and any number of cursors and threads may share a table.
 * Names that end in an underscore are private. docs/formats.md describes the file.
 */
#ifndef FRESHCYCLE_H
#define FRESHCYCLE_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FC_OK,
    FC_UNREADABLE,
    FC_FOREIGN,
    FC_TOO_NEW,
    FC_TRUNCATED,
    FC_DAMAGED,
    FC_NO_MEMORY,
    FC_BAD_ARGUMENT
};

/* Times are in the unit of the system that the table was designed for. */
typedef struct {
    int32_t sources, slots;
    /* For each source. The weights add up to 1. */
    const double *weight, *service_mean, *service_scov, *drop_prob;
    const double *timeout; /* NaN where a lost poll takes as long as a good one */
    const double *pause;   /* or the source's rest, if that is longer */
    const int32_t *retries;
    /* For each slot. `wait` is NULL where the waits are just the pauses. */
    const int32_t *pattern;
    const double *wait;
    void *memory_;
} fc_table;

typedef struct {
    const fc_table *table;
    int32_t slot;
    int32_t tries; /* lost so far in this slot */
} fc_cursor;

typedef struct {
    double first, last; /* arrivals */
    double sampled;     /* when the monitor's data was */
    double area;        /* under the age, between `first` and `last` */
    int has_data;
} fc_track_;

typedef struct {
    int32_t sources;
    fc_track_ *tracks_;
} fc_meter;

static inline const char *fc_error(int status) {
    switch (status) {
    case FC_OK: return "no error";
    case FC_UNREADABLE: return "the file cannot be opened, or read as an ordinary file";
    case FC_FOREIGN: return "the file is not a table that freshcycle saved as .bin";
    case FC_TOO_NEW: return "the file is from a later release: use that release's freshcycle.h";
    case FC_TRUNCATED: return "the file is truncated";
    case FC_DAMAGED: return "the file is damaged";
    case FC_NO_MEMORY: return "there is not enough memory";
    case FC_BAD_ARGUMENT: return "an argument is NULL or out of range";
    default: return "this is not a status of freshcycle";
    }
}

/* ---- Loading ---- */

enum {
    FC_VERSION_ = 2,
    FC_MARK_BYTES_ = 8,
    FC_HEAD_BYTES_ = 32,
    FC_CHECKSUM_BYTES_ = 16,
    FC_COLUMNS_ = 6, /* of doubles */
    FC_WORD_ = 8
};

typedef struct {
    uint64_t sources, slots, has_waits, doubles, integers, bytes;
} fc_head_;

/* The file is little-endian, whatever the machine is. */
static inline uint64_t fc_u32_(const unsigned char *at) {
    return (uint64_t) at[0] | (uint64_t) at[1] << 8 | (uint64_t) at[2] << 16 | (uint64_t) at[3] << 24;
}

static inline uint64_t fc_u64_(const unsigned char *at) {
    return fc_u32_(at) | fc_u32_(at + 4) << 32;
}

static inline uint64_t fc_padded_(uint64_t bytes) {
    return (bytes + FC_WORD_ - 1) / FC_WORD_ * FC_WORD_;
}

/* Nothing is allocated until the sizes in the head add up to the size of the file. */
static inline int fc_read_head_(FILE *file, fc_head_ *head) {
    unsigned char bytes[FC_HEAD_BYTES_];
    size_t got = fread(bytes, 1, sizeof bytes, file);
    uint64_t version, description;
    long size;
    if (ferror(file)) return FC_UNREADABLE;
    if (memcmp(bytes, "\211FCTAB\r\n", got < 8 ? got : 8)) return FC_FOREIGN;
    if (got < sizeof bytes) return FC_TRUNCATED;

    version = fc_u32_(bytes + FC_MARK_BYTES_);
    head->sources = fc_u32_(bytes + 12);
    head->slots = fc_u32_(bytes + 16);
    head->has_waits = fc_u32_(bytes + 20);
    description = fc_u64_(bytes + 24);
    if (version > FC_VERSION_) return FC_TOO_NEW;
    if (version < 1 || head->has_waits > 1 || description > UINT32_MAX) return FC_DAMAGED;
    if (head->sources < 1 || head->sources > head->slots || head->slots > INT32_MAX) return FC_DAMAGED;

    head->doubles = FC_COLUMNS_ * head->sources + head->has_waits * head->slots;
    head->integers = head->sources + head->slots;
    head->bytes = FC_HEAD_BYTES_ + head->doubles * sizeof(double);
    head->bytes += fc_padded_(head->integers * sizeof(int32_t) + description) + FC_CHECKSUM_BYTES_;
    if (fseek(file, 0, SEEK_END) || (size = ftell(file)) < 0) return FC_UNREADABLE;
    if ((uint64_t) size < head->bytes) return FC_TRUNCATED;
    if ((uint64_t) size > head->bytes) return FC_DAMAGED;
    return fseek(file, 0, SEEK_SET) ? FC_UNREADABLE : FC_OK;
}

/* In pieces, so that each is added to the checksum while it is still in the cache. */
static inline int fc_read_whole_(FILE *file, unsigned char *bytes, size_t size) {
    const size_t piece = (size_t) 1 << 16, summed = size - FC_CHECKSUM_BYTES_;
    uint64_t sum = 0, sum_of_sums = 0;
    size_t start, at;
    for (start = 0; start < size; start += piece) {
        size_t end = size - start < piece ? size : start + piece;
        if (fread(bytes + start, 1, end - start, file) != end - start) return FC_UNREADABLE;
        for (at = start; at < end && at < summed; at += FC_WORD_) {
            sum += fc_u64_(bytes + at);
            sum_of_sums += sum;
        }
    }
    if (sum != fc_u64_(bytes + summed)) return FC_DAMAGED;
    return sum_of_sums == fc_u64_(bytes + summed + FC_WORD_) ? FC_OK : FC_DAMAGED;
}

static inline void fc_make_native_(unsigned char *at, const fc_head_ *head) {
    const uint32_t one = 1;
    uint64_t n;
    if (*(const unsigned char *) &one) return;
    for (n = 0; n < head->doubles; n++, at += sizeof(uint64_t)) {
        uint64_t value = fc_u64_(at);
        memcpy(at, &value, sizeof value);
    }
    for (n = 0; n < head->integers; n++, at += sizeof(uint32_t)) {
        uint32_t value = (uint32_t) fc_u32_(at);
        memcpy(at, &value, sizeof value);
    }
}

static inline int fc_lay_out_(fc_table *table, const fc_head_ *head) {
    unsigned char *body = (unsigned char *) table->memory_ + FC_HEAD_BYTES_;
    const double *doubles = (const double *) (const void *) body;
    const size_t sources = (size_t) head->sources;
    int32_t slot;
    int strays = 0;
    fc_make_native_(body, head);
    table->sources = (int32_t) head->sources;
    table->slots = (int32_t) head->slots;
    table->weight = doubles;
    table->service_mean = table->weight + sources;
    table->service_scov = table->service_mean + sources;
    table->drop_prob = table->service_scov + sources;
    table->timeout = table->drop_prob + sources;
    table->pause = table->timeout + sources;
    table->wait = head->has_waits ? table->pause + sources : NULL;
    table->retries = (const int32_t *) (const void *) (doubles + head->doubles);
    table->pattern = table->retries + sources;
    for (slot = 0; slot < table->slots; slot++)
        strays |= (uint32_t) table->pattern[slot] >= (uint32_t) table->sources;
    return strays ? FC_DAMAGED : FC_OK;
}

/* It is safe after a load that failed, and twice over. */
static inline void fc_table_free(fc_table *table) {
    if (!table) return;
    free(table->memory_);
    memset(table, 0, sizeof *table);
}

/* Returns 0, or a code for fc_error. After a failure the table is empty. */
static inline int fc_table_load(fc_table *table, const char *path) {
    fc_head_ head = {0, 0, 0, 0, 0, 0};
    FILE *file;
    int status;
    if (table) memset(table, 0, sizeof *table);
    if (!table || !path) return FC_BAD_ARGUMENT;
    if (!(file = fopen(path, "rb"))) return FC_UNREADABLE;
    status = fc_read_head_(file, &head);
    if (!status && !(table->memory_ = malloc((size_t) head.bytes))) status = FC_NO_MEMORY;
    if (!status) status = fc_read_whole_(file, (unsigned char *) table->memory_, (size_t) head.bytes);
    if (!status) status = fc_lay_out_(table, &head);
    fclose(file);
    if (status) fc_table_free(table);
    return status;
}

/* ---- Stepping ---- */

/* The table must have loaded, and must outlive the cursor. */
static inline fc_cursor fc_cursor_start(const fc_table *table) {
    fc_cursor cursor = {table, 0, 0};
    return cursor;
}

/* The source to poll now. Only fc_report moves the cursor on. */
static inline int32_t fc_next(const fc_cursor *cursor) {
    return cursor->table->pattern[cursor->slot];
}

/* Returns the quiet time before the next poll. After a loss with retries left, that is the
 * source's pause, and the same source comes next. */
static inline double fc_report(fc_cursor *cursor, int delivered) {
    const fc_table *table = cursor->table;
    const int32_t slot = cursor->slot, source = table->pattern[slot];
    if (!delivered && cursor->tries < table->retries[source]) {
        cursor->tries++;
        return table->pause[source];
    }
    cursor->tries = 0;
    cursor->slot = slot + 1 < table->slots ? slot + 1 : 0;
    return table->wait ? table->wait[slot] : table->pause[source];
}

/* ---- Measuring ---- */

/* Returns 0, or a code for fc_error. */
static inline int fc_meter_init(fc_meter *meter, int32_t sources) {
    if (meter) memset(meter, 0, sizeof *meter);
    if (!meter || sources < 1) return FC_BAD_ARGUMENT;
    meter->tracks_ = (fc_track_ *) calloc((size_t) sources, sizeof(fc_track_));
    if (!meter->tracks_) return FC_NO_MEMORY;
    meter->sources = sources;
    return FC_OK;
}

static inline void fc_meter_free(fc_meter *meter) {
    if (!meter) return;
    free(meter->tracks_);
    memset(meter, 0, sizeof *meter);
}

static inline double fc_area_until_(const fc_track_ *track, double now) {
    const double length = now - track->last, age = track->last - track->sampled;
    return track->area + length * (age + length / 2);
}

/* Give a source's deliveries in the order of their arrival. One with an older sample than the
 * monitor has lowers no age. A source that is out of range is ignored. */
static inline void fc_meter_deliver(fc_meter *meter, int32_t source, double sampled, double arrived) {
    fc_track_ *track;
    if (source < 0 || source >= meter->sources) return;
    track = &meter->tracks_[source];
    if (!track->has_data) {
        track->has_data = 1;
        track->first = arrived;
    } else if (sampled > track->sampled) {
        track->area = fc_area_until_(track, arrived);
    } else {
        return;
    }
    track->last = arrived;
    track->sampled = sampled;
}

/* The mean age from the source's first delivery until now. It is infinite if there was none,
 * and NaN for a source that is out of range. */
static inline double fc_meter_aoi(const fc_meter *meter, int32_t source, double now) {
    const fc_track_ *track;
    if (source < 0 || source >= meter->sources) return (double) NAN;
    track = &meter->tracks_[source];
    if (!track->has_data) return (double) INFINITY;
    if (now <= track->first) return track->last - track->sampled;
    return fc_area_until_(track, now) / (now - track->first);
}

#endif
