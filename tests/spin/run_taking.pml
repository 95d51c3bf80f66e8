/* Taking the cached runs of an owner who may be running: heaps/policies/default/run_cache.c.
 * cache_taking.pml models how closings and fences are numbered; here each taker fences for itself.
 *
 * The owner's stores to `present` wait in a buffer, and reach memory in order at any later time.
 * Checked: no run is in two places, and none is lost. Each WITHOUT_ switch removes one step. */

#define RUNS 2 /* each has a slot of its own */
#define bit (1 << nth)

mtype = { IN_STORE, CACHED, LIVE };
mtype place[RUNS] = IN_STORE; /* the truth, which only the assertions need */

byte present, owners_view, taken;
bool closed, pool_locked;
chan store_buffer = [3] of { byte };

inline store(value)
{
    atomic { store_buffer ! value; owners_view = value }
}

inline move(from, to)
{
    assert(place[nth] == from);
    place[nth] = to
}

inline lock_pool()
{
    atomic { !pool_locked -> pool_locked = true }
}

inline give_back_runs()
{
    d_step {
        for (nth : 0 .. RUNS - 1) {
            if
            :: present & ~taken & bit ->
                move(CACHED, IN_STORE);
#ifndef WITHOUT_MARKING_TAKEN
                taken = taken | bit
#endif
            :: else
            fi
        }
        nth = 0
    }
}

inline start_over()
{
    lock_pool();
    empty(store_buffer); /* taking a lock is a full fence */
    give_back_runs();
    d_step {
        assert(place[0] != CACHED && place[1] != CACHED);
        present = 0; owners_view = 0; taken = 0; closed = false; pool_locked = false
    }
}

inline withdraw()
{
    before = owners_view;
#ifdef WITHOUT_CLEARING_BIT_FIRST
    saw_closed = closed;
    store(before & ~bit);
#else
    store(before & ~bit);
    saw_closed = closed;
#endif
    if
    :: saw_closed ->
#ifndef WITHOUT_RESTORING_BIT
        store(before);
#endif
        start_over()
    :: else -> d_step { move(CACHED, LIVE) }
    fi
}

active proctype write_back()
{
    byte value;
end:
    do
    :: atomic { store_buffer ? value -> present = value; value = 0 }
    od
}

active proctype owner()
{
    byte nth, before;
    bool saw_closed;
    do
    ::  select (nth : 0 .. 1);
        if
        :: owners_view & bit -> withdraw()
        :: !(owners_view & bit) && place[nth] == IN_STORE -> place[nth] = LIVE
        :: !(owners_view & bit) && place[nth] == LIVE ->
            place[nth] = CACHED;
            store(owners_view | bit)
        :: start_over()
        fi;
        d_step { nth = 0; before = 0; saw_closed = false }
    od
}

active proctype taker()
{
    byte nth;
    do
    ::  lock_pool();
        closed = true;
        if
        :: true ->
#ifndef WITHOUT_FENCE
            empty(store_buffer);
#endif
            give_back_runs()
        :: skip /* the kernel refuses */
        fi;
#ifdef WITHOUT_LEAVING_IT_CLOSED
        closed = false;
#endif
        pool_locked = false
    od
}
