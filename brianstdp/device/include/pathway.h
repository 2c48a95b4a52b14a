// Carries spikes to synapses, in the order of Brian2's queue wherever that order can matter.
#pragma once

#include <vector>

#include "support.h"

class SynapticPathway;

namespace brianstdp {

// "Source" is the side whose spikes start the pathway, and "target" the other one.
class Pathway {
public:
    enum Layout {
        ROWS,     // all-to-all, with each source's synapses side by side
        COLUMNS,  // all-to-all, with each target's synapses side by side
        SPARSE,   // walked through an index by source
        LISTED,   // queued synapse by synapse, since their delays differ
    };

    // What the pathway's code allows and needs.
    struct Code {
        bool separable;  // the synapses of different targets do not affect each other
        bool columns;    // it has a loop for COLUMNS
        bool staged;     // its loop for SPARSE needs the targets of a source to differ
        bool additive;   // it only adds to the target, and the same for each of its synapses
        bool synaptic;   // it writes to the synapse alone
        bool indexed;    // it reads the number of the synapse
        bool near;       // its targets fit in 16 bits, and reading them is most of the work
        int cost;        // of one synapse, as in threads.h
        int group_size;  // of the target, if it is known
    };

    // Serves the spikes in the pathway's place; see rows.h. It returns false if it has just resigned.
    struct StandIn { virtual bool deliver(const Pathway&) = 0; };

    struct Event { std::int32_t synapse, target; };

    // The synapses that one thread serves: those of a range of targets, or some stripes of it.
    struct Part {
        std::int32_t begin, end;
        std::vector<std::int32_t> first;  // source s has the places from first[s] to first[s + 1]
        std::vector<std::int32_t> synapses, far_targets, delays;
        std::vector<std::uint16_t> near_targets;
        std::vector<std::vector<Event> > events;  // for each slot
        // For additive code on dense wiring: a row of bits for each source, one for each target,
        // and how many of this step's spikes reach each target.
        std::vector<std::uint8_t> bits;
        mutable std::vector<std::uint8_t> times;
        mutable std::vector<std::int32_t> spikes;  // its share of this step's, if the cut is by source
    };

    // The queue is a ring of slots, one for each step of the longest delay.
    std::size_t now = 0;
    std::vector<std::vector<std::int32_t> > spikes;  // for each slot, counted from first_source
    std::vector<Part> parts;
    Layout layout = SPARSE;
    std::int32_t first_source = 0, n_sources = 0, first_target = 0, n_targets = 0;
    const std::vector<std::int32_t>*sources = nullptr, *targets = nullptr;  // of each synapse

    // Before each run. What is under way still arrives, as with Brian2's queue.
    template <typename T>
    void prepare(const Code& code, const std::int32_t* fired, const std::vector<T>& delays, double dt,
                 const std::vector<std::int32_t>& source_of,
                 const std::vector<std::int32_t>& target_of);

    // Starts to load the rows that the next `advance` will need.
    void expect(const std::int32_t* fired, int n) const;

    // Takes the spikes of a step, and tells whether anything arrives in it.
    bool advance(const std::int32_t* fired, int n) { return (n || busy) && turn(fired, n); }

    const std::vector<std::int32_t>& arriving(const Part& part) const {
        return source_stripe ? part.spikes : spikes[now];
    }

    // Whether this step's spikes are counted into Part::times instead of being walked.
    bool counted() const { return spikes[now].size() >= worth_counting && spikes[now].size() < 256; }

    // Whether no synapse is queued by itself in this run, so that `spikes` is all that arrives.
    bool queues_spikes_alone() const { return layout != LISTED && !listing; }
    // With a stand-in, the index is freed. It is made again when it is next needed.
    void replace_by(StandIn* other);

    // visit(synapse) for each that this step's spikes reach, or false if that is not known here.
    template <typename Visit> bool each_arriving(const Visit& visit) const {
        if (stand_in || index_freed || !code.indexed) return false;
        for (const Part& part : parts) {
            for (const Event& event : part.events[now]) visit(event.synapse);
            for (std::size_t k = 0; layout == SPARSE && k < spikes[now].size(); k++) {
                const std::int32_t* const first = &part.first[spikes[now][k]];
                for (std::int32_t place = first[0]; place < first[1]; place++) visit(part.synapses[place]);
            }
        }
        if (layout != ROWS && layout != COLUMNS) return true;
        const std::size_t by_source = layout == ROWS ? n_targets : 1, by_target = layout == ROWS ? 1 : n_sources;
        for (const std::int32_t source : spikes[now])
            for (std::int32_t target = 0; target < n_targets; target++) visit(source * by_source + target * by_target);
        return true;
    }

    // loop(pathway, part) for each part.
    template <typename Loop> void deliver(const Loop& loop) { deliver(run<Loop>, &loop); }

private:
    typedef void (*Run)(const void* loop, const Pathway&, const Part&);

    template <typename Loop> static void run(const void* loop, const Pathway& path, const Part& part) {
        const Loop copy = *static_cast<const Loop*>(loop);  // see run_range
        copy(path, part);
    }

    void deliver(Run run, const void* loop);
    bool turn(const std::int32_t* fired, int n);
    void enqueue(Part& part) const;
    bool shared(std::size_t events) const;
    std::size_t slot(std::size_t delay) const;
    std::vector<std::vector<Event> > under_way(const std::vector<std::int32_t>& source_of,
                                               const std::vector<std::int32_t>& target_of) const;
    void arrange(const std::vector<std::int32_t>& steps, const std::vector<std::int32_t>& source_of,
                 const std::vector<std::int32_t>& target_of);
    void index(Part& part, const std::vector<std::int32_t>& steps,
               const std::vector<std::int32_t>& source_of,
               const std::vector<std::int32_t>& target_of) const;

    void divide();
    bool dense() const;  // enough for rows of bits
    void mark_targets();
    const Part& part_for(std::int32_t target) const { return parts[part_of[target - first_target]]; }

    Code code = Code();
    std::vector<std::uint8_t> part_of;  // each target, from first_target on
    // If not 0, COLUMNS are cut by source, as the pathway in the other direction cuts these synapses.
    std::int32_t source_stripe = 0;
    std::size_t worth_counting = 256;
    std::vector<std::int32_t> fresh;  // this step's spikes, if the layout is LISTED
    std::size_t count = 0, delay = 0, previous = 0, due = 0;
    std::size_t busy = 0, listing = 0;  // the steps until no spikes, and no events, are left
    double step = 0;
    bool uniform = true, index_freed = false;
    StandIn* stand_in = nullptr;
};

// Tells a group's pathways of its spikes early, so that their rows load while other code runs.
void announce(const std::int32_t* fired, int n);

template <SynapticPathway* stock> inline Pathway& pathway() {
    return beside<Pathway, SynapticPathway, stock>();
}

}  // namespace brianstdp
