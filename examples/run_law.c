/* A trained controller in a C loop. It reads states from its input, and prints for each a line
 * with the health and the command. Put your robot's driver in place of scanf and printf.
 *
 *     nys-koop export model.npz -o nk
 *     cc examples/run_law.c -Ink -Lnk -lnys_koop -Wl,-rpath,"$PWD/nk" -o run_law
 *     ./run_law nk/law.bin
 */
#include <stdio.h>

#include "nys_koop.h"

static int read_state(double *x, int states) {
    int read = 0;
    while (read < states && scanf("%lf", &x[read]) == 1) {
        read++;
    }
    return read == states;
}

int main(int argc, char **argv) {
    nk_law *law = nk_law_open(argc > 1 ? argv[1] : "law.bin");
    if (!law) {
        fprintf(stderr, "%s\n", nk_error());
        return 1;
    }
    int states = nk_law_states(law), inputs = nk_law_inputs(law);
    fprintf(stderr, "Every %g s, give:", nk_law_period(law));
    for (int j = 0; j < states; j++) {
        fprintf(stderr, " %s", nk_law_state_name(law, j));
    }
    fprintf(stderr, "\n");

    double x[states], u[inputs];
    nk_law_reset(law, NULL); /* or the command that the robot is under */
    while (read_state(x, states)) {
        int health = nk_law_command(law, x, u);
        printf("%s", nk_health_name(health));
        for (int i = 0; health != NK_REFUSED && i < inputs; i++) {
            printf(" %.17g", u[i]);
        }
        printf("\n");
        fflush(stdout);
    }
    nk_law_free(law);
    return 0;
}
