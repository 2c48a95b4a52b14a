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

// One thread's share of a job: the parts from the low half of `parts` up to the high half.
struct alignas(128) Share {
    std::atomic<uint32_t> parts;
    void (*job)(const void*, int);
    const void* data;
    alignas(64) std::atomic<int> unfinished;

    // Runs one part, from the front for the share's own thread and from the back for another.
    bool work(bool own) {
        uint32_t seen = parts.load(std::memory_order_relaxed);
        do {
            if ((seen & 0xffff) == seen >> 16) return false;
        } while (!parts.compare_exchange_weak(seen, own ? seen + 1 : seen - 0x10000));
        job(data, own ? seen & 0xffff : (seen >> 16) - 1);
        unfinished.fetch_sub(1, std::memory_order_release);
        return true;
    }
} shares[STREAMS];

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

void run_parts(int parts, void (*job)(const void*, int), const void* data) {
    const auto start = [=](int thread) { return (parts * thread + threads - 1) / threads; };
    for (int k = 1; k < threads; k++) {
        shares[k].job = job, shares[k].data = data;
        shares[k].unfinished.store(start(k + 1) - start(k), std::memory_order_relaxed);
        shares[k].parts.store(start(k) | start(k + 1) << 16, std::memory_order_release);
    }
    if (threads > 1) wake();
    for (int part = 0; part < start(1); part++) job(data, part);
    for (int k = 1; k < threads; k++)
        while (shares[k].work(false)) {}
    for (int k = 1; k < threads; k++)
        for (int turn = 0; shares[k].unfinished.load(std::memory_order_acquire); turn++) relax(turn);
}

static void run(const Ranges& ranges, int parts) {
    run_parts(parts, [](const void* data, int part) {
        const Ranges& r = *static_cast<const Ranges*>(data);
        current = streams + part;
        r.range(r.loop, r.starts[part], r.starts[part + 1], part);
    }, &ranges);
    current = streams;
}

void run_ranges(int size, int parts, Range range, const void* loop) {
    Ranges ranges = {{}, range, loop};
    for (int k = 1; k <= parts; k++) ranges.starts[k] = part_start(size, parts, k);
    run(ranges, parts);
}

void run_events(const int32_t* events, int count, int size, Range range, const void* loop) {
    const int parts = std::min(parts_for(size, 1), halved(count / 32));
    Ranges ranges = {{}, range, loop};
    // Not by bisection, which needs sorted events.
    for (int k = 1, place = 0; k <= parts; ranges.starts[k++] = place)
        for (const int end = part_start(size, parts, k); place < count && events[place] < end;) place++;
    run(ranges, parts);
}

void copy(void* to, const void* from, size_t bytes) {
    struct Copy { char* to; const char* from; size_t bytes, parts; };
    const Copy copy = {static_cast<char*>(to), static_cast<const char*>(from), bytes,
                       size_t(bytes < 16 << 20 ? 1 : threads)};
    if (copy.parts == 1) return void(std::memcpy(to, from, bytes));
    run_parts(copy.parts, [](const void* data, int part) {
        const Copy& c = *static_cast<const Copy*>(data);
        const size_t begin = c.bytes * part / c.parts, end = c.bytes * (part + 1) / c.parts;
        std::memcpy(c.to + begin, c.from + begin, end - begin);
    }, &copy);
}

int join_parts(int32_t* list, int size, int cost, const int* counts) {
    int count = counts[0];
    for (int parts = parts_for(size, cost), part = 1; part < parts; count += counts[part++])
        std::memmove(list + count, list + part_start(size, parts, part), counts[part] * sizeof *list);
    return count;
}

}  // namespace brianstdp
