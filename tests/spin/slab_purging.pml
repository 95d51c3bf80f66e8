/* Purging a slab's free pages with the heap's lock dropped, while blocks come and go and the heap
 * may be destroyed: heaps/policies/default/shelves.c. There is one slab, with a block to each page.
 *
 * All that the lock guards is one step. Checked: the kernel never clears a page that is in use or
 * no longer the slab's, a block that is handed out has its mark, no purger returns to a slab that
 * is gone, and the heap holds exactly the pages that are not absent. Each WITHOUT_ switch removes
 * one step. */

#define ALL 3 /* a mask of the two pages */
#define bits_in(mask) (((mask) & 1) + ((mask) >> 1))

mtype = { GONE, OPEN, PURGING };
mtype state = GONE; /* OPEN stands for full, ready and cold */

byte used, free_pages, absent, unmarked, purgers, held;
byte has_mark; /* the truth about the pages' contents */
bool is_destroying;

inline retire()
{
    held = held - bits_in(ALL & ~absent);
    state = GONE; used = 0; free_pages = 0; absent = 0; unmarked = 0; has_mark = 0
}

inline take(page)
{
    held = held + bits_in(absent & page);
    absent = absent & ~page;
    has_mark = has_mark | unmarked & page;
    assert(has_mark & page);
    unmarked = unmarked & ~page; free_pages = free_pages & ~page; used = used | page
}

inline accept(page)
{
    used = used & ~page; free_pages = free_pages | page;
    if
#ifdef WITHOUT_KEEPING_EMPTY_SLAB
    :: used == 0 -> retire()
#else
    :: used == 0 && state == OPEN -> retire()
#endif
    :: skip /* it is in use, or the last of its class */
    fi
}

#ifdef WITHOUT_PASSING_OVER_SLAB
#define may_take (state != GONE && !is_destroying)
#else
#define may_take (state == OPEN && !is_destroying)
#endif

active proctype program()
{
    do
    :: d_step { state == GONE && !is_destroying -> state = OPEN; absent = ALL; unmarked = ALL }
    :: d_step { may_take && !(used & 1) -> take(1) }
    :: d_step { may_take && !(used & 2) -> take(2) }
    :: atomic { !is_destroying && used & 1 -> accept(1) }
    :: atomic { !is_destroying && used & 2 -> accept(2) }
    :: d_step { assert(held == (state == GONE -> 0 : bits_in(ALL & ~absent))) }
    :: is_destroying = true;
        d_step {
#ifndef WITHOUT_WAITING_FOR_PURGERS
            state != PURGING;
#endif
            if
            :: state != GONE -> retire()
            :: else
            fi;
            is_destroying = false
        }
    od
}

active [2] proctype purger()
{
    byte pages, refused;
end_of_purges:
    do
#ifdef WITHOUT_CHECKING_FOR_OTHER_PURGERS
    :: d_step { free_pages && used == 0 -> retire() }
#else
    :: d_step { free_pages && used == 0 && state != PURGING -> retire() }
#endif
    :: d_step {
            free_pages && (used != 0 || state == PURGING) ->
            pages = free_pages;
#ifndef WITHOUT_CLAIMING_PAGES
            free_pages = 0;
#endif
            absent = absent | pages;
#ifndef WITHOUT_UNMARKING
            unmarked = unmarked | pages;
#endif
            held = held - bits_in(pages);
            state = PURGING;
            purgers++
        }
        if
        :: d_step { assert(state != GONE && !(used & pages)); has_mark = has_mark & ~pages }
        :: refused = pages
        fi;
        atomic {
            assert(state != GONE);
            absent = absent & ~refused;
#ifndef WITHOUT_CHARGING_REFUSED_PAGES
            held = held + bits_in(refused);
#endif
            purgers--; pages = 0; refused = 0;
            if
#ifndef WITHOUT_COUNTING_PURGERS
            :: purgers > 0
#endif
            :: else ->
                state = OPEN;
                if
                :: used == 0 -> retire()
                :: skip
                fi
            fi
        }
    od
}
