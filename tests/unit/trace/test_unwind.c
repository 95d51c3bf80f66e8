#include <alloca.h>
#include <errno.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <unistd.h>

#include "src/trace/stacks/frame_rule.h"
#include "src/trace/stacks/readable.h"
#include "src/trace/stacks/registers.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/symbols.h"
#include "tests/support/check_main.h"

static struct stack captured;
static void *volatile sink;
static volatile size_t variable_size = 100;

/* The compiler may have added a suffix. */
static bool frame_is_in(unsigned frame, const char *function)
{
    uintptr_t address = captured.frames[frame] - 1;
    struct module *module = frame < captured.depth ? module_at(address) : NULL;
    const char *name = module ? symbol_at(module, address).name : NULL;
    return name && strncmp(name, function, strlen(function)) == 0;
}

/* Each of these does something after its call, so that the call is not a jump. */

static NOINLINE void innermost(void)
{
    stack_capture(&captured, STACK_MAX_DEPTH);
    sink = NULL;
}

static NOINLINE void with_alloca(void)
{
    sink = alloca(variable_size);
    innermost();
    sink = NULL;
}

static NOINLINE void realigned(void)
{
    _Alignas(256) char aligned[256];
    sink = aligned;
    sink = alloca(variable_size);
    with_alloca();
    sink = NULL;
}

static NOINLINE void with_big_frame(void)
{
    char big[400000];
    sink = big;
    realigned();
    sink = NULL;
}

START_TEST(every_shape_of_frame_is_followed)
{
    for (int cached = 0; cached < 2; cached++) {
        errno = EDOM;
        with_big_frame();
        ck_assert_int_eq(errno, EDOM);
        ck_assert(frame_is_in(0, "innermost"));
        ck_assert(frame_is_in(1, "with_alloca"));
        ck_assert(frame_is_in(2, "realigned"));
        ck_assert(frame_is_in(3, "with_big_frame"));
        ck_assert(frame_is_in(4, "every_shape"));
    }
}
END_TEST

static sigjmp_buf recovery;
static ucontext_t interrupted;

static void capture_fault(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)info;
    stack_capture_context(&captured, 4, context);
    interrupted = *(ucontext_t *)context;
    siglongjmp(recovery, 1);
}

static NOINLINE void faulting_leaf(void)
{
    *(volatile char *)sink = 1;
}

static NOINLINE void cause_fault(void)
{
    sink = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct sigaction once = {.sa_sigaction = capture_fault, .sa_flags = SA_SIGINFO | SA_RESETHAND};
    sigaction(SIGSEGV, &once, NULL);
    if (!sigsetjmp(recovery, 1))
        faulting_leaf();
}

START_TEST(a_fault_in_a_leaf_has_its_callers)
{
    cause_fault();
    ck_assert(frame_is_in(0, "faulting_leaf") && frame_is_in(1, "cause_fault"));
}
END_TEST

START_TEST(wild_registers_end_the_walk)
{
    cause_fault();
    uintptr_t pc = registers_of_context(&interrupted).pc - 1;
    uintptr_t *saved = (uintptr_t *)&interrupted.uc_mcontext;
    for (size_t i = 0; i < sizeof interrupted.uc_mcontext / sizeof *saved; i++)
        saved[i] = saved[i] == pc ? pc : (uintptr_t)sink;
    stack_capture_context(&captured, STACK_MAX_DEPTH, &interrupted);
    ck_assert(frame_is_in(0, "faulting_leaf"));
    ck_assert_uint_le(captured.depth, 2);
    ck_assert(!is_readable(sink, 1) && is_readable(&interrupted, sizeof interrupted));
}
END_TEST

#if defined(__x86_64__)
/* Calls `function` from code that has no table, with `value` in the frame pointer's register. */
static void call_with_frame_pointer(void (*function)(void), const void *value)
{
    /* push %rbp; mov %rsi, %rbp; call *%rdi; pop %rbp; ret */
    static const unsigned char code[] = {0x55, 0x48, 0x89, 0xf5, 0xff, 0xd7, 0x5d, 0xc3};
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memcpy(page, code, sizeof code);
    ck_assert_int_eq(mprotect(page, 4096, PROT_READ | PROT_EXEC), 0);
    ((void (*)(void (*)(void), const void *))page)(function, value);
}
#endif

