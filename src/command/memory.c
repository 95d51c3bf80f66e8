#include "src/command/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/client.h"
#include "src/command/process.h"
#include "src/command/remote.h"

/* A survey from outside that has lost more than this part of the heaps is tried again. */
#define LOST_DIVISOR 32
#define SURVEY_TRIES 3

static char *fetch_survey(const struct snapshot *snapshot, size_t *size)
{
    pid_t id = (pid_t)snapshot->process;
    if (snapshot->is_from_outside)
        return remote_survey(id, size);
    struct answer answer = client_ask(id, REQUEST_SURVEY);
    *size = answer.bytes;
    return answer.attachment;
}

/* The runs of the other policies are not looked into, so their live blocks are what the snapshot
 * has beyond the default policy's. */
static void take_weights(struct memory *memory, const struct weights *weights,
                         const struct snapshot *snapshot)
{
    uint64_t other_live =
        min_size(excess(snapshot->total[FIGURE_IN_USE], weights->all_live), weights->other);
    memory->kept_by_policy = weights->other - other_live;
    memory->parts[PART_LIVE] = weights->live + other_live;
    memory->parts[PART_RECLAIMABLE] = weights->reclaimable;
    memory->parts[PART_FRAGMENTED] = weights->fragmented + memory->kept_by_policy;
    memcpy(memory->classes, weights->classes, sizeof memory->classes);
}

/* Fills in the heaps' parts; and in `unshared`, if given, what no other process maps of them. */
static bool survey(const struct snapshot *snapshot, struct memory *memory, struct memory *unshared)
{
    pid_t id = (pid_t)snapshot->process;
    uint64_t acquired = snapshot->total[FIGURE_ACQUIRED];
    for (int tries = 0; tries < SURVEY_TRIES; tries++) {
        size_t size;
        char *bytes = fetch_survey(snapshot, &size);
        if (!bytes)
            return false;
        struct extents extents = extents_read(bytes, size);
        struct weights weights;
        bool is_whole = !snapshot->is_from_outside ||
                        extents.run_bytes + MIB >= acquired - acquired / LOST_DIVISOR;
        bool is_weighed = is_whole && extents_weigh(&extents, id, false, &weights);
        if (is_weighed) {
            take_weights(memory, &weights, snapshot);
            memory->parts[PART_BOOKKEEPING] =
                max_size(extents.record_bytes, snapshot->shared_records);
            if (unshared && extents_weigh(&extents, id, true, &weights))
                take_weights(unshared, &weights, snapshot);
        }
        extents_free(&extents);
        free(bytes);
        if (is_whole)
            return is_weighed;
    }
    return false;
}

/* Release 1.1 makes no survey, and the kernel may hide the page table. */
static void estimate(const struct snapshot *snapshot, struct memory *memory)
{
    memory->is_estimated = memory->is_approximate = true;
    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot) {
        uint64_t resident = heap->figures[FIGURE_RESIDENT];
        uint64_t live = min_size(heap->figures[FIGURE_IN_USE], resident);
        bool gives_back = heap->policy == POLICY_DEFAULT;
        memory->parts[PART_LIVE] += live;
        memory->parts[gives_back ? PART_RECLAIMABLE : PART_FRAGMENTED] += resident - live;
        memory->kept_by_policy += gives_back ? 0 : resident - live;
    }
    memory->parts[PART_RECLAIMABLE] += snapshot->shared_free;
    memory->parts[PART_BOOKKEEPING] = snapshot->shared_records;
}

/* The kernel's figures stand, and the anonymous memory that the heaps do not explain is not
 * malloc's. If they explain too much, blocks that were never written are the likeliest cause. */
static void reconcile(struct memory *memory, uint64_t resident, uint64_t anonymous)
{
    uint64_t left = min_size(anonymous, resident);
    memory->resident = resident;
    memory->parts[PART_FILES] = resident - left;
    for (int part = PART_BOOKKEEPING; part >= PART_LIVE; part--) {
        memory->parts[part] = min_size(memory->parts[part], left);
        left -= memory->parts[part];
    }
    memory->parts[PART_NOT_MALLOC] = left;
}

/* In bytes. The first two divide each page among the processes that map it. */
struct sharing {
    double all, anonymous;
    double unshared_anonymous, whole_anonymous;
};

