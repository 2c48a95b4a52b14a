// Shares loops among threads in such a way that the result does not depend on their number.
#pragma once

#include "random.h"

namespace brianstdp {

// At most one for each processor that the program may use.
extern int threads;
void set_threads(int wanted);

// Runs job(data, part) for each part. A thread gets the same share of every job, so that its
// neurons stay in its cache, and the caller takes over what a thread has not begun.
void run_parts(int parts, void (*job)(const void*, int), const void* data);

// A loop is cut into parts by its size alone, and each part draws from a stream of its own.
// `cost` is that of an iteration, where a leaky neuron's step counts 1.
constexpr int halved(std::int64_t room, int parts = STREAMS) {
    return parts <= room ? parts : halved(room, parts / 2);
}
constexpr int parts_for(std::int64_t size, int cost) {
    return size * cost < 16384 || size < 128 ? 1 : halved(cost > 32 ? size / 64 : size * cost / 2048);
}
constexpr int part_start(std::int64_t size, int parts, int part) {
    return part == parts ? size : size * part / parts / 64 * 64;
}

typedef void (*Range)(const void* loop, int begin, int end, int part);
void run_ranges(int size, int parts, Range range, const void* loop);
void run_events(const std::int32_t* events, int count, int size, Range range, const void* loop);

// The copy tells the compiler that the loop's stores cannot change what the loop has captured.
template <typename Loop>
__attribute__((noinline)) void run_range(const void* loop, int begin, int end, int part) {
    const Loop local = *static_cast<const Loop*>(loop);
    local(begin, end, part);
}

// loop(begin, end, part) for the parts of [0, size).
template <typename Loop> inline void in_parts(int size, int cost, const Loop& loop) {
    const int parts = parts_for(size, cost);
    if (parts == 1) run_range<Loop>(&loop, 0, size, 0);
    else run_ranges(size, parts, run_range<Loop>, &loop);
}

// The same for a list of events in a group of this size. In a large group each thread gets the
// events of its own neurons.
template <typename Loop>
inline void in_parts(const std::int32_t* events, int count, int size, int cost, const Loop& loop) {
    if (parts_for(size, 1) > 1 && count >= 64) run_events(events, count, size, run_range<Loop>, &loop);
    else in_parts(count, cost, loop);
}

// memcpy, for arrays so large that one thread cannot use all the memory's bandwidth.
void copy(void* to, const void* from, std::size_t bytes);

// Closes the gaps between lists that each part has written at its own start.
int join_parts(std::int32_t* list, int size, int cost, const int* counts);

}  // namespace brianstdp
