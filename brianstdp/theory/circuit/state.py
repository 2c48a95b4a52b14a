"""The stationary state of a circuit whose weights stand still."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.circuit.parts import Circuit
from .rates import Colour, Firing, RateEquations, Transmitted
from .spectra import Spectra

_MOST_ROUNDS = 4
_SETTLED = 0.01  # a round that changes the rates by a smaller share leaves the spectra as they are
#: Where an eigenvalue of the coupling comes this near to 1, fluctuations are no longer weak.
LEAST_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class CircuitState:
    """Rates and spectra that are consistent with each other, if ``settled``."""

    circuit: Circuit
    jumps: Sequence[Transmitted]
    colour: Colour
    firing: Firing
    spectra: Spectra
    settled: bool


def stationary_state(
    circuit: Circuit, jumps: Sequence[Transmitted] | None = None, near: CircuitState | None = None
) -> CircuitState:
    """The state that the rates reach from silence, or from a state ``near`` it.

    The rates assume Poisson input. Their spectra say how far off that is, a white noise makes up
    for it, and the two are solved in turns. An unstable state has no spectra to correct it with.
    """
    count = len(circuit.populations)
    if jumps is None:
        jumps = [Transmitted.static(projection) for projection in circuit.projections]
    white = Colour(np.zeros(count), np.zeros(count))
    # The last state of another stage is only a place to start from.
    same_sources = near is not None and near.circuit is circuit
    colour = near.colour if near and same_sources else white
    start = near.firing.rates if near else np.zeros(2 * count)
    firing = RateEquations(circuit, jumps, colour).solve(start, near=same_sources)
    for _ in range(_MOST_ROUNDS):
        spectra = Spectra(circuit, jumps, firing, colour)
        colour = spectra.colour() if spectra.stable and spectra.margin > LEAST_MARGIN else white
        before = firing.rates[:count]
        firing = RateEquations(circuit, jumps, colour).solve(firing.rates, near=True)
        if settled := np.allclose(firing.rates[:count], before, rtol=_SETTLED, atol=1e-3):
            break
    return CircuitState(circuit, jumps, colour, firing, spectra, settled)
