#include "src/trace/profile/sampler.h"

#include "heaps/face/fast_path.h"
#include "src/trace/support/arena.h"
#include "src/trace/support/hash.h"
#include "src/trace/unwind/stack.h"

#define SHORTEST_INTERVAL (512 * KIB)
/* A live sample takes a page, so this bounds the waste. */
#define FEWEST_PAGES_PER_SAMPLE 32
#define HISTORY_BITS 12

/* The samples ever taken for one stack and key. There is no lock, since a signal handler that
 * calls exit reads them. Threads that race may each add a record, which does no harm. */
struct history {
    uint32_t next;
    uint32_t stack;
    size_t key, blocks, bytes;
};

struct block_table samples SET_ASIDE;
bool sampler_has_started;

static unsigned stack_depth;
static uint64_t random_state CACHE_ALIGNED;

static uint32_t histories[1 << HISTORY_BITS] SET_ASIDE;

void sampler_start(unsigned depth)
{
    stack_depth = depth;
    STORE(random_state, os_random());
    STORE_RELEASE(sampler_has_started, true);
    fast_path_set_sampling(true);
}

size_t sampler_interval(void)
{
    return max_size(SHORTEST_INTERVAL, FEWEST_PAGES_PER_SAMPLE * os_page_size());
}

static uint32_t random_word(void)
{
    uint64_t bits = ADD(random_state, 0x9e3779b97f4a7c15);
    for (int round = 0; round < 3; round++)
        bits = hash_word(0, bits ^ bits >> 32);
    return (uint32_t)(bits >> 32);
}

/* -log2(number / 2^32), in units of 2^-16, a bit for each squaring. Floating point would raise the
 * program's exception flags. */
static uint64_t negative_log2(uint32_t number)
{
    uint64_t logarithm = floor_log2(number), mantissa = (uint64_t)number << (31 - logarithm);
    for (int bit = 0; bit < 16; bit++) {
        mantissa = mantissa * mantissa >> 31;
        uint64_t carry = mantissa >> 32;
        logarithm = logarithm * 2 + carry;
        mantissa >>= carry;
    }
    return ((uint64_t)32 << 16) - logarithm;
}

static size_t random_gap(void)
{
    const uint64_t ln2 = 45426; /* in the same units */
    return 1 + (negative_log2(random_word() | 1) * ln2 * sampler_interval() >> 32);
}

static void add_to_history(uint32_t stack, size_t size)
{
    size_t key = sample_key(size);
    uint32_t *bucket = &histories[hash_word(hash_word(0, stack), key) >> (64 - HISTORY_BITS)];
    struct history *history;
    for (uint32_t handle = LOAD_ACQUIRE(*bucket); handle; handle = history->next) {
        history = arena_at(handle);
        if (history->stack == stack && history->key == key) {
            ADD(history->bytes, size);
            ADD(history->blocks, 1);
            return;
        }
    }
    uint32_t handle = arena_allocate(sizeof *history);
    if (!handle)
        return;
    history = arena_at(handle);
    *history = (struct history){LOAD(*bucket), stack, key, 1, size};
    while (!__atomic_compare_exchange_n(bucket, &history->next, handle, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
}

static COLD void *take_sample(void *block, size_t size)
{
    fast_path_allow(random_gap());
    void *apart = engine_set_apart(block);
    if (!apart)
        return block;
    struct record record = {.block = apart, .size = size, .stack = stack_here(stack_depth)};
    add_to_history(record.stack, size);
    block_table_add(&samples, &record);
    return apart;
}

void *sampler_consider(void *block, size_t size)
{
    if (unlikely(!fast_path_has_allowance()))
        fast_path_allow(random_gap());
    return likely(fast_path_charge(size)) ? block : take_sample(block, size);
}

void sampler_copy_history(struct tally *copy)
{
    for (size_t i = 0; i < 1 << HISTORY_BITS; i++) {
        for (uint32_t handle = LOAD_ACQUIRE(histories[i]); handle;) {
            const struct history *history = arena_at(handle);
            tally_add(copy, &(struct total){.stack = history->stack,
                                            .key = history->key,
                                            .blocks = LOAD(history->blocks),
                                            .bytes = LOAD(history->bytes)});
            handle = history->next;
        }
    }
}

void sampler_take(const void *block, struct record *taken)
{
    block_table_take(&samples, block, taken);
}

void sampler_put_back(const struct record *record)
{
    block_table_add(&samples, record);
}

static bool drop(struct record *record, void *unused)
{
    (void)record;
    (void)unused;
    return false;
}

void sampler_forget_heap(const struct heap *heap)
{
    block_table_visit(&samples, heap, drop, NULL);
}
