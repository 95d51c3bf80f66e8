#include "src/trace/profile/history.h"

#include "src/trace/stacks/arena.h"
#include "src/trace/stacks/hash.h"

#define HISTORY_BITS 12

struct amount {
    size_t blocks, bytes;
};

/* `at_peak` is filled in just before the first change after a peak, so a new peak costs nothing. */
struct history {
    uint32_t next;
    uint32_t stack;
    size_t key;
    struct amount ever, live, at_peak;
    size_t peak_number; /* that `at_peak` is for; if it is an older one, `live` still holds */
};

static uint32_t histories[1 << HISTORY_BITS] SET_ASIDE;

static struct {
    ptrdiff_t live, highest; /* estimates of the bytes that the samples stand for */
    size_t number;
    uint64_t time;
} peak;

static struct history *find_or_add(uint32_t stack, size_t key)
{
    uint32_t *bucket = &histories[hash_word(hash_word(0, stack), key) >> (64 - HISTORY_BITS)];
    struct history *history;
    for (uint32_t handle = LOAD_ACQUIRE(*bucket); handle; handle = history->next) {
        history = arena_at(handle);
        if (history->stack == stack && history->key == key)
            return history;
    }
    uint32_t handle = arena_allocate(sizeof *history);
    if (!handle)
        return NULL;
    history = arena_at(handle);
    *history = (struct history){.next = LOAD(*bucket), .stack = stack, .key = key};
    while (!__atomic_compare_exchange_n(bucket, &history->next, handle, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
    return history;
}

/* size / (1 - exp(-x)) for x = size / rate, within 0.3% and without floating point. It equals
 * size + rate / (1 + x / 2! + x^2 / 3! + ...), and the series is summed in units of 2^-16. */
size_t sample_weight(size_t size, size_t rate)
{
    if (size >= 16 * rate)
        return size;
    uint64_t x = (size << 16) / rate, term = 1 << 16, sum = term;
    for (unsigned n = 2; n <= 7; n++)
        sum += term = (term * x >> 16) / n;
    return size + (rate << 16) / sum;
}

static void change(struct amount *amount, size_t size, size_t sign)
{
    ADD(amount->blocks, sign);
    ADD(amount->bytes, sign * size);
}

static void set(struct amount *amount, size_t blocks, size_t bytes)
{
    STORE(amount->blocks, blocks);
    STORE(amount->bytes, bytes);
}

void history_note(const struct record *sample, enum history_event event, size_t rate)
{
    size_t size = sample->size, number = LOAD(peak.number);
    struct history *history = find_or_add(sample->stack, sample_key(size));
    if (!history)
        return;
    if (__atomic_exchange_n(&history->peak_number, number, __ATOMIC_RELAXED) != number)
        set(&history->at_peak, LOAD(history->live.blocks), LOAD(history->live.bytes));
    ptrdiff_t sign = event == SAMPLE_FREED ? -1 : 1;
    change(&history->live, size, (size_t)sign);
    if (event == SAMPLE_TAKEN)
        change(&history->ever, size, 1);
    ptrdiff_t live = ADD(peak.live, sign * (ptrdiff_t)sample_weight(size, rate));
    if (live > LOAD(peak.highest)) {
        STORE(peak.highest, live);
        STORE(peak.time, os_milliseconds());
        ADD(peak.number, 1);
    }
}

static void for_each_history(void (*visit)(struct history *, struct tally *), struct tally *copy)
{
    for (size_t i = 0; i < 1 << HISTORY_BITS; i++) {
        for (uint32_t handle = LOAD_ACQUIRE(histories[i]); handle;) {
            struct history *history = arena_at(handle);
            visit(history, copy);
            handle = history->next;
        }
    }
}

static void clear(struct history *history, struct tally *unused)
{
    (void)unused;
    set(&history->ever, 0, 0);
    set(&history->live, 0, 0);
    set(&history->at_peak, 0, 0);
}

void history_clear(void)
{
    for_each_history(clear, NULL);
    STORE(peak.live, 0);
    STORE(peak.highest, 0);
    STORE(peak.time, os_milliseconds());
}

/* A free that raced with the clearing leaves less than nothing. */
static void copy_amount(const struct history *history, const struct amount *amount,
                        struct tally *copy)
{
    struct total total = {.stack = history->stack,
                          .key = history->key,
                          .blocks = LOAD(amount->blocks),
                          .bytes = LOAD(amount->bytes)};
    if ((ptrdiff_t)total.blocks > 0 && (ptrdiff_t)total.bytes >= 0)
        tally_add(copy, &total);
}

static void copy_ever(struct history *history, struct tally *copy)
{
    copy_amount(history, &history->ever, copy);
}

static void copy_peak(struct history *history, struct tally *copy)
{
    bool has_changed = LOAD(history->peak_number) == LOAD(peak.number);
    copy_amount(history, has_changed ? &history->at_peak : &history->live, copy);
}

void history_copy_ever(struct tally *copy)
{
    for_each_history(copy_ever, copy);
}

uint64_t history_copy_peak(struct tally *copy)
{
    for_each_history(copy_peak, copy);
    return LOAD(peak.time);
}
