// The sums of readout.py, for the hundreds of pairs that are recalled after each episode.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <vector>

namespace {

// The columns of the result for each pair: the fields of PairSums in readout.py.
enum { CORRECT, ALL_SQUARES, TARGET_SUM, TARGET_SQUARES, WEIGHT_SQUARES, COLUMNS };
// After this many guesses of the level, the scores are taken to have ties, and are ranked.
constexpr int MOST_GUESSES = 24;
// A guess stays within this part of its bracket, so that the bracket always shrinks.
constexpr double LEAST_SHARE = 0.2, MOST_SHARE = 0.8;

template <typename T> int count_above(const std::vector<T>& scores, T level) {
    int count = 0;
    for (T score : scores) count += score > level;
    return count;
}

// The targets among the top scores, where those tied at the cut share the places that are left.
template <typename T> double targets_by_ranking(std::vector<T>& scores, const std::vector<T>& of_targets) {
    const int wanted = of_targets.size();
    std::nth_element(scores.begin(), scores.begin() + wanted - 1, scores.end(), std::greater<T>());
    const T cut = scores[wanted - 1];
    const double places = wanted - count_above(scores, cut);
    const double tied = std::count(scores.begin(), scores.end(), cut);
    const double tied_targets = std::count(of_targets.begin(), of_targets.end(), cut);
    return count_above(of_targets, cut) + tied_targets * places / tied;
}

// The same, faster: counts vectorise, so search for a level with exactly as many scores above it
// as there are targets. `low` and `high` bracket that level, and are NaN until they are known.
template <typename T>
double targets_among_top(std::vector<T>& scores, const std::vector<T>& of_targets, double mean, double spread) {
    const int wanted = of_targets.size();
    double low = NAN, high = NAN, level = mean + spread;
    int above_low = 0, above_high = 0;
    for (int guess = 0; guess < MOST_GUESSES; guess++) {
        const int count = count_above(scores, T(level));
        if (count == wanted) return count_above(of_targets, T(level));
        if (count > wanted) {
            low = level;
            above_low = count;
        } else {
            high = level;
            above_high = count;
        }
        if (std::isnan(high)) {
            level = low + spread / 2;
        } else if (std::isnan(low)) {
            level = high - spread / 2;
        } else {
            const double share = (above_low - wanted) / std::max(above_low - above_high + 0., 1.);
            level = low + (high - low) * std::min(std::max(share, LEAST_SHARE), MOST_SHARE);
        }
    }
    return targets_by_ranking(scores, of_targets);
}

// Several rows at once, because the processor then fetches them side by side.
template <int ROWS, typename T>
void add_rows(const T* weights, int64_t N, const int64_t* cues, T* __restrict sums, T* __restrict squares) {
    const T* rows[ROWS];
    for (int r = 0; r < ROWS; r++) rows[r] = weights + N * cues[r];
    for (int64_t k = 0; k < N; k++) {
        for (int r = 0; r < ROWS; r++) {
            sums[k] += rows[r][k];
            squares[k] += rows[r][k] * rows[r][k];
        }
    }
}

// For each of the N columns, the sum and the sum of squares over n rows.
template <typename T>
void add_up(const T* weights, int64_t N, const int64_t* rows, int64_t n, T* sums, T* squares) {
    std::fill_n(sums, N, T(0));
    std::fill_n(squares, N, T(0));
    int64_t r = 0;
    for (; r + 10 <= n; r += 10) add_rows<10>(weights, N, rows + r, sums, squares);
    for (; r + 3 <= n; r += 3) add_rows<3>(weights, N, rows + r, sums, squares);
    for (; r < n; r++) add_rows<1>(weights, N, rows + r, sums, squares);
}

// One row of `out` for each pair. A neuron's score is its summed weight from the pair's cue.
template <typename T>
void recall(const T* weights, int64_t N, const int64_t* cues, int64_t n_cue, const int64_t* targets,
            int64_t n_target, int64_t pairs, double* out) {
    std::vector<T> scores(N), squared_weights(N), of_targets(n_target);
    for (int64_t p = 0; p < pairs; p++, cues += n_cue, targets += n_target, out += COLUMNS) {
        add_up(weights, N, cues, n_cue, scores.data(), squared_weights.data());
        double all_sum = 0, all_squares = 0;
        for (double score : scores) {
            all_sum += score;
            all_squares += score * score;
        }
        double target_sum = 0, target_squares = 0, weight_squares = 0;
        for (int64_t k = 0; k < n_target; k++) {
            of_targets[k] = scores[targets[k]];
            const double score = of_targets[k];
            target_sum += score;
            target_squares += score * score;
            weight_squares += squared_weights[targets[k]];
        }
        const double mean = all_sum / N;
        const double variance = std::max(all_squares / N - mean * mean, 0.);
        out[CORRECT] = targets_among_top(scores, of_targets, mean, std::sqrt(variance));
        out[ALL_SQUARES] = all_squares;
        out[TARGET_SUM] = target_sum;
        out[TARGET_SQUARES] = target_squares;
        out[WEIGHT_SQUARES] = weight_squares;
    }
}

}  // namespace

// Each function takes the rows or pairs from `begin` up to `end`.
extern "C" {

// Each row's sum and sum of squares, and if `single` is given, the weights in single precision.
void row_sums(int64_t begin, int64_t end, const double* weights, int64_t M, int64_t N, float* single,
              double* out) {
    for (int64_t r = begin; r < end; r++) {
        const double* const row = weights + r * N;
        double sum = 0, squares = 0;
        for (int64_t k = 0; k < N; k++) sum += row[k], squares += row[k] * row[k];
        if (single) std::copy_n(row, N, single + r * N);
        out[r] = sum, out[M + r] = squares;
    }
}

// `recall`, for weights of 4 or 8 `bytes`.
void pair_sums(int64_t begin, int64_t end, const void* weights, int64_t bytes, int64_t N,
               const int64_t* cues, int64_t n_cue, const int64_t* targets, int64_t n_target, double* out) {
    cues += begin * n_cue, targets += begin * n_target, out += begin * COLUMNS;
    if (bytes == 4) recall(static_cast<const float*>(weights), N, cues, n_cue, targets, n_target, end - begin, out);
    else recall(static_cast<const double*>(weights), N, cues, n_cue, targets, n_target, end - begin, out);
}

}
