CFLAGS += $(shell pkg-config --cflags multiheap-aix)
LDLIBS += $(shell pkg-config --libs multiheap-aix)

use_make: ported.o
	$(CC) $(LDFLAGS) -o $@ $^ $(LDLIBS)
