"""The assumptions of the network's theories, each with a check.

docs/theory.md, "What the theories assume", lists them. docs/validation.md has the measurements from
which the limits come.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..._errors import ValidityWarning
from ...model import Kinetics, ResponseTable, dynamics_of, measured_in
from ...model.rule.kinetics import Pair
from ..model import Model, rounded
from .fluctuations import Fluctuations, Snapshot
from .rates import Network
from .recall import CRITERION

#: The share by which a result may be off, as far as a check can tell, without a warning.
FAR_OFF = 0.1
_ROUGH_ERROR = 0.06  # the same for two estimates that can be well below the true error
_LOOP_GAIN = 0.9  # at which the network amplifies a fluctuation of its rates tenfold
_JUMP = 0.2  # a weight's root mean square, over the root of a non-target's noise intensity
_SPREAD = 0.55  # the weights' standard deviation over their mean
_CLEARANCE = 2.0  # from a bound, in standard deviations
_SHAPE = 0.05  # by which the powers of w in potentiation and depression differ from the paper's
_PAPERS_POWERS = {"potentiation": 0, "depression": 1}
_UNSETTLED = 0.05  # the share of its stationary value that a variable lacks, over an episode
_FAST = 0.1  # the share by which a weight may change within the lifetime of a trace
_ADAPTATION = 1.3  # the response within an STDP window, over the lasting one
_MARGINAL = 0.65  # the early accuracy below which its error of up to 0.05 decides the capacity

# The remedies.
SAMPLE = "Use method='langevin'."
REFINE = "Use method='refined'."
REFINE_OR_SAMPLE = "Use method='refined', or method='langevin', which comes closest."
SIMULATE = "No method covers that, so check the result with train or sample_episode."
_SAMPLE_AND_SIMULATE = "Here method='langevin' comes closest; check it with train."


class Doubt(NamedTuple):
    """An assumption that fails, and what the user can do."""

    reason: str
    remedy: str


def caveat(method: str, doubts: list[Doubt]) -> str:
    """The text of a warning, or nothing. Reasons that share a remedy stand together."""
    reasons: dict[str, list[str]] = {}
    for doubt in doubts:
        reasons.setdefault(doubt.remedy, []).append(doubt.reason)
    if not reasons:
        return ""
    parts = [f"{'; '.join(its_reasons)}. {remedy}" for remedy, its_reasons in reasons.items()]
    opening = f"method={method!r} is outside the range in which it was validated: "
    return opening + " Also, ".join(parts)


def warn(text: str) -> None:
    """Pass a caveat, if there is one, to whoever called the public function that calls this."""
    if text:
        warnings.warn(text, ValidityWarning, stacklevel=3)


def activity_doubts(network: Network, *moments: Snapshot, has_echo: bool = False) -> list[Doubt]:
    """Every theory takes the inputs for white noise, and the firing for asynchronous.

    The doubts are those of the first of the ``moments`` that has any. The Langevin theory
    ``has_echo``: it knows what that and regular spikes do to the rates.
    """
    for moment in moments:
        doubts = _doubts_about(Fluctuations(network, moment), has_echo)
        if doubts:
            return doubts
    return []


def _doubts_about(fluctuations: Fluctuations, has_echo: bool) -> list[Doubt]:
    if fluctuations.fires_like_clocks():
        return [Doubt("neurons fire so regularly that they may synchronise", SIMULATE)]
    gain, omega = fluctuations.loop_gain()
    if gain > _LOOP_GAIN:  # the estimates below would diverge
        outcome = f"oscillate with a period of {2 * np.pi / omega:.2g} tau_m" if omega else "swing"
        reason = f"the recurrent loop has a gain of {gain:.2f}, so the rates may {outcome}"
        return [Doubt(reason, SIMULATE)]

    doubts = []
    error = fluctuations.error_by_jumps()
    if error > _ROUGH_ERROR:
        reason = f"jumps are too large for white noise, and may change a rate by {error:.0%}"
        doubts.append(Doubt(reason, SIMULATE))
    error = fluctuations.error_by_shared_inputs()
    if error > _ROUGH_ERROR:
        reason = f"in so small a network, shared inputs may change a rate by {error:.0%}"
        doubts.append(Doubt(reason, SIMULATE))
    error = 0.0 if has_echo else fluctuations.error_by_correlations()
    if error > FAR_OFF:
        reason = f"recurrent spikes are correlated, which may change a rate by {error:.0%}"
        doubts.append(Doubt(reason, "theory.memory with method='langevin' includes that."))
    return doubts


def timing_doubts(
    model: Model, kinetics: Kinetics, mean: float, shift: np.ndarray, rates: np.ndarray
) -> list[Doubt]:
    """Neurons and traces must be stationary when learning begins, and weights slow against traces.

    An episode adds ``shift`` to weights of this ``mean``, at the ``rates`` [population].
    """
    doubts = []
    trace_time = float(kinetics.taus.max(initial=0))
    slowest = max(trace_time, dynamics_of(model.neuron).slowest_time, 1.0)  # 1 is the membrane's
    # The mean over the episode of exp(-t / slowest), where t counts from the start of the warm-up.
    lacking = -math.exp(-model.T_warm / slowest) * math.expm1(-model.T / slowest)
    if lacking * slowest / model.T > _UNSETTLED:
        reason = (
            f"T_warm = {model.T_warm:g} is short against the time constant {slowest:.3g} of the "
            "neurons or traces, which have not settled when learning begins"
        )
        doubts.append(Doubt(reason, SIMULATE))

    speed = abs(shift).max() / model.T
    if kinetics.pair is not None:  # potentiation and depression may be fast, and cancel
        pair = kinetics.pair
        pair_rate = max(model.nu_hi, model.nu_lo) * rates[:2].max()
        speed = max(speed, pair_rate * pair.tau_ac * abs(float(pair.depression(mean))))
    size = abs(mean + shift / 2).max()  # halfway through the episode
    if speed * trace_time > _FAST * size:
        reason = (
            f"a weight changes by {speed * trace_time:.2g} within the lifetime of a trace, which "
            f"is not slow against its size of {size:.2g}"
        )
        doubts.append(Doubt(reason, SIMULATE))
    return doubts


def width_doubts(
    kinetics: Kinetics, means: np.ndarray, variances: np.ndarray, remedy: str
) -> list[Doubt]:
    """Weights that spread too far for an expansion, or so far that a bound clips them.

    The first of the ``means`` and ``variances`` are those of all weights.
    """
    rule = kinetics.paired("This theory")
    deviations = np.sqrt(np.maximum(variances, 0))
    reasons = []
    if deviations[0] > _SPREAD * abs(means[0]) > 0:
        spread = deviations[0] / abs(means[0])
        reasons.append(f"weights spread by {spread:.2f} of their mean (more than {_SPREAD})")
    # A bound that the rule only approaches clips nothing; homeostasis crosses any above zero.
    w_min, w_max = kinetics.bounds
    lowest = (means - _CLEARANCE * deviations).min()
    if lowest < w_min and (w_min > 0 or rule.depression(w_min) > 0):
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_min")
    highest = (means + _CLEARANCE * deviations).max()
    if highest > w_max and rule.potentiation(w_max) > 0:
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_max")
    for clip in kinetics.walls.leaks:
        if lowest < clip.low or highest > clip.high:
            reasons.append(f"weights come near where the {clip.where} clips them")
    return [Doubt(reason, remedy) for reason in reasons]


def shape_doubts(m_0: float, rule: Pair) -> list[Doubt]:
    """Amplitudes ``f(w)`` whose local power ``w f'(w) / f(w)`` at ``m_0`` is not the paper's."""
    reasons = []
    for name, power in _PAPERS_POWERS.items():
        amplitude = getattr(rule, name)
        value, slope = amplitude(m_0), amplitude(m_0, 1)
        if abs(m_0 * slope - power * value) > _SHAPE * abs(value):
            reasons.append(f"{name} depends on w otherwise than in the paper's rule")
    return [Doubt(reason, SAMPLE) for reason in reasons]


def volley_doubts(model: Model, network: Network, now: Snapshot, variance: float) -> list[Doubt]:
    """A cue spike reaches all neurons at once, and must not make them fire together.

    The capacity is far more sensitive to that than the rates are. ``variance`` is the weights'.
    """
    arrivals = network.arrivals.sum()
    D = network.state(network.drive(now.mean, now.variance), now.rates).D[0]
    noise = math.sqrt(D + network.response.own_D + arrivals * variance / 2)
    jump = math.sqrt(model.m_0**2 + variance)
    if not arrivals or jump <= _JUMP * noise:
        return []
    reason = f"a cue spike's jump is {jump / noise:.2f} of the noise sqrt(D) (more than {_JUMP})"
    return [Doubt(reason, _SAMPLE_AND_SIMULATE)]


def adaptation_doubts(model: Model, network: Network, now: Snapshot) -> list[Doubt]:
    """The noise of a spike count is taken from independent intervals, which adaptation violates.

    Only a measured neuron can adapt. It then answers a brief input more than a lasting one.
    """
    if not isinstance(model.neuron, ResponseTable) or len(dynamics_of(model.neuron).variables) < 2:
        return []
    s = 1 / measured_in(model.neuron)["tau_c"]
    neurons = network.state(network.drive(now.mean, now.variance), now.rates, s).neurons
    if (abs(neurons.alpha) <= _ADAPTATION * abs(neurons.by_mu))[:2].all():
        return []
    return [Doubt("the neurons adapt strongly, so their intervals are not independent", SIMULATE)]


def recall_doubts(model: Model, early_accuracy: float) -> list[Doubt]:
    """The theories of moments take the summed weights for Gaussian, and the fractions as given."""
    doubts = []
    if CRITERION <= early_accuracy < _MARGINAL:
        reason = (
            f"the early accuracy of {early_accuracy:.2f} is so near {CRITERION} that the capacity "
            "hangs on the summed weights being Gaussian"
        )
        doubts.append(Doubt(reason, SAMPLE))
    whole = rounded(model)
    for name in ("f_c", "f_s"):
        given, simulated = getattr(model, name), getattr(whole, name)
        if abs(simulated - given) > FAR_OFF * given:
            doubts.append(Doubt(f"whole neurons round {name} to {simulated:.3g}", SAMPLE))
    return doubts
