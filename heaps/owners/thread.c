#include "heaps/owners/thread.h"

#include <errno.h>
#include <pthread.h>

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/limits.h"

#define PROBES_PER_NEW_RECORD 2
#define PROBES_PER_SWEEP 16

struct list all_threads;

static struct meta_kind thread_records = {.size = sizeof(struct thread)};
static struct list idle_threads;
static size_t record_count, idle_count, living_count;
static int last_exits; /* times that no thread was left */
static unsigned arrivals;
static unsigned selection_generation;
static pthread_key_t exit_key;
static enum {
    KEY_NOT_MADE,
    KEY_MADE,
    KEY_DELETED
} exit_key_state;

static thread_observer *observer;

THREAD_LOCAL struct thread_locals this_thread;

/* libc answers this one, so it is asked before any lock is taken. */
static unsigned cpu_if_it_matters(void)
{
    return LOAD(tuning.selection) == SELECT_CPU ? os_current_cpu() : 0;
}

static int choose_heap_number(unsigned ordinal, int thread_id, unsigned cpu)
{
    unsigned count = (unsigned)registry_heaps_in_rotation();
    if (tuning.selection == SELECT_CPU)
        return (int)(cpu % count);
    if (tuning.selection == SELECT_HASH && ordinal > 0)
        return (int)((((uint64_t)thread_id * GOLDEN_RATIO) >> 32) * count >> 32);
    return (int)(ordinal % count);
}

static void announce(struct thread *thread, enum thread_event event)
{
    LOAD(observer)(thread, event);
}

/* With the thread's lock held. */
static struct heap *set_chosen(struct thread *thread, struct heap *heap)
{
    struct heap *last = thread->chosen;
    if (last)
        SUBTRACT(last->choosers, 1);
    if (heap)
        ADD(heap->choosers, 1);
    STORE(thread->chosen, heap);
    return last;
}

static void make_idle(struct thread *thread)
{
    lock_acquire(&thread->lock);
    set_chosen(thread, NULL);
    lock_release(&thread->lock);
    STORE(thread->idle, true);
    list_push_front(&idle_threads, &thread->idle_link);
    list_push_front(&thread->heap->idle_threads, &thread->heap_idle_link);
    idle_count++;
    STORE(living_count, record_count - idle_count);
}

static void on_thread_exit(void *record)
{
    /* glibc leaves a value that was set too late in the cached stack, for the next thread. */
    struct thread *thread = this_thread.thread;
    if (thread != record)
        return;
    announce(thread, THREAD_WILL_EXIT);
    /* From here on, this thread's calls go straight to its heap, with no cache. */
    this_thread.thread = NULL;
    this_thread.heap_after_exit = thread->heap;
    announce(thread, THREAD_EXITS);
    lock_acquire(&registry_lock);
    make_idle(thread);
    bool was_last = idle_count == record_count;
    if (was_last)
        ADD(last_exits, 1);
    lock_release(&registry_lock);
    if (was_last)
        os_wake_one(&last_exits);
    fault_raise_noted();
}

/* A plugin that has the archive linked in can be unloaded while its threads live on. */
__attribute__((destructor)) static void delete_exit_key(void)
{
    /* Takes no lock: exit may be called from a signal handler that interrupted us. */
    if (__atomic_exchange_n(&exit_key_state, KEY_DELETED, __ATOMIC_ACQUIRE) == KEY_MADE)
        pthread_key_delete(exit_key);
}

/* A thread that first allocates in its last round of destructors never runs ours. */
static void reap_dead(size_t probes)
{
    int process_id = os_process_id();
    for (; probes > 0; probes--) {
        struct thread *thread = LIST_FIRST_ITEM(&all_threads, struct thread, link);
        list_rotate(&all_threads);
        /* After a fork that ran no handlers, the ids are stale and prove nothing. */
        if (!thread->idle && thread->process_id == process_id &&
            os_thread_is_gone(process_id, thread->thread_id)) {
            announce(thread, THREAD_FOUND_DEAD);
            make_idle(thread);
        }
    }
}

void threads_reap_dead(void)
{
    lock_acquire(&registry_lock);
    reap_dead(min_size(record_count, PROBES_PER_SWEEP));
    lock_release(&registry_lock);
}

size_t threads_living(void)
{
    return LOAD(living_count);
}

bool threads_await_last_exit(long milliseconds)
{
    threads_reap_dead(); /* one that ended unnoticed would keep the caller waiting for ever */
    lock_acquire(&registry_lock);
    bool any = record_count > idle_count + (this_thread.thread != NULL);
    int seen = LOAD(last_exits);
    lock_release(&registry_lock);
    if (any)
        os_wait(&last_exits, seen, milliseconds);
    return any;
}

