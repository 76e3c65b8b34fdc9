/* The kernels check no bounds. So before they run on a file's arrays, every shape is checked here,
 * and every number that they use as a length, an index or a count of iterations.
 *
 * The letters are those of core/: d states, n inputs, an embedded state of length D, W = D + n. */
#include "private.h"

static bool has(const array *table, int64_t a, int64_t b, int64_t c, int64_t d) {
    return memcmp(table->shape, (int64_t[]){a, b, c, d}, sizeof table->shape) == 0;
}

static bool is_matrix(const array *table, int64_t rows, int64_t columns) {
    return has(table, rows, columns, 1, 1);
}

static bool is_vector(const array *table, int64_t length) { return is_matrix(table, length, 1); }

static bool is_whole(double value, int64_t least, int64_t most) {
    return least <= value && value <= most && value == (int64_t)value;
}

static void set_views(nk_law *law, double *memory, double *trusted, int64_t length) {
    law->tables[AT_MEMORY] = (array){memory, {length, 1, 1, 1}};
    law->tables[AT_TRUSTED] = (array){trusted, {length, 1, 1, 1}};
}

static bool check_monitor(const nk_law *law) {
    const array *watch = &law->tables[AT_WATCH], *trust = &law->tables[AT_TRUST];
    int64_t d = law->states, n = law->inputs;
    bool floored = is_matrix(trust, TRUST_ROWS, n);
    bool sound = (floored || is_matrix(trust, TRUST_ROWS, 0)) &&
                 is_matrix(watch, watch->shape[0], MONITOR_SETTLES + n + d);
    for (int64_t k = 0; sound && k < watch->shape[0]; k++) {
        sound = is_whole(row(watch, k)[MONITOR_CHANNEL], 0, d - 1) &&
                is_whole(row(watch, k)[MONITOR_INPUT], -1, n - 1);
    }
    for (int64_t i = 0; sound && i < n; i++) {
        sound = is_whole(row(&law->tables[AT_INPUTS], AT_MEASURED)[i], floored ? 0 : -1, d - 1) &&
                (!floored || is_whole(row(trust, TRUST_STAGES)[i], 0, TRUST_MOST_STAGES));
    }
    return sound;
}

/* What all laws have. Their CHANNELS and INPUTS are checked already. A law at its set point has no
 * course, so it must not be moving along one. */
static bool check_common(const nk_law *law, int64_t places, int64_t terms) {
    const array *at = law->tables;
    return is_vector(&at[AT_STATUS], places) && at[AT_STATUS].data[AT_MOVING] == 0 &&
           at[AT_STATUS].data[AT_PERIOD] > 0 && is_vector(&at[AT_REST_TERMS], terms) &&
           at[AT_PREVIEW].shape[0] > 0 &&
           is_matrix(&at[AT_PREVIEW], at[AT_PREVIEW].shape[0], terms) &&
           is_matrix(&at[AT_LIMITER], LIMITER_ROWS, law->inputs) && check_monitor(law);
}

static bool check_feedback(nk_law *law) {
    const array *at = law->tables, *inputs = &at[AT_INPUTS], *table = &at[FEEDBACK_TABLE];
    int64_t d = law->states, n = law->inputs, D = at[AT_CHANNELS].shape[1];
    if (D < d || (D - d) % (d + n) || !is_matrix(&at[AT_CHANNELS], FEEDBACK_WEIGHTS + 2 * n, D) ||
        !is_matrix(inputs, FEEDBACK_INPUT_ROWS, n)) {
        return false;
    }
    set_views(law, row(inputs, AT_CORRECTION), row(inputs, FEEDBACK_TRUSTED_ROW), n);
    return check_common(law, FEEDBACK_PLACES, 2 * d + 2 * n) &&
           at[AT_STATUS].data[FEEDBACK_DELAYS] == (D - d) / (d + n) &&
           is_matrix(&at[AT_GAINS], n, d) && is_matrix(&at[AT_REST_GAINS], n, 0) &&
           is_matrix(table, D + n + 1, table->shape[1]);
}

