#include "src/command/preload.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/settings/environment.h"

#define LIBRARY_NAME "libmultiheap.so.1"
#define MAX_INTERPRETERS 4
#define MOST_DYNAMIC_ENTRIES 4096

#if defined(__x86_64__)
#define MULTIARCH_PLACE "../lib/x86_64-linux-gnu"
#elif defined(__aarch64__)
#define MULTIARCH_PLACE "../lib/aarch64-linux-gnu"
#else
#define MULTIARCH_PLACE "../lib/powerpc64le-linux-gnu"
#endif

extern const Elf64_Ehdr __ehdr_start; /* this program's own header, from the linker */

void set_list_variable(const char *name, const char *first, char separator, const char *second)
{
    first = first ? first : "";
    second = second ? second : "";
    char *list = format_text("%s%.*s%s", first, *first && *second, &separator, second);
    if (*list && setenv(name, list, 1) != 0)
        fail(EXIT_FAILURE, "cannot set %s: %s", name, strerror(errno));
    free(list);
}

/* Beside the command in a build tree; in the prefix's lib once installed. */
static void find_library(char path[static PATH_MAX])
{
    static const char *const places[] = {".", "../lib", "../lib64", MULTIARCH_PLACE, NULL};
    char directory[PATH_MAX];
    if (!realpath("/proc/self/exe", directory))
        fail(EXIT_FAILURE, "cannot find the library: /proc/self/exe: %s", strerror(errno));
    *strrchr(directory, '/') = '\0';
    for (const char *const *place = places; *place; place++) {
        char *candidate = format_text("%s/%s/" LIBRARY_NAME, directory, *place);
        bool found = realpath(candidate, path) && access(path, R_OK) == 0;
        free(candidate);
        if (found)
            return;
    }
    fail(EXIT_FAILURE, "cannot find " LIBRARY_NAME " in %s, or in ../lib from there",
         quoted(directory));
}

static void put_first(const char *name, const char *item)
{
    const char *list = getenv(name);
    if (!list || strcspn(list, ":") != strlen(item) || strncmp(list, item, strlen(item)) != 0)
        set_list_variable(name, item, ':', list);
}

/* These serve malloc, and fail or go blind behind another allocator. */
static bool is_sanitizer(const char *library)
{
    static const char *const starts[] = {
        "libasan.so",       "libhwasan.so",       "liblsan.so",       "libtsan.so",
        "libclang_rt.asan", "libclang_rt.hwasan", "libclang_rt.tsan", NULL};
    for (const char *const *start = starts; *start; start++) {
        if (strncmp(basename(library), *start, strlen(*start)) == 0)
            return true;
    }
    return false;
}

/* Takes a sanitizer from the head of LD_PRELOAD; NULL if none is there. The caller frees it. */
static char *take_preloaded_sanitizer(void)
{
    const char *list = getenv("LD_PRELOAD");
    if (!list)
        return NULL;
    size_t length = strcspn(list, ": ");
    char *first = format_text("%.*s", (int)length, list);
    if (is_sanitizer(first) && setenv("LD_PRELOAD", list + length + (list[length] != '\0'), 1) == 0)
        return first;
    free(first);
    return NULL;
}

static void preload_library(void)
{
    char path[PATH_MAX];
    find_library(path);
    const char *library = path;
    if (strchr(path, ':'))
        fail(EXIT_FAILURE, "the loader cannot preload %s: the name has a colon", quoted(path));
    /* A blank ends a name in LD_PRELOAD, but not in LD_LIBRARY_PATH. */
    if (strchr(path, ' ')) {
        char *slash = strrchr(path, '/');
        *slash = '\0';
        library = slash + 1;
        put_first("LD_LIBRARY_PATH", path);
    }
    put_first("LD_PRELOAD", library);
}

static bool is_executable(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

static bool find_program(const char *name, char path[static PATH_MAX])
{
    if (strchr(name, '/'))
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX && is_executable(path);
    const char *directories = getenv("PATH");
    for (const char *next = directories ? directories : "/bin:/usr/bin";; next++) {
        int length = (int)strcspn(next, ":");
        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, next, length ? "/" : "", name) <
                PATH_MAX &&
            is_executable(path))
            return true;
        next += length;
        if (!*next)
            return false;
    }
}

/* Replaces the name of a script with that of its interpreter. */
static bool follow_interpreter(char path[static PATH_MAX])
{
    char line[256] = "";
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool is_script = fgets(line, sizeof line, file) && sscanf(line, "#! %255s", path) == 1;
    fclose(file);
    return is_script && is_executable(path);
}

