"""Stochastic STDP and associative memory in Brian2: compiled simulation beside mean-field theory.

The public interface is what ``__all__`` lists here, in `brianstdp.theory` and in `brianstdp.plots`.
"""

import importlib as _importlib
import typing as _typing

from ._errors import (
    ConvergenceError,
    ParameterError,
    SimulationError,
    StorageError,
    ValidityWarning,
)
from ._registration import register_device as _register_device
from ._version import __version__ as __version__

__all__ = [
    "Model",
    "Neuron",
    "LIF",
    "PIF",
    "QIF",
    "EIF",
    "AdEx",
    "ResponseTable",
    "Rule",
    "STDP",
    "Triplet",
    "Vogels",
    "Population",
    "STDPSynapses",
    "StaticSynapses",
    "Supervision",
    "Homeostasis",
    "TrainingNetwork",
    "train",
    "sample_episode",
    "sweep",
    "recall",
    "draw_patterns",
    "simulate_synapses",
    "simulate_neuron",
    "measure_response",
    "kramers_moyal",
    "load",
    "summary",
    "to_neo",
    "theory",
    "plots",
    "ConvergenceError",
    "ParameterError",
    "SimulationError",
    "StorageError",
    "ValidityWarning",
]

if _typing.TYPE_CHECKING:
    from . import plots, theory
    from .model import (
        EIF,
        LIF,
        PIF,
        QIF,
        STDP,
        AdEx,
        Model,
        Neuron,
        ResponseTable,
        Rule,
        Triplet,
        Vogels,
    )
    from .results import kramers_moyal, load, summary, to_neo
    from .simulation import (
        Homeostasis,
        Population,
        StaticSynapses,
        STDPSynapses,
        Supervision,
        TrainingNetwork,
    )
    from .studies import (
        draw_patterns,
        measure_response,
        recall,
        sample_episode,
        simulate_neuron,
        simulate_synapses,
        sweep,
        train,
    )
else:
    # Loaded on first use, so that the command line starts at once.
    _HOMES = {
        "model": "Model Neuron LIF PIF QIF EIF AdEx ResponseTable Rule STDP Triplet Vogels",
        "simulation": "Population STDPSynapses StaticSynapses Supervision "
        "Homeostasis TrainingNetwork",
        "studies": "train sample_episode sweep recall draw_patterns "
        "simulate_synapses simulate_neuron measure_response",
        "results": "kramers_moyal load summary to_neo",
    }

    def __getattr__(name: str) -> object:
        if name in ("theory", "plots"):
            return _importlib.import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(_importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


_register_device()
