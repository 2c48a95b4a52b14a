// Included before everything else in a project.
#ifndef BRIANSTDP_H
#define BRIANSTDP_H

#include "numbers.h"
#include "pathway.h"
#include "random.h"

#endif
