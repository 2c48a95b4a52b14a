#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "chances.h"

namespace brianstdp {

namespace {

// Chances that change more often than this do not repay their logarithms.
const int SETTLED = 8;

// NaN never fires, and a certain event is missed less often than rand() can resolve.
inline double hazard_of(double chance) { return chance >= 1 ? 50 : chance > 0 ? -log1p(-chance) : 0; }

inline bool rare(double expected, int n) { return expected < 0.5 + 0.03 * n; }

}  // namespace

void Chances::set_common(int size, double chance) {
    n = size, common = chance;
    chances.clear(), ends.clear();
    hazard = hazard_of(chance), total = n * hazard;
    jumping = rare(total, n);
}

double* Chances::values(int size) {
    next.resize(n = size);
    return next.data();
}

void Chances::update() {
    if (chances.size() == next.size() && !std::memcmp(chances.data(), next.data(), n * sizeof(double)))
        return;
    chances.swap(next);
    age = 0, jumping = false;
}

void Chances::lay_out() {
    ends.clear();
    if (std::count(chances.begin(), chances.end(), chances[0]) == n) {
        hazard = hazard_of(chances[0]), total = n * hazard;
    } else {
        for (double chance : chances) ends.push_back(hazard_of(chance));
        std::partial_sum(ends.begin(), ends.end(), ends.begin());
        total = ends.back();
    }
    jumping = rare(total, n);
}

int Chances::draw_some(int32_t* out) {
    if (seeded != seedings) {  // nothing from before a seed may count
        seeded = seedings, age = 0, wait = exponential();
        jumping &= chances.empty();
    }
    if (!chances.empty() && age <= SETTLED && age++ == SETTLED) lay_out();
    if (!jumping) return draw_each(out);
    int count = 0;
    const double per_total = n / total;
    for (int k = 0; wait < total && k < n; k++) {
        const int guess = std::max(k, int(std::min(wait * per_total, n - 1.)));
        if (ends.empty() || (wait < ends[guess] && (guess == k || ends[guess - 1] <= wait))) k = guess;
        else k = std::upper_bound(ends.begin() + k, ends.end(), wait) - ends.begin();
        out[count++] = k;
        wait = (ends.empty() ? (k + 1) * hazard : ends[k]) + exponential();
    }
    wait = std::max(wait - total, 0.);
    return count;
}

int Chances::draw_each(int32_t* out) const {
    int count = 0;
    for (int first = 0; first < n; first += BLOCK) {
        const int size = std::min(n - first, BLOCK);
        const double* const u = uniforms(size);
        alignas(64) char passed[BLOCK];
        if (chances.empty()) for (int k = 0; k < size; k++) passed[k] = u[k] < common;
        else for (int k = 0; k < size; k++) passed[k] = u[k] < chances[first + k];
        count += collect(passed, size, first, out + count);
    }
    return count;
}

}  // namespace brianstdp
