/* Freeing across threads while the slab changes pools and threads end: heaps/policies/default/outbox.[ch],
 * pool_accept_first, take_over_from, find_own_bin and the records of heaps/owners/thread.c.
 *
 * One thread keeps record 0; an endless series of threads, two at a time, compete for record 1; a
 * third party delivers outboxes and reaps the dead. Record r has pool r, bin r and token r, and
 * there is one slab. Memory is sequentially consistent: a missing release or acquire appears as two
 * accesses in the other order. Taking a lock is merged with the next step and dropping it with the
 * last, which hides no behaviour.
 *
 * Checked: no block is in two places or lost, only a record's user touches its bin and fills its
 * outbox, an idle record holds nothing, and nothing deadlocks. Each WITHOUT_ switch removes one
 * step. */

#define RECORDS 2
#define BLOCKS 2
#define SLOTS 2
#define NONE 9
#define DEAD 8

#define IN_BIN(record) (record)
#define IN_SLAB 2
#define LIVE 3
#define BEING_FREED 4
#define IN_OUTBOX 5
byte place[BLOCKS] = IN_SLAB; /* the truth; it also stands for the bins */

byte slab_bias, slab_bin, slab_pool, free_bits = 3;
bool registry_lock, thread_lock[RECORDS], pool_lock[RECORDS];

byte user[RECORDS] = { 0, NONE }; /* process numbers */
bool idle = true;                 /* of record 1 */

typedef outbox { byte count, delivered, blocks[SLOTS] = NONE };
outbox outboxes[RECORDS];

#define lock(word) atomic { !word -> word = true }
#define unlock(word) word = false
#define BITS_IN_TRUTH ((place[0] == IN_SLAB) | (place[1] == IN_SLAB) << 1)

inline move(moved, from, to)
{
    assert(moved != NONE && place[moved] == from);
    place[moved] = to
}

/* The bitmap is read into `bits` in one step and written in another, so that a missing lock loses
 * an update. */
inline write_bit_and_unlock(flipped, from, to, locked)
{
    atomic {
        move(flipped, from, to);
        free_bits = bits ^ 1 << flipped;
        assert(free_bits == BITS_IN_TRUTH);
        unlock(pool_lock[locked]);
        bits = 0; pool = 0; block = 0
    }
}

inline accept_block(from)
{
    do
    ::  pool = slab_pool;
        atomic {
            lock(pool_lock[pool]);
            if
#ifndef WITHOUT_CHECKING_POOL_AGAIN
            :: slab_pool != pool -> unlock(pool_lock[pool]); pool = 0
#endif
            :: else -> bits = free_bits; break
            fi
        }
    od
    write_bit_and_unlock(block, from, IN_SLAB, pool)
}

#ifdef WITHOUT_THREADS_LOCK
#define lock_thread() skip
#else
#define lock_thread() lock(thread_lock[record])
#endif
#define box outboxes[record]

inline lock_and_deliver()
{
    atomic { lock_thread(); next = box.delivered; last = box.count }
    do
    ::  d_step { next < last -> block = box.blocks[next]; box.blocks[next] = NONE; next++ }
        accept_block(IN_OUTBOX)
    ::  atomic {
            next >= last ->
#ifndef WITHOUT_NOTING_DELIVERY
            box.delivered = last;
#endif
            next = 0; last = 0;
            break
        }
    od
}

inline start_over_and_unlock()
{
    atomic { box.count = 0; box.delivered = 0; unlock(thread_lock[record]) }
}

inline empty_caches()
{
#ifdef WITHOUT_DELIVERY_AT_EXIT
    lock_thread();
#else
    lock_and_deliver();
#endif
    do
#ifndef WITHOUT_EMPTYING_BIN_AT_EXIT
    ::  d_step {
            place[0] == IN_BIN(record) || place[1] == IN_BIN(record) ->
            /* No fence is used here, so the bin must have no other user. */
            assert(user[record] == _pid || user[record] == DEAD || user[record] == NONE);
            block = (place[0] == IN_BIN(record) -> 0 : 1)
        }
        accept_block(IN_BIN(record))
#endif
    ::  atomic { else -> unlock(thread_lock[record]); break }
    od
}

inline make_idle()
{
    assert(user[1] == _pid || user[1] == DEAD);
    assert(place[0] != IN_BIN(1) && place[1] != IN_BIN(1));
    assert(box.delivered == box.count);
    user[1] = NONE;
    idle = true
}

