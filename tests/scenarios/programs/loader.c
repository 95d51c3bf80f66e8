/* Programs that use the dynamic loader, or care what becomes of libc's pages. */
#include "../support/blocks.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <link.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#ifdef __x86_64__
#define FIRST_VERSION "GLIBC_2.2.5"
#else
#define FIRST_VERSION "GLIBC_2.17"
#endif
#define SET_MDWE 65
#define REFUSE_EXEC_GAIN 1

static sem_t is_inside, may_leave;

static int stay_inside(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)object, (void)size, (void)unused;
    sem_post(&is_inside);
    sem_wait(&may_leave);
    return 1;
}

static void *hold_loader_lock(void *unused)
{
    dl_iterate_phdr(stay_inside, NULL);
    return unused;
}

static void use_what_is_loaded(void)
{
    REQUIRE(dlopen("libc.so.6", RTLD_NOW), "%s", dlerror());
    REQUIRE(pthread_atfork(NULL, NULL, NULL) == 0, "pthread_atfork failed");
    REQUIRE(pclose(popen("exit", "r")) == 0, "popen failed"); // NOLINT(cert-env33-c)
    churn(1, 1000);
    int (*configure)(const char *) = dlsym(RTLD_DEFAULT, "mh_configure");
    REQUIRE(configure("background") == 0 && thread_count() == 2, "the child has no helper");
}

static void child_of_a_walker(char **arguments)
{
    (void)arguments;
    sem_init(&is_inside, 0, 0);
    sem_init(&may_leave, 0, 0);
    pthread_t walker = start_thread(hold_loader_lock, NULL);
    sem_wait(&is_inside);
    pid_t child = fork();
    if (child == 0) {
        alarm(HANG_SECONDS / 2);
        use_what_is_loaded();
        _exit(EXIT_SUCCESS);
    }
    sem_post(&may_leave);
    join_thread(walker);
    require_clean_exit(child);
}

/* Ours have no version, so these find libc's. */
static void look_up_around_dlopen(char **arguments)
{
    (void)arguments;
    void *(*allocate)(size_t) = dlvsym(RTLD_NEXT, "malloc", FIRST_VERSION);
    REQUIRE(allocate, "%s", dlerror());
    void *block = allocate(100);
    REQUIRE(dlopen("libm.so.6", RTLD_NOW), "%s", dlerror());
    void (*release)(void *) = dlvsym(RTLD_NEXT, "free", FIRST_VERSION);
    release(block);
    free(allocate(100));
}

/* The kernel's flags for the mapping that holds an address, as in "rd ex mr mw me". */
static const char *flags_at(uintptr_t address, char line[static 512])
{
    FILE *maps = fopen("/proc/self/smaps", "re");
    REQUIRE(maps, "cannot read the mappings: %m");
    bool holds = false;
    while (fgets(line, 512, maps) && !(holds && strstr(line, "VmFlags:") == line)) {
        char *rest;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            holds = start <= address && address < strtoul(rest + 1, NULL, 16);
    }
    fclose(maps);
    REQUIRE(holds, "nothing is mapped at %#zx", (size_t)address);
    return line;
}

static bool has_flag(uintptr_t address, const char *flag)
{
    char line[512];
    return strstr(flags_at(address, line), flag);
}

/* "bt" is aarch64's check of branch targets. A segment's last page holds no symbol. */
static int check_first_segment(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size, (void)unused;
    if (!strstr(object->dlpi_name, "/libc.so"))
        return 0;
    const Elf64_Phdr *segment = object->dlpi_phdr;
    while (segment->p_type != PT_LOAD)
        segment++;
    uintptr_t start = object->dlpi_addr + segment->p_vaddr, last = start + segment->p_memsz - 1;
    bool checks_branches = has_flag(last, " bt");
    for (uintptr_t page = start; page < last && page < start + 256 * KIB; page += 4 * KIB) {
        REQUIRE(!has_flag(page, " wr") && has_flag(page, " ex") == !!(segment->p_flags & PF_X) &&
                    has_flag(page, " bt") == checks_branches,
                "libc's page at %#zx has lost its protection", (size_t)(page - start));
    }
    return 1;
}

static void protection(char **arguments)
{
    if (parse_choice(arguments[0], "plain|deny-write-execute") && !getenv("IS_DENIED")) {
        if (prctl(SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0) != 0)
            skip("the kernel has no PR_SET_MDWE");
        setenv("IS_DENIED", "1", 1);
        restart(arguments);
    }
    REQUIRE(dlopen("libm.so.6", RTLD_NOW), "%s", dlerror());
    REQUIRE(dl_iterate_phdr(check_first_segment, NULL), "libc is not loaded");
}

const struct scenario scenarios[] = {
    {"child-of-a-walker", "", child_of_a_walker},
    {"look-up-around-dlopen", "", look_up_around_dlopen},
    {"protection", "plain|deny-write-execute", protection},
    {NULL, NULL, NULL},
};
