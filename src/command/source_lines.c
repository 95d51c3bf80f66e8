#include "src/command/source_lines.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "src/command/command.h"

/* Files in memory, unlike pipes, never leave the tool and us waiting for each other. */
static FILE *open_scratch(void)
{
    int fd = memfd_create("symbolize", MFD_CLOEXEC);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w+");
    if (!file)
        fail(EXIT_FAILURE, "cannot make a temporary file: %s", strerror(errno));
    return file;
}

static void go_to_start(FILE *file)
{
    if (fseek(file, 0, SEEK_SET) != 0)
        fail(EXIT_FAILURE, "cannot use a temporary file: %s", strerror(errno));
}

/* Returns whether the tool succeeded. Its complaints would repeat the module's name unescaped. */
static bool run_tool(const char *module, FILE *questions, FILE *answers)
{
    char *gnu_module = format_text("--exe=%s", module);
    char *llvm_module = format_text("--obj=%s", module);
    char *gnu[] = {"addr2line", "-a", "-f", "-i", "-C", gnu_module, NULL};
    char *llvm[] = {"llvm-symbolizer", "--output-style=GNU", "-a", "-i", "-C", llvm_module, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(questions), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(answers), STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    signal(SIGCHLD, SIG_DFL); /* if it is ignored, there is no status to wait for */
    pid_t tool;
    if (posix_spawnp(&tool, gnu[0], &actions, NULL, gnu, environ) != 0 &&
        posix_spawnp(&tool, llvm[0], &actions, NULL, llvm, environ) != 0)
        fail(EXIT_FAILURE, "cannot run addr2line or llvm-symbolizer: install binutils or LLVM");
    posix_spawn_file_actions_destroy(&actions);
    free(gnu_module);
    free(llvm_module);
    int status;
    return waitpid(tool, &status, 0) == tool && status == 0;
}

/* An unknown line is "?" or 0. */
static char *read_place(char *text)
{
    char *note = strstr(text, " (discriminator ");
    if (note)
        *note = '\0';
    const char *colon = strrchr(text, ':');
    return colon && colon[1] >= '1' && colon[1] <= '9' ? format_text("%s", text) : NULL;
}

/* What was read last turns out to have been inlined into the function that comes next. */
static void note_inlining(struct source_line *line)
{
    line->inlined = reallocarray(line->inlined, line->inlined_count + 1, sizeof *line->inlined);
    if (!line->inlined)
        fail(EXIT_FAILURE, "out of memory");
    line->inlined[line->inlined_count++] = line->own;
}

/* Each answer is the address, and then a function and a place for each level of inlining, innermost
 * first. */
static void read_answers(FILE *answers, struct source_line **lines, size_t count)
{
    char *text = NULL;
    size_t room = 0, begun = 0, row = 0;
    while (getline(&text, &room, answers) > 0) {
        text[strcspn(text, "\n")] = '\0';
        if (row % 2 == 0 && begun < count && strncmp(text, "0x", 2) == 0) {
            begun++;
            row = 0;
        } else if (begun > 0 && text[0]) {
            struct source_line *line = lines[begun - 1];
            if (row % 2 == 0) {
                if (row > 0)
                    note_inlining(line);
                line->own = (struct source_place){
                    .function = strcmp(text, "??") == 0 ? NULL : format_text("%s", text)};
            } else {
                line->own.place = read_place(text);
            }
            row++;
        }
    }
    free(text);
}

void source_lines_find(const char *module, struct source_line **lines, size_t count)
{
    FILE *questions = open_scratch(), *answers = open_scratch();
    for (size_t i = 0; i < count; i++) {
        lines[i]->was_sought = true;
        fprintf(questions, "0x%" PRIx64 "\n", lines[i]->address);
    }
    go_to_start(questions);
    struct stat status;
    if (stat(module, &status) != 0) {
        notify("no lines for %s: %s", quoted(module), strerror(errno));
    } else if (!S_ISREG(status.st_mode) || !run_tool(module, questions, answers)) {
        notify("no lines for %s: it cannot be read as a program or library", quoted(module));
    } else {
        go_to_start(answers);
        read_answers(answers, lines, count);
    }
    fclose(questions);
    fclose(answers);
}
