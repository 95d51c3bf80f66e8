/* multiheap profile */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/heap_choice.h"
#include "src/command/process.h"
#include "src/command/remote.h"
#include "src/command/samples.h"
#include "src/report/heap_profile.h"
#include "src/report/program.h"
#include "src/trace/stacks/stack.h"

/* With no samples yet there would be nothing to show. */
#define FIRST_SECONDS 3
#define STACKS_SHOWN 20
#define LOOK_MILLISECONDS 200

enum style {
    STYLE_TEXT,
    STYLE_PPROF,
    STYLE_FOLDED,
    STYLE_COUNT
};

struct question {
    pid_t id;
    int seconds, most_stacks, most_frames;
    bool is_for_peak, stops;
    size_t rate;
    enum style style;
    const char *path;
    const char *heap; /* NULL for all */
};

__attribute__((format(printf, 2, 3))) static void say(struct writer *out, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    char *text;
    if (vasprintf(&text, format, values) < 0)
        fail(EXIT_FAILURE, "out of memory");
    va_end(values);
    writer_text(out, text);
    free(text);
}

static struct samples ask(pid_t id, const char *request)
{
    struct answer answer = client_demand(id, request);
    struct samples samples;
    if (!samples_read(&samples, &answer))
        fail(EXIT_FAILURE, "process %d %s", id, outcome_text(OUTCOME_GARBLED));
    return samples;
}

static struct profile_head order(pid_t id, const char *request)
{
    struct samples samples = ask(id, request);
    struct profile_head head = samples.head;
    samples_free(&samples);
    return head;
}

static struct numeral bytes_of(double bytes)
{
    return numeral_bytes((uintmax_t)bytes);
}

/* Blocks from before the start have no stacks. There can be no more of them than there were then.
 */
static void write_summary(struct writer *out, const struct question *question,
                          const struct samples *samples)
{
    const struct profile_head *head = &samples->head;
    if (head->shows_no_use)
        writer_text(out, NOT_IN_USE_LINE);
    if (question->heap)
        say(out, "only heap %s is shown\n", quoted(question->heap));
    if (question->seconds)
        say(out, "allocated in the last %d s and still live: %s", question->seconds,
            bytes_of(samples->bytes).text);
    else if (question->is_for_peak)
        say(out, "live at the peak, %" PRIu64 " s ago: %s", head->peak_age / 1000,
            bytes_of(samples->bytes).text);
    else
        say(out, "live, with known stacks: %s", bytes_of(samples->bytes).text);
    say(out, "; in use now: %s\n", numeral_bytes(head->in_use).text);

    uint64_t older = min_size(excess(head->in_use, (size_t)samples->bytes), head->in_use_at_start);
    if (head->is_from_start)
        say(out, "sampled from the start, so nothing was allocated before sampling began\n");
    else if (question->seconds || question->is_for_peak)
        say(out, "allocated before sampling began, %" PRIu64 " s ago, and not shown: up to %s\n",
            head->age / 1000, numeral_bytes(head->in_use_at_start).text);
    else
        say(out, "allocated before sampling began, %" PRIu64 " s ago, and not shown: about %s\n",
            head->age / 1000, numeral_bytes(older).text);
    if (head->is_incomplete)
        say(out, "some samples were lost for want of memory\n");
}

/* As in the library's reports, so that symbolize can add the line. */
static void write_frame(struct writer *out, unsigned number, const struct frame *frame)
{
    char *function = frame_function(frame), *module = frame_module(frame);
    say(out, "    #%u %s", number, function);
    if (frame->function[0])
        say(out, "+0x%" PRIx64, frame->place.in_function);
    say(out, " (%s%s0x%" PRIx64 ")\n", module, module[0] ? "+" : "", frame->place.in_module);
    free(function);
    free(module);
}

/* As stat names it. Valid until the next call of quoted. */
static const char *quoted_program(pid_t id)
{
    struct remote remote = remote_look(id);
    struct snapshot *snapshot = remote.is_found ? NULL : client_ask(id, REQUEST_STAT).snapshot;
    const char *name = quoted(snapshot ? snapshot->program : remote.program);
    free(snapshot);
    return name;
}

