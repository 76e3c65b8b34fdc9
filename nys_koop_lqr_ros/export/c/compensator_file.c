/* The file of Python's Compensator.save: its learned arrays, and a header in JSON. */
#include "private.h"

#include <locale.h>

static const char *const SAVED[] = SETTING_SAVED;
/* How json.dumps begins the header, up to the version and then up to the names. */
#define BEFORE_VERSION "{\"format\": \"" ARCHIVE_FORMAT "\", \"format_version\": "
#define BEFORE_NAMES ", \"" SETTING_KEY "\": {\"joints\": "

static void print_name(FILE *text, const char *name) {
    fputc('"', text);
    for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
        static const char special[] = "\"\\\b\f\n\r\t", escapes[] = "\"\\bfnrt";
        const char *found = strchr(special, *at);
        if (found) {
            fprintf(text, "\\%c", escapes[found - special]);
        } else {
            fprintf(text, *at < ' ' ? "\\u%04x" : "%c", *at);
        }
    }
    fputc('"', text);
}

/* Without names, the joints are numbered. */
static void print_names(FILE *text, int joints, const char *const *names) {
    for (int j = 0; j < joints; j++) {
        char numbered[32];
        snprintf(numbered, sizeof numbered, "joint%d", j + 1);
        fputs(j ? ", " : "[", text);
        print_name(text, names ? names[j] : numbered);
    }
    fputc(']', text);
}

int nk_compensator_name(nk_compensator *compensator, const char *const *names) {
    char *list;
    size_t size;
    FILE *text = open_memstream(&list, &size);
    if (!text) {
        fail("Out of memory.");
        return -1;
    }
    print_names(text, compensator->joints, names);
    fclose(text);
    free(compensator->names);
    compensator->names = list;
    return 0;
}

static void print_header(FILE *text, const nk_compensator *compensator) {
    const array *settings = &compensator->tables[COMPENSATOR_SETTINGS];
    const int limits[] = {COMPENSATOR_MOST, COMPENSATOR_LOWER, COMPENSATOR_UPPER};
    fprintf(text, BEFORE_VERSION "%d" BEFORE_NAMES, SETTING_FORMAT_VERSION);
    if (compensator->names) {
        fputs(compensator->names, text);
    } else {
        print_names(text, compensator->joints, NULL);
    }
    fprintf(text, ", \"dt\": %.17g, \"limits\": ", row(settings, COMPENSATOR_DT)[0]);
    for (int k = 0; k < 3; k++) {
        for (int j = 0; j < compensator->joints; j++) {
            double limit = row(settings, limits[k])[j];
            fputs(j ? ", " : k ? "], [" : "[[", text);
            fprintf(text, isfinite(limit) ? "%.17g" : "null", limit);
        }
    }
    fputs("]]}}", text);
}

/* Its data is NULL, or for the caller to free. The user's locale may write a decimal comma. */
static bytes header_of(const nk_compensator *compensator) {
    char *data = NULL;
    size_t size = 0;
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    FILE *text = plain ? open_memstream(&data, &size) : NULL;
    if (text) {
        locale_t before = uselocale(plain);
        print_header(text, compensator);
        uselocale(before);
        fclose(text);
    }
    if (plain) {
        freelocale(plain);
    }
    return (bytes){(unsigned char *)data, size};
}

static npz_member member_of(const nk_compensator *compensator, int place) {
    static const int dimensions[] = COMPENSATOR_DIMENSIONS;
    const array *table = &compensator->tables[place];
    bytes content = {(unsigned char *)table->data, count(table) * sizeof(double)};
    npz_member member = {SAVED[place], "<f8", "", content};
    char *end = member.shape;
    for (int k = 0; k < dimensions[place]; k++) {
        end += sprintf(end, k ? ", %d" : "%d", (int)table->shape[k]);
    }
    strcpy(end, dimensions[place] == 1 ? "," : "");
    return member;
}

static bool none_below_zero(const double *values, size_t length) {
    bool sound = true;
    for (size_t i = 0; i < length; i++) {
        sound &= values[i] >= 0;
    }
    return sound;
}

