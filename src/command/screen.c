#include "src/command/screen.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"

enum {
    FRAME_ROWS = 7, /* those that show no heap */
    MAX_NAME_WIDTH = 24,
    SHORT_NAME_WIDTH = 12, /* of a name that has made way for `acquired` */
    NUMBER_WIDTH = 6,      /* these three with a blank */
    THREADS_WIDTH = 8,
    BYTES_WIDTH = 11,
    WIDE_SCREEN = 100,
    EXTRA_WIDTH = 18, /* of the columns that only a wide screen has */
    MIN_BAR_WIDTH = 4,
    TREND_ROWS = 3,
    TREND_FIGURES_WIDTH = 34,
    PARTS_ROWS = 6,
    PARTS_IN_ROW = 3,
    ADVICE_ROWS = 2,
    TREE_FRAME_ROWS = 4, /* those that show neither a process nor the parts */
    FEWEST_HEAP_ROWS = 5 /* that the panels leave */
};

#define BOLD "1"
#define REVERSE "7"
#define RED "31"
#define GREEN "32"
#define YELLOW "33"
#define BLUE "34"
#define MAGENTA "35"
#define CYAN "36"
#define PLAIN ""

struct layout {
    struct terminal terminal;
    bool is_wide, shows_threads, shows_acquired, shows_limit;
    int name_width, bar_width;
    uint64_t full_bar; /* bytes */
    int row, column;   /* where the next character would go */
};

static void set_style(const struct layout *layout, const char *style)
{
    if (layout->terminal.has_colour)
        printf("\033[%sm", style);
}

/* Takes up to `width` columns, and returns how many of them are inside the window. Beyond it, a
 * terminal would scroll, or show a line's last character in place of another. */
static int take_columns(struct layout *layout, int width)
{
    int room = layout->row < layout->terminal.rows ? layout->terminal.columns - layout->column : 0;
    int taken = width < room ? width : room;
    layout->column += taken;
    return taken;
}

/* For ASCII. */
__attribute__((format(printf, 2, 3))) static void put(struct layout *layout, const char *format,
                                                      ...)
{
    char text[1024] = "";
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    printf("%.*s", take_columns(layout, (int)strlen(text)), text);
}

static bool has_room(const struct layout *layout, size_t width)
{
    return layout->column + (int)width <= layout->terminal.columns;
}

/* Half a figure would be read as another. */
static void put_whole(struct layout *layout, const char *text)
{
    if (has_room(layout, strlen(text)))
        put(layout, "%s", text);
}

static void put_cell(struct layout *layout, const char *text, int width)
{
    if (has_room(layout, 1 + max_size((size_t)width, strlen(text))))
        put(layout, " %*s", width, text);
}

/* Leaves `spared` columns free, and marks a cut. */
static void put_shortened(struct layout *layout, const char *text, size_t spared)
{
    int room = layout->terminal.columns - layout->column - (int)spared;
    if ((int)strlen(text) <= room)
        put(layout, "%s", text);
    else if (room > 0)
        put(layout, "%.*s~", room - 1, text);
}

/* Each line is cleared first: clearing after a full one would take its last character. */
static void start_line(struct layout *layout)
{
    layout->column = 0;
    if (++layout->row < layout->terminal.rows)
        fputs("\n\033[K", stdout);
}

static void draw_cells(struct layout *layout, bool in_use, int count)
{
    const char *unicode = in_use ? "\xe2\x96\x88" : "\xe2\x96\x91", *ascii = in_use ? "#" : "-";
    set_style(layout, in_use ? GREEN : YELLOW);
    for (int i = 0; i < count && take_columns(layout, 1); i++)
        fputs(layout->terminal.has_unicode ? unicode : ascii, stdout);
    set_style(layout, PLAIN);
}