static const char *plural(double count)
{
    return lrint(count) == 1 ? "" : "s";
}

/* The process's stack_depth. */
static unsigned frames_kept_by(pid_t id)
{
    struct answer answer = client_ask(id, REQUEST_SETTINGS);
    struct cursor in = {answer.attachment, answer.outcome == OUTCOME_DONE ? answer.bytes : 0};
    unsigned depth = STACK_MAX_DEPTH;
    struct setting_item item;
    for (const char *name; cursor_take(&in, &item, sizeof item) && (name = cursor_take_text(&in)) &&
                           cursor_take_text(&in);) {
        if (strcmp(name, option_specs[OPTION_STACK_DEPTH].name) == 0)
            depth = (unsigned)min_size(item.number, STACK_MAX_DEPTH);
    }
    free(answer.attachment);
    return depth;
}

static void write_frames(struct writer *out, const struct sampled_stack *stack, unsigned most,
                         unsigned kept)
{
    unsigned depth = stack->raw.depth;
    for (unsigned frame = 0; frame < depth && frame < most; frame++)
        write_frame(out, frame, &stack->frames[frame]);
    if (depth > most)
        say(out, "    ... %u more frame%s, which --frames would show\n", depth - most,
            plural(depth - most));
    else if (depth >= kept)
        writer_text(out, STACK_IS_CUT_LINE);
}

static void write_text(struct writer *out, const struct question *question, struct samples *samples)
{
    say(out, "multiheap: profile of %s, process %d, from one sample in %s\n",
        quoted_program(question->id), question->id, numeral_bytes(samples->head.rate).text);
    write_summary(out, question, samples);
    samples_merge(samples);
    size_t shown = min_size(samples->count, (size_t)question->most_stacks);
    unsigned kept = frames_kept_by(question->id);
    double rest = 0;
    for (size_t nth = 0; nth < samples->count; nth++) {
        const struct sampled_stack *stack = &samples->stacks[nth];
        if (nth >= shown) {
            rest += stack->bytes;
            continue;
        }
        say(out, "\n%s (%.0f%%) in about %.0f block%s, from %" PRIu64 " sample%s\n",
            bytes_of(stack->bytes).text,
            samples->bytes > 0 ? 100 * stack->bytes / samples->bytes : 0, stack->blocks,
            plural(stack->blocks), stack->raw.blocks, plural((double)stack->raw.blocks));
        write_frames(out, stack, (unsigned)question->most_frames, kept);
    }
    if (shown < samples->count)
        say(out, "\n%s in %zu more stack%s, which --stacks would show\n", bytes_of(rest).text,
            samples->count - shown, plural((double)(samples->count - shown)));
}

static void write_folded(struct writer *out, struct samples *samples)
{
    samples_merge(samples);
    for (const struct sampled_stack *stack = samples->stacks;
         stack < samples->stacks + samples->count; stack++) {
        for (unsigned left = stack->raw.depth; left > 0; left--) {
            char *label = frame_label(&stack->frames[left - 1]);
            for (char *separator; (separator = strchr(label, ';'));)
                *separator = ':';
            say(out, "%s%s", label, left > 1 ? ";" : "");
            free(label);
        }
        say(out, "%s %.0f\n", stack->raw.depth ? "" : "??", stack->bytes);
    }
}

static void add_up(const struct samples *samples, uint64_t *blocks, uint64_t *bytes)
{
    for (size_t nth = 0; nth < samples->count; nth++) {
        *blocks += samples->stacks[nth].raw.blocks;
        *bytes += samples->stacks[nth].raw.bytes;
    }
}

/* Viewers add up the lines of a stack, so each line fills only one pair of columns. */
static void write_totals(struct writer *out, const struct samples *samples, bool are_live)
{
    for (const struct sampled_stack *stack = samples->stacks;
         stack < samples->stacks + samples->count; stack++) {
        uintptr_t frames[STACK_MAX_DEPTH];
        for (unsigned nth = 0; nth < stack->raw.depth; nth++)
            frames[nth] = stack->frames[nth].place.address;
        uint64_t blocks = stack->raw.blocks, bytes = stack->raw.bytes;
        struct sample_counts live = {blocks, bytes, 0, 0}, ever = {0, 0, blocks, bytes};
        heap_profile_write_total(out, are_live ? &live : &ever, frames, stack->raw.depth);
    }
}

