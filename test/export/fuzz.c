/* fuzz ROUNDS SCRATCH FILE...
 *
 * Gives the library each file, and so many mutants of it. What it accepts is then run. A file that
 * ends in .bin is a law, whose mutants mostly get a right checksum. The others are of one joint's
 * compensator. It prints how many were accepted and refused.
 *
 * No sanitizer sees into the kernels. So each of the library's blocks lies against memory that
 * cannot be touched, at its start or at its end. Link with --wrap=posix_memalign and --wrap=free.
 */
#define _DEFAULT_SOURCE
#include "private.h"

#include <assert.h>
#include <sys/mman.h>

enum { GUARD = 1 << 24, PAGE = 1 << 16, MOST_BLOCKS = 128, CYCLES = 4 };
static struct {
    char *mapping, *data;
    size_t size;
} blocks[MOST_BLOCKS];
static int live, allocations, accepted, refused;
static bool at_end;

int __wrap_posix_memalign(void **memory, size_t alignment, size_t size) {
    (void)alignment;
    size_t room = (size + PAGE) / PAGE * PAGE;
    char *mapping = mmap(NULL, room + 2 * GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(live < MOST_BLOCKS && mapping != MAP_FAILED);
    mprotect(mapping + GUARD, room, PROT_READ | PROT_WRITE);
    blocks[live].mapping = mapping;
    blocks[live].size = room + 2 * GUARD;
    *memory = blocks[live++].data = mapping + GUARD + (at_end ? room - size : 0);
    allocations++;
    return 0;
}

void __real_free(void *memory);

void __wrap_free(void *memory) {
    for (int i = 0; i < live; i++) {
        if (blocks[i].data == memory) {
            munmap(blocks[i].mapping, blocks[i].size);
            blocks[i] = blocks[--live];
            return;
        }
    }
    __real_free(memory);
}

static bool run_law(const char *path) {
    nk_law *law = nk_law_open(path);
    if (!law) {
        return false;
    }
    double *x = zeros(nk_law_states(law) * sizeof *x), *u = zeros(nk_law_inputs(law) * sizeof *u);
    int before = allocations;
    assert(strlen(nk_law_input_name(law, nk_law_inputs(law) - 1)) < 1000);
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        x[0] = 0.3 * cycle;
        nk_law_command(law, x, u);
    }
    nk_law_reset(law, u);
    nk_law_command(law, x, u);
    assert(allocations == before);
    free(x);
    free(u);
    nk_law_free(law);
    return true;
}

static bool run_compensator(const char *path) {
    nk_compensator *compensator = nk_compensator_new(1, 0.05, 0.3);
    bool loaded = nk_compensator_load(compensator, path) == 0;
    nk_chain *chain = nk_chain_new(compensator, 0.05);
    int before = allocations;
    for (int cycle = 0; loaded && cycle < 60; cycle++) {
        double x = sin(0.1 * cycle), r = sin(0.1 * cycle + 0.1), u;
        nk_chain_command(chain, &x, &r, NULL, NULL, 0.05, &u);
        assert(fabs(u - r) < 1);
    }
    assert(allocations == before);
    nk_chain_free(chain);
    nk_compensator_free(compensator);
    return loaded;
}

static void try(const char *path, bool is_law) {
    int before = live;
    fail("%s", "");
    if (is_law ? run_law(path) : run_compensator(path)) {
        accepted++;
    } else {
        refused++;
        assert(strstr(nk_error(), path));
    }
    assert(live == before);
}

static bool looks_like_a_size(const unsigned char *word) {
    int64_t whole;
    double real;
    memcpy(&whole, word, sizeof whole);
    memcpy(&real, word, sizeof real);
    return (0 < whole && whole < 1000) || (real != 0 && fabs(real) < 1000 && real == floor(real));
}

/* A law's numbers lie at whole words from its checksum. */
static void change_number(bytes file) {
    static const double values[] = {0, 1, 2, 3, 5, 9, 64, -1, -2, 0.5, 1e6, 4e18, INFINITY, NAN};
    unsigned char *word;
    bool any = rand() % 3 == 0;
    do {
        word = file.data + file.size - 4 - 8 * (1 + rand() % ((file.size - 4) / 8));
    } while (!any && !looks_like_a_size(word));
    double real = values[rand() % (sizeof values / sizeof *values)];
    int64_t whole = isfinite(real) ? (int64_t)real : INT64_MIN;
    memcpy(word, rand() % 3 ? (void *)&real : (void *)&whole, 8);
}

static size_t mutate(bytes file, bool is_law) {
    int kind = rand() % 10;
    if (kind == 0) {
        file.size = rand() % (rand() % 2 ? file.size : 100);
    }
    for (int change = rand() % 3; kind != 0 && change >= 0; change--) {
        size_t near = rand() % 700; /* to either end, where the headers are */
        if (is_law && kind > 2) {
            change_number(file);
        } else {
            file.data[kind % 2 ? near : file.size - 1 - near] = rand() % 2 ? 0xFF : rand();
        }
    }
    if (is_law && file.size > 4 && rand() % 20) {
        uint32_t sum = checksum((bytes){file.data, file.size - sizeof sum});
        memcpy(file.data + file.size - sizeof sum, &sum, sizeof sum);
    }
    return file.size;
}

int main(int argc, char **argv) {
    for (int i = 3; i < argc; i++) {
        bool is_law = strstr(argv[i], ".bin") != NULL;
        for (int side = 0; side < 2; side++) {
            at_end = side;
            try(argv[i], is_law);
        }
        for (int round = 0; round < atoi(argv[1]); round++) {
            bytes file = read_file(argv[i]);
            FILE *mutant = fopen(argv[2], "wb");
            fwrite(file.data, 1, mutate(file, is_law), mutant);
            fclose(mutant);
            free(file.data);
            at_end = rand() % 4;
            try(argv[2], is_law);
        }
    }
    printf("%d %d\n", accepted, refused);
    return 0;
}
