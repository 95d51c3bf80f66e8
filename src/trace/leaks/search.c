#include "src/trace/leaks/search.h"

#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

#include "src/trace/leaks/resizes.h"
#include "src/trace/leaks/roots.h"
#include "src/trace/leaks/runtime_blocks.h"
#include "src/trace/records/records.h"
#include "src/trace/stacks/loader.h"
#include "src/trace/stacks/sort.h"

#define NO_MEMORY "there was no memory for it"
#define TOO_LATE "the time was up before it had ended; --timeout allows more"
/* Until every lock is had, those that are had hold the program up for nothing. */
#define LOCK_PATIENCE_MILLISECONDS 2000

struct node {
    const struct record *record;
    size_t usable; /* malloc_usable_size lets a program keep pointers past its request */
    struct node *next_pending;
    enum verdict verdict;
};

struct search {
    struct roots roots;
    uint64_t deadline;
    const struct tally *suppressed;
    struct findings findings;
    struct memory_reader *reader;
    struct keyed *order; /* address and node */
    struct node *nodes, *pending;
    size_t count;
    uintptr_t lowest, highest;
    enum verdict mark;         /* for what is reached now */
    const struct node *leader; /* which stays direct even if it is reached */
};

static void count_record(const struct record *record, void *count)
{
    (void)record;
    ++*(size_t *)count;
}

static void add_node(const struct record *record, void *context)
{
    struct search *search = context;
    uintptr_t start = (uintptr_t)record->block;
    struct node *node = &search->nodes[search->count];
    *node = (struct node){record, max_size(engine_usable_size(record->block), record->size), NULL,
                          VERDICT_DIRECT};
    search->order[search->count++] = (struct keyed){start, (uintptr_t)node};
    search->lowest = min_size(search->lowest, start);
    search->highest = max_size(search->highest, start + record->size);
}

static struct node *node_at(const struct search *search, size_t index)
{
    return (struct node *)search->order[index].value;
}

static void reach(struct search *search, struct node *node)
{
    if (node->verdict != VERDICT_DIRECT || node == search->leader)
        return;
    node->verdict = search->mark;
    node->next_pending = search->pending;
    search->pending = node;
}

static void follow_words(const uintptr_t *words, size_t count, void *context)
{
    struct search *search = context;
    for (size_t i = 0; i < count; i++) {
        uintptr_t word = LOAD(words[i]);
        if (word < search->lowest || word > search->highest)
            continue;
        size_t index = count_keys_up_to(search->order, search->count, word) - 1;
        struct node *node = node_at(search, index);
        if (word - search->order[index].key < max_size(node->record->size, 1))
            reach(search, node);
    }
}

/* The program may have protected a whole page of a block, or never touched it. */
static void follow_block(struct search *search, const struct node *node)
{
    uintptr_t start = (uintptr_t)node->record->block, end = start + node->usable;
    if (start % sizeof(uintptr_t) != 0) { /* under catch_overflow with align:1 */
        for (uintptr_t word; start + sizeof word <= end; start += sizeof word) {
            memcpy(&word, (void *)start, sizeof word);
            follow_words(&word, 1, search);
        }
    } else if (start % GRANULE == 0 || round_up(start, GRANULE) + GRANULE <= end) {
        reader_visit(search->reader, start, end, false, follow_words, search);
    } else {
        follow_words((const uintptr_t *)start, node->usable / sizeof(uintptr_t), search);
    }
}

static void follow_pending(struct search *search)
{
    while (search->pending && !reader_is_late(search->reader)) {
        struct node *node = search->pending;
        search->pending = node->next_pending;
        follow_block(search, node);
    }
}

/* The loader's blocks hold thread-local storage, and it keeps them for threads that have ended. */
static bool mark_reachable(struct search *search)
{
    search->mark = VERDICT_REACHABLE;
    search->findings.error = roots_visit(&search->roots);
    if (search->findings.error)
        return false;
    follow_pending(search);
    for (struct node *node = search->nodes; node < search->nodes + search->count; node++) {
        if (node->verdict == VERDICT_DIRECT && runtime_is_loaders_stack(node->record->stack))
            reach(search, node);
    }
    follow_pending(search);
    return true;
}

static void mark_suppressed(struct search *search)
{
    search->mark = VERDICT_SUPPRESSED;
    for (struct node *node = search->nodes; node < search->nodes + search->count; node++) {
        if (tally_find(search->suppressed, node->record->stack, 0))
            reach(search, node);
    }
    follow_pending(search);
}

