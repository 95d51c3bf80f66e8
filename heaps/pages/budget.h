/* How much free memory may stay resident in the whole process.
 *
 * The budget is a floor, plus a share of the memory in use, plus a bonus. The bonus grows when
 * released memory is soon needed again, so that a loop pays for its pages once, and it fades to
 * the swing that free memory has really shown lately. */
#ifndef HEAPS_PAGES_BUDGET_H
#define HEAPS_PAGES_BUDGET_H

#include "heaps/os/compiler.h"

/* Stores report changes of their totals, in steps. The arguments may be negative. */
void budget_record(ptrdiff_t free_change, ptrdiff_t used_change);

size_t budget_allowance(void);
/* For nearly empty slabs. They count as memory in use, so that earns them no share. */
size_t budget_allowance_for_slabs(void);
size_t budget_free_bytes(void);
size_t budget_used_bytes(void);
/* Bytes to release now: zero within the budget, and otherwise enough to last a while. */
size_t budget_excess(void);

void budget_note_release(size_t bytes);
void budget_note_fresh_pages(size_t bytes);

/* Lets the bonus fade if its time has come. `now` is in milliseconds. */
void budget_age(uint64_t now);
/* After the program itself asked for memory to be given back. */
void budget_forget_bonus(void);

#endif
