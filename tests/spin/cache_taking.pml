/* Taking the cache of an owner who may be running: bin_pop and bin_push in bins.h and the slow
 * paths in cache.c, against closing.c and sweep.c, all in heaps/policies/default.
 *
 * A bin stays closed with no lock held, until its owner or a taker opens it. Any thread's fence
 * serves a closing with a lower number, and a fence may be refused. The model has one bin, and
 * stops closing and fencing after NUMBERS numbers.
 *
 * The owner's stores wait in a buffer, and reach memory in order at any later time. Checked: no
 * block is in two places, and none is lost. Each WITHOUT_ switch removes one step. */

#define BLOCKS 2
#define BOTTOM 1 /* a failed pop goes one slot below */
#define END 3
#define TOP END  /* the address of `top`, after the slots */
#define CLOSED 99
#define GARBAGE BLOCKS
#define NUMBERS 3 /* a closing, its fence, and a closing that the fence must not serve */

mtype = { IN_SLAB, IN_BIN, LIVE };
mtype place[BLOCKS] = IN_SLAB; /* the truth, which only the assertions need */

byte memory[TOP + 1] = BOTTOM;
byte floor = BOTTOM;
byte closed_floor, closed_at;
byte last_number, last_finished_fence;
bool pool_locked;

byte owners_view[TOP + 1] = BOTTOM;
chan store_buffer = [3] of { byte, byte };

#define bin_floor (floor == CLOSED -> closed_floor : floor)
#define awaits_fence (closed_at > last_finished_fence)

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

/* Gives 0 when there are none left. */
inline take_number(number)
{
    d_step {
        if
        :: last_number < NUMBERS -> last_number++; number = last_number
        :: else -> number = 0
        fi
    }
}

inline caches_fence()
{
#ifndef WITHOUT_NUMBERING_BEFORE_FENCE
    take_number(number);
#endif
    if
    :: true ->
#ifndef WITHOUT_FENCE
        empty(store_buffer);
#endif
#ifdef WITHOUT_NUMBERING_BEFORE_FENCE
        take_number(number);
#endif
        d_step {
            last_finished_fence = (number > last_finished_fence -> number : last_finished_fence);
            number = 0
        }
    :: number = 0 /* the kernel refuses */
    fi
}

inline cache_reopen()
{
    d_step {
        floor = bin_floor;
        closed_floor = 0;
#ifndef WITHOUT_CLEARING_CLOSED_AT
        closed_at = 0
#endif
    }
}

inline cache_close()
{
    if
    :: closed_at == 0 && last_number < NUMBERS ->
#ifdef WITHOUT_NUMBERING_AFTER_CLOSING
        take_number(closed_at);
#endif
        d_step {
            closed_floor = floor;
#ifndef WITHOUT_CLOSING_FLOOR
            floor = CLOSED
#endif
        }
#ifndef WITHOUT_NUMBERING_AFTER_CLOSING
        take_number(closed_at);
#endif
        if
        :: closed_at == 0 -> cache_reopen() /* a fence took the model's last number */
        :: else
        fi
    :: else
    fi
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

/* Moves what is left to the bottom, and fills up from the slab. */
inline rebuild()
{
    d_step {
        top = BOTTOM;
        for (nth : 0 .. BLOCKS - 1) {
            assert(bin_floor <= memory[TOP]);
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
        assert(cached == memory[TOP] - bin_floor);
        floor = BOTTOM; memory[TOP] = top; owners_view[TOP] = top;
        top = 0; nth = 0; cached = 0
    }
}

inline slow_path()
{
#ifndef WITHOUT_LOCK_IN_SLOW_PATH
    lock_pool();
#endif
    empty(store_buffer); /* taking a lock is a full fence */
#ifndef WITHOUT_REOPENING_IN_SLOW_PATH
    cache_reopen();
#endif
    if
    :: rebuild()
    :: skip /* it was for another bin */
    fi;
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
        :: slow_path()
        :: select (nth : 0 .. 1);
            if
            :: place[nth] == LIVE && owners_view[TOP] != END -> push(nth)
            :: else
            fi
        fi
        d_step { top = 0; nth = 0; cached = 0; above_floor = false }
    od
}

inline take_blocks()
{
    d_step {
        next = bin_floor;
#ifndef WITHOUT_READING_TOP_AGAIN
        top = memory[TOP];
#endif
#ifndef WITHOUT_ALLOWING_FOR_FAILED_POP
        top = (top > next -> top : next);
#endif
    }
    do
    :: d_step {
            next != top ->
            move(memory[next], IN_BIN, IN_SLAB);
            memory[next] = GARBAGE; /* pools_accept overwrites its array */
            owners_view[next] = GARBAGE;
            next++
        }
    :: else -> break
    od;
    floor = top
}

inline cache_empty()
{
    top = memory[TOP];
    if
    :: top > bin_floor ->
        cache_close();
        if
        :: awaits_fence -> caches_fence()
        :: else
        fi;
        if
#ifdef WITHOUT_CHECKING_THAT_FENCE_WORKED
        :: closed_at != 0 -> take_blocks()
#else
        :: closed_at != 0 && !awaits_fence -> take_blocks()
#endif
        :: else
        fi
    :: else
    fi;
    cache_reopen()
}

/* visit_cache and default_reclaim each make some sequence of these two steps. The pool's lock lets
 * one process stand for every taker. */
active proctype taker()
{
    byte next, top, number;
    do
    ::  lock_pool();
        if
        :: cache_close()
        :: cache_empty()
        fi;
        d_step { next = 0; top = 0; pool_locked = false }
    od
}

/* A fence with no lock held, for this cache or for another. */
active proctype fencer()
{
    byte number;
end:
    do
    :: last_number < NUMBERS -> caches_fence()
    od
}
