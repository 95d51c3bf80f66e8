/* An owner who changes or closes an account without the allowance's lock, while another thread
 * lowers its booking: account_set, account_close and rebook in heaps/pages/allowance.[ch].
 *
 * Each thread's store waits in a buffer until a fence, or any earlier time. Checked: at rest the
 * booking covers the figure, and a closed account is never booked or listed again. Each WITHOUT_
 * switch removes one step. */

#define PENDING 1 /* a booking that covers nothing, but is not 0 */
#define NOTHING 99

byte bytes, booked;
byte buffered_bytes = NOTHING, buffered_booked = NOTHING;
bool books_locked, is_listed, is_closed, is_in_call;

inline drain(buffered, memory)
{
    d_step { memory = (buffered == NOTHING -> memory : buffered); buffered = NOTHING }
}

active proctype write_back()
{
end_of_stores:
    do
    :: atomic { buffered_bytes != NOTHING -> drain(buffered_bytes, bytes) }
    :: atomic { buffered_booked != NOTHING -> drain(buffered_booked, booked) }
    od
}

/* Taking the lock is a fence, and nobody else writes meanwhile, so this is one step. */
inline account_book()
{
    atomic {
        !books_locked ->
        bytes = figure; buffered_bytes = NOTHING; booked = bytes; is_listed = booked > 0
    }
}

active proctype owner()
{
    byte figure;
    do
    ::  d_step { figure < 4 -> is_in_call = true; is_closed = false; figure = figure + 2 }
        buffered_bytes = figure;
#ifndef WITHOUT_FENCE_IN_OWNER
        drain(buffered_bytes, bytes);
#endif
        if
        :: figure > booked -> account_book()
        :: else
        fi;
        is_in_call = false
    ::  d_step { figure > 0 -> figure = figure - 2; buffered_bytes = figure }
    ::  d_step { is_in_call = true; figure = 0; buffered_bytes = 0 }
        if
#ifndef WITHOUT_LOCK_IN_CLOSE
        :: booked > 0 -> account_book()
#endif
        :: else
        fi;
        d_step { is_closed = true; is_in_call = false }
    od
}

/* The lock lets one process stand for every other thread. They find only listed accounts. */
active proctype rebooker()
{
    byte wanted;
end_of_rebooking:
    do
    ::  d_step { is_listed -> books_locked = true }
        wanted = bytes;
        if
        :: wanted < booked ->
#ifdef WITHOUT_KEEPING_BOOKING_ABOVE_ZERO
            buffered_booked = 0;
#else
            buffered_booked = PENDING;
#endif
#ifndef WITHOUT_FENCE_IN_REBOOK
            drain(buffered_booked, booked);
#endif
#ifndef WITHOUT_READING_BYTES_AGAIN
            wanted = bytes
#endif
        :: else
        fi;
        is_listed = wanted > 0;
        d_step { buffered_booked = NOTHING; booked = wanted; wanted = 0 }
        books_locked = false
    od
}

active proctype observer()
{
end_of_checks:
    do
    :: d_step { is_closed -> assert(!is_listed) }
    :: d_step {
            !is_in_call && !books_locked && buffered_bytes == NOTHING ->
            assert(bytes <= booked && is_listed == (booked > 0))
        }
    od
}
