/* Prints the best seconds of reading a file, of loading it as a table, and of a step. */
#include <freshcycle.h>
#include <time.h>

enum { ROUNDS = 7, STEPS = 20000000 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static volatile double sink;

static double read_plainly(const char *path, size_t size) {
    double start = now();
    FILE *file = fopen(path, "rb");
    char *bytes = malloc(size);
    sink = fread(bytes, 1, size, file) + bytes[size / 2];
    fclose(file);
    double seconds = now() - start;
    free(bytes);
    return seconds;
}

static double step(const fc_table *table) {
    fc_cursor cursor = fc_cursor_start(table);
    double start = now(), total = 0;
    for (long n = 0; n < STEPS; n++) {
        total += fc_next(&cursor);
        total += fc_report(&cursor, n % 16 != 0);
    }
    sink = total;
    return (now() - start) / STEPS;
}

int main(int count, char **arguments) {
    double reading = INFINITY, loading = INFINITY, stepping = INFINITY;
    if (count != 3) return 2;
    for (int round = 0; round < ROUNDS; round++) {
        fc_table table;
        reading = fmin(reading, read_plainly(arguments[1], atol(arguments[2])));
        double start = now();
        if (fc_table_load(&table, arguments[1])) return 1;
        loading = fmin(loading, now() - start);
        stepping = fmin(stepping, step(&table));
        fc_table_free(&table);
    }
    printf("%g %g %g\n", reading, loading, stepping);
}
