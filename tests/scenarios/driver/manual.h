/* Reads multiheap-limits(7), so that the tests hold the library to what its manual says. */
#ifndef SCENARIOS_MANUAL_H
#define SCENARIOS_MANUAL_H

/* The page's source. */
const char *manual_text(void);

/* The first list in SYSTEM CALLS, separated by commas. The caller may modify it. */
char *documented_system_calls(void);

#endif
