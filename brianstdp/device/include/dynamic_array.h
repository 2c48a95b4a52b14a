// Takes the place of the file in Brian2 2.9, which allocates twice for each row that is recorded.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <new>

template <class T> class DynamicArray2D {
public:
    struct Row {
        T* values;
        int length;
        bool empty() const { return length == 0; }
        std::size_t size() const { return length; }
        T* data() const { return values; }
        T* begin() const { return values; }
        T* end() const { return values + length; }
        T& operator[](int j) const { return values[j]; }
    };

    int n = 0, m = 0;

    DynamicArray2D(int rows = 0, int columns = 0) { resize(rows, columns); }
    DynamicArray2D(const DynamicArray2D&) = delete;
    ~DynamicArray2D() { std::free(values); }

    void resize(int rows, int columns) {
        const std::size_t size = std::size_t(rows) * columns, kept = std::min(n, rows);
        if (size > room) {
            // Unlike a vector, this moves a large block without copying it.
            T* const moved = static_cast<T*>(std::realloc(values, (room = 2 * size) * sizeof(T)));
            if (!moved) throw std::bad_alloc();
            values = moved;
        }
        for (std::size_t k = 0; columns != m && k < kept; k++) {
            const std::size_t i = columns > m ? kept - 1 - k : k;
            __builtin_memmove(values + i * columns, values + i * m, std::min(m, columns) * sizeof(T));
            std::fill(values + i * columns + std::min(m, columns), values + (i + 1) * columns, T());
        }
        std::fill(values + kept * columns, values + size, T());
        n = rows, m = columns;
    }

    T& operator()(int i, int j) { return values[std::size_t(i) * m + j]; }
    Row operator()(int i) { return {values + std::size_t(i) * m, m}; }

private:
    T* values = nullptr;
    std::size_t room = 0;
};
