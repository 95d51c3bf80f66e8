/* Puts this process under one of the kernel's modes for transparent huge pages, without changing
 * the machine's:
 *
 *   madvise   the machine as it is
 *   never     the program starts again under PR_SET_THP_DISABLE
 *   always    anonymous mappings get MADV_HUGEPAGE before their maker sees them
 */
#ifndef SCENARIOS_HUGE_PAGES_H
#define SCENARIOS_HUGE_PAGES_H

#include <stddef.h>
#include <sys/types.h>

#define HUGE_PAGE_MODES "madvise|always|never"

/* These take a scenario's arguments, of which the last is the mode. A process must not fork after
 * the first; the second forks, and sets the mode in the child. */
void use_huge_page_mode(char **arguments);
pid_t fork_in_huge_page_mode(char **arguments);

/* For a constructor. Calls no allocator; a second call does nothing. */
void imitate_always(void);

/* Skips the scenario if the machine gives no huge pages. */
size_t required_huge_page_size(void);

#endif
