"""Drift and diffusion of a projection's weights, from the spike trains of a connected pair.

A *kind* of synapse joins a class of the source to a class of the target. Its drift has three parts:

    chance    Poisson spikes at the pair's rates, and what each train's own regularity adds
    causal    the cross-spectrum h(w) exp(-s d) U_b, which the synapse itself causes
    shared    C_ab - p <h> exp(-s d) U_b, less U_a/N_a within one population

Each covariance is integrated against the rule's `windows`. The diffusion is that of Poisson spikes,
with the window ``W`` and the drift's derivatives by the two rates, corrected to::

    2 D2 = integral of |W|^2 S_a S_b df + (dD1/dnu)^2 U_b(0) + (dD1/dr)^2 U_a(0)
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from numpy.polynomial.polynomial import polyvander
from scipy.interpolate import CubicSpline

from ..._types import Array
from ...model.circuit.parts import Distribution, Plasticity, Projection
from ..synapse.chance import by_chance
from ..synapse.monomials import POST, PRE
from ..synapse.terms import Terms, terms_of
from .rates import CLASSES, member_rates, static_response
from .spectra import delay_factor
from .state import CircuitState
from .windows import pair_windows

LEAST_RATE = 1e-6  # in hertz; keeps the statistics per pair of spikes defined
_DEGREE = 4  # of the polynomial in the jump that stands for h
_DECAYS = 5  # at which h is solved for; it is smooth in their logarithm
_SAME_TIME = 1e-12  # in seconds
_RATE_STEP = 1e-4  # relative, for the derivatives of the drift by chance


class Kinds(NamedTuple):
    """[kind]: the class of the ``target``, that of the ``source``, and the synapses' ``shares``."""

    target: Array
    source: Array
    shares: Array

    @classmethod
    def between(cls, source: Distribution, target: Distribution) -> "Kinds":
        """Every class of a source with every class of a target."""
        receiver, sender = np.indices((len(target.shares), len(source.shares))).reshape(2, -1)
        return cls(receiver, sender, target.shares[receiver] * source.shares[sender])


