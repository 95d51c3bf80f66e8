/* From MALLOCDEBUG's words to the checks that they ask for. */
#ifndef SRC_DEBUG_SETUP_H
#define SRC_DEBUG_SETUP_H

/* After the options have been adopted, with no lock held. */
void debug_start(void);

#endif
