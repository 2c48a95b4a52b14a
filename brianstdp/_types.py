"""Names for what arguments may be. A plain number is in ``tau_m`` and ``v_unit``."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from brian2 import BrianObject, Quantity
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Plain numbers: one, or an array of the shape that the arguments broadcast to.
Numbers: TypeAlias = float | Array
Complexes: TypeAlias = complex | Array

Time: TypeAlias = float | Quantity
Rate: TypeAlias = float | Quantity
Voltage: TypeAlias = float | Quantity
Variance: TypeAlias = float | Quantity

Times: TypeAlias = Time | Sequence[Time] | Array
Rates: TypeAlias = Rate | Sequence[Rate] | Array
Voltages: TypeAlias = Voltage | Sequence[Voltage] | Array
Variances: TypeAlias = Variance | Sequence[Variance] | Array

Seed: TypeAlias = int | np.random.SeedSequence
#: A Brian2 group of neurons or synapses, or a subgroup.
Group: TypeAlias = BrianObject
