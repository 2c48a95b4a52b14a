// The standard headers of every project. They come first, so that they can be precompiled.
// Only those that Brian2 includes too: any other could take a name that a model uses.

// glibc offers vector versions of exp, log and the rest only under -ffast-math as a whole. Brian2
// switches off the part of it that ignores NaN, which these functions do not need.
#if defined(__NO_MATH_ERRNO__) && !defined(__FAST_MATH__) && !defined(__clang__)
#define __FAST_MATH__ 1
#include <math.h>
#undef __FAST_MATH__
#endif

#include <algorithm>
#include <climits>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iostream>
#include <iterator>
#include <limits>
#include <random>
#include <set>
#include <string>
#include <tuple>
#include <vector>
