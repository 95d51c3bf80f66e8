/* Spare descriptors for stdout and stderr, which many programs close just before they exit. */
#ifndef SRC_REPORT_STREAMS_H
#define SRC_REPORT_STREAMS_H

/* Remembers what STDOUT_FILENO or STDERR_FILENO is open on. Only the first call for each counts. */
void stream_keep(int standard_fd);

/* A descriptor that is still open on the remembered file, or -1. */
int stream_find(int standard_fd);

/* For a forked child: a daemon that held the spares would keep its parent's pipes from closing. */
void streams_close_spares(void);

#endif