START_TEST(only_a_likely_frame_pointer_is_followed)
{
#if defined(__x86_64__)
    static uintptr_t off_the_stack[2];
    static const char no_code[16];
    uintptr_t return_address = (uintptr_t)__builtin_return_address(0);
    off_the_stack[1] = return_address;
    uintptr_t data[] = {0, (uintptr_t)no_code + 8, 0, UINTPTR_MAX, 0, 0};
    const void *unlikely_ones[] = {NULL,     off_the_stack,    data,      data + 2,
                                   data + 4, (char *)data + 1, (void *)-8};
    for (size_t i = 0; i < sizeof unlikely_ones / sizeof *unlikely_ones; i++) {
        call_with_frame_pointer(innermost, unlikely_ones[i]);
        ck_assert_uint_eq(captured.depth, 2);
    }
    data[1] = return_address;
    call_with_frame_pointer(innermost, data);
    ck_assert(captured.depth >= 3 && captured.frames[2] == return_address);
#endif
}
END_TEST

START_TEST(equal_stacks_have_one_id)
{
    enum {
        COUNT = 100000
    };
    static uint32_t ids[COUNT];
    size_t wrong = 0;
    for (size_t round = 0; round < 2; round++) {
        for (uintptr_t i = 0; i < COUNT; i++) {
            uint32_t id = stack_intern(&(struct stack){.depth = 2, .frames = {1, i + 1}});
            const uintptr_t *frames;
            wrong +=
                stack_frames(id, &frames) != 2 || frames[1] != i + 1 || (round && ids[i] != id);
            ids[i] = id;
        }
    }
    ck_assert_uint_eq(wrong, 0);
    ck_assert_uint_eq(stack_shortened(ids[0], 1), stack_shortened(ids[1], 1));
    ck_assert_uint_eq(stack_intern(&(struct stack){.depth = 0}), NO_STACK);
}
END_TEST

#if defined(__x86_64__)
#define SP 7
#elif defined(__aarch64__)
#define SP 31
#else
#define SP 1
#endif

/* A function of 64 bytes at 0x1000, with absolute 4-byte addresses and its return in column 16. */
/* clang-format off */
static const uint8_t section[] = {
    20, 0, 0, 0,  0, 0, 0, 0,  1, 'z', 'R', 0,  1, 0x78, 16, 1, 0x03,
    0x0c, SP, 8,  0x90, 1,  0, 0,  /* the CFA is SP + 8; the return is a word below it */
    24, 0, 0, 0,  28, 0, 0, 0,  0, 0x10, 0, 0,  64, 0, 0, 0,  0,
    0x44, 0x0e, 48,                /* from 4, SP + 48 */
    0x48, 0x0a, 0x0e, 16,          /* from 12, remember that, and SP + 16 */
    0x44, 0x0b, 0, 0,              /* from 16, as remembered */
};
/* clang-format on */

static struct frame_rule rule_in(const uint8_t *bytes, uintptr_t address)
{
    struct frame_entry entry;
    return eh_frame_scan(bytes, sizeof section, address, &entry)
               ? frame_rule_at(&entry, address)
               : (struct frame_rule){.kind = FRAME_LAST};
}

START_TEST(the_rule_follows_the_address)
{
    const int words_at[][2] = {{0, 1}, {3, 1}, {4, 6}, {11, 6}, {12, 2}, {16, 6}, {63, 6}};
    for (size_t i = 0; i < sizeof words_at / sizeof *words_at; i++) {
        struct frame_rule rule = rule_in(section, 0x1000 + (uintptr_t)words_at[i][0]);
        ck_assert(rule.kind == FRAME_FROM_SP && rule.return_slot == -1);
        ck_assert_int_eq(rule.cfa_offset, words_at[i][1]);
    }
    ck_assert(rule_in(section, 0xfff).kind == FRAME_LAST);
    ck_assert(rule_in(section, 0x1040).kind == FRAME_LAST);
}
END_TEST

START_TEST(damaged_tables_are_never_read_past)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), refused = 0;
    uint8_t *end = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    end += page;
    ck_assert_int_eq(mprotect(end, page, PROT_NONE), 0);
    for (size_t change = 0; change < sizeof section * 256; change++) {
        uint8_t *copy = memcpy(end - sizeof section, section, sizeof section);
        copy[change / 256] = (uint8_t)change;
        refused += (unsigned)rule_in(copy, 0x1020).kind == FRAME_LAST;
    }
    ck_assert(refused > 0 && refused < sizeof section * 256);

    const uint32_t header_with_too_many_rows[] = {0x3b031b01, 0, 500};
    struct frame_entry entry;
    void *header = memcpy(end - 12, header_with_too_many_rows, 12);
    ck_assert(!eh_frame_look_up(header, 0x1020, &entry) && !eh_frame_look_up(end, 0x1020, &entry));
}
END_TEST

CHECK_MAIN("unwind", every_shape_of_frame_is_followed, a_fault_in_a_leaf_has_its_callers,
           wild_registers_end_the_walk, only_a_likely_frame_pointer_is_followed,
           equal_stacks_have_one_id, the_rule_follows_the_address,
           damaged_tables_are_never_read_past)
