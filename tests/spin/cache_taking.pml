/* Taking and counting the blocks of an owner who may be running: bin_pop and bin_push in bin.h
 * against cache_empty and cache_recount in cache.c, both in heaps/policies/default. The model has
 * one bin. A bin of large blocks works in the same way.
 *
 * The owner's stores wait in a buffer, and reach memory in order at any later time. Checked: no
 * block is in two places, none is lost, and the count of an owner at rest is right unless its flag
 * is set. Each WITHOUT_ switch removes one step. */

#define BLOCKS 2
#define BOTTOM 1 /* a failed pop goes one slot below */
#define END 3
#define TOP END /* the addresses of `top` and `has_changed`, after the slots */
#define HAS_CHANGED (END + 1)
#define CLOSED 99
#define GARBAGE BLOCKS

mtype = { IN_SLAB, IN_BIN, LIVE };
mtype place[BLOCKS] = IN_SLAB; /* the truth, which only the assertions need */
#define truly_cached ((place[0] == IN_BIN) + (place[1] == IN_BIN))

byte memory[HAS_CHANGED + 1] = BOTTOM;
byte floor = BOTTOM, floor_slot = BOTTOM, end = BOTTOM;
byte counted;
bool thread_locked, is_in_call;

byte owners_view[HAS_CHANGED + 1] = BOTTOM;
chan store_buffer = [3] of { byte, byte };

#ifdef WITHOUT_ALLOWING_FOR_FAILED_POP
#define bin_count (memory[TOP] - floor_slot)
#else
#define bin_count (memory[TOP] > floor_slot -> memory[TOP] - floor_slot : 0)
#endif

inline store(address, value)
{
    atomic { store_buffer ! address, value; owners_view[address] = value }
}

inline move(block, from, to)
{
    assert(block != GARBAGE && place[block] == from);
    place[block] = to
}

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

inline pop()
{
    top = owners_view[TOP];
#ifdef WITHOUT_FLAGGING_LAST
    store(HAS_CHANGED, true);
#endif
#ifdef WITHOUT_LOWERING_TOP_FIRST
    above_floor = top > floor;
    store(TOP, top - 1);
#else
    store(TOP, top - 1);
    above_floor = top > floor;
#endif
    if
    :: above_floor ->
        d_step { move(owners_view[top - 1], IN_BIN, LIVE) }
#if !defined(WITHOUT_FLAGGING_POP) && !defined(WITHOUT_FLAGGING_LAST)
        store(HAS_CHANGED, true)
#endif
    :: else ->
#ifndef WITHOUT_RESTORING_TOP
        store(TOP, top);
#endif
#ifndef WITHOUT_FLAGGING_FAILED_POP
        store(HAS_CHANGED, true)
#endif
    fi
}

/* The taker may lower `end` at any time after it has been read. */
inline push(block)
{
    d_step { move(block, LIVE, IN_BIN); top = owners_view[TOP] }
#ifdef WITHOUT_RELEASE_OF_TOP
    store(TOP, top + 1);
    store(top, block);
#else
    store(top, block);
    store(TOP, top + 1);
#endif
#ifndef WITHOUT_FLAGGING_PUSH
    store(HAS_CHANGED, true)
#endif
}

/* resize and refill: moves what is left to the bottom, and fills up from the slab. */
inline slow_path()
{
#ifndef WITHOUT_LOCK_IN_SLOW_PATH
    lock_thread();
#endif
    d_step {
        empty(store_buffer); /* taking a lock is a full fence */
        assert(floor == floor_slot && truly_cached == memory[TOP] - floor);
        top = BOTTOM;
        for (nth : 0 .. BLOCKS - 1) {
            if
            :: place[nth] != LIVE ->
                place[nth] = IN_BIN; memory[top] = nth; owners_view[top] = nth; top++
            :: else
            fi
        }
        floor = BOTTOM; floor_slot = BOTTOM; end = END; memory[TOP] = top; owners_view[TOP] = top;
        memory[HAS_CHANGED] = true; /* by the pop or push that follows under the lock */
#ifndef WITHOUT_LOCK_IN_SLOW_PATH
        thread_locked = false
#endif
    }
}

active proctype owner()
{
    byte top, nth;
    bool above_floor;
    do
    ::  is_in_call = true;
        if
        :: pop()
        :: slow_path()
        :: select (nth : 0 .. 1);
            if
            :: place[nth] == LIVE && owners_view[TOP] < end -> push(nth)
            :: else
            fi
        fi
        d_step { top = 0; nth = 0; above_floor = false; is_in_call = false }
    od
}

inline flush()
{
    do
    :: d_step {
            count > 0 ->
            move(memory[floor_slot], IN_BIN, IN_SLAB);
            memory[floor_slot] = GARBAGE; /* shelves_return spoils its array */
            owners_view[floor_slot] = GARBAGE;
            floor_slot++;
            count--
        }
    :: else -> break
    od;
#ifndef WITHOUT_REOPENING
    floor = floor_slot;
#endif
#ifndef WITHOUT_FLAGGING_FLUSH
    memory[HAS_CHANGED] = true
#endif
}

inline cache_empty()
{
    count = bin_count;
    if
    :: count != 0 ->
        is_closed = true;
#ifndef WITHOUT_CLOSING_FLOOR
        floor = CLOSED
#endif
    :: else /* the fence may still be made, for another bin */
    fi;
    if
    :: true ->
#ifndef WITHOUT_FENCE
        empty(store_buffer);
#endif
        is_fenced = true
    :: true -> /* the kernel refuses */
#ifdef WITHOUT_CHECKING_THAT_FENCE_WORKED
        is_fenced = true
#endif
    fi;
    if
#ifdef WITHOUT_CHECKING_THAT_BIN_IS_CLOSED
    :: is_fenced ->
#else
    :: is_fenced && is_closed ->
#endif
#ifndef WITHOUT_READING_TOP_AGAIN
        count = bin_count
#endif
    :: else -> count = 0
    fi;
    if
    :: count > 0 || is_closed -> flush()
    :: else
    fi;
    end = BOTTOM
}

inline cache_recount()
{
#ifdef WITHOUT_CLEARING_FLAG_FIRST
    counted = bin_count;
    memory[HAS_CHANGED] = false
#else
    memory[HAS_CHANGED] = false;
    counted = bin_count
#endif
}

/* The thread's lock lets one process stand for every taker and counter. */
active proctype taker()
{
    byte count;
    bool is_closed, is_fenced;
    do
    ::  lock_thread();
        if
        :: cache_empty()
        :: cache_recount()
        :: d_step {
                !is_in_call && empty(store_buffer) ->
                assert(memory[HAS_CHANGED] || counted == truly_cached)
            }
        :: skip
        fi;
        d_step { is_closed = false; is_fenced = false; thread_locked = false }
    od
}
