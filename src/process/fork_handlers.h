/* The handlers that keep the library sound across fork. */
#ifndef SRC_PROCESS_FORK_HANDLERS_H
#define SRC_PROCESS_FORK_HANDLERS_H

void install_fork_handlers(void);

#endif
