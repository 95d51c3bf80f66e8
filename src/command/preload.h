/* Getting the library into another program. */
#ifndef SRC_COMMAND_PRELOAD_H
#define SRC_COMMAND_PRELOAD_H

/* Puts the library that belongs with this command in LD_PRELOAD, behind nothing but a sanitizer.
 * Says on stderr if it cannot serve `program`, a name as execvp takes it. */
void preload_for(const char *program);

/* Puts two lists together in a variable. Either may be NULL or empty. */
void set_list_variable(const char *name, const char *first, char separator, const char *second);

#endif
