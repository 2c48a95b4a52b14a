// How Rows takes synapses over from Brian2's arrays, shows them to other code, and hands them back.
#include <algorithm>
#include <cstring>

#include "rows.h"
#include "threads.h"

namespace brianstdp {

namespace {

const int SHORTEST_ROW = 8;      // on average; shorter ones do not fill a vector
const int SHORTEST_PART = 64;    // of a row, on average, that is worth a thread
const int RECORDS_EACH = 32;     // the history's room for each target
const int FREE_SHOWINGS = 16;    // of all synapses, before spikes have paid for any
const int COST_OF_A_PEEK = 16;   // at one synapse, in synaptic events

// Copies a value of each synapse to its place in the rows, or back. No places mean the same order.
template <int bytes> void reorder(char* synapses, char* rows, const int32_t* places, size_t count, bool back) {
    in_parts(count, 1, [=](size_t begin, size_t end, int) {
        const auto copy = [=](size_t synapse, size_t place, size_t size) {
            char *const theirs = synapses + synapse * bytes, *const ours = rows + place * bytes;
            std::memcpy(back ? theirs : ours, back ? ours : theirs, size);
        };
        if (!places) return copy(begin, begin, (end - begin) * bytes);
        for (size_t k = begin; k < end; k++) copy(k, places[k], bytes);
    });
}

}  // namespace

bool Rows::take_over(const std::vector<Pathway*>& before, Pathway* after, int width, const double* time) {
    std::vector<Pathway*> all(before);
    if (after) all.push_back(after);
    for (const Pathway* pathway : all)
        if (!pathway->queues_spikes_alone()) return false;
    const Pathway& wiring = *before[0];
    source_of = wiring.sources, target_of = wiring.targets, count = source_of->size();
    first_source = wiring.first_source, n_sources = wiring.n_sources;
    first_target = wiring.first_target, n_targets = wiring.n_targets;
    if (!count || count < SHORTEST_ROW * size_t(n_sources)) return false;

    for (Pathway* pathway : all) pathway->replace_by(this);
    pre.clear();
    for (Pathway* pathway : before) pre.push_back({pathway, {}, {}});
    post.pathway = after;
    active = values_lent = traces_lent = true;
    clock = time, record_width = width, credit = FREE_SHOWINGS * double(count);
    if (!index()) {
        finish();
        return false;
    }
    // Emptying the history visits every synapse, which should be rare beside the records' own work.
    const size_t room = after ? std::max<size_t>(n_targets, std::min(RECORDS_EACH * size_t(n_targets), count / 4)) : 0;
    n_records = 0;
    history.resize((room + 1) * record_width);
    previous.assign(room + 1, 0), latest.assign(n_targets, 0), seen.assign(n_sources, 0);
    scratch.resize(parts);
    for (Scratch& lists : scratch) lists.begins.reserve(RECORDS_EACH * 8);  // on cache lines of its own
    at_end_of_run([](void* rows) { static_cast<Rows*>(rows)->finish(); }, this);
    return true;
}

// Sorts the synapses by source, and then by the part of their target. False if a pair is connected twice.
bool Rows::index() {
    parts = std::max<size_t>(1, std::min<size_t>(threads, count / n_sources / SHORTEST_PART));
    std::vector<uint8_t> part_of(n_targets);
    for (int32_t target = 0; target < n_targets; target++) part_of[target] = int64_t(target) * parts / n_targets;
    const auto key = [&](size_t k) {
        return size_t((*source_of)[k] - first_source) * parts + part_of[(*target_of)[k] - first_target];
    };
    starts.assign(size_t(n_sources) * parts + 1, 0);
    bool in_order = true;
    for (size_t k = 0, last = 0; k < count; k++) {
        in_order &= key(k) >= last;
        starts[(last = key(k)) + 1]++;
    }
    for (size_t k = 1; k < starts.size(); k++) starts[k] += starts[k - 1];

    const bool near = n_targets <= 1 << 16;
    near_targets.resize(near ? count : 0), far_targets.resize(near ? 0 : count), places.resize(in_order ? 0 : count);
    std::vector<int32_t> next(starts);
    for (size_t k = 0; k < count; k++) {
        const int32_t place = in_order ? k : places[k] = next[key(k)]++;
        if (near) near_targets[place] = (*target_of)[k] - first_target;
        else far_targets[place] = (*target_of)[k] - first_target;
    }
    std::vector<int32_t> last_row(n_targets, -1);
    for (int32_t row = 0; row < n_sources; row++)
        for (int32_t place = starts[size_t(row) * parts]; place < starts[size_t(row + 1) * parts]; place++) {
            int32_t& last = last_row[near ? near_targets[place] : far_targets[place]];
            if (last == row) return false;
            last = row;
        }
    return true;
}

void Rows::keep_traces(double* times, const std::vector<double*>& of_sources, const std::vector<double*>& of_targets) {
    lastupdate = times;
    sources.arrange(*source_of, first_source, n_sources, of_sources);
    targets.arrange(*target_of, first_target, n_targets, of_targets);
}

void* Rows::hold(void* array, int bytes, bool written) {
    if (!written && places.empty()) return array;
    held.push_back({static_cast<char*>(array), bytes, written, std::vector<char>(count * bytes)});
    return held.back().copy.data();
}

void Rows::transfer(Held& x, bool back) {
    const auto copy = x.bytes == 8 ? reorder<8> : x.bytes == 4 ? reorder<4> : reorder<1>;
    copy(x.array, x.copy.data(), places.empty() ? nullptr : places.data(), count, back);
}

// Reads what other code may have written. Hands the synapses back if their traces no longer agree.
bool Rows::take() {
    if (traces_lent && !(sources.take(lastupdate, *clock) && targets.take(lastupdate, *clock))) {
        finish();
        return false;
    }
    for (size_t k = 0; values_lent && k < held.size(); k++) transfer(held[k], false);
    values_lent = traces_lent = false;
    return true;
}

void Rows::show_all(int use) {
    empty_history();
    for (Held& variable : held)
        if (variable.written && !values_lent) transfer(variable, true);
    if (use & TRACES && !traces_lent && lastupdate)
        in_parts(count, 1, [this](int begin, int end, int) { show_traces(nullptr, begin, end); });
    if (use & WRITES) values_lent = true, traces_lent |= bool(use & TRACES);
}

// For a range of a list of synapses, or of all. Those that no spike has reached keep their values.
void Rows::show_traces(const int32_t* synapses, size_t begin, size_t end) {
    for (size_t first = begin; first < end; first += STAGE) {
        int32_t reached[STAGE];
        int n = 0;
        for (size_t k = first; k < std::min(first + STAGE, end); k++) {
            const int32_t synapse = reached[n] = synapses ? synapses[k] : k;
            const double time = std::max(sources.last_spike(synapse), targets.last_spike(synapse));
            if (time > -INFINITY) lastupdate[synapse] = time, n++;
        }
        sources.show(reached, n, lastupdate), targets.show(reached, n, lastupdate);
    }
}

void Rows::show(int use) {
    if (pays(double(count) * (use & TRACES ? 2 : 1))) show_all(use);
}

void Rows::show(int use, const int32_t* synapses, size_t n) {
    if (n * COST_OF_A_PEEK > count) return show(use);
    if (!pays(n * COST_OF_A_PEEK)) return;
    for (size_t k = 0; k < n && !values_lent; k++) peek(synapses[k]);
    if (use & TRACES && !traces_lent && lastupdate) show_traces(synapses, 0, n);
}

// Lets one synapse catch up in Brian2's arrays alone, since its row keeps one `seen` for all.
void Rows::peek(int32_t synapse) {
    const size_t place = places.empty() ? synapse : places[synapse];
    for (Held& x : held)
        if (x.written) std::memcpy(x.array + size_t(synapse) * x.bytes, &x.copy[place * x.bytes], x.bytes);
    catch_up_on({(*source_of)[synapse], place, 1, &(*target_of)[synapse], place}, scratch[0]);
    for (Held& x : held) {
        char* const ours = &x.copy[place * x.bytes];
        if (x.written) std::swap_ranges(ours, ours + x.bytes, x.array + size_t(synapse) * x.bytes);
    }
}

// Hands the synapses back for the rest of the run once other code costs more than the rows save.
bool Rows::pays(double cost) {
    if (active && (credit -= cost) < 0) finish();
    return active;
}

void Rows::finish() {
    if (!active) return;
    show_all(TRACES);
    for (const Code& code : pre) code.pathway->replace_by(nullptr);
    if (post.pathway) post.pathway->replace_by(nullptr);
    const size_t spikes = served;
    *this = Rows();  // frees the memory
    served = spikes;
}

}  // namespace brianstdp