static int cells_for(const struct layout *layout, uint64_t bytes)
{
    if (bytes >= layout->full_bar)
        return layout->bar_width;
    int cells = (int)((double)bytes / (double)layout->full_bar * layout->bar_width + 0.5);
    return cells == 0 && bytes > 0 && layout->bar_width > 0 ? 1 : cells;
}

/* Escaped as in a report, so that each byte fills one column; without the quotes. */
static const char *shown_name(const char *name, int *length)
{
    const char *text = quoted(name);
    *length = (int)strlen(text) - 2;
    return text + 1;
}

static void draw_heap(struct layout *layout, const struct heap_row *heap)
{
    const uint64_t *figures = heap->figures;
    int length;
    const char *name = shown_name(heap->name, &length);
    start_line(layout);
    put(layout, "%5" PRIu32 " ", heap->number);
    if (length > layout->name_width)
        put(layout, "%.*s~", layout->name_width - 1, name);
    else
        put(layout, "%-*.*s", layout->name_width, length, name);
    if (layout->shows_threads)
        put(layout, " %7" PRIu64, figures[FIGURE_THREADS]);
    if (layout->is_wide)
        put(layout, " %7s %9" PRIu64, engine_policy_name(heap->policy), figures[FIGURE_BLOCKS]);
    put_cell(layout, numeral_bytes(figures[FIGURE_IN_USE]).text, 10);
    if (layout->shows_acquired)
        put_cell(layout, numeral_bytes(figures[FIGURE_ACQUIRED]).text, 10);
    set_style(layout, figures[FIGURE_FAILURES] ? RED : PLAIN);
    if (layout->shows_limit)
        put_cell(layout, figures[FIGURE_LIMIT] ? numeral_bytes(figures[FIGURE_LIMIT]).text : "-",
                 10);
    put(layout, " ");

    int used = cells_for(layout, figures[FIGURE_IN_USE]);
    draw_cells(layout, true, used);
    draw_cells(layout, false, cells_for(layout, figures[FIGURE_ACQUIRED]) - used);
}

static void draw_figure(struct layout *layout, const char *label, struct numeral value)
{
    if (!has_room(layout, strlen(label) + 1 + strlen(value.text)))
        return;
    put(layout, "%s ", label);
    set_style(layout, BOLD);
    put(layout, "%s", value.text);
    set_style(layout, PLAIN);
    put(layout, "  ");
}

static void draw_title(struct layout *layout, const struct view *view)
{
    static const char lead[] = "multiheap top: ";
    const char *name = quoted(view->snapshot->program);
    char *process = format_text(", process %" PRIu64, view->snapshot->process);
    char *resident =
        format_text(", %s resident in all", numeral_bytes(view->process_resident).text);
    fputs("\033[H\033[K", stdout);
    set_style(layout, BOLD);
    if (has_room(layout, strlen(lead) + strlen(name) + strlen(process)))
        put(layout, "%s", lead);
    put_shortened(layout, name, strlen(process));
    put_whole(layout, process);
    set_style(layout, PLAIN);
    if (view->process_resident)
        put_whole(layout, resident);
    free(process);
    free(resident);
}

static void draw_notice(struct layout *layout, const struct view *view)
{
    const struct snapshot *snapshot = view->snapshot;
    start_line(layout);
    set_style(layout, view->trouble || snapshot_shows_no_use(snapshot) ? RED : PLAIN);
    if (view->trouble) {
        put(layout, "%s process ", snapshot->is_from_outside ? "From outside: the" : "The");
        put_shortened(layout, view->trouble, 0);
        put(layout, ".");
    } else if (snapshot_shows_no_use(snapshot)) {
        put(layout, "multiheap is not in use");
        put_whole(layout, ": another allocator serves malloc.");
    } else if (snapshot->is_from_outside) {
        put(layout, "Read from outside: approximate");
        put_whole(layout, ", and the heaps' resident is not measured.");
    }
    set_style(layout, PLAIN);
}

