/* The compensator in a C loop, on two simulated servos that lag. It prints their error.
 *
 *     nys-koop export -o nk
 *     cc examples/compensate.c -Ink -Lnk -lnys_koop -lm -Wl,-rpath,"$PWD/nk" -o compensate
 *     ./compensate learned.npz
 */
#include <math.h>
#include <stdio.h>

#include "nys_koop.h"

enum { JOINTS = 2, STEPS = 3000 };
static const double DT = 0.01;

int main(int argc, char **argv) {
    const char *path = argc > 1 ? argv[1] : "learned.npz";
    nk_compensator *compensator = nk_compensator_new(JOINTS, DT, 0.3);
    if (!compensator) {
        fprintf(stderr, "%s\n", nk_error());
        return 1;
    }
    if (nk_compensator_load(compensator, path) != 0) {
        fprintf(stderr, "Learning anew. %s\n", nk_error());
    }

    double pose[JOINTS] = {0}, command[JOINTS] = {0}, squares = 0;
    for (int step = 0; step < STEPS; step++) {
        double wanted[JOINTS] = {sin(0.9 * DT * step), sin(1.3 * DT * step)};
        nk_compensator_command(compensator, pose, wanted, command);
        for (int j = 0; j < JOINTS; j++) {
            squares += pow(pose[j] - wanted[j], 2);
            pose[j] += 0.1 * (command[j] - pose[j]); /* Send it to your robot, and read the pose. */
        }
        if (step % 500 == 499) {
            printf("RMS error until %2.0f s: %.6f\n", DT * (step + 1),
                   sqrt(squares / JOINTS / 500));
            squares = 0;
        }
    }

    int failed = nk_compensator_save(compensator, path) != 0;
    if (failed) {
        fprintf(stderr, "%s\n", nk_error());
    }
    nk_compensator_free(compensator);
    return failed;
}
