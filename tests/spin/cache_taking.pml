/* Taking the cache of a running owner: bin_pop and bin_push against cache_empty, in
 * heaps/policies/default/cache.h and cache.c.
 *
 * The owner's stores wait in a buffer, and reach memory in order at any later time. Checked: no
 * block is in two places, and none is lost. Each WITHOUT_ switch removes one step. */

#define BLOCKS 3
#define BOTTOM 1 /* a failed pop goes one slot below */
#define END 4
#define TOP END  /* the address of `top`, after the slots */
#define CLOSED 99
#define GARBAGE BLOCKS

mtype = { IN_SLAB, IN_BIN, LIVE };
mtype place[BLOCKS] = IN_SLAB; /* the truth, which only the assertions need */

byte memory[TOP + 1] = BOTTOM;
byte floor = BOTTOM;
bool pool_locked;

byte owners_view[TOP + 1] = BOTTOM;
chan store_buffer = [3] of { byte, byte };

inline store(address, value)
{
    atomic { store_buffer ! address, value; owners_view[address] = value }
}

inline move(block, from, to)
{
    assert(block != GARBAGE && place[block] == from);
    place[block] = to
}

inline lock_pool()
{
    atomic { !pool_locked -> pool_locked = true }
}

active proctype write_back()
{
    byte address, value;
end:
    do
    :: atomic { store_buffer ? address, value -> memory[address] = value; address = 0; value = 0 }
    od
}

inline pop()
{
    top = owners_view[TOP];
#ifdef WITHOUT_LOWERING_TOP_FIRST
    above_floor = top > floor;
    store(TOP, top - 1);
#else
    store(TOP, top - 1);
    above_floor = top > floor;
#endif
    if
    :: above_floor -> d_step { move(owners_view[top - 1], IN_BIN, LIVE) }
    :: else ->
#ifndef WITHOUT_RESTORING_TOP
        store(TOP, top);
#endif
    fi
}

inline push(block)
{
    d_step { move(block, LIVE, IN_BIN); top = owners_view[TOP] }
#ifdef WITHOUT_RELEASE_OF_TOP
    store(TOP, top + 1);
    store(top, block)
#else
    store(top, block);
    store(TOP, top + 1)
#endif
}

/* The slow paths: move what is left to the bottom, and fill up from the slab. */
inline rebuild()
{
#ifndef WITHOUT_LOCK_IN_SLOW_PATH
    lock_pool();
#endif
    empty(store_buffer); /* taking a lock is a full fence */
    d_step {
        top = BOTTOM;
        for (nth : 0 .. BLOCKS - 1) {
            assert(floor <= memory[TOP]);
            if
            :: place[nth] == IN_BIN -> cached++
            :: else
            fi
            if
            :: place[nth] != LIVE ->
                place[nth] = IN_BIN; memory[top] = nth; owners_view[top] = nth; top++
            :: else
            fi
        }
        assert(cached == memory[TOP] - floor);
        floor = BOTTOM; memory[TOP] = top; owners_view[TOP] = top
    }
#ifndef WITHOUT_LOCK_IN_SLOW_PATH
    pool_locked = false
#endif
}

active proctype owner()
{
    byte top, nth, cached;
    bool above_floor;
    do
    ::  if
        :: pop()
        :: rebuild()
        :: select (nth : 0 .. 2);
            if
            :: place[nth] == LIVE && owners_view[TOP] != END -> push(nth)
            :: else
            fi
        fi
        d_step { top = 0; nth = 0; cached = 0; above_floor = false }
    od
}

active proctype taker()
{
    byte next, top;
    do
    ::  lock_pool();
        d_step { next = floor; top = memory[TOP] }
        if
        :: top > next ->
#ifndef WITHOUT_CLOSING_FLOOR
            floor = CLOSED;
#endif
#ifndef WITHOUT_FENCE
            empty(store_buffer);
#endif
#ifndef WITHOUT_READING_TOP_AGAIN
            top = memory[TOP];
#endif
#ifndef WITHOUT_ALLOWING_FOR_FAILED_POP
            top = (top > next -> top : next);
#endif
            do
            :: d_step {
                    next != top ->
                    move(memory[next], IN_BIN, IN_SLAB);
                    memory[next] = GARBAGE; /* pools_accept overwrites its array */
                    owners_view[next] = GARBAGE;
                    next++
                }
            :: else -> break
            od
            floor = top
        :: else
        fi
        d_step { next = 0; top = 0; pool_locked = false }
    od
}
