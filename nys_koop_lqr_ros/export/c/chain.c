/* The calls of core/compensator/chain.py, and its tables. */
#include "private.h"

struct nk_chain {
    nk_compensator *compensator;
    array table;
    double status[CHAIN_PLACES];
    bool started;
};

#define ARGUMENTS(chain)                                                                           \
    TABLES(chain->compensator->tables),                                                            \
        MATRIX(chain->table.data, CHAIN_ROWS, chain->table.shape[1]),                              \
        VECTOR(chain->status, CHAIN_PLACES)

static void fill(nk_chain *chain, int which, const double *values) {
    for (int64_t j = 0; j < chain->table.shape[1]; j++) {
        row(&chain->table, which)[j] = values ? values[j] : NAN;
    }
}

nk_chain *nk_chain_new(nk_compensator *compensator, double early) {
    if (!(0 <= early && early <= 1)) {
        fail("References may come 0 to 1 s early, not %g.", early);
        return NULL;
    }
    int64_t joints = compensator->joints;
    nk_chain *chain = zeros(sizeof *chain);
    double *data = chain ? zeros(CHAIN_ROWS * joints * sizeof *data) : NULL;
    if (!data) {
        free(chain);
        return NULL;
    }
    chain->compensator = compensator;
    chain->table = (array){data, {CHAIN_ROWS, joints, 1, 1}};
    for (int j = 0; j < joints; j++) {
        nk_chain_limit(chain, j, -INFINITY, INFINITY, INFINITY, 0);
        row(&chain->table, LIMITER_ACCELERATION)[j] = INFINITY;
        row(&compensator->tables[COMPENSATOR_SETTINGS], COMPENSATOR_EARLY)[j] = early;
    }
    fill(chain, LIMITER_COMMAND, NULL);
    return chain;
}

void nk_chain_free(nk_chain *chain) {
    if (chain) {
        free(chain->table.data);
        free(chain);
    }
}

int nk_chain_limit(nk_chain *chain, int joint, double lower, double upper, double top_speed,
                   double turn) {
    if (joint < 0 || joint >= chain->table.shape[1]) {
        fail("The chain has no joint %d.", joint);
        return -1;
    }
    if (!(top_speed > 0 && 0 <= turn && turn < INFINITY)) {
        fail("The top speed must be above 0, and the turn 0 or more, not %g and %g.", top_speed,
             turn);
        return -1;
    }
    if (!check_range(lower, upper)) {
        return -1;
    }
    row(&chain->table, LIMITER_LOWER)[joint] = lower;
    row(&chain->table, LIMITER_UPPER)[joint] = upper;
    row(&chain->table, CHAIN_TOP_SPEED)[joint] = top_speed;
    row(&chain->table, CHAIN_TURN)[joint] = turn;
    return 0;
}

void nk_chain_start(nk_chain *chain, const double *x, const double *last_command) {
    nk_compensator_reset(chain->compensator);
    int64_t joints = chain->table.shape[1];
    memset(row(&chain->table, CHAIN_START), 0, (CHAIN_ROWS - CHAIN_START) * joints * sizeof *x);
    memset(chain->status, 0, sizeof chain->status);
    fill(chain, CHAIN_START, x);
    fill(chain, CHAIN_TARGET, last_command);
    chain->started =
        all_finite(x, joints) && CALL(start, UNUSED, MATRIX(chain->table.data, CHAIN_ROWS, joints));
}

int nk_chain_command(nk_chain *chain, const double *x, const double *r, const double *speeds,
                     const double *accelerations, double elapsed, double *u) {
    const array *table = &chain->table;
    if (!(0 < elapsed && elapsed < INFINITY)) { /* as in a controller's first cycle */
        elapsed = row(&chain->compensator->tables[COMPENSATOR_SETTINGS], COMPENSATOR_DT)[0];
    }
    if (!chain->started) {
        nk_chain_start(chain, x, row(table, LIMITER_COMMAND));
    }
    fill(chain, CHAIN_POSE, x);
    fill(chain, CHAIN_TARGET, r);
    fill(chain, CHAIN_SPEED, speeds);
    fill(chain, CHAIN_ACCELERATION, accelerations);
    int health = NK_REFUSED;
    if (chain->started && CALL(prepare, UNUSED, ARGUMENTS(chain), elapsed)) {
        health = nk_compensator_step(chain->compensator, row(table, CHAIN_POSE),
                                     row(table, CHAIN_TARGET), 1, elapsed, u);
    }
    if (health == NK_REFUSED || !CALL(finish, UNUSED, ARGUMENTS(chain), elapsed) ||
        !all_finite(row(table, LIMITER_COMMAND), table->shape[1])) {
        fill(chain, LIMITER_COMMAND, row(table, CHAIN_TARGET));
        chain->started = false;
        health = NK_REFUSED;
    }
    memcpy(u, row(table, LIMITER_COMMAND), table->shape[1] * sizeof *u);
    return health;
}
