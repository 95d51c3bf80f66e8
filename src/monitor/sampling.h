/* The monitor's requests about samples. Each attaches a struct profile_head. */
#ifndef SRC_MONITOR_SAMPLING_H
#define SRC_MONITOR_SAMPLING_H

#include <stdint.h>

#include "heaps/face/engine.h"
#include "src/monitor/attachment.h"
#include "src/settings/parse.h"

void sampling_start(struct attachment *, size_t rate);
void sampling_stop(struct attachment *);
/* Of one heap, or for NULL of all. */
void sampling_attach_live(struct attachment *, const struct heap *, uint64_t mark);
void sampling_attach_peak(struct attachment *);
void sampling_attach_ever(struct attachment *);

/* The value in force, since these requests change the sampler and leave the settings. */
struct option_value sampling_amend_setting(enum option_id, struct option_value given);

#endif
