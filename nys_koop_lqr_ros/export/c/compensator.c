/* A compensator's memory, settings and cycle. */
#include "private.h"

_Static_assert(ENDING_OK == NK_OK && ENDING_BLOCKED == NK_BLOCKED &&
                   ENDING_OFF_TARGET == NK_OFF_TARGET,
               "A cycle must end with the health.");

/* By the number of joints. Lengths that an array lacks are 0. */
static const int16_t SHAPES[][COMPENSATOR_ARRAYS][DIMENSIONS] = COMPENSATOR_SHAPES;

static double *setting(const nk_compensator *compensator, int which) {
    return row(&compensator->tables[COMPENSATOR_SETTINGS], which);
}

static bool allocate(nk_compensator *compensator) {
    for (int place = 0; place < COMPENSATOR_ARRAYS; place++) {
        array *table = &compensator->tables[place];
        for (int k = 0; k < DIMENSIONS; k++) {
            int length = SHAPES[compensator->joints - 1][place][k];
            table->shape[k] = length ? length : 1;
        }
        if (!(table->data = zeros(count(table) * sizeof(double)))) {
            return false;
        }
    }
    return true;
}

nk_compensator *nk_compensator_new(int joints, double dt, double max_correction) {
    const double periods[] = SETTING_PERIODS;
    if (joints < 1 || joints > SETTING_MOST_JOINTS) {
        fail("There must be 1 to %d joints, not %d.", SETTING_MOST_JOINTS, joints);
        return NULL;
    }
    if (!(periods[0] <= dt && dt <= periods[1])) {
        fail("dt is %g. Give seconds, from %g to %g.", dt, periods[0], periods[1]);
        return NULL;
    }
    nk_compensator *made = processor_fits() ? zeros(sizeof *made) : NULL;
    if (!made) {
        return NULL;
    }
    made->joints = joints;
    bool whole = allocate(made);
    for (int j = 0; whole && j < joints; j++) {
        setting(made, COMPENSATOR_DT)[j] = dt;
        setting(made, COMPENSATOR_MOST)[j] = max_correction;
        setting(made, COMPENSATOR_LOWER)[j] = -INFINITY;
        setting(made, COMPENSATOR_UPPER)[j] = INFINITY;
    }
    if (!whole || nk_compensator_limit(made, NULL, NULL, NULL) != 0) {
        nk_compensator_free(made);
        return NULL;
    }
    return made;
}

void nk_compensator_free(nk_compensator *compensator) {
    if (compensator) {
        for (int place = 0; place < COMPENSATOR_ARRAYS; place++) {
            free(compensator->tables[place].data);
        }
        free(compensator->names);
        free(compensator);
    }
}

int nk_compensator_limit(nk_compensator *compensator, const double *max_correction,
                         const double *command_min, const double *command_max) {
    const double *most = max_correction ? max_correction : setting(compensator, COMPENSATOR_MOST);
    const double *low = command_min ? command_min : setting(compensator, COMPENSATOR_LOWER);
    const double *high = command_max ? command_max : setting(compensator, COMPENSATOR_UPPER);
    for (int j = 0; j < compensator->joints; j++) {
        if (!(most[j] >= 0)) {
            fail("max_correction must be zero or more, not %g.", most[j]);
            return -1;
        }
        if (!check_range(low[j], high[j])) {
            return -1;
        }
    }
    size_t size = compensator->joints * sizeof(double);
    memmove(setting(compensator, COMPENSATOR_MOST), most, size);
    memmove(setting(compensator, COMPENSATOR_LOWER), low, size);
    memmove(setting(compensator, COMPENSATOR_UPPER), high, size);
    return 0;
}

int nk_compensator_command(nk_compensator *compensator, const double *x, const double *r,
                           double *u) {
    return nk_compensator_step(compensator, x, r, 1, setting(compensator, COMPENSATOR_DT)[0], u);
}

int nk_compensator_step(nk_compensator *compensator, const double *x, const double *r, int rows,
                        double elapsed, double *u) {
    int64_t joints = compensator->joints, ending = 0;
    if (rows < 1 || !(0 <= elapsed && elapsed < INFINITY) ||
        !CALL(compensator, &ending, TABLES(compensator->tables), VECTOR(x, joints),
              MATRIX(r, rows, joints), elapsed) ||
        ending == ENDING_REFUSED) {
        return NK_REFUSED;
    }
    const array *table = &compensator->tables[COMPENSATOR_JOINTS];
    memcpy(u, row(table, COMPENSATOR_COMMAND), joints * sizeof *u);
    return ending;
}

void nk_compensator_reset(nk_compensator *compensator) {
    for (int place = COMPENSATOR_LEARNED; place < COMPENSATOR_SETTINGS; place++) {
        const array *table = &compensator->tables[place];
        memset(table->data, 0, count(table) * sizeof(double));
    }
}

int nk_compensator_copy(nk_compensator *to, const nk_compensator *from) {
    if (to->joints != from->joints) {
        return -1;
    }
    for (int place = 0; place < COMPENSATOR_ARRAYS; place++) {
        const array *table = &from->tables[place];
        if (place < COMPENSATOR_LEARNED || place == COMPENSATOR_SETTINGS) {
            memmove(to->tables[place].data, table->data, count(table) * sizeof(double));
        }
    }
    nk_compensator_reset(to);
    return 0;
}
