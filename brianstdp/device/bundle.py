"""Joins a project's dozens of source files into a few.

Each file starts with the same heavy standard headers, and parsing those is most of a stock build.
A file with a user's own C++ stays alone, since its macros, guards and statics assume that.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from .patches import patched

#: Code that runs in every step, code that runs once, the frame around both, and our own.
STEPS, SETUP, FRAME = "bundle_steps.cpp", "bundle_setup.cpp", "bundle_frame.cpp"
RUNTIME = "bundle_runtime.cpp"
FRAME_FILES = ("objects.cpp", "network.cpp", "synapses_classes.cpp", "run.cpp", "main.cpp")
_PREAMBLE = '#include "brianlib/standard.h"\n#include "brianlib/brianstdp.h"'
_INCLUDE = re.compile(r"^[ \t]*#[ \t]*include.*$", re.MULTILINE)
_SUPPORT = "////// SUPPORT CODE"
_SYSTEM = """algorithm array atomic cassert cfloat chrono climits cmath complex condition_variable
    csignal cstddef cstdint cstdio cstdlib cstring ctime fstream functional iomanip iosfwd iostream
    iterator limits map memory mutex new numeric random set sstream stdexcept string system_error
    thread tuple utility vector assert.h float.h immintrin.h inttypes.h math.h omp.h sched.h
    stdint.h stdio.h stdlib.h string.h sys/mman.h time.h unistd.h"""


def join_code_objects(files: Iterable[Path]) -> str:
    """Each file in a namespace of its own, since all define the same helpers."""
    includes, parts = [_PREAMBLE], []
    for file in sorted(files):
        space = f"_unit_{file.stem}"
        opening = f"namespace {space} {{\n"
        source = patched(file.read_text(), _SUPPORT, rf"{opening}\g<0>")
        head, _, body = source.partition(opening)
        includes += [line.strip() for line in _INCLUDE.findall(head)]
        parts += [opening + body, "}"]
        for name in re.findall(r"^void (_\w*(?:run|debugmsg)_\w+)\(\)", body, re.MULTILINE):
            parts.append(f"void {name}() {{ {space}::{name}(); }}")
        parts += [f"#undef {name}" for name in re.findall(r"^\s*#define (\w+)", body, re.MULTILINE)]
    return "\n".join([*dict.fromkeys(includes), *parts, ""])


def join_plain(names: Iterable[str]) -> str:
    """Files that can simply follow each other."""
    lines = [_PREAMBLE]
    for name in names:
        include = f'#include "{name}"'
        if name == "objects.cpp":
            # Optimising the code that loads and saves the arrays would be a quarter of the build.
            lines += ['#include "objects.h"', "#pragma GCC push_options"]
            lines += ['#pragma GCC optimize("O0")', include, "#pragma GCC pop_options"]
        else:
            lines.append(include)
    return "\n".join([*lines, ""])


def with_own_headers(texts: dict[str, str]) -> dict[str, str]:
    """Keep the precompiled header to the two bundles that have its level of optimisation.

    GCC carries that level over to the file, whose rounding would then depend on the cache.
    """
    barrier = 'static_assert(true, "a precompiled header is not used after a first token");\n'
    return {name: x if name in (SETUP, FRAME) else barrier + x for name, x in texts.items()}


def includes_other_files(source: str, own: set[str]) -> bool:
    """Whether ``source`` includes anything but standard headers and the files named ``own``."""
    for line in _INCLUDE.findall(source):
        named = re.search(r'include\s*(?:<([^>]*)>|"([^"]*)")', line)
        if named is None:
            return True
        name = named[1] or named[2]
        if not (name in own or f"brianlib/{name}" in own or name in _SYSTEM.split()):
            return True
    return False
