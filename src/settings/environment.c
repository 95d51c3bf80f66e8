#include "src/settings/environment.h"

/* What follows `prefix` in `text`, or NULL. */
static const char *after(const char *text, const char *prefix)
{
    while (*prefix)
        if (*text++ != *prefix++)
            return NULL;
    return text;
}

bool environment_parse(struct option_values *values, char *const *environment,
                       complaint_handler *complain, void *context)
{
    const char *texts[ORIGIN_COUNT] = {0};
    for (char *const *entry = environment; *entry; entry++) {
        if (!after(*entry, "MALLOC"))
            continue;
        for (enum origin variable = FIRST_VARIABLE; variable <= LAST_VARIABLE; variable++) {
            const char *rest = after(*entry, origin_specs[variable].name);
            if (rest && *rest == '=' && !texts[variable])
                texts[variable] = rest + 1;
        }
    }

    bool found = false;
    for (enum origin variable = FIRST_VARIABLE; variable <= LAST_VARIABLE; variable++) {
        if (texts[variable]) {
            settings_parse(values, variable, texts[variable], complain, context);
            found = true;
        }
    }
    return found;
}
