#include "heaps/policies/default/pool.h"

#define SLABS_PASSED_OVER 2
#define FRESH_STEP_DIVISOR 32

void pool_report(struct pool *pool)
{
    struct holdings now = {
        .regained = pool->regained_bytes,
        .given_up[SPARE_BARE_SLABS] = pool->given_up_bytes[SLAB_BARE],
        .given_up[SPARE_THIN_SLABS] = pool->given_up_bytes[SLAB_THIN],
    };
    /* Nothing can be shed from a pool whose heap is being destroyed. */
    if (LOAD(pool->listed_in)) {
        now.absent = pool->absent_bytes;
        now.holes = pool_hole_bytes(pool);
        now.spare[SPARE_BARE_SLABS] = pool_bare_bytes(pool);
        now.spare[SPARE_THIN_SLABS] = pool->graded_bytes[SLAB_THIN];
        now.spare[SPARE_CACHES] = pool_cache_bytes(pool);
    }
    ledger_report(&pool->account, &now);
}

struct shelf *pool_shelf(struct pool *pool, unsigned size_class)
{
    struct bin *bin = &pool->cache.bins[size_class];
    if (unlikely(!bin->shelf) && bin_open(bin))
        class_set_put(&pool->classes, size_class, true);
    return bin->shelf;
}

void pool_shelve(struct pool *pool, struct slab *slab)
{
    if (!slab->shelf->slabs_with_room.first)
        class_set_put(&pool->classes_with_room, slab->face.size_class, true);
    list_push_back(&slab->shelf->slabs_with_room, &slab->link);
}

void pool_unshelve(struct pool *pool, struct slab *slab)
{
    list_remove(&slab->shelf->slabs_with_room, &slab->link);
    if (!slab->shelf->slabs_with_room.first)
        class_set_put(&pool->classes_with_room, slab->face.size_class, false);
}

/* A slab's absent parts change only while it is settled. */
size_t pool_graded_size(const struct slab *slab)
{
    return slab->grade == SLAB_SETTLED ? 0 : slab_size(slab) - slab_absent_bytes(slab);
}

static void enter_grade(struct pool *pool, struct slab *slab, enum slab_grade grade)
{
    slab->grade = (uint8_t)grade;
    list_push_back(&pool->graded[grade], &slab->grade_link);
    pool->graded_bytes[grade] += pool_graded_size(slab);
    slab->regrade_at = grade == SLAB_SETTLED ? slab->used / 2
                       : grade == SLAB_THIN  ? slab_bare_count(slab)
                                             : 0;
}

static void leave_grade(struct pool *pool, struct slab *slab)
{
    list_remove(&pool->graded[slab->grade], &slab->grade_link);
    pool->graded_bytes[slab->grade] -= pool_graded_size(slab);
}

void pool_grade_slab(struct pool *pool, struct slab *slab, enum slab_grade grade)
{
    leave_grade(pool, slab);
    enter_grade(pool, slab, grade);
}

static size_t room_in(const struct slab *slab)
{
    return (size_t)(slab->capacity - slab->used) * slab->face.block_size;
}

void pool_add_slab(struct pool *pool, struct slab *slab)
{
    struct bin *bin = &pool->cache.bins[slab->face.size_class];
    slab->shelf = bin->shelf;
    slab->shelf->capacity += slab->capacity;
    slab->shelf->used += slab->used;
    pool->absent_bytes += slab_absent_bytes(slab);
    pool->block_bytes += (size_t)slab->capacity * slab->face.block_size;
    pool->room_bytes += room_in(slab);
    pool->slab_count++;
    enter_grade(pool, slab, SLAB_SETTLED);
    pool_shelve(pool, slab);
    slab_set_owner(slab, pool, bin, pool->thread ? pool->thread->token : SHARED_POOL_TOKEN);
}

void pool_remove_slab(struct pool *pool, struct slab *slab)
{
    pool_unshelve(pool, slab);
    leave_grade(pool, slab);
    if (slab->shelf->kept_empty == slab)
        slab->shelf->kept_empty = NULL;
    pool->slab_count--;
    pool->block_bytes -= (size_t)slab->capacity * slab->face.block_size;
    pool->room_bytes -= room_in(slab);
    slab->shelf->capacity -= slab->capacity;
    slab->shelf->used -= slab->used;
    pool->absent_bytes -= slab_absent_bytes(slab);
}

static size_t take_from_slab(struct pool *pool, struct slab *slab, void **end, size_t wanted,
                             size_t fresh_bytes)
{
    if (unlikely(slab->grade != SLAB_SETTLED))
        pool_grade_slab(pool, slab, SLAB_SETTLED);
    uint64_t absent_before = slab->absent;
    size_t taken = slab_take(slab, end, wanted, fresh_bytes);
    if (slab->absent != absent_before) {
        size_t touched = (size_t)__builtin_popcountl(slab->absent ^ absent_before) * SLAB_PART;
        pool->absent_bytes -= touched;
        pool->regained_bytes += slab->was_purged ? touched : 0;
    }
    struct shelf *shelf = slab->shelf;
    shelf->used += taken;
    pool->room_bytes -= taken * slab->face.block_size;
    slab->regrade_at = slab->used / 2;
    if (shelf->kept_empty == slab && taken > 0)
        shelf->kept_empty = NULL;
    if (slab->used == slab->capacity)
        pool_unshelve(pool, slab);
    return taken;
}

/* Pages are touched only when the slabs in front have no resident room, and then in steps that are
 * small beside what the class already uses. */
size_t pool_take(struct pool *pool, struct shelf *shelf, void **end, size_t wanted)
{
    struct list *slabs = &shelf->slabs_with_room;
    size_t taken = 0;
    for (int passed = 0; taken < wanted && slabs->first && passed < SLABS_PASSED_OVER;) {
        struct slab *slab = LIST_FIRST_ITEM(slabs, struct slab, link);
        taken += take_from_slab(pool, slab, end - taken, wanted - taken, 0);
        if (taken < wanted && slabs->first == &slab->link) {
            if (slab->link.next == &slab->link)
                break;
            list_rotate(slabs);
            passed++;
        }
    }
    if (taken > 0 || !slabs->first)
        return taken;
    struct slab *slab = LIST_FIRST_ITEM(slabs, struct slab, link);
    size_t step = shelf->used * slab->face.block_size / FRESH_STEP_DIVISOR;
    return take_from_slab(pool, slab, end, wanted, round_up(step + 1, SLAB_PART));
}
