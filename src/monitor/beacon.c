#include "src/monitor/beacon.h"

#include <multiheap.h>
#include <string.h>

#include "src/report/program.h"

__attribute__((used)) struct beacon beacon;

__asm__(".pushsection .note.multiheap, \"a\", %note\n"
        ".balign 4\n"
        ".long 10, 4, 1\n"
        ".asciz \"" OWN_NOTE_NAME "\"\n"
        ".balign 4\n"
        ".long beacon - .\n"
        ".popsection");

void beacon_light(void)
{
    beacon.is_shadowed = program_is_shadowed();
    memcpy(beacon.library_version, MH_VERSION, sizeof MH_VERSION);
    beacon.program = program_name();
    engine_describe_root(&beacon.engine);
    beacon.self = (uintptr_t)&beacon;
}
