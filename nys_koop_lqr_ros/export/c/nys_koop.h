/* The compiled core of nys_koop_lqr_ros, for a real-time loop. Link with -lnys_koop.
 *
 * The functions that are marked RT neither allocate, lock nor make a system call. Each object
 * serves one robot and one thread at a time. Times are in seconds.
 */
#ifndef NYS_KOOP_H
#define NYS_KOOP_H

#ifdef __cplusplus
extern "C" {
#endif

/* What a command returns. NK_REFUSED means that no command could be made of the arguments. */
enum { NK_REFUSED = -1, NK_OK, NK_BLOCKED, NK_OFF_TARGET, NK_UNSTEADY };

/* RT. Returns "refused", "ok", "blocked", "off_target" or "unsteady". */
const char *nk_health_name(int health);

/* Returns why this thread's last call that is not RT gave NULL or -1. */
const char *nk_error(void);

/* ---- A trained controller at its set point ---- */

typedef struct nk_law nk_law;

/* Reads a law.bin that was exported with this library. Returns NULL if the file is refused. */
nk_law *nk_law_open(const char *path);
void nk_law_free(nk_law *law);

/* RT. The lengths of x and of u, and the period at which the law is to be called. */
int nk_law_states(const nk_law *law);
int nk_law_inputs(const nk_law *law);
double nk_law_period(const nk_law *law);

/* RT. The name of an entry of x or of u, or NULL if there is no such entry. */
const char *nk_law_state_name(const nk_law *law, int index);
const char *nk_law_input_name(const nk_law *law, int index);

/* RT. Forgets the past and the health, and aims at the set point again. `last_command` is what the
 * plant is under now. One that is NULL or not finite counts as unknown. */
void nk_law_reset(nk_law *law, const double *last_command);

/* RT. Writes the command u for the state x, and returns the health. A state that is not finite
 * gives NK_REFUSED, and leaves the law and u as they were. */
int nk_law_command(nk_law *law, const double *x, double *u);

/* RT. The same, for a command that comes `elapsed` after the last. */
int nk_law_step(nk_law *law, const double *x, double elapsed, double *u);

/* ---- The compensator, for a robot that follows positions ---- */

typedef struct nk_compensator nk_compensator;

/* Returns one that has learned nothing yet, or NULL. dt is the time between two commands. */
nk_compensator *nk_compensator_new(int joints, double dt, double max_correction);
void nk_compensator_free(nk_compensator *compensator);

/* Sets each joint's largest correction, least command and greatest command. NULL leaves one as it
 * is. Returns 0, or -1 with no change. */
int nk_compensator_limit(nk_compensator *compensator, const double *max_correction,
                         const double *command_min, const double *command_max);

/* Names the joints. They are saved, and a file with other names is then refused. Returns 0 or -1.
 */
int nk_compensator_name(nk_compensator *compensator, const char *const *names);

/* RT. Writes the command u for the measured positions x and the wanted ones r, and returns the
 * health. The first command gives NK_REFUSED, and leaves u, if some joint has neither. */
int nk_compensator_command(nk_compensator *compensator, const double *x, const double *r,
                           double *u);

/* RT. The same with a preview, `elapsed` after the last command. r has so many rows: the pose that
 * is wanted now, and then one for each dt ahead. */
int nk_compensator_step(nk_compensator *compensator, const double *x, const double *r, int rows,
                        double elapsed, double *u);

/* RT. Forgets the motion and the health, and keeps what was learned. */
void nk_compensator_reset(nk_compensator *compensator);

/* RT. Copies the settings and what was learned, so that another thread can save the copy.
 * Returns 0, or -1 if the two differ in their number of joints. */
int nk_compensator_copy(nk_compensator *to, const nk_compensator *from);

/* Writes the file of Python's Compensator.save, atomically. Returns 0 or -1. */
int nk_compensator_save(const nk_compensator *compensator, const char *path);

/* Resets the compensator, and takes what such a file has learned. The period and the limits stay.
 * Returns 0, or -1 with no change. */
int nk_compensator_load(nk_compensator *compensator, const char *path);

/* ---- A compensator behind a trajectory controller, in radians or metres ---- */

typedef struct nk_chain nk_chain;

/* Returns a chain with no limits, or NULL. The compensator is then the chain's alone, and must
 * outlive it. Each reference is the pose that is wanted `early` seconds after it comes. */
nk_chain *nk_chain_new(nk_compensator *compensator, double early);
void nk_chain_free(nk_chain *chain);

/* Sets one joint's limits, which may be infinite. A joint that turns without end has the length of
 * its `turn`, and any other 0. Returns 0 or -1. */
int nk_chain_limit(nk_chain *chain, int joint, double lower, double upper, double top_speed,
                   double turn);

/* RT. Takes over a robot that is at x, under `last_command`. That may be NULL, NaN or stale. */
void nk_chain_start(nk_chain *chain, const double *x, const double *last_command);

/* RT. Writes the command u for the wanted positions r, and returns the health. Their `speeds` and
 * `accelerations` may be NULL or NaN. A joint whose r is NaN keeps its last. Until all of x has
 * been finite once, u is r, and the result is NK_REFUSED. */
int nk_chain_command(nk_chain *chain, const double *x, const double *r, const double *speeds,
                     const double *accelerations, double elapsed, double *u);

#ifdef __cplusplus
}
#endif
#endif