/* What Compensator.unpack asks too. The kernels use the COUNT of landmarks as a length. */
static bool is_in_range(const nk_compensator *compensator) {
    const array *at = compensator->tables, *scales = &at[COMPENSATOR_SCALES];
    size_t variances = (COMPENSATOR_RECORD_ROWS - COMPENSATOR_USUAL) * compensator->joints;
    bool finite = true;
    for (int place = 0; place < COMPENSATOR_LEARNED; place++) {
        finite &= all_finite(at[place].data, count(&at[place]));
    }
    return finite && none_below_zero(scales->data, count(scales)) &&
           none_below_zero(at[COMPENSATOR_FIGURES].data, count(&at[COMPENSATOR_FIGURES])) &&
           none_below_zero(row(&at[COMPENSATOR_RECORD], COMPENSATOR_USUAL), variances) &&
           scales->data[COMPENSATOR_COUNT] <= COMPENSATOR_MOST_LANDMARKS;
}

int nk_compensator_save(const nk_compensator *compensator, const char *path) {
    if (!is_in_range(compensator)) {
        fail("Cannot save %s: what was learned is out of range.", path);
        return -1;
    }
    npz_member members[COMPENSATOR_LEARNED + 1], *header = &members[COMPENSATOR_LEARNED];
    for (int place = 0; place < COMPENSATOR_LEARNED; place++) {
        members[place] = member_of(compensator, place);
    }
    *header = (npz_member){"header", "", "", header_of(compensator)};
    sprintf(header->type, "|S%zu", header->content.size);
    bool written = header->content.data ? npz_write(path, members, COMPENSATOR_LEARNED + 1)
                                        : fail("Out of memory.");
    free(header->content.data);
    return written ? 0 : -1;
}

static bool skip(bytes *text, const char *expected) {
    size_t size = strlen(expected);
    if (size > text->size || memcmp(text->data, expected, size) != 0) {
        return false;
    }
    text->data += size;
    text->size -= size;
    return true;
}

static bool check_header(const char *path, bytes file, const char *names) {
    npz_member header = {.name = "header"};
    bytes *text = &header.content;
    if (!npz_find(file, &header) || !skip(text, BEFORE_VERSION)) {
        return fail("%s is damaged, cut short, or no compensator's file.", path);
    }
    int version = 0;
    for (; text->size && version < 1000 && '0' <= *text->data && *text->data <= '9'; text->size--) {
        version = 10 * version + (*text->data++ - '0');
    }
    if (version > ARCHIVE_FORMAT_VERSION) {
        return fail("%s has the newer format %d, and this library reads up to %d. Upgrade "
                    "nys_koop_lqr_ros, and export again.",
                    path, version, ARCHIVE_FORMAT_VERSION);
    }
    if (!skip(text, BEFORE_NAMES)) {
        return fail("%s holds no compensator. A controller's file is for `nys-koop export`.", path);
    }
    return !names || skip(text, names) ||
           fail("%s was learned on other joints than %s, or in another order.", path, names);
}

static bool take_arrays(const char *path, bytes file, nk_compensator *into) {
    for (int place = 0; place < COMPENSATOR_LEARNED; place++) {
        npz_member member = member_of(into, place);
        bytes room = member.content;
        if (!npz_find(file, &member) || member.content.size != room.size) {
            return fail("%s is damaged, or not for %d joints: see its array %s.", path,
                        (int)into->joints, member.name);
        }
        memcpy(room.data, member.content.data, room.size);
    }
    return is_in_range(into) || fail("%s is damaged: its numbers are out of range.", path);
}

int nk_compensator_load(nk_compensator *compensator, const char *path) {
    bytes file = read_file(path);
    const array *settings = &compensator->tables[COMPENSATOR_SETTINGS];
    nk_compensator *read = NULL;
    if (file.data && check_header(path, file, compensator->names)) {
        read = nk_compensator_new(compensator->joints, row(settings, COMPENSATOR_DT)[0], 0);
    }
    bool taken = read && take_arrays(path, file, read);
    if (taken) {
        size_t size = count(settings) * sizeof(double);
        memcpy(read->tables[COMPENSATOR_SETTINGS].data, settings->data, size);
        nk_compensator_copy(compensator, read);
    }
    nk_compensator_free(read);
    free(file.data);
    return taken ? 0 : -1;
}
