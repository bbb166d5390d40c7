/* The paper's Algorithm 2 as it is written: N steps for each of K slots. */
#include <stdint.h>

void spread(int32_t sources, int32_t length, const double *counts, double *deficit, int32_t *pattern)
{
    for (int32_t n = 0; n < sources; n++)
        deficit[n] = 0;
    for (int32_t slot = 0; slot < length; slot++) {
        int32_t chosen = 0;
        double quantum = (1 - deficit[0]) * length / counts[0];
        for (int32_t n = 1; n < sources; n++) {
            double needed = (1 - deficit[n]) * length / counts[n];
            if (needed < quantum) {
                quantum = needed;
                chosen = n;
            }
        }
        for (int32_t n = 0; n < sources; n++)
            deficit[n] += quantum * counts[n] / length;
        pattern[slot] = chosen;
        deficit[chosen] = 0;
    }
}
