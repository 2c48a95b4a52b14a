// Lets Python drive a compiled network through the standard streams; see session.py.
#ifndef BRIANSTDP_SERVER_H
#define BRIANSTDP_SERVER_H

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <vector>

#include <unistd.h>

namespace brianstdp {

struct Server {
    enum Command { SET, GET, SEED, RUN, CALL };
    struct Array { void* data; size_t bytes; };

    std::vector<Array> arrays;
    std::vector<void (*)()> each_step, on_call;
    std::function<void(int64_t)> set_step;
    std::function<void(const std::vector<uint32_t>&)> seed;

    // Ends with Python, however that ends, and without writing every array to disk.
    void serve() {
        const pid_t parent = getppid();
        for (const Array& array : arrays) {
            const int64_t bytes = array.bytes;
            send(&bytes, sizeof bytes);
        }
        for (;;) {
            const int64_t ready = 0;
            send(&ready, sizeof ready);
            int64_t request[3];
            receive(request, sizeof request);
            const int64_t a = request[1], b = request[2];
            if (request[0] == SET) {
                if (size_t(b) != arrays[a].bytes) std::abort();
                receive(arrays[a].data, arrays[a].bytes);
            } else if (request[0] == GET) {
                if (size_t(b) != arrays[a].bytes) std::abort();
                send(arrays[a].data, arrays[a].bytes);
            } else if (request[0] == SEED) {
                std::vector<uint32_t> words(a);
                receive(words.data(), 4 * a);
                seed(words);
            } else if (request[0] == RUN) {
                for (int64_t step = a; step < a + b; step++) {
                    set_step(step);
                    for (auto function : each_step) function();
                    if (step % 256 == 0 && getppid() != parent) std::_Exit(0);
                }
            } else {
                set_step(b);
                on_call[a]();
            }
        }
    }

private:
    static void receive(void* data, size_t bytes) {
        if (std::fread(data, 1, bytes, stdin) != bytes) std::_Exit(0);
    }

    static void send(const void* data, size_t bytes) {
        if (std::fwrite(data, 1, bytes, stdout) != bytes || std::fflush(stdout)) std::_Exit(0);
    }
};

}  // namespace brianstdp
#endif
