// Lets Python drive a compiled network through the standard streams; see session.py.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include <sys/mman.h>
#include <unistd.h>

namespace brianstdp {

struct Server {
    enum Command { SET, GET, SEED, RUN, CALL, DRAIN, SUM };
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
    // Runs job(data, part) for each of at most 64 parts, in any order.
    void (*run_parts)(int, int, void (*)(const void*, int), const void*) =
        [](int parts, int, void (*job)(const void*, int), const void* data) {
            for (int part = 0; part < parts; part++) job(data, part);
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
                copy(arrays[a].data, static_cast<char*>(shared) + b, arrays[a].bytes);
                changed();
            } else if (request[0] == GET) {
                copy(static_cast<char*>(shared) + b, arrays[a].data, arrays[a].bytes);
            } else if (request[0] == SUM) {
                std::vector<int64_t> columns_and_rows(b);
                receive(columns_and_rows.data(), 8 * b);
                const int64_t* const given = columns_and_rows.data();
                sum(static_cast<double*>(arrays[a].data), given[0], given + 1, b - 1, static_cast<double*>(shared));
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
    // job(begin, end) for pieces of [0, size).
    template <typename Job> void in_pieces(size_t size, size_t piece, const Job& job) const {
        struct Work { const Job& job; size_t size, piece; } const work = {job, size, std::max(piece, (size + 63) / 64)};
        if (size <= piece) return job(0, size);
        run_parts((size + work.piece - 1) / work.piece, 1, [](const void* data, int part) {
            const Work& w = *static_cast<const Work*>(data);
            w.job(part * w.piece, std::min((part + 1) * w.piece, w.size));
        }, &work);
    }

    void copy(void* to, const void* from, size_t bytes) const {
        in_pieces(bytes, 8 << 20, [=](size_t begin, size_t end) {
            std::memcpy(static_cast<char*>(to) + begin, static_cast<const char*>(from) + begin, end - begin);
        });
    }

    // Over some rows of a matrix: the sum of each column, and then its sum of squares.
    void sum(const double* matrix, size_t columns, const int64_t* rows, size_t n, double* out) const {
        in_pieces(columns, 4096, [=](size_t begin, size_t end) {
            double *const sums = out, *const squares = out + columns;
            std::fill(sums + begin, sums + end, 0.);
            std::fill(squares + begin, squares + end, 0.);
            // Several rows at once, because the processor then fetches them side by side.
            for (size_t first = 0; first < n; first += 8) {
                const size_t last = std::min(first + 8, n);
                size_t k = begin;
                // Written out, since this file is compiled with little optimisation.
                typedef double Eight __attribute__((vector_size(64)));
                for (; k + 8 <= end; k += 8)
                    add_rows<Eight>(matrix + k, columns, rows + first, rows + last, sums + k, squares + k);
                for (; k < end; k++)
                    add_rows<double>(matrix + k, columns, rows + first, rows + last, sums + k, squares + k);
            }
        });
    }

    template <typename T>
    static void add_rows(const double* from, size_t columns, const int64_t* row, const int64_t* end,
                         double* sums, double* squares) {
        T sum, square, x;
        std::memcpy(&sum, sums, sizeof x), std::memcpy(&square, squares, sizeof x);
        for (; row < end; row++) {
            std::memcpy(&x, from + *row * columns, sizeof x);
            sum += x, square += x * x;
        }
        std::memcpy(sums, &sum, sizeof x), std::memcpy(squares, &square, sizeof x);
    }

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