/* False for a question about only some of the blocks, or if the process's release does not tell. */
static bool ask_for_all_ever(const struct question *question, struct samples *ever)
{
    if (question->seconds || question->is_for_peak || question->heap)
        return false;
    struct answer answer = client_ask(question->id, REQUEST_EVER);
    return answer.outcome == OUTCOME_DONE && samples_read(ever, &answer);
}

static void write_pprof(struct writer *out, const struct question *question,
                        const struct samples *live)
{
    struct samples asked = {.stacks = NULL};
    bool is_known = ask_for_all_ever(question, &asked) && asked.head.rate == live->head.rate;
    const struct samples *ever = is_known ? &asked : live;
    struct sample_counts all = {0};
    add_up(live, &all.live_blocks, &all.live_bytes);
    add_up(ever, &all.ever_blocks, &all.ever_bytes);
    heap_profile_write_head(out, &all, live->head.rate);
    write_totals(out, live, true);
    write_totals(out, ever, false);
    samples_free(&asked);
    char *maps = format_text("/proc/%d/maps", question->id);
    heap_profile_write_mappings(out, maps);
    free(maps);
}

static enum style read_style(const char *text)
{
    static const char *const words[STYLE_COUNT] = {"text", "pprof", "folded"};
    for (enum style style = 0; style < STYLE_COUNT; style++) {
        if (span_is((struct span){text, strlen(text)}, words[style]))
            return style;
    }
    fail(EXIT_USAGE, "unknown format %s: expected text, pprof or folded", quoted(text));
}

static size_t read_rate(const char *text)
{
    size_t rate;
    if (span_number((struct span){text, strlen(text)}, &rate) != NUMBER_VALID ||
        !option_allows_number(&option_specs[OPTION_PROFILE_RATE], rate))
        fail(EXIT_USAGE, "--rate must be a size from 1 to 1G, such as 64K, not %s", quoted(text));
    return rate;
}

static struct question read_question(void)
{
    struct question question = {.most_stacks = STACKS_SHOWN, .most_frames = STACK_MAX_DEPTH};
    int flags = 0;
    for (int flag; (flag = next_flag()) != -1; flags++) {
        if (flag == 's')
            question.seconds = read_count("--seconds", optarg);
        else if (flag == 'n')
            question.most_stacks = read_count("--stacks", optarg);
        else if (flag == 'd')
            question.most_frames = read_count("--frames", optarg);
        else if (flag == 'r')
            question.rate = read_rate(optarg);
        else if (flag == 'f')
            question.style = read_style(optarg);
        else if (flag == 'o')
            question.path = optarg;
        else if (flag == 'H')
            question.heap = optarg;
        question.is_for_peak |= flag == 'p';
        question.stops |= flag == 'x';
    }
    question.id = next_process_id();
    expect_no_more_operands();
    if (question.is_for_peak && question.seconds)
        fail(EXIT_USAGE, "--peak and --seconds ask different questions: give one");
    if (question.is_for_peak && question.heap)
        fail(EXIT_USAGE, "--peak cannot go with --heap: the peak is kept for the whole process");
    if (question.stops && flags > 1)
        fail(EXIT_USAGE, "--stop takes no other flag");
    return question;
}

static void wait_beside(pid_t id, int seconds)
{
    for (uint64_t end = os_milliseconds() + 1000 * (uint64_t)seconds, now;
         (now = os_milliseconds()) < end;) {
        poll(NULL, 0, (int)min_size(end - now, LOOK_MILLISECONDS));
        if (process_inspect(id).state == PROCESS_GONE)
            fail(EXIT_FAILURE, "process %d has ended, and its samples with it", id);
    }
}

