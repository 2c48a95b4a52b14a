// Thresholds whose cost follows their events, or their changes, and not the size of the group.
#pragma once

#include <vector>

#include "random.h"
#include "support.h"

namespace brianstdp {

// `rand() < p` for each neuron. Their hazards -log(1 - p) are laid end to end, step after step,
// and exponential jumps along that line land on the neurons that fire.
class Chances : public Watch {
public:
    // One chance for all neurons.
    void set(int size, double chance) {
        if (chance != common || !chances.empty() || size != n) set_common(size, chance);
    }

    // One for each: write them to values(size), then call update().
    double* values(int size);
    void update();

    // Writes the neurons that fire, in rising order, and returns their number.
    int draw(std::int32_t* out) {
        if (!(jumping && seeded == seedings && wait >= total)) return draw_some(out);
        wait -= total;
        return 0;
    }

private:
    void set_common(int size, double chance);
    void lay_out();
    int draw_some(std::int32_t* out);
    int draw_each(std::int32_t* out) const;

    int n = 0, age = 0;  // the steps since the chances changed
    bool jumping = false;
    std::uint64_t seeded = 0;
    double common = 0, hazard = 0, total = 0, wait = 0;
    std::vector<double> chances, next, ends;  // without ends, all hazards are equal
};

// What is kept for the threshold that fills this array of events.
template <std::int32_t** events> inline Chances& threshold() {
    return beside<Chances, std::int32_t*, events>();
}

}  // namespace brianstdp
