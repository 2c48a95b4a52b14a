"""A run that is killed again and again."""

import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import brianstdp as bs

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:.*unfinished")]


def test_twenty_kills_change_no_bit(small, tmp_path):
    (tmp_path / "m.toml").write_text(str(small))
    command = [sys.executable, "-m", "brianstdp", "run", "m.toml", "--seed", "1", "--max-age", "20"]
    command += ["--episodes", "12000", "--out"]
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    bs.train(small, 1, progress=False)  # compiles
    start = time.monotonic()
    with subprocess.Popen([*command, "whole"], **quiet) as whole:
        while not (tmp_path / "whole/result.nc").exists() and whole.poll() is None:
            time.sleep(0.05)
        first_save = time.monotonic() - start
    progress = []
    for moment in np.random.default_rng(1).uniform(0.3, 1.5, 20) * first_save:
        with subprocess.Popen([*command, "broken"], **quiet) as process:
            time.sleep(moment)
            assert process.poll() is None
            process.kill()
        if (tmp_path / "broken/result.nc").exists():
            progress.append(bs.load(tmp_path / "broken").completed.item())
    print(f"\nepisodes kept after each kill: {progress}")
    assert len(set(progress)) > 2
    subprocess.run([*command, "broken"], check=True, **quiet)
    xr.testing.assert_identical(bs.load(tmp_path / "broken"), bs.load(tmp_path / "whole"))
