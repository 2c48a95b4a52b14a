"""Generated scripts give the same on cpp_standalone and here. `make differential` tries more."""

import os

import brian2 as b2
import numpy as np
import pytest

from .plastic_scripts import PlasticScript
from .random_scripts import Script, run

SEEDS = range(*map(int, os.environ.get("SEEDS", "100 140").split()))


def compare(script, joined, tmp_path, threads):
    b2.prefs.codegen.cpp.extra_compile_args = ["-w", "-O0", "-std=c++17"]
    with b2.utils.logger.catch_logs():  # Brian2 warns of statements whose order matters
        stock = run(script.text, joined, tmp_path / "stock")
        b2.prefs.codegen.cpp.extra_compile_args = None
        ours = run(script.text, "brianstdp", tmp_path / "ours", threads)
    assert sum(len(x) for name, x in stock.items() if name.endswith("spikes.i")) > 0
    stock.pop("served", None)
    for name, values in stock.items():
        message = f"{name} in\n{script.text}"
        np.testing.assert_allclose(ours[name], values, rtol=1e-7, atol=1e-9, err_msg=message)
    return ours


def test_a_generated_script_agrees_with_stock_code(on, joined_stock, tmp_path):
    script = Script(1, groups=2, projections=4, large=True, own_code=True)
    compare(script, joined_stock, tmp_path, threads=2)


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_many_generated_scripts_agree_with_stock_code(on, joined_stock, tmp_path, seed):
    compare(
        Script(seed, projections=7, large=seed % 4 == 0, own_code=seed % 2),
        joined_stock,
        tmp_path,
        threads=2 * (seed % 3 > 0),
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_many_plastic_scripts_agree_with_stock_code(on, joined_stock, tmp_path, seed):
    ours = compare(PlasticScript(seed), joined_stock, tmp_path, threads=2 * (seed % 2))
    print(ours["served"])
