#include "src/report/destination.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>

#include "src/report/streams.h"
#include "tests/support/capture.h"
#include "tests/support/check_main.h"

static struct destination target;

static void greet(struct writer *out)
{
    writer_text(out, "hello\n");
}

static void choose_file(const char *name)
{
    destination_choose(&target, DESTINATION_FILE, name, strlen(name));
}

START_TEST(a_file_is_named_by_pid_appended_to_and_found_after_chdir)
{
    char directory[] = "/tmp/multiheap-%p-XXXXXX";
    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chdir(directory), 0);
    choose_file("report.%p.%");
    ck_assert_int_eq(chdir("/"), 0);
    destination_write(&target, greet);
    destination_write(&target, greet);

    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/report.%d.%%", directory, getpid());
    int fd = open(path, O_RDONLY);
    unlink(path);
    rmdir(directory);
    ck_assert_str_eq(captured(fd), "hello\nhello\n");
}
END_TEST

START_TEST(a_file_that_cannot_be_opened_is_named_with_the_cause)
{
    int errors = capture_stream(STDERR_FILENO);
    choose_file("/dev/null/report");
    destination_write(&target, greet);
    ck_assert_str_eq(
        captured(errors),
        "multiheap: cannot write the report to \"/dev/null/report\": Not a directory\n");
}
END_TEST

START_TEST(the_complaint_stays_out_of_a_file_that_took_the_place_of_stderr)
{
    int errors = capture_stream(STDERR_FILENO);
    choose_file("/dev/null/report");
    int data = capture_stream(STDERR_FILENO);
    destination_write(&target, greet);
    ck_assert_ptr_nonnull(strstr(captured(errors), "cannot write the report"));
    ck_assert_str_eq(captured(data), "");
}
END_TEST

START_TEST(a_name_that_outgrows_a_path_is_refused)
{
    int errors = capture_stream(STDERR_FILENO);
    char name[PATH_MAX] = {0};
    for (size_t i = 0; i + 2 < sizeof name; i += 2)
        memcpy(name + i, "%p", sizeof "%p");
    choose_file(name);
    destination_write(&target, greet);
    ck_assert_ptr_nonnull(strstr(captured(errors), "too long"));
}
END_TEST

START_TEST(stderr_is_reached_after_its_number_is_reused)
{
    int original = capture_stream(STDERR_FILENO);
    destination_choose(&target, DESTINATION_STDERR, NULL, 0);
    int data = capture_stream(STDERR_FILENO);
    destination_write(&target, greet);
    ck_assert_str_eq(captured(original), "hello\n");
    ck_assert_str_eq(captured(data), "");
}
END_TEST

START_TEST(a_spare_number_that_the_program_took_over_is_left_alone)
{
    capture_stream(STDERR_FILENO);
    stream_keep(STDERR_FILENO);
    int data = capture_stream(STDERR_FILENO);
    int spare = stream_find(STDERR_FILENO);
    ck_assert_int_eq(dup2(data, spare), spare);
    ck_assert_int_eq(stream_find(STDERR_FILENO), -1);
    streams_close_spares();
    ck_assert_int_ge(fcntl(spare, F_GETFD), 0);
}
END_TEST

START_TEST(the_programs_buffered_output_comes_first)
{
    int output = capture_stream(STDOUT_FILENO);
    destination_choose(&target, DESTINATION_STDOUT, NULL, 0);
    fputs("first ", stdout);
    destination_write(&target, greet);
    ck_assert_str_eq(captured(output), "first hello\n");
}
END_TEST

START_TEST(a_vanished_reader_raises_no_signal)
{
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    dup2(ends[1], STDERR_FILENO);
    close(ends[0]);
    signal(SIGPIPE, SIG_DFL);
    destination_choose(&target, DESTINATION_STDERR, NULL, 0);
    destination_write(&target, greet);

    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    ck_assert(!sigismember(&blocked, SIGPIPE));
}
END_TEST

CHECK_MAIN("destination", a_file_is_named_by_pid_appended_to_and_found_after_chdir,
           a_file_that_cannot_be_opened_is_named_with_the_cause,
           the_complaint_stays_out_of_a_file_that_took_the_place_of_stderr,
           a_name_that_outgrows_a_path_is_refused, stderr_is_reached_after_its_number_is_reused,
           a_spare_number_that_the_program_took_over_is_left_alone,
           the_programs_buffered_output_comes_first, a_vanished_reader_raises_no_signal)
