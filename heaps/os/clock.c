/* The clock is read in the vDSO, but not through libc's function, which a program may have wrapped
 * with code that allocates. */
#include <elf.h>
#include <errno.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <time.h>

#include "heaps/os/os.h"
#include "heaps/os/system_call.h"

#if defined(__x86_64__)
#define CLOCK_SYMBOL "__vdso_clock_gettime"
#else
#define CLOCK_SYMBOL "__kernel_clock_gettime"
#endif

typedef int clock_reader(clockid_t, struct timespec *);

static int ask_kernel(clockid_t clock, struct timespec *now)
{
    return (int)system_call(SYS_clock_gettime, clock, (long)now, 0, 0, 0, 0);
}

static bool is_clock_symbol(const char *name)
{
    for (const char *wanted = CLOCK_SYMBOL; *name == *wanted; name++, wanted++) {
        if (!*name)
            return true;
    }
    return false;
}

/* The names follow the symbols directly, which gives the number of those without a hash table. */
static clock_reader *find_in_symbols(const Elf64_Dyn *entry, uintptr_t bias)
{
    uintptr_t symbols = 0, names = 0, names_size = 0;
    for (; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_SYMTAB)
            symbols = bias + entry->d_un.d_ptr;
        else if (entry->d_tag == DT_STRTAB)
            names = bias + entry->d_un.d_ptr;
        else if (entry->d_tag == DT_STRSZ)
            names_size = entry->d_un.d_val;
    }
    for (const Elf64_Sym *symbol = (const Elf64_Sym *)symbols;
         symbol && (uintptr_t)(symbol + 1) <= names; symbol++) {
        if (symbol->st_shndx != SHN_UNDEF && symbol->st_name < names_size &&
            is_clock_symbol((const char *)names + symbol->st_name))
            return (clock_reader *)(bias + symbol->st_value);
    }
    return ask_kernel;
}

static COLD clock_reader *find_reader(void)
{
    /* getauxval sets errno for an entry that is missing, as this one is under some emulators. */
    int saved_errno = errno;
    uintptr_t image = getauxval(AT_SYSINFO_EHDR), bias = 0, dynamic = 0;
    errno = saved_errno;
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)image;
    for (int nth = 0; header && nth < header->e_phnum; nth++) {
        const Elf64_Phdr *segment = (const Elf64_Phdr *)(image + header->e_phoff) + nth;
        if (segment->p_type == PT_LOAD && !bias)
            bias = image + segment->p_offset - segment->p_vaddr;
        else if (segment->p_type == PT_DYNAMIC)
            dynamic = image + segment->p_offset;
    }
    return dynamic ? find_in_symbols((const Elf64_Dyn *)dynamic, bias) : ask_kernel;
}

uint64_t os_milliseconds(void)
{
    static clock_reader *known_reader;
    clock_reader *reader = LOAD(known_reader);
    if (unlikely(!reader))
        STORE(known_reader, reader = find_reader());
    struct timespec now = {0, 0};
    reader(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}
