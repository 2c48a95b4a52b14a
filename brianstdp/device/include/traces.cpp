#include <algorithm>
#include <atomic>
#include <cstring>

#include "threads.h"
#include "traces.h"

namespace brianstdp {

namespace {

// Equal traces differ by rounding if they were decayed in other stages, and near an underflow.
const double SAME_TRACE = 1e-12, VANISHED = 1e-290;
const double LONG_SILENCE = 1e12;  // seconds

bool all_equal(const double* x, size_t count) {
    std::atomic<bool> equal(true);
    in_parts(count - 1, 1, [&](int begin, int end, int) {
        if (std::memcmp(x + begin, x + begin + 1, (end - begin) * sizeof *x)) equal = false;
    });
    return equal;
}

}  // namespace

void Traces::arrange(const std::vector<int32_t>& neurons, int32_t lowest, int32_t size,
                     const std::vector<double*>& variables) {
    neuron_of = &neurons, first = lowest, arrays = variables, width = 1 + arrays.size();
    states.assign(size_t(size) * width, 0);
    fired.resize(size);
}

void Traces::add(Batch& batch, int32_t neuron, double to) {
    const double* const state = of(neuron);
    const int k = batch.size++;
    batch.neurons[k] = neuron, batch.from[k] = state[0], batch.to[k] = to;
    for (int trace = 1; trace < width; trace++) batch.values[trace - 1][k] = state[trace];
}

bool Traces::take(const double* lastupdate, double now) {
    std::fill(fired.begin(), fired.end(), -INFINITY);
    return arrays.empty() || (read(lastupdate, now) && survive_silence());
}

// A synapse is updated at the spikes of both its ends, but a neuron can be silent for long. Brian2
// solves some coupled equations with growing exponentials, which would then overflow.
bool Traces::survive_silence() {
    bool finite = true;
    for (size_t begin = 0; begin < fired.size(); begin += STAGE) {
        Batch batch;
        for (size_t k = begin; k < std::min(begin + STAGE, fired.size()); k++) add(batch, first + k, LONG_SILENCE);
        decay(batch);
        for (size_t trace = 0; trace < arrays.size(); trace++)
            for (int k = 0; k < batch.size; k++) finite &= std::isfinite(batch.values[trace][k]);
    }
    return finite;
}

bool Traces::read(const double* lastupdate, double now) {
    // As at the start of most simulations.
    const size_t count = neuron_of->size();
    const auto is_flat = [=](const double* x) { return all_equal(x, count); };
    if (is_flat(lastupdate) && std::all_of(arrays.begin(), arrays.end(), is_flat)) {
        for (size_t k = 0; k < states.size(); k++) states[k] = k % width ? arrays[k % width - 1][0] : lastupdate[0];
        return true;
    }
    std::vector<char> known(fired.size(), false);
    Batch doubtful;
    for (size_t synapse = 0; synapse < count; synapse++) {
        const int32_t neuron = (*neuron_of)[synapse];
        double* const state = of(neuron);
        if (!known[neuron - first]) {  // a neuron's first synapse speaks for all
            known[neuron - first] = true;
            state[0] = lastupdate[synapse];
            for (int trace = 1; trace < width; trace++) state[trace] = arrays[trace - 1][synapse];
        }
        bool same = state[0] == lastupdate[synapse];
        for (int trace = 1; trace < width; trace++) same &= state[trace] == arrays[trace - 1][synapse];
        if (same) continue;
        const int k = doubtful.size++;
        doubtful.neurons[k] = neuron, doubtful.from[k] = lastupdate[synapse], doubtful.to[k] = now;
        for (int trace = 1; trace < width; trace++) doubtful.values[trace - 1][k] = arrays[trace - 1][synapse];
        if (doubtful.size == STAGE && !agree(doubtful)) return false;
    }
    return agree(doubtful);
}

// Whether these synapses come to the same values as their neurons. Empties the batch.
bool Traces::agree(Batch& synapses) {
    Batch neurons;
    for (int k = 0; k < synapses.size; k++) add(neurons, synapses.neurons[k], synapses.to[k]);
    decay(synapses), decay(neurons);
    bool same = true;
    for (size_t trace = 0; trace < arrays.size(); trace++)
        for (int k = 0; k < synapses.size; k++) {
            const double own = synapses.values[trace][k], shared = neurons.values[trace][k];
            same &= std::fabs(own - shared) < SAME_TRACE * std::fabs(shared) + VANISHED;
        }
    synapses.size = 0;
    return same;
}

void Traces::show(const int32_t* synapses, int n, const double* lastupdate) {
    if (arrays.empty()) return;
    Batch batch;
    for (int k = 0; k < n; k++) add(batch, (*neuron_of)[synapses[k]], lastupdate[synapses[k]]);
    decay(batch);
    for (size_t trace = 0; trace < arrays.size(); trace++)
        for (int k = 0; k < n; k++) arrays[trace][synapses[k]] = batch.values[trace][k];
}

}  // namespace brianstdp
