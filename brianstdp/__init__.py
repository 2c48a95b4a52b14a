"""Stochastic STDP and associative memory in Brian2: compiled simulation beside mean-field theory.

The public interface is what ``__all__`` lists here, in `brianstdp.theory` and in `brianstdp.plots`.
"""

import importlib
from typing import Any

from ._errors import ConvergenceError, ParameterError, SimulationError, StorageError
from ._registration import register_device as _register_device

__version__ = "0.1.0"

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "Model": "model",
    "Neuron": "model",
    "LIF": "model",
    "PIF": "model",
    "QIF": "model",
    "EIF": "model",
    "AdEx": "model",
    "ResponseTable": "model",
    "STDP": "model",
    "Population": "simulation",
    "STDPSynapses": "simulation",
    "StaticSynapses": "simulation",
    "Supervision": "simulation",
    "Homeostasis": "simulation",
    "TrainingNetwork": "simulation",
    "train": "_runs",
    "sample_episode": "_runs",
    "sweep": "_runs",
    "recall": "_runs",
    "draw_patterns": "_runs",
    "simulate_synapses": "_runs",
    "measure_response": "_runs",
    "kramers_moyal": "_results",
    "load": "_results",
    "summary": "_results",
}
_MODULES = ("theory", "plots")

__all__ = ["ConvergenceError", "ParameterError", "SimulationError", "StorageError"]
__all__ += [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


_register_device()
