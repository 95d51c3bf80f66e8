#include "src/trace/leaks/resizes.h"

#include "heaps/face/engine.h"

#define PATIENCE_MILLISECONDS 5000

static int under_way CACHE_ALIGNED;
static int pauses; /* a search on request and the one at exit can overlap */
static THREAD_LOCAL volatile int own_depth;

static void count(int change)
{
    __atomic_add_fetch(&under_way, change, __ATOMIC_SEQ_CST);
}

void resize_begin(void)
{
    if (own_depth++ > 0)
        return;
    for (count(1); __atomic_load_n(&pauses, __ATOMIC_SEQ_CST) && !holds_every_lock; count(1)) {
        count(-1);
        while (LOAD(pauses))
            os_nap();
    }
}

void resize_end(void)
{
    if (own_depth == 1)
        count(-1);
    own_depth--;
}

bool resize_was_interrupted(void)
{
    return own_depth > 0;
}

bool resizes_pause(uint64_t deadline)
{
    __atomic_add_fetch(&pauses, 1, __ATOMIC_SEQ_CST);
    deadline = min_size(deadline, os_milliseconds() + PATIENCE_MILLISECONDS);
    while (__atomic_load_n(&under_way, __ATOMIC_SEQ_CST) > 0) {
        if (os_milliseconds() > deadline)
            return false;
        os_nap();
    }
    return true;
}

void resizes_resume(void)
{
    __atomic_sub_fetch(&pauses, 1, __ATOMIC_SEQ_CST);
}

void resizes_after_fork_in_child(void)
{
    STORE(under_way, own_depth > 0);
    STORE(pauses, 0);
}
