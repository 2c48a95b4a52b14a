"""The error that the default step of `train` leaves in a network's rates.

This shares no measurement with the pilot run that chooses the step. Each network is frozen at the
mean weights that a real run has halfway through an episode, and its cue is Poisson. Most of the
scatter of its rates comes from the number of cue spikes, which a regression takes out. Name
networks as arguments to run only these.
"""

import sys
import time

import numpy as np
from brian2 import SpikeMonitor, ms, mV, nS, pF

import brianstdp as bs
from brianstdp.device.session import open_session
from brianstdp.memory.simulation.protocol import Protocol
from brianstdp.memory.simulation.timing import timing
from brianstdp.memory.studies.settings import settle

WINDOW, WINDOWS, REFINEMENT = 10, 50, 4
EPISODES = {True: 5, False: 600}  # until the weights are typical, with and without homeostasis
BUSY = bs.Model(f_c=0.1)
CONDUCTANCES = bs.Neuron(
    """dv/dt = (g_L*(E_L - v) + g_e*(E_e - v) + g_i*(E_i - v))/C : volt (unless refractory)
    dg_e/dt = -g_e/(2*ms) : siemens
    dg_i/dt = -g_i/(5*ms) : siemens""",
    threshold="v > -50*mV",
    reset="v = E_L",
    refractory=2 * ms,
    namespace={"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV, "E_e": 0 * mV, "E_i": -80 * mV},
    input="g_e",
    inhibitory_input="g_i",
    w_unit=35 * nS,
)
NETWORKS = {
    "paper": bs.Model(),
    "short": bs.Model(T=17),
    "large_cue": BUSY,
    "background": bs.Model(nu_lo=0.1),
    "no_homeostasis": bs.Model(homeostasis=False),
    "inhibited": BUSY.replace(g=10),
    "weak_loop": BUSY.replace(J=0.0024),
    "weak_volleys": bs.Model(J=0.0024, homeostasis=False),
    "refractory": BUSY.replace(neuron=bs.LIF(t_ref=0.1)),
    "current": BUSY.replace(neuron=bs.LIF(tau_syn=0.1)),
    "EIF": BUSY.replace(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8),
    "AdEx": BUSY.replace(neuron=bs.AdEx()),
    "conductances": BUSY.replace(neuron=CONDUCTANCES, mu_E=0.6, mu_I=1.1),
    "triplet": BUSY.replace(rule=bs.Triplet(w_max=0.15)),
}


def typical_weights(model: bs.Model) -> tuple[np.ndarray, np.ndarray]:
    """Their means and variances, as [target, cue]."""
    options = {"seed": 1, "dt": timing(model).dt, "max_age": 0, "progress": False}
    last = bs.train(model, EPISODES[model.homeostasis], **options).isel(trial=0, episode=-1)
    mean, variance = last.weight_mean.to_numpy(), last.weight_variance.to_numpy()
    return (model.m_0 + mean) / 2 if model.homeostasis else mean, variance


def rates(
    model: bs.Model, mean: np.ndarray, variance: np.ndarray, dt: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of non-target, target and inhibitory neurons, and their standard errors."""
    model = model.replace(rule=bs.STDP(0, 0), T=1e4, T_warm=0, homeostasis=False)

    def assemble() -> bs.TrainingNetwork:
        network = bs.TrainingNetwork(model, seed=1, name="net")
        network.cue_spikes = SpikeMonitor(network.cue, record=False, name="cue_spikes")
        network.add(network.cue_spikes)
        return network

    steps, windows = round(WINDOW / dt), WINDOWS * (1 if dt < 0.005 else 3)
    with open_session(assemble, dt * float(model.neuron.tau_m)) as session:
        network, protocol = session.network, Protocol(session)
        cue, target = network.pair(0)
        role = target.astype(int), cue.astype(int)[:, None]
        protocol.load(np.random.default_rng(1).normal(mean[role], np.sqrt(variance[role])).clip(0))
        protocol.begin(cue, target, 1)
        sent, fired = [], []
        for k in range(windows + 1):
            session.run(k * steps, steps)
            counts = session.get(network.cue_spikes, "count")
            sent.append([counts[cue].sum(), counts[~cue].sum()])
            fired.append(session.get(network.neurons, "spike_count"))
    expected = WINDOW * np.array([model.nu_hi * cue.sum(), model.nu_lo * (~cue).sum()])
    surplus = np.diff(sent, axis=0) - expected
    X = np.c_[np.ones(windows), surplus, surplus[:, 0] ** 2 - expected[0]]
    roles = np.r_[target.astype(int), np.full(model.N_I, 2)]
    Y = np.array([np.bincount(roles, x) / np.bincount(roles) for x in np.diff(fired, axis=0)])
    fit = np.linalg.lstsq(X, Y / WINDOW, rcond=None)[0]
    return fit[0], (Y / WINDOW - X @ fit).std(0) / np.sqrt(windows - X.shape[1])


print("Non-target, target and inhibitory rates against their limit for small steps")
for name in sys.argv[1:] or NETWORKS:
    model = NETWORKS[name]
    weights = typical_weights(model)
    start = time.perf_counter()
    default = settle(model, "crossing", "brianstdp", max_age=0, initial_variance=0).dt
    seconds = time.perf_counter() - start
    unchecked, fine = timing(model).dt, default / REFINEMENT
    found = {dt: rates(model, *weights, dt) for dt in dict.fromkeys((unchecked, default, fine))}
    # The error is proportional to the step, so the limit lies a third of the difference further.
    stretch = default / (default - fine)
    limit = found[default][0] - stretch * (found[default][0] - found[fine][0])
    print(f"{name}: limit {limit.round(3)}, step chosen in {seconds:.1f} s")
    for dt in dict.fromkeys((unchecked, default)):
        rate, error = found[dt]
        error = stretch * np.hypot(error, found[fine][1])
        cells = zip(rate / limit - 1, error / limit, strict=True)
        print(f"  dt = {dt:<8g}", *(f"{x:+7.1%} +/- {e:.1%}" for x, e in cells), flush=True)
