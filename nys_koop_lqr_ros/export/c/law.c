/* A law's cycle. The number of its arrays tells which law it is. */
#include "private.h"

int nk_law_states(const nk_law *law) { return law->states; }

int nk_law_inputs(const nk_law *law) { return law->inputs; }

double nk_law_period(const nk_law *law) { return law->tables[AT_STATUS].data[AT_PERIOD]; }

static const char *name(const nk_law *law, int64_t index) {
    const char *text = law->names;
    while (index-- > 0) {
        text += strlen(text) + 1;
    }
    return text;
}

const char *nk_law_state_name(const nk_law *law, int index) {
    return 0 <= index && index < law->states ? name(law, index) : NULL;
}

const char *nk_law_input_name(const nk_law *law, int index) {
    return 0 <= index && index < law->inputs ? name(law, law->states + index) : NULL;
}

void nk_law_reset(nk_law *law, const double *last_command) {
    int64_t known = last_command && all_finite(last_command, law->inputs) ? law->inputs : 0;
    const double *set_point = law->tables[AT_REST_TERMS].data;
    (void)CALL(take, UNUSED, TABLES(law->tables), VECTOR(set_point, law->states), NAN, 0, 0);
    (void)CALL(reset, UNUSED, TABLES(law->tables), VECTOR(last_command, known), law->states, 0);
}

int nk_law_command(nk_law *law, const double *x, double *u) {
    return nk_law_step(law, x, nk_law_period(law), u);
}

int nk_law_step(nk_law *law, const double *x, double elapsed, double *u) {
    __typeof__(kernel_feedback) *kernel_update = kernel_feedback;
    if (law->arrays >= SCHEDULED_ARRAYS) {
        kernel_update = law->arrays == LAW_ARRAYS ? kernel_predictive : kernel_scheduled;
    }
    const array *status = &law->tables[AT_STATUS];
    int64_t ending = 0, health = 0;
    if (!(0 <= elapsed && elapsed < INFINITY) ||
        !CALL(update, &ending, TABLES(law->tables), VECTOR(x, law->states), elapsed) ||
        ending == CYCLE_REFUSED || !CALL(health, &health, VECTOR(status->data, status->shape[0]))) {
        return NK_REFUSED;
    }
    memcpy(u, row(&law->tables[AT_LIMITER], LIMITER_COMMAND), law->inputs * sizeof *u);
    /* With no planner, a robot that has come free is held where it is, until a reset. */
    return health == NK_OK && ending == CYCLE_HELD ? NK_OFF_TARGET : health;
}
