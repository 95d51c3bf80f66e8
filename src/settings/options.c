#include "src/settings/options.h"

#include <limits.h>
#include <stdint.h>

#include "heaps/face/engine.h"
#include "src/report/destination.h"
#include "src/report/report.h"

#define WORD(text, value)                 \
    {                                     \
        .word = (text), .number = (value) \
    }
#define SYNONYM(text, value)                                  \
    {                                                         \
        .word = (text), .number = (value), .is_synonym = true \
    }

static const struct choice switch_words[] = {
    WORD("on", true),        WORD("off", false),   SYNONYM("true", true),
    SYNONYM("false", false), SYNONYM("yes", true), SYNONYM("no", false),
    SYNONYM("1", true),      SYNONYM("0", false),  {0},
};

static const struct choice policy_words[] = {
    WORD("default", POLICY_DEFAULT),
    WORD("3.1", POLICY_LEGACY),
    WORD("debug", POLICY_GUARD),
    /* AIX's other names */
    SYNONYM("3.1_64bit", POLICY_LEGACY),
    SYNONYM("legacy", POLICY_LEGACY),
    SYNONYM("yorktown", POLICY_DEFAULT),
    SYNONYM("watson", POLICY_DEFAULT),
    SYNONYM("watson2", POLICY_DEFAULT),
    SYNONYM("buckets", POLICY_DEFAULT),
    {0},
};

static const struct choice selection_words[] = {
    WORD("roundrobin", SELECT_ROUND_ROBIN),
    WORD("hash", SELECT_HASH),
    WORD("cpu", SELECT_CPU),
    {0},
};

static const struct choice hugepage_words[] = {
    WORD("auto", HUGEPAGES_AUTO),
    WORD("on", HUGEPAGES_ON),
    WORD("off", HUGEPAGES_OFF),
    {0},
};

static const struct choice destination_words[] = {
    WORD("stderr", DESTINATION_STDERR),
    WORD("stdout", DESTINATION_STDOUT),
    WORD("off", DESTINATION_NONE),
    {0},
};

static const struct choice format_words[] = {
    WORD("text", REPORT_TEXT),
    WORD("json", REPORT_JSON),
    WORD("openmetrics", REPORT_OPENMETRICS),
    {0},
};

static const struct choice log_words[] = {
    WORD("on", LOG_DETAIL_PLAIN),
    WORD("extended", LOG_DETAIL_EXTENDED),
    WORD("off", LOG_DETAIL_OFF),
    {0},
};

#define DEBUGGING .is_for_debugging = true
#define BARE(value) .may_be_bare = true, .bare = (value)
#define CHOICE(words) .kind = VALUE_CHOICE, .choices = (words)
#define NUMBER(low, high) .kind = VALUE_NUMBER, .min = (low), .max = (high)
#define SWITCH CHOICE(switch_words), BARE(true)
#define DESTINATION \
    .kind = VALUE_DESTINATION, .choices = destination_words, BARE(DESTINATION_STDERR)

