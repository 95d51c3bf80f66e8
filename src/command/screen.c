#include "src/command/screen.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"

enum {
    FRAME_ROWS = 7, /* those that show no heap */
    MAX_NAME_WIDTH = 24,
    FIGURES_WIDTH = 48, /* a row less its name and bar */
    WIDE_SCREEN = 100,
    EXTRA_WIDTH = 18, /* of the columns that only a wide screen has */
    MIN_BAR_WIDTH = 4
};

#define BOLD "1"
#define REVERSE "7"
#define RED "31"
#define GREEN "32"
#define YELLOW "33"
#define PLAIN ""

struct layout {
    struct terminal terminal;
    bool is_wide;
    int name_width, bar_width;
    uint64_t full_bar; /* bytes */
};

static void set_style(const struct layout *layout, const char *style)
{
    if (layout->terminal.has_colour)
        printf("\033[%sm", style);
}

/* Each line is cleared first: clearing after a full one would take its last character. */
static void start_line(void)
{
    fputs("\n\033[K", stdout);
}

static void draw_cells(const struct layout *layout, bool in_use, int count)
{
    const char *unicode = in_use ? "\xe2\x96\x88" : "\xe2\x96\x91", *ascii = in_use ? "#" : "-";
    set_style(layout, in_use ? GREEN : YELLOW);
    for (int i = 0; i < count; i++)
        fputs(layout->terminal.has_unicode ? unicode : ascii, stdout);
    set_style(layout, PLAIN);
}

static int cells_for(const struct layout *layout, uint64_t bytes)
{
    if (bytes >= layout->full_bar)
        return layout->bar_width;
    int cells = (int)((double)bytes / (double)layout->full_bar * layout->bar_width + 0.5);
    return cells == 0 && bytes > 0 ? 1 : cells;
}

/* Escaped as in a report, so that each byte fills one column; without the quotes. */
static const char *shown_name(const char *name, int *length)
{
    const char *text = quoted(name);
    *length = (int)strlen(text) - 2;
    return text + 1;
}

static void draw_heap(const struct layout *layout, const struct heap_row *heap)
{
    const uint64_t *figures = heap->figures;
    int length;
    const char *name = shown_name(heap->name, &length);
    start_line();
    printf("%5" PRIu32 " ", heap->number);
    if (length > layout->name_width)
        printf("%.*s~", layout->name_width - 1, name);
    else
        printf("%-*.*s", layout->name_width, length, name);
    printf(" %7" PRIu64, figures[FIGURE_THREADS]);
    if (layout->is_wide)
        printf(" %7s %9" PRIu64, engine_policy_name(heap->policy), figures[FIGURE_BLOCKS]);
    printf(" %10s %10s ", numeral_bytes(figures[FIGURE_IN_USE]).text,
           numeral_bytes(figures[FIGURE_ACQUIRED]).text);
    set_style(layout, figures[FIGURE_FAILURES] ? RED : PLAIN);
    printf("%10s ", figures[FIGURE_LIMIT] ? numeral_bytes(figures[FIGURE_LIMIT]).text : "-");

    int used = cells_for(layout, figures[FIGURE_IN_USE]);
    draw_cells(layout, true, used);
    draw_cells(layout, false, cells_for(layout, figures[FIGURE_ACQUIRED]) - used);
}

static void draw_figure(const struct layout *layout, const char *label, struct numeral value)
{
    printf("%s ", label);
    set_style(layout, BOLD);
    printf("%s", value.text);
    set_style(layout, PLAIN);
    fputs("  ", stdout);
}

