/* The option table, the parser and its complaints; none of it touches the engine. */
#include "src/settings/parse.h"

#include <stdint.h>

#include "heaps/face/engine.h"
#include "src/report/destination.h"
#include "src/settings/complaint.h"
#include "src/settings/environment.h"
#include "tests/support/capture.h"
#include "tests/support/check_main.h"

#define LENGTH(array) (sizeof(array) / sizeof *(array))

static struct option_values values;

static void write_complaint(const struct complaint *complaint, void *out)
{
    complaint_write(out, complaint);
}

/* Fills `values` and returns the complaints. */
static const char *parse(enum origin origin, const char *text)
{
    struct writer out = {.fd = capture_open()};
    values = (struct option_values){0};
    int count = settings_parse(&values, origin, text, write_complaint, &out);
    writer_flush(&out);
    const char *complaints = captured(out.fd);
    close(out.fd);
    ck_assert_int_eq(occurrences(complaints, "\n"), count);
    return complaints;
}

static int options_given(void)
{
    int count = 0;
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        count += values.of[id].origin != FROM_DEFAULT;
    return count;
}

START_TEST(accepted_spellings)
{
    static const struct {
        enum origin origin;
        const char *text;
        enum option_id option;
        size_t number;
    } cases[] = {
        {FROM_MALLOCOPTIONS, "buckets,multiheap:4", OPTION_MULTIHEAP, 4},
        {FROM_MALLOCOPTIONS, "multiheap,considersize", OPTION_MULTIHEAP, 32},
        {FROM_MALLOCOPTIONS, "\" MultiHeap : '0x10' ,,\t\"", OPTION_MULTIHEAP, 16},
        {FROM_MALLOCOPTIONS, "multiheap:2,multiheap:256", OPTION_MULTIHEAP, 256},
        {FROM_MALLOCOPTIONS, "threadcache:OFF", OPTION_THREADCACHE, false},
        {FROM_MALLOCOPTIONS, "threadcache:off,threadcache", OPTION_THREADCACHE, true},
        {FROM_MALLOCOPTIONS, "select:cpu", OPTION_SELECT, SELECT_CPU},
        {FROM_MALLOCOPTIONS, "hugepages:off", OPTION_HUGEPAGES, HUGEPAGES_OFF},
        {FROM_MALLOCOPTIONS, "align:4k", OPTION_ALIGN, 4096},
        {FROM_MALLOCOPTIONS, "pool:2 MB,pool_balanced,no_mallinfo", OPTION_POOL, 2 << 20},
        {FROM_MALLOCOPTIONS, "trim_threshold:1GiB", OPTION_TRIM_THRESHOLD, 1 << 30},
        {FROM_MALLOCOPTIONS, "stats", OPTION_STATS, DESTINATION_STDERR},
        {FROM_MALLOCOPTIONS, "stats:STDOUT", OPTION_STATS, DESTINATION_STDOUT},
        {FROM_MALLOCMULTIHEAP, "considersize,heaps:4", OPTION_MULTIHEAP, 4},
        {FROM_MALLOCMULTIHEAP, "heaps:4,considersize", OPTION_MULTIHEAP, 4},
        {FROM_MALLOCMULTIHEAP, "true", OPTION_MULTIHEAP, 32},
        {FROM_MALLOCMULTIHEAP, "1", OPTION_MULTIHEAP, 32},
        {FROM_MALLOCBUCKETS, "number_of_buckets:128,bucket_sizing_factor:64,blocks_per_bucket:1024",
         OPTION_BLOCKS_PER_BUCKET, 1024},
        {FROM_MALLOCDISCLAIM, "TRUE", OPTION_DISCLAIM, true},
        {FROM_MALLOCTYPE, "Yorktown", OPTION_POLICY, POLICY_DEFAULT},
        {FROM_MALLOCTYPE, "3.1_64BIT", OPTION_POLICY, POLICY_LEGACY},
        {FROM_MALLOCALIGN, "8", OPTION_ALIGN, 8},
        {FROM_MALLOC_TRIM_THRESHOLD, "-1", OPTION_TRIM_THRESHOLD, SIZE_MAX},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        ck_assert_str_eq(parse(cases[i].origin, cases[i].text), "");
        const struct option_value *value = &values.of[cases[i].option];
        ck_assert_msg(value->origin == cases[i].origin && value->number == cases[i].number,
                      "%s gave %zu", cases[i].text, value->number);
    }
}
END_TEST

