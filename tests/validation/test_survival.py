"""A run that is killed again and again."""

import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import brianstdp as bs

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:.*unfinished")]
# Each start has this many episodes to go, so that a fast machine does not finish between the kills.
AHEAD = 12_000


def test_twenty_kills_change_no_bit(small, tmp_path):
    (tmp_path / "m.toml").write_text(str(small))
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def command(episodes, out):
        options = ["--seed", "1", "--max-age", "20", "--episodes", str(episodes), "--out", out]
        return [sys.executable, "-m", "brianstdp", "run", "m.toml", *options]

    def saved():
        return file.exists() and file.stat().st_mtime_ns

    file, progress = tmp_path / "broken/result.nc", [0]
    for kill, delay in enumerate(np.random.default_rng(1).uniform(0, 4, 20)):
        before = saved()
        with subprocess.Popen(command(progress[-1] + AHEAD, "broken"), **quiet) as process:
            # One kill in four comes during start-up. The others wait for a save, at any load.
            while kill % 4 and saved() == before and process.poll() is None:
                time.sleep(0.05)
            time.sleep(delay)
            assert process.poll() is None, f"it ended before its kill, after {progress}"
            process.kill()
        if file.exists():
            progress.append(bs.load(file.parent).completed.item())
    print(f"\nepisodes kept after each kill: {progress[1:]}")
    assert len(set(progress[1:])) > 10
    for out in ("broken", "whole"):
        subprocess.run(command(progress[-1] + 1000, out), check=True, **quiet)
    xr.testing.assert_identical(bs.load(tmp_path / "broken"), bs.load(tmp_path / "whole"))
