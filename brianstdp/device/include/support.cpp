#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iostream>
#include <new>
#include <vector>

#include <sys/mman.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "support.h"

void* operator new(std::size_t bytes) {
    // On a cache line, or every second vector load would straddle two. On huge pages, or walking
    // down a column of a weight matrix would look up a new page for every synapse.
    const std::size_t huge = 2 << 20;
    void* memory = nullptr;
    if (bytes < 256) memory = std::malloc(bytes ? bytes : 1);
    else if (posix_memalign(&memory, bytes >= huge ? huge : 64, bytes)) memory = nullptr;
    if (!memory) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= huge) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

void operator delete(void* memory) noexcept { std::free(memory); }

#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
// The smaller arrays get huge pages too, from the first 64 MB of the heap.
__attribute__((constructor)) static void prepare_heap() {
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    mallopt(M_TOP_PAD, 64 << 20);
    void* volatile const block = std::malloc(1 << 20);  // makes the heap grow
    const uintptr_t start = uintptr_t(block) & ~uintptr_t(sysconf(_SC_PAGESIZE) - 1), end = uintptr_t(sbrk(0));
    if (!block || end < start || end - start > 128 << 20) return std::free(block);
    madvise(reinterpret_cast<void*>(start), end - start, MADV_HUGEPAGE);
    std::free(block);
    // What lies before the first boundary of a huge page is left unused.
    void* volatile const filler = std::malloc(-start % (2 << 20) * 15 / 16);
}
#endif

namespace brianstdp {

double* numbers;
uint64_t epoch = 1;

void load_numbers(const char* path, size_t count) {
    numbers = new double[count];
    std::ifstream file(path, std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(numbers), count * sizeof(double))) {
        std::cerr << "Cannot read " << path << std::endl;
        std::exit(1);
    }
}

static std::vector<std::pair<void (*)(void*), void*> > last_jobs;

void at_end_of_run(void (*job)(void*), void* data) { last_jobs.emplace_back(job, data); }

void end_run() {
    for (const auto& job : last_jobs) job.first(job.second);
    last_jobs.clear();
}

size_t checked(int64_t index, size_t size, const char* what, bool wrap, const std::string& results) {
    const size_t place = index < 0 && wrap ? index + size : index;
    if (place < size) return place;
    const std::string message = std::string(what) + ": index " + std::to_string(index)
                                + " is out of range for " + std::to_string(size) + " values.";
    std::ofstream(results + "index_error.txt") << message;
    std::cerr << message << std::endl;
    std::exit(1);
}

// One bit for each of 64 bytes that is not zero.
inline uint64_t set_flags(const char* bytes) {
    uint64_t mask = 0;
#ifdef __AVX2__
    for (int k = 0; k < 64; k += 32) {
        const __m256i flags = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes + k));
        mask |= uint64_t(~uint32_t(_mm256_movemask_epi8(_mm256_cmpeq_epi8(flags, _mm256_setzero_si256())))) << k;
    }
#else
    for (int start = 0; start < 64; start += 8) {
        uint64_t any;
        std::memcpy(&any, bytes + start, 8);
        for (int k = start; any && k < start + 8; k++) mask |= uint64_t(bytes[k] != 0) << k;
    }
#endif
    return mask;
}

int collect(const char* passed, int size, int first, int32_t* out) {
    int count = 0;
#ifdef __AVX512VBMI2__
    const __m512i places = _mm512_set_epi64(
        0x3f3e3d3c3b3a3938, 0x3736353433323130, 0x2f2e2d2c2b2a2928, 0x2726252423222120,
        0x1f1e1d1c1b1a1918, 0x1716151413121110, 0x0f0e0d0c0b0a0908, 0x0706050403020100);
    for (int start = 0; start < size; start += 64) {
        const __m512i flags = _mm512_loadu_si512(passed + start);
        const uint64_t mask = _bzhi_u64(_mm512_test_epi8_mask(flags, flags), std::min(size - start, 64));
        __m512i packed = _mm512_mask_compress_epi8(places, mask, places);
        int left = __builtin_popcountll(mask);
        int32_t* to = out + count;
        count += left;
        // No branch depends on the flags unless more than 16 of 64 are set.
        do {
            const __m512i indices = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(packed));
            _mm512_mask_storeu_epi32(to, _bzhi_u32(0xffff, left),
                                     _mm512_add_epi32(indices, _mm512_set1_epi32(first + start)));
            packed = _mm512_alignr_epi32(packed, packed, 4);
            to += 16;
        } while ((left -= 16) > 0);
    }
#else
    for (int start = 0; start < size; start += 64) {
        uint64_t mask = set_flags(passed + start);
        int32_t* to = out + count;
        if (size - start < 64) {
            for (mask &= ~(~uint64_t(0) << (size - start)); mask; mask &= mask - 1)
                out[count++] = first + start + __builtin_ctzll(mask);
        } else if (mask) {
            count += __builtin_popcountll(mask);
            // Four at a time, which is easier to predict. A whole block has room for the surplus.
            do {
                for (int k = 0; k < 4; k++, mask &= mask - 1)
                    *to++ = first + start + __builtin_ctzll(mask | uint64_t(1) << 63);
            } while (mask);
        }
    }
#endif
    return count;
}

Streak streak(const double* x, int size) {
    const auto all_equal = [=](int first, int like) {
        if (first + 16 > size) return false;
        uint64_t bits[16], wanted, different = 0;
        std::memcpy(bits, x + first, sizeof bits), std::memcpy(&wanted, x + like, sizeof wanted);
#pragma GCC unroll 1  // or it would not be vectorised
        for (int k = 0; k < 16; k++) different |= bits[k] ^ wanted;
        return !different;
    };
    // Short enough to be in the first cache still when it is read again.
    const int most = std::min(size, 1024);
    const bool equal = all_equal(0, 0);
    int end = 16;
    while (end < most && (equal ? all_equal(end, 0) : !all_equal(end, end))) end += 16;
    return {std::min(end, size), equal};
}

int burst_length() {
    static int steps = 1;
    static std::chrono::steady_clock::time_point last;
    const auto now = std::chrono::steady_clock::now();
    const bool quick = now - last < std::chrono::milliseconds(1);
    last = now;
    return steps = quick ? std::min(2 * steps, 1024) : std::max(steps / 2, 1);
}

}  // namespace brianstdp
