// Random numbers, made in blocks from several xoshiro256++ generators side by side.
#ifndef BRIANSTDP_RANDOM_H
#define BRIANSTDP_RANDOM_H

#include <random>
#include <vector>

#include "maths.h"

namespace brianstdp {

const int LANES = 8;
const int BLOCK = 1024;  // numbers made at once; small enough to stay in the first cache
const int CHUNK = 256;   // the most that one loop may take at once

struct Bits {
    uint64_t state[4][LANES];

    void fill(uint64_t* __restrict out, int n) {
        uint64_t a[LANES], b[LANES], c[LANES], d[LANES];
        std::memcpy(a, state[0], sizeof a), std::memcpy(b, state[1], sizeof b);
        std::memcpy(c, state[2], sizeof c), std::memcpy(d, state[3], sizeof d);
        for (int first = 0; first < n; first += LANES) {
            // Unrolled, this loop would be left scalar.
#pragma GCC unroll 1
            for (int k = 0; k < LANES; k++) {
                const uint64_t sum = a[k] + d[k], shifted = b[k] << 17;
                out[first + k] = (sum << 23 | sum >> 41) + a[k];
                c[k] ^= a[k], d[k] ^= b[k], b[k] ^= c[k], a[k] ^= d[k], c[k] ^= shifted;
                d[k] = d[k] << 45 | d[k] >> 19;
            }
        }
        std::memcpy(state[0], a, sizeof a), std::memcpy(state[1], b, sizeof b);
        std::memcpy(state[2], c, sizeof c), std::memcpy(state[3], d, sizeof d);
    }
};

inline void fill_uniform(double* __restrict out) {
    alignas(64) uint64_t bits[BLOCK];
    Global<Bits>::value.fill(bits, BLOCK);
    for (int k = 0; k < BLOCK; k++)
        out[k] = same_bits<double>(bits[k] >> 12 | uint64_t(1023) << 52) - 1.;
}

// Box-Muller in single precision, with 31 bits for the radius: the tails reach 6.6.
inline void fill_normal(float* __restrict out) {
    alignas(64) uint64_t wide[BLOCK / 2];
    alignas(64) uint32_t bits[BLOCK];
    Global<Bits>::value.fill(wide, BLOCK / 2);
    std::memcpy(bits, wide, sizeof bits);
    for (int k = 0; k < BLOCK / 2; k++) {
        const float u = (int32_t(bits[k] >> 1) + 0.5f) * (1.f / 2147483648.f);
        const float radius = std::sqrt(std::fabs(2.f * rough_log(u)));
        // Half a turn from the second word, and the side from the bit that the radius left over.
        const float x = int32_t(bits[k + BLOCK / 2]) * (1.57079632679f / 2147483648.f), z = x * x;
        const float sine = x * (1 - z * (1.f / 6 - z * (1.f / 120 - z * (1.f / 5040
                           - z * (1.f / 362880 - z * (1.f / 39916800))))));
        const float cosine = 1 - z * (1.f / 2 - z * (1.f / 24 - z * (1.f / 720 - z * (1.f / 40320
                             - z * (1.f / 3628800)))));
        out[k] = radius * sine;
        out[k + BLOCK / 2] = same_bits<float>(same_bits<uint32_t>(radius * cosine) ^ bits[k] << 31);
    }
}

template <typename T, void (*fill)(T*)> struct Stream {
    alignas(64) T values[BLOCK];
    int left;

    // The next n <= CHUNK numbers. They stay valid until the next call.
    const T* take(int n) {
        if (left < n) refill();
        const T* next = values + BLOCK - left;
        left -= n;
        return next;
    }

    void refill() {
        fill(values);
        left = BLOCK;
    }
};

typedef Stream<double, fill_uniform> Uniforms;
typedef Stream<float, fill_normal> Normals;
inline Uniforms& uniforms() { return Global<Uniforms>::value; }
inline Normals& normals() { return Global<Normals>::value; }

// Poisson counts by inversion, for a mean that repeats from one call to the next.
struct PoissonTable {
    static const int SIZE = 64, HEAD = 8;
    double mean, cumulative[SIZE];
    double candidate;
    int repeats;

    bool covers(double wanted) {
        if (wanted == mean) return wanted > 0;
        // A table pays off only for a mean that keeps coming back.
        repeats = wanted == candidate ? repeats + 1 : 0;
        candidate = wanted;
        if (repeats < 16 || !(wanted > 0 && wanted < 10)) return false;
        mean = wanted;
        double term = std::exp(-mean), sum = 0;
        for (int k = 0; k < SIZE; term *= mean / ++k) cumulative[k] = sum += term;
        cumulative[SIZE - 1] = 1;
        return true;
    }

    int32_t draw() const {
        const double u = *uniforms().take(1);
        int64_t count = 0;
        // Counting has no branch to mispredict.
#pragma GCC unroll 1
        for (int k = 0; k < HEAD; k++) count += u >= cumulative[k];
        if (count == HEAD)
            while (u >= cumulative[count]) count++;
        return count;
    }
};

// After this call, every number depends on the words alone.
inline void seed(const std::vector<uint32_t>& words) {
    uint32_t spread[sizeof(Bits) / 4];
    std::seed_seq sequence(words.begin(), words.end());
    sequence.generate(spread, spread + sizeof(Bits) / 4);
    std::memcpy(&Global<Bits>::value, spread, sizeof(Bits));
    uniforms().left = normals().left = 0;
    Global<PoissonTable>::value = PoissonTable();
}

inline std::vector<uint32_t> entropy() {
    std::random_device source;
    std::vector<uint32_t> words(8);
    for (uint32_t& word : words) word = source();
    return words;
}

}  // namespace brianstdp
#endif