static void draw_summary(const struct layout *layout, const struct view *view)
{
    const struct snapshot *snapshot = view->snapshot;
    const uint64_t *total = snapshot->total;
    fputs("\033[H\033[K", stdout);
    set_style(layout, BOLD);
    printf("multiheap top: %s, process %" PRIu64, quoted(snapshot->program), snapshot->process);
    set_style(layout, PLAIN);
    if (view->process_resident)
        printf(", %s resident in all", numeral_bytes(view->process_resident).text);

    start_line();
    draw_figure(layout, "in use", numeral_bytes(total[FIGURE_IN_USE]));
    draw_figure(layout, "free", numeral_bytes(total[FIGURE_FREE] + snapshot->shared_free));
    draw_figure(layout, "acquired", numeral_bytes(total[FIGURE_ACQUIRED]));
    draw_figure(layout, "resident", numeral_bytes(total[FIGURE_RESIDENT]));
    start_line();
    draw_figure(layout, "blocks", numeral_decimal(total[FIGURE_BLOCKS]));
    draw_figure(layout, "returned", numeral_bytes(total[FIGURE_RETURNED]));
    draw_figure(layout, "failures", numeral_decimal(total[FIGURE_FAILURES]));
    draw_figure(layout, "limit",
                total[FIGURE_LIMIT] ? numeral_bytes(total[FIGURE_LIMIT])
                                    : (struct numeral){"none"});
    start_line();
    if (view->trouble) {
        set_style(layout, RED);
        printf("The process %s.", view->trouble);
        set_style(layout, PLAIN);
    }
}

static void draw_headings(const struct layout *layout)
{
    start_line();
    set_style(layout, REVERSE);
    printf("%5s %-*s %7s", "heap", layout->name_width, "name", "threads");
    if (layout->is_wide)
        printf(" %7s %9s", "policy", "blocks");
    printf(" %10s %10s %10s %*s", "in use", "acquired", "limit", layout->bar_width, "");
    set_style(layout, PLAIN);
}

static void draw_legend(const struct layout *layout, uint32_t shown, uint32_t heap_count)
{
    start_line();
    start_line();
    draw_cells(layout, true, 1);
    fputs(" in use  ", stdout);
    draw_cells(layout, false, 1);
    fputs(" held, not in use  ", stdout);
    if (shown < heap_count)
        printf("largest %" PRIu32 " of %" PRIu32 " heaps  ", shown, heap_count);
    fputs("q quits\033[J", stdout);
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

static struct layout lay_out(struct terminal terminal, const struct heap_row *heaps, uint32_t count)
{
    struct layout layout = {terminal, terminal.columns >= WIDE_SCREEN, (int)strlen("name"), 0, 1};
    int room = terminal.columns - FIGURES_WIDTH - (layout.is_wide ? EXTRA_WIDTH : 0);
    for (const struct heap_row *heap = heaps; heap < heaps + count; heap++) {
        int length;
        shown_name(heap->name, &length);
        while (layout.name_width < length && layout.name_width < MAX_NAME_WIDTH &&
               layout.name_width < room / 2)
            layout.name_width++;
        if (layout.full_bar < heap->figures[FIGURE_ACQUIRED])
            layout.full_bar = heap->figures[FIGURE_ACQUIRED];
    }
    room -= layout.name_width;
    layout.bar_width = room > MIN_BAR_WIDTH ? room : MIN_BAR_WIDTH;
    return layout;
}

void screen_draw(const struct view *view, struct terminal terminal)
{
    struct snapshot *snapshot = view->snapshot;
    uint32_t room = terminal.rows > FRAME_ROWS ? (uint32_t)(terminal.rows - FRAME_ROWS) : 1;
    uint32_t shown = snapshot->heap_count < room ? snapshot->heap_count : room;
    /* Rows keep their places for as long as all of them fit. */
    qsort(snapshot->heaps, snapshot->heap_count, sizeof *snapshot->heaps,
          shown < snapshot->heap_count ? by_size : by_number);

    struct layout layout = lay_out(terminal, snapshot->heaps, shown);
    draw_summary(&layout, view);
    draw_headings(&layout);
    for (uint32_t i = 0; i < shown; i++)
        draw_heap(&layout, &snapshot->heaps[i]);
    draw_legend(&layout, shown, snapshot->heap_count);
    fflush(stdout);
}
