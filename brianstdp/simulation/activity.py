"""What the neurons of a model's network can expect, estimated without a theory of the neuron."""

import math

import numpy as np

from .._errors import ParameterError
from ..model import Kinetics, Model, dynamics_of, kinetics_of, units_of

_OTHER_RATE, _TARGET_RATE = 0.1, 1.0  # in 1/tau_m, about those of the paper's network
_STEPS = 60


def total_inputs(model: Model, w: float, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``mu`` and ``D`` of the non-target, target and inhibitory neurons, which fire at ``rates``.

    The cue's synapses have the weight ``w``, and so have the others unless homeostasis holds them.
    """
    m, (non_target, target, inhibitory) = model, rates
    excitatory = m.C_E * ((1 - m.f_s) * non_target + m.f_s * target)
    sources = [  # spikes in tau_m, and their weight on each population
        (m.M * m.f_c * m.nu_hi, w * np.array([1, 1, 0])),
        (m.M * (1 - m.f_c) * m.nu_lo, (m.m_0 if m.homeostasis else w) * np.array([1, 1, 0])),
        (m.nu_s, m.J_s * np.array([0, 1, 0])),
        (excitatory, m.J * np.array([1, 1, m.h])),
        (m.C_I * inhibitory, -m.g * m.J * np.ones(3)),
    ]
    mu = np.array([m.mu_E, m.mu_E, m.mu_I]) + sum(nu * size for nu, size in sources)
    D = np.array([m.D_E, m.D_E, m.D_I]) + sum(nu * size**2 / 2 for nu, size in sources)
    return mu, D


def expected_inputs(model: Model) -> list[tuple[float, float]]:
    """``(mu, D)`` of the three populations, on the high side: after learning, and uninhibited."""
    rates = np.array([_OTHER_RATE, _TARGET_RATE, 0])
    return list(zip(*total_inputs(model, learned_weight(model), rates), strict=True))


def delay_error(model: Model) -> float:
    """The relative error of the rates for each ``tau_m`` of the step, from its recurrent delay.

    A cue's spike reaches all excitatory neurons at once, and inhibition ends the volley too late.
    This is a fit to the networks of benchmarks/network_step.py.
    """
    m, dynamics = model, dynamics_of(model.neuron)
    learned = (1 - m.f_s) * learned_weight(m, _OTHER_RATE) + m.f_s * learned_weight(m)
    cue, rest = (m.m_0 + learned) / 2, m.m_0
    if not m.homeostasis:
        cue = rest = max(learned, m.m_0, key=abs)
    shared = m.M * (m.f_c * m.nu_hi * cue**2 + (1 - m.f_c) * m.nu_lo * rest**2)
    volleys = max(shared / (m.D_E + shared / 10) - 0.2, 0) if shared else 0.0
    loop = m.J * max(m.C_E * max(m.h, 1), m.g * m.C_I) / (4 * dynamics.span)
    filtered = 1.0 if m.neuron.input == "v" else 0.25
    return 3.6 * filtered * volleys * max(1, volleys + 0.5) * min(loop**2, loop**0.7)


def learned_weight(model: Model, rate: float = _TARGET_RATE) -> float:
    """Roughly the weight that the cue's synapses reach on a Poisson neuron of this ``rate``.

    That is after one episode with homeostasis, and in the long run without.
    """
    rule = kinetics_of(model.rule, units_of(model.neuron))
    w, left = model.m_0, model.T if model.homeostasis else math.inf
    traces = _mean_traces(rule, model.nu_hi, rate)
    try:
        first = _drift(rule, w, model.nu_hi, rate, traces)
        # In steps of the weight, which stop where the drift turns round.
        for _ in range(_STEPS):
            drift = _drift(rule, w, model.nu_hi, rate, traces)
            if drift * first <= 0 or left <= 0:
                break
            span = min(left, 0.04 * abs(w / drift))
            w, left = float(np.clip(w + span * drift, *rule.bounds)), left - span
    except (ParameterError, ZeroDivisionError):  # the rule has no value beyond this weight
        pass
    return w


def _mean_traces(rule: Kinetics, nu: float, rate: float) -> dict[str, float]:
    identity = np.eye(len(rule.traces))
    loss = np.diag(1 / rule.taus) + nu * (identity - rule.pre.matrix)
    loss += rate * (identity - rule.post.matrix)
    gain = nu * rule.pre.offset + rate * rule.post.offset
    return dict(zip(rule.traces, np.linalg.pinv(loss) @ gain, strict=True))


def _drift(rule: Kinetics, w: float, nu: float, rate: float, traces: dict[str, float]) -> float:
    drift = sum(
        spikes * coefficient(w) * math.prod(traces[x] for x in monomial)
        for spikes, event in ((nu, rule.pre), (rate, rule.post))
        for monomial, coefficient in event.mean.items()
    )
    return float(drift + (rule.flow.drift(w) if rule.flow else 0))
