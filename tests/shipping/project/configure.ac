AC_INIT([user], [1])
AM_INIT_AUTOMAKE([foreign])
AC_PROG_CC
PKG_CHECK_MODULES([PLAIN], [multiheap])
PKG_CHECK_MODULES([AIX], [multiheap-aix])
PKG_CHECK_MODULES_STATIC([STATIC], [multiheap-aix])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
