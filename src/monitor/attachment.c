#include "src/monitor/attachment.h"

#include <string.h>

#include "src/report/snapshot.h"

#define FIRST_SIZE (64 * KIB)

/* Here and below the pointer is forgotten first, or a child forked in between would unmap what has
 * taken its place. */
static bool grow(struct attachment *attachment, size_t needed)
{
    size_t size = max_size((size_t)1 << ceil_log2(needed), FIRST_SIZE);
    char *old = __atomic_exchange_n(&attachment->bytes, NULL, __ATOMIC_SEQ_CST);
    char *grown = old ? os_remap(old, attachment->mapped_size, size) : os_map(NULL, size);
    if (grown)
        attachment->mapped_size = size;
    STORE_RELEASE(attachment->bytes, grown ? grown : old);
    return grown != NULL;
}

void attachment_add(struct attachment *attachment, const void *bytes, size_t size)
{
    size_t needed = attachment->size + size;
    attachment->is_short =
        attachment->is_short || (needed > attachment->mapped_size && !grow(attachment, needed));
    if (!attachment->is_short) {
        memcpy(attachment->bytes + attachment->size, bytes, size);
        attachment->size = needed;
    }
}

void attachment_add_text(struct attachment *attachment, const char *text)
{
    attachment_add(attachment, text, strlen(text) + 1);
}

void attachment_release(struct attachment *attachment)
{
    char *bytes = __atomic_exchange_n(&attachment->bytes, NULL, __ATOMIC_SEQ_CST);
    if (bytes && attachment->mapped_size)
        os_unmap(bytes, attachment->mapped_size);
    else if (bytes)
        snapshot_release((struct snapshot *)bytes);
    *attachment = (struct attachment){.bytes = NULL};
}
