// Lets Python drive a compiled network through the standard streams; see session.py.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include <sys/mman.h>
#include <unistd.h>

namespace brianstdp {

struct Server {
    enum Command { SET, GET, SEED, RUN, CALL, DRAIN };
    struct Array {
        void* data;
        size_t bytes;
        void* vector;  // of a dynamic array, with the function that measures or empties it
        void (*drain)(void*, bool);
    };

    std::vector<Array> arrays;
    std::vector<void (*)()> each_step, on_call;
    void (*set_step)(int64_t);
    void (*seed)(const std::vector<uint32_t>&);
    void (*copy)(void*, const void*, size_t) = [](void* to, const void* from, size_t bytes) {
        std::memcpy(to, from, bytes);
    };
    void (*changed)() = [] {};  // called when arrays may have new values

    template <typename T> void add(T* data, size_t size) {
        arrays.push_back({data, size * sizeof(T), nullptr, nullptr});
    }

    template <typename T> void add(std::vector<T>& values) {
        arrays.push_back({values.data(), values.size() * sizeof(T), &values, drain<T>});
    }

    // Ends with Python, however that ends, and without writing every array to disk.
    void serve() {
        const pid_t parent = getppid();
        for (const Array& array : arrays) {
            const int64_t bytes = array.bytes;
            send(&bytes, sizeof bytes);
        }
        // Arrays go through shared memory, several times faster than through the pipes.
        int64_t file[2];
        receive(file, sizeof file);
        void* const shared = mmap(nullptr, file[1], PROT_READ | PROT_WRITE, MAP_SHARED, file[0], 0);
        if (shared == MAP_FAILED) std::abort();
        for (;;) {
            const int64_t ready = 0;
            send(&ready, sizeof ready);
            int64_t request[3];
            receive(request, sizeof request);
            const int64_t a = request[1], b = request[2];
            if (request[0] == SET) {
                copy(arrays[a].data, shared, arrays[a].bytes);
                changed();
            } else if (request[0] == GET) {
                copy(shared, arrays[a].data, arrays[a].bytes);
            } else if (request[0] == SEED) {
                std::vector<uint32_t> words(a);
                receive(words.data(), 4 * a);
                seed(words);
            } else if (request[0] == RUN) {
                for (int64_t step = a; step < a + b; step++) {
                    set_step(step);
                    for (auto function : each_step) function();
                    if (step % 1024 == 0 && getppid() != parent) std::_Exit(0);
                }
            } else if (request[0] == DRAIN) {
                arrays[a].drain(arrays[a].vector, b);
            } else {
                set_step(b);
                on_call[a]();
                changed();
            }
        }
    }

private:
    template <typename T> static void drain(void* vector, bool contents) {
        std::vector<T>& values = *static_cast<std::vector<T>*>(vector);
        const int64_t bytes = values.size() * sizeof(T);
        if (!contents) return send(&bytes, sizeof bytes);
        send(values.data(), bytes);
        values.clear();
    }

    static void receive(void* data, size_t bytes) {
        if (std::fread(data, 1, bytes, stdin) != bytes) std::_Exit(0);
    }

    static void send(const void* data, size_t bytes) {
        if (std::fwrite(data, 1, bytes, stdout) != bytes || std::fflush(stdout)) std::_Exit(0);
    }
};

}  // namespace brianstdp
