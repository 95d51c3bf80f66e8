#include "src/settings/complaint.h"

#include <stdint.h>
#include <string.h>

#define QUOTED_ITEM_LIMIT 80

static void write_choices(struct writer *out, const struct choice *choices)
{
    for (const struct choice *choice = choices; choice->word && !choice->is_synonym; choice++) {
        bool is_last = !choice[1].word || choice[1].is_synonym;
        if (choice != choices)
            writer_text(out, is_last ? " or " : ", ");
        writer_text(out, choice->word);
    }
}

static void write_range(struct writer *out, const struct option_spec *option)
{
    writer_text(out, " from ");
    writer_number(out, option->min);
    if (option->max >= PTRDIFF_MAX) {
        writer_text(out, " up");
    } else {
        writer_text(out, " to ");
        writer_number(out, option->max);
    }
}

static void write_expectation(struct writer *out, const struct option_spec *option)
{
    writer_text(out, ": expected ");
    switch (option->kind) {
    case VALUE_CHOICE:
        write_choices(out, option->choices);
        break;
    case VALUE_NUMBER:
        writer_text(out, "a number");
        write_range(out, option);
        if (option->is_size)
            writer_text(out, ", such as 1536M or 1.5G");
        if (option->may_be_percentage)
            writer_text(out, ", or a percentage above 0% and up to 100%");
        break;
    case VALUE_POWER_OF_TWO:
        writer_text(out, "a power of two");
        write_range(out, option);
        break;
    case VALUE_RANGE:
        writer_text(out, "two sizes, the smaller first, such as 16:4K");
        break;
    case VALUE_THRESHOLD:
        writer_text(out, "a size such as 64M, or -1 for no limit");
        break;
    case VALUE_FILE:
        writer_text(out, "the name of a file");
        break;
    case VALUE_DESTINATION:
        writer_text(out, "the name of a file, ");
        write_choices(out, option->choices);
        break;
    }
}

static void write_item(struct writer *out, const struct complaint *complaint)
{
    writer_quoted(out, complaint->item.start, complaint->item.length, QUOTED_ITEM_LIMIT);
}

static void write_nearest(struct writer *out, const struct complaint *complaint)
{
    writer_text(out, complaint->is_typo ? "; did you mean \"" : "; the nearest is \"");
    writer_text(out, complaint->nearest);
    writer_text(out, complaint->is_typo ? "\"?" : "\"");
}

static void write_home(struct writer *out, const struct complaint *complaint)
{
    struct span rest = complaint->item, name = span_cut(&rest, ':');
    bool is_too_late = complaint->origin > LAST_VARIABLE && complaint->home == FROM_MALLOCDEBUG;
    writer_text(out, ": it belongs in ");
    writer_text(out, origin_specs[complaint->home].name);
    if (is_too_late)
        writer_text(out, ", which is read only as a process starts");
    if (is_too_late && name.length >= strlen("profile") &&
        span_is((struct span){name.start, strlen("profile")}, "profile"))
        writer_text(out, "; 'multiheap profile PID' samples a running one");
}

void complaint_write(struct writer *out, const struct complaint *complaint)
{
    writer_text(out, "multiheap: ");
    writer_text(out, origin_specs[complaint->origin].name);
    writer_text(out, ": ");
    if (complaint->kind != COMPLAINT_REPLACED_VALUE || complaint->is_final)
        writer_text(out, complaint->is_final ? "refusing " : "ignoring ");
    switch (complaint->kind) {
    case COMPLAINT_TOO_LONG:
        writer_text(out, "the whole value: it is longer than ");
        writer_number(out, MAX_SETTING_LENGTH);
        writer_text(out, " bytes");
        break;
    case COMPLAINT_UNKNOWN_WORD:
        writer_text(out, "unknown option ");
        write_item(out, complaint);
        if (memchr(complaint->item.start, '=', complaint->item.length))
            writer_text(out, "; a value follows a colon");
        write_nearest(out, complaint);
        break;
    case COMPLAINT_MISPLACED_WORD:
        write_item(out, complaint);
        write_home(out, complaint);
        break;
    case COMPLAINT_USER_ALLOCATOR:
        write_item(out, complaint);
        writer_text(out, ": on Linux, name your own allocator in LD_PRELOAD");
        break;
    case COMPLAINT_MISSING_WORD:
        write_item(out, complaint);
        writer_text(out, ": ");
        writer_text(out, complaint->nearest);
        break;
    case COMPLAINT_BAD_VALUE:
        write_item(out, complaint);
        write_expectation(out, complaint->option);
        if (complaint->is_typo)
            write_nearest(out, complaint);
        break;
    case COMPLAINT_NO_CAPACITY:
        write_item(out, complaint);
        writer_text(out, ": the system does not say how much memory it has; give a size");
        break;
    case COMPLAINT_REPLACED_VALUE:
        write_item(out, complaint);
        writer_text(out, complaint->is_final ? "" : " is out of range");
        write_expectation(out, complaint->option);
        if (!complaint->is_final) {
            writer_text(out, "; using ");
            writer_number(out, complaint->option->bare);
        }
        break;
    }
    writer_text(out, "\n");
}