/* Best is a record that has caches for the heap already. */
static struct thread *take_idle_record(struct heap *heap)
{
    if (idle_count == 0 && record_count > 0)
        reap_dead(min_size(record_count, PROBES_PER_NEW_RECORD));
    struct thread *thread = LIST_FIRST_ITEM(&heap->idle_threads, struct thread, heap_idle_link);
    if (!thread)
        thread = LIST_FIRST_ITEM(&idle_threads, struct thread, idle_link);
    if (thread) {
        list_remove(&idle_threads, &thread->idle_link);
        list_remove(&thread->heap->idle_threads, &thread->heap_idle_link);
        idle_count--;
        STORE(thread->idle, false);
    }
    return thread;
}

static struct thread *new_record(void)
{
    struct thread *thread = meta_allocate(&thread_records);
    if (thread) {
        lock_join_freeze(&thread->lock);
        record_count++;
        list_push_back(&all_threads, &thread->link);
    }
    return thread;
}

void thread_attach(thread_observer *new_observer)
{
    if (this_thread.heap_after_exit)
        return;
    STORE(observer, new_observer);
    int process_id = os_process_id(), thread_id = os_thread_id();
    unsigned cpu = cpu_if_it_matters();
    registry_enter();
    if (LOAD(exit_key_state) == KEY_NOT_MADE && pthread_key_create(&exit_key, on_thread_exit) == 0)
        STORE_RELEASE(exit_key_state, KEY_MADE);
    struct heap *heap = registry_automatic_heap(choose_heap_number(arrivals, thread_id, cpu));
    struct thread *thread = heap ? take_idle_record(heap) : NULL;
    if (heap && !thread)
        thread = new_record();
    if (thread) {
        thread->process_id = process_id;
        thread->thread_id = thread_id;
        thread->ordinal = arrivals++;
        thread->generation = selection_generation;
        STORE(thread->heap, heap);
        thread->keeps_to_heaps = false;
        STORE(living_count, record_count - idle_count);
    }
    lock_release(&registry_lock);
    if (!thread)
        return;
    this_thread.thread = thread;
    announce(thread, THREAD_CHANGES_HEAP);
    if (LOAD(exit_key_state) == KEY_MADE) {
        int saved_errno = errno;
        pthread_setspecific(exit_key, thread); /* may allocate; if it fails, reap_dead covers */
        errno = saved_errno;
    }
}

static COLD void choose_again(struct thread *thread)
{
    unsigned cpu = cpu_if_it_matters();
    lock_acquire(&registry_lock);
    struct heap *heap =
        registry_automatic_heap(choose_heap_number(thread->ordinal, thread->thread_id, cpu));
    thread->generation = selection_generation;
    lock_release(&registry_lock);
    if (heap && heap != thread->heap) {
        STORE(thread->heap, heap);
        announce(thread, THREAD_CHANGES_HEAP);
    }
}

static bool has_changed_cpu(const struct thread *thread)
{
    unsigned count = (unsigned)registry_heaps_in_rotation();
    return os_current_cpu() % count != (unsigned)thread->heap->number;
}

static bool is_crowded_out(const struct thread *thread)
{
    return LOAD(tuning.limit) && (size_t)thread->heap->number >= process_room_for_heaps();
}

struct heap *thread_heap(void)
{
    struct thread *thread = thread_self();
    if (unlikely(!thread))
        return this_thread.heap_after_exit ? this_thread.heap_after_exit : registry_heap_at(0);
    if (unlikely(thread->generation != LOAD(selection_generation) || is_crowded_out(thread) ||
                 (LOAD(tuning.selection) == SELECT_CPU && has_changed_cpu(thread))))
        choose_again(thread);
    return thread->heap;
}

struct heap *thread_chosen_heap(void)
{
    return this_thread.thread ? LOAD(this_thread.thread->chosen) : NULL;
}

struct heap *thread_choose_heap(struct heap *heap)
{
    struct thread *thread = thread_self();
    if (!thread)
        return NULL;
    lock_acquire(&thread->lock);
    struct heap *last = set_chosen(thread, heap);
    thread->keeps_to_heaps = true;
    lock_release(&thread->lock);
    announce(thread, THREAD_CHANGES_HEAP);
    return last;
}

void threads_forget_heap(const struct heap *heap)
{
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        if (LOAD(thread->chosen) != heap)
            continue;
        lock_acquire(&thread->lock);
        if (thread->chosen == heap)
            set_chosen(thread, NULL);
        lock_release(&thread->lock);
    }
}

size_t threads_allocating_in(const struct heap *heap)
{
    size_t count = 0;
    LIST_FOR_EACH (thread, &all_threads, struct thread, link)
        count += !thread->idle && thread_current_heap(thread) == heap;
    return count;
}

void threads_choose_again(void)
{
    STORE(selection_generation, selection_generation + 1);
}

void thread_renew_ids(void)
{
    if (this_thread.thread) {
        this_thread.thread->process_id = os_process_id();
        this_thread.thread->thread_id = os_thread_id();
    }
}

void threads_abandon_others(void)
{
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        if (thread != this_thread.thread && !thread->idle) {
            announce(thread, THREAD_LOST_IN_FORK);
            make_idle(thread);
        }
    }
}
