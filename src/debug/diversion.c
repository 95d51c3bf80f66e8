#include "src/debug/diversion.h"

unsigned diversions;
int perturb_byte;

struct diversion_change {
    unsigned added, removed;
};

static void edit_diversions(struct engine_settings *settings, const void *context)
{
    const struct diversion_change *change = context;
    STORE(diversions, (diversions | change->added) & ~change->removed);
    settings->diverted = diversions != 0;
}

void diversion_set(enum diversion reason, bool wanted)
{
    struct diversion_change change = {wanted ? reason : 0, wanted ? 0 : reason};
    if (wanted != ((LOAD(diversions) & reason) != 0))
        engine_configure(edit_diversions, &change);
}

void diversion_set_perturb(int byte)
{
    STORE(perturb_byte, byte);
    diversion_set(DIVERT_FOR_PERTURB, byte != 0);
}
