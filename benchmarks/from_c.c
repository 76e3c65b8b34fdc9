/* from_c RECORD CALLS COLUMNS [LAW]: prints the nanoseconds of each call, as doubles.
 *
 * The record's rows are a law's states, or with no law a compensator's measured and wanted
 * positions. They are played over and over, each time after a reset.
 */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "nys_koop.h"

enum { MOST_VALUES = 1 << 20 };
static double record[MOST_VALUES];

int main(int argc, char **argv) {
    int calls = atoi(argv[2]), columns = atoi(argv[3]);
    int rows = fread(record, sizeof *record, MOST_VALUES, fopen(argv[1], "rb")) / columns;
    nk_law *law = argc > 4 ? nk_law_open(argv[4]) : NULL;
    nk_compensator *compensator = argc > 4 ? NULL : nk_compensator_new(columns / 2, 0.01, 0.3);
    if (!law && !compensator) {
        fprintf(stderr, "%s\n", nk_error());
        return 1;
    }
    double *times = malloc(calls * sizeof *times), u[64];
    for (int call = 0; call < calls; call++) {
        const double *x = record + call % rows * columns;
        if (x == record) {
            law ? nk_law_reset(law, NULL) : nk_compensator_reset(compensator);
        }
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        law ? nk_law_command(law, x, u)
            : nk_compensator_command(compensator, x, x + columns / 2, u);
        clock_gettime(CLOCK_MONOTONIC, &end);
        times[call] = 1e9 * (end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec);
    }
    return fwrite(times, sizeof *times, calls, stdout) != (size_t)calls;
}
