"""Standard networks as plain Brian2 scripts. Each function runs one, and returns a rate in Hz.

CUBA, COBA and COBA-HH follow Brette et al. (2007), the others the papers that they are named after.
"""

import brian2 as b2
from brian2 import Hz, ms, mV, nF, nS, pA, pF, second, uS


def _run(duration: b2.Quantity, neurons: b2.Group, *others: object, **namespace: object) -> float:
    spikes = b2.SpikeMonitor(neurons, record=False)
    b2.Network(neurons, spikes, *others).run(duration, namespace=namespace)
    return float(spikes.num_spikes / len(neurons) / duration)


def _wire(neurons: b2.Group, excite: str, inhibit: str, p: float = 0.02) -> list[b2.Synapses]:
    split = len(neurons) * 4 // 5
    parts = (neurons[:split], excite), (neurons[split:], inhibit)
    synapses = [b2.Synapses(source, neurons, on_pre=code) for source, code in parts]
    for projection in synapses:
        projection.connect(p=p)
    return synapses


def _current_based(N: int, p: float) -> tuple[b2.Group, list[b2.Synapses]]:
    neurons = b2.NeuronGroup(
        N,
        """dv/dt = (ge + gi - (v + 49*mV))/(20*ms) : volt (unless refractory)
        dge/dt = -ge/(5*ms) : volt
        dgi/dt = -gi/(10*ms) : volt""",
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="exact",
    )
    neurons.v = "(-60 + 10*rand())*mV"
    return neurons, _wire(neurons, "ge += 1.62*mV", "gi -= 9*mV", p)


def cuba(N: int = 4000, duration: b2.Quantity = 3 * second) -> float:
    """Current-based synapses."""
    return _run(duration, *_current_based(N, 80 / N))


def mixed_delays() -> float:
    """CUBA with a delay of its own for each synapse."""
    neurons, synapses = _current_based(4000, 0.02)
    for projection in synapses:
        projection.delay = "rand()*5*ms"
    return _run(3 * second, neurons, synapses)


def _conductance_based(N: int) -> b2.Group:
    neurons = b2.NeuronGroup(
        N,
        """dv/dt = (g_l*(-60*mV - v) - ge*v + gi*(-80*mV - v) + I)/C : volt (unless refractory)
        dge/dt = -ge/(5*ms) : siemens
        dgi/dt = -gi/(10*ms) : siemens""",
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="euler",
        namespace={"g_l": 10 * nS, "C": 200 * pF, "I": 200 * pA},
    )
    neurons.v = "(-60 + 10*rand())*mV"
    return neurons


def coba() -> float:
    """Conductance-based synapses."""
    neurons = _conductance_based(4000)
    return _run(2 * second, neurons, _wire(neurons, "ge += 6*nS", "gi += 67*nS"))


def coba_hh() -> float:
    """COBA with Hodgkin-Huxley neurons."""
    neurons = b2.NeuronGroup(
        4000,
        """dv/dt = (g_l*(-60*mV - v) - ge*v + gi*(-80*mV - v) + I_Na + I_K)/C : volt
        I_Na = g_Na*m**3*h*(50*mV - v) : amp
        I_K = g_K*n**4*(-90*mV - v) : amp
        u = v/mV + 63 : 1
        dm/dt = (1.28/exprel((13 - u)/4)*(1 - m) - 1.4/exprel((u - 40)/5)*m)/ms : 1
        dn/dt = (0.16/exprel((15 - u)/5)*(1 - n) - 0.5*exp((10 - u)/40)*n)/ms : 1
        dh/dt = (0.128*exp((17 - u)/18)*(1 - h) - 4/(1 + exp((40 - u)/5))*h)/ms : 1
        dge/dt = -ge/(5*ms) : siemens
        dgi/dt = -gi/(10*ms) : siemens""",
        threshold="v > -20*mV",
        refractory=3 * ms,
        method="exponential_euler",
    )
    neurons.v = "(-65 + 5*randn())*mV"
    neurons.ge, neurons.gi = "(40 + 15*randn())*nS", "(200 + 120*randn())*nS"
    constants = {"g_l": 10 * nS, "g_Na": 20 * uS, "g_K": 6 * uS, "C": 0.2 * nF}
    return _run(200 * ms, neurons, _wire(neurons, "ge += 6*nS", "gi += 67*nS"), **constants)


