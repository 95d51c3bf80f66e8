#include "src/command/samples.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"
#include "src/report/utf8.h"
#include "src/trace/stacks/stack.h"

#define LONGEST_DEMANGLED 1024

/* A block of n bytes is sampled with the chance 1 - exp(-n / rate). */
static void scale_up(struct sampled_stack *stack, uint64_t rate)
{
    double blocks = (double)stack->raw.blocks, bytes = (double)stack->raw.bytes;
    double scale =
        blocks > 0 && bytes > 0 && rate > 0 ? -1 / expm1(-bytes / blocks / (double)rate) : 1;
    stack->blocks = fmin(blocks * scale, 0x1p60);
    stack->bytes = fmin(bytes * scale, 0x1p60);
}

static bool read_stack(struct cursor *in, struct sampled_stack *stack)
{
    if (!cursor_take(in, &stack->raw, sizeof stack->raw) || stack->raw.depth > STACK_MAX_DEPTH)
        return false;
    stack->frames = allocate((stack->raw.depth + 1) * sizeof *stack->frames);
    for (struct frame *frame = stack->frames; frame < stack->frames + stack->raw.depth; frame++) {
        if (!cursor_take(in, &frame->place, sizeof frame->place) ||
            !(frame->function = cursor_take_text(in)) || !(frame->module = cursor_take_text(in)))
            return false;
    }
    return true;
}

bool samples_read(struct samples *samples, struct answer *answer)
{
    struct cursor in = {answer->attachment, answer->bytes};
    *samples = (struct samples){.attachment = answer->attachment};
    samples->stacks =
        allocate((in.left / sizeof(struct profile_stack) + 1) * sizeof *samples->stacks);
    bool is_sound = cursor_take(&in, &samples->head, sizeof samples->head);
    while (is_sound && in.left > 0) {
        struct sampled_stack *stack = &samples->stacks[samples->count++];
        is_sound = read_stack(&in, stack);
        scale_up(stack, samples->head.rate);
        samples->bytes = fmin(samples->bytes + stack->bytes, 0x1p60);
    }
    if (!is_sound)
        samples_free(samples);
    return is_sound;
}

static int by_id(const void *one, const void *other)
{
    const struct sampled_stack *a = one, *b = other;
    return (a->raw.id > b->raw.id) - (a->raw.id < b->raw.id);
}

static int by_bytes(const void *one, const void *other)
{
    const struct sampled_stack *a = one, *b = other;
    return a->bytes == b->bytes ? by_id(one, other) : (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

void samples_merge(struct samples *samples)
{
    struct sampled_stack *stacks = samples->stacks;
    qsort(stacks, samples->count, sizeof *stacks, by_id);
    size_t count = 0;
    for (size_t nth = 0; nth < samples->count; nth++) {
        if (count == 0 || stacks[count - 1].raw.id != stacks[nth].raw.id) {
            stacks[count++] = stacks[nth];
            continue;
        }
        struct sampled_stack *kept = &stacks[count - 1];
        kept->bytes = fmin(kept->bytes + stacks[nth].bytes, 0x1p60);
        kept->blocks += stacks[nth].blocks;
        kept->raw.blocks += stacks[nth].raw.blocks;
        free(stacks[nth].frames);
    }
    samples->count = count;
    qsort(stacks, count, sizeof *stacks, by_bytes);
}

void samples_free(struct samples *samples)
{
    for (size_t nth = 0; nth < samples->count; nth++)
        free(samples->stacks[nth].frames);
    free(samples->stacks);
    free(samples->attachment);
    *samples = (struct samples){.stacks = NULL};
}

static char *make_plain(char *text)
{
    for (char *next = text, *end = text + strlen(text); next < end;) {
        struct character character = utf8_first(next, (size_t)(end - next));
        if (!utf8_is_plain(character.code))
            memset(next, '?', character.length);
        next += character.length;
    }
    return text;
}

/* By the C++ library, if this machine has one. */
static char *demangle(const char *name)
{
    static char *(*demangler)(const char *, char *, size_t *, int *);
    static bool has_looked;
    if (strncmp(name, "_Z", 2) != 0 || strlen(name) > LONGEST_DEMANGLED)
        return NULL;
    if (!has_looked) {
        void *runtime = dlopen("libstdc++.so.6", RTLD_NOW);
        runtime = runtime ? runtime : dlopen("libc++abi.so.1", RTLD_NOW);
        demangler = runtime ? (__typeof__(demangler))dlsym(runtime, "__cxa_demangle") : NULL;
        has_looked = true;
    }
    int status;
    return demangler ? demangler(name, NULL, NULL, &status) : NULL;
}

char *frame_function(const struct frame *frame)
{
    char *name = demangle(frame->function);
    return make_plain(name ? name : format_text("%s", frame->function[0] ? frame->function : "??"));
}

char *frame_label(const struct frame *frame)
{
    const char *slash = strrchr(frame->module, '/');
    if (frame->function[0])
        return frame_function(frame);
    return make_plain(
        format_text("%s+0x%" PRIx64, slash ? slash + 1 : frame->module, frame->place.in_module));
}

char *frame_module(const struct frame *frame)
{
    return make_plain(format_text("%s", frame->module));
}
