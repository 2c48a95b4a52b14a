"""Joins a project's dozens of source files into three.

Each file starts with the same heavy standard headers, and parsing those is most of a stock build.
"""

import re
from collections.abc import Iterable
from pathlib import Path

#: Code that runs in every step, code that runs once, and the frame around both.
BUNDLES = STEPS, SETUP, FRAME = "bundle_steps.cpp", "bundle_setup.cpp", "bundle_frame.cpp"
FRAME_FILES = ("objects.cpp", "network.cpp", "run.cpp", "synapses_classes.cpp", "main.cpp")
_PREAMBLE = '#include "brianlib/standard.h"\n#include "brianlib/brianstdp.h"'
_INCLUDE = re.compile(r"^[ \t]*#[ \t]*include.*$", re.MULTILINE)
_SUPPORT = "////// SUPPORT CODE"


def join_code_objects(files: Iterable[Path]) -> str:
    """Each file in a namespace of its own, since all define the same helpers."""
    includes, parts = [_PREAMBLE], []
    for file in sorted(files):
        head, mark, body = file.read_text().partition(_SUPPORT)
        includes += [line.strip() for line in _INCLUDE.findall(head)]
        space = f"_unit_{file.stem}"
        parts += [f"namespace {space} {{", mark + body, "}"]
        for name in re.findall(r"^void (_\w*(?:run|debugmsg)_\w+)\(\)", body, re.MULTILINE):
            parts.append(f"void {name}() {{ {space}::{name}(); }}")
        parts += [f"#undef {name}" for name in re.findall(r"^\s*#define (\w+)", body, re.MULTILINE)]
    return "\n".join([*dict.fromkeys(includes), *parts, ""])


def join_frame() -> str:
    """The files of `FRAME_FILES`, which can simply follow each other."""
    objects, *others = (f'#include "{name}"' for name in FRAME_FILES)
    # Optimising the code that loads and saves the arrays would be a quarter of the build.
    plain = ["#pragma GCC push_options", '#pragma GCC optimize("O0")']
    plain += [objects, "#pragma GCC pop_options"]
    first = [_PREAMBLE, '#include "brianlib/aligned.h"', '#include "objects.h"']
    return "\n".join([*first, *plain, *others, ""])
