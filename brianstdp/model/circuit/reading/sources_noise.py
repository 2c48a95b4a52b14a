"""The spectra of rates that are any function of one Ornstein-Uhlenbeck variable, in closed form.

With ``x`` the variable in units of its spread, expand the rate in orthonormal Hermite polynomials,
``r = sum c_n h_n(x)``. By Mehler's formula two such rates of one variable have the cross-spectrum::

    S(f) = sum over n > 0 of c_n c'_n 2 tau_n / (1 + (2 pi f tau_n)^2),      tau_n = tau/n
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import eval_hermitenorm, factorial

from .... import _brian
from ...._errors import ParameterError
from ...._types import Array
from .sources_code import Evolving, Namespace, WrittenOut, links_of

_ORDERS = np.arange(33)
_X = np.linspace(-7, 7, 1401)
_CHANCES = np.exp(-(_X**2) / 2) / np.exp(-(_X**2) / 2).sum()
_HERMITE = eval_hermitenorm(_ORDERS, _X[:, None]) / np.sqrt(factorial(_ORDERS))
# Each of these is Euler's step where the noise is additive.
_EULER_METHODS = ("euler", "heun", "milstein")
_LONGEST_MEMORY = 1.0  # in seconds; a slower variable's present value matters


class NoisyRate(NamedTuple):
    """Each neuron's ``coefficients`` [neuron, n], and the place in the ``signal`` that it reads."""

    signal: Evolving
    tau: float
    coefficients: Array

    def lorentzians(self, f: Array) -> Array:
        """[f, n] for n > 0."""
        tau = self.tau / _ORDERS[1:]
        return 2 * tau / (1 + (2 * np.pi * np.multiply.outer(f, tau)) ** 2)

    @property
    def loadings(self) -> Array:
        """[place, n]: the coefficients of the population's mean rate, for n > 0."""
        size, places = len(self.coefficients), self.signal.places
        shape = self.signal.variable.size, size
        mean = csr_array((np.full(size, 1 / size), (places, np.arange(size))), shape=shape)
        return mean @ self.coefficients[:, 1:]

    @property
    def private_powers(self) -> Array:
        """[n]: the variance of one neuron's rate that the others do not share."""
        size = len(self.coefficients)
        rates, shared = self.coefficients[:, 0], self.loadings
        gains = rates / (rates.mean() or 1.0)
        own = (self.coefficients[:, 1:] ** 2).mean(axis=0)
        beyond_shared = own - (gains**2).mean() * (shared**2).sum(axis=0)
        return np.maximum(beyond_shared, 0) * size / max(size - 1, 1)

    def private(self, f: Array) -> Array:
        """The spectrum of what one neuron does not share, its Poisson spikes included."""
        return self.coefficients[:, 0].mean() + self.lorentzians(f) @ self.private_powers


def _process(signal: Evolving, namespace: Namespace) -> tuple[float, float, float] | None:
    """The mean, the spread and the time constant, if the equation is ``dz/dt = a + b z + c xi``.

    They are those of Euler's step, ``z' = (1 + b dt) z + a dt + c sqrt(dt) randn()``.
    """
    if [line.operator for line in signal.assignments] != ["d/dt"]:
        return None
    group, name, _, expression, dt = signal.assignments[0]
    noises, method = group.equations.stochastic_variables, group.method_choice
    is_euler = not callable(method) and (not isinstance(method, str) or method in _EULER_METHODS)
    if len(noises) != 1 or len(group.equations.diff_eq_names) > 1 or not is_euler or not dt:
        return None
    if links_of(group) or group.equations[name].flags:
        return None
    everyone = np.arange(len(group))
    sides = []
    for xi in (0, 1):
        text = _brian.word_substitute(expression, dict.fromkeys(noises, str(xi)))
        side = WrittenOut(group, text, everyone, namespace)
        variables = [each.variable for each in side.evolving.values()]
        if side.timed or side.opaque or side.constants.size or variables != [signal.variable]:
            return None
        sides.append(side)

    def flow(z: Array, xi: int = 0) -> Array:
        return sides[xi](everyone[:1], **dict.fromkeys(sides[xi].evolving, z))[0]

    (a, at_one), with_noise = flow(np.array([0.0, 1.0])), flow(np.zeros(1), xi=1)[0]
    b, c = at_one - a, with_noise - a
    kept = 1 + b * dt
    if not (0 < kept < np.exp(-dt / _LONGEST_MEMORY) and c):
        return None
    mean, spread = -a / b, abs(c) * np.sqrt(dt / (1 - kept**2))
    z = mean + spread * _X
    is_linear = np.allclose(flow(z), a + b * z, rtol=0, atol=1e-6 * abs(b) * spread)
    is_additive = np.allclose(flow(z, xi=1) - flow(z), c, rtol=1e-6, atol=0)
    return (mean, spread, -dt / np.log(kept)) if is_linear and is_additive else None


def noisy_rate(rate: WrittenOut, namespace: Namespace) -> NoisyRate | None:
    """The expansion of a rate, if one such variable is all that changes in it."""
    if rate.timed or len(rate.evolving) != 1:
        return None
    ((name, signal),) = rate.evolving.items()
    if (process := _process(signal, namespace)) is None:
        return None
    mean, spread, tau = process
    _, distinct, kinds = np.unique(rate.constants, True, True, axis=0)
    coefficients = rate(distinct, **{name: mean + spread * _X}) @ (_CHANCES[:, None] * _HERMITE)
    if np.isnan(coefficients).any():
        raise ParameterError(
            f"A rate of {rate.group.name} is not a number for some {signal.variable.name}."
        )
    return NoisyRate(signal, tau, coefficients[kinds.ravel()])


def shared_noise(sources: Mapping[int, NoisyRate], count: int, f: Array) -> Array:
    """[f, source, source]: the cross-spectra of what ``sources`` share, among ``count`` in all."""
    spectra = np.zeros((len(f), count, count))
    for a, one in sources.items():
        for b, other in sources.items():
            if one.signal.variable is other.signal.variable:
                powers = (one.loadings * other.loadings).sum(axis=0)
                if a == b:
                    powers -= one.private_powers / len(one.coefficients)
                spectra[:, a, b] = one.lorentzians(f) @ powers
    return spectra
