/* A process's samples, checked and scaled up to the bytes that they stand for. */
#ifndef SRC_COMMAND_SAMPLES_H
#define SRC_COMMAND_SAMPLES_H

#include "src/command/client.h"

struct frame {
    struct profile_frame place;
    const char *function, *module; /* the process's bytes; empty if unknown */
};

struct sampled_stack {
    struct profile_stack raw;
    struct frame *frames;
    double bytes, blocks;
};

struct samples {
    struct profile_head head;
    struct sampled_stack *stacks;
    size_t count;
    double bytes;
    char *attachment;
};

/* Takes over the answer's attachment. False, with nothing to free, if it makes no sense. */
bool samples_read(struct samples *, struct answer *);
/* Leaves each stack once, the largest first. */
void samples_merge(struct samples *);
void samples_free(struct samples *);

/* Demangled, and safe for a terminal; "??" if it is unknown. The caller frees these three. */
char *frame_function(const struct frame *);
/* The same, or else the module's name and the place in it. */
char *frame_label(const struct frame *);
char *frame_module(const struct frame *);

#endif
