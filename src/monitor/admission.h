/* Who may use the monitor: only a peer that could also trace the process. */
#ifndef SRC_MONITOR_ADMISSION_H
#define SRC_MONITOR_ADMISSION_H

enum admission {
    ADMISSION_REFUSED,
    ADMISSION_NEEDS_KEY, /* the user may be right, but the rest is wrong or cannot be told from here
                          */
    ADMISSION_GRANTED
};

enum admission admission_of(int connection);

#endif
