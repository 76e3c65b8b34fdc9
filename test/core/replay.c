/* Resets the compiled cycle, runs it on recorded states, and prints each ending and command.
 *
 * The file holds the `sizes`; the directory, with offsets for addresses; the memory of its arrays;
 * the command before the reset; and then for each cycle the elapsed seconds and the state.
 */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { COLUMNS = 5 }; /* of the directory: an address, and up to four lengths */

struct sizes {
    int64_t entries; /* in the directory */
    int64_t bytes;   /* of memory */
    int64_t command; /* the offset at which a cycle leaves it */
    int64_t states;
    int64_t inputs;
};

/* By numba's convention, each writes its result, and returns 0 unless it has raised. */
int nk_reset(int64_t *result, void **error, int64_t *directory, const double *command, int64_t n_u,
             int64_t d, int64_t keep_load);
int nk_update(int64_t *result, void **error, int64_t *directory, const double *x, int64_t d,
              double elapsed);

static void require(int condition, const char *complaint) {
    if (!condition) {
        fprintf(stderr, "%s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

static void *read_block(FILE *file, size_t bytes) {
    void *block = malloc(bytes);
    require(block && fread(block, 1, bytes, file) == bytes, "The file is cut short.");
    return block;
}

int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    require(file != NULL, "Usage: replay FILE");
    const struct sizes *sizes = read_block(file, sizeof *sizes);
    int64_t *directory = read_block(file, sizes->entries * sizeof *directory);
    char *memory = read_block(file, sizes->bytes);
    for (int64_t entry = 0; entry < sizes->entries; entry += COLUMNS) {
        directory[entry] += (intptr_t)memory;
    }
    const double *command = (const double *)(memory + sizes->command);

    int64_t ending;
    void *error;
    const double *last = read_block(file, sizes->inputs * sizeof *last);
    int raised = nk_reset(&ending, &error, directory, last, sizes->inputs, sizes->states, 0);
    require(!raised, "The reset has raised.");

    double step[1 + sizes->states];
    while (fread(step, sizeof step, 1, file) == 1) {
        raised = nk_update(&ending, &error, directory, step + 1, sizes->states, step[0]);
        require(!raised, "The cycle has raised.");
        printf("%d", (int)ending);
        for (int64_t i = 0; i < sizes->inputs; i++) {
            printf(" %.17g", command[i]);
        }
        printf("\n");
    }
    return EXIT_SUCCESS;
}
