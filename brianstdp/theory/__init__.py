"""The theory of the model: neurons, the single synapse, the network's working point, its memory.

Arguments are plain numbers in the paper's units or Brian2 quantities. Results are plain numbers:
times in ``tau_m``, rates in ``1/tau_m``, voltages and weights in ``v_unit``.
"""

import importlib.util as _u

from ._episode import episode
from ._memory import memory
from ._network import working_point
from ._neuron import cv, rate, susceptibility

__all__ = ["rate", "cv", "susceptibility", "working_point", "episode", "memory"]

if _u.find_spec(f"{__name__}._single"):
    from ._single import *  # noqa: F403
if _u.find_spec(f"{__name__}._design"):
    from ._design import *  # noqa: F403
