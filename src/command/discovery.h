/* Finding a process's monitor among the machine's sockets. */
#ifndef SRC_COMMAND_DISCOVERY_H
#define SRC_COMMAND_DISCOVERY_H

#include "src/command/client.h"
#include "src/command/process.h"

/* One try, without waiting. On OUTCOME_DONE, *connection is a non-blocking socket whose other end
 * the kernel vouches for. It may move the command into the process's network namespace. */
enum outcome connect_to_monitor(const struct process *, int *connection);

/* Whether a socket is named for it. Nothing is asked, so the name is not confirmed. */
bool seems_monitored(const struct process *);

#endif
