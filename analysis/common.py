"""What the studies share: their two options, their stored simulations, and their looks."""

import argparse
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt

import brianstdp as bs

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"  # Okabe and Ito
TAU, V = r"$\tau_m$", r"$v_\mathrm{unit}$"
POINTS = {"fmt": "o", "markersize": 3.5, "elinewidth": 1, "capsize": 1.5}

_parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
_parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
_parser.add_argument("--pictures", type=Path, default=Path("results/figures"), metavar="DIR")
_parser.add_argument("--runs", type=Path, default=Path("results/runs"), metavar="DIR")
_options = _parser.parse_args()
QUICK: bool = _options.quick
SYNAPSES = 6000
#: The default for the paper's model. That for more active ones takes up to 12 times as long.
STEP = 0.02
#: The paper's network, or a small one that behaves alike.
MODEL = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2) if QUICK else bs.Model()
plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})
plt.rcParams.update({"legend.fontsize": "small", "axes.titlesize": "medium"})


def size(full: Any, quick: Any) -> Any:
    return quick if QUICK else full


def trained(model: bs.Model, episodes: int, patterns: tuple | None = None) -> xr.Dataset:
    """A training run, resumed or reused if an earlier call made it."""
    episodes = size(episodes, 20) if patterns is None else len(patterns[0])
    name = re.sub(r"[^\w.=]+", "_", f"{model!r}{episodes}")
    if patterns is not None:
        name += "_" + hashlib.sha256(np.hstack(patterns).tobytes()).hexdigest()[:12]
    return bs.train(model, episodes, seed=1, dt=STEP, patterns=patterns, out=_options.runs / name)


def stored(function: Callable[..., xr.Dataset], *arguments: Any, **options: Any) -> xr.Dataset:
    """The result of a simulation, reused if an earlier call had the same arguments."""
    with np.printoptions(threshold=sys.maxsize):
        key = hashlib.sha256(repr((arguments, options)).encode()).hexdigest()[:12]
    file = _options.runs / f"{function.__name__}_{key}.nc"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        function(*arguments, **options).to_netcdf(file.with_suffix(".partial"), engine="h5netcdf")
        file.with_suffix(".partial").replace(file)
    return xr.load_dataset(file)


def at_weights(w: np.ndarray, mu: float, D: float, duration: float, lag: float = 10) -> xr.Dataset:
    """Drift and diffusion at each weight in ``w``, for the paper's input rate of 0.1."""
    options = {"restart": True, "lag": lag, "correlation_window": None, "seed": 1}
    copies = np.resize(w, SYNAPSES)
    return stored(bs.simulate_synapses, copies, mu, D, 0.1, size(duration, 20), **options)


def panels(rows: int, columns: int) -> np.ndarray:
    return plt.subplots(rows, columns, figsize=(4 * columns, 3.3 * rows), layout="constrained")[1]


def save(name: str) -> None:
    _options.pictures.mkdir(parents=True, exist_ok=True)
    plt.savefig(_options.pictures / f"{name}.png", dpi=size(100, 30))
    print(f"Wrote {_options.pictures / name}.png")
