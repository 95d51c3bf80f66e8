/* What the engine asks of the compiler and the target. */
#ifndef HEAPS_OS_COMPILER_H
#define HEAPS_OS_COMPILER_H

#if !defined(__linux__)
#error "multiheap runs on Linux only"
#elif !defined(__LP64__) ||                                                     \
    !(defined(__x86_64__) || defined(__aarch64__) || defined(__powerpc64__)) || \
    __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "multiheap supports only the 64-bit targets x86-64, aarch64 and ppc64le"
#else
/* After the test, since an unsupported target may lack these too. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#endif

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((cold, noinline))
/* On a declaration, so that other files reach the variable without the GOT. */
#define INTERNAL __attribute__((visibility("hidden")))
/* On a big variable that starts as zeros. Among the small ones it would spread those over many
 * pages, and each page costs every process a fault. */
#define SET_ASIDE __attribute__((section(".bss.aside")))
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GOLDEN_RATIO 0x9e3779b97f4a7c15 /* as a multiplier, it spreads numbers evenly */
#define CACHE_LINE 64
#define CACHE_ALIGNED __attribute__((aligned(CACHE_LINE)))

/* For fields that are read without the lock that guards their writes. */
#define LOAD(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define STORE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELAXED)
#define LOAD_ACQUIRE(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define STORE_RELEASE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELEASE)
#define ADD(field, amount) __atomic_add_fetch(&(field), (amount), __ATOMIC_RELAXED)
#define SUBTRACT(field, amount) __atomic_sub_fetch(&(field), (amount), __ATOMIC_RELAXED)
/* A STORE that leaves the cache line with its readers when the value is the same. */
#define UPDATE(field, value)                 \
    do {                                     \
        __typeof__(field) updated = (value); \
        if (LOAD(field) != updated)          \
            STORE(field, updated);           \
    } while (0)
#define COMPILER_FENCE() __asm__ volatile("" ::: "memory")

#if defined(__SANITIZE_THREAD__)
#define UNDER_THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define UNDER_THREAD_SANITIZER
#endif
#endif

/* LOAD for the fast path, where each value is used once: gcc folds only a plain load into the
 * instruction that uses it. STEP_RELEASE stores `value + step` in a field that holds `value` and
 * has one writer; x86-64 does that in one instruction. */
#if defined(__x86_64__) && !defined(UNDER_THREAD_SANITIZER)
#define LOAD_OPERAND(field) (field)
#define STEP_RELEASE(field, value, step) \
    __asm__ volatile("addq %1, %0" : "+m"(field) : "er"(step) : "memory")
#else
#define LOAD_OPERAND(field) LOAD(field)
#define STEP_RELEASE(field, value, step) STORE_RELEASE(field, (value) + (uintptr_t)(step))
#endif

/* Spares gcc a copy before returning. */
#if defined(__x86_64__)
#define IN_RESULT_REGISTER(value) __asm__("" : "+a"(value))
#else
#define IN_RESULT_REGISTER(value) ((void)0)
#endif

#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* By how much an amount is over what is allowed; 0 if it is not. */
static inline size_t excess(size_t amount, size_t allowed)
{
    return amount - min_size(amount, allowed);
}

static inline size_t round_up(size_t value, size_t power_of_two)
{
    return (value + power_of_two - 1) & -power_of_two;
}

/* Bytes from `address` up to the next multiple of `alignment`. */
static inline size_t gap_to_alignment(const void *address, size_t alignment)
{
    return -(uintptr_t)address & (alignment - 1);
}

static inline unsigned floor_log2(size_t value)
{
    return 63 - (unsigned)__builtin_clzl(value);
}

static inline unsigned ceil_log2(size_t value)
{
    return value <= 1 ? 0 : floor_log2(value - 1) + 1;
}

static inline unsigned lowest_bit(uint64_t bits)
{
    return (unsigned)__builtin_ctzl(bits);
}

/* Plain x86-64 has no instruction for it, and the compiler's fallback is a call. */
static inline size_t count_bits(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

/* The lowest of the set bits that stand together. */
static inline uint64_t first_stretch(uint64_t bits)
{
    return bits & ~(bits + (bits & -bits));
}

/* Bits `first` to `last`, both included. */
static inline uint64_t bit_range(size_t first, size_t last)
{
    return (UINT64_MAX << first) & (UINT64_MAX >> (63 - last));
}

#endif
