// Spike propagation without a queue, for pathways that have no delay.
#ifndef BRIANSTDP_PATHWAY_H
#define BRIANSTDP_PATHWAY_H

#include <algorithm>
#include <vector>

#include "maths.h"

class SynapticPathway;

namespace brianstdp {

// "Source" is the side whose spikes start the pathway, and "target" the other one.
struct Pathway {
    enum Layout {
        SPARSE,   // synapses[first[s] .. first[s + 1]) belong to source s
        ROWS,     // all-to-all, with each source's synapses side by side
        COLUMNS,  // all-to-all, with each target's synapses side by side
    };
    bool queued = false;
    Layout layout = SPARSE;
    int32_t first_source = 0, n_sources = 0, first_target = 0, n_targets = 0;
    std::vector<int32_t> first, synapses;
    // Reading these is most of the work, so they are kept in 16 bits where they fit.
    std::vector<uint16_t> near_targets;
    std::vector<int32_t> far_targets;
    std::vector<int32_t> spikes;

    // False if the pathway needs Brian2's queue. It then keeps it, as spikes may be under way.
    template <typename T>
    bool prepare(const std::vector<T>& delays, const std::vector<int32_t>& source_of,
                 const std::vector<int32_t>& target_of) {
        for (T delay : delays) queued |= delay != 0;
        if (queued) return false;
        n_sources = 0;
        first.clear();
        layout = SPARSE;
        if (source_of.empty()) return true;
        span(source_of, first_source, n_sources);
        span(target_of, first_target, n_targets);
        if (is_grid(source_of, first_source, n_sources, target_of, first_target, n_targets))
            layout = ROWS;
        else if (is_grid(target_of, first_target, n_targets, source_of, first_source, n_sources))
            layout = COLUMNS;
        return true;
    }

    // Keep the spikes of sources that can have synapses, counted from first_source.
    void push(const int32_t* fired, int n) {
        spikes.resize(n);
        int kept = 0;
        for (int k = 0; k < n; k++) {
            spikes[kept] = fired[k] - first_source;
            kept += uint32_t(spikes[kept]) < uint32_t(n_sources);
        }
        spikes.resize(kept);
    }

    // A stable counting sort, so that synapses run in the same order as with the queue.
    void index_by_source(const std::vector<int32_t>& source_of,
                         const std::vector<int32_t>& target_of) {
        if (!first.empty()) return;
        first.assign(n_sources + 1, 0);
        for (int32_t source : source_of) first[source - first_source + 1]++;
        for (int32_t s = 0; s < n_sources; s++) first[s + 1] += first[s];
        std::vector<int32_t> next(first);
        synapses.resize(source_of.size());
        const bool near = first_target + n_targets <= 65536;
        near_targets.resize(near ? source_of.size() : 0);
        far_targets.resize(near ? 0 : source_of.size());
        for (size_t k = 0; k < source_of.size(); k++) {
            const int32_t place = next[source_of[k] - first_source]++;
            synapses[place] = k;
            if (near) near_targets[place] = target_of[k];
            else far_targets[place] = target_of[k];
        }
    }

    // The rows of a large network do not fit the cache, and each is too short for the processor
    // to notice that it is being read in order.
    template <typename T> void prefetch(const T* targets, int32_t source) const {
        for (int32_t k = first[source]; k < first[source + 1]; k += 64 / sizeof(T))
            __builtin_prefetch(targets + k);
    }

private:
    static void span(const std::vector<int32_t>& index, int32_t& lowest, int32_t& n) {
        const auto ends = std::minmax_element(index.begin(), index.end());
        lowest = *ends.first;
        n = *ends.second - lowest + 1;
    }

    static bool is_grid(const std::vector<int32_t>& slow, int32_t first_slow, int32_t n_slow,
                        const std::vector<int32_t>& fast, int32_t first_fast, int32_t n_fast) {
        if (slow.size() != size_t(n_slow) * n_fast) return false;
        size_t k = 0;
        for (int32_t a = 0; a < n_slow; a++)
            for (int32_t b = 0; b < n_fast; b++, k++)
                if (slow[k] != first_slow + a || fast[k] != first_fast + b) return false;
        return true;
    }
};

template <SynapticPathway* stock> struct Beside {};

// The queue-free state that stands beside one of Brian2's pathway objects.
template <SynapticPathway* stock> inline Pathway& pathway() {
    return Global<Pathway, Beside<stock> >::value;
}

}  // namespace brianstdp
#endif
