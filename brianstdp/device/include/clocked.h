// Puts off the steps of linear clock-driven equations until their values are needed. See clocked.py.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "support.h"
#include "threads.h"

namespace brianstdp {

const double LARGEST_FACTOR = 1e100;  // of many steps; beyond it they might overflow where single ones do not

// Counts the steps that are put off, and decides from the counts of work whether that pays.
class PendingSteps {
public:
    // Steps may be put off until the end of the next run.
    void allow();

    // Brings all synapses up to date.
    void settle() { if (pending) settle_all(); }

protected:
    enum {
        LONGEST = 1024,  // steps that are put off at most
        SCATTERED_COST = 16, SETTLING_COST = 8,  // of a synapse's catching up, against its step
        CREDIT = 64, DEBT = 16,                  // the most that `balance` may be either way
        EAGER_STEPS = 1024,                      // after putting off has not paid, until the next try
    };

    // Whether the step that is due should be put off.
    bool pays() {
        if (balance < -DEBT) give_up();
        if (!eager_steps) return allowed;
        eager_steps--;
        return false;
    }
    void count_step() {
        balance = std::min(balance + 1, double(CREDIT));
        if (++pending == LONGEST) settle_all();
    }
    void count_caught_up(std::size_t synapses) { balance -= double(SCATTERED_COST) * synapses / taken.size(); }
    void give_up();
    virtual void catch_up_all() = 0;

    int pending = 0;
    std::vector<std::uint16_t> taken;  // how many of the pending steps each synapse has taken

private:
    void settle_all();

    double balance = 0;  // the work saved of late, in passes over all synapses
    int eager_steps = 0;
    bool allowed = false;
};

// A step takes the SIZE variables x of each synapse to A x + b. The bit `row*(SIZE + 1) + column`
// of USED tells whether any number of steps can have that entry of (A b). A variable that is only
// read has no bits.
template <int SIZE, std::uint64_t USED> class LinearSteps : public PendingSteps {
public:
    struct Map { double at[SIZE][SIZE + 1]; };
    struct Arrays { double* of[SIZE]; };

    // Notes a step, or returns false if the caller must take it now.
    bool put_off(const Map& step, const Arrays& variables, int size) {
        if (!size || !pays()) return false;
        if (!pending || !same(step, powers[1])) begin(step, variables, size);
        if (powers.size() == std::size_t(pending) + 1 && !extend()) {
            give_up();
            return false;
        }
        count_step();
        return true;
    }

    // Brings the synapses that a pathway is about to reach up to date.
    template <typename Path> void settle_arriving(const Path& path) {
        if (!pending) return;
        const View now = view();
        std::size_t count = 0;
        const bool listed = path.each_arriving([&](std::size_t synapse) _BRIANSTDP_INLINE {
            now.catch_up_alone(synapse);
            count++;
        });
        if (listed) count_caught_up(count);
        else settle();
    }

    // The same for those that a monitor records.
    void settle_recorded(const std::int32_t* synapses, std::size_t count) {
        if (!pending) return;
        const View now = view();
        for (std::size_t k = 0; k < count; k++) now.catch_up_alone(synapses[k]);
        count_caught_up(count);
    }

private:
    static constexpr bool used(int row, int column) { return USED >> (row * (SIZE + 1) + column) & 1; }
    static constexpr bool written(int row) { return USED >> row * (SIZE + 1) & ((2 << SIZE) - 1); }

    // What a loop needs, in locals.
    struct View {
        const Map* powers;
        Arrays arrays;
        std::uint16_t* taken;
        int pending;

        _BRIANSTDP_INLINE void catch_up(std::size_t synapse) const {
            const int missed = pending - taken[synapse];
            if (!missed) return;
            const Map& map = powers[missed];
            double before[SIZE];
            for (int k = 0; k < SIZE; k++) before[k] = arrays.of[k][synapse];
#pragma GCC unroll 8
            for (int row = 0; row < SIZE; row++) {
                double after = used(row, SIZE) ? map.at[row][SIZE] : 0;
#pragma GCC unroll 8
                for (int k = 0; k < SIZE; k++)
                    if (used(row, k)) after += map.at[row][k] * before[k];
                if (written(row)) arrays.of[row][synapse] = after;
            }
        }
        _BRIANSTDP_INLINE void catch_up_alone(std::size_t synapse) const {
            catch_up(synapse);
            taken[synapse] = pending;
        }
    };
    View view() { return {powers.data(), arrays, taken.data(), pending}; }

    static bool same(const Map& a, const Map& b) {
        bool equal = true;
        for (int row = 0; row < SIZE; row++)
            for (int k = 0; k <= SIZE; k++) equal &= !used(row, k) || a.at[row][k] == b.at[row][k];
        return equal;
    }

    // Starts a stretch of equal steps.
    __attribute__((noinline)) void begin(const Map& step, const Arrays& variables, int size) {
        settle();
        arrays = variables;
        taken.resize(size);
        if (powers.size() < 2 || !same(step, powers[1])) powers.assign({Map(), step});
    }

    // Adds the next power, unless it is too large.
    __attribute__((noinline)) bool extend() {
        const Map &step = powers[1], &last = powers.back();
        Map next = Map();
        for (int row = 0; row < SIZE; row++)
            for (int column = 0; column <= SIZE; column++) {
                double& entry = next.at[row][column];
                if (column == SIZE) entry = step.at[row][SIZE];
                for (int k = 0; k < SIZE; k++) entry += step.at[row][k] * last.at[k][column];
                if (!(std::fabs(entry) < LARGEST_FACTOR)) return false;
            }
        powers.push_back(next);
        return true;
    }

    void catch_up_all() override {
        const View now = view();
        in_parts(taken.size(), SETTLING_COST, [=](int begin, int end, int) _BRIANSTDP_INLINE {
            for (int synapse = begin; synapse < end; synapse++) now.catch_up(synapse);
            std::fill(now.taken + begin, now.taken + end, 0);
        });
    }

    std::vector<Map> powers;  // the effect of so many steps
    Arrays arrays = Arrays();
};

}  // namespace brianstdp