def brunel() -> float:
    """Brunel (2000), at g = 5 and twice the threshold rate, with a delay of 1.5 ms."""
    neurons = b2.NeuronGroup(
        5000,
        "dv/dt = -v/(20*ms) : volt (unless refractory)",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
    )
    synapses = _wire(neurons, "v += 0.1*mV", "v -= 0.5*mV", 0.1)
    for projection in synapses:
        projection.delay = 1.5 * ms
    return _run(500 * ms, neurons, synapses, b2.PoissonInput(neurons, "v", 400, 50 * Hz, 0.1 * mV))


def _plastic_brunel(traces: str, on_pre: object, on_post: str, delay: object) -> float:
    neurons = b2.NeuronGroup(
        10_000,
        "dv/dt = -v/(20*ms) : volt (unless refractory)",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
    )
    excitatory, inhibitory = neurons[:8000], neurons[8000:]
    plastic = b2.Synapses(excitatory, excitatory, traces, on_pre, on_post=on_post, delay=delay)
    synapses = [
        plastic,
        b2.Synapses(excitatory, inhibitory, on_pre="v_post += J", delay=0.8 * ms),
        b2.Synapses(inhibitory, neurons, on_pre="v_post -= 5*J", delay=0.8 * ms),
    ]
    for projection in synapses:
        projection.connect(p=0.1)
    plastic.w = J = 0.1 * mV
    drive = b2.PoissonInput(neurons, "v", 1000, 20 * Hz, J)
    # The learning rate is tiny, as in the paper, so that the rates stay put.
    constants = {"J": J, "tau": 20 * ms, "eta": 1e-9, "w_max": 0.3 * mV}
    return _run(300 * ms, neurons, synapses, drive, **constants)


_PAIRS = """w : volt
    dx/dt = -x/tau : 1 (event-driven)
    dy/dt = -y/tau : 1 (event-driven)"""
_DEPRESS = "x += 1; w = clip(w - 2.02*eta*w*y, 0*mV, w_max)"
_POTENTIATE = "y += 1; w = clip(w + eta*(w_max - w)*x, 0*mV, w_max)"


def plastic_brunel() -> float:
    """Brunel's network with 6.4 million plastic synapses, as in Zenke and Gerstner (2014)."""
    return _plastic_brunel(_PAIRS, f"v_post += w; {_DEPRESS}", _POTENTIATE, 0.8 * ms)


def triplet_brunel() -> float:
    """The same with the four traces of Pfister and Gerstner's (2006) triplet rule."""
    traces = f"""{_PAIRS}
        dx_slow/dt = -x_slow/(101*ms) : 1 (event-driven)
        dy_slow/dt = -y_slow/(125*ms) : 1 (event-driven)"""
    on_pre = "v_post += w; w = clip(w - eta*w*y*(2 + x_slow), 0*mV, w_max); x += 1; x_slow += 1"
    on_post = "w = clip(w + eta*(w_max - w)*x*(1 + y_slow), 0*mV, w_max); y += 1; y_slow += 1"
    return _plastic_brunel(traces, on_pre, on_post, 0.8 * ms)


def dendritic_brunel() -> float:
    """The same with pairs, and with the delay between the synapse and the soma."""
    on_pre = {"pre": _DEPRESS, "send": "v_post += w"}
    return _plastic_brunel(_PAIRS, on_pre, _POTENTIATE, {"send": 0.8 * ms, "post": 0.8 * ms})


