bin_PROGRAMS = use_plain use_aix use_static

use_plain_SOURCES = bystander.c
use_plain_LDADD = $(PLAIN_LIBS)

use_aix_SOURCES = ported.c
use_aix_CFLAGS = $(AIX_CFLAGS)
use_aix_LDADD = $(AIX_LIBS)

use_static_SOURCES = ported.c
use_static_CFLAGS = $(STATIC_CFLAGS)
use_static_LDFLAGS = -static
use_static_LDADD = $(STATIC_LIBS)
