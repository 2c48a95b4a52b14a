"""Stochastic STDP and associative memory in Brian2: compiled simulation beside mean-field theory.

The public interface is what ``__all__`` lists here, in `brianstdp.theory` and in `brianstdp.plots`.
"""

import typing as _typing

from ._errors import (
    ConvergenceError,
    ParameterError,
    SimulationError,
    StorageError,
    ValidityWarning,
)
from ._exports import on_first_use as _on_first_use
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
    "predict",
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
    "to_physical",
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
    from .memory.model import Model
    from .memory.results.recordings import to_neo
    from .memory.results.summarise import summary
    from .memory.simulation.network import TrainingNetwork
    from .memory.studies.patterns import draw_patterns
    from .memory.studies.recalling import recall
    from .memory.studies.sampling import sample_episode
    from .memory.studies.sweeping import sweep
    from .memory.studies.training import train
    from .model import EIF, LIF, PIF, QIF, STDP, AdEx, Neuron, ResponseTable, Rule, Triplet, Vogels
    from .results.increments import kramers_moyal
    from .results.physical import to_physical
    from .results.storage import load
    from .simulation import Homeostasis, Population, StaticSynapses, STDPSynapses, Supervision
    from .studies.one_neuron import simulate_neuron
    from .studies.one_synapse import simulate_synapses
    from .studies.predicting import predict
    from .studies.responses import measure_response
else:
    __getattr__, __dir__ = _on_first_use(__name__)

_register_device()
