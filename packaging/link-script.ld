/* A linker script, so that -l can name an object. */
INPUT(multiheap-link.o)