class Correlations(NamedTuple):
    """What the spike trains add to the statistics of Poisson spikes, for each ``nu r``.

    The sums are [kind, term]. Those that depend on the weight are polynomials in it, as
    [kind, power, term]. The covariances are [kind, term, term].
    """

    #: The lowest and the highest weight for which the polynomials hold.
    reach: Array
    #: Of the chance part, what the synapse adds to the rate, and the rest.
    own_rate: Array
    chance: Array
    causal: Array
    shared: Array
    #: All but the part of the target's spike count.
    covariances: Array
    #: That part, which all synapses of a neuron share.
    by_count: Array
    #: Among the synapses of a kind, of the sums themselves, as their wiring differs.
    by_wiring: Array

    def blended(self, other: "Correlations", share: float) -> "Correlations":
        """The values that lie this ``share`` of the way to ``other``."""
        return Correlations(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


def rate_slopes(terms: Terms, nu: Array, r: Array) -> tuple[Array, Array]:
    """[kind, term]: the derivatives of the sums by chance, by ``nu`` and by ``r``."""
    sums = by_chance(terms, nu, r).sums
    by_nu = (by_chance(terms, nu * (1 + _RATE_STEP), r).sums - sums) / (_RATE_STEP * nu[:, None])
    by_r = (by_chance(terms, nu, r * (1 + _RATE_STEP)).sums - sums) / (_RATE_STEP * r[:, None])
    return by_nu, by_r


def _outer(values: Array) -> Array:
    """[kind, term, term] from [kind, term]."""
    return values[:, :, None] * values[:, None]


class ConnectedPairs:
    """The pairs of neurons that projection number ``index`` joins, in a circuit's ``state``.

    Their weights lie within ``reach``.
    """

    def __init__(self, state: CircuitState, index: int, reach: Array) -> None:
        self._reach = reach
        self._state, self._index, self._spectra = state, index, state.spectra
        self._projection: Projection = state.circuit.projections[index]
        assert self._projection.plasticity is not None
        self._plasticity: Plasticity = self._projection.plasticity
        self._a, self._b = self._projection.target, self._projection.source
        self._dt, self._s = state.circuit.dt, state.spectra.frequencies.s
        self._integral = state.spectra.frequencies.integral

        rates = member_rates(state.circuit, state.firing.class_rates)
        self._kinds = kinds = Kinds.between(rates[self._b], rates[self._a])
        self._mean_rates = np.maximum(state.spectra.rates, LEAST_RATE)
        self._nu = np.maximum(rates[self._b].values[kinds.source], LEAST_RATE)
        self._r = np.maximum(rates[self._a].values[kinds.target], LEAST_RATE)
        self._terms = terms_of(self._plasticity.kinetics)
        self._windows = pair_windows(self._terms, self._nu, self._r)
        self._by_nu, self._by_r = rate_slopes(self._terms, self._nu, self._r)

        # The weights at which the response is fitted are Chebyshev's points.
        self._fitted_at = reach.mean() + np.ptp(reach) / 2 * chebpts2(_DEGREE + 1)
        self._probes = self._plasticity.jump * self._fitted_at
        #: [kind, term, f]: the window between the target's soma and the synapse, or the source's.
        window = self._windows.cross(self._s, self._dt) + self._same_step()[..., None]
        self._from_synapse = window * delay_factor(self._plasticity.post_delays, self._s)
        self._window = self._from_synapse * delay_factor(self._plasticity.pre_delays, -self._s)

    def correlations(self) -> Correlations:
        """All that the drift and the diffusion need."""
        pairs = (self._nu * self._r)[:, None]
        covariances, by_count = self._noise()
        own_rate = causal = np.zeros((len(pairs), _DEGREE + 1, len(self._terms.means)))
        if self._probes.any() and self._a < len(self._state.circuit.populations):
            own_rate, causal = self._own_rate(), self._causal()
        return Correlations(
            self._reach,
            own_rate / pairs[..., None],
            self._regularity() / pairs + self._same_step(),
            causal / pairs[..., None],
            self._shared() / pairs,
            covariances / pairs[..., None],
            by_count / pairs[..., None],
            self._wiring() / pairs[..., None] ** 2,
        )

    def _same_step(self) -> Array:
        """[kind, term]: spikes of one step pair in one order, and not half in each."""
        lag_zero = self._windows.at_lag_zero(PRE, POST) - self._windows.at_lag_zero(POST, PRE)
        return (self._dt or 0.0) / 2 * (lag_zero if self._plasticity.pre_first else -lag_zero)

    def _fitted(self, values: Array) -> Array:
        """A polynomial in ``w`` [kind, power, term] through ``values`` [kind, term, probe]."""
        size = abs(self._reach).max()
        inverse = np.linalg.pinv(polyvander(self._fitted_at / size, _DEGREE))
        return inverse / size ** np.arange(_DEGREE + 1)[:, None] @ values.transpose(0, 2, 1)

    def _own_rate(self) -> Array:
        """The synapse's own spikes raise its target's rate, in place of an average synapse's.

        With random in-degrees they come on top of the average, so less is taken off.
        """
        projection, neurons = self._projection, self._state.firing.neurons[self._a]
        own = np.array([neuron.static.to(self._probes) for neuron in neurons])[self._kinds.target]
        average = static_response(neurons, self._state.jumps[self._index])[self._kinds.target]
        replaced = 1 - projection.in_degree_variance / (projection.in_degree or 1)
        change = self._nu[:, None] * own - (replaced * self._mean_rates[self._b] * average)[:, None]
        return self._fitted(self._by_r[..., None] * change[:, None])

    def _neuron_spectrum(self, member: int, rates: Array) -> Array:
        """[kind, f]: ``S`` of a neuron that has one of these rates."""
        return np.outer(rates / self._mean_rates[member], self._spectra.of_neuron(member))

    def _regularity(self) -> Array:
        """[kind, term]: the effect of the covariance ``S - r`` of two spikes of one neuron."""
        total = np.zeros(self._by_r.shape)
        for side, member, rates in (PRE, self._b, self._nu), (POST, self._a, self._r):
            poisson = np.outer(rates, self._spectra.frequencies.continuous)
            covariance = self._neuron_spectrum(member, rates) - poisson
            window = self._windows.within(side, self._s, self._dt)
            total += self._integral(window * covariance[:, None])
        return total

    def _causal(self) -> Array:
        """The pairs that the synapse's own spikes cause."""
        projection, plasticity = self._projection, self._plasticity
        transforms = self._spectra.transforms[self._a]
        h = np.array([each.response.to(self._probes) for each in transforms])[self._kinds.target]
        private = self._spectra.private[:, self._b] / self._mean_rates[self._b]
        # From where the rule meets an input spike to where it meets the earliest that it causes.
        lags = projection.delays.mean + plasticity.post_delays.mean - plasticity.pre_delays.mean
        together = np.array_equal(projection.delays.values, plasticity.pre_delays.values)
        window = self._window * delay_factor(projection.delays, self._s)
        if together:  # each synapse's own delay cancels
            window = self._from_synapse
        sums = np.zeros((*self._by_r.shape, len(self._probes)))
        if lags > -_SAME_TIME and len(self._terms.basis) > 1:
            # The integral of the Poisson part converges slowly, but is h at the window's decays.
            sums += self._after_own_spike(max(lags, 0.0))
            private = private - self._spectra.frequencies.continuous
        sums += 2 * ((window * private * self._spectra.frequencies.widths) @ h).real
        return self._fitted(self._nu[:, None, None] * sums)

    def _after_own_spike(self, lag: float) -> Array:
        """[kind, term, probe]: ``sum over modes of amplitude h(w; decay) exp(-decay lag)``."""
        decays = self._windows.decays.real
        known = np.geomspace(0.99 * decays.min(), 1.01 * decays.max(), _DECAYS)
        h = np.empty((*decays.shape, len(self._probes)))
        for index, neuron in enumerate(self._state.firing.neurons[self._a]):
            table = neuron.transforms(known).response.to(self._probes).real
            own = self._kinds.target == index
            h[own] = CubicSpline(np.log(known), table)(np.log(decays[own]))
        return (self._windows.amplitudes[PRE, POST] @ (h * np.exp(-decays * lag)[..., None])).real

    def _relative_gains(self, member: int) -> Array:
        """[class]: how strongly each class follows what its population or source shares."""
        circuit = self._state.circuit
        if member >= len(circuit.populations):
            rates = circuit.sources[member - len(circuit.populations)].rates
            return rates.values / self._mean_rates[member]
        gains = np.array([neuron.static.to_drive for neuron in self._state.firing.neurons[member]])
        return gains / mean if (mean := CLASSES.shares @ gains) > 0 else np.ones(len(gains))

    def _pair_gains(self) -> Array:
        """[kind, 1]: the same for both neurons."""
        target = self._relative_gains(self._a)[self._kinds.target]
        return (target * self._relative_gains(self._b)[self._kinds.source])[:, None]

    def _shared(self) -> Array:
        """[kind, term]: the pairs that the rest of the circuit causes."""
        circuit, spectra, a, b = self._state.circuit, self._spectra, self._a, self._b
        direct = spectra.per_spike[self._index] * spectra.private[:, b]
        cross = spectra.shared[:, a, b] - circuit.chance(self._projection) * direct
        if a == b:
            cross = cross - spectra.private[:, a] / circuit.members[a].size
        return self._pair_gains() * self._integral(self._window * cross)

    def _noise(self) -> tuple[Array, Array]:
        """The covariances by which the trains differ from Poisson's, and those of the count."""
        spectra, frequencies = self._spectra, self._spectra.frequencies
        product = self._neuron_spectrum(self._a, self._r) * self._neuron_spectrum(self._b, self._nu)
        excess = (product - (self._nu * self._r)[:, None]) * frequencies.continuous
        window = self._windows.cross(self._s, self._dt)
        weighted = window * (excess * frequencies.widths)[:, None]
        of_pairs = 2 * (weighted @ window.conj().transpose(0, 2, 1)).real
        input_fano, output_fano = (
            spectra.private[0, member] / self._mean_rates[member] for member in (self._b, self._a)
        )
        of_input = _outer(self._by_nu) * (self._nu * (input_fano - 1))[:, None, None]
        of_output = _outer(self._by_r) * self._r[:, None, None]
        return (of_pairs + of_input - of_output) / 2, output_fano * of_output / 2

    def _wiring(self) -> Array:
        """Pairs differ in their common inputs, and in being joined the other way too."""
        circuit, spectra, a, b = self._state.circuit, self._spectra, self._a, self._b
        total = np.zeros(_outer(self._by_r).shape)
        for first, to_first in zip(circuit.projections, spectra.per_spike, strict=True):
            p = circuit.chance(first)
            if (first.source, first.target) == (a, b):
                effect = self._integral(self._window * to_first.conj() * spectra.private[:, a])
                total += p * (1 - p) * _outer(effect)
            for second, to_second in zip(circuit.projections, spectra.per_spike, strict=True):
                if (first.target, second.target, second.source) == (a, b, first.source):
                    cross = to_first * to_second.conj() * spectra.private[:, first.source]
                    q = circuit.chance(second)
                    count_variance = first.in_degree * q * (1 - p) * (1 - q)
                    total += count_variance * _outer(self._integral(self._window * cross))
        return total * self._pair_gains()[..., None] ** 2
