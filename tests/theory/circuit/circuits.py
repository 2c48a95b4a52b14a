"""Small circuits for the tests, and the same as Brian2 networks."""

from dataclasses import dataclass, replace

import brian2 as b2
import numpy as np

import brianstdp as bs
from brianstdp.model import wide_kinetics_of
from brianstdp.model.circuit.parts import (
    Cells,
    Circuit,
    Distribution,
    Membrane,
    Plasticity,
    Projection,
    Source,
)
from brianstdp.model.units import Units
from brianstdp.theory.circuit.course import Stage, follow

# Voltages are plain numbers, in millivolts.
TAU, THRESHOLD, REFRACTORY, DT = 0.02, 20.0, 0.002, 1e-4
at = Distribution.at


def evenly(values):
    return Distribution(np.array(values, float), np.full(len(values), 1 / len(values)))


def traces(**taus):
    return "\n".join(f"d{x}/dt = -{x}/({tau}*ms) : 1" for x, tau in taus.items())


PAIR = traces(x=20, y=20)


@dataclass(frozen=True)
class Learning:
    """A rule's text, and the weights with which it starts."""

    pre: str
    post: str
    weights: tuple
    equations: str = PAIR
    mean_weight: float | None = None
    jump: float = 1.0

    def plasticity(self, delays):
        kinetics = wide_kinetics_of(bs.Rule(self.equations, self.pre, self.post), Units(1.0))
        weights = evenly(self.weights)
        return Plasticity(kinetics, weights, self.jump, delays, at(0), True, self.mean_weight)


def additive(*weights, up=0.004, down=0.0044, **options):
    pre, post = f"x += 1; w = clip(w - {down}*y, 0, 0.5)", f"y += 1; w = clip(w + {up}*x, 0, 0.5)"
    return Learning(pre, post, weights, **options)


def multiplicative(*weights, up=0.004, down=0.02, **options):
    return Learning(f"x += 1; w -= {down}*w*y", f"y += 1; w += {up}*x", weights, **options)


def leaky(mu, sigma, reset=0.0, held=True, refractory=REFRACTORY):
    return Membrane(
        lambda v: (mu - v) / TAU,
        lambda v: sigma**2 / TAU + 0 * v,
        THRESHOLD,
        reset,
        refractory,
        held,
    )


def projection(name, source, target, inputs, weight, delays=(0.0,)):
    """``weight`` is a number or a `Learning`."""
    delays = evenly(delays)
    if isinstance(weight, Learning):
        return Projection(name, source, target, inputs, at(0), delays, 0, weight.plasticity(delays))
    return Projection(name, source, target, inputs, at(weight), delays)


def fed(weight, membrane=None, inputs=100, rate=15.0, delays=(0.0,), **options):
    """Neurons that share nothing but a few of their many Poisson inputs."""
    cells, source = Cells("cells", 40, membrane or leaky(10, 4.9)), Source("inputs", 2000, at(rate))
    synapses = projection("synapses", 1, 0, inputs, weight, delays)
    return Circuit((cells,), (source,), (synapses,), **{"dt": DT} | options)


def recurrent(weight=0.4, size=1600):
    """An inhibition-dominated network. ``weight`` is that among the excitatory neurons."""
    cells = Cells("E", size, leaky(20, 5.657)), Cells("I", size // 4, leaky(20, 5.657))
    links = (
        ("EE", 0, 0, 160, weight),
        ("EI", 0, 1, 160, 0.4),
        ("IE", 1, 0, 40, -2),
        ("II", 1, 1, 40, -2),
    )
    return Circuit(cells, (), tuple(projection(*link, [0.0015]) for link in links), DT)


def looped(membrane, inputs, weight, size=1000):
    """One population that feeds itself."""
    loop = projection("loop", 0, 0, inputs, weight, [0.001])
    return Circuit((Cells("cells", size, membrane),), (), (loop,), DT)


def brunel(g, eta):
    """The network of Brunel (2000), Table 1."""
    cells = Cells("E", 10000, leaky(0, 0, 10)), Cells("I", 2500, leaky(0, 0, 10))
    links = [(0, 1000, 0.1), (1, 250, -0.1 * g), (2, 1000, 0.1)]
    projections = [projection("link", b, a, K, w, [0.0015]) for a in (0, 1) for b, K, w in links]
    return Circuit(cells, (Source("outside", np.inf, at(10 * eta)),), tuple(projections), DT)


def with_source(circuit, **changes):
    return replace(circuit, sources=(replace(circuit.sources[0], **changes),))


def course(circuit, duration=0.0, times=11):
    return follow([Stage(duration, circuit)], np.linspace(0, duration, times if duration else 1))


def simulated(circuit, learning, slope, duration, seed=1):
    """The rates [member] over the last fifth, and the final weights of the first projection.

    That one follows ``learning``. ``slope`` is the text of ``tau dv/dt``. A device must be active.
    """
    b2.defaultclock.dt = circuit.dt * b2.second
    b2.seed(seed)
    random, groups = np.random.default_rng(seed), []
    for cells in circuit.populations:
        membrane = cells.membrane
        sigma = np.sqrt(membrane.noise_at_threshold * TAU)
        group = b2.NeuronGroup(
            cells.size,
            f"dv/dt = ({slope})/tau + {sigma}*xi/sqrt(tau) : 1 (unless refractory)\nfired : 1",
            threshold=f"v > {membrane.threshold}",
            reset=f"v = {membrane.reset}; fired += int(t > late)",
            refractory=membrane.refractory * b2.second,
            method="euler",
        )
        group.v = random.uniform(membrane.reset, membrane.threshold / 2, cells.size)
        groups.append(group)
    groups += [b2.PoissonGroup(each.size, each.rates.mean * b2.Hz) for each in circuit.sources]

    objects = []
    for link in circuit.projections:
        source, target = groups[link.source], groups[link.target]
        if link.plasticity:
            lines = [
                line + (" (clock-driven)" if line[1] in "wc" else " (event-driven)")
                for line in learning.equations.splitlines()
            ]
            model = "\n".join(lines + ["w : 1"] * ("dw/dt" not in learning.equations))
            pre = f"v_post += {learning.jump}*w; {learning.pre}"
            synapses = b2.Synapses(
                source, target, model, on_pre=pre, on_post=learning.post, method="euler"
            )
        else:
            synapses = b2.Synapses(source, target, on_pre=f"v_post += {link.jumps.mean}")
        chosen = [
            random.choice(
                np.setdiff1d(range(len(source)), [j] * (source is target)), link.in_degree, False
            )
            for j in range(len(target))
        ]
        synapses.connect(i=np.ravel(chosen), j=np.arange(len(target)).repeat(link.in_degree))
        synapses.delay = random.choice(link.delays.values, np.size(chosen)) * b2.second
        objects.append(synapses)
    objects[0].w = random.permutation(np.resize(learning.weights, len(objects[0])))
    if learning.mean_weight:
        objects.append(bs.Homeostasis(objects[0], learning.mean_weight, every=0.2 * b2.second))
    names = {"tau": TAU * b2.second, "late": 0.8 * duration * b2.second}
    b2.Network(groups, objects).run(duration * b2.second, namespace=names)
    rates = [
        group.fired[:].mean() / (0.2 * duration) for group in groups[: len(circuit.populations)]
    ]
    return np.array(rates), np.array(objects[0].w[:])
