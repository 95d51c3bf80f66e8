/* The wording of the parser's complaints. */
#ifndef SRC_SETTINGS_COMPLAINT_H
#define SRC_SETTINGS_COMPLAINT_H

#include "src/report/writer.h"
#include "src/settings/parse.h"

/* One line that names the variable, the word, and what would have been right. */
void complaint_write(struct writer *, const struct complaint *);

#endif