/* clang-format off */
const struct option_spec option_specs[OPTION_COUNT] = {
    [OPTION_MULTIHEAP] = {"multiheap", "the number of automatic heaps",
        NUMBER(1, MAX_AUTOMATIC_HEAPS), BARE(MAX_DEFAULT_HEAPS), .bare_if_out_of_range = true,
        .older_variable = FROM_MALLOCMULTIHEAP, .older_name = "heaps", .changes_at_run_time = true},
    [OPTION_ARENA_MAX] = {"arena_max", "the maximum number of automatic heaps; 0 for no maximum",
        NUMBER(0, INT_MAX), .changes_at_run_time = true},
    [OPTION_SELECT] = {"select", "how a thread is given a heap",
        CHOICE(selection_words), .changes_at_run_time = true},
    [OPTION_CONSIDERSIZE] = {"considersize", "use a heap that has room before asking the system",
        SWITCH, .older_variable = FROM_MALLOCMULTIHEAP, .changes_at_run_time = true},
    [OPTION_POLICY] = {"policy", "the allocator that serves new blocks",
        CHOICE(policy_words), .changes_at_run_time = true},
    [OPTION_ALIGN] = {"align", "the alignment of new blocks",
        .kind = VALUE_POWER_OF_TWO, .min = sizeof(void *), .max = (size_t)1 << 30,
        .changes_at_run_time = true},
    [OPTION_LIMIT] = {"limit", "the most bytes that the heaps may hold together; 0 for no limit",
        NUMBER(0, PTRDIFF_MAX), .is_size = true, .may_be_percentage = true, .changes_at_run_time = true},
    [OPTION_THREADCACHE] = {"threadcache", "let each thread keep small blocks for itself",
        SWITCH, .changes_at_run_time = true},
    [OPTION_DISCLAIM] = {"disclaim", "make free give pages back to the system at once",
        SWITCH, .changes_at_run_time = true},
    [OPTION_TRIM_THRESHOLD] = {"trim_threshold", "how much free memory to keep; -1 keeps all",
        .kind = VALUE_THRESHOLD, .max = SIZE_MAX, .changes_at_run_time = true},
    [OPTION_MMAP_THRESHOLD] = {"mmap_threshold",
        "give blocks this large back when freed; -1 turns this off",
        .kind = VALUE_THRESHOLD, .max = SIZE_MAX, .changes_at_run_time = true},
    [OPTION_MMAP_MAX] = {"mmap_max", "0 turns mmap_threshold off; other values change nothing",
        .kind = VALUE_THRESHOLD, .max = SIZE_MAX, .changes_at_run_time = true},
    [OPTION_HUGEPAGES] = {"hugepages", "where to ask for transparent huge pages",
        CHOICE(hugepage_words), .changes_at_run_time = true},
    [OPTION_BACKGROUND] = {"background", "a helper thread gives idle memory back",
        SWITCH, .changes_at_run_time = true},
    [OPTION_MONITOR] = {"monitor", "let the multiheap command watch and tune the process",
        SWITCH, .changes_at_run_time = true},
    [OPTION_PERTURB] = {"perturb", "fill freed blocks with this byte, new ones with its complement",
        NUMBER(0, INT_MAX), .changes_at_run_time = true},
    [OPTION_STATS] = {"stats", "report on each heap at exit",
        DESTINATION},
    [OPTION_STATS_FORMAT] = {"stats_format", "the format of the stats report",
        CHOICE(format_words)},
    [OPTION_BUCKET_STATISTICS] = {"bucket_statistics", "report on each size class at exit",
        DESTINATION, .older_variable = FROM_MALLOCBUCKETS},

    [OPTION_BUCKETS] = {"buckets", "small blocks always come from size classes",
        SWITCH, .changes_nothing = true},
    [OPTION_POOL] = {"pool", "each thread always has a cache of its own",
        NUMBER(0, SIZE_MAX), BARE(0), .changes_nothing = true},
    [OPTION_POOL_BALANCED] = {"pool_balanced", "a freed block still belongs to its original heap",
        SWITCH, .changes_nothing = true},
    [OPTION_NO_MALLINFO] = {"no_mallinfo", "statistics are worked out only when they are read",
        SWITCH, .changes_nothing = true},
    [OPTION_NO_OVERWRITE] = {"no_overwrite", "no entry point is ever patched",
        SWITCH, .changes_nothing = true},
    [OPTION_NUMBER_OF_BUCKETS] = {"number_of_buckets", "the size classes are fixed",
        NUMBER(0, SIZE_MAX), .older_variable = FROM_MALLOCBUCKETS, .changes_nothing = true},
    [OPTION_BUCKET_SIZING_FACTOR] = {"bucket_sizing_factor", "the size classes are fixed",
        NUMBER(0, SIZE_MAX), .older_variable = FROM_MALLOCBUCKETS, .changes_nothing = true},
    [OPTION_BLOCKS_PER_BUCKET] = {"blocks_per_bucket", "slabs are sized by demand",
        NUMBER(0, SIZE_MAX), .older_variable = FROM_MALLOCBUCKETS, .changes_nothing = true},

    [OPTION_CATCH_OVERFLOW] = {"catch_overflow", "put a guard page after each block",
        SWITCH, DEBUGGING},
    [OPTION_GUARD_ALIGN] = {"align",
        "the alignment of guarded blocks; 0 or 1 catches a one-byte overrun",
        .kind = VALUE_POWER_OF_TWO, .max = 4096, DEBUGGING},
    [OPTION_ALLOW_OVERREADING] = {"allow_overreading", "let guard pages be read",
        SWITCH, DEBUGGING},
    [OPTION_DEBUG_RANGE] = {"debug_range", "guard only blocks of these sizes",
        .kind = VALUE_RANGE, .max = SIZE_MAX, DEBUGGING},
    [OPTION_POSTFREE_CHECKING] = {"postfree_checking", "stop any access to a freed block",
        SWITCH, DEBUGGING},
    [OPTION_OVERRIDE_SIGNAL_HANDLING] = {"override_signal_handling",
        "keep the program from catching or blocking the signal for an error", SWITCH, DEBUGGING},
    [OPTION_MATCH_FREES] = {"match_frees",
        "with catch_overflow, report a free of the wrong kind or size",
        SWITCH, DEBUGGING},
    [OPTION_VALIDATE_PTRS] = {"validate_ptrs", "prove that a block is live before freeing it",
        SWITCH, DEBUGGING},
    [OPTION_CHECKARENA] = {"checkarena", "verify every heap at each call",
        SWITCH, DEBUGGING},
    [OPTION_VERBOSE] = {"verbose", "also report requests that fail",
        SWITCH, DEBUGGING},
    [OPTION_CONTINUE] = {"continue", "after a report, fail or skip the call instead of aborting",
        SWITCH, DEBUGGING},
    [OPTION_OUTPUT] = {"output", "where debugging reports go",
        DESTINATION, DEBUGGING},
    [OPTION_FAIL_AFTER] = {"fail_after", "let this many requests succeed, and fail the rest",
        NUMBER(0, PTRDIFF_MAX), DEBUGGING},
    [OPTION_LOG] = {"log", "record the size and stack of each live block",
        CHOICE(log_words), BARE(LOG_DETAIL_PLAIN), DEBUGGING},
    [OPTION_RECORD_ALLOCATIONS] = {"record_allocations", "the same as log",
        SWITCH, DEBUGGING},
    [OPTION_STACK_DEPTH] = {"stack_depth",
        "frames to record per stack; by default 4 for log alone, 64 in a profile",
        NUMBER(0, 64), DEBUGGING},
    [OPTION_REPORT_ALLOCATIONS] = {"report_allocations", "report the blocks still live at exit",
        SWITCH, DEBUGGING},
    [OPTION_PROFILE] = {"profile", "write a sampled heap profile at exit",
        DESTINATION, DEBUGGING},
    [OPTION_PROFILE_EVERY] = {"profile_every", "also write the profile at this interval in seconds",
        NUMBER(0, INT_MAX), DEBUGGING},
    [OPTION_PROFILE_RATE] = {"profile_rate", "the mean number of bytes between samples",
        NUMBER(1, (size_t)1 << 30), .is_size = true, DEBUGGING},
    [OPTION_PROFILE_PEAK] = {"profile_peak", "at exit, report the stacks that held memory at the peak",
        DESTINATION, DEBUGGING},
    [OPTION_GUARD_SAMPLE] = {"guard_sample", "put a guard page after about one block in this many",
        NUMBER(0, INT_MAX), BARE(DEFAULT_GUARD_SAMPLE), DEBUGGING},
    [OPTION_LEAKS] = {"leaks", "at exit, report the blocks that are unreachable",
        SWITCH, DEBUGGING},
    [OPTION_SUPPRESS] = {"suppress", "a file of leak:PATTERN lines, for leaks that are known",
        .kind = VALUE_FILE, DEBUGGING},
    [OPTION_ERROR_EXITCODE] = {"error_exitcode",
        "the exit status for a leak or a failed search; 0 for none",
        NUMBER(0, 255), DEBUGGING},
    [OPTION_ONLY] = {"only", "debug only the programs whose file name matches this pattern",
        .kind = VALUE_FILE, DEBUGGING},
};
/* clang-format on */

