"""Generated scripts give the same on cpp_standalone and here. `make differential` tries more."""

import os

import pytest

from .plastic_scripts import PlasticScript
from .random_scripts import Script, compare

SEEDS = range(*map(int, os.environ.get("SEEDS", "100 140").split()))


def test_a_generated_script_agrees_with_stock_code(on, joined_stock, tmp_path):
    script = Script(1, groups=2, projections=4, large=True, own_code=True)
    compare(script.text, joined_stock, tmp_path, threads=2)


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_many_generated_scripts_agree_with_stock_code(on, joined_stock, tmp_path, seed):
    compare(
        Script(seed, projections=7, large=seed % 4 == 0, own_code=seed % 2).text,
        joined_stock,
        tmp_path,
        threads=2 * (seed % 3 > 0),
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_many_plastic_scripts_agree_with_stock_code(on, joined_stock, tmp_path, seed):
    ours = compare(PlasticScript(seed).text, joined_stock, tmp_path, threads=2 * (seed % 2))
    assert ours["served"].any()