/* The kernel divides each mapping as a whole, and few mix anonymous pages with a file's. */
static bool read_sharing(pid_t id, struct sharing *sharing)
{
    char path[64], *line = NULL;
    snprintf(path, sizeof path, "/proc/%d/smaps", id);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    double resident = 0, divided = 0, unshared = 0;
    for (size_t size = 0; getline(&line, &size, file) > 0;) {
        char *rest = line, *name = strsep(&rest, ":");
        double bytes = rest ? 1024.0 * (double)strtoull(rest, NULL, 10) : 0;
        if (strcmp(name, "Rss") == 0) {
            resident = bytes;
            unshared = 0;
        } else if (strcmp(name, "Pss") == 0) {
            divided = bytes;
            sharing->all += bytes;
        } else if (strcmp(name, "Private_Clean") == 0 || strcmp(name, "Private_Dirty") == 0) {
            unshared += bytes;
        } else if (strcmp(name, "Anonymous") == 0 && bytes > 0 && resident > 0) {
            sharing->anonymous += divided * bytes / resident;
            sharing->unshared_anonymous += unshared * bytes / resident;
            sharing->whole_anonymous += bytes;
        }
    }
    free(line);
    fclose(file);
    return sharing->all > 0;
}

/* The page table says whether a page is shared but not among how many, so the mean is used. */
static struct memory divide_shared(pid_t id, const struct memory *whole,
                                   const struct memory *unshared)
{
    struct memory share = *whole;
    struct sharing sharing = {0};
    if (!read_sharing(id, &sharing)) {
        share.is_approximate = true;
        return share;
    }
    double known = whole->is_estimated ? 0 : sharing.unshared_anonymous;
    double fraction = sharing.whole_anonymous > known && sharing.anonymous > known
                          ? (sharing.anonymous - known) / (sharing.whole_anonymous - known)
                          : 0;
    for (enum part part = PART_LIVE; part < PART_BOOKKEEPING; part++) {
        uint64_t own = min_size(unshared->parts[part], whole->parts[part]);
        share.parts[part] = own + (uint64_t)((double)(whole->parts[part] - own) * fraction);
    }
    if (sharing.whole_anonymous > 0)
        share.parts[PART_BOOKKEEPING] = (uint64_t)((double)whole->parts[PART_BOOKKEEPING] *
                                                   sharing.anonymous / sharing.whole_anonymous);
    reconcile(&share, (uint64_t)sharing.all, (uint64_t)sharing.anonymous);
    double kept =
        (double)share.parts[PART_FRAGMENTED] / (double)max_size(whole->parts[PART_FRAGMENTED], 1);
    share.kept_by_policy = (uint64_t)((double)share.kept_by_policy * kept);
    for (int nth = 0; nth < NAMED_CLASSES; nth++)
        share.classes[nth].bytes = (uint64_t)((double)share.classes[nth].bytes * kept);
    return share;
}

struct memory memory_measure(const struct snapshot *snapshot, struct memory *share)
{
    pid_t id = (pid_t)snapshot->process;
    struct memory memory = {.is_approximate = snapshot->is_from_outside}, unshared = {0};
    if (!survey(snapshot, &memory, share ? &unshared : NULL))
        estimate(snapshot, &memory);
    struct process process = process_inspect(id);
    /* The kernel shows no figures once the main thread has left. */
    if (process.resident == 0) {
        memory.is_approximate = true;
        for (enum part part = 0; part < PART_COUNT; part++)
            process.anonymous = process.resident += memory.parts[part];
    }
    reconcile(&memory, process.resident, process.anonymous);
    if (share)
        *share = divide_shared(id, &memory, &unshared);
    return memory;
}

/* Keeps the classes in order. One that is never among a process's first few is missed. */
static void add_class(struct memory *total, struct class_waste class)
{
    int place = 0;
    while (place < NAMED_CLASSES - 1 && total->classes[place].block_size != class.block_size)
        place++;
    if (total->classes[place].block_size == class.block_size)
        class.bytes += total->classes[place].bytes;
    if (class.bytes <= total->classes[place].bytes)
        return;
    for (; place > 0 && total->classes[place - 1].bytes < class.bytes; place--)
        total->classes[place] = total->classes[place - 1];
    total->classes[place] = class;
}

void memory_add(struct memory *total, const struct memory *memory)
{
    total->resident += memory->resident;
    for (enum part part = 0; part < PART_COUNT; part++)
        total->parts[part] += memory->parts[part];
    total->is_approximate |= memory->is_approximate;
    total->is_estimated |= memory->is_estimated;
    total->kept_by_policy += memory->kept_by_policy;
    for (int nth = 0; nth < NAMED_CLASSES; nth++)
        add_class(total, memory->classes[nth]);
}
