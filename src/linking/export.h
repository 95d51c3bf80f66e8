/* The library is built with hidden visibility; this marks the few names that leave it. */
#ifndef SRC_LINKING_EXPORT_H
#define SRC_LINKING_EXPORT_H

#define EXPORT __attribute__((visibility("default")))

#endif
