// Succeeds only in the AIX dialect, and exits through libc so that the report is written.
package main

// #cgo pkg-config: multiheap-aix
// #include <stdlib.h>
// static void finish(void) { free(malloc(1)); exit(malloc(0) != NULL); }
import "C"

func main() {
	C.finish()
}
