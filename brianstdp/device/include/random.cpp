#include <algorithm>
#include <cmath>
#include <cstring>
#include <random>

#include "random.h"
#include "support.h"

namespace brianstdp {

Stream streams[STREAMS];
__thread Stream* current = streams;
uint64_t seedings;

namespace {

template <typename To, typename From> inline To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

// use(k, word) for the next n words. Its arithmetic fills the time that the generator's steps wait
// for each other.
template <typename Word, typename Use> inline void for_words(Bits& bits, int n, const Use& use) {
    const int width = sizeof(Lanes) / sizeof(Word);
    // How many lanes advance at once does not change the numbers.
    for (int lane = 0; lane < LANES; lane += sizeof(Lanes) / 8) {
        const auto state = [&](int k) { return reinterpret_cast<Lanes*>(bits.state[k] + lane); };
        Lanes a = *state(0), b = *state(1), c = *state(2), d = *state(3);
        for (size_t first = 8 * lane / sizeof(Word); first < size_t(n); first += 8 * LANES / sizeof(Word)) {
            const Lanes sum = a + d, shifted = b << 17, next = (sum << 23 | sum >> 41) + a;
            Word words[width];
            std::memcpy(words, &next, sizeof next);
#pragma GCC unroll 1  // or it would not be vectorised
            for (int k = 0; k < width; k++) use(first + k, words[k]);
            c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
            d = d << 45 | d >> 19;
        }
        *state(0) = a, *state(1) = b, *state(2) = c, *state(3) = d;
    }
}

// log(x) in single precision, for normal x > 0.
inline float rough_log(float x) {
    // x = (1 + t) 2^e with 1 + t in [sqrt(1/2), sqrt(2)).
    const int32_t e = (same_bits<int32_t>(x) - 0x3f3504f3) >> 23;
    const float t = same_bits<float>(same_bits<uint32_t>(x) - (uint32_t(e) << 23)) - 1.f;
    // A Chebyshev fit of log(1 + t)/t, good to 2e-7, in two halves that run side by side.
    const float z = t * t;
    const float even = 0.999999968f + z * (0.33334606f + z * (0.199133479f + z * 0.161262479f));
    const float odd = -0.500003751f + z * (-0.24968907f + z * (-0.172782061f + z * -0.0989535074f));
    return e * 0.69314718056f + t * (even + t * odd);
}

}  // namespace

void fill_word(Bits& bits, int32_t* __restrict out) {
    for_words<int32_t>(bits, BLOCK, [=](size_t k, int32_t word) { out[k] = word; });
}

void fill_uniform(Bits& bits, double* __restrict out) {
    for_words<uint64_t>(bits, BLOCK, [=](size_t k, uint64_t word) {
        out[k] = same_bits<double>(word >> 12 | uint64_t(1023) << 52) - 1.;
    });
}

void fill_exponential(Bits& bits, double* __restrict out) {
    fill_uniform(bits, out);
    for (int k = 0; k < BLOCK; k++) out[k] = -log(1 - out[k]);
}

// Box-Muller in single precision, with 31 bits for the radius: the tails reach 6.6.
void fill_normal(Bits& bits, float* __restrict out) {
    alignas(64) float logs[BLOCK / 2];
    alignas(64) uint32_t sides[BLOCK / 2];
    for_words<uint32_t>(bits, BLOCK / 2, [&](size_t k, uint32_t word) {
        logs[k] = rough_log((int32_t(word >> 1) + 0.5f) * (1.f / 2147483648.f));
        sides[k] = word << 31;
    });
    for_words<int32_t>(bits, BLOCK / 2, [&](size_t k, int32_t word) {
        const float radius = std::sqrt(std::fabs(2.f * logs[k]));
        // Half a turn from the second word, and the side from the bit that the radius left over.
        const float x = word * (1.57079632679f / 2147483648.f), z = x * x;
        // Chebyshev fits, good to 2e-7.
        const float sine = x * (0.999999996f + z * (-0.166666579f + z * (0.00833305017f
                           + z * (-0.000198090174f + z * 2.60510763e-06f))));
        const float cosine = 0.999999953f + z * (-0.499999048f + z * (0.0416635732f
                             + z * (-0.00138536295f + z * 2.31524167e-05f)));
        out[k] = radius * sine;
        out[k + BLOCK / 2] = same_bits<float>(same_bits<uint32_t>(radius * cosine) ^ sides[k]);
    });
}

bool Counts::prepare(Bits& bits, double wanted) {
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
    alignas(64) int32_t u[COUNTS];
    for_words<int32_t>(bits, COUNTS, [&](size_t j, int32_t word) { u[j] = word; });
    // The likely counts without a branch to mispredict, then the rare ones.
    int32_t rare = 0;
    for (int j = 0; j < COUNTS; j++) {
        int32_t count = 0;
        for (int k = 0; k < HEAD; k++) count += u[j] > bounds[k];
        counts[j] = count;
        rare |= count == HEAD;
    }
    for (int j = 0; rare && j < COUNTS; j++)
        while (u[j] > bounds[counts[j]]) counts[j]++;
    left = COUNTS;
    return true;
}

void seed(const std::vector<uint32_t>& words) {
    std::vector<uint32_t> spread(STREAMS * sizeof(Bits) / 4);
    std::seed_seq(words.begin(), words.end()).generate(spread.begin(), spread.end());
    for (int k = 0; k < STREAMS; k++) {
        Stream& stream = streams[k];
        std::memcpy(&stream.bits, &spread[k * sizeof(Bits) / 4], sizeof(Bits));
        stream.uniforms.left = stream.exponentials.left = 0;
        stream.normals.left = stream.words.left = 0;
        stream.counts = Counts();
    }
    seedings++;
}

std::vector<uint32_t> entropy() {
    std::random_device source;
    std::vector<uint32_t> words(8);
    for (uint32_t& word : words) word = source();
    return words;
}

}  // namespace brianstdp
