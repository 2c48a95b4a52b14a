// Included before every source file of a project, and precompiled.
#ifndef BRIANSTDP_H
#define BRIANSTDP_H

#include <chrono>
#include <climits>
#include <ctime>
#include <map>
#include <set>
#include <sstream>
#include <string>

#include "numbers.h"
#include "pathway.h"
#include "random.h"

#endif
