// Included before Brian2's own headers in every file of a project.
#pragma once

#include "chances.h"
#include "clocked.h"
#include "exponential.h"
#include "pathway.h"
#include "random.h"
#include "rows.h"
#include "support.h"
#include "threads.h"
