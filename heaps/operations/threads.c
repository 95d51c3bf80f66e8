#include "heaps/operations/threads.h"

#include "heaps/operations/policy_table.h"

void threads_tell_policies(struct thread *thread, enum thread_event event)
{
    if (event == THREAD_WILL_EXIT)
        engine_finish_own_free();
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->on_thread_event)
            policies[id]->on_thread_event(thread, event);
    }
    if (event == THREAD_EXITS)
        allowance_settle();
}

void engine_enrol_thread(void)
{
    thread_enter();
}

struct heap *engine_heap_use(struct heap *heap)
{
    thread_enter();
    return thread_choose_heap(heap);
}

bool engine_wait_for_threads(long milliseconds)
{
    return threads_await_last_exit(milliseconds);
}

size_t engine_thread_count(void)
{
    return threads_living();
}
