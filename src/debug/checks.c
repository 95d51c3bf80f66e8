#include "src/debug/checks.h"

#include "heaps/face/engine.h"
#include "src/debug/diversion.h"
#include "src/debug/fault.h"

static unsigned program_checks, environment_checks;
static bool rationed;
static ptrdiff_t requests_left;

static unsigned checks_in_force(void)
{
    return __atomic_load_n(&program_checks, __ATOMIC_SEQ_CST) | LOAD(environment_checks);
}

static bool must_see_calls(void)
{
    return checks_in_force() != 0 || LOAD(rationed);
}

/* Whoever diverts last has seen the last change. */
static void follow_change(void)
{
    bool wanted;
    do {
        wanted = must_see_calls();
        diversion_set(DIVERT_FOR_CHECKS, wanted);
    } while (wanted != must_see_calls());
}

unsigned checks_set(unsigned checks)
{
    unsigned last = __atomic_exchange_n(&program_checks, checks & ALL_CHECKS, __ATOMIC_SEQ_CST);
    follow_change();
    if (!(checks & CHECK_DELAY_FREE))
        engine_finish_frees_in(NULL);
    return last;
}

void checks_set_from_environment(unsigned checks)
{
    STORE(environment_checks, checks);
    follow_change();
}

void checks_fail_after(size_t requests)
{
    STORE(requests_left, (ptrdiff_t)requests);
    STORE_RELEASE(rationed, true);
    follow_change();
}

/* A handler may allocate, and must not be sent the damage that it is handling. */
static bool heaps_are_sound(void)
{
    if (fault_is_being_handled())
        return true;
    struct heap_damage damage = engine_verify();
    if (damage.what)
        fault_handle_damage(damage);
    return !damage.what;
}

static bool is_live(void *block)
{
    if (!engine_free_is_waiting(block) && !engine_is_secretly_free(block))
        return true;
    fault_handle(FAULT_DOUBLE_FREE, block);
    return false;
}

bool checks_enter(void *block)
{
    unsigned checks = checks_in_force();
    if ((checks & CHECK_ON_ENTRY) && !heaps_are_sound())
        return false;
    engine_finish_own_free();
    return !block || !(checks & CHECK_POINTERS) || is_live(block);
}

bool checks_grant_request(void)
{
    return !LOAD_ACQUIRE(rationed) || fault_is_being_handled() || SUBTRACT(requests_left, 1) >= 0;
}

bool checks_leave(void)
{
    return !(checks_in_force() & CHECK_ON_EXIT) || heaps_are_sound();
}

int checks_fill(int wanted)
{
    return wanted == NO_FILL && (checks_in_force() & CHECK_SCRIBBLE) ? 0 : wanted;
}

void checks_free(void *block, int fill)
{
    if (checks_in_force() & CHECK_DELAY_FREE)
        engine_free_later(block, fill);
    else
        engine_fill_and_free(block, fill);
}
