/* What the library's sources share. layout.h is generated from the Python modules. */
#ifndef NYS_KOOP_PRIVATE_H
#define NYS_KOOP_PRIVATE_H

#define _XOPEN_SOURCE 700
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#pragma GCC visibility push(default)
#include "nys_koop.h"
#pragma GCC visibility pop

#pragma GCC visibility push(hidden)
#include "layout.h"
#pragma GCC visibility pop

/* A row of a directory, as core/tables.py has it. Lengths that an array lacks are 1. */
enum { DIMENSIONS = AT_COLUMNS - 1 };
typedef struct {
    double *data;
    int64_t shape[DIMENSIONS];
} array;
_Static_assert(sizeof(array) == AT_COLUMNS * sizeof(int64_t), "Addresses must have 64 bits.");

/* A kernel takes the places of its result and of an exception, and returns 0 unless it has raised.
 * An array is passed as its owners, its size, an item's size, its data, its shape and strides. */
#define CALL(kernel, result, ...) (kernel_##kernel(result, &(void *){NULL}, __VA_ARGS__) == 0)
#define UNUSED (&(int64_t){0})
#define VECTOR(data, length) NULL, NULL, length, 8, data, length, 8
#define MATRIX(data, rows, columns)                                                                \
    NULL, NULL, (rows) * (columns), 8, data, rows, columns, 8 * (columns), 8
#define TABLES(arrays) MATRIX(arrays, sizeof(arrays) / sizeof(array), AT_COLUMNS)

static inline double *row(const array *table, int64_t index) {
    return table->data + index * table->shape[1];
}

static inline size_t count(const array *table) {
    return table->shape[0] * table->shape[1] * table->shape[2] * table->shape[3];
}

static inline bool all_finite(const double *values, size_t length) {
    bool finite = true;
    for (size_t i = 0; i < length; i++) {
        finite &= isfinite(values[i]) != 0;
    }
    return finite;
}

enum { LAW_ARRAYS = PREDICTIVE_WORK + 13 }; /* the most, with those of a Workspace */
struct nk_law {
    array tables[LAW_ARRAYS];
    int64_t states, inputs, arrays;
    char *names; /* of the states and then the inputs, each ending in a zero */
};

struct nk_compensator {
    array tables[COMPENSATOR_ARRAYS];
    int64_t joints;
    char *names; /* as a list in JSON, or NULL */
};

/* system.c. What fails has set the error. */
typedef struct {
    unsigned char *data;
    size_t size;
} bytes;
bool fail(const char *format, ...) __attribute__((format(printf, 1, 2))); /* returns false */
bool processor_fits(void);
void *zeros(size_t size);
bytes read_file(const char *path); /* Its data is NULL, or for the caller to free. */
bool write_file(const char *path, bytes content);
uint32_t checksum(bytes content);

static inline bool check_range(double low, double high) {
    return (low <= high && low < INFINITY && high > -INFINITY) ||
           fail("No command lies between %g and %g.", low, high);
}

/* law_check.c. Returns whether the kernels stay within these arrays, and sets the views. */
bool check_law(nk_law *law);

/* npz.c */
typedef struct {
    const char *name;
    char type[32], shape[96]; /* as NumPy writes them */
    bytes content;
} npz_member;
bool npz_write(const char *path, const npz_member *members, int length);
/* Sets the content of the member of this name, type and shape. An empty type stands for any. */
bool npz_find(bytes file, npz_member *member);

#endif
