/* The profile that MALLOCDEBUG asks for, and the moments at which it is written. Hold no lock. */
#ifndef SRC_TRACE_PROFILE_PROFILE_H
#define SRC_TRACE_PROFILE_PROFILE_H

#include <stdbool.h>
#include <stddef.h>

void profile_follow_settings(void);

/* Whether `profile_every` wants it written now. */
bool profile_is_due(void);
void profile_write_if_due(void);
/* The first refusal may be the last thing before the process is killed. */
void profile_note_refusal(size_t size);
void profile_at_exit(void);

#endif