/* The three tables of models/dynamics_step.py. */
static bool check_dynamics(const nk_law *law, int64_t D) {
    const array *mixing = &law->tables[SCHEDULED_MODEL], *by_landmark = mixing + 1;
    const array *work = mixing + 2;
    int64_t d = law->states, n = law->inputs, columns = work->shape[1];
    if (columns < 5 || !is_matrix(work, DYNAMICS_FRICTION + d, columns)) {
        return false;
    }
    const double *sizes = row(work, DYNAMICS_SIZES);
    if (sizes[0] != d || sizes[1] != n || !is_whole(sizes[2], 0, D / d - 1) ||
        !is_whole(sizes[3], 0, columns - d - n) || !is_whole(sizes[4], 1, n + 1)) {
        return false;
    }
    int64_t states = d * (sizes[2] + 1), frictions = sizes[3], blocks = sizes[4];
    return law->tables[AT_STATUS].data[SCHEDULED_STATES] == states && (D - states) % n == 0 &&
           states <= columns && is_matrix(mixing, d + n + frictions, D + n) &&
           is_matrix(by_landmark, states + blocks * d + 3, by_landmark->shape[1]);
}

/* The arrays of a Workspace, in their order. */
static bool check_workspace(const nk_law *law, int64_t D) {
    const array *work = &law->tables[PREDICTIVE_WORK], *sources = &work[10];
    const double *status = law->tables[AT_STATUS].data;
    int64_t d = law->states, n = law->inputs, W = D + n;
    int64_t H = law->tables[AT_PREVIEW].shape[0] - 1, limits = work[4].shape[0];
    bool sound = H > 0 && has(&work[0], 3, H + 1, W, 1) && has(&work[1], 2, H, n, W + 1) &&
                 is_matrix(&work[2], H + 1, W) && is_matrix(&work[3], d, d) &&
                 is_matrix(&work[4], limits, d) && is_matrix(&work[5], 3, limits) &&
                 is_matrix(&work[6], WORKSPACE_INPUT_WEIGHTS + n, n) && has(&work[7], H, d, W, 1) &&
                 is_matrix(&work[8], H, limits) && is_vector(&work[9], W) &&
                 is_vector(sources, W) && has(&work[11], 3, W + 1, W + 1, 1) &&
                 is_matrix(&work[12], 2 * n + 5, n + W + 1);
    for (int64_t k = 0; sound && k < W; k++) {
        int64_t source;
        memcpy(&source, &sources->data[k], sizeof source);
        sound = 0 <= source && source < W;
    }
    return sound && is_whole(status[PREDICTIVE_ITERATIONS], 0, CONSTANTS_MPC_MOST_WORK) &&
           is_whole(status[PREDICTIVE_CHALLENGERS], 0, CONSTANTS_MPC_MOST_WORK);
}

static bool check_scheduled(nk_law *law, bool predictive) {
    const array *at = law->tables, *channels = &at[AT_CHANNELS], *inputs = &at[AT_INPUTS];
    int64_t d = law->states, n = law->inputs, D = channels->shape[1] - n;
    if (D < d || !is_matrix(channels, SCHEDULED_CHANNEL_ROWS, D + n) ||
        inputs->shape[0] < SCHEDULED_QUEUE || !is_matrix(inputs, inputs->shape[0], n)) {
        return false;
    }
    set_views(law, row(channels, SCHEDULED_DISTURBANCE), row(channels, SCHEDULED_TRUSTED_ROW), d);
    int64_t rows = predictive ? 2 * n + d + D : n, columns = D + 2 * d + n;
    return check_common(law, predictive ? PREDICTIVE_PLACES : SCHEDULED_PLACES, d + 2 * n + D) &&
           is_matrix(&at[AT_GAINS], rows, columns) &&
           is_matrix(&at[AT_REST_GAINS], rows, columns) && check_dynamics(law, D) &&
           (!predictive || check_workspace(law, D));
}

bool check_law(nk_law *law) {
    switch (law->arrays) {
    case FEEDBACK_TABLE + 1:
        return check_feedback(law);
    case SCHEDULED_ARRAYS:
    case LAW_ARRAYS:
        return check_scheduled(law, law->arrays == LAW_ARRAYS);
    default:
        return false;
    }
}
