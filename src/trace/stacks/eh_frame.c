#include "src/trace/stacks/eh_frame.h"

#include "src/trace/stacks/readable.h"

#define LENGTH_SIZE 4
#define LONGEST_RECORD (16 * MIB)

/* The body of a CIE or an FDE. The kernel vouches for whatever is outside `known`. */
static struct cursor record_at(const uint8_t *place, struct cursor known)
{
    struct cursor record = {place, known.end, false};
    if (place >= known.at && place < known.end)
        return cursor_take(&record, cursor_fixed(&record, LENGTH_SIZE));
    uint32_t length = UINT32_MAX;
    if (is_readable(place, LENGTH_SIZE))
        memcpy(&length, place, LENGTH_SIZE);
    if (length > LONGEST_RECORD || !is_readable(place + LENGTH_SIZE, length))
        return (struct cursor){.failed = true};
    return (struct cursor){place + LENGTH_SIZE, place + LENGTH_SIZE + length, false};
}

static bool read_augmentation(const char *letters, struct cursor data, struct frame_entry *entry)
{
    for (; *letters; letters++) {
        if (*letters == 'R')
            entry->address_encoding = (unsigned)cursor_fixed(&data, 1);
        else if (*letters == 'P')
            cursor_number(&data, (unsigned)cursor_fixed(&data, 1));
        else if (*letters == 'L')
            cursor_fixed(&data, 1);
        else if (!strchr("SBG", *letters))
            return false;
    }
    return !data.failed;
}

static bool read_common_entry(struct cursor cie, struct frame_entry *entry, bool *is_augmented)
{
    uint64_t id = cursor_fixed(&cie, 4), version = cursor_fixed(&cie, 1);
    const char *letters = (const char *)cie.at;
    while (cursor_fixed(&cie, 1) != 0) {
    }
    if (cie.failed || id != 0 || (version != 1 && version != 3))
        return false;
    entry->code_scale = cursor_uleb(&cie);
    entry->data_scale = cursor_sleb(&cie);
    entry->return_column = version == 1 ? cursor_fixed(&cie, 1) : cursor_uleb(&cie);
    entry->address_encoding = ENCODED_WORD;
    *is_augmented = letters[0] != '\0';
    if (*is_augmented &&
        (letters[0] != 'z' ||
         !read_augmentation(letters + 1, cursor_take(&cie, cursor_uleb(&cie)), entry)))
        return false;
    entry->common_program = cie;
    return !cie.failed;
}

/* False unless `fde` is a sound FDE that covers the address. */
static bool read_entry(struct cursor fde, struct cursor known, uintptr_t address,
                       struct frame_entry *entry)
{
    entry->place = fde.at;
    uint64_t back_to_cie = cursor_fixed(&fde, 4);
    const uint8_t *cie = (const uint8_t *)((uintptr_t)entry->place - back_to_cie);
    bool is_augmented;
    if (back_to_cie == 0 || !read_common_entry(record_at(cie, known), entry, &is_augmented))
        return false;
    entry->function = cursor_address(&fde, entry->address_encoding);
    entry->function_size = cursor_number(&fde, entry->address_encoding);
    if (is_augmented)
        cursor_take(&fde, cursor_uleb(&fde));
    entry->program = fde;
    return !fde.failed && address - entry->function < entry->function_size;
}

bool eh_frame_scan(const void *section, size_t size, uintptr_t address, struct frame_entry *entry)
{
    const struct cursor whole = {section, (const uint8_t *)section + size, false};
    for (struct cursor rest = whole; rest.at < rest.end;) {
        if (read_entry(cursor_take(&rest, cursor_fixed(&rest, LENGTH_SIZE)), whole, address, entry))
            return true;
    }
    return false;
}

/* The one layout that linkers write. */
struct search_table {
    uint8_t version, section_encoding, count_encoding, row_encoding;
    int32_t section;
    uint32_t count;
    struct {
        int32_t function, entry;
    } rows[];
};

bool eh_frame_look_up(const void *header, uintptr_t address, struct frame_entry *entry)
{
    const struct search_table *table = header;
    uintptr_t base = (uintptr_t)header;
    if (base % _Alignof(struct search_table) != 0 || !is_readable(table, sizeof *table) ||
        table->version != 1 || (table->section_encoding & ENCODED_FORMAT) != ENCODED_S32 ||
        table->count_encoding != ENCODED_U32 ||
        table->row_encoding != (ENCODED_FROM_TABLE | ENCODED_S32))
        return false;

    uintptr_t found = 0, checked = base;
    for (size_t low = 0, high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        uintptr_t row = (uintptr_t)&table->rows[middle], row_end = row + sizeof table->rows[0] - 1;
        if (((row ^ checked) | (row_end ^ checked)) >= GRANULE &&
            !is_readable((void *)row, sizeof table->rows[0]))
            return false;
        checked = row;
        if (base + (uintptr_t)table->rows[middle].function <= address) {
            found = base + (uintptr_t)table->rows[middle].entry;
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    const struct cursor nothing = {0};
    return found && read_entry(record_at((uint8_t *)found, nothing), nothing, address, entry);
}