static struct samples gather(const struct question *question)
{
    char request[96];
    struct heap_choice choice = {0};
    if (question->heap) {
        choice = heap_demand(question->id, question->heap);
        /* A release that does not know the prefix refuses this, before sampling has begun. */
        snprintf(request, sizeof request, "%s" REQUEST_PROFILE "0", choice.prefix);
        order(question->id, request);
    }
    snprintf(request, sizeof request, REQUEST_SAMPLE "%zu", question->rate);
    struct profile_head start = order(question->id, request);
    int seconds = question->seconds ? question->seconds : start.is_new ? FIRST_SECONDS : 0;
    if (start.is_new)
        notify("sampling is now on, until 'multiheap profile --stop %d'; watching for %d s",
               question->id, seconds);
    wait_beside(question->id, seconds);
    snprintf(request, sizeof request, "%s" REQUEST_PROFILE "%" PRIu64, choice.prefix,
             question->seconds ? start.mark : 0);
    struct samples samples = ask(question->id, question->is_for_peak ? REQUEST_PEAK : request);
    if (samples.head.rate == 0)
        fail(EXIT_FAILURE, "someone has stopped the sampling of process %d meanwhile",
             question->id);
    return samples;
}

/* Opened first, so that a bad name costs no wait; emptied last, so that a failure loses nothing. */
static int open_output(const char *path)
{
    int fd = path ? open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666) : STDOUT_FILENO;
    if (fd < 0)
        fail(EXIT_FAILURE, "cannot write %s: %s", quoted(path), strerror(errno));
    return fd;
}

static void profile(void)
{
    struct question question = read_question();
    if (question.stops) {
        puts(order(question.id, REQUEST_STOP_SAMPLING).rate
                 ? "sampling is off, and the samples are forgotten"
                 : "sampling was off already");
        return;
    }
    struct writer out = {.fd = open_output(question.path)}, aside = {.fd = STDERR_FILENO};
    struct samples samples = gather(&question);
    if (question.path && ftruncate(out.fd, 0) != 0 && errno != EINVAL)
        fail(EXIT_FAILURE, "cannot write %s: %s", quoted(question.path), strerror(errno));
    if (question.style == STYLE_TEXT)
        write_text(&out, &question, &samples);
    else if (question.style == STYLE_FOLDED)
        write_folded(&out, &samples);
    else
        write_pprof(&out, &question, &samples);
    flush_writer(&out);
    if (question.style != STYLE_TEXT)
        write_summary(&aside, &question, &samples);
    writer_flush(&aside);
    samples_free(&samples);
}

const struct verb profile_verb = {
    .name = "profile",
    .synopsis = "[FLAG...] PID",
    .summary = "Show which code holds the memory of a monitored process.",
    .details = "  --seconds N        show what is allocated in the next N seconds and stays live\n"
               "  --peak             show what was live at the peak since sampling began\n"
               "  --heap NAME        show only the blocks of one heap, given by name or number\n"
               "  --format FORMAT    text (the default), pprof or folded\n"
               "  -o, --output FILE  write the profile to FILE\n"
               "  --stacks N         in text, show the N largest stacks (default 20)\n"
               "  --frames N         in text, show N frames of each stack (default all)\n"
               "  --rate SIZE        sample once per SIZE bytes; a new rate discards old samples\n"
               "  --stop             turn sampling off\n"
               "\n"
               "If sampling is off, the command turns it on and leaves it on. Pipe the text\n"
               "through 'multiheap symbolize' to add file names and line numbers.\n",
    .flags =
        (const struct option[]){
            {"seconds", required_argument, NULL, 's'},
            {"peak", no_argument, NULL, 'p'},
            {"heap", required_argument, NULL, 'H'},
            {"format", required_argument, NULL, 'f'},
            {"output", required_argument, NULL, 'o'},
            {"stacks", required_argument, NULL, 'n'},
            {"frames", required_argument, NULL, 'd'},
            {"rate", required_argument, NULL, 'r'},
            {"stop", no_argument, NULL, 'x'},
            HELP_FLAG,
            {0},
        },
    .takes_output_letter = true,
    .perform = profile,
};
