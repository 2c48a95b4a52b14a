// Places Brian2's arrays well in memory. This defines functions, so one source file includes it.
#include <cstdlib>
#include <new>

#include <sys/mman.h>

void* operator new(std::size_t bytes) {
    // On a cache line, or every second vector load would straddle two. On huge pages, or walking
    // down a column of a weight matrix would look up a new page for every synapse.
    const std::size_t huge = 2 << 20, alignment = bytes >= huge ? huge : bytes >= 256 ? 64 : 16;
    void* memory;
    if (posix_memalign(&memory, alignment, bytes ? bytes : 1)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= huge) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

void operator delete(void* memory) noexcept { std::free(memory); }
