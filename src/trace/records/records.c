#include "src/trace/records/records.h"

#include "src/trace/stacks/loader.h"
#include "src/trace/stacks/stack.h"

struct block_table records SET_ASIDE;
bool records_have_started;

static bool are_extended;
static unsigned stack_depth;
static uint64_t requests CACHE_ALIGNED;

void records_start(unsigned depth, bool extended)
{
    stack_depth = depth;
    are_extended = extended;
    STORE_RELEASE(records_have_started, true);
}

void records_deepen(unsigned depth)
{
    if (depth > LOAD(stack_depth))
        STORE(stack_depth, (unsigned)min_size(depth, STACK_MAX_DEPTH));
}

void records_add(const void *block, size_t size)
{
    if (unlikely(!loader_is_ready()))
        return;
    struct record record = {.block = block, .size = size, .stack = stack_here(LOAD(stack_depth))};
    if (are_extended) {
        record.serial = ADD(requests, 1);
        record.thread = (unsigned)os_thread_id();
    }
    block_table_add(&records, &record);
}