/* These two return what stands in the way, or NULL. */
static const char *privilege_obstacle(const char *path)
{
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOSUID))
        return NULL;
    if (status.st_mode & S_ISUID && status.st_uid != getuid())
        return "is set-uid";
    if (status.st_mode & S_ISGID && status.st_mode & S_IXGRP && status.st_gid != getgid())
        return "is set-gid";
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        return "has file capabilities";
    return NULL;
}

static const char *format_obstacle(int fd)
{
    Elf64_Ehdr header;
    if (pread(fd, &header, sizeof header, 0) != sizeof header ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != __ehdr_start.e_machine)
        return "is built for another kind of machine";
    for (size_t i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        off_t offset = (off_t)(header.e_phoff + i * header.e_phentsize);
        if (pread(fd, &segment, sizeof segment, offset) != sizeof segment ||
            segment.p_type == PT_INTERP)
            return NULL;
    }
    return "is statically linked";
}

/* It has no interpreter, yet it preloads. */
static bool is_loader(const char *path)
{
    const char *name = basename(path);
    return strncmp(name, "ld", 2) == 0 && strstr(name, ".so");
}

/* The segment of that type; for PT_LOAD, the one that holds `address`. */
static bool find_segment(int fd, uint32_t type, uint64_t address, Elf64_Phdr *segment)
{
    Elf64_Ehdr header;
    if (pread(fd, &header, sizeof header, 0) != sizeof header ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64)
        return false;
    for (size_t i = 0; i < header.e_phnum; i++) {
        off_t offset = (off_t)(header.e_phoff + i * header.e_phentsize);
        if (pread(fd, segment, sizeof *segment, offset) == sizeof *segment &&
            segment->p_type == type &&
            (type != PT_LOAD || address - segment->p_vaddr < segment->p_filesz))
            return true;
    }
    return false;
}

/* The sanitizer's library that the program needs, or NULL. The caller frees it. */
static char *find_needed_sanitizer(int fd)
{
    static Elf64_Dyn entries[MOST_DYNAMIC_ENTRIES];
    Elf64_Phdr segment;
    if (!find_segment(fd, PT_DYNAMIC, 0, &segment))
        return NULL;
    ssize_t size =
        pread(fd, entries, min_size(segment.p_filesz, sizeof entries), (off_t)segment.p_offset);
    size_t count = size > 0 ? (size_t)size / sizeof *entries : 0;
    uint64_t names = 0;
    for (size_t i = 0; i < count; i++) {
        if (entries[i].d_tag == DT_STRTAB &&
            find_segment(fd, PT_LOAD, entries[i].d_un.d_ptr, &segment))
            names = entries[i].d_un.d_ptr - segment.p_vaddr + segment.p_offset;
    }
    for (size_t i = 0; names && i < count; i++) {
        char name[PATH_MAX] = "";
        if (entries[i].d_tag == DT_NEEDED &&
            pread(fd, name, sizeof name - 1, (off_t)(names + entries[i].d_un.d_val)) > 0 &&
            is_sanitizer(name))
            return format_text("%s", name);
    }
    return NULL;
}

/* Warns of any obstacle, and returns as find_needed_sanitizer. */
static char *examine(const char *program)
{
    char path[PATH_MAX], *sanitizer = NULL;
    if (!find_program(program, path))
        return NULL;
    for (int depth = 0; depth < MAX_INTERPRETERS; depth++)
        if (!follow_interpreter(path))
            break;

    const char *obstacle = privilege_obstacle(path);
    int fd = obstacle || is_loader(path) ? -1 : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd >= 0) {
        obstacle = format_obstacle(fd);
        sanitizer = obstacle ? NULL : find_needed_sanitizer(fd);
        close(fd);
    }
    if (obstacle)
        notify("%s %s, so preloading cannot work; running it as it is", quoted(path), obstacle);
    return sanitizer;
}

static bool decides_exit_status(void)
{
    struct option_values values = {0};
    environment_parse(&values, environ, NULL, NULL);
    return values.of[OPTION_ERROR_EXITCODE].number != 0;
}

/* A sanitizer must come first, but to preload it would put the program's children under it too.
 * That is worth it only for error_exitcode, which needs the library there to fail the run. */
void preload_for(const char *program)
{
    char *needed = examine(program), *preloaded = take_preloaded_sanitizer();
    const char *sanitizer = preloaded ? preloaded : needed;
    if (needed && !preloaded && !decides_exit_status()) {
        notify(
            "multiheap is not in use: the sanitizer %s serves malloc; running the program as it is",
            quoted(needed));
    } else {
        preload_library();
        if (sanitizer)
            put_first("LD_PRELOAD", sanitizer);
    }
    free(needed);
    free(preloaded);
}
