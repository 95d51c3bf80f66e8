/* Emptying an outbox with no fence while its owner pushes, and destroying a heap whose blocks it
 * may have: thread_caches.c and cache.c in heaps/policies/default. The model has one bin.
 *
 * The owner's stores wait in a buffer, and reach memory in order at any later time. Block 0 is of a
 * created heap, which the program destroys when it has finished with that block. Checked: no block
 * is in two places or lost, and none goes home to a heap that is gone. Each WITHOUT_ switch removes
 * one step. */

#define BLOCKS 3
#define SLOTS 2
#define TOP SLOTS /* the address of `top`, after the slots */
#define GARBAGE BLOCKS

mtype = { LIVE, IN_OUTBOX, IN_SLAB };
mtype place[BLOCKS] = LIVE; /* the truth, which only the assertions need */
#define truly_waiting ((place[0] == IN_OUTBOX) + (place[1] == IN_OUTBOX) + (place[2] == IN_OUTBOX))

byte memory[TOP + 1] = { GARBAGE, GARBAGE, 0 };
byte floor, end;
bool thread_locked;
bool in_outboxes, has_way; /* the heap's flag, and the fast path's way to the outbox */
bool heap_exists = true;
bool is_in_use, is_destroying; /* the program keeps these apart, by some means that is a fence */

byte owners_top;
chan store_buffer = [3] of { byte, byte };

inline lock_thread()
{
    atomic { !thread_locked -> thread_locked = true }
}

active proctype write_back()
{
    byte address, value;
end_of_stores:
    do
    :: atomic { store_buffer ? address, value -> memory[address] = value; address = 0; value = 0 }
    od
}

inline flush(count)
{
    next = floor;
    do
    :: d_step {
            count > 0 ->
            assert(memory[next] != GARBAGE && place[memory[next]] == IN_OUTBOX);
            assert(memory[next] != 0 || heap_exists);
            place[memory[next]] = IN_SLAB;
            memory[next] = GARBAGE; /* shelves_return spoils its array */
            next++;
            count--
        }
    :: else -> break
    od;
    skip /* spin allows no jump to a d_step */
}

/* Sends one block home if the bin is full, and moves the rest to the start. */
inline overflow()
{
#ifndef WITHOUT_LOCK_IN_OVERFLOW
    lock_thread();
#endif
    d_step {
        empty(store_buffer); /* taking a lock is a full fence */
        assert(truly_waiting == owners_top - floor);
        count = (owners_top - floor == SLOTS)
    }
    flush(count);
    d_step {
        memory[0] = (next < owners_top -> memory[next] : GARBAGE);
        memory[1] = GARBAGE;
        owners_top = owners_top - next; memory[TOP] = owners_top; floor = 0; end = SLOTS; next = 0
    }
#ifndef WITHOUT_LOCK_IN_OVERFLOW
    thread_locked = false
#endif
}

inline push()
{
    d_step { place[block] = IN_OUTBOX; owners_top++ }
#ifdef WITHOUT_RELEASE_OF_TOP
    store_buffer ! TOP, owners_top;
    store_buffer ! owners_top - 1, block
#else
    store_buffer ! owners_top - 1, block;
    store_buffer ! TOP, owners_top
#endif
}

inline find_way()
{
#ifndef WITHOUT_FLAGGING_HEAP
    in_outboxes = true;
#endif
    atomic { !thread_locked -> has_way = true }
}

active proctype owner()
{
    byte block, next, count;
    do
    ::  atomic {
            if
            :: place[0] == LIVE && is_in_use -> block = 0
            :: place[1] == LIVE -> block = 1
            :: place[2] == LIVE -> block = 2
            fi
        }
        if
        :: block == 0 && !has_way -> find_way()
        :: else
        fi;
        if
        :: owners_top >= end -> overflow()
        :: else
        fi;
        push(); /* the taker may have lowered `end` by now */
        if
        :: block == 0 -> atomic { empty(store_buffer) -> is_in_use = false }
        :: else
        fi
    ::  d_step { place[1] == IN_SLAB -> place[1] = LIVE }
    ::  d_step { place[2] == IN_SLAB -> place[2] = LIVE }
    ::  d_step { place[0] == IN_SLAB && !is_destroying -> place[0] = LIVE }
    ::  d_step { place[0] == LIVE && !is_destroying -> is_in_use = true }
    od
}

inline cache_empty()
{
    count = memory[TOP] - floor;
    flush(count);
#ifdef WITHOUT_KEEPING_TO_THE_TOP_THAT_WAS_READ
    next = memory[TOP];
#endif
#ifdef WITHOUT_LEAVING_TOP_TO_OWNER
    d_step { memory[TOP] = floor; owners_top = floor; next = floor }
#endif
#ifndef WITHOUT_RAISING_FLOOR
    floor = next;
#endif
    d_step { end = 0; next = 0 }
}

/* Statistics, the clock and malloc_trim. */
active proctype taker()
{
    byte next, count;
    do
    :: lock_thread(); cache_empty(); thread_locked = false
    od
}

active proctype destroyer()
{
    byte next, count;
    do
    ::  d_step { !is_in_use -> is_destroying = true }
        if
        :: in_outboxes ->
            in_outboxes = false;
#ifndef WITHOUT_LOCK_IN_DESTROYER
            lock_thread();
#endif
#ifndef WITHOUT_FORGETTING_WAY
            has_way = false;
#endif
#ifndef WITHOUT_EMPTYING_BEFORE_DESTROYING
            cache_empty();
#endif
#ifndef WITHOUT_LOCK_IN_DESTROYER
            thread_locked = false
#endif
        :: else
        fi;
        heap_exists = false;
        /* A new heap takes its number. */
        d_step {
            assert(place[0] != IN_OUTBOX);
            place[0] = LIVE; heap_exists = true; is_destroying = false
        }
    od
}
