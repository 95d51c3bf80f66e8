#include "src/debug/fault.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include "src/debug/checks.h"
#include "src/debug/diagnosis.h"
#include "src/linking/export.h"
#include "src/settings/debug_output.h"

/* A program may define this itself, or hold a copy made by the loader. Either way there is one
 * variable, since it is reached through the GOT; and weak, so that a static link has no clash. */
EXPORT __attribute__((weak)) void (*malloc_err_function)(int, ...);

THREAD_LOCAL unsigned faults_in_thread;

static struct fault_manner manner;
static error_hook *hook;
static THREAD_LOCAL bool in_handler;

static const struct {
    const char *before_address;
    const char *after_address;
} wordings[] = {
    [FAULT_DOUBLE_FREE] = {"double free of ", ""},
    [FAULT_FOREIGN_POINTER] = {"invalid pointer ",
                               ": it was not allocated here (it may come from another allocator)"},
    [FAULT_INTERIOR_POINTER] = {"invalid pointer ", ": it is not the start of a block"},
    [FAULT_FREED_BLOCK_WRITTEN] = {"corrupted free list: freed block was written to at ", ""},
    [FAULT_HEADER_OVERWRITTEN] = {"corrupted block header at ",
                                  ": the block before it may have been overrun"},
    [FAULT_RED_ZONE_WRITTEN] = {"buffer overflow: a red zone was overwritten at ", ""},
    [FAULT_LEADING_ZONE_WRITTEN] = {"buffer underflow: a red zone was overwritten at ", ""},
    [FAULT_FREED_BLOCK_MEASURED] = {"use after free: malloc_usable_size of ", ""},
};

struct misuse {
    enum fault fault;
    const void *address;
};

void fault_set_manner(struct fault_manner wanted)
{
    STORE(manner.is_verbose, wanted.is_verbose);
    STORE(manner.continues, wanted.continues);
    STORE(manner.overrides_signals, wanted.overrides_signals);
}

error_hook *checks_set_error_hook(error_hook *wanted)
{
    return __atomic_exchange_n(&hook, wanted, __ATOMIC_ACQ_REL);
}

bool fault_is_being_handled(void)
{
    return in_handler;
}

/* True if the hook has dealt with the error. One that a handler itself causes only fails. */
static bool tell_program(enum error_kind kind, const void *address)
{
    error_hook *current_hook = LOAD_ACQUIRE(hook);
    if (in_handler)
        return current_hook != NULL;
    int saved_errno = errno;
    in_handler = true;
    void (*aix_handler)(int, ...) = LOAD(malloc_err_function);
    if (aix_handler)
        aix_handler((int)kind, address);
    bool dealt_with = current_hook && current_hook(kind, address);
    in_handler = false;
    errno = saved_errno;
    return dealt_with;
}

void fault_handle_as(enum error_kind kind, const void *address,
                     void (*render)(struct writer *, const void *), const void *subject)
{
    faults_in_thread++;
    if (tell_program(kind, address))
        return;
    debug_output_write_error(render, subject);
    if (LOAD(manner.continues))
        return;
    if (LOAD(manner.overrides_signals))
        signal(SIGABRT, SIG_DFL);
    abort();
}

static void write_misuse(struct writer *out, const void *subject)
{
    const struct misuse *misuse = subject;
    writer_text(out, "multiheap: ");
    writer_text(out, wordings[misuse->fault].before_address);
    writer_address(out, misuse->address);
    writer_text(out, wordings[misuse->fault].after_address);
    writer_text(out, "\n");
    diagnosis_write_details(out, misuse->address);
}

static enum error_kind kind_of(enum fault fault)
{
    if (fault == FAULT_FOREIGN_POINTER || fault == FAULT_INTERIOR_POINTER)
        return ERROR_NEVER_ALLOCATED;
    return fault == FAULT_DOUBLE_FREE || fault == FAULT_FREED_BLOCK_MEASURED ? ERROR_ALREADY_FREED
                                                                             : ERROR_HEAP_DAMAGED;
}

void fault_handle(enum fault fault, const void *address)
{
    fault_handle_as(kind_of(fault), address, write_misuse, &(struct misuse){fault, address});
}

static void write_damage(struct writer *out, const void *subject)
{
    const struct heap_damage *damage = subject;
    writer_text(out, "multiheap: corrupted heap at ");
    writer_address(out, damage->address);
    writer_text(out, ": ");
    writer_text(out, damage->what);
    writer_text(out, "\n");
    diagnosis_write_details(out, damage->address);
}

void fault_handle_damage(struct heap_damage damage)
{
    fault_handle_as(ERROR_HEAP_DAMAGED, damage.address, write_damage, &damage);
}

static void write_refusal(struct writer *out, const void *size)
{
    writer_text(out, "multiheap: out of memory: refused a request for ");
    writer_number(out, *(const size_t *)size);
    writer_text(out, " bytes\n");
    diagnosis_write_details(out, NULL);
}

void fault_out_of_memory(size_t size)
{
    bool has_handler = LOAD(hook) || LOAD(malloc_err_function);
    if (!(has_handler && tell_program(ERROR_OUT_OF_MEMORY, NULL)) && LOAD(manner.is_verbose))
        debug_output_write(write_refusal, &size);
}