START_TEST(empty_text_sets_nothing)
{
    for (enum origin variable = FIRST_VARIABLE; variable <= LAST_VARIABLE; variable++) {
        ck_assert_str_eq(parse(variable, " '',"), "");
        ck_assert_int_eq(options_given(), 0);
    }
}
END_TEST

START_TEST(a_file_name_keeps_its_case_blanks_and_colons)
{
    ck_assert_str_eq(parse(FROM_MALLOCOPTIONS, "STATS: '/My Dir/a:b' ,disclaim"), "");
    struct span file = values.of[OPTION_STATS].file;
    ck_assert_uint_eq(file.length, 11);
    ck_assert_mem_eq(file.start, "/My Dir/a:b", 11);
}
END_TEST

START_TEST(refused_spellings)
{
    static const struct {
        enum origin origin;
        const char *text;
        const char *advice;
    } cases[] = {
        {FROM_MALLOCOPTIONS, "multiheap=4", "did you mean \"multiheap\"?"},
        {FROM_MALLOCOPTIONS, "limit=1G", "a value follows a colon"},
        {FROM_MALLOCOPTIONS, "limit:1.5", "from 0 up, such as 1536M"},
        {FROM_MALLOCOPTIONS, "zzzzzzz", "the nearest is"},
        {FROM_MALLOCOPTIONS, "multiheap:four", "a number from 1 to 256"},
        {FROM_MALLOCOPTIONS, "heaps:4", "belongs in MALLOCMULTIHEAP"},
        {FROM_MALLOCOPTIONS, "select:hahs", "roundrobin, hash or cpu; did you mean \"hash\"?"},
        {FROM_MALLOCOPTIONS, "select", "roundrobin, hash or cpu"},
        {FROM_MALLOCOPTIONS, "disclaim:maybe", "on or off"},
        {FROM_MALLOCOPTIONS, "pool:18446744073709551616", "a number"},
        {FROM_MALLOCOPTIONS, "trim_threshold:17179869184G", "a size"},
        {FROM_MALLOCOPTIONS, "pool:0x", "a number"},
        {FROM_MALLOCTYPE, "watsen", "did you mean \"watson\"?"},
        {FROM_MALLOCTYPE, "multiheap:4", "belongs in MALLOCOPTIONS"},
        {FROM_MALLOCTYPE, "user:libmine.a", "LD_PRELOAD"},
        {FROM_MALLOCALIGN, "24", "a power of two"},
        {FROM_MALLOCALIGN, "2", "a power of two"},
        {FROM_MALLOCALIGN, "-16", "a power of two"},
        {FROM_MALLOCBUCKETS, "disclaim", "belongs in MALLOCOPTIONS"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        const char *line = parse(cases[i].origin, cases[i].text);
        ck_assert_msg(occurrences(line, "\n") == 1 && strstr(line, cases[i].text) &&
                          strstr(line, origin_specs[cases[i].origin].name) &&
                          strstr(line, cases[i].advice),
                      "%s gave: %s", cases[i].text, line);
        ck_assert_int_eq(options_given(), 0);
    }
}
END_TEST

START_TEST(the_rest_still_applies)
{
    ck_assert_str_eq(parse(FROM_MALLOCOPTIONS, "watson,mulitiheap:16,considersize"),
                     "multiheap: MALLOCOPTIONS: ignoring \"watson\": it belongs in MALLOCTYPE\n"
                     "multiheap: MALLOCOPTIONS: ignoring unknown option \"mulitiheap:16\"; "
                     "did you mean \"multiheap\"?\n");
    ck_assert_int_eq(options_given(), 1);
    ck_assert(values.of[OPTION_CONSIDERSIZE].number);
}
END_TEST

START_TEST(a_heap_count_out_of_range_becomes_32)
{
    const char *texts[] = {"multiheap:0", "multiheap:257", "multiheap:-3",
                           "multiheap:99999999999999999999999"};
    for (size_t i = 0; i < LENGTH(texts); i++) {
        ck_assert_ptr_nonnull(strstr(parse(FROM_MALLOCOPTIONS, texts[i]), "1 to 256; using 32"));
        ck_assert_uint_eq(values.of[OPTION_MULTIHEAP].number, 32);
    }
}
END_TEST

START_TEST(text_over_the_limit_is_refused_whole)
{
    char text[MAX_SETTING_LENGTH + 2] = "disclaim";
    memset(text + strlen(text), ',', MAX_SETTING_LENGTH - strlen(text));
    ck_assert_str_eq(parse(FROM_MALLOCOPTIONS, text), "");
    ck_assert_int_eq(options_given(), 1);

    text[MAX_SETTING_LENGTH] = ',';
    ck_assert_ptr_nonnull(strstr(parse(FROM_MALLOCOPTIONS, text), "4096 bytes"));
    ck_assert_int_eq(options_given(), 0);
}
END_TEST

START_TEST(newer_variables_win_wherever_they_stand)
{
    char *environment[] = {"MALLOCOPTIONS=multiheap:3",
                           "MALLOCMULTIHEAP=heaps:9,considersize",
                           "MALLOCOPTIONS=multiheap:5",
                           "MALLOCTYPES=3.1",
                           "MALLOC",
                           NULL};
    ck_assert(environment_parse(&values, environment, NULL, NULL));
    ck_assert_uint_eq(values.of[OPTION_MULTIHEAP].number, 3);
    ck_assert_int_eq(values.of[OPTION_CONSIDERSIZE].origin, FROM_MALLOCMULTIHEAP);
    ck_assert_int_eq(options_given(), 2);
    ck_assert(!environment_parse(&values, environment + 3, NULL, NULL));
}
END_TEST

START_TEST(each_option_has_help_and_a_name_of_its_own)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        ck_assert(option_specs[id].name && option_specs[id].help);
        for (enum option_id other = 0; other < id; other++)
            if (option_specs[id].is_for_debugging == option_specs[other].is_for_debugging)
                ck_assert_str_ne(option_specs[id].name, option_specs[other].name);
    }
}
END_TEST

