/* Getting the library into another program. */
#ifndef SRC_COMMAND_PRELOAD_H
#define SRC_COMMAND_PRELOAD_H

/* Puts the library that belongs with this command first in LD_PRELOAD. */
void preload_library(void);

/* Says so on stderr if the loader will not preload into `program`, a name as execvp takes it. */
void warn_unless_preloadable(const char *program);

/* Puts two lists together in a variable. Either may be NULL or empty. */
void set_list_variable(const char *name, const char *first, char separator, const char *second);

#endif
