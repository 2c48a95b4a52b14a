// What Rows does in each step. rows_sharing.cpp has its dealings with Brian2's arrays.
#include <algorithm>
#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "rows.h"
#include "threads.h"

namespace brianstdp {

namespace {

const int STRETCH = 1024;       // synapses whose lists fit the first cache
const int SLACK = 16;           // entries that may be written beyond the end of a list
const int WORTH_SHARING = 2048;  // synaptic events in a step

const struct Counting {
    int32_t from_0[STRETCH];
    Counting() { for (int k = 0; k < STRETCH; k++) from_0[k] = k; }
} counting;

// Looks up the record of each key, and lists those that are newer than `known`, with their labels.
int list_newer(int32_t known, const int32_t* record_of, const int32_t* keys, const int32_t* labels, int size,
               int32_t* kept_labels, int32_t* kept_records) {
    size_t n = 0;
#ifdef __AVX512F__
    for (int k = 0; k < size; k += 16) {
        const __mmask16 real = size - k < 16 ? (1 << (size - k)) - 1 : 0xffff;
        const __m512i key = _mm512_maskz_loadu_epi32(real, keys + k);
        const __m512i record = _mm512_mask_i32gather_epi32(_mm512_setzero_si512(), real, key, record_of, 4);
        const __mmask16 newer = _mm512_cmpgt_epi32_mask(record, _mm512_set1_epi32(known));
        const __m512i label = _mm512_maskz_loadu_epi32(real, labels + k);
        _mm512_storeu_si512(kept_labels + n, _mm512_mask_compress_epi32(label, newer, label));
        _mm512_storeu_si512(kept_records + n, _mm512_mask_compress_epi32(record, newer, record));
        n += __builtin_popcount(newer);
    }
#else
#pragma GCC unroll 4
    for (int k = 0; k < size; k++) {
        const int32_t record = record_of[keys[k]];
        kept_labels[n] = labels[k], kept_records[n] = record;
        n += record > known;
    }
#endif
    return n;
}

}  // namespace

template <typename Job> void Rows::for_parts(bool shared, const Job& job) {
    if (shared && parts > 1)
        run_parts(parts, 1, [](const void* job, int part) { (*static_cast<const Job*>(job))(part); }, &job);
    else
        for (int part = 0; part < parts; part++) job(part);
}

bool Rows::deliver(const Pathway& pathway) {
    if (!take()) return false;
    const std::vector<int32_t>& spikes = pathway.spikes[pathway.now];
    served += spikes.size();
    credit += double(spikes.size()) * count / pathway.n_sources;
    if (&pathway == post.pathway) record(spikes);
    for (const Code& code : pre)
        if (&pathway == code.pathway) deliver_rows(code, spikes);
    return true;
}

void Rows::record(const std::vector<int32_t>& spikes) {
    for (int32_t spike : spikes) {
        if (size_t(n_records) + 1 == previous.size()) empty_history();
        previous[++n_records] = latest[spike];
        latest[spike] = n_records;
        post.fire(first_target + spike, history.data() + size_t(n_records) * record_width);
        targets.fire(first_target + spike, *clock);
    }
}

void Rows::deliver_rows(const Code& code, const std::vector<int32_t>& spikes) {
    for_parts(spikes.size() * count / n_sources >= WORTH_SHARING, [&](int part) {
        for (size_t k = 0; k < spikes.size(); k++) walk(spikes[k], part, &code, spikes[std::min(k + 1, spikes.size() - 1)]);
    });
    // Only now, since catching up needs the traces as they were before this spike.
    for (int32_t row : spikes) {
        seen[row] = n_records;
        code.fire(first_source + row, nullptr);
        sources.fire(first_source + row, *clock);
    }
}

void Rows::empty_history() {
    if (!n_records) return;
    for_parts(true, [&](int part) {
        for (int32_t row = 0; row < n_sources; row++)
            if (seen[row] < n_records) walk(row, part, nullptr, row);
    });
    n_records = 0;
    std::fill(latest.begin(), latest.end(), 0);
    std::fill(seen.begin(), seen.end(), 0);
}

// Catches up on one part of a row, and then runs the code of a presynaptic spike, if there is one.
void Rows::walk(int32_t row, int part, const Code* code, int32_t next_row) {
    const size_t begin = starts[size_t(row) * parts + part], end = starts[size_t(row) * parts + part + 1];
    alignas(64) int32_t wide[STRETCH];
    for (size_t first = begin; first < end; first += STRETCH) {
        const int size = std::min<size_t>(end - first, STRETCH);
        const size_t next = first + size < end ? first + size : starts[size_t(next_row) * parts + part];
        const Stretch stretch = {first_source + row, first, size, wide, next};
        if (far_targets.empty()) prefetch(near_targets.data() + next, size * sizeof(uint16_t));
        const int32_t lowest = first_target;
        if (far_targets.empty())
            for (int k = 0; k < stretch.size; k++) wide[k] = lowest + near_targets[first + k];
        else
            for (int k = 0; k < stretch.size; k++) wide[k] = lowest + far_targets[first + k];
        if (seen[row] < n_records) catch_up_on(stretch, scratch[part]);
        if (code) code->pass(stretch);
    }
}

// Lists the synapses that have missed a record, then those that have missed two, and so on back in
// time. The lists are served from the last to the first, so each synapse gets its records in order,
// and no branch depends on how many it has missed.
void Rows::catch_up_on(const Stretch& stretch, Scratch& lists) {
    const int32_t known = seen[stretch.source - first_source];
    std::vector<int32_t>&places = lists.places, &records = lists.records, &begins = lists.begins;
    const auto make_room = [&](size_t used) {
        if (places.size() >= used + STRETCH + SLACK) return;
        places.resize(2 * used + STRETCH + SLACK), records.resize(places.size());
    };
    make_room(0);
    int begin = 0, end = list_newer(known, latest.data() - first_target, stretch.targets, counting.from_0,
                                    stretch.size, &places[0], &records[0]);
    for (begins.clear(); end > begin;) {
        begins.push_back(begin);
        make_room(end);
        const int found = list_newer(known, previous.data(), &records[begin], &places[begin], end - begin,
                                     &places[end], &records[end]);
        begin = end, end += found;
    }
    for (; !begins.empty(); end = begin, begins.pop_back()) {
        begin = begins.back();
        catch_up({stretch.source, stretch.first, end - begin, &places[begin], &records[begin]});
    }
}

}  // namespace brianstdp
