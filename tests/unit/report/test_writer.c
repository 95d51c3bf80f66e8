#include "src/report/writer.h"

#include <errno.h>
#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>

#include "tests/support/capture.h"
#include "tests/support/check_main.h"

START_TEST(sizes_round_to_a_tenth_of_their_unit)
{
    static const struct {
        uintmax_t bytes;
        const char *text;
    } cases[] = {
        {0, "0 B"},           {1023, "1023 B"},       {1024, "1.0 KiB"},        {1536, "1.5 KiB"},
        {1048575, "1.0 MiB"}, {20 << 20, "20.0 MiB"}, {UINT64_MAX, "16.0 EiB"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct numeral numeral = numeral_bytes(cases[i].bytes);
        ck_assert_str_eq(numeral.text, cases[i].text);
    }
}
END_TEST

START_TEST(numbers_addresses_and_cells)
{
    struct writer out = {.fd = capture_open()};
    writer_number(&out, UINT64_MAX);
    writer_cell(&out, "ab", 5);
    writer_cell(&out, "too wide", 3);
    writer_address(&out, (void *)0xbeef0);
    writer_flush(&out);
    ck_assert_str_eq(captured(out.fd), "18446744073709551615   ab too wide0xbeef0");
}
END_TEST

START_TEST(outside_text_is_escaped_and_cut)
{
    struct writer out = {.fd = capture_open()};
    writer_quoted(&out, "a\033[\n\"\\\x9b", 7, 7);
    writer_quoted(&out, "abcdef", 6, 3);
    writer_flush(&out);
    ck_assert_str_eq(captured(out.fd), "\"a\\x1b[\\x0a\\\"\\\\\\x9b\"\"abc...\"");
}
END_TEST

START_TEST(a_failed_write_is_recorded_and_keeps_errno)
{
    struct writer out = {.fd = -1};
    writer_text(&out, "lost");
    errno = EDOM;
    writer_flush(&out);
    int after = errno;
    ck_assert_int_eq(after, EDOM);
    ck_assert_int_eq(out.error, EBADF);
}
END_TEST

static void ignore_signal(int number)
{
    (void)number;
}

static size_t drain_after_a_pause(int fd)
{
    usleep(50000);
    char bytes[4096];
    size_t total = 0;
    for (ssize_t count; (count = read(fd, bytes, sizeof bytes)) > 0;)
        total += (size_t)count;
    return total;
}

START_TEST(long_output_survives_interruptions)
{
    const size_t length = 300000;
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    pid_t reader = fork();
    if (reader == 0) {
        close(ends[1]);
        _exit(drain_after_a_pause(ends[0]) != length);
    }

    sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore_signal}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
    struct writer out = {.fd = ends[1]};
    for (size_t i = 0; i < length; i++)
        writer_text(&out, "x");
    writer_flush(&out);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    close(ends[1]);

    int status;
    ck_assert_int_eq(waitpid(reader, &status, 0), reader);
    ck_assert_int_eq(status, 0);
}
END_TEST

CHECK_MAIN("writer", sizes_round_to_a_tenth_of_their_unit, numbers_addresses_and_cells,
           outside_text_is_escaped_and_cut, a_failed_write_is_recorded_and_keeps_errno,
           long_output_survives_interruptions)
