#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstring>
#include <mutex>
#include <system_error>
#include <thread>

#include <sched.h>

#include "threads.h"

namespace brianstdp {

int threads = 1;

namespace {

// One thread's share of a job.
struct alignas(128) Share {
    std::atomic<uint64_t> parts;  // a bit for each that nobody has begun
    void (*job)(const void*, int);
    const void* data;
    alignas(64) std::atomic<int> unfinished;

    // Runs one part, from the front for the share's own thread and from the back for another.
    bool work(bool own) {
        uint64_t seen = parts.load(std::memory_order_relaxed);
        int part;
        do {
            if (!seen) return false;
            part = own ? __builtin_ctzll(seen) : 63 - __builtin_clzll(seen);
        } while (!parts.compare_exchange_weak(seen, seen ^ uint64_t(1) << part));
        job(data, part);
        unfinished.fetch_sub(1, std::memory_order_release);
        return true;
    }
} shares[STREAMS];

// Whether a thread failed to begin its last share, as on a busy machine.
bool absent[STREAMS];

// Never destroyed, since the threads are still waiting on it when the program ends.
struct Rest {
    std::mutex mutex;
    std::condition_variable over;
}* rest;
std::atomic<int> resting;

// One turn of waiting. A long wait lets other programs have the processor.
void relax(int turn) {
    if (turn % 1024 == 1023) std::this_thread::yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

void serve(Share* share) {
    for (int turn = 0;; turn++) {
        if (share->work(true)) turn = 0;
        else relax(turn);
        if (turn < 32768) continue;
        std::unique_lock<std::mutex> lock(rest->mutex);
        resting++;
        rest->over.wait(lock);  // a wake-up that is missed only leaves one job to the caller
        turn = 0;
    }
}

void wake() {
    if (!rest) {
        rest = new Rest;
        try {
            for (int k = 1; k < threads; k++) std::thread(serve, shares + k).detach();
        } catch (const std::system_error&) {}  // the caller does the shares of the missing
    } else if (resting.load(std::memory_order_relaxed)) {
        std::lock_guard<std::mutex> lock(rest->mutex);
        resting = 0;
        rest->over.notify_all();
    }
}

struct Ranges {
    int starts[STREAMS + 1];
    Range range;
    const void* loop;
};

}  // namespace

void set_threads(int wanted) {
    int processors = std::thread::hardware_concurrency();
#ifdef CPU_COUNT
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) processors = CPU_COUNT(&allowed);
#endif
    threads = std::max(1, std::min(std::min(wanted, processors), int(STREAMS)));
}

int stripe_length(int size, int cost) {
    int length = STRIPE;
    while (length > 1 && length * 2 * threads > size) length /= 2;
    return std::max(length, part_length(size, cost));
}

void run_parts(int parts, int together, void (*job)(const void*, int), const void* data) {
    if (threads == 1) {
        for (int part = 0; part < parts; part++) job(data, part);
        return;
    }
    uint64_t dealt[STREAMS];
    std::fill_n(dealt, threads, 0);
    for (int part = 0; part < parts; part++) dealt[part / together % threads] |= uint64_t(1) << part;
    for (int k = 1; k < threads; k++) {
        shares[k].job = job, shares[k].data = data;
        shares[k].unfinished.store(__builtin_popcountll(dealt[k]), std::memory_order_relaxed);
        shares[k].parts.store(dealt[k], std::memory_order_release);
    }
    wake();
    for (uint64_t left = dealt[0]; left; left &= left - 1) job(data, __builtin_ctzll(left));
    for (int k = 1; k < threads; k++) {
        if (!dealt[k]) continue;
        // Taking a part over moves its neurons to another cache, which is worth a short wait.
        uint64_t left = shares[k].parts.load(std::memory_order_relaxed), before = left;
        for (int turn = 0; left && turn < 256 && !(absent[k] && left == dealt[k]); turn++) {
            relax(turn);
            left = shares[k].parts.load(std::memory_order_relaxed);
            if (left != before) before = left, turn = 0;
        }
        absent[k] = left == dealt[k];
        while (shares[k].work(false)) {}
    }
    for (int k = 1; k < threads; k++)
        for (int turn = 0; shares[k].unfinished.load(std::memory_order_acquire); turn++) relax(turn);
}

static void run(const Ranges& ranges, int size, int cost) {
    const int together = stripe_length(size, cost) / part_length(size, cost);
    run_parts(parts_for(size, cost), together, [](const void* data, int part) {
        const Ranges& r = *static_cast<const Ranges*>(data);
        current = streams + part;
        r.range(r.loop, r.starts[part], r.starts[part + 1], part);
    }, &ranges);
    current = streams;
}

void run_ranges(int size, int cost, Range range, const void* loop) {
    Ranges ranges = {{}, range, loop};
    const int parts = parts_for(size, cost), length = part_length(size, cost);
    for (int k = 1; k <= parts; k++) ranges.starts[k] = k < parts ? k * length : size;
    run(ranges, size, cost);
}

void run_events(const int32_t* events, int count, int size, Range range, const void* loop) {
    Ranges ranges = {{}, range, loop};
    const int parts = parts_for(size, 1), length = part_length(size, 1);
    // Events out of order are still cut into consecutive ranges, only not by their neurons.
    for (int k = 1, low = 0; k < parts; ranges.starts[k++] = low)
        for (int high = count; low < high;) {
            const int middle = (low + high) / 2;
            if (events[middle] < k * length) low = middle + 1;
            else high = middle;
        }
    ranges.starts[parts] = count;
    run(ranges, size, 1);
}

int join_parts(int32_t* list, int size, int cost, const int* counts) {
    const int parts = parts_for(size, cost), length = part_length(size, cost);
    int count = counts[0];
    for (int part = 1; part < parts; count += counts[part++])
        std::memmove(list + count, list + part * length, counts[part] * sizeof *list);
    return count;
}

}  // namespace brianstdp
