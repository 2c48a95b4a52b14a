// Plastic synapses that are walked by rows alone; see deferring.py for when that is valid.
//
// A row is the synapses of one presynaptic neuron. A postsynaptic spike only adds a record to a
// history. When the row's source next fires, each synapse first catches up on its target's records,
// in order. Meanwhile Brian2's arrays are out of date, so other code must call `show` first.
#pragma once

#include <vector>

#include "pathway.h"
#include "traces.h"

namespace brianstdp {

class Rows : Pathway::StandIn {
public:
    // Synapses of one source, side by side from the place `first` on.
    struct Stretch {
        std::int32_t source;
        std::size_t first;
        int size;
        const std::int32_t* targets;
        std::size_t next;  // the first place of the stretch that follows, to be loaded meanwhile
    };
    // Different synapses of a stretch, counted from its start, and the next record of each.
    struct Backlog {
        std::int32_t source;
        std::size_t first;
        int size;
        const std::int32_t *places, *records;
    };
    // The code of a pathway: what a spike does to its own neuron's traces, and to a presynaptic
    // neuron's row. A postsynaptic spike fills a record instead.
    struct Code {
        Pathway* pathway;
        Kernel<std::int32_t, double*> fire;
        Kernel<const Stretch&> pass;
    };
    enum Use { READS = 0, WRITES = 1, TRACES = 2 };

    std::vector<Code> pre;
    Code post = Code();
    Kernel<const Backlog&> catch_up;
    Traces sources, targets;
    std::vector<double> history;
    // How many spikes were served here, and not by the pathways themselves.
    std::size_t served = 0;

    // Takes the place of these pathways until the run ends, if their wiring and delays allow it.
    bool take_over(const std::vector<Pathway*>& before, Pathway* after, int record_width, const double* clock);
    void keep_traces(double* lastupdate, const std::vector<double*>& of_sources,
                     const std::vector<double*>& of_targets);
    // A synaptic variable in the order of the rows.
    template <typename T> T* hold(T* array, bool written) { return static_cast<T*>(hold(array, sizeof(T), written)); }

    // Brings Brian2's arrays up to date for other code: all synapses, or some that it only reads.
    void show(int use);
    void show(int use, const std::int32_t* synapses, std::size_t n);

private:
    struct Held {
        char* array;
        int bytes;  // of one value
        bool written;
        std::vector<char> copy;
    };
    // For each part: the lists of `catch_up_on`.
    struct Scratch {
        std::vector<std::int32_t> places, records, begins;
        char apart[128];  // so that two threads never write to one cache line
    };

    bool deliver(const Pathway& pathway) override;
    void deliver_rows(const Code& code, const std::vector<std::int32_t>& spikes);
    void record(const std::vector<std::int32_t>& spikes);
    void walk(std::int32_t row, int part, const Code* code, std::int32_t next_row);
    void catch_up_on(const Stretch& stretch, Scratch& scratch);
    void empty_history();
    template <typename Job> void for_parts(bool shared, const Job& job);

    bool index();
    void* hold(void* array, int bytes, bool written);
    void transfer(Held& variable, bool back);
    bool take();
    void show_all(int use);
    void peek(std::int32_t synapse);
    void show_traces(const std::int32_t* synapses, std::size_t begin, std::size_t end);
    bool pays(double cost);
    void finish();

    bool active = false;
    // Whether Brian2's arrays hold the truth, because other code may have written to them.
    bool values_lent = true, traces_lent = true;
    double credit = 0;  // the synaptic events served, less the cost of `show` in such events
    const double* clock = nullptr;
    double* lastupdate = nullptr;
    std::vector<Held> held;

    const std::vector<std::int32_t>*source_of = nullptr, *target_of = nullptr;
    std::int32_t first_source = 0, n_sources = 0, first_target = 0, n_targets = 0;
    std::size_t count = 0;
    int parts = 1;
    std::vector<std::int32_t> starts;  // the first place of each part of each row
    std::vector<std::int32_t> places;  // of each synapse, or none if they are in order
    std::vector<std::uint16_t> near_targets;  // for each place, counted from first_target
    std::vector<std::int32_t> far_targets;
    std::vector<Scratch> scratch;

    // Records are numbered from 1, in the order of time.
    std::int32_t n_records = 0;
    int record_width = 1;
    std::vector<std::int32_t> latest;    // record of each target
    std::vector<std::int32_t> previous;  // for each record, that of the same target before it
    std::vector<std::int32_t> seen;      // for each row, the last record that it has caught up on
};

template <SynapticPathway* stock> inline Rows& rows() { return beside<Rows, SynapticPathway, stock>(); }

}  // namespace brianstdp
