/* MALLOCDEBUG's `only`, which spares the other programs that inherit the variable. */
#ifndef SRC_PROCESS_ONLY_H
#define SRC_PROCESS_ONLY_H

#include "src/settings/parse.h"

/* Drops the options for debugging if `only` is given and this program does not match it. */
void only_apply(struct option_values *);

#endif
