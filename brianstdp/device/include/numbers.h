// The numbers of a model, read at start so that one binary serves all their values.
#ifndef BRIANSTDP_NUMBERS_H
#define BRIANSTDP_NUMBERS_H

#include <cstdlib>
#include <fstream>
#include <iostream>
#include <vector>

#include "maths.h"

namespace brianstdp {

struct Numbers { std::vector<double> values; };

inline double number(int index) { return Global<Numbers>::value.values[index]; }

inline void load_numbers(const char* path, size_t count) {
    std::vector<double>& values = Global<Numbers>::value.values;
    values.resize(count);
    std::ifstream file(path, std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(values.data()), count * sizeof(double))) {
        std::cerr << "Cannot read " << path << std::endl;
        std::exit(1);
    }
}

}  // namespace brianstdp
#endif