static void make_random_text(char *text, unsigned *seed)
{
    static const char *const pieces[] = {",", ",", ":", ":", " ", "\"", "-", "0x", "64", "9", "G"};
    *text = '\0';
    for (int left = rand_r(seed) % 24; left > 0; left--) {
        int kind = rand_r(seed) % 4;
        if (kind == 0)
            text = stpcpy(text, option_specs[rand_r(seed) % OPTION_COUNT].name);
        else if (kind == 1)
            text = stpcpy(text, (char[]){(char)rand_r(seed), '\0'});
        else
            text = stpcpy(text, pieces[(size_t)rand_r(seed) % LENGTH(pieces)]);
    }
}

START_TEST(random_text_gives_allowed_values_and_printable_complaints)
{
    unsigned seed = 1;
    for (int round = 0; round < 3000; round++) {
        char text[1024];
        make_random_text(text, &seed);
        const char *next = parse(FIRST_VARIABLE + round % LAST_VARIABLE, text);
        while (*next == '\n' || (*next >= ' ' && *next <= '~'))
            next++;
        ck_assert_int_eq(*next, '\0');
        for (enum option_id id = 0; id < OPTION_COUNT; id++)
            if (values.of[id].origin != FROM_DEFAULT && !option_specs[id].choices)
                ck_assert(option_allows_number(&option_specs[id], values.of[id].number));
    }
}
END_TEST

CHECK_MAIN("parse", accepted_spellings, empty_text_sets_nothing,
           a_file_name_keeps_its_case_blanks_and_colons, refused_spellings, the_rest_still_applies,
           a_heap_count_out_of_range_becomes_32, text_over_the_limit_is_refused_whole,
           newer_variables_win_wherever_they_stand, each_option_has_help_and_a_name_of_its_own,
           random_text_gives_allowed_values_and_printable_complaints)
