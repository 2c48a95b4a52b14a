"""The error in a network's rates that comes from delaying recurrent spikes by one step.

Each network is frozen at the mean weights that it has halfway through an episode. Most of the
scatter of its rates comes from the number of cue spikes, which a regression takes out.
"""

import numpy as np
from brian2 import SpikeMonitor

import brianstdp as bs
from brianstdp.device.session import open_session
from brianstdp.memory.simulation.protocol import Protocol
from brianstdp.memory.simulation.timing import timing

COARSE, FINE, WINDOW, WINDOWS = 0.02, 0.0005, 10, 50
# The changes to Model(), the mean weights as [target][cue], and their variance.
NETWORKS = (
    ({}, [[0.05, 0.054], [0.05, 0.07]], 4e-4),
    ({"T": 17}, [[0.05, 0.051], [0.05, 0.057]], 1.8e-4),
    ({"f_c": 0.1}, [[0.05, 0.062], [0.05, 0.085]], 4e-4),
    ({"nu_lo": 0.1}, [[0.052, 0.066], [0.054, 0.082]], 1.4e-4),
    ({"homeostasis": False}, [[0.14, 0.14], [0.14, 0.14]], 1.2e-4),
)


def rates(changes: dict, mean: list, variance: float, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Of non-target, target and inhibitory neurons, and their standard errors."""
    model = bs.Model(**changes).replace(rule=bs.STDP(0, 0), T=1e4, T_warm=0, homeostasis=False)

    def assemble() -> bs.TrainingNetwork:
        network = bs.TrainingNetwork(model, seed=1, name="net")
        network.cue_spikes = SpikeMonitor(network.cue, record=False, name="cue_spikes")
        network.add(network.cue_spikes)
        return network

    steps, windows = round(WINDOW / dt), WINDOWS * (1 if dt < 0.005 else 3)
    with open_session(assemble, dt * float(model.neuron.tau_m)) as session:
        network, protocol = session.network, Protocol(session)
        cue, target = network.pair(0)
        w = np.array(mean)[target.astype(int), cue.astype(int)[:, None]]
        protocol.load(np.random.default_rng(1).normal(w, np.sqrt(variance)).clip(0))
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
for changes, *weights in NETWORKS:
    default = timing(bs.Model(**changes)).dt
    fine = max(FINE, default / 5)
    found = {dt: rates(changes, *weights, dt) for dt in dict.fromkeys((COARSE, default, fine))}
    limit = found[fine][0] - (found[COARSE][0] - found[fine][0]) * fine / (COARSE - fine)
    print(f"{changes}: limit {limit.round(3)}")
    for dt in dict.fromkeys((COARSE, default)):
        rate, error = found[dt]
        cells = zip(rate / limit - 1, np.hypot(error, found[fine][1]) / limit, strict=True)
        print(f"  dt = {dt:<8g}", *(f"{x:+7.1%} +/- {e:.1%}" for x, e in cells), flush=True)
