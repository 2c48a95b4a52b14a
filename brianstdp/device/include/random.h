// Random numbers, made in blocks from several xoshiro256++ generators side by side.
#ifndef BRIANSTDP_RANDOM_H
#define BRIANSTDP_RANDOM_H

#include <algorithm>
#include <random>
#include <vector>

#include "maths.h"

namespace brianstdp {

const int LANES = 8;
#ifdef __AVX512F__
const int WIDTH = 8;  // the lanes that are advanced at once; it does not change the numbers
#else
const int WIDTH = 4;
#endif
const int BLOCK = 1024;  // numbers made at once; small enough to stay in the first cache
const int CHUNK = 256;   // the most that one loop may take at once

struct Bits {
    // GCC and Clang turn this type into whatever vector instructions the processor has.
    typedef uint64_t Lanes __attribute__((vector_size(8 * WIDTH)));
    Lanes state[4][LANES / WIDTH];

    void fill(void* __restrict out, size_t bytes) {
        for (int part = 0; part < LANES / WIDTH; part++) {
            Lanes a = state[0][part], b = state[1][part], c = state[2][part], d = state[3][part];
            for (size_t first = part * sizeof(Lanes); first < bytes; first += 8 * LANES) {
                const Lanes sum = a + d, shifted = b << 17, next = (sum << 23 | sum >> 41) + a;
                std::memcpy(static_cast<char*>(out) + first, &next, sizeof next);
                c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
                d = d << 45 | d >> 19;
            }
            state[0][part] = a, state[1][part] = b, state[2][part] = c, state[3][part] = d;
        }
    }
};

inline void fill_uniform(double* __restrict out) {
    alignas(64) uint64_t bits[BLOCK];
    Global<Bits>::value.fill(bits, sizeof bits);
    for (int k = 0; k < BLOCK; k++)
        out[k] = same_bits<double>(bits[k] >> 12 | uint64_t(1023) << 52) - 1.;
}

// Box-Muller in single precision, with 31 bits for the radius: the tails reach 6.6.
inline void fill_normal(float* __restrict out) {
    alignas(64) uint32_t bits[BLOCK];
    Global<Bits>::value.fill(bits, sizeof bits);
    // Three short loops keep more of the processor busy than one long chain would.
    for (int k = 0; k < BLOCK / 2; k++)
        out[k] = rough_log((int32_t(bits[k] >> 1) + 0.5f) * (1.f / 2147483648.f));
    for (int k = 0; k < BLOCK / 2; k++) out[k] = std::sqrt(std::fabs(2.f * out[k]));
    for (int k = 0; k < BLOCK / 2; k++) {
        const float radius = out[k];
        // Half a turn from the second word, and the side from the bit that the radius left over.
        const float x = int32_t(bits[k + BLOCK / 2]) * (1.57079632679f / 2147483648.f), z = x * x;
        // Chebyshev fits, good to 2e-7.
        const float sine = x * (0.999999996f + z * (-0.166666579f + z * (0.00833305017f
                           + z * (-0.000198090174f + z * 2.60510763e-06f))));
        const float cosine = 0.999999953f + z * (-0.499999048f + z * (0.0416635732f
                             + z * (-0.00138536295f + z * 2.31524167e-05f)));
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

// Poisson counts by inversion, made in blocks for a mean that repeats from one call to the next.
struct PoissonStream {
    static const int SIZE = 48, HEAD = 8;
    double mean, candidate;
    int32_t bounds[SIZE];  // the cumulative distribution, spread over all 32-bit integers
    int32_t counts[CHUNK];
    int repeats, left;

    bool covers(double wanted) { return (wanted == mean && left) || prepare(wanted); }
    int32_t draw() { return counts[--left]; }

private:
    __attribute__((noinline)) bool prepare(double wanted) {
        // Below this range, 32 bits would not resolve the chance of a count.
        if (!(wanted > 1e-4 && wanted < 10)) return false;
        if (wanted != mean) {
            // A block pays off only for a mean that keeps coming back.
            repeats = wanted == candidate ? repeats + 1 : 0;
            candidate = wanted;
            if (repeats < 64) return false;
            mean = wanted;
            repeats = 0;
            double term = std::exp(-mean), sum = 0;
            for (int k = 0; k < SIZE; term *= mean / ++k)
                bounds[k] = std::min<int64_t>((sum += term) * 4294967296. - 2147483648.5, INT32_MAX);
            bounds[SIZE - 1] = INT32_MAX;
        }
        alignas(64) int32_t u[CHUNK];
        Global<Bits>::value.fill(u, sizeof u);
        // The likely counts without a branch to mispredict, then the rare ones.
        int32_t rare = 0;
        for (int j = 0; j < CHUNK; j++) {
            int32_t count = 0;
            for (int k = 0; k < HEAD; k++) count += u[j] > bounds[k];
            counts[j] = count;
            rare |= count == HEAD;
        }
        for (int j = 0; rare && j < CHUNK; j++)
            while (u[j] > bounds[counts[j]]) counts[j]++;
        left = CHUNK;
        return true;
    }
};

// After this call, every number depends on the words alone.
inline void seed(const std::vector<uint32_t>& words) {
    uint32_t spread[sizeof(Bits) / 4];
    std::seed_seq sequence(words.begin(), words.end());
    sequence.generate(spread, spread + sizeof(Bits) / 4);
    std::memcpy(&Global<Bits>::value, spread, sizeof(Bits));
    uniforms().left = normals().left = 0;
    Global<PoissonStream>::value = PoissonStream();
}

inline std::vector<uint32_t> entropy() {
    std::random_device source;
    std::vector<uint32_t> words(8);
    for (uint32_t& word : words) word = source();
    return words;
}

}  // namespace brianstdp
#endif
