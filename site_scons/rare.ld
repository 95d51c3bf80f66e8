/* The kernel maps up to 64 KiB of a file around each page that is touched, but never past the end
 * of a segment. So what default settings never use gets segments of its own, and costs no memory.
 * site_scons/library.py gives its objects this suffix. */
SECTIONS
{
    /* Their few functions that every process runs, as it starts, forks and ends. */
    .rare.hooks :
    {
        *.rare.o(.text.startup* .text.*constructors .text.engine_set_guard_observer
                 .text.*_hold_lock* .text.*_after_fork* .text.exit* .text.*_at_exit)
    }
}
INSERT AFTER .text;

SECTIONS
{
    . = ALIGN(CONSTANT(MAXPAGESIZE));
    .rare.text : { *.rare.o(.text .text.*) }
    . = ALIGN(CONSTANT(MAXPAGESIZE));
    .rare.rodata : { *.rare.o(.rodata .rodata.*) }
}
INSERT AFTER .rodata;

SECTIONS
{
    .bss.aside (NOLOAD) : { *(.bss.aside) }
}
INSERT AFTER .bss;
