"""Higgins, Graupner and Brunel (2014), "Memory maintenance in synapses with calcium-based
plasticity in the presence of background activity", PLoS Computational Biology 10, e1003834: at 1 Hz
a memory fades in minutes with the calcium of a slice, and in hours with that of the living brain.

The values are the paper's, with its flat potential. Its efficacy is confined between 0 and 1, and
this one is not. The time step lengthens each passage above a threshold by half a step on average,
which shortens both lifetimes a little.
"""

from brian2 import *
from scipy.optimize import curve_fit

import brianstdp as bs

tau, tau_Ca, delay = 346.3615 * second, 22.6936 * ms, 4.6098 * ms
C_pre, C_post, gamma_d, gamma_p, sigma = 0.5617539, 1.23964, 331.909, 725.085, 3.3501
# The size of the calcium steps, and how long to watch.
CONDITIONS = {"in vitro": (1.0, 500 * second), "in vivo": (0.6, 25_000 * second)}


def memory(calcium: float, n: int) -> tuple[Network, Synapses]:
    """Potentiated synapses, each between two Poisson neurons of its own."""
    before, after = PoissonGroup(n, 1 * Hz), PoissonGroup(n, 1 * Hz)
    synapses = Synapses(
        before,
        after,
        """dw/dt = (gamma_p*(1 - w)*H_p - gamma_d*w*H_d)/tau
                   + sigma*sqrt((H_p + H_d)/tau)*xi : 1 (clock-driven)
           dc/dt = -c/tau_Ca : 1 (clock-driven)
           H_p = int(c > 1.3) : 1
           H_d = int(c > 1) : 1""",
        on_pre="c += calcium*C_pre",
        on_post="c += calcium*C_post",
        delay=delay,
        method="heun",
        namespace={"calcium": calcium},
    )
    synapses.connect(i=arange(n), j=arange(n))
    synapses.w = 1
    return Network(before, after, synapses), synapses


def lifetime(t: Quantity, w: ndarray) -> float:
    """The time constant, in seconds, of an exponential decay from 1 to some floor."""

    def decay(t: ndarray, lifetime: float, floor: float) -> ndarray:
        return floor + (1 - floor) * exp(-t / lifetime)

    return curve_fit(decay, t / second, w, (t[-1] / second, 0))[0][0]


if __name__ == "__main__":
    _, axes = subplots(1, 2, figsize=(9, 3.4), layout="constrained", sharey=True)
    for (name, (calcium, duration)), ax in zip(CONDITIONS.items(), axes, strict=True):
        set_device("brianstdp", directory=None)
        defaultclock.dt = 0.25 * ms
        seed(1)
        network, synapses = memory(calcium, 100)
        history = StateMonitor(synapses, "w", range(100), dt=duration / 25)
        network.add(history)
        prediction = bs.predict(duration, network)
        network.run(duration)

        theory, means, spreads = prediction[synapses], history.w.mean(0), history.w.std(0)
        simulated, predicted = lifetime(history.t, means), lifetime(prediction.t, theory.mean)
        print(f"Lifetime {name}: {simulated:.0f} s simulated, {predicted:.0f} s predicted")
        ax.plot(prediction.t, theory.mean, "k", label="theory")
        band = theory.mean - theory.std, theory.mean + theory.std
        ax.fill_between(prediction.t / second, *band, color="0.9")
        ax.errorbar(history.t_, means, spreads, fmt="o", label="simulation")
        ax.set(title=f"{name}: a lifetime of {predicted:,.0f} s", xlabel="time (s)")
        device.reinit()  # the next condition is a new simulation
    axes[0].set(ylabel="efficacy, mean ± standard deviation")
    axes[0].legend(fontsize="small", frameon=False)
    show()
