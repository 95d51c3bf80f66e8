#include "src/monitor/beacon.h"

__attribute__((used)) struct beacon beacon;

__asm__(".pushsection .note.multiheap, \"a\", %note\n"
        ".balign 4\n"
        ".long 10, 4, 1\n"
        ".asciz \"" BEACON_NOTE_NAME "\"\n"
        ".balign 4\n"
        ".long beacon - .\n"
        ".popsection");

void beacon_light(void)
{
    beacon.self = (uintptr_t)&beacon;
}
