/* Holding every lock at once, for fork and for the verifier.
 *
 * The lock order, which freeze follows:
 *
 *   libc gate -> libc's streams -> registry -> thread -> heap -> store -> allowance -> reserve
 *   -> page map -> meta
 *
 * Outside a freeze, a thread holds at most one lock of each rank. */
#include <pthread.h>

#include "heaps/base/meta.h"
#include "heaps/operations/delay.h"
#include "heaps/operations/libc_gate.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"

/* glibc's fork takes this recursive lock after the handlers have run, and its holder may be waiting
 * for a stream whose holder is in malloc. So it has to come before ours, as it does before
 * glibc's own. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
extern void _IO_list_lock(void) __attribute__((weak));
extern void _IO_list_unlock(void) __attribute__((weak));
extern void _IO_list_resetlock(void) __attribute__((weak));
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void set_thread_locks(bool frozen)
{
    LIST_FOR_EACH (thread, &all_threads, struct thread, link)
        lock_set_frozen(&thread->lock, frozen);
}

static void for_each_heap(void (*action)(struct heap *, bool), bool frozen)
{
    for (int number = 0; number < registry_records(); number++) {
        if (registry_record(number))
            action(registry_record(number), frozen);
    }
}

static void set_heap_lock(struct heap *heap, bool frozen)
{
    lock_set_frozen(&heap->lock, frozen);
}

static void set_store_lock(struct heap *heap, bool frozen)
{
    lock_set_frozen(&heap->store.lock, frozen);
}

static void set_page_locks(bool frozen)
{
    for_each_heap(set_store_lock, frozen);
    lock_set_frozen(&ownerless_store()->lock, frozen);
    allowance_set_frozen(frozen);
    reserve_set_frozen(frozen);
    page_map_set_frozen(frozen);
    meta_set_frozen(frozen);
}

static void freeze(void)
{
    lock_set_frozen(&registry_lock, true);
    set_thread_locks(true);
    for_each_heap(set_heap_lock, true);
    set_page_locks(true);
    holds_every_lock = true;
}

/* In reverse, so that a list's lock is held for as long as the list is walked. */
static void thaw(void)
{
    holds_every_lock = false;
    set_page_locks(false);
    for_each_heap(set_heap_lock, false);
    set_thread_locks(false);
    lock_set_frozen(&registry_lock, false);
}

/* A program with one thread has no use for the locks, and a signal handler that has interrupted us
 * could never get them. A count, since such a handler can interrupt a fork. */
static THREAD_LOCAL unsigned forks_without_locks;
static void (*set_outer_lock)(bool held);

static void before_fork(void)
{
    if (os_process_has_one_thread() || engine_was_interrupted()) {
        forks_without_locks++;
        return;
    }
    libc_gate_close_for_fork();
    if (_IO_list_lock)
        _IO_list_lock();
    if (set_outer_lock)
        set_outer_lock(true);
    freeze();
}

static void end_fork(bool is_child)
{
    void (*release_streams)(void) = is_child ? _IO_list_resetlock : _IO_list_unlock;
    thaw();
    if (set_outer_lock)
        set_outer_lock(false);
    if (release_streams)
        release_streams();
    libc_gate_open_after_fork(is_child);
}

static void after_fork_in_parent(void)
{
    if (forks_without_locks > 0)
        forks_without_locks--;
    else
        end_fork(false);
}

static void mend_heaps(void)
{
    for (int number = 0; number < registry_records(); number++) {
        for (int id = 0; registry_record(number) && id < POLICY_COUNT; id++) {
            if (policies[id]->after_fork)
                policies[id]->after_fork(registry_record(number));
        }
    }
}

static void after_fork_in_child(void)
{
    thread_renew_ids();
    if (forks_without_locks > 0) {
        forks_without_locks--;
    } else {
        threads_abandon_others();
        mend_heaps();
        delay_mend_after_fork();
        end_fork(true);
    }
}

void engine_handle_forks(void (*outer_lock)(bool held))
{
    set_outer_lock = outer_lock;
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

static struct heap_damage verify_heap(struct heap *heap)
{
    struct heap_damage damage = store_verify(&heap->store);
    for (int id = 0; id < POLICY_COUNT && heap->exists && !damage.what; id++)
        damage = policies[id]->verify(heap);
    return damage;
}

struct heap_damage engine_verify(void)
{
    bool frozen_already = holds_every_lock;
    if (!frozen_already)
        freeze();
    struct heap_damage damage = reserve_verify();
    if (!damage.what)
        damage = store_verify(ownerless_store());
    for (int number = 0; number < registry_records() && !damage.what; number++) {
        if (registry_record(number))
            damage = verify_heap(registry_record(number));
    }
    if (!frozen_already)
        thaw();
    return damage;
}

bool engine_was_interrupted(void)
{
    return locks_held > 0;
}
