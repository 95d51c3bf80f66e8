#include "src/command/tree.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/remote.h"

#define DEEPEST_INDENT 16
#define LABEL_HEAD 60
#define LABEL_TAIL 60
#define MOST_AT_ONCE 64

struct kin {
    pid_t id, parent;
};

/* Unlike process_inspect, it knows the parent of another user's process too. */
static pid_t parent_of(pid_t id)
{
    char path[64], text[256] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", id);
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    const char *after_name = strrchr(text, ')');
    return after_name && strlen(after_name) > strlen(") S ")
               ? (pid_t)strtol(after_name + strlen(") S "), NULL, 10)
               : 0;
}

static size_t read_kin(struct kin **all)
{
    DIR *directory = opendir("/proc");
    if (!directory)
        fail(EXIT_FAILURE, "cannot read /proc: %s", strerror(errno));
    size_t count = 0;
    for (const struct dirent *name; (name = readdir(directory));) {
        pid_t id = (pid_t)strtol(name->d_name, NULL, 10);
        if (id <= 0 || id == getpid())
            continue;
        *all = grow_array(*all, count, sizeof **all);
        (*all)[count++] = (struct kin){id, parent_of(id)};
    }
    closedir(directory);
    return count;
}

/* No deeper than there are processes, since each is taken once. */
// NOLINTNEXTLINE(misc-no-recursion)
static void add_family(struct tree *tree, pid_t id, int depth, struct kin *all, size_t count)
{
    struct member member = {.process = process_inspect(id), .depth = depth};
    member.command_line = process_command_line(&member.process);
    tree->members = grow_array(tree->members, tree->count, sizeof member);
    tree->members[tree->count++] = member;
    for (size_t nth = 0; nth < count; nth++) {
        if (all[nth].parent == id) {
            all[nth].parent = 0;
            add_family(tree, all[nth].id, depth + 1, all, count);
        }
    }
}

struct tree tree_gather(pid_t root)
{
    struct tree tree = {0};
    struct process process = process_inspect(root);
    if (process.state == PROCESS_GONE)
        return tree;
    struct kin *all = NULL;
    size_t count = read_kin(&all);
    add_family(&tree, process.id, 0, all, count);
    free(all);
    return tree;
}

struct tree tree_demand(pid_t root)
{
    struct tree tree = tree_gather(root);
    if (tree.count == 0)
        fail(EXIT_FAILURE, "process %d %s", root, outcome_text(OUTCOME_GONE));
    return tree;
}

void tree_free(struct tree *tree)
{
    for (size_t nth = 0; nth < tree->count; nth++)
        free(tree->members[nth].command_line);
    free(tree->members);
    *tree = (struct tree){0};
}

/* The middle goes, since workers often differ only in their last arguments. */
char *command_line_label(const char *line, int depth)
{
    size_t length = strlen(line);
    char *cut = length > LABEL_HEAD + strlen("...") + LABEL_TAIL
                    ? format_text("%.*s...%s", LABEL_HEAD, line, line + length - LABEL_TAIL)
                    : NULL;
    char *label = format_text("%*s%s", 2 * (depth < DEEPEST_INDENT ? depth : DEEPEST_INDENT), "",
                              quoted(cut ? cut : line));
    free(cut);
    return label;
}

struct result *tree_for_each(const struct tree *tree,
                             struct result (*work)(pid_t, const void *context), const void *context)
{
    size_t size = tree->count * sizeof(struct result), running = 0;
    struct result *shared =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        fail(EXIT_FAILURE, "out of memory");
    signal(SIGCHLD, SIG_DFL); /* if it were ignored, wait would wait for all */
    fflush(stdout);
    for (size_t nth = 0; nth < tree->count; nth++) {
        pid_t id = tree->members[nth].process.id;
        struct remote remote = remote_look(id);
        bool lacks_library = remote_lacks_library(id, &remote);
        shared[nth].outcome = lacks_library ? OUTCOME_NO_LIBRARY : OUTCOME_HUNG_UP;
        if (lacks_library)
            continue;
        if (running == MOST_AT_ONCE && wait(NULL) > 0)
            running--;
        pid_t child = fork();
        if (child <= 0)
            shared[nth] = work(id, context);
        if (child == 0)
            _exit(EXIT_SUCCESS);
        running += child > 0;
    }
    while (running > 0 && wait(NULL) > 0)
        running--;
    struct result *results = memcpy(allocate(size), shared, size);
    munmap(shared, size);
    return results;
}
