/* A program that is a set of small ones: its first argument names the function to run. */
#ifndef TESTS_DEBUG_CASES_H
#define TESTS_DEBUG_CASES_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct named_case {
    const char *name;
    void (*run)(void);
};

#define CASE(function)                       \
    {                                        \
        .name = #function, .run = (function) \
    }

/* The arguments after the name. */
static long numbers[2];

/* Unbuffered and without allocating, so that the output shows how far the program got. */
static inline void say(const char *line)
{
    if (write(STDOUT_FILENO, line, strlen(line)) < 0 || write(STDOUT_FILENO, "\n", 1) < 0)
        _exit(2);
}

#define CASES_MAIN(...)                                              \
    int main(int count, char **arguments)                            \
    {                                                                \
        static const struct named_case cases[] = {__VA_ARGS__};      \
        for (int i = 2; i < count && i < 4; i++)                     \
            numbers[i - 2] = strtol(arguments[i], NULL, 0);          \
        for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {  \
            if (count > 1 && !strcmp(arguments[1], cases[i].name)) { \
                cases[i].run();                                      \
                say("finished");                                     \
                return 0;                                            \
            }                                                        \
        }                                                            \
        return 2;                                                    \
    }

#endif
