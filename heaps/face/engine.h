/* The engine as src/ sees it: its calls, and the kernel and the lock as it uses them itself. Only
 * the entry points that allocate need more, and take that from fast_path.h. */
#ifndef HEAPS_FACE_ENGINE_H
#define HEAPS_FACE_ENGINE_H

#include "heaps/operations/operations.h"
#include "heaps/operations/outside.h"
#include "heaps/os/lock.h"
#include "heaps/os/own_pages.h"
#include "heaps/os/system_call.h"
#include "heaps/policies/guard/observer.h"

#endif