static void draw_summary(struct layout *layout, const struct view *view)
{
    const struct snapshot *snapshot = view->snapshot;
    const uint64_t *total = snapshot->total;
    draw_title(layout, view);
    start_line(layout);
    draw_figure(layout, "in use", numeral_bytes(total[FIGURE_IN_USE]));
    draw_figure(layout, "free", numeral_bytes(total[FIGURE_FREE] + snapshot->shared_free));
    draw_figure(layout, "acquired", numeral_bytes(total[FIGURE_ACQUIRED]));
    draw_figure(layout, "resident", numeral_bytes(total[FIGURE_RESIDENT]));
    start_line(layout);
    draw_figure(layout, "blocks", numeral_decimal(total[FIGURE_BLOCKS]));
    draw_figure(layout, "returned", numeral_bytes(total[FIGURE_RETURNED]));
    draw_figure(layout, "failures", numeral_decimal(total[FIGURE_FAILURES]));
    draw_figure(layout, "limit",
                total[FIGURE_LIMIT] ? numeral_bytes(total[FIGURE_LIMIT])
                                    : (struct numeral){"none"});
    draw_notice(layout, view);
}

/* The newest point is at the right, and the height runs from the least shown to the most. */
static void draw_trend(struct layout *layout, const struct insight *insight, bool of_process)
{
    int room = layout->terminal.columns - TREND_FIGURES_WIDTH;
    int count = room < insight->point_count ? room : insight->point_count;
    const struct trend_point *end = insight->points + insight->point_count;
    uint64_t least = UINT64_MAX, most = 0;
    for (int back = count; back > 0; back--) {
        least = min_size(least, of_process ? end[-back].resident : end[-back].in_use);
        most = max_size(most, of_process ? end[-back].resident : end[-back].in_use);
    }
    start_line(layout);
    put(layout, "%-7s", of_process ? "process" : "in use");
    put_cell(layout, numeral_bytes(of_process ? end[-1].resident : end[-1].in_use).text, 10);
    put_cell(layout, insight_growth(insight, of_process).text, 13);
    put(layout, "  ");
    set_style(layout, of_process ? YELLOW : GREEN);
    /* A ripple of less than a hundredth stays flat. */
    double range = (double)max_size(most - least, most / 100) + 1;
    for (int back = count; back > 0 && take_columns(layout, 1); back--) {
        int height =
            (int)((double)((of_process ? end[-back].resident : end[-back].in_use) - least) / range *
                  7.99);
        if (layout->terminal.has_unicode)
            printf("\xe2\x96%c", 0x81 + height);
        else
            putchar("_.,-~=*^"[height]);
    }
    set_style(layout, PLAIN);
}

static void draw_part_cells(struct layout *layout, enum part part, int count)
{
    static const struct {
        const char *unicode, *ascii, *style;
    } looks[PART_COUNT] = {
        [PART_LIVE] = {"\xe2\x96\x88", "#", GREEN},
        [PART_RECLAIMABLE] = {"\xe2\x96\x91", "-", YELLOW},
        [PART_FRAGMENTED] = {"\xe2\x96\x92", "x", RED},
        [PART_BOOKKEEPING] = {"\xe2\x96\x9a", "+", MAGENTA},
        [PART_NOT_MALLOC] = {"\xe2\x96\x93", "=", BLUE},
        [PART_FILES] = {"\xc2\xb7", ".", CYAN},
    };
    set_style(layout, looks[part].style);
    for (int i = 0; i < count && take_columns(layout, 1); i++)
        fputs(layout->terminal.has_unicode ? looks[part].unicode : looks[part].ascii, stdout);
    set_style(layout, PLAIN);
}

/* `width` cells stand for `full` bytes. The running sum is rounded, so that errors do not add up.
 */
static int draw_parts_bar(struct layout *layout, const struct memory *memory, uint64_t full,
                          int width)
{
    uint64_t sum = 0;
    int drawn = 0;
    for (enum part part = 0; part < PART_COUNT; part++) {
        sum += memory->parts[part];
        int end = (int)((double)sum / (double)max_size(full, 1) * width + 0.5);
        draw_part_cells(layout, part, end - drawn);
        drawn = end;
    }
    return drawn;
}

