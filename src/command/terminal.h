/* A full-screen session that leaves the terminal as it found it, whatever ends or suspends it. */
#ifndef SRC_COMMAND_TERMINAL_H
#define SRC_COMMAND_TERMINAL_H

#include <stdbool.h>

struct terminal {
    int rows, columns;
    bool has_colour, has_unicode;
};

/* True if standard output can show a refreshing view. */
bool terminal_is_usable(void);

struct terminal terminal_describe(void);
void terminal_enter(void);
void terminal_leave(void);

enum terminal_event {
    TERMINAL_TIME_IS_UP,
    TERMINAL_REDRAW,
    TERMINAL_QUIT
};

enum terminal_event terminal_wait(int milliseconds);

#endif
