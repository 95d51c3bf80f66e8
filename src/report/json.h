/* Reports as JSON. */
#ifndef SRC_REPORT_JSON_H
#define SRC_REPORT_JSON_H

#include "src/report/snapshot.h"

/* Raised only if a member is removed or changes its meaning. */
#define JSON_FORMAT_VERSION "1"

/* Writes `lead` as it is, then any bytes as a valid string. */
void json_write_string(struct writer *, const char *lead, const char *text);

/* On one line, so that reports appended to a file can be read one by one. */
void json_write_snapshot(struct writer *, const struct snapshot *);

/* The same, but the object stays open for more members. */
void json_start_snapshot(struct writer *, const struct snapshot *);

#endif
