// exp as plain arithmetic, which a vectorised loop takes in. The library's vector version is a call.
#pragma once

#include <cmath>
#include <cstdint>

#include "support.h"

namespace brianstdp {

// Good to 2 units in the last place, except that it gives 0 below 3e-308.
_BRIANSTDP_INLINE inline double inline_exp(double x) {
#ifdef FP_FAST_FMA
    // x = n log(2) + r, with log(2) in two parts. Beyond the bounds the result is 0 or infinite.
    const double bounded = clip(x, -708.4, 710.), n = std::rint(bounded * 1.4426950408889634);
    const double r = std::fma(n, -1.9082149292705877e-10, std::fma(n, -0.6931471803691238, bounded));
    // Taylor's series of exp(r) - 1, in an even and an odd half that run side by side.
    const double z = r * r;
    const double even = 1. / 2 + z * (1. / 24 + z * (1. / 720 + z * (1. / 40320 + z * (1. / 3628800 + z * (1. / 479001600)))));
    const double odd = 1. / 6 + z * (1. / 120 + z * (1. / 5040 + z * (1. / 362880 + z * (1. / 39916800))));
    const double excess = std::fma(z, std::fma(r, odd, even), r);
    // Half of 2^n, since the whole can overflow before exp(x) does. Adding 2^52 leaves a whole
    // number in the lowest bits, from where a shift makes it the exponent.
    double half_power = n + (4503599627370496. + 1022);
    std::uint64_t bits;
    __builtin_memcpy(&bits, &half_power, sizeof bits);
    bits <<= 52;
    __builtin_memcpy(&half_power, &bits, sizeof bits);
    return std::fma(2., excess, 2.) * half_power;
#else
    return std::exp(x);
#endif
}

}  // namespace brianstdp
