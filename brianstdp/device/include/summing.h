// Sums a term of each synapse onto its neuron, for a summed variable. See summing.py.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "support.h"
#include "threads.h"

namespace brianstdp {

// A synapse's "owner" is the neuron that gets its term, and its "partner" is the other one.
class Summation {
public:
    enum Layout {
        ROWS,    // as stored, in rows of one source and consecutive targets
        SLICES,  // sorted by owner, with WIDTH owners side by side in a vector
        LIST,    // as stored, one by one
    };
    static const int WIDTH = 8;

    struct Row { std::int32_t begin, end, source, first_target; };
    std::vector<Row> rows;

    // A slice has WIDTH lanes, each with synapses of one owner. The k-th synapse of a lane is at the
    // place `slice_starts[slice] + k*WIDTH + lane`. Lanes that end early are filled with repeats.
    std::vector<std::int64_t> slice_starts, lane_ends;
    std::vector<std::int32_t> lane_owners;
    std::vector<double> lane_sums;
    std::vector<std::uint16_t> near_partners;  // for each place, if they fit in 16 bits
    std::vector<std::int32_t> far_partners;

    // What the expression and the groups allow.
    struct Code {
        bool onto_targets;  // the owners are the targets, and not the sources
        bool sliceable;     // it has a loop for SLICES
        bool copies;        // that loop reads variables of the synapses
        bool near;          // it reads `near_partners`
        int cost;           // of one synapse, as in threads.h
    };

    // The layout for this step. The owners are `n_owners` neurons from `first_owner` on. Slices read
    // copies of the synapses' variables, and `originals` tells when those were written.
    Layout choose(const Code& code, const std::vector<std::int32_t>& source_of,
                  const std::vector<std::int32_t>& target_of, Watch& originals, int first_owner, int n_owners);

    // The k-th variable of the synapses, in the order of the places.
    template <typename T> const T* in_slices(const T* original, std::size_t k) {
        if (k >= copies.size()) copies.resize(k + 1);
        T* const copy = room<T>(copies[k], synapse_at.size());
        if (copies_are_due)
            for (std::size_t place = 0; place < synapse_at.size(); place++) copy[place] = original[synapse_at[place]];
        return copy;
    }

    // loop(begin, end, part) fills `lane_sums` for a range of slices.
    template <typename T, typename Loop> void add_slices(T* sums, const Loop& loop) {
        run(slice_cuts, run_range<Loop>, &loop);
        std::fill_n(sums + first_owner, n_owners, T(0));
        for (std::size_t lane = 0; lane < lane_owners.size(); lane++) sums[lane_owners[lane]] += lane_sums[lane];
    }

    // loop(begin, end, sums) adds the terms of a range of rows, or of synapses. Each part but the
    // first has spare sums of its own, which are added in order afterwards.
    template <typename T, typename Loop> void add_stored(T* sums, const Loop& loop) {
        const std::size_t first = first_owner, n = n_owners, others = stored_cuts.size() - 2;
        T* const own = room<T>(spare, first + others * n);
        const auto part_loop = [=](int begin, int end, int part) _BRIANSTDP_INLINE {
            T* const into = part ? own + (part - 1) * n : sums;
            std::fill_n(into + first, n, T(0));
            loop(begin, end, into);
        };
        run(stored_cuts, run_range<decltype(part_loop)>, &part_loop);
        for (std::size_t part = 0; part < others; part++)
            for (std::size_t k = first; k < first + n; k++) sums[k] += own[part * n + k];
    }

private:
    // Room for n values, from the start of a cache line.
    template <typename T> static T* room(std::vector<char>& bytes, std::size_t n) {
        bytes.resize(n * sizeof(T) + 64);
        return reinterpret_cast<T*>(bytes.data() + -reinterpret_cast<std::uintptr_t>(bytes.data()) % 64);
    }

    static void run(const std::vector<int>& cuts, Range range, const void* loop);
    void arrange_stored(const Code& code, const std::vector<std::int32_t>& source_of,
                        const std::vector<std::int32_t>& target_of);
    void arrange_slices(const Code& code, const std::vector<std::int32_t>& owner_of,
                        const std::vector<std::int32_t>& partner_of);

    std::vector<int> stored_cuts, slice_cuts;  // where each part begins, and where the last ends
    std::vector<std::int32_t> synapse_at;      // each place
    std::vector<std::vector<char> > copies;
    std::vector<char> spare;
    std::size_t n_synapses = 0;
    int first_owner = 0, n_owners = 0;
    int quiet_steps = 0;  // since the originals were written
    bool copies_are_due = false;
};

// The indices of a vector's lanes. Narrow ones are loaded in pairs, as loads limit the speed.
inline std::size_t index_at(const std::int32_t* indices, int lane) { return indices[lane]; }
inline std::size_t index_at(const std::uint16_t* indices, int lane) {
    std::uint32_t pair;
    std::memcpy(&pair, indices + (lane & ~1), sizeof pair);
    const bool high = (lane & 1) == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    return high ? pair >> 16 : pair & 0xffff;
}

// out[lane] = values[indices[lane]]. Single loads take a third of the time of a gather instruction
// on AMD's processors, which the compiler would choose for a plain loop.
template <typename T, typename Index> inline void gather(T* out, const T* values, const Index* indices) {
    const auto at = [=](int lane) _BRIANSTDP_INLINE { return values[index_at(indices, lane)]; };
    if (Summation::WIDTH * sizeof(T) <= sizeof(Lanes)) {
        typedef T Whole __attribute__((vector_size(Summation::WIDTH * sizeof(T)), may_alias));
        *reinterpret_cast<Whole*>(out) = Whole{at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)};
    } else {
        typedef T Half __attribute__((vector_size(Summation::WIDTH / 2 * sizeof(T)), may_alias));
        reinterpret_cast<Half*>(out)[0] = Half{at(0), at(1), at(2), at(3)};
        reinterpret_cast<Half*>(out)[1] = Half{at(4), at(5), at(6), at(7)};
    }
}

// The term, or 0 even if it is infinite. With `?:` the compiler would branch, and not vectorise.
inline double only_if(bool counts, double term) {
    std::int64_t bits;
    std::memcpy(&bits, &term, sizeof bits);
    bits &= -std::int64_t(counts);
    std::memcpy(&term, &bits, sizeof term);
    return term;
}

// sums[owners[k]] += terms[k], at four places in turn: neighbours often have the same owner, and
// each would wait for the last.
template <typename T> inline void scatter(T* sums, const std::int32_t* owners, const double* terms, int n) {
    const int quarter = n / 4;
    for (int k = 0; k < quarter; k++)
        for (int place = k, turn = 0; turn < 4; turn++, place += quarter) sums[owners[place]] += terms[place];
    for (int k = 4 * quarter; k < n; k++) sums[owners[k]] += terms[k];
}

}  // namespace brianstdp