static void draw_advice(struct layout *layout, const char *text)
{
    for (int row = 1; row <= ADVICE_ROWS; row++) {
        start_line(layout);
        size_t length = strlen(text), room = (size_t)layout->terminal.columns;
        const char *blank = length > room && row < ADVICE_ROWS ? memrchr(text, ' ', room) : NULL;
        if (blank)
            put(layout, "%.*s", (int)(blank - text), text);
        else
            put_shortened(layout, text, 0);
        text = blank ? blank + 1 : "";
    }
}

static void draw_parts(struct layout *layout, const char *label, const struct memory *memory,
                       const struct advice *advice)
{
    start_line(layout);
    start_line(layout);
    draw_figure(layout, label, numeral_bytes(memory->resident));
    draw_parts_bar(layout, memory, memory->resident, layout->terminal.columns - layout->column);
    for (enum part part = 0; part < PART_COUNT; part++) {
        if (part % PARTS_IN_ROW == 0)
            start_line(layout);
        char text[64];
        snprintf(text, sizeof text, " %-12s %10s  ", part_specs[part].label,
                 numeral_bytes(memory->parts[part]).text);
        if (has_room(layout, strlen(text) - 1)) {
            draw_part_cells(layout, part, 1);
            put(layout, "%s", text);
        }
    }
    draw_advice(layout, advice->text);
}

static int rows_of(const struct ranking *ranking, int most)
{
    return ranking->count > 0 && most > 0 ? 2 + (ranking->count < most ? ranking->count : most) : 0;
}

static void draw_ranking(struct layout *layout, const char *title, const char *remark,
                         const struct ranking *ranking, int most)
{
    if (rows_of(ranking, most) == 0)
        return;
    start_line(layout);
    start_line(layout);
    set_style(layout, REVERSE);
    put(layout, "%10s  %s", "live", title);
    put_whole(layout, remark);
    printf("%*s", take_columns(layout, layout->terminal.columns), "");
    set_style(layout, PLAIN);
    for (int nth = 0; nth < ranking->count && nth < most; nth++) {
        start_line(layout);
        put(layout, "%10s  ", numeral_bytes(ranking->leaders[nth].bytes).text);
        put_shortened(layout, ranking->leaders[nth].label, 0);
    }
}

static void draw_headings(struct layout *layout)
{
    start_line(layout);
    set_style(layout, REVERSE);
    put(layout, "%5s %-*s", "heap", layout->name_width, "name");
    if (layout->shows_threads)
        put_cell(layout, "threads", 7);
    if (layout->is_wide)
        put(layout, " %7s %9s", "policy", "blocks");
    put_cell(layout, "in use", 10);
    if (layout->shows_acquired)
        put_cell(layout, "acquired", 10);
    if (layout->shows_limit)
        put_cell(layout, "limit", 10);
    printf("%*s", take_columns(layout, layout->terminal.columns), "");
    set_style(layout, PLAIN);
}

static void draw_legend(struct layout *layout, uint32_t shown, uint32_t heap_count)
{
    start_line(layout);
    if (layout->row < layout->terminal.rows)
        fputs("\033[J", stdout); /* what a longer list left behind */
    start_line(layout);
    static const char used[] = " in use  ", held[] = " held, not in use  ", quit[] = "q quits";
    char part[64] = "";
    if (shown < heap_count)
        snprintf(part, sizeof part, "largest %" PRIu32 " of %" PRIu32 " heaps  ", shown,
                 heap_count);
    if (layout->bar_width > 0 &&
        has_room(layout, 2 + strlen(used) + strlen(held) + strlen(part) + strlen(quit))) {
        draw_cells(layout, true, 1);
        put(layout, "%s", used);
        draw_cells(layout, false, 1);
        put(layout, "%s", held);
    }
    put_whole(layout, part);
    put_whole(layout, quit);
}

