// The sums of readout.py, for the hundreds of pairs that are recalled after each episode.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <vector>

namespace {

template <typename T> int count_above(const std::vector<T>& x, T level) {
    int count = 0;
    for (T value : x) count += value > level;
    return count;
}

// Vectorised counts search for a level with exactly as many scores above it as there are targets.
template <typename T>
double targets_among_top(std::vector<T>& x, const std::vector<T>& of_targets, double mean, double spread) {
    const int wanted = of_targets.size();
    double low = NAN, high = NAN, level = mean + spread;
    int above_low = 0, above_high = 0;
    for (int pass = 0; pass < 24; pass++) {
        const int count = count_above(x, T(level));
        if (count == wanted) return count_above(of_targets, T(level));
        if (count > wanted) low = level, above_low = count;
        else high = level, above_high = count;
        const double share = (above_low - wanted) / std::max(above_low - above_high + 0., 1.);
        level = std::isnan(high) ? low + spread / 2 : std::isnan(low) ? high - spread / 2
                : low + (high - low) * std::min(std::max(share, 0.2), 0.8);
    }
    // Ties leave no such level.
    std::nth_element(x.begin(), x.begin() + wanted - 1, x.end(), std::greater<T>());
    const T cut = x[wanted - 1];
    const double places = wanted - count_above(x, cut), tied = std::count(x.begin(), x.end(), cut);
    const double tied_targets = std::count(of_targets.begin(), of_targets.end(), cut);
    return count_above(of_targets, cut) + tied_targets * places / tied;
}

// Several rows at once, because the processor then fetches them side by side.
template <int ROWS, typename T>
void add_rows(const T* weights, int64_t N, const int64_t* cues, T* __restrict sums, T* __restrict squares) {
    const T* rows[ROWS];
    for (int r = 0; r < ROWS; r++) rows[r] = weights + N * cues[r];
    for (int64_t k = 0; k < N; k++)
        for (int r = 0; r < ROWS; r++) sums[k] += rows[r][k], squares[k] += rows[r][k] * rows[r][k];
}

template <typename T>
void add_up(const T* weights, int64_t N, const int64_t* rows, int64_t n, T* sums, T* squares) {
    std::fill_n(sums, N, T(0));
    std::fill_n(squares, N, T(0));
    int64_t r = 0;
    for (; r + 10 <= n; r += 10) add_rows<10>(weights, N, rows + r, sums, squares);
    for (; r + 3 <= n; r += 3) add_rows<3>(weights, N, rows + r, sums, squares);
    for (; r < n; r++) add_rows<1>(weights, N, rows + r, sums, squares);
}

template <typename T>
void recall(const T* weights, int64_t N, const int64_t* cues, int64_t n_cue, const int64_t* targets,
            int64_t n_target, int64_t pairs, double* out) {
    std::vector<T> summed(N), squared(N), of_targets(n_target);
    for (int64_t p = 0; p < pairs; p++, cues += n_cue, targets += n_target, out += 5) {
        add_up(weights, N, cues, n_cue, summed.data(), squared.data());
        double single_squares = 0, everything = 0, all_squares = 0, total = 0, squares = 0;
        for (double x : summed) everything += x, all_squares += x * x;
        for (int64_t k = 0; k < n_target; k++) {
            const double x = of_targets[k] = summed[targets[k]];
            total += x, squares += x * x, single_squares += squared[targets[k]];
        }
        const double mean = everything / N, variance = std::max(all_squares / N - mean * mean, 0.);
        out[0] = targets_among_top(summed, of_targets, mean, std::sqrt(variance));
        out[1] = all_squares, out[2] = total, out[3] = squares, out[4] = single_squares;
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

void pair_sums(int64_t begin, int64_t end, const void* weights, int64_t bytes, int64_t N,
               const int64_t* cues, int64_t n_cue, const int64_t* targets, int64_t n_target, double* out) {
    cues += begin * n_cue, targets += begin * n_target, out += begin * 5;
    if (bytes == 4) recall(static_cast<const float*>(weights), N, cues, n_cue, targets, n_target, end - begin, out);
    else recall(static_cast<const double*>(weights), N, cues, n_cue, targets, n_target, end - begin, out);
}

}
