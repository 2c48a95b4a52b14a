"""Many synapses on one neuron, while a uniform force holds their mean weight at a given value.

Plain iteration toward the stationary density diverges: the rate is very sensitive to the mean
weight, and the density to the rate. With the mean held it converges fast, and the force that this
takes says where the mean would move.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ...model import ResponseTable, dynamics_of, measured_in
from ..neuron.chain import Chain, Driven
from ..neuron.firing import response_of
from .base import Synapse
from .chance import by_chance, spread_by_chance
from .curves import PerSpike
from .exact import Exact
from .monomials import POST

SILENT = 1e-9  # a rate at which no weight would move in a lifetime
NODES = 7
# In v_t - v_r: jumps below this size count as white noise, in a rough and in a fine solution.
_SMALL_JUMP = {True: 1 / 96, False: 1 / 250}


@dataclass(frozen=True)
class Held:
    """The weights' distribution with its mean held: a ``mass`` in each cell between ``edges``."""

    edges: Array
    mass: Array
    rate: float
    #: Has the sign of the mean's velocity once released. NaN where the weights stand still.
    pull: float

    @property
    def centres(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def mean(self) -> float:
        return float(self.mass @ self.centres)

    @property
    def variance(self) -> float:
        return float(self.mass @ (self.centres - self.mean) ** 2)

    def support(self, share: float) -> tuple[float, float]:
        """The weights between which all but ``share`` of the mass lies, on either side."""
        below, above = np.cumsum(self.mass), np.cumsum(self.mass[::-1])
        return self.edges[(below > share).argmax()], self.edges[-1 - (above > share).argmax()]


def _edges(low: float, high: float, mean: float) -> Array:
    """Even cells, and ever smaller ones toward the ends and the mean, where a peak can be thin."""
    steps = (high - low) * np.geomspace(1e-8, 0.03, 400)
    edges = np.r_[
        np.linspace(low, high, 801), low + steps, high - steps, mean + steps, mean - steps
    ]
    edges = np.unique(np.clip(edges, low, high))
    return edges[np.diff(edges, append=np.inf) > 1e-10 * (high - low)]


def _two_jumps(w: Array, rates: Array) -> list[tuple[float, float]]:
    """Two sizes, with rates, whose third to sixth cumulants are those of jumps of one sign.

    This is Gauss's quadrature, so what they leave of the first two cumulants has the right sign.
    """
    weights = rates * abs(w) ** 3
    if not (total := weights.sum()):
        return []
    mean = weights @ w / total
    variance, third = (weights @ (w - mean) ** k / total for k in (2, 3))
    off = math.sqrt(variance)
    sizes, vectors = np.linalg.eigh([[mean, off], [off, mean + third / (variance or 1)]])
    return [(x, total * v**2 / abs(x) ** 3) for x, v in zip(sizes, vectors[0], strict=True) if v]


class Competition:
    """``inputs`` synapses like ``synapse``, besides the white noise ``mu`` and ``D``."""

    def __init__(self, synapse: Synapse, inputs: int, mu: float, D: float, nu: float) -> None:
        self.synapse, self.inputs, self.mu, self.D, self.nu = synapse, inputs, mu, D, nu
        neuron, terms = synapse.neuron, synapse.terms
        #: The axes of the table that the statistics come from, if they do.
        self.table: dict[str, Array] = {}
        if isinstance(neuron, ResponseTable) and synapse.method != "exact":
            self.table = {name: measured_in(neuron)[name] for name in ("mu", "D")}
        drive = np.ptp(self.table["mu"]) if self.table else synapse.gap
        #: A change of the mean weight that changes the rate much.
        self.scale = min(drive / (inputs * nu), synapse.length)
        self._form = PerSpike(terms)
        rates = np.array([nu]), np.zeros(1)
        self._silence = np.hstack([by_chance(terms, *rates), spread_by_chance(terms, *rates)])
        #: The statistics as a function of w, for the latest distribution of the other weights.
        self._curves: Callable[[Array], Array] | None = None
        #: Whether their nodes were too few.
        self.coarse = False
        #: A relative error in them that would change the latest density by 1%.
        self._slack = 0.0

    def background(self, w: Array, mass: Array) -> tuple[float, float]:
        """``mu`` and ``D`` with all other inputs."""
        others = (self.inputs - 1) * self.nu
        return self.mu + others * (mass @ w), self.D + others * (mass @ w**2) / 2

    def _in_table(self, name: str, total: Array) -> Array:
        """The search may stray beyond a table. Its result is checked."""
        if not self.table:
            return total
        axis = self.table[name]
        return np.clip(total, axis[0] + 1e-9 * np.ptp(axis), axis[-1] - 1e-9 * np.ptp(axis))

    def white_noise(self, w: Array, mass: Array) -> tuple[float, float]:
        """The ``mu`` and ``D`` of the white noise that acts most like all other inputs.

        ``beta`` says that a jump acts as ``exp(k w) - 1``, with ``k = beta/alpha``. That holds for
        the others' jumps too, so their cumulant generating function and its slope are met at ``k``.
        """
        mu, D = self.background(w, mass)
        windows = self.synapse.terms.windows(POST) if self.synapse.method == "diffusion" else {}
        total = self._in_table("mu", np.array([mu])), self._in_table("D", np.array([D]))
        s = np.array([1 / min(windows.values(), default=math.inf) + 0j])
        with np.errstate(all="ignore"):
            alpha, beta = np.real(response_of(self.synapse.neuron).susceptibility(s, *total))[:, 0]
        if not (abs(alpha) > 0 and beta > 0 and (second := mass @ w**2)):
            return mu, D
        most = second / (mass @ abs(w) ** 3)  # beyond it, no expansion in k holds
        k = float(np.clip(beta / alpha, -most, most))
        skew = (self.inputs - 1) * self.nu * (mass @ w**3) * k
        return mu - skew * k / 6, D + skew / 3

    def _by_response(self, nodes: Array, w: Array, mass: Array) -> Array:
        own = {"mu": self.nu * nodes, "D": self.nu * nodes**2 / 2}
        others = dict(zip(own, self.white_noise(w, mass), strict=True))
        rest = {name: self._in_table(name, others[name] + x) - x for name, x in own.items()}
        return self._form.smooth(self.synapse.statistics(nodes, rest["mu"], rest["D"], self.nu))

    def _driven(self, w: Array, mass: Array, rough: bool) -> Driven:
        (mu, D), others = self.background(w, mass), []
        rates = (self.inputs - 1) * self.nu * mass
        for size, rate in (*_two_jumps(w, rates * (w < 0)), *_two_jumps(w, rates * (w > 0))):
            # Jumps turn into white noise gradually, so that the search meets no step.
            rate *= np.clip(abs(size) / (_SMALL_JUMP[rough] * self.synapse.gap) - 1, 0, 1)
            if rate * size**2 > 1e-9 * D:
                mu, D = mu - rate * size, max(D - rate * size**2 / 2, 0)
                others.append((size, rate))
        return Driven(dynamics_of(self.synapse.neuron), mu, D, self.nu, tuple(others), rough)

    def _exactly(self, nodes: Array, w: Array, mass: Array, rough: bool) -> Array:
        terms, neuron = self.synapse.terms, self._driven(w, mass, rough)
        exact, order = Exact(terms, neuron, self.synapse.delay, math.inf), np.argsort(abs(nodes))

        # What tells the weights apart is small, so it is extrapolated by itself.
        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            smooth = self._form.smooth(exact.on(chains))
            sizes, values = terms.sizes(smooth), np.vstack([smooth[:1], smooth[1:] - smooth[0]])
            sizes[:, 0] = 4
            allowed = self._slack * sizes + 1e-2 * abs(values[1:]).max(axis=0)
            allowed[0] = 2e-3 * sizes[0]
            allowed[:, terms.first_order :] += 1e-2 * sizes[:, terms.first_order :]
            return values, allowed if smooth[0, 0] > math.log(SILENT) else allowed + np.inf

        found = neuron.limit(nodes[order].tolist(), measure)
        if found is None:
            raise exact.unsettled("equilibrium", nodes[order].tolist())
        found[1:] += found[0]
        return found[np.argsort(order)]

    def _renew(self, held: Held, count: int, rough: bool) -> None:
        """Find the statistics of one synapse among others that are distributed as ``held``."""
        from scipy.interpolate import CubicSpline

        ends, unit = held.edges[[0, -1]], max(abs(held.mean), self.scale)
        x = np.linspace(math.asinh(ends[0] / unit), math.asinh(ends[1] / unit), count)
        nodes = np.clip(unit * np.sinh(x), *ends)
        if self.synapse.method == "exact":
            values = self._exactly(nodes, held.centres, held.mass, rough)
        else:
            values = self._by_response(nodes, held.centres, held.mass)
        spline, least, most = CubicSpline(x, values), values.min(axis=0), values.max(axis=0)
        miss = abs(CubicSpline(x[::2], values[::2])(x) - values).max(axis=0)
        # That is for half the nodes, and so about ten times the error.
        sizes = self.synapse.terms.sizes(values).max(axis=0)
        allowed = 3e-2 * (most - least) + 10 * self._slack * sizes
        self.coarse = bool((miss > allowed)[: self.synapse.terms.first_order].any())

        def curves(w: Array) -> Array:
            smooth = spline(np.clip(np.arcsinh(w / unit), x[0], x[-1]))
            # Near silence the values span decades, and a spline would overshoot far.
            return self._form.statistics(np.clip(smooth, least, most) if rough else smooth)

        self._curves = curves

    def _settle(self, edges: Array, mean: float) -> Held:
        """The stationary density of the latest curves, under the force that gives this mean."""
        from scipy.optimize import brentq

        terms, width = self.synapse.terms, edges[-1] - edges[0]
        w = (edges[:-1] + edges[1:]) / 2
        k = int(abs(w - mean).argmin())
        point = (np.arange(len(w)) == k) * 1.0
        if self._curves is None:
            return Held(edges, point, 0.0, math.nan)
        statistics = self._curves(w)
        D1, D2 = terms.drift(w, statistics), terms.diffusion(w, statistics)
        D2 = np.maximum(D2, np.maximum(1e-9 * width * abs(D1), 1e-30 * D2.max()))
        if not D2.all():
            return Held(edges, point, statistics[k, 0], math.nan)
        steps, base = np.diff(w) / 2, np.log(np.diff(edges) / D2)

        def masses(x: float) -> Array:
            slope = (D1 - np.sinh(x) * D2[k] / width) / D2
            climb = (slope[:-1] + slope[1:]) * steps
            # From the mean outward, so that a singular end costs no digits elsewhere.
            exponent = base + np.r_[-np.cumsum(climb[:k][::-1])[::-1], 0, np.cumsum(climb[k:])]
            mass = np.exp(exponent - exponent.max())
            return mass / mass.sum()

        x = brentq(lambda x: masses(x) @ w - mean, -150, 150, xtol=1e-12, maxiter=300)
        mass = masses(x)
        rate, spread = float(mass @ statistics[:, 0]), math.sqrt(mass @ (w - mean) ** 2)
        stiffness = spread * (mass @ terms.turnover(w, statistics)) / (mass @ D2)
        self._slack = float(np.clip(1e-2 / (stiffness + 1), 1e-5, 2e-3))
        at = w[k : k + 1]
        moves = terms.drift(at, self._silence)[0] or terms.diffusion(at, self._silence)[0]
        pull = np.arcsinh(np.sinh(x) * D2[k] / (mass @ D2) * (spread / width + 1e-8))
        return Held(edges, mass, rate, float(pull) if moves or rate > SILENT else math.nan)

    def hold(self, mean: float, ends: Array, nodes: int | None = None) -> Held:
        """The distribution between two reflecting ends. It is rough unless ``nodes`` are set."""
        edges = _edges(ends[0], ends[1], mean)
        held = self._settle(edges, mean)
        for _ in range(30 if nodes else 3):
            before = held.variance + held.mean**2
            self._renew(held, nodes or NODES, not nodes)
            held = self._settle(edges, mean)
            if abs(held.variance + held.mean**2 - before) <= (2e-3 if nodes else 5e-2) * before:
                return held
        if nodes:
            raise ConvergenceError(
                f"The spread of the weights does not settle at a mean of {mean:g}."
            )
        return held
