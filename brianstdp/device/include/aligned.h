// Starts Brian2's arrays on cache lines. Otherwise every second vector load straddles two.
// This defines functions, so exactly one source file includes it.
#include <cstdlib>
#include <new>

void* operator new[](std::size_t bytes) {
    void* memory;
    if (posix_memalign(&memory, 64, bytes ? bytes : 1)) throw std::bad_alloc();
    return memory;
}

void operator delete[](void* memory) noexcept { std::free(memory); }
