#include "src/trace/stacks/elf_file.h"

#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/check_main.h"

enum {
    NAMES = 1,
    SYMTAB,
    DYNSYM,
    SECTIONS
};

#define STRINGS "\0.symtab\0inner\0exported"

struct image {
    Elf64_Ehdr header;
    Elf64_Shdr sections[SECTIONS];
    Elf64_Sym all[2], dynamic[1];
    char names[sizeof STRINGS];
};

#define FUNCTION(name, address)                                                       \
    {                                                                                 \
        .st_name = (name), .st_info = STT_FUNC, .st_shndx = 1, .st_value = (address), \
        .st_size = 16                                                                 \
    }
#define TABLE(type, field, count)                                                    \
    .sh_type = (type), .sh_offset = offsetof(struct image, field), .sh_link = NAMES, \
    .sh_size = (count) * sizeof(Elf64_Sym), .sh_entsize = sizeof(Elf64_Sym)

static const struct image sound = {
    .header = {.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB},
               .e_shoff = offsetof(struct image, sections),
               .e_shentsize = sizeof(Elf64_Shdr),
               .e_shnum = SECTIONS,
               .e_shstrndx = NAMES},
    .sections = {[NAMES] = {.sh_type = SHT_STRTAB,
                            .sh_offset = offsetof(struct image, names),
                            .sh_size = sizeof STRINGS},
                 [SYMTAB] = {.sh_name = 1, TABLE(SHT_SYMTAB, all, 2)},
                 [DYNSYM] = {TABLE(SHT_DYNSYM, dynamic, 1)}},
    .all = {FUNCTION(9, 0x100), FUNCTION(15, 0x200)},
    .dynamic = {FUNCTION(15, 0x200)},
    .names = STRINGS,
};

/* A copy that ends at a page which cannot be read. `size` is a multiple of 8. */
static struct elf_file fenced(const struct image *image, size_t size)
{
    static unsigned char *end;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    if (!end) {
        end = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        end += page;
        ck_assert_int_eq(mprotect(end, page, PROT_NONE), 0);
    }
    return (struct elf_file){memcpy(end - size, image, size), size};
}

static bool has_function(const struct elf_file *file, const char *wanted)
{
    struct elf_symbols symbols = elf_symbols(file);
    bool found = false;
    for (size_t i = 0; i < symbols.count; i++) {
        const char *name = elf_function_name(&symbols, i);
        found |= name && strcmp(name, wanted) == 0;
    }
    return found;
}

START_TEST(the_full_table_is_preferred)
{
    struct elf_file file = fenced(&sound, sizeof sound);
    ck_assert(has_function(&file, "inner") && has_function(&file, "exported"));
    ck_assert_uint_eq(elf_section_named(&file, ".symtab")->sh_type, SHT_SYMTAB);
    ck_assert_ptr_null(elf_section_named(&file, ".eh_frame"));
}
END_TEST

START_TEST(a_damaged_table_gives_way_to_the_dynamic_one)
{
    struct image image = sound;
    image.sections[SYMTAB].sh_size = -sizeof(Elf64_Sym);
    struct elf_file file = fenced(&image, sizeof image);
    ck_assert(!has_function(&file, "inner") && has_function(&file, "exported"));
    ck_assert_ptr_null(elf_section_named(&file, ".symtab"));
}
END_TEST

START_TEST(a_truncated_file_has_no_names)
{
    for (size_t size = 0; size < sizeof sound; size += 8) {
        struct elf_file file = fenced(&sound, size);
        ck_assert(!has_function(&file, "exported") && !elf_section_named(&file, ".symtab"));
    }
}
END_TEST

START_TEST(no_damaged_byte_leads_outside_the_file)
{
    size_t survivors = 0;
    for (size_t change = 0; change < sizeof sound * 256; change++) {
        struct image image = sound;
        ((unsigned char *)&image)[change / 256] = (unsigned char)change;
        struct elf_file file = fenced(&image, sizeof image);
        const Elf64_Shdr *section = elf_section_named(&file, ".symtab");
        if (section && section->sh_offset + section->sh_size > file.size)
            ck_abort_msg("change %zu gave a section outside the file", change);
        survivors += has_function(&file, "inner");
    }
    ck_assert(survivors > sizeof sound && survivors < sizeof sound * 256);
}
END_TEST

START_TEST(only_files_are_mapped)
{
    struct elf_file file;
    ck_assert(!elf_map(&file, "/") && !elf_map(&file, "/dev/null") && !elf_map(&file, "missing"));
    ck_assert(elf_map(&file, "/proc/self/exe") && has_function(&file, "main"));
    elf_unmap(&file);
}
END_TEST

CHECK_MAIN("elf_file", the_full_table_is_preferred, a_damaged_table_gives_way_to_the_dynamic_one,
           a_truncated_file_has_no_names, no_damaged_byte_leads_outside_the_file,
           only_files_are_mapped)
