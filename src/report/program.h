/* The program's name as it was started. A server may later write a user's name over its arguments.
 */
#ifndef SRC_REPORT_PROGRAM_H
#define SRC_REPORT_PROGRAM_H

#define PROGRAM_NAME_SIZE 128

void program_note_path(const char *path);
const char *program_name(void);

#endif
