/* The monitor's socket and its clients. There is no lock: all calls come from the helper thread,
 * or from the thread that is about to start it. */
#ifndef SRC_MONITOR_SERVER_H
#define SRC_MONITOR_SERVER_H

#include "src/settings/parse.h"

/* Listens at once. If that fails, it may say why on stderr, and the next two keep trying. */
void monitor_open(bool complains);

/* For a process that has no helper thread yet. The first only polls, which a sandbox is likely to
 * allow. The second also mends the socket. */
bool monitor_is_undisturbed(void);
bool monitor_has_caller(void);

/* Does what can be done for each client, waiting for none of them longer than `milliseconds` in
 * all. True if there may soon be more to do. */
bool monitor_serve(int milliseconds, settings_applier *);

/* Also for a forked child, whose parent's connections it leaves undisturbed. */
void monitor_close(void);

#endif
