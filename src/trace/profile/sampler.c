#include "src/trace/profile/sampler.h"

#include "heaps/face/fast_path.h"
#include "src/settings/options.h"
#include "src/trace/profile/history.h"
#include "src/trace/stacks/hash.h"
#include "src/trace/stacks/stack.h"

/* A live sample takes a page, so this bounds the waste. */
#define FEWEST_PAGES_PER_SAMPLE 32

struct block_table samples SET_ASIDE;
bool sampler_has_started;

static unsigned stack_depth;
static size_t mean_gap;
static uint64_t random_state CACHE_ALIGNED;
static uint64_t last_serial;

static bool drop(struct record *record, void *unused)
{
    (void)unused;
    history_note(record, SAMPLE_FREED, sampler_rate());
    return false;
}

void sampler_stop(void)
{
    STORE(mean_gap, 0);
    fast_path_set_sampling(false);
    block_table_visit(&samples, NULL, drop, NULL);
}

void sampler_start(unsigned depth, size_t rate)
{
    if (sampler_is_on())
        sampler_stop();
    history_clear();
    STORE(stack_depth, depth);
    STORE(random_state, os_random());
    STORE(mean_gap,
          rate ? rate : max_size(DEFAULT_PROFILE_RATE, FEWEST_PAGES_PER_SAMPLE * os_page_size()));
    STORE_RELEASE(sampler_has_started, true);
    fast_path_set_sampling(true);
}

size_t sampler_rate(void)
{
    return LOAD(mean_gap);
}

unsigned sampler_depth(void)
{
    return LOAD(stack_depth);
}

uint64_t sampler_mark(void)
{
    return LOAD(last_serial);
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

static size_t random_gap(size_t rate)
{
    const uint64_t ln2 = 45426; /* in the same units */
    return 1 + ((negative_log2(random_word() | 1) * ln2 >> 16) * rate >> 16);
}

static COLD void *take_sample(void *block, size_t size, size_t rate)
{
    fast_path_allow(random_gap(rate));
    void *apart = engine_set_apart(block);
    if (!apart)
        return block;
    struct record record = {.block = apart,
                            .size = size,
                            .serial = ADD(last_serial, 1),
                            .stack = stack_here(LOAD(stack_depth))};
    history_note(&record, SAMPLE_TAKEN, rate);
    block_table_add(&samples, &record);
    return apart;
}

void *sampler_consider(void *block, size_t size)
{
    /* Gaps have no memory, so a thread may draw its first at any time. */
    static THREAD_LOCAL size_t drawn_for;
    size_t rate = sampler_rate();
    if (unlikely(rate != drawn_for || rate == 0)) {
        drawn_for = rate;
        fast_path_allow(rate ? random_gap(rate) : SIZE_MAX);
    }
    return likely(fast_path_charge(size)) || rate == 0 ? block : take_sample(block, size, rate);
}

void sampler_take(const void *block, struct record *taken)
{
    block_table_take(&samples, block, taken);
    if (unlikely(taken->block))
        history_note(taken, SAMPLE_FREED, sampler_rate());
}

void sampler_put_back(const struct record *record)
{
    history_note(record, SAMPLE_RESTORED, sampler_rate());
    block_table_add(&samples, record);
}

void sampler_forget_heap(const struct heap *heap)
{
    block_table_visit(&samples, heap, drop, NULL);
}

struct copying {
    struct tally *tally;
    uint64_t mark;
};

static bool copy(struct record *record, void *context)
{
    const struct copying *copying = context;
    if (record->serial > copying->mark)
        tally_add_record(copying->tally, record, sample_key(record->size));
    return true;
}

void sampler_copy_live(struct tally *tally, const struct heap *heap, uint64_t mark)
{
    block_table_visit(&samples, heap, copy, &(struct copying){tally, mark});
}