inline take_over()
{
    atomic {
#ifdef WITHOUT_DONORS_LOCK
        slab_pool != record && free_bits && !pool_lock[record] -> pool_lock[record] = true
#else
        slab_pool != record && free_bits && !pool_lock[0] && !pool_lock[1] ->
        pool_lock[0] = true; pool_lock[1] = true
#endif
    }
#ifdef WITHOUT_STORING_BIAS_FIRST
    slab_bin = record;
    slab_bias = record;
#else
    slab_bias = record;
    slab_bin = record;
#endif
    d_step {
        slab_pool = record;
#ifndef WITHOUT_DONORS_LOCK
        unlock(pool_lock[1 - record]);
#endif
        unlock(pool_lock[record])
    }
}

inline allocate_from_slab()
{
    d_step {
        !pool_lock[record] && slab_pool == record && free_bits ->
        pool_lock[record] = true; bits = free_bits; block = (bits & 1 -> 0 : 1)
    }
    write_bit_and_unlock(block, IN_SLAB, LIVE, record)
}

inline push_on_outbox()
{
    d_step {
        assert(user[record] == _pid);
        move(block, BEING_FREED, IN_OUTBOX);
        next = box.count;
#ifdef WITHOUT_PUBLISHING_LAST
        box.count = next + 1
    }
    d_step { box.blocks[next] = block; next = 0; block = 0 }
#else
        box.blocks[next] = block;
        block = 0
    }
    d_step { box.count = next + 1; next = 0 }
#endif
}

inline pick_live_block()
{
    if
    :: place[0] == LIVE -> block = 0
    :: place[1] == LIVE -> block = 1
    fi
    place[block] = BEING_FREED
}

inline free_block()
{
    atomic {
        box.count < SLOTS && (place[0] == LIVE || place[1] == LIVE) -> pick_live_block();
#ifdef WITHOUT_LOADING_BIN_FIRST
        bias = slab_bias
    }
    atomic {
        bin = slab_bin;
#else
        bin = slab_bin
    }
    atomic {
        bias = slab_bias;
#endif
        if
        :: bias == record ->
            assert(user[bin] == _pid);
            move(block, BEING_FREED, IN_BIN(bin));
            block = NONE
        :: else
        fi
        bin = 0; bias = 0
    }
    if
    :: d_step { block == NONE -> block = 0 }
    :: else -> push_on_outbox()
    fi
}

inline make_a_call()
{
    if
    :: d_step { place[0] == IN_BIN(record) -> place[0] = LIVE }
    :: d_step { place[1] == IN_BIN(record) -> place[1] = LIVE }
    :: allocate_from_slab()
    :: take_over()
    :: free_block()
    :: box.count == SLOTS -> lock_and_deliver(); start_over_and_unlock()
    fi
}

inline run_destructor()
{
#ifdef WITHOUT_GOING_IDLE_LAST
    atomic { !registry_lock -> user[1] = NONE; idle = true }
    empty_caches();
#else
    empty_caches();
    atomic { !registry_lock -> make_idle() }
#endif
#ifdef WITHOUT_FORGETTING_RECORD
    free_block() /* in a later destructor; otherwise that is the third party's way of freeing */
#endif
}

active proctype lasting_thread()
{
    byte record = 0, pool, bits, block, next, last, bin, bias;
    do
    :: make_a_call()
    od
}

active [2] proctype passing_thread()
{
    byte record = 1, pool, bits, block, next, last, bin, bias;
    do
    ::
#ifdef WITHOUT_REGISTRY_LOCK
        idle;
        atomic {
#else
        atomic {
            !registry_lock && idle;
#endif
            assert(user[1] == NONE); user[1] = _pid; idle = false
        }
        do
        :: make_a_call()
        :: run_destructor(); break
        :: atomic { user[1] = DEAD; break }
        od
    od
}

active proctype third_party()
{
    byte record, pool, bits, block, next, last;
    do
    ::  atomic { place[0] == LIVE || place[1] == LIVE -> pick_live_block() }
        accept_block(BEING_FREED)
    ::  atomic {
            if
            :: outboxes[0].delivered != outboxes[0].count -> record = 0
            :: outboxes[1].delivered != outboxes[1].count -> record = 1
            fi
            registry_lock = true
        }
        lock_and_deliver();
#ifdef WITHOUT_LEAVING_RESET_TO_OWNER
        start_over_and_unlock();
#endif
        atomic { unlock(thread_lock[record]); record = 0; unlock(registry_lock) }
    ::  atomic {
#ifdef WITHOUT_PROOF_OF_DEATH
            !idle ->
#else
            user[1] == DEAD ->
#endif
            record = 1; registry_lock = true
        }
        empty_caches();
        atomic { make_idle(); record = 0; unlock(registry_lock) }
    od
}
