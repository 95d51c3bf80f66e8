# shellcheck shell=bash
# work: builds and runs goroutines that call C's malloc
# programs: go
# packages: golang-go gcc

cat >main.go <<'EOF'
package main

// #include <stdlib.h>
// #include <string.h>
import "C"
import "unsafe"

func main() {
	made := make(chan *C.char, 100)
	for g := 0; g < 8; g++ {
		go func() {
			for i := 0; i < 10000; i++ {
				made <- C.CString("abcdefghijklmnopqrstuvwxyz"[i%26:])
			}
		}()
	}
	total := 0
	for i := 0; i < 80000; i++ {
		text := <-made
		total += int(C.strlen(text))
		C.free(unsafe.Pointer(text))
	}
	println(total)
}
EOF
GOPROXY=off CGO_ENABLED=1 go build main.go
./main 2>&1
