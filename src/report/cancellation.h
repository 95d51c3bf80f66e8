/* No entry point is a cancellation point, though it may write or wait. */
#ifndef SRC_REPORT_CANCELLATION_H
#define SRC_REPORT_CANCELLATION_H

#include <pthread.h>

static inline int cancellation_disable(void)
{
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

static inline void cancellation_restore(const int *state)
{
    pthread_setcancelstate(*state, NULL);
}

/* Until the end of the block. */
#define WITHOUT_CANCELLATION \
    __attribute__((cleanup(cancellation_restore), unused)) int cancellation = cancellation_disable()

#endif
