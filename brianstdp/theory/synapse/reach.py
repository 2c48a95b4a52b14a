"""A rough estimate of how far learning carries a weight, which needs no theory of the neuron."""

import contextlib

import numpy as np

from ..._errors import OutOfRange
from ...model import units_of, wide_kinetics_of
from ...model.circuit import CircuitModel, plastic_input
from .chance import by_chance
from .terms import terms_of

#: In 1/tau_m, about the rate of a neuron that is being taught.
TAUGHT_RATE = 1.0
#: The share of the weight by which one step changes it.
_STEP = 0.04
#: These steps let the weight grow about tenfold, which ends a runaway.
_MOST_STEPS = 60


def learned_weight(model: CircuitModel, rate: float = TAUGHT_RATE) -> float:
    """The weight that the model's plastic input reaches on a Poisson neuron of this ``rate``.

    It follows ``dw/dt = D1(w)``, the drift by chance pairs, in steps of a fixed share of the
    weight. It stops where the drift turns round, or where the rule has no value.
    """
    kinetics = wide_kinetics_of(model.rule, units_of(model.neuron))
    terms = terms_of(kinetics)
    w, nu, time_left = plastic_input(model)
    with contextlib.suppress(OutOfRange):
        statistics = by_chance(terms, np.array([nu]), np.array([rate]))
        first_drift = terms.drift(np.array([w]), statistics).item()
        for _ in range(_MOST_STEPS):
            drift = terms.drift(np.array([w]), statistics).item()
            turned_round = drift * first_drift <= 0
            if turned_round or time_left <= 0:
                break
            duration = min(time_left, _STEP * abs(w / drift))
            w = float(np.clip(w + duration * drift, *kinetics.bounds))
            time_left -= duration
    return w
