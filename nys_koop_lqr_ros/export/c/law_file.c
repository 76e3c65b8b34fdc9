/* Reading law.bin, which law_file.py writes. */
#include "private.h"

static const char MAGIC[] = "NYSKOOP\n";
enum { MAGIC_SIZE = sizeof MAGIC - 1, HEAD_SIZE = MAGIC_SIZE + sizeof FINGERPRINT - 1 };
enum { LONGEST = 1 << 24 }; /* of any dimension, so that no sum or product of two overflows */

static bool take(bytes *rest, void *into, size_t size) {
    if (size > rest->size) {
        return false;
    }
    memcpy(into, rest->data, size);
    rest->data += size;
    rest->size -= size;
    return true;
}

static bool take_array(bytes *rest, array *table) {
    if (!take(rest, table->shape, sizeof table->shape)) {
        return false;
    }
    size_t size = sizeof(double);
    for (int k = 0; k < DIMENSIONS; k++) {
        if (table->shape[k] < 0 || table->shape[k] > LONGEST ||
            (size *= table->shape[k]) > LIMITS_MAX_MODEL_BYTES) {
            return false;
        }
    }
    return size <= rest->size && (table->data = zeros(size)) && take(rest, table->data, size);
}

static bool take_names(bytes *rest, nk_law *law, size_t size) {
    if (size > rest->size || !(law->names = zeros(size)) || !take(rest, law->names, size)) {
        return false;
    }
    int64_t ends = 0;
    for (size_t i = 0; i < size; i++) {
        ends += law->names[i] == '\0';
    }
    return ends >= law->states + law->inputs;
}

static bool take_law(bytes rest, nk_law *law) {
    struct {
        int64_t states, inputs, arrays, names;
    } sizes;
    if (!take(&rest, &sizes, sizeof sizes) || sizes.states < 1 || sizes.states > LONGEST ||
        sizes.inputs < 1 || sizes.inputs > LONGEST || sizes.arrays > LAW_ARRAYS) {
        return false;
    }
    law->states = sizes.states;
    law->inputs = sizes.inputs;
    law->arrays = sizes.arrays;
    bool whole = take_names(&rest, law, sizes.names);
    for (int place = 0; whole && place < law->arrays; place++) {
        if (place != AT_MEMORY && place != AT_TRUSTED) { /* which are views of other arrays */
            whole = take_array(&rest, &law->tables[place]);
        }
    }
    return whole && rest.size == 0;
}

static bool unpack(const char *path, bytes file, nk_law *law) {
    uint32_t sum;
    if (file.size < HEAD_SIZE + sizeof sum || memcmp(file.data, MAGIC, MAGIC_SIZE) != 0) {
        return fail("%s is no law.bin, or is cut short. Make one with `nys-koop export`.", path);
    }
    file.size -= sizeof sum;
    memcpy(&sum, file.data + file.size, sizeof sum);
    if (sum != checksum(file)) {
        return fail("%s is damaged or cut short. Copy it again, or export it again.", path);
    }
    if (memcmp(file.data + MAGIC_SIZE, FINGERPRINT, HEAD_SIZE - MAGIC_SIZE) != 0) {
        return fail("%s is from a newer or an older release than this library. Export the model "
                    "again, and use the library that comes with it.",
                    path);
    }
    bytes rest = {file.data + HEAD_SIZE, file.size - HEAD_SIZE};
    return (take_law(rest, law) && check_law(law)) ||
           fail("%s is damaged: its arrays are not those of a law. Export it again.", path);
}

nk_law *nk_law_open(const char *path) {
    bytes file = read_file(path);
    nk_law *law = file.data && processor_fits() ? zeros(sizeof *law) : NULL;
    if (law && !unpack(path, file, law)) {
        nk_law_free(law);
        law = NULL;
    }
    free(file.data);
    return law;
}

void nk_law_free(nk_law *law) {
    if (law) {
        for (int place = 0; place < LAW_ARRAYS; place++) {
            if (place != AT_MEMORY && place != AT_TRUSTED) {
                free(law->tables[place].data);
            }
        }
        free(law->names);
        free(law);
    }
}
