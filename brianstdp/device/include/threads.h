// Shares loops among threads in such a way that the result does not depend on their number.
#pragma once

#include "random.h"

namespace brianstdp {

// At most one for each processor that the program may use.
extern int threads;
void set_threads(int wanted);

// Runs job(data, part) for each of at most STREAMS parts. The threads get them in turn, `together`
// at a time, and the caller takes over from a thread that makes no progress.
void run_parts(int parts, int together, void (*job)(const void*, int), const void* data);

// A loop is cut into parts by its size alone, and each part draws from a stream of its own.
// `cost` is that of an iteration, where a leaky neuron's step counts 1.
const int STRIPE = 4096;
constexpr int part_length(std::int64_t size, int cost, std::int64_t length = 64) {
    return length * cost >= STRIPE && length * STREAMS >= size ? length : part_length(size, cost, 2 * length);
}
constexpr int parts_for(std::int64_t size, int cost) {
    return size * cost < 4 * STRIPE || size < 128 ? 1 : (size - 1) / part_length(size, cost) + 1;
}

// The neurons that go to one thread at a time. In large groups that depends on neither the size nor
// the cost, so a thread keeps the same neurons in its cache, and has its share of any subgroup.
int stripe_length(int size, int cost);

typedef void (*Range)(const void* loop, int begin, int end, int part);
void run_ranges(int size, int cost, Range range, const void* loop);
void run_events(const std::int32_t* events, int count, int size, Range range, const void* loop);

// The copy tells the compiler that the loop's stores cannot change what the loop has captured.
template <typename Loop>
__attribute__((noinline)) void run_range(const void* loop, int begin, int end, int part) {
    const Loop local = *static_cast<const Loop*>(loop);
    local(begin, end, part);
}

// loop(begin, end, part) for the parts of [0, size).
template <typename Loop> inline void in_parts(int size, int cost, const Loop& loop) {
    if (parts_for(size, cost) == 1) run_range<Loop>(&loop, 0, size, 0);
    else run_ranges(size, cost, run_range<Loop>, &loop);
}

// The same for a list of events in a group of this size. In a large group each thread gets the
// events of its own neurons.
template <typename Loop>
inline void in_parts(const std::int32_t* events, int count, int size, int cost, const Loop& loop) {
    if (parts_for(size, 1) > 1 && count >= 64) run_events(events, count, size, run_range<Loop>, &loop);
    else in_parts(count, cost, loop);
}

// Closes the gaps between lists that each part has written at its own start.
int join_parts(std::int32_t* list, int size, int cost, const int* counts);

}  // namespace brianstdp
