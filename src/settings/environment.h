/* The settings that an environment asks for. */
#ifndef SRC_SETTINGS_ENVIRONMENT_H
#define SRC_SETTINGS_ENVIRONMENT_H

#include "src/settings/parse.h"

/* Parses each variable of `environment`, a list like `environ`, into `values`. It does not call
 * getenv, whose wrappers may allocate. Returns false if none of the variables is there. */
bool environment_parse(struct option_values *values, char *const *environment,
                       complaint_handler *complain, void *context);

#endif