#define VALUE_OF(id) .grammar = GRAMMAR_VALUE, .option = (id)

const struct origin_spec origin_specs[ORIGIN_COUNT] = {
    [FROM_DEFAULT] = {.name = "default"},
    [FROM_MALLOC_ARENA_MAX] = {"MALLOC_ARENA_MAX", VALUE_OF(OPTION_ARENA_MAX)},
    [FROM_MALLOC_MMAP_MAX] = {"MALLOC_MMAP_MAX_", VALUE_OF(OPTION_MMAP_MAX)},
    [FROM_MALLOC_MMAP_THRESHOLD] = {"MALLOC_MMAP_THRESHOLD_", VALUE_OF(OPTION_MMAP_THRESHOLD)},
    [FROM_MALLOC_PERTURB] = {"MALLOC_PERTURB_", VALUE_OF(OPTION_PERTURB)},
    [FROM_MALLOC_TRIM_THRESHOLD] = {"MALLOC_TRIM_THRESHOLD_", VALUE_OF(OPTION_TRIM_THRESHOLD)},
    [FROM_MALLOCBUCKETS] = {"MALLOCBUCKETS", .grammar = GRAMMAR_OLDER_OPTIONS},
    [FROM_MALLOCDISCLAIM] = {"MALLOCDISCLAIM", VALUE_OF(OPTION_DISCLAIM)},
    [FROM_MALLOCMULTIHEAP] = {"MALLOCMULTIHEAP", .grammar = GRAMMAR_OLDER_OPTIONS,
                              .option = OPTION_MULTIHEAP, .any_text_enables = true},
    [FROM_MALLOCALIGN] = {"MALLOCALIGN", VALUE_OF(OPTION_ALIGN)},
    [FROM_MALLOCTYPE] = {"MALLOCTYPE", VALUE_OF(OPTION_POLICY)},
    [FROM_MALLOCOPTIONS] = {"MALLOCOPTIONS", .grammar = GRAMMAR_OPTIONS},
    [FROM_MALLOCDEBUG] = {"MALLOCDEBUG", .grammar = GRAMMAR_DEBUG_OPTIONS},
    [FROM_MALLOPT] = {.name = "mallopt"},
    [FROM_MH_CONFIGURE] = {"mh_configure", .grammar = GRAMMAR_OPTIONS},
    [FROM_MONITOR] = {"set", .grammar = GRAMMAR_OPTIONS},
    [FROM_PROFILE_REQUEST] = {.name = "profile"},
};

bool option_allows_number(const struct option_spec *option, size_t number)
{
    if (option->kind == VALUE_POWER_OF_TWO && (number & (number - 1)) != 0)
        return false;
    return number >= option->min && number <= option->max;
}
