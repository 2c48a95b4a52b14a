#include <algorithm>
#include <numeric>

#include "summing.h"

namespace brianstdp {

namespace {

const size_t LONG_ROW = 16;       // synapses in the mean row, from which rows are worth their loop
const size_t MANY_TERMS = 4;      // for the mean owner, from which slices are worth theirs
const int LONGEST_LANE = 256;     // an owner with more synapses gets several lanes
const size_t SORTED_LANES = 1024; // are sorted by length together, so that neighbours stay close
const int QUIET_STEPS = 16;       // without a write to the originals, before they are copied
const size_t PART_WORK = 4 * STRIPE;  // the least that is worth a part, in a leaky neuron's steps
const size_t MOST_PARTS = 16;
const size_t TERMS_FOR_SPARE = 16;    // that a part must add for each of its spare sums

// The synapses of one lane, as a range of those sorted by owner.
struct Lane { int32_t owner, begin, length; };

size_t parts_worth(size_t synapses, int cost) {
    return std::max<size_t>(1, std::min(synapses * cost / PART_WORK, MOST_PARTS));
}

// Cuts items into parts of about equal work. `before(item)` is the work of all earlier ones.
template <typename Before> std::vector<int> even_cuts(int items, size_t parts, const Before& before) {
    std::vector<int> cuts(1, 0);
    for (int item = 1; item < items && cuts.size() < parts; item++)
        if (before(item) * parts >= before(items) * cuts.size()) cuts.push_back(item);
    cuts.push_back(items);
    return cuts;
}

// The rows, or none if they are short.
std::vector<Summation::Row> long_rows(const std::vector<int32_t>& source_of, const std::vector<int32_t>& target_of) {
    std::vector<Summation::Row> rows;
    for (int32_t k = 0; k < int32_t(source_of.size()); k++) {
        if (k && source_of[k] == source_of[k - 1] && target_of[k] == target_of[k - 1] + 1) rows.back().end++;
        else rows.push_back({k, k + 1, source_of[k], target_of[k]});
        if (rows.size() * LONG_ROW > source_of.size()) return {};
    }
    return rows;
}

// Fills `sorted` with the synapses by owner, and cuts it into lanes that fill whole slices.
std::vector<Lane> lanes_of(const std::vector<int32_t>& owner_of, int first_owner, int n_owners,
                           std::vector<int32_t>& sorted) {
    std::vector<int32_t> next(n_owners + 1, 0);
    for (int32_t owner : owner_of) next[owner - first_owner + 1]++;
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<Lane> lanes;
    for (int k = 0; k < n_owners; k++)
        for (int32_t begin = next[k]; begin < next[k + 1]; begin += LONGEST_LANE)
            lanes.push_back({first_owner + k, begin, std::min(next[k + 1] - begin, LONGEST_LANE)});
    sorted.resize(owner_of.size());
    for (size_t k = 0; k < owner_of.size(); k++) sorted[next[owner_of[k] - first_owner]++] = k;

    // Lanes of like length share a slice, which then needs few repeats.
    for (size_t first = 0; first < lanes.size(); first += SORTED_LANES)
        std::stable_sort(lanes.begin() + first, lanes.begin() + std::min(first + SORTED_LANES, lanes.size()),
                         [](const Lane& a, const Lane& b) { return a.length > b.length; });
    while (lanes.size() % Summation::WIDTH) lanes.push_back({lanes.back().owner, lanes.back().begin, 0});
    return lanes;
}

}  // namespace

Summation::Layout Summation::choose(const Code& code, const std::vector<int32_t>& source_of,
                                    const std::vector<int32_t>& target_of, Watch& originals, int first, int n) {
    // Between runs, synapses can only be added.
    if (stored_cuts.empty() || source_of.size() != n_synapses || n != n_owners) {
        n_synapses = source_of.size(), first_owner = first, n_owners = n;
        arrange_stored(code, source_of, target_of);
        slice_cuts.clear();
    }
    if (!rows.empty()) return ROWS;
    if (!code.sliceable || !n_synapses || n_synapses < MANY_TERMS * n_owners) return LIST;

    // Copying costs several steps' work, so variables that keep changing are read where they are.
    quiet_steps = originals.stale() ? 0 : std::min(quiet_steps + 1, QUIET_STEPS + 1);
    if (code.copies && quiet_steps < QUIET_STEPS) return LIST;
    copies_are_due = quiet_steps == QUIET_STEPS || slice_cuts.empty();
    if (slice_cuts.empty()) {
        if (code.onto_targets) arrange_slices(code, target_of, source_of);
        else arrange_slices(code, source_of, target_of);
    }
    return SLICES;
}

void Summation::arrange_stored(const Code& code, const std::vector<int32_t>& source_of,
                               const std::vector<int32_t>& target_of) {
    rows = long_rows(source_of, target_of);
    const size_t affordable = 1 + n_synapses * code.cost / (TERMS_FOR_SPARE * std::max(n_owners, 1));
    const size_t parts = std::min(parts_worth(n_synapses, code.cost), affordable);
    if (rows.empty())
        stored_cuts = even_cuts(n_synapses, parts, [](int synapse) { return size_t(synapse); });
    else
        stored_cuts = even_cuts(rows.size(), parts, [&](int row) { return size_t(rows[row - 1].end); });
}

void Summation::arrange_slices(const Code& code, const std::vector<int32_t>& owner_of,
                               const std::vector<int32_t>& partner_of) {
    std::vector<int32_t> sorted;
    const std::vector<Lane> lanes = lanes_of(owner_of, first_owner, n_owners, sorted);
    const int slices = lanes.size() / WIDTH;
    slice_starts.assign(1, 0);
    for (int slice = 0; slice < slices; slice++)  // its first lane is the longest
        slice_starts.push_back(slice_starts.back() + WIDTH * lanes[slice * WIDTH].length);

    lane_owners.clear(), lane_ends.clear();
    lane_sums.resize(lanes.size());
    synapse_at.resize(slice_starts.back());
    for (size_t k = 0; k < lanes.size(); k++) {
        const Lane& lane = lanes[k];
        const int64_t start = slice_starts[k / WIDTH], end = slice_starts[k / WIDTH + 1];
        lane_owners.push_back(lane.owner);
        lane_ends.push_back(start + WIDTH * lane.length);
        // A repeat is a real synapse of this owner, so its term can raise no error of its own.
        for (int64_t place = start + k % WIDTH, n = 0; place < end; place += WIDTH, n++)
            synapse_at[place] = sorted[lane.begin + (n < lane.length ? n : 0)];
    }
    near_partners.resize(code.near ? synapse_at.size() : 0);
    far_partners.resize(code.near ? 0 : synapse_at.size());
    for (size_t place = 0; place < synapse_at.size(); place++) {
        if (code.near) near_partners[place] = partner_of[synapse_at[place]];
        else far_partners[place] = partner_of[synapse_at[place]];
    }
    const size_t parts = parts_worth(n_synapses, code.cost);
    slice_cuts = even_cuts(slices, parts, [&](int slice) { return size_t(slice_starts[slice]); });
}

void Summation::run(const std::vector<int>& cuts, Range range, const void* loop) {
    if (cuts.size() == 2) return range(loop, cuts[0], cuts[1], 0);
    const struct Job { const int* cuts; Range range; const void* loop; } job = {cuts.data(), range, loop};
    run_parts(cuts.size() - 1, 1, [](const void* data, int part) {
        const Job& j = *static_cast<const Job*>(data);
        j.range(j.loop, j.cuts[part], j.cuts[part + 1], part);
    }, &job);
}

}  // namespace brianstdp
