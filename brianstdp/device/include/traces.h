// The event-driven variables that the spikes of one side alone decide, stored with its neurons.
#pragma once

#include <vector>

#include "support.h"

namespace brianstdp {

const int STAGE = 128;      // synapses that are copied side by side at a time; as in staging.py
const int MOST_TRACES = 8;  // on one side; as in row_plans.py

class Traces {
public:
    // Values of the traces that `decay` takes from one time to another.
    struct Batch {
        alignas(64) double from[STAGE], to[STAGE], values[MOST_TRACES][STAGE];
        std::int32_t neurons[STAGE];
        int size = 0;
    };
    Kernel<Batch&> decay;

    // For synapses that have these neurons, from `first` on, at their end on this side.
    void arrange(const std::vector<std::int32_t>& neuron_of, std::int32_t first, std::int32_t size,
                 const std::vector<double*>& arrays);

    // The time of a neuron's last update, and then each trace as of that time.
    double* of(std::int32_t neuron) { return &states[std::size_t(neuron - first) * width]; }
    // For generated code: where the state of neuron 0 would be.
    double* all() { return of(first) - std::ptrdiff_t(first) * width; }

    void fire(std::int32_t neuron, double now) { fired[neuron - first] = now; }
    // When a synapse's neuron last fired, or -inf if it has not since `take`.
    double last_spike(std::size_t synapse) const { return fired[(*neuron_of)[synapse] - first]; }

    // Reads the traces from Brian2's arrays. False if one value for each neuron will not do.
    bool take(const double* lastupdate, double now);

    // Writes the traces of at most STAGE synapses to Brian2's arrays, as of their `lastupdate`.
    void show(const std::int32_t* synapses, int n, const double* lastupdate);

private:
    void add(Batch& batch, std::int32_t neuron, double to);
    bool read(const double* lastupdate, double now);
    bool survive_silence();
    bool agree(Batch& synapses);

    const std::vector<std::int32_t>* neuron_of = nullptr;
    std::vector<double*> arrays;
    std::vector<double> states, fired;
    std::int32_t first = 0;
    int width = 1;
};

}  // namespace brianstdp
