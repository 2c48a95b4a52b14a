// Small things that all generated code uses.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

// Put before a loop whose iterations do not depend on each other.
#if defined(__clang__)
#define _BRIANSTDP_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define _BRIANSTDP_INDEPENDENT _Pragma("GCC ivdep")
#endif
#define _BRIANSTDP_INLINE __attribute__((always_inline))

namespace brianstdp {

// GCC and Clang turn this type into whatever vector instructions the processor has.
#ifdef __AVX512F__
typedef std::uint64_t Lanes __attribute__((vector_size(64), may_alias));
#else
typedef std::uint64_t Lanes __attribute__((vector_size(32), may_alias));
#endif

template <typename T> inline T clip(T x, T low, T high) {
    const T capped = high < x ? high : x;
    return x < low ? low : capped;
}

// The rows of a large network do not fit the cache, and each is too short for the processor to
// notice that it is being read in order.
inline void prefetch(const void* row, std::size_t bytes, std::size_t most = 2048) {
    const std::uintptr_t start = std::uintptr_t(row), end = start + (bytes < most ? bytes : most);
    for (std::uintptr_t line = start & ~63; line < end; line += 64) {
        __builtin_prefetch(reinterpret_cast<const void*>(line));
        asm volatile("");  // or GCC drops the whole loop as having no effect
    }
}

// An index that keeps its loop from being vectorised: gather instructions are slower than loads.
inline std::size_t one_by_one(std::uint32_t index) {
    std::size_t hidden = index;
    asm("" : "+r"(hidden));
    return hidden;
}

// Brian2's timestep() as a double. Only AVX-512 has a vector conversion to 64-bit integers, so
// elsewhere the test for refractoriness would keep a whole state update from being vectorised.
inline double steps_in(double t, double dt) { return std::trunc((t + 1e-3 * dt) / dt); }

template <typename Key, Key* key> struct At {};
template <typename T, typename Tag> struct Global { static T value; };
template <typename T, typename Tag> T Global<T, Tag>::value;

// The one T that stands beside a global object of Brian2's.
template <typename T, typename Key, Key* key> inline T& beside() {
    return Global<T, At<Key, key> >::value;
}

// A lambda of generated code, kept so that the library can call it later.
template <typename... Arguments> class Kernel {
public:
    template <typename Loop> void set(const Loop& given) {
        static const Loop* kept;
        delete kept;
        loop = kept = new Loop(given), call = run<Loop>;
    }
    void operator()(Arguments... arguments) const { call(loop, arguments...); }

private:
    template <typename Loop> static void run(const void* loop, Arguments... arguments) {
        const Loop copy = *static_cast<const Loop*>(loop);  // see run_range
        copy(arguments...);
    }

    void (*call)(const void*, Arguments...);
    const void* loop;
};

// Has job(data) called once when the present or next run ends, even if that is interrupted.
void at_end_of_run(void (*job)(void*), void* data);
void end_run();

// The numbers of a model, read at start so that one binary serves all their values.
extern double* numbers;
inline double number(int index) { return numbers[index]; }
void load_numbers(const char* path, std::size_t count);

// Counts the times at which anything may have changed: the starts of runs, Python's calls, and
// code that writes to a shared constant.
extern std::uint64_t epoch;

// Tells whether something that was computed from a model's arrays must be computed again.
struct Watch {
    std::uint64_t seen = 0;

    void touch() { seen = 0; }
    bool stale() {
        const bool changed = seen != epoch;
        seen = epoch;
        return changed;
    }
};

struct Kept : Watch { double value = 0; };

// The index, counted from the end if negative. One that does not exist ends the program, and
// leaves a message for Python in the folder of results.
std::size_t checked(std::int64_t index, std::size_t size, const char* what, bool wrap,
                    const std::string& results);

// Writes first + k for each passed[k] that is not zero, and returns their number. `passed` can be
// read up to a multiple of 64.
int collect(const char* passed, int size, int first, std::int32_t* out);

// The blocks of 16 values at the start of x that all equal x[0], or else those that each hold
// different values. So a block is of the same kind wherever a row is cut.
struct Streak { int length; bool equal; };
Streak streak(const double* x, int size);

// Steps to take before the next look at the time, so that the looks come about 1 ms apart.
int burst_length();

}  // namespace brianstdp
