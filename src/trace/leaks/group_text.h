/* The phrases that the reports of live and of lost blocks share. */
#ifndef SRC_TRACE_LEAKS_GROUP_TEXT_H
#define SRC_TRACE_LEAKS_GROUP_TEXT_H

#include "src/report/writer.h"
#include "src/trace/records/tally.h"

/* "12 bytes in 1 block" */
void group_write_amount(struct writer *, size_t bytes, size_t blocks);
/* " at exit of process 7, "/bin/ls"" or " in process 7, ...", and the end of the line. */
void group_write_process(struct writer *, bool is_at_exit);
/* A paragraph: the amount, `verdict`, and the stack. It may allocate. */
void group_write(struct writer *, const struct total *, const char *verdict);

#endif
