/* Errors, memory and whole files. */
#include "private.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ERROR_SIZE = 1024, CACHE_LINE = 64 };

/* A thread-local variable would make the library need the dynamic linker as well as libc. */
static pthread_key_t error_key;
static bool has_error_key;

__attribute__((constructor)) static void make_error_key(void) {
    has_error_key = pthread_key_create(&error_key, free) == 0;
}

__attribute__((destructor)) static void delete_error_key(void) {
    if (has_error_key) {
        free(pthread_getspecific(error_key));
        pthread_key_delete(error_key);
        has_error_key = false;
    }
}

const char *nk_error(void) {
    const char *text = has_error_key ? pthread_getspecific(error_key) : NULL;
    return text ? text : "";
}

bool fail(const char *format, ...) {
    if (has_error_key && !pthread_getspecific(error_key)) {
        pthread_setspecific(error_key, malloc(ERROR_SIZE));
    }
    char *text = has_error_key ? pthread_getspecific(error_key) : NULL;
    if (text) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, ERROR_SIZE, format, arguments);
        va_end(arguments);
    }
    return false;
}

const char *nk_health_name(int health) {
    static const char *const names[] = CYCLE_HEALTHS;
    return NK_OK <= health && health <= NK_UNSTEADY ? names[health] : "refused";
}

bool processor_fits(void) {
#if NEEDS_AVX2
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
        return fail("This library needs a processor with AVX2 and FMA. Export it on this machine.");
    }
#endif
    return true;
}

/* Every page is written now, so that none is first touched in a cycle. */
void *zeros(size_t size) {
    void *memory;
    if (posix_memalign(&memory, CACHE_LINE, size ? size : 1) != 0) {
        fail("Out of memory.");
        return NULL;
    }
    return memset(memory, 0, size);
}

bytes read_file(const char *path) {
    bytes content = {NULL, 0};
    struct stat facts;
    int file = open(path ? path : "", O_RDONLY | O_NONBLOCK | O_CLOEXEC); /* A pipe would wait. */
    if (file < 0 || fstat(file, &facts) != 0) {
        fail("Cannot read %s: %s. Check the path.", path ? path : "NULL", strerror(errno));
    } else if (!S_ISREG(facts.st_mode) || facts.st_size > LIMITS_MAX_MODEL_BYTES) {
        fail("Cannot read %s: it is too large, or no regular file. Check the path.", path);
    } else if ((content.data = zeros(facts.st_size))) {
        ssize_t got;
        while ((got = read(file, content.data + content.size, facts.st_size - content.size)) > 0) {
            content.size += got;
        }
    }
    if (file >= 0) {
        close(file);
    }
    return content;
}

bool write_file(const char *path, bytes content) {
    char *real = realpath(path, NULL); /* A link stays a link. */
    const char *target = real ? real : path;
    struct stat before;
    bool exists = stat(target, &before) == 0;
    if (exists && !S_ISREG(before.st_mode)) {
        free(real);
        return fail("Cannot write %s: it is not a regular file. Give a file name.", path);
    }
    char partial[strlen(target) + sizeof ".XXXXXX"];
    sprintf(partial, "%s.XXXXXX", target);
    int file = mkstemp(partial);
    size_t done = 0;
    ssize_t put;
    while (file >= 0 && (put = write(file, content.data + done, content.size - done)) > 0) {
        done += put;
    }
    bool whole = file >= 0 && done == content.size && fsync(file) == 0;
    if (whole) {
        fchmod(file, exists ? before.st_mode : 0644);
        whole = rename(partial, target) == 0;
    }
    if (!whole) {
        fail("Cannot write %s: %s. Any earlier file of that name is unchanged.", path,
             strerror(errno));
    }
    if (file >= 0) {
        close(file);
        unlink(partial);
    }
    free(real);
    return whole;
}

/* The CRC-32 of zlib. */
uint32_t checksum(bytes content) {
    uint32_t table[256], sum = 0xFFFFFFFF;
    for (uint32_t i = 0; i < 256; i++) {
        table[i] = i;
        for (int bit = 0; bit < 8; bit++) {
            table[i] = (table[i] >> 1) ^ (table[i] & 1 ? 0xEDB88320 : 0);
        }
    }
    for (size_t i = 0; i < content.size; i++) {
        sum = (sum >> 8) ^ table[(sum ^ content.data[i]) & 0xFF];
    }
    return ~sum;
}