static int by_number(const void *one, const void *other)
{
    const struct heap_row *a = one, *b = other;
    return (a->number > b->number) - (a->number < b->number);
}

static int by_size(const void *one, const void *other)
{
    uint64_t a = ((const struct heap_row *)one)->figures[FIGURE_ACQUIRED];
    uint64_t b = ((const struct heap_row *)other)->figures[FIGURE_ACQUIRED];
    return a == b ? by_number(one, other) : (a < b) - (a > b);
}

/* Takes a column's width from the room, if that leaves `spared`. */
static bool afford(int *room, int width, int spared)
{
    bool fits = *room - width >= spared;
    *room -= fits ? width : 0;
    return fits;
}

/* As the window narrows, `threads` and then `limit` go before a name is cut. The bar has the rest.
 */
static struct layout lay_out(struct terminal terminal, const struct heap_row *heaps, uint32_t count)
{
    struct layout layout = {
        .terminal = terminal, .is_wide = terminal.columns >= WIDE_SCREEN, .full_bar = 1};
    int least = (int)strlen("name"), wanted = least;
    for (const struct heap_row *heap = heaps; heap < heaps + count; heap++) {
        int length;
        shown_name(heap->name, &length);
        if (wanted < length)
            wanted = length < MAX_NAME_WIDTH ? length : MAX_NAME_WIDTH;
        if (layout.full_bar < heap->figures[FIGURE_ACQUIRED])
            layout.full_bar = heap->figures[FIGURE_ACQUIRED];
    }
    int room = terminal.columns - NUMBER_WIDTH - BYTES_WIDTH - (layout.is_wide ? EXTRA_WIDTH : 0);
    layout.shows_acquired =
        afford(&room, BYTES_WIDTH, wanted < SHORT_NAME_WIDTH ? wanted : SHORT_NAME_WIDTH);
    layout.shows_limit = layout.shows_acquired && afford(&room, BYTES_WIDTH, wanted);
    layout.shows_threads =
        layout.shows_limit && afford(&room, THREADS_WIDTH, wanted + 1 + MIN_BAR_WIDTH);
    layout.name_width = wanted < room ? wanted : room > least ? room : least;
    room -= layout.name_width + 1;
    layout.bar_width = room >= MIN_BAR_WIDTH ? room : 0;
    return layout;
}

void screen_draw(const struct view *view, struct terminal terminal)
{
    struct snapshot *snapshot = view->snapshot;
    const struct insight *insight = &view->insight;
    /* The panels shrink, and then go, before the largest heaps do. */
    int spare = terminal.rows - FRAME_ROWS - (int)min_size(snapshot->heap_count, FEWEST_HEAP_ROWS);
    int parts_rows = spare >= TREND_ROWS + PARTS_ROWS ? PARTS_ROWS : 0;
    spare -= parts_rows;
    int trend_rows = spare >= TREND_ROWS ? TREND_ROWS : 0, leaders = MOST_LEADERS;
    while (leaders > 0 &&
           trend_rows + rows_of(&insight->sizes, leaders) + rows_of(&insight->stacks, leaders) >
               spare)
        leaders--;
    int left = terminal.rows - FRAME_ROWS - parts_rows - trend_rows -
               rows_of(&insight->sizes, leaders) - rows_of(&insight->stacks, leaders);
    uint32_t room = left > 0 ? (uint32_t)left : 1;
    uint32_t shown = snapshot->heap_count < room ? snapshot->heap_count : room;
    /* Rows keep their places for as long as all of them fit. */
    qsort(snapshot->heaps, snapshot->heap_count, sizeof *snapshot->heaps,
          shown < snapshot->heap_count ? by_size : by_number);

    struct layout layout = lay_out(terminal, snapshot->heaps, shown);
    draw_summary(&layout, view);
    draw_headings(&layout);
    for (uint32_t i = 0; i < shown; i++)
        draw_heap(&layout, &snapshot->heaps[i]);
    if (parts_rows)
        draw_parts(&layout, "process", &view->memory, &view->advice);
    if (trend_rows) {
        if (!parts_rows)
            start_line(&layout);
        draw_trend(&layout, insight, false);
        draw_trend(&layout, insight, true);
    }
    draw_ranking(&layout, "largest size classes", "", &insight->sizes, leaders);
    draw_ranking(&layout, "largest stacks", ", innermost call first", &insight->stacks, leaders);
    draw_legend(&layout, shown, snapshot->heap_count);
    fflush(stdout);
}