/* A leader that a later one reaches becomes indirect in its turn, so a cycle keeps exactly one. */
static void mark_indirect(struct search *search)
{
    search->mark = VERDICT_INDIRECT;
    for (size_t i = 0; i < search->count && !reader_is_late(search->reader); i++) {
        search->leader = node_at(search, i);
        if (search->leader->verdict == VERDICT_DIRECT) {
            follow_block(search, search->leader);
            follow_pending(search);
        }
    }
}

static void judge_blocks(struct search *search)
{
    struct findings *findings = &search->findings;
    struct held_threads *others = threads_stop(&findings->error);
    search->roots.others = others;
    reader_open(search->reader, search->deadline);
    for (size_t i = 0; others && i < others->count; i++)
        findings->running_threads += others->items[i].id && !others->items[i].is_stopped;
    /* Without that file memory is read directly, and a running thread could unmap it meanwhile. */
    if (search->deadline != AT_EXIT && findings->running_threads > 0 &&
        search->reader->memory < 0) {
        findings->failure =
            "its threads cannot be stopped, as after a change of user, and a search "
            "beside them could crash it";
    } else if (others && mark_reachable(search)) {
        mark_suppressed(search);
        mark_indirect(search);
        if (reader_is_late(search->reader))
            findings->failure = TOO_LATE;
    } else {
        findings->failure = "the process's threads and mappings could not be read from /proc";
    }
    reader_close(search->reader);
    if (others)
        threads_resume(others);
    for (size_t i = 0; i < search->count && !findings->failure; i++) {
        const struct node *node = &search->nodes[i];
        if (node->verdict != VERDICT_REACHABLE && !node->record->is_reset)
            tally_add_record(&findings->lost, node->record, node->verdict);
    }
    if (findings->lost.is_incomplete)
        findings->failure = NO_MEMORY;
}

/* The table is locked, so no block is freed. The engine is asked before any thread is stopped. */
static void search_table(struct block_table *table, void *context)
{
    struct search *search = context;
    size_t count = 0;
    block_table_each(table, count_record, &count);
    size_t size = sizeof *search->reader + count * (sizeof *search->order + sizeof *search->nodes);
    search->roots.reader = search->reader = os_map(NULL, size);
    if (!search->reader) {
        search->findings.failure = NO_MEMORY;
        return;
    }
    search->order = (struct keyed *)(search->reader + 1);
    search->nodes = (struct node *)(search->order + count);
    block_table_each(table, add_node, search);
    sort_keyed(search->order, count);
    if (os_milliseconds() > search->deadline)
        search->findings.failure = TOO_LATE;
    else
        judge_blocks(search);
    os_unmap(search->reader, size);
}

static uint64_t swap_signal_mask(uint64_t mask)
{
    uint64_t old = 0;
    system_call(SYS_rt_sigprocmask, SIG_SETMASK, (long)&mask, (long)&old, sizeof mask, 0, 0);
    return old;
}

static void search_with_locks(struct search *search)
{
    uint64_t deadline = min_size(search->deadline, os_milliseconds() + LOCK_PATIENCE_MILLISECONDS);
    if (search->deadline == AT_EXIT)
        block_table_hold(&records, search_table, search);
    else if (!block_table_try_hold(&records, deadline, search_table, search))
        search->findings.failure = "another thread did not return from the allocator";
}

struct findings search_for_leaks(const struct search_terms *terms, const struct tally *suppressed)
{
    /* What only a block without a record points to would seem lost. */
    if (engine_was_interrupted() || block_table_was_interrupted() || resize_was_interrupted())
        return (struct findings){
            .failure = "exit was called from a signal handler that had interrupted the allocator"};
    if (LOAD(records.is_incomplete))
        return (struct findings){.failure = "some blocks could not be recorded"};

    struct search search = {
        .roots = {.frames = terms->frames, .visit = follow_words, .context = &search},
        .deadline = terms->deadline,
        .suppressed = suppressed,
        .lowest = UINTPTR_MAX};
    struct loaded self;
    if (loader_find((uintptr_t)search_for_leaks, &self) && loaded_is_our_library(&self)) {
        search.roots.library.start = self.start;
        search.roots.library.end = self.end;
    }
    uint64_t mask = swap_signal_mask(UINT64_MAX);
    if (resizes_pause(terms->deadline))
        search_with_locks(&search);
    else
        search.findings.failure = "another thread did not return from realloc";
    resizes_resume();
    swap_signal_mask(mask);
    return search.findings;
}
