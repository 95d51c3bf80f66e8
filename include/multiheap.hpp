// Containers in a heap: a standard allocator, and from C++17 a std::pmr::memory_resource.
// Neither owns its heap, which must outlive them; a null heap is wherever malloc would go.
#ifndef MULTIHEAP_HPP
#define MULTIHEAP_HPP

#include <cstddef>
#include <cstdlib>
#include <new>
#include <type_traits>
#if __cplusplus >= 201703L && __has_include(<memory_resource>)
#include <memory_resource>
#endif

#include <multiheap.h>

namespace multiheap
{

// Throws std::bad_alloc if the heap refuses. No new-handler runs: it could not lift a heap's limit.
inline void *allocate_or_throw(mh_heap *heap, std::size_t size, std::size_t alignment)
{
    void *block = alignment <= alignof(std::max_align_t)
                      ? mh_heap_malloc(heap, size)
                      : mh_heap_aligned_alloc(heap, alignment, size);
    if (!block)
        throw std::bad_alloc();
    return block;
}

// Two are equal only for one heap, and an assigned container keeps its own: a block must not move
// to a container that outlives its heap.
template <typename T> class allocator
{
  public:
    using value_type = T;
    using propagate_on_container_swap = std::true_type;

    allocator(mh_heap *heap = nullptr) noexcept : heap_(heap)
    {
    }

    template <typename U> allocator(const allocator<U> &other) noexcept : heap_(other.heap())
    {
    }

    T *allocate(std::size_t count)
    {
        if (count > static_cast<std::size_t>(-1) / sizeof(T))
            throw std::bad_array_new_length();
        return static_cast<T *>(allocate_or_throw(heap_, count * sizeof(T), alignof(T)));
    }

    void deallocate(T *block, std::size_t) noexcept
    {
        mh_free(block);
    }

    mh_heap *heap() const noexcept
    {
        return heap_;
    }

  private:
    mh_heap *heap_;
};

template <typename T, typename U>
bool operator==(const allocator<T> &one, const allocator<U> &other) noexcept
{
    return one.heap() == other.heap();
}

template <typename T, typename U>
bool operator!=(const allocator<T> &one, const allocator<U> &other) noexcept
{
    return !(one == other);
}

#if __cplusplus >= 201703L && __has_include(<memory_resource>)
class memory_resource : public std::pmr::memory_resource
{
  public:
    explicit memory_resource(mh_heap *heap = nullptr) noexcept : heap_(heap)
    {
    }

    mh_heap *heap() const noexcept
    {
        return heap_;
    }

  private:
    void *do_allocate(std::size_t size, std::size_t alignment) override
    {
        return allocate_or_throw(heap_, size, alignment);
    }

    void do_deallocate(void *block, std::size_t, std::size_t) override
    {
        mh_free(block);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
#ifdef __cpp_rtti
        const auto *same_kind = dynamic_cast<const memory_resource *>(&other);
        return same_kind && same_kind->heap_ == heap_;
#else
        return this == &other;
#endif
    }

    mh_heap *heap_;
};
#endif

} // namespace multiheap

#endif