static void draw_member(struct layout *layout, const struct member *member,
                        const struct member_report *found, uint64_t full)
{
    char *label = command_line_label(member->command_line, member->depth);
    start_line(layout);
    put(layout, "%8d", member->process.id);
    if (found->answer.snapshot) {
        put_cell(layout, numeral_bytes(found->memory.resident).text, 10);
        put_cell(layout, numeral_bytes(found->memory.parts[PART_LIVE]).text, 10);
        put(layout, " ");
        int drawn = draw_parts_bar(layout, &found->memory, full, layout->bar_width);
        put(layout, "%*s ", layout->bar_width - drawn, "");
        put_shortened(layout, label, 0);
    } else {
        set_style(layout, RED);
        put(layout, " ");
        put_shortened(layout, outcome_text(found->answer.outcome), 0);
        set_style(layout, PLAIN);
    }
    free(label);
}

static size_t count_larger(const struct tree_report *report, size_t index)
{
    size_t count = 0;
    uint64_t own = report->members[index].memory.resident;
    for (size_t nth = 0; nth < report->tree.count; nth++) {
        uint64_t other = report->members[nth].memory.resident;
        count += other > own || (other == own && nth < index);
    }
    return count;
}

void screen_draw_tree(const struct tree_report *report, struct terminal terminal)
{
    struct layout layout = {.terminal = terminal, .bar_width = terminal.columns / 6};
    size_t count = report->tree.count, rows = excess((size_t)terminal.rows, TREE_FRAME_ROWS);
    bool shows_parts = rows >= PARTS_ROWS + min_size(count, FEWEST_HEAP_ROWS);
    size_t shown = min_size(count, max_size(rows - (shows_parts ? PARTS_ROWS : 0), 1));
    uint64_t full = 1;
    for (size_t nth = 0; nth < count; nth++)
        full = max_size(full, report->members[nth].memory.resident);

    char text[96];
    fputs("\033[H\033[K", stdout);
    set_style(&layout, BOLD);
    put(&layout, "multiheap top: ");
    snprintf(text, sizeof text, "process %d and its descendants",
             report->tree.members[0].process.id);
    put_whole(&layout, text);
    set_style(&layout, PLAIN);
    start_line(&layout);
    draw_figure(&layout, "total", numeral_bytes(report->total.resident));
    put_whole(&layout, "shared pages count once");
    put_whole(&layout, report->total.is_approximate ? "; the parts are approximate" : "");
    start_line(&layout);
    set_style(&layout, REVERSE);
    put(&layout, "%8s %10s %10s %*s command", "pid", "resident", "live", layout.bar_width, "");
    printf("%*s", take_columns(&layout, terminal.columns), "");
    set_style(&layout, PLAIN);
    for (size_t nth = 0; nth < count; nth++) {
        if (shown == count || count_larger(report, nth) < shown)
            draw_member(&layout, &report->tree.members[nth], &report->members[nth], full);
    }
    if (shows_parts)
        draw_parts(&layout, "total", &report->total, &report->advice);
    start_line(&layout);
    if (layout.row < terminal.rows)
        fputs("\033[J", stdout);
    snprintf(text, sizeof text, "largest %zu of %zu processes  ", shown, count);
    put_whole(&layout, shown < count ? text : "");
    put_whole(&layout, "q quits");
    fflush(stdout);
}
