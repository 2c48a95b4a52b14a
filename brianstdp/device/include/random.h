// Random numbers, made in blocks from several xoshiro256++ generators side by side.
#pragma once

#include <cstdint>
#include <vector>

namespace brianstdp {

const int LANES = 8;
const int BLOCK = 1024;  // numbers made at once; small enough to stay in the first cache
const int STREAMS = 64;  // the most parts that a loop is cut into

struct Bits { alignas(64) std::uint64_t state[4][LANES]; };

void fill_uniform(Bits&, double*);
void fill_exponential(Bits&, double*);
void fill_normal(Bits&, float*);
void fill_word(Bits&, std::int32_t*);

template <typename T, void (*fill)(Bits&, T*)> struct Buffer {
    alignas(64) T values[2 * BLOCK];  // a block, and before it what was left of the last
    int left;

    // The next n <= BLOCK numbers. They stay valid until the next call.
    const T* take(Bits& bits, int n) {
        if (__builtin_expect(left < n, 0)) refill(bits);
        const T* next = values + 2 * BLOCK - left;
        left -= n;
        return next;
    }

    __attribute__((noinline)) void refill(Bits& bits) {
        __builtin_memcpy(values + BLOCK - left, values + 2 * BLOCK - left, left * sizeof(T));
        fill(bits, values + BLOCK);
        left += BLOCK;
    }
};

// Poisson counts by inversion, made in blocks for a mean that repeats from one call to the next.
struct Counts {
    static const int SIZE = 48, HEAD = 8, COUNTS = 256;
    double mean, candidate;
    std::int32_t bounds[SIZE];  // the cumulative distribution, spread over all 32-bit integers
    std::int32_t counts[COUNTS];
    int repeats, left;

    bool ready(double wanted) const { return wanted == mean && left; }
    bool prepare(Bits& bits, double wanted);
    std::int32_t draw() { return counts[--left]; }
};

struct Stream {
    Bits bits;
    Buffer<double, fill_uniform> uniforms;
    Buffer<double, fill_exponential> exponentials;
    Buffer<float, fill_normal> normals;
    Buffer<std::int32_t, fill_word> words;
    Counts counts;
};

extern Stream streams[STREAMS];
extern __thread Stream* current;  // the first, except within a part of a loop
extern std::uint64_t seedings;

inline const double* uniforms(int n) { return current->uniforms.take(current->bits, n); }
inline const float* normals(int n) { return current->normals.take(current->bits, n); }
inline const std::int32_t* words(int n) { return current->words.take(current->bits, n); }
inline double exponential() { return *current->exponentials.take(current->bits, 1); }

// After this call, every number depends on the words alone.
void seed(const std::vector<std::uint32_t>& words);
std::vector<std::uint32_t> entropy();

}  // namespace brianstdp
