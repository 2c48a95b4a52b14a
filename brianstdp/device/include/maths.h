// Elementary functions as plain arithmetic, so that the loops which call them vectorise.
#ifndef BRIANSTDP_MATHS_H
#define BRIANSTDP_MATHS_H

#include <cmath>
#include <cstdint>
#include <cstring>

// Put before a loop whose iterations do not depend on each other.
#if defined(__clang__)
#define BRIANSTDP_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define BRIANSTDP_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace brianstdp {

// One object for the whole program, which C++11 can give a header only through a template.
template <typename T, typename Tag = void> struct Global { static T value; };
template <typename T, typename Tag> T Global<T, Tag>::value;

template <typename To, typename From> inline To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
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

// exp(x) to 1e-13, and to 1e-15 for |x| < 10. Results below 1e-307 become zero.
inline double exp(double x) {
    const double y = x < -707. ? -707. : x > 710. ? 710. : x;
    // The low bits of this sum are the integer nearest to y/log(2). They are read as an integer,
    // because -ffast-math would cancel a subtraction of the shift.
    const uint64_t bits = same_bits<uint64_t>(y * 1.4426950408889634 + 6755399441055744.);
    const double r = y - int32_t(bits) * 0.6931471805599453, r2 = r * r;
    const double even = 1 + r2 * (1. / 2 + r2 * (1. / 24 + r2 * (1. / 720 + r2 * (1. / 40320
                        + r2 * (1. / 3628800 + r2 * (1. / 479001600))))));
    const double odd = 1 + r2 * (1. / 6 + r2 * (1. / 120 + r2 * (1. / 5040 + r2 * (1. / 362880
                       + r2 * (1. / 39916800)))));
    const double result = (2 * even + 2 * r * odd) * same_bits<double>((bits + 1022) << 52);
    return x < -707. ? 0. : result;
}

}  // namespace brianstdp
#endif
