#include <algorithm>
#include <cstring>

#include "pathway.h"
#include "threads.h"

namespace brianstdp {

namespace {

typedef std::vector<int32_t> Indices;
typedef std::vector<std::vector<Pathway::Event> > Slots;

void span(const Indices& index, int32_t& lowest, int32_t& n) {
    lowest = n = 0;
    if (index.empty()) return;
    const auto ends = std::minmax_element(index.begin(), index.end());
    lowest = *ends.first;
    n = *ends.second - lowest + 1;
}

bool is_grid(const Indices& slow, int32_t first_slow, int32_t n_slow,
             const Indices& fast, int32_t first_fast, int32_t n_fast) {
    if (slow.size() != size_t(n_slow) * n_fast) return false;
    size_t k = 0;
    for (int32_t a = 0; a < n_slow; a++)
        for (int32_t b = 0; b < n_fast; b++, k++)
            if (slow[k] != first_slow + a || fast[k] != first_fast + b) return false;
    return true;
}

template <typename T> bool repeats(const Indices& first, const std::vector<T>& targets, size_t end) {
    Indices last_source(end, -1);
    for (int32_t s = 0; s + 1 < int32_t(first.size()); s++)
        for (int32_t k = first[s]; k < first[s + 1]; k++) {
            if (last_source[targets[k]] == s) return true;
            last_source[targets[k]] = s;
        }
    return false;
}

template <typename T> void prefetch_rows(const Indices& first, const std::vector<T>& rows, const Indices& spikes) {
    if (rows.size() * sizeof(T) < 1 << 16) return;
    for (int32_t s : spikes) prefetch(rows.data() + first[s], (first[s + 1] - first[s]) * sizeof(T));
}

// In whole cache lines.
inline size_t bytes_per_row(const Pathway::Part& part) { return (part.end - part.begin + 511) / 512 * 64; }

// In a line of 64 bytes, bit k of byte j stands for target 64 k + j. So a shift and a mask give
// counters of half a byte, which are emptied before they can overflow.
void count_arrivals(const Pathway::Part& part, const Indices& spikes) {
    const size_t bytes = bytes_per_row(part), n = spikes.size();
    for (int32_t s : spikes) prefetch(&part.bits[s * bytes], bytes);
    for (size_t at = 0; at < bytes; at += sizeof(Lanes)) {
        Lanes sums[8] = {};
        for (size_t first = 0; first < n; first += 15) {
            Lanes halves[4] = {}, row;
            for (size_t s = first; s < std::min(first + 15, n); s++) {
                std::memcpy(&row, &part.bits[spikes[s] * bytes + at], sizeof row);
                for (int k = 0; k < 4; k++) halves[k] += row >> k & 0x1111111111111111;
            }
            for (int k = 0; k < 8; k++) sums[k] += halves[k % 4] >> k / 4 * 4 & 0x0f0f0f0f0f0f0f0f;
        }
        uint8_t* const times = &part.times[at / 64 * 512 + at % 64];
        for (int k = 0; k < 8; k++) std::memcpy(times + 64 * k, &sums[k], sizeof(Lanes));
    }
}

// Brian2's rule for a new step, in which a slot replaces any earlier one that rounds to its place.
void rescale(Slots& slots, double factor) {
    Slots scaled(int(slots.size() * factor) + 1);
    for (size_t k = 0; k < slots.size(); k++) {
        const size_t place = k * factor + 0.5;
        if (place < scaled.size()) scaled[place].swap(slots[k]);
    }
    slots.swap(scaled);
}

// The pathways with rows of bits that one thread serves, and their sources' spikes.
std::vector<std::pair<const Pathway*, const int32_t*> > listeners;

}  // namespace

void announce(const int32_t* fired, int n) {
    for (const auto& listener : listeners)
        if (listener.second == fired) listener.first->expect(fired, n);
}

void Pathway::expect(const int32_t* fired, int n) const {
    const Part& part = parts[0];
    const size_t bytes = bytes_per_row(part);
    const int32_t first = delay ? 0 : first_source;
    if (delay) fired = spikes[slot(1)].data(), n = spikes[slot(1)].size();
    for (int k = 0; k < n && n < 256; k++)
        if (uint32_t(fired[k] - first) < uint32_t(n_sources))
            prefetch(&part.bits[(fired[k] - first) * bytes], bytes);
}

template <typename T>
void Pathway::prepare(const Code& wanted, const int32_t* fired, const std::vector<T>& delays, double dt,
                      const Indices& source_of, const Indices& target_of) {
    const auto rounded = [dt](T value) { return std::max(int(value / dt + 0.5), 0); };
    int32_t shortest = delays.empty() ? 0 : INT32_MAX, longest = 0;
    for (T value : delays)
        shortest = std::min(shortest, rounded(value)), longest = std::max(longest, rounded(value));
    const bool same_code = wanted.separable == code.separable && wanted.columns == code.columns
                           && wanted.staged == code.staged && wanted.indexed == code.indexed
                           && wanted.additive == code.additive && wanted.synaptic == code.synaptic;
    const bool same_delay = uniform && shortest == longest && size_t(longest) == delay && dt == step;
    if (same_code && same_delay && count == source_of.size()) return;

    Slots slots = under_way(source_of, target_of);
    if (step != 0 && step != dt) rescale(slots, step / dt);
    slots.resize(std::max<size_t>(slots.size(), longest + 1));
    code = wanted, step = dt, count = source_of.size(), delay = longest, uniform = shortest == longest;
    sources = &source_of, targets = &target_of, index_freed = false;
    Indices steps(uniform ? 0 : count);
    std::transform(delays.begin(), delays.begin() + steps.size(), steps.begin(), rounded);
    arrange(steps, source_of, target_of);
    mark_targets();
    const std::pair<const Pathway*, const int32_t*> listener(this, fired);
    listeners.erase(std::remove(listeners.begin(), listeners.end(), listener), listeners.end());
    if (parts.size() == 1 && !parts[0].bits.empty()) listeners.push_back(listener);
    now = busy = listing = 0;
    spikes.assign(slots.size(), Indices());
    for (Part& part : parts) {
        part.events.resize(slots.size());
        for (size_t k = 1; k < slots.size(); k++)
            for (const Event& event : slots[k])
                if (&part_for(event.target) == &part) {
                    part.events[k].push_back(event);
                    busy = listing = slots.size();
                }
    }
}

template void Pathway::prepare(const Code&, const int32_t*, const std::vector<float>&, double, const Indices&, const Indices&);
template void Pathway::prepare(const Code&, const int32_t*, const std::vector<double>&, double, const Indices&, const Indices&);

// From the slot of the last step on. Synapses are only ever appended, so the old ones come first.
Slots Pathway::under_way(const Indices& source_of, const Indices& target_of) const {
    Slots slots(std::max<size_t>(spikes.size(), 1)), of_source(busy ? n_sources : 0);
    for (size_t k = 0; busy && k < count; k++)
        of_source[source_of[k] - first_source].push_back({int32_t(k), target_of[k]});
    for (size_t k = 1; k < spikes.size(); k++) {
        for (const Part& part : parts)
            for (const Event& event : part.events[slot(k)]) slots[k].push_back(event);
        for (int32_t s : spikes[slot(k)])
            for (const Event& event : of_source[s]) slots[k].push_back(event);
    }
    return slots;
}

void Pathway::arrange(const Indices& steps, const Indices& source_of, const Indices& target_of) {
    span(source_of, first_source, n_sources);
    span(target_of, first_target, n_targets);
    if (!uniform)
        layout = LISTED;
    else if (is_grid(source_of, first_source, n_sources, target_of, first_target, n_targets))
        layout = ROWS;
    else if (code.columns && is_grid(target_of, first_target, n_targets, source_of, first_source, n_sources))
        layout = COLUMNS;
    else
        layout = code.staged && count < 4 * size_t(n_sources) ? LISTED : SPARSE;

    divide();
    const int end = first_target + n_targets;
    bool repeated = false;
    for (Part& part : parts) {
        if (layout == SPARSE || layout == LISTED) index(part, steps, source_of, target_of);
        if (layout == SPARSE && code.staged)
            repeated |= code.near ? repeats(part.first, part.near_targets, end)
                                  : repeats(part.first, part.far_targets, end);
    }
    if (!repeated) return;
    layout = LISTED;
    for (Part& part : parts) index(part, steps, source_of, target_of);
}

// Cuts where the loops over the target group are cut, so that each thread keeps its neurons.
void Pathway::divide() {
    const int end = first_target + n_targets, size = std::max(code.group_size, end);
    const bool wide = layout == COLUMNS && n_sources > size;
    const int widest = wide ? first_source + n_sources : size;
    const bool large = threads > 1 && code.separable && count >= 1 << 16 && parts_for(widest, code.cost) > 1;
    const int64_t length = large ? stripe_length(widest, code.cost) : widest + 1;
    const int n = std::max<int>((widest + length - 1) / length, 1);
    source_stripe = large && wide && code.synaptic ? length : 0;
    part_of.assign(n_targets, 0);
    if (source_stripe) {
        parts.assign(std::min(n, threads), Part());
        for (Part& part : parts) part.begin = first_target, part.end = end;
        return;
    }
    // In whole vectors from the first target: a loop's last few iterations may round differently.
    const auto cut = [&](int k) -> int {
        if (wide) return first_target + int64_t(n_targets) * k / n;
        const int64_t ahead = std::max<int64_t>(k * length - first_target, 0);
        return std::min<int64_t>(first_target + (ahead + 63) / 64 * 64, end);
    };
    // An index holds all stripes of a thread, since short rows are slow.
    const bool joined = (layout == SPARSE || layout == LISTED) && !dense();
    parts.assign(joined ? std::min(n, threads) : n, Part());
    for (int k = 0; k < n; k++) {
        Part& part = parts[k % parts.size()];
        if (size_t(k) < parts.size()) part.begin = cut(k);
        part.end = cut(k + 1);
        std::fill(part_of.begin() + (cut(k) - first_target), part_of.begin() + (part.end - first_target), k % parts.size());
    }
}

bool Pathway::dense() const {
    return code.additive && code.near && layout == SPARSE && count >= 1 << 15 && n_targets >= 512
           && size_t(n_sources) * n_targets <= 28 * count;
}

void Pathway::mark_targets() {
    worth_counting = 256;
    // In processor cycles: what counting saves for each spike, and what it costs in each step.
    const double saved = 2. * count / std::max(n_sources, 1) + 30 - n_targets / 35., cost = n_targets / (1 + sizeof(Lanes) / 16.);
    if (!dense()) return;
    for (const Part& part : parts)
        if (repeats(part.first, part.near_targets, first_target + n_targets)) return;
    for (Part& part : parts) {
        const size_t bytes = bytes_per_row(part);
        part.times.resize(8 * bytes);
        part.bits.assign(n_sources * bytes, 0);
        for (int32_t s = 0; s < n_sources; s++)
            for (int32_t k = part.first[s]; k < part.first[s + 1]; k++) {
                const int32_t place = part.near_targets[k] - part.begin;
                part.bits[s * bytes + place / 512 * 64 + place % 64] |= 1 << place / 64 % 8;
            }
    }
    worth_counting = 1 + cost / saved;
}

// A stable counting sort, so that the synapses of a source keep their order.
void Pathway::index(Part& part, const Indices& steps, const Indices& source_of,
                    const Indices& target_of) const {
    const auto own = [&](size_t k) { return &part_for(target_of[k]) == &part; };
    part.first.assign(n_sources + 1, 0);
    for (size_t k = 0; k < count; k++) part.first[source_of[k] - first_source + 1] += own(k);
    for (int32_t s = 0; s < n_sources; s++) part.first[s + 1] += part.first[s];
    const size_t size = part.first.back();
    const bool near = code.near && layout == SPARSE, indexed = code.indexed || layout == LISTED;
    part.near_targets = std::vector<uint16_t>(near ? size : 0);
    part.far_targets = Indices(near ? 0 : size);
    part.synapses = Indices(indexed ? size : 0);
    part.delays = Indices(uniform ? 0 : size);
    Indices next(part.first);
    for (size_t k = 0; k < count; k++) {
        if (!own(k)) continue;
        const int32_t place = next[source_of[k] - first_source]++;
        if (near) part.near_targets[place] = target_of[k];
        else part.far_targets[place] = target_of[k];
        if (indexed) part.synapses[place] = k;
        if (!uniform) part.delays[place] = steps[k];
    }
}

size_t Pathway::slot(size_t ahead) const {
    return now + ahead < spikes.size() ? now + ahead : now + ahead - spikes.size();
}

inline bool Pathway::shared(size_t events) const {
    return parts.size() > 1 && events * code.cost >= 1024;
}

bool Pathway::turn(const int32_t* fired, int n) {
    spikes[previous = now].clear();
    now = slot(1);
    fresh.clear();
    Indices& kept = layout == LISTED ? fresh : spikes[slot(delay)];
    for (int k = 0; k < n; k++)
        if (uint32_t(fired[k] - first_source) < uint32_t(n_sources))
            kept.push_back(fired[k] - first_source);
    busy = kept.empty() ? busy - (busy > 0) : spikes.size();
    due = 0;
    if (listing || !fresh.empty()) {
        listing = fresh.empty() ? listing - 1 : spikes.size();
        if (shared(fresh.size() * count / n_sources))
            run_parts(parts.size(), 1, [](const void* data, int part) {
                Pathway& path = *static_cast<Pathway*>(const_cast<void*>(data));
                path.enqueue(path.parts[part]);
            }, this);
        else
            for (Part& part : parts) enqueue(part);
        for (const Part& part : parts) due += part.events[now].size();
    }
    return due || !spikes[now].empty();
}

void Pathway::enqueue(Part& part) const {
    part.events[previous].clear();
    if (fresh.empty()) return;
    prefetch_rows(part.first, part.synapses, fresh);
    prefetch_rows(part.first, part.far_targets, fresh);
    prefetch_rows(part.first, part.delays, fresh);
    std::vector<Event>* const events = part.events.data();
    const size_t slots = spikes.size(), start = now;
    const int32_t *const synapses = part.synapses.data(), *const targets = part.far_targets.data();
    const int32_t *const delays = uniform ? nullptr : part.delays.data(), same = delay;
    for (int32_t s : fresh)
        for (int32_t k = part.first[s], end = part.first[s + 1]; k < end; k++) {
            const size_t place = start + (delays ? delays[k] : same);
            events[std::min(place, place - slots)].push_back({synapses[k], targets[k]});
        }
}

void Pathway::replace_by(StandIn* other) {
    stand_in = other;
    if (!other || layout != SPARSE) return;
    index_freed = true;
    for (Part& part : parts)
        part.near_targets = std::vector<uint16_t>(), part.far_targets = Indices(), part.synapses = Indices();
}

void Pathway::deliver(Run run, const void* loop) {
    if (stand_in && stand_in->deliver(*this)) return;
    for (size_t k = 0; index_freed && k < parts.size(); k++) index(parts[k], Indices(), *sources, *targets);
    index_freed = false;
    struct Job { const Pathway& path; Run run; const void* loop; } const job = {*this, run, loop};
    const auto serve = [](const void* data, int k) {
        const Job& job = *static_cast<const Job*>(data);
        const Pathway& path = job.path;
        const Part& part = path.parts[k];
        if (part.begin == part.end) return;
        if (path.source_stripe) {
            part.spikes.clear();
            for (int32_t s : path.spikes[path.now])
                if ((path.first_source + s) / path.source_stripe % path.parts.size() == size_t(k)) part.spikes.push_back(s);
        } else if (path.counted()) {
            count_arrivals(part, path.spikes[path.now]);
        } else if (path.layout == SPARSE) {
            if (path.code.near) prefetch_rows(part.first, part.near_targets, path.spikes[path.now]);
            else prefetch_rows(part.first, part.far_targets, path.spikes[path.now]);
            prefetch_rows(part.first, part.synapses, path.spikes[path.now]);
        }
        job.run(job.loop, path, part);
    };
    // Listed events belong to a part by their target, which is no help if the cut is by source.
    if (parts.size() > 1 && !(source_stripe && due) && shared(due + spikes[now].size() * count / n_sources))
        run_parts(parts.size(), 1, serve, &job);
    else
        for (size_t k = 0; k < parts.size(); k++) serve(&job, k);
}

}  // namespace brianstdp
