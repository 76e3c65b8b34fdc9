/* As much of NumPy's .npz as np.savez writes: a ZIP file of .npy members, with no compression. */
#include "private.h"

/* The signatures and sizes of a member's own header, its entry in the list, and the file's end. */
enum { LOCAL = 0x04034B50, LISTED = 0x02014B50, END = 0x06054B50 };
enum { LOCAL_SIZE = 30, LISTED_SIZE = 46, END_SIZE = 22 };
enum { ZIP_VERSION = 20, FIRST_DAY = 0x21, NAME_SIZE = 32 };
static const char NPY[] = "\x93NUMPY\x01\x00";
enum { NPY_SIZE = sizeof NPY - 1, NPY_HEAD = 192 }; /* The second is a multiple of 64. */

static int describe(const npz_member *member, char text[NPY_HEAD]) {
    return snprintf(text, NPY_HEAD, "{'descr': '%s', 'fortran_order': False, 'shape': (%s), }",
                    member->type, member->shape);
}

static void put(bytes *file, const void *data, size_t size) {
    memcpy(file->data + file->size, data, size);
    file->size += size;
}

static void put_number(bytes *file, uint64_t value, int size) {
    for (int i = 0; i < size; i++) {
        file->data[file->size++] = value >> 8 * i;
    }
}

/* The fields that a member's two headers share. */
static void put_fields(bytes *file, const npz_member *member, bytes stored) {
    put_number(file, ZIP_VERSION, 8); /* and no flags, compression or time */
    put_number(file, FIRST_DAY, 2);
    put_number(file, checksum(stored), 4);
    put_number(file, stored.size, 4);
    put_number(file, stored.size, 4);
    put_number(file, strlen(member->name) + strlen(".npy"), 4); /* and no extra field */
}

static void put_name(bytes *file, const npz_member *member) {
    put(file, member->name, strlen(member->name));
    put(file, ".npy", strlen(".npy"));
}

/* Returns the .npy that it has put after the header. */
static bytes put_member(bytes *file, const npz_member *member) {
    bytes stored = {file->data + file->size + LOCAL_SIZE + strlen(member->name) + strlen(".npy"),
                    0};
    char text[NPY_HEAD];
    int length = describe(member, text), room = NPY_HEAD - NPY_SIZE - 2;
    memset(text + length, ' ', room - length);
    text[room - 1] = '\n';
    put(&stored, NPY, NPY_SIZE);
    put_number(&stored, room, 2);
    put(&stored, text, room);
    put(&stored, member->content.data, member->content.size);
    put_number(file, LOCAL, 4);
    put_fields(file, member, stored);
    put_name(file, member);
    file->size += stored.size;
    return stored;
}

bool npz_write(const char *path, const npz_member *members, int length) {
    size_t size = END_SIZE, offsets[length];
    for (int i = 0; i < length; i++) {
        size += LOCAL_SIZE + LISTED_SIZE + 2 * NAME_SIZE + NPY_HEAD + members[i].content.size;
    }
    bytes file = {zeros(size), 0}, stored[length];
    if (!file.data) {
        return false;
    }
    for (int i = 0; i < length; i++) {
        offsets[i] = file.size;
        stored[i] = put_member(&file, &members[i]);
    }
    size_t list = file.size;
    for (int i = 0; i < length; i++) {
        put_number(&file, LISTED, 4);
        put_number(&file, ZIP_VERSION, 2);
        put_fields(&file, &members[i], stored[i]);
        file.size += 10; /* no comment, disk or attributes */
        put_number(&file, offsets[i], 4);
        put_name(&file, &members[i]);
    }
    size_t list_size = file.size - list;
    put_number(&file, END, 8); /* and no disks */
    put_number(&file, length, 2);
    put_number(&file, length, 2);
    put_number(&file, list_size, 4);
    put_number(&file, list, 6); /* and no comment */
    bool written = write_file(path, file);
    free(file.data);
    return written;
}

/* Bytes beyond the end count as zeros. */
static size_t number(bytes file, size_t at, int size) {
    size_t value = 0;
    for (int i = 0; i < size && at + i < file.size; i++) {
        value |= (size_t)file.data[at + i] << 8 * i;
    }
    return value;
}

static bool holds(bytes file, size_t at, const char *text, size_t size) {
    return at + size <= file.size && memcmp(file.data + at, text, size) == 0;
}

/* Returns the member that is listed at this place, or nothing if it is damaged. */
static bytes stored_member(bytes file, size_t entry) {
    size_t local = number(file, entry + 42, 4), size = number(file, entry + 20, 4);
    size_t start = local + LOCAL_SIZE + number(file, local + 26, 2) + number(file, local + 28, 2);
    if (number(file, local, 4) != LOCAL || start + size > file.size) {
        return (bytes){NULL, 0};
    }
    bytes stored = {file.data + start, size};
    return checksum(stored) == number(file, entry + 16, 4) ? stored : (bytes){NULL, 0};
}

static bool open_member(bytes stored, npz_member *member) {
    char text[NPY_HEAD];
    int length = describe(member, text);
    size_t start = NPY_SIZE + 2 + number(stored, NPY_SIZE, 2);
    if (!holds(stored, 0, NPY, NPY_SIZE) || start > stored.size ||
        (member->type[0] && !holds(stored, NPY_SIZE + 2, text, length))) {
        return false;
    }
    member->content = (bytes){stored.data + start, stored.size - start};
    return true;
}

bool npz_find(bytes file, npz_member *member) {
    if (file.size < END_SIZE || number(file, file.size - END_SIZE, 4) != END) {
        return false;
    }
    char name[NAME_SIZE];
    size_t length = snprintf(name, sizeof name, "%s.npy", member->name);
    size_t entry = number(file, file.size - 6, 4);
    while (number(file, entry, 4) == LISTED) {
        size_t named = number(file, entry + 28, 2);
        if (named == length && holds(file, entry + LISTED_SIZE, name, length)) {
            return open_member(stored_member(file, entry), member);
        }
        entry += LISTED_SIZE + named + number(file, entry + 30, 2) + number(file, entry + 32, 2);
    }
    return false;
}
