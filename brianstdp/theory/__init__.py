"""The mean-field theory of the model: neurons, the network's working point, and its memory.

Arguments are plain numbers in the paper's units or Brian2 quantities. Results are plain numbers:
times in ``tau_m``, rates in ``1/tau_m``, voltages and weights in ``v_unit``.
"""

from ._episode import episode
from ._memory import memory
from ._network import working_point
from ._neuron import cv, rate, susceptibility

__all__ = ["rate", "cv", "susceptibility", "working_point", "episode", "memory"]
