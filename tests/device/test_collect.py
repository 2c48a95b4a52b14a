"""Gathering the neurons that passed a threshold, which has code for each kind of vector."""

import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest

from brianstdp.device import build

BLOCK, FIRST, UNTOUCHED = 256, 1000, -1
# Reads blocks of flags, takes one more from each than from the last, and writes what it found.
PROGRAM = f"""#include <cstdio>
#include "support.cpp"
int main() {{
    char passed[{BLOCK}];
    for (int size = 0; std::fread(passed, sizeof passed, 1, stdin); ++size %= {BLOCK + 1}) {{
        int32_t out[{BLOCK + 2}];
        std::fill(out, out + {BLOCK + 2}, {UNTOUCHED});
        out[0] = brianstdp::collect(passed, size, {FIRST}, out + 1);
        std::fwrite(out, sizeof out, 1, stdout);
    }}
}}"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
@pytest.mark.parametrize("narrowing", [[], ["-mno-avx512f"], ["-mno-avx2"]], ids=str)
def test_each_instruction_set_finds_what_numpy_finds(narrowing, tmp_path):
    (tmp_path / "main.cpp").write_text(PROGRAM)
    include = Path(build.__file__).with_name("include")
    flags = ["-O2", "-march=native", *narrowing, f"-I{include}"]
    subprocess.run([*build.compiler(), *flags, "main.cpp", "-o", "main"], cwd=tmp_path, check=True)
    chances = np.repeat([0, 0.01, 0.2, 0.9, 1], BLOCK + 1)[:, None]
    passed = np.random.default_rng(1).random((len(chances), BLOCK)) < chances
    output = subprocess.check_output(tmp_path / "main", input=passed.tobytes())
    found = np.frombuffer(output, np.int32).reshape(len(passed), -1)
    for k, (count, out) in enumerate(zip(found[:, 0], found[:, 1:], strict=True)):
        size = k % (BLOCK + 1)
        np.testing.assert_array_equal(out[:count], FIRST + np.flatnonzero(passed[k, :size]))
        assert (out[size:] == UNTOUCHED).all()  # another thread may be writing there