def song(N: int = 1000, duration: b2.Quantity = 50 * second) -> float:
    """Song, Miller and Abbott (2000): plastic inputs, at 15 kHz in all, onto one neuron."""
    inputs = b2.PoissonGroup(N, rates=15_000 / N * Hz)
    neuron = b2.NeuronGroup(
        1,
        """dv/dt = (-ge*v - 74*mV - v)/(10*ms) : volt
        dge/dt = -ge/(5*ms) : 1""",
        threshold="v > -54*mV",
        reset="v = -60*mV",
        method="euler",
    )
    synapses = b2.Synapses(
        inputs,
        neuron,
        """w : 1
        dx/dt = -x/tau : 1 (event-driven)
        dy/dt = -y/tau : 1 (event-driven)""",
        on_pre="ge += w; x += A; w = clip(w + y, 0, g_max)",
        on_post="y -= 1.05*A; w = clip(w + x, 0, g_max)",
    )
    synapses.connect()
    synapses.w = "0.01*rand()"
    monitors = b2.StateMonitor(synapses, "w", record=[0, 1]), b2.SpikeMonitor(inputs)
    return _run(duration, neuron, inputs, synapses, monitors, tau=20 * ms, A=1e-4, g_max=0.01)


def vogels() -> float:
    """Vogels et al. (2011): plastic inhibition onto the excitatory neurons."""
    neurons = _conductance_based(10_000)
    excitatory, inhibitory = neurons[:8000], neurons[8000:]
    plastic = b2.Synapses(
        inhibitory,
        excitatory,
        """w : 1
        dx/dt = -x/(20*ms) : 1 (event-driven)
        dy/dt = -y/(20*ms) : 1 (event-driven)""",
        on_pre="x += 1; w = clip(w + eta*(y - 0.12), 0, 100); gi += w*nS",
        on_post="y += 1; w = clip(w + eta*x, 0, 100)",
    )
    synapses = [
        b2.Synapses(excitatory, neurons, on_pre="ge += 0.3*nS"),
        b2.Synapses(inhibitory, inhibitory, on_pre="gi += 3*nS"),
        plastic,
    ]
    for projection in synapses:
        projection.connect(p=0.02)
    return _run(500 * ms, neurons, synapses, eta=0.01)


def gap_junctions() -> float:
    """Noisy neurons, each coupled electrically to about twenty others."""
    neurons = b2.NeuronGroup(
        1000,
        """dv/dt = (1.05 - v + I)/(10*ms) + 0.1*xi/sqrt(10*ms) : 1
        I : 1""",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
    )
    neurons.v = "rand()"
    gaps = b2.Synapses(neurons, neurons, "g : 1\nI_post = g*(v_pre - v_post) : 1 (summed)")
    gaps.connect("i != j", p=0.02)
    gaps.g = 0.005
    return _run(2 * second, neurons, gaps)


def eligibility() -> float:
    """Pairs leave an eligibility trace, which a steady modulator turns into a change of weight."""
    inputs = b2.PoissonGroup(100, 15 * Hz)
    neurons = b2.NeuronGroup(
        20,
        "dv/dt = (0.4 - v)/(20*ms) + 0.25*xi/sqrt(20*ms) : 1",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
    )
    synapses = b2.Synapses(
        inputs,
        neurons,
        """dw/dt = dopamine*c : 1 (clock-driven)
        dc/dt = -c/second : 1 (clock-driven)
        dopamine : Hz (shared)
        dx/dt = -x/(20*ms) : 1 (event-driven)
        dy/dt = -y/(20*ms) : 1 (event-driven)""",
        on_pre="v_post += w; x += 1; c -= 0.005*w*y",
        on_post="y += 1; c += 0.0001*x",
        method="euler",
    )
    synapses.connect()
    synapses.w, synapses.dopamine = 0.012, 0.5 * Hz
    return _run(50 * second, neurons, inputs, synapses)


NETWORKS = cuba, coba, coba_hh, brunel, plastic_brunel, song, vogels, gap_junctions, mixed_delays
#: Timed when they are named, and not part of the geometric mean.
VARIANTS = triplet_brunel, dendritic_brunel, eligibility
