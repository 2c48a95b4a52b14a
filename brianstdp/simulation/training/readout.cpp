// The sums of readout.py's _sums, for the hundreds of pairs that are recalled after each episode.
#include <algorithm>
#include <cstdint>
#include <functional>
#include <vector>

namespace {

int64_t count_above(const double* x, int64_t n, double level) {
    int64_t count = 0;
    for (int64_t k = 0; k < n; k++) count += x[k] > level;
    return count;
}

// Bisection with vectorised counts leaves a few values, and only those are sorted.
double targets_among_top(const std::vector<double>& x, const std::vector<double>& of_targets,
                         double mean, double spread, std::vector<double>& close) {
    const int64_t n = x.size(), wanted = of_targets.size();
    double low = -1.7e308, high = 1.7e308, level = mean + spread;
    int64_t above_low = n, above_high = 0;
    for (int pass = 0; pass < 16 && above_low - above_high > 48; pass++) {
        const int64_t count = count_above(x.data(), n, level);
        if (count >= wanted) low = level, above_low = count;
        else high = level, above_high = count;
        level = high > 1e308 ? low + spread : low < -1e308 ? high - spread : (low + high) / 2;
    }
    int64_t kept = 0;
    for (double value : x) {
        close[kept] = value;
        kept += (value > low) & (value <= high);
    }
    const int64_t rank = wanted - above_high - 1;
    std::nth_element(close.begin(), close.begin() + rank, close.begin() + kept, std::greater<double>());
    const double cut = close[rank];
    const double places = wanted - above_high - count_above(close.data(), kept, cut);
    const double tied = std::count(close.begin(), close.begin() + kept, cut);
    const double tied_targets = std::count(of_targets.begin(), of_targets.end(), cut);
    return count_above(of_targets.data(), wanted, cut) + tied_targets * places / tied;
}

// Several rows at once, because the processor then fetches them side by side.
template <int ROWS>
double add_rows(const double* weights, int64_t N, const int64_t* cues, const int64_t* targets,
                int64_t n_target, double* __restrict summed) {
    const double* rows[ROWS];
    for (int r = 0; r < ROWS; r++) rows[r] = weights + N * cues[r];
    for (int64_t k = 0; k < N; k++)
        for (int r = 0; r < ROWS; r++) summed[k] += rows[r][k];
    double squares = 0;
    for (int64_t k = 0; k < n_target; k++)
        for (int r = 0; r < ROWS; r++) squares += rows[r][targets[k]] * rows[r][targets[k]];
    return squares;
}

}  // namespace

extern "C" void sums(const double* weights, int64_t N, const int64_t* cues, int64_t n_cue,
                     const int64_t* targets, int64_t n_target, int64_t pairs, double* out) {
    std::vector<double> summed(N), of_targets(n_target), close(N + 1);
    for (int64_t p = 0; p < pairs; p++, cues += n_cue, targets += n_target, out += 5) {
        double single_squares = 0, everything = 0, all_squares = 0, total = 0, squares = 0;
        std::fill(summed.begin(), summed.end(), 0.);
        int64_t c = 0;
        for (; c + 5 <= n_cue; c += 5)
            single_squares += add_rows<5>(weights, N, cues + c, targets, n_target, summed.data());
        for (; c < n_cue; c++)
            single_squares += add_rows<1>(weights, N, cues + c, targets, n_target, summed.data());
        for (double x : summed) everything += x, all_squares += x * x;
        for (int64_t k = 0; k < n_target; k++) {
            const double x = of_targets[k] = summed[targets[k]];
            total += x, squares += x * x;
        }
        const double mean = everything / N, variance = std::max(all_squares / N - mean * mean, 0.);
        out[0] = targets_among_top(summed, of_targets, mean, __builtin_sqrt(variance), close);
        out[1] = all_squares, out[2] = total, out[3] = squares, out[4] = single_squares;
    }
}
