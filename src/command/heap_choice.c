#include "src/command/heap_choice.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"

static struct heap_choice find(const struct snapshot *snapshot, const char *name)
{
    const struct heap_row *named = NULL, *numbered = NULL;
    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot) {
        if (strcmp(numeral_decimal(heap->number).text, name) == 0)
            numbered = heap;
        if (strcmp(heap->name, name) != 0)
            continue;
        if (named)
            return (struct heap_choice){.outcome = OUTCOME_SEVERAL_HEAPS};
        named = heap;
    }
    if (!named && !numbered)
        return (struct heap_choice){.outcome = OUTCOME_NO_SUCH_HEAP};
    struct heap_choice choice = {.heap = named ? *named : *numbered};
    snprintf(choice.prefix, sizeof choice.prefix, REQUEST_HEAP "%" PRIu32 " %" PRIu32 " ",
             choice.heap.number, monitor_name_hash(choice.heap.name));
    return choice;
}

struct heap_choice heap_choose(pid_t id, const char *name)
{
    struct answer answer = client_glance(id);
    struct heap_choice choice = answer.snapshot ? find(answer.snapshot, name)
                                                : (struct heap_choice){.outcome = answer.outcome};
    free(answer.snapshot);
    return choice;
}

struct heap_choice heap_demand(pid_t id, const char *name)
{
    struct heap_choice choice = heap_choose(id, name);
    if (choice.outcome != OUTCOME_DONE)
        fail(EXIT_FAILURE, "--heap %s: process %d %s", quoted(name), id,
             outcome_text(choice.outcome));
    return choice;
}
